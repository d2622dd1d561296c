"""``secret=`` and ``share=``: the hidden mode must lie in chosen directions."""

import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_opacity as co
from control_opacity.search import registry

from plants import gauges, tanks
from problems import solve

#: Its zeros are the roots of s^2 + 5 s + 5. At s the state is (1 / (s + 1), 1 / (s + 2)) times the input.
SQUARE = ct.ss(np.diag([-1, -2]), [[1], [1]], [[1, 1]], 1)

RATES = {"a": 1, "b": 2, "c": 6}


def assert_certified(result, distance):
    assert (result.status, result.certified) == ("solved", True)
    assert result.distance == pytest.approx(distance, rel=1e-7)
    assert result.lower_bound <= distance * (1 + 1e-12)


def share_of(result, direction):
    x = result.state_direction
    return abs(x @ direction) / np.linalg.norm(x) / np.linalg.norm(direction)


@pytest.mark.parametrize("share", [None, 0.1, 0.8, 1])
@pytest.mark.parametrize("norm", [2, "fro"])
def test_the_distance_grows_with_the_share(share, norm):
    result = gauges().opacity_distance("C", secret="heavy", share=share, norm=norm)
    assert_certified(result, np.sqrt(1 + 3 * (share or 0.5) ** 2))
    assert share_of(result, [0, 1]) == pytest.approx(share or 0.5, rel=1e-7)
    assert_allclose(result.system.C @ result.state_direction, 0, atol=1e-14)


@pytest.mark.parametrize("secret", [1, -1, "heavy", ["heavy"], [1], [[0, -7]], np.array([[0, 1], [0, 2]])])
def test_each_spelling_of_a_secret(secret):
    assert gauges().opacity_distance("C", secret=secret, share=1, certify=False).distance == pytest.approx(2)


@pytest.mark.parametrize("secret", ["light", [0, "heavy"], [[1, 1], [1, -1]]])
def test_a_secret_that_holds_the_cheapest_mode_costs_nothing_more(secret):
    assert_certified(gauges().opacity_distance("C", secret=secret, share=1), 1)


def test_two_initial_states_are_made_to_look_alike():
    x0, x1 = np.array([4.0, 1.0]), np.array([1.0, 5.0])
    result = gauges().opacity_distance("C", secret=[x0 - x1], share=1)
    assert_certified(result, np.hypot(3, 8) / 5)
    assert (gauges().indistinguishable(x0, x1), result.system.indistinguishable(x0, x1)) == (False, True)


@pytest.mark.parametrize(
    ("keywords", "distance"),
    [
        ({"mask": "C", "norm": "max"}, 1.2 / 1.4),  # x = (0.8, 0.6)
        ({"weights": {"C": [[2, 2], [1, 1]]}}, np.hypot(0.4, 1.2)),
        ({"mask": "C", "weights": "relative", "norm": "max"}, 1),
        ({"mask": "nonzero"}, 2),
        ({"mask": co.Structured(np.eye(4)[:, 2:] / 2, np.eye(2, 3))}, 2 * np.hypot(0.8, 1.2)),
        ({"mask": co.Affine([np.outer([0, 0, 0, 1], [0, 1, 0]), np.outer([0, 0, 1, 0], [1, 0, 0])])}, 2),
    ],
)
def test_a_secret_with_each_mask_and_cost(keywords, distance):
    result = solve(gauges(), secret="heavy", share=0.6, **keywords)
    assert_certified(result, distance)
    assert share_of(result, [0, 1]) >= 0.6 * (1 - 1e-12)


@pytest.mark.parametrize(("state", "share", "root"), [(1, 0.8, -1), (0, 0.8, 1)])
def test_a_square_plant_is_opaque_in_the_mode_that_has_the_share(state, share, root):
    result = SQUARE.opacity_distance("C", secret=state, share=share)
    assert (result.status, result.zero) == ("already_opaque", pytest.approx((root * np.sqrt(5) - 5) / 2))


@pytest.mark.parametrize(("region", "zero"), [("real", -41 / 17), (["real", co.Disk(2)], -55 / 31), (-2.2, -2.2)])
def test_a_square_plant_has_a_distance_for_a_larger_share(region, zero):
    # The share is 24 / 25 at the first two zeros, and more between them.
    x = 1 / (zero + np.array([1, 2]))
    result = SQUARE.opacity_distance("C", secret=1, share=0.96, region=region)
    assert_certified(result, abs(1 + x.sum()) / np.linalg.norm(x))
    assert result.zero == pytest.approx(zero, rel=1e-6)


def test_a_point_at_which_the_mode_lacks_the_share_has_no_answer():
    assert solve(SQUARE, "C", 0, secret=1, share=0.44).status == "solved"  # x = (2, 1)
    result = solve(SQUARE, "C", 0, secret=1, share=0.45)
    assert (result.system, result.lower_bound > 1e3) == (None, True)


@pytest.mark.parametrize(
    ("keywords", "distance", "values"),
    [({}, 1 / 3, {"a": 4 / 3, "b": 4 / 3}), ({"secret": "c"}, 1 / 2, {"b": 3, "c": 3})],
)
def test_a_secret_decides_which_parameters_move(keywords, distance, values):
    result = tanks(**RATES).opacity_distance(co.Parameters(tanks, RATES, affine=True), norm="max", **keywords)
    assert_certified(result, distance)
    assert {name: result.values[name] for name in values} == pytest.approx(values)


def test_the_two_routines_take_a_secret():
    changed = gauges().affine_perturbation("C", secret="heavy", share=1)
    assert changed.recoverable_states() == ["light"]
    changed = gauges().structured_perturbation(np.eye(4)[:, 2:], np.eye(2, 3), secret="light", share=1)
    assert changed.recoverable_states() == ["heavy"]


def test_the_answer_of_a_method_that_knows_no_secret_is_verified_against_it(monkeypatch):
    monkeypatch.setattr(registry, "_METHODS", dict(registry._METHODS))
    co.register_method("cheapest", lambda problem: (np.outer([0, 0, 1, 0], [1, 0, 0]), -1))
    found = [solve(gauges(), "C", secret=secret, method="cheapest", certify=False) for secret in ("light", "heavy")]
    assert [result.status for result in found] == ["solved", "not_found"]
    assert "failed verification" in found[1].message


def test_the_report_gives_the_share_that_the_mode_has():
    result = gauges().opacity_distance("C", secret="heavy", share=0.8)
    for text in (str(result), result._repr_html_(), str(pickle.loads(pickle.dumps(result)))):
        assert "holds 80% of the hidden direction" in text
    assert "holds 100% of" in str(gauges().opacity_distance("C", secret="light", share=0.8))
    assert "secret" not in str(gauges().opacity_distance("C"))


def test_the_masking_response_shows_the_secret_mode_and_not_the_plants_other_one():
    result, time = SQUARE.opacity_distance("C", secret=1, share=0.96, region="real"), np.linspace(0, 2, 9)
    assert len(result.system.invariant_zeros()) == 2
    response = result.masking_response(time, inputs=1, initial_state=[1, 2])
    difference = response.decoy.states - response.secret.states
    assert_allclose(difference / difference[1, 0], np.outer([7 / 24, 1], np.exp(-41 / 17 * time)), rtol=1e-6)
    assert_allclose(response.decoy.outputs, response.secret.outputs, atol=1e-12)


def test_a_masking_response_needs_a_mode_of_the_plant_itself():
    with pytest.raises(ValueError, match="no opaque system to simulate"):
        gauges().opacity_distance("A", secret=1).masking_response()
    with pytest.raises(ValueError, match="belongs to the transposed plant"):
        SQUARE.opacity_distance(dual=True).masking_response()


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"secret": "load"}, ValueError, "secret.*'load'"),
        ({"secret": 2}, ValueError, "secret.*2"),
        ({"secret": []}, ValueError, "secret"),
        ({"secret": [0.6, 0.8]}, TypeError, "for a direction, pass it as the row of a 2-D array"),
        ({"secret": [[1, 0], [0, 0]]}, ValueError, "row 1 of secret is a zero direction"),
        ({"secret": [[1, 0, 0]]}, ValueError, "direction of the 2 states"),
        ({"secret": [[1, np.nan]]}, ValueError, "finite"),
        ({"secret": 0, "share": 0}, ValueError, r"share must lie in \(0, 1\]"),
        ({"secret": 0, "share": 1.01}, ValueError, r"share must lie in \(0, 1\]"),
        ({"secret": 0, "share": np.nan}, ValueError, r"share must lie in \(0, 1\]"),
        ({"secret": 0, "share": "half"}, TypeError, "share must be a number"),
        ({"share": 0.5}, ValueError, "pass a secret with it"),
        ({"secret": 0, "dual": True}, ValueError, "cannot be combined with dual=True"),
    ],
)
def test_a_bad_secret_is_refused(keywords, error, text):
    with pytest.raises(error, match=text):
        gauges().opacity_distance("C", **keywords)

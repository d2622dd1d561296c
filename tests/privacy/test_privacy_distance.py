import pickle
from dataclasses import replace

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from privacy_oracle import LISTENER, house, steady

import control_opacity as co
from control_opacity.plant import Plant
from control_opacity.privacy.search import change, margins
from control_opacity.problem.privacy import Demands, Listener

from plants import stacked

QUESTION = {"hide": {"vault": 0.6, "guard": 0.9}, "max_error": {"hall": 0.08}, **LISTENER}
INNER = ("A", [1, 2], [1, 2])
WALLS = {"door": 0.5, "wall": 0.3, "window": 0.2}


@pytest.fixture(autouse=True)
def _few_starts(monkeypatch):
    few = replace(change.SETTINGS, random_starts=0, large_random_starts=0, cut_starts=0, desperate_starts=1)
    monkeypatch.setattr(change, "SETTINGS", few)


def assert_private(result):
    assert result.status == "solved"
    assert_allclose(stacked(result.system), stacked(house()) - result.delta, atol=1e-15)
    error, prior = steady(result.system, **LISTENER)
    assert_allclose(result.after.error, error, rtol=1e-6)
    slack = np.array([error[2] / prior[2] - 0.6, error[4] / prior[4] - 0.9, 0.08 - error[0]])
    assert 0 <= slack.min() < 1e-3
    assert result.system.poles().real.max() <= house().poles().real.max() / 10


@pytest.mark.parametrize("noise", [0.1, 1e-6])
def test_the_distance_of_a_sensor_on_white_noise(noise):
    # The hidden share of x+ = u under the gain c is noise / hypot(noise, c).
    result = ct.ss(0, 1, 1, 0, True).privacy_distance("C", hide={"x[0]": 0.8}, noise=noise)
    assert abs(result.system.C[0, 0]) == pytest.approx(0.75 * noise, rel=1e-2 if noise < 0.1 else 1e-6)
    assert float(result) == pytest.approx(1 - 0.75 * noise, abs=1e-7)


@pytest.mark.parametrize(("norm", "order"), [(2, 2), ("fro", "fro"), ("max", None)])
def test_each_norm_by_both_methods(norm, order, monkeypatch):
    result = house().privacy_distance(INNER, norm=norm, **QUESTION)
    monkeypatch.setattr(change, "SETTINGS", replace(change.SETTINGS, dense_variables=0, polishing_rounds=1))
    large = house().privacy_distance(INNER, norm=norm, **QUESTION)
    for found in (result, large):
        assert_private(found)
        assert np.count_nonzero(found.delta) == np.count_nonzero(found.delta[1:3, 1:3])
        size = abs(found.delta).max() if order is None else np.linalg.norm(found.delta, order)
        assert found.distance == pytest.approx(size, rel=1e-12)
    assert large.distance == pytest.approx(result.distance, rel=0.02)


def test_relative_weights():
    result = house().privacy_distance("nonzero", weights="relative", norm="max", **QUESTION)
    assert_private(result)
    S = stacked(house())
    assert result.distance == pytest.approx(abs(result.delta[S != 0] / S[S != 0]).max(), rel=1e-12)


def test_one_wall_as_each_kind_of_mask():
    across = np.array([0, 1, -1, 0, 0])
    masks = [co.Parameters(house, {"wall": 0.3}), co.Structured(across, across), co.Affine([np.outer(across, across)])]
    named, structured, affine = (house().privacy_distance(mask, **QUESTION) for mask in masks)
    assert_private(named)
    step = 0.3 - named.values["wall"]
    assert_allclose([named.distance, structured.distance, affine.distance], [step / 0.3, step, 2 * step], rtol=1e-6)


def test_parameters_keep_their_bounds_and_a_result_pickles():
    mask = co.Parameters(lambda **values: house(**values), WALLS, bounds={"wall": (0.15, None), "door": (0.5, 0.5)})
    found = house().privacy_distance(mask, **QUESTION)
    assert found.system.state_labels == house().state_labels
    result = pickle.loads(pickle.dumps(found))
    assert_private(result)
    assert result.values["wall"] == pytest.approx(0.15, abs=1e-9)
    assert result.values["wall"] >= 0.15
    assert result.values["door"] == 0.5
    assert_array_equal(stacked(result.system), stacked(house(**result.values)))
    assert "The minimum is local" in result.message
    assert "wall" in str(result)


@pytest.mark.parametrize("dt", [0, True])
def test_the_slowdown_limits_the_change(dt):
    # The sensor misses what is slow. So the secret hides as it slows down, or else, at more cost, as the gain falls.
    def plant(rate=0.2, gain=1.0):
        sys = ct.ss(np.diag([-rate, -1]), [[1], [1]], [[0, -gain]], gain)
        return sys.sample(0.5) if dt else sys

    mask = co.Parameters(plant, {"rate": 0.2, "gain": 1.0}, scale={"gain": 0.1})
    options = {"hide": {"x[0]": 0.8}, "noise": 0.1, "step": None if dt else 0.5}
    free, held = (plant().privacy_distance(mask, slowdown=most, **options) for most in (np.inf, 1.5))
    assert free.values["rate"] < 0.1
    assert held.values["rate"] == pytest.approx(0.2 / 1.5, rel=1e-6)
    assert held.after["x[0]"] >= 0.8


def test_poles_that_cannot_move_meet_a_slowdown_of_one():
    assert_private(house().privacy_distance("C", slowdown=1, **QUESTION))


def test_a_plant_without_outputs():
    sys = ct.ss(np.diag([0.6, 0.8]), np.eye(2), np.zeros((0, 2)), np.zeros((0, 2)), True)
    result = sys.privacy_distance(("A", 1, 1), hide={0: 0.5}, max_error={1: 1.25}, noise=1)
    assert result.distance == pytest.approx(0.2, rel=1e-6)  # the prior is 1 / sqrt(1 - a^2)


def test_fine_sensors_leave_a_narrow_valley():
    # The second sensor must read almost just what the first does, to 1e-5 of its gain.
    sys = ct.ss(np.diag([0.5, 0.7, 0.2]), [[1, 0], [0, 1], [1, 1]], [[1, 1, 0], [1.2, 0.7, 0.3]], 0, True)
    result = sys.privacy_distance(("C", 1, slice(None)), hide={0: 0.5}, noise=1e-5, norm="fro")
    assert result.distance == pytest.approx(np.linalg.norm([0.25, 0.25, 0.3]), rel=1e-3)


def test_already_private():
    result = house().privacy_distance(hide={"guard": 0.1}, **LISTENER)
    assert (result.status, result.distance, result.delta.any()) == ("already_private", 0, False)
    assert_array_equal(stacked(result.system), stacked(house()))
    assert_array_equal(result.after.error, result.before.error)


def test_not_found_says_what_failed_and_how_near_it_came():
    mask = co.Parameters(house, {"wall": 0.3}, bounds={"wall": (0.25, 0.35)})
    result = house().privacy_distance(mask, hide={"vault": 0.9}, max_error={"hall": 1}, **LISTENER)
    assert (result.status, result.distance) == ("not_found", np.inf)
    assert result.system is result.delta is result.values is result.after is None
    error, prior = steady(house(wall=0.25), **LISTENER)
    assert f"vault has {error[2] / prior[2]:.6g} hidden (hide asks for 0.9)." in result.message
    assert "hall" not in result.message


def test_a_search_that_errs_makes_no_claim(monkeypatch):
    honest = margins.hiding_margins
    monkeypatch.setattr(margins, "hiding_margins", lambda errors, *rest: honest(1.5 * errors, *rest))
    result = house().privacy_distance(("A", 1, 2), hide={"vault": 0.6}, **LISTENER)
    assert result.status == "not_found" or result.after["vault"] >= 0.6


def test_no_time():
    result = house().privacy_distance(time_limit=0, **QUESTION)
    assert result.status == "not_found"
    assert "time ran out" in result.message


@pytest.mark.parametrize("step", [None, 0.4])
def test_the_derivatives_of_the_margins(step):
    rng = np.random.default_rng(0)
    sys = house() if step else house().sample(0.5)
    S = Plant.of(sys).S + 0.05 * rng.normal(size=(5, 5))
    listener = Listener(np.array([0.1, 0.02]), np.array([0.5, 2]), step)
    at = margins.PlantMargins(S, 3, listener, Demands({2: 0.5, 4: 0.7}, {0: 0.1, 3: 0.2}, 2)).at
    direction = rng.normal(size=S.shape)
    differences = (at(S + 1e-6 * direction).margins - at(S - 1e-6 * direction).margins) / 2e-6
    assert_allclose(np.tensordot(at(S).differentiate(), direction), differences, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"hide": {"attic": 0.5}}, ValueError, "'attic'"),
        ({"hide": {"vault": 1}}, ValueError, "share strictly between 0 and 1"),
        ({"hide": {"vault": np.nan}}, ValueError, "share strictly between 0 and 1"),
        ({"hide": {"vault": 0.5, 2: 0.6}}, ValueError, "twice"),
        ({"hide": {}}, ValueError, "no secret"),
        ({"hide": ["vault"]}, TypeError, "hide must be a dict"),
        ({"max_error": {"hall": 0}}, ValueError, r"max_error\['hall'\] must be positive"),
        ({"input_std": [1, 0]}, ValueError, "'guard', which the eavesdropper knows"),
        ({"slowdown": 0.5}, ValueError, "slowdown"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"norm": 1}, ValueError, "unknown norm"),
    ],
)
def test_bad_input_is_named(options, error, words):
    with pytest.raises(error, match=words):
        house().privacy_distance(**QUESTION | options)


def test_a_large_plant_is_refused():
    with pytest.raises(ValueError, match="limit is 300"):
        ct.ss(-np.eye(299), np.ones((299, 1)), np.ones((1, 299)), 0).privacy_distance(hide={0: 0.5}, **LISTENER)

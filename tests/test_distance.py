"""`opacity_distance` and the two perturbation routines, as a user calls them."""

import warnings

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_opacity as co

from plants import CORNERS, OPTIMUM, THREE, A, B, C, D, cascade, paper_plant, stacked

WIDE = ct.ss(A.T, C.T, B.T, D.T, True)
PROPER = ct.ss(A, B, C, 0, True)
ONE_ROW = 0.20969002379


def assert_hides(sys, result):
    """The zero and its directions solve the perturbed pencil, and delta has the stated norm."""
    S, x = stacked(result.system), result.state_direction
    assert_allclose(S, stacked(sys) - result.delta, rtol=0, atol=1e-14)
    image = (S.T if result.dual else S) @ np.r_[x, result.input_direction]
    assert_allclose(image, np.pad(result.zero * x, (0, len(image) - len(x))), atol=1e-11)
    assert np.linalg.norm(x) > 1e-3
    assert np.linalg.norm(result.delta, result.norm) == pytest.approx(result.distance, rel=1e-12)


@pytest.mark.parametrize(
    ("mask", "distance"),
    [(CORNERS, OPTIMUM), (THREE, OPTIMUM), (("A", 0, [0, 2]), ONE_ROW), (None, 0.08982854871)],
)
def test_the_papers_example_is_solved_and_certified(mask, distance):
    result = paper_plant().opacity_distance(mask)
    assert (result.status, result.certified) == ("solved", True)
    assert result.distance == pytest.approx(distance, rel=1e-8)
    assert (1 - 1e-4) * result.distance <= result.lower_bound <= result.distance
    assert result.system.weakly_unobservable_subspace().shape == (3, 2)
    assert_hides(paper_plant(), result)


def test_the_papers_zero_gives_the_papers_matrix():
    result = paper_plant().opacity_distance(CORNERS, region=0.8297 + 0.5583j)
    printed = [[0.7741, -0.12, -0.1752], [-0.69, 1.62, -0.21], [-2.1482, 0.63, 0.1707]]
    assert_allclose(result.system.A, printed, atol=1e-4)
    assert np.count_nonzero(result.delta) == 4


@pytest.mark.parametrize("big", [1e1, 1e10, 1e75])
def test_the_papers_badly_scaled_plant(big):
    sys = ct.ss([[big]], [[0, 0]], [[1 / big], [0]], [[big, big], [0, 1 / big]], True)
    assert sys.opacity_distance(("B", 0, 0), region=0).distance == pytest.approx(big**3, rel=1e-9)


def test_the_two_routines_return_the_perturbed_plant():
    sys, E, G = paper_plant(), np.diag([1, 0, 1, 0, 0]), np.diag([1, 0, 1, 0])
    terms = [(np.diag([1, 0, 0, 0, 0]), G), (np.diag([0, 0, 1, 0, 0]), np.diag([1, 0, 0, 0]))]
    for new in (
        sys.structured_perturbation(E, G, certify=False),
        co.affine_perturbation(sys, co.Affine.from_terms(terms), certify=False),
    ):
        assert new.is_opaque()
        assert np.linalg.norm(new.A - A, 2) == pytest.approx(OPTIMUM, rel=1e-8)


def test_the_routines_raise_the_message_where_there_is_no_plant():
    with pytest.raises(ValueError, match="C has full column rank and is not in the mask"):
        ct.ss(A, B, np.eye(3), 0).affine_perturbation("A")
    with pytest.raises(ValueError, match="runs to infinity"):
        PROPER.structured_perturbation(np.eye(5), np.eye(4), certify=False)


@pytest.mark.parametrize(
    ("mask", "region", "distance"),
    [(CORNERS, co.Disk(0.9), 0.23771906023), (None, "real", 0.09693801910), (THREE, "stable", OPTIMUM)],
)
def test_a_region_holds_the_zero(mask, region, distance):
    result = paper_plant().opacity_distance(mask, region=region)
    assert result.distance == pytest.approx(distance, rel=1e-8)
    assert_hides(paper_plant(), result)


def test_the_frobenius_norm_has_its_own_minimum():
    spectral, frobenius = (paper_plant().opacity_distance(THREE, norm=norm, certify=False) for norm in (2, "fro"))
    assert spectral.distance < frobenius.distance < np.linalg.norm(spectral.delta)
    assert_hides(paper_plant(), frobenius)


def test_dual_keeps_the_users_orientation():
    result = WIDE.opacity_distance(("A", [0, 2], 0), dual=True, certify=False)
    assert result.distance == pytest.approx(ONE_ROW, rel=1e-8)
    assert np.argwhere(result.delta).tolist() == [[0, 0], [2, 0]]
    assert_hides(WIDE, result)
    assert abs(result.system.invariant_zeros() - result.zero).min() < 1e-8


def test_a_wide_plant_is_already_opaque():
    result = WIDE.opacity_distance()
    assert (result.status, result.distance, result.certified) == ("already_opaque", 0, True)
    assert result.system is not WIDE
    assert "dual=True" in result.message
    assert_hides(WIDE, result)


def test_an_infeasible_dual_problem_is_explained_in_the_users_terms():
    result = ct.ss(A, np.eye(3), C, 0).opacity_distance("A", dual=True)
    assert (result.status, result.distance, result.lower_bound) == ("infeasible", np.inf, np.inf)
    assert result.message.startswith("B has full row rank")
    assert result.system is result.delta is result.zero is result.parameters is result.stable is None


def test_a_plant_without_inputs_or_outputs_keeps_its_shape():
    result = ct.ss(A, np.zeros((3, 0)), C, np.zeros((2, 0))).opacity_distance(certify=False)
    assert (result.status, result.system.ninputs) == ("solved", 0)
    result = ct.ss(A, B, np.zeros((0, 3)), np.zeros((0, 1))).opacity_distance()
    assert (result.status, result.system.noutputs) == ("already_opaque", 0)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: PROPER.opacity_distance("ABCD", certify=False), "runs to infinity"),
        (lambda: paper_plant().opacity_distance(THREE, time_limit=0), "time limit"),
        (lambda: cascade().opacity_distance(("A", slice(None), 1), region=1), "was stable"),
        (lambda: ct.ss(-1, 0, 0, 0).opacity_distance("A", region="unstable"), "was stable"),
        (lambda: ct.ss(0.5, 0, 0, 0, True).affine_perturbation("A", region="unstable"), "was stable"),
    ],
)
def test_one_warning_points_at_the_caller(call, text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert [(item.category, item.filename) for item in caught] == [(co.OpacityWarning, __file__)]
    assert text in str(caught[0].message)


def test_a_call_repeats_itself_and_changes_nothing(capsys):
    sys, mask, region = paper_plant(), np.ones((5, 4), bool), ["stable", co.Disk(2)]
    before = np.random.get_state()  # noqa: NPY002
    first, second = (sys.opacity_distance(mask, region=region, certify=False) for _ in range(2))
    assert np.array_equal(first.delta, second.delta)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    assert np.array_equal(stacked(sys), stacked(paper_plant()))
    assert sys.A.flags.writeable
    assert mask.flags.writeable
    assert mask.all()
    assert region == ["stable", co.Disk(2)]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("sys", "error", "message"),
    [
        (ct.ss(A * np.nan, B, C, D), ValueError, r"A\[0, 0\] is nan.*finite"),
        (ct.ss(A, B, C, [[0], [np.inf]]), ValueError, r"D\[1, 0\] is inf.*finite"),
        (ct.ss([], [], [], [[1]]), ValueError, "no states"),
        (ct.tf(1, [1, 1]), TypeError, r"depend on the realization.*ct\.ss"),
        (ct.nlsys(lambda t, x, u, params: -x, states=1, inputs=1), TypeError, "ct.linearize"),
        ((A, B, C, D), TypeError, "not tuple; call ct.ss"),
    ],
)
def test_a_bad_system_is_refused(sys, error, message):
    with pytest.raises(error, match=message):
        co.opacity_distance(sys)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"method": "simplex"}, ValueError, "unknown method 'simplex'; pass one of.*auto"),
        ({"method": print}, TypeError, "register_method"),
        ({"options": {"step": 1}}, ValueError, "cannot take these options"),
        ({"options": 1}, TypeError, "options must be a dict"),
        ({"norm": 1}, ValueError, "unknown norm 1; pass 2"),
        ({"rtol": 0}, ValueError, "between 0 and 1"),
        ({"rtol": np.nan}, ValueError, "between 0 and 1"),
        ({"time_limit": -1}, ValueError, "number of seconds"),
        ({"time_limit": np.nan}, ValueError, "number of seconds"),
        ({"dual": "no"}, TypeError, "dual must be True or False"),
        ({"certify": "no"}, TypeError, "certify must be True or False"),
        ({"progress": "no"}, TypeError, "progress must be True or False"),
        ({"region": "left"}, ValueError, "unknown region"),
        ({"tau": 1}, TypeError, "tau"),
    ],
)
@pytest.mark.parametrize("function", [co.opacity_distance, co.affine_perturbation])
def test_a_bad_option_is_refused(function, keywords, error, message):
    with pytest.raises(error, match=message):
        function(paper_plant(), THREE, **keywords)

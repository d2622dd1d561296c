"""Of equally good answers, one that moves few entries, and leaves the others exactly as they were."""

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.problem.question import pose
from control_opacity.problem.scaled import Scaled
from control_opacity.search.sparse import without_surplus_outputs

from plants import cascade, stacked, tanks
from problems import solve


def crane():
    """A trolley with a swinging load. Its position shows in one sensor only, whose gain is the least."""
    A = [[0, 1, 0, 0], [0, -0.4, 3, 0], [0, 0, 0, 1], [0, 0.4, -13, 0]]
    return ct.ss(A, [[0], [2], [0], [-2]], [[0.25, 0, 0, 0], [0, 0, 1, 0]], 0)


@pytest.mark.parametrize("norm", [2, "fro", "max"])
def test_one_sensor_is_switched_off_and_nothing_else_moves(norm):
    sys = crane()
    result = solve(sys, "nonzero", norm=norm, certify=False)
    expected = stacked(sys)
    expected[4, 0] = 0
    assert result.distance == 0.25
    np.testing.assert_array_equal(stacked(result.system), expected)


@pytest.mark.parametrize("norm", [2, "max"])
@pytest.mark.parametrize("certify", [True, False])
def test_poles_that_need_not_meet_stay_where_they_are(norm, certify):
    result = tanks(a=1, b=1.5, c=4, d=9).opacity_distance({"A": np.eye(4)}, norm=norm, certify=certify)
    poles = -result.system.A.diagonal()
    np.testing.assert_allclose(poles[:2], 1.25, rtol=1e-9)
    assert poles[2:].tolist() == [4, 9]


@pytest.mark.parametrize("link", [3, 0.1, np.pi * 1e-7, 1e9 / 7])
@pytest.mark.parametrize("weights", [None, "relative"])
def test_an_entry_that_is_cancelled_is_exactly_zero(link, weights):
    sys = cascade()
    sys.A[0, 1] = link
    result = sys.opacity_distance([("A", 0, 1), ("A", 1, 1)], weights=weights)
    assert result.system.A.tolist() == [[-1, 0], [0, -2]]
    assert str(result).count("->") == 1


def test_parameters_that_play_no_part_keep_their_values():
    rates = {"a": 1, "b": 1.5, "c": 4, "d": 9}
    result = tanks(**rates).opacity_distance(co.Parameters(tanks, rates, affine=True), norm="max")
    assert result.distance == pytest.approx(0.2, rel=1e-8)
    assert (result.values["c"], result.values["d"]) == (4, 9)


def test_a_dearer_sensor_is_switched_off_if_the_cheapest_leaves_no_zero():
    lags = ct.ss([[-1, 0], [1, -2]], [[1], [0]], [[0.5, 0], [0, 1]], 0)
    verdict = without_surplus_outputs(Scaled.of(pose(lags, "nonzero").problem), np.inf)
    assert verdict.distance == 1
    assert verdict.zero == pytest.approx(-2)

"""The status "infeasible" where it is due, and not where a faint slope leaves a way."""

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.check.statuses.infeasible import FixedRows, infeasible
from control_opacity.check.statuses.sensors import measured_secret
from control_opacity.problem.model import PROVED_REACH
from control_opacity.problem.question import pose
from control_opacity.problem.scaled import Scaled

from problems import solve

A = [[-1, 1, 0], [-1, 0, 0], [0, -1, -1]]


def read_by(C, D=0):
    return ct.ss(A, [[-1], [0], [0]], C, D)


@pytest.mark.parametrize("share", [1e-6, 0.5, 1])
@pytest.mark.parametrize(
    ("C", "secret"),
    [([[1, 0, 0], [0, 0, 1]], 0), ([[1e-9, 0, 1e-9], [0, 0, 3e7]], 0), ([[0.3, -0.7, 0]], [[0.3, -0.7, 0]])],
)
def test_a_secret_that_fixed_sensors_read_cannot_be_hidden(C, secret, share):
    result = read_by(C).opacity_distance("A", secret=secret, share=share)
    assert (result.status, result.lower_bound) == ("infeasible", np.inf)


def test_a_sensor_of_a_sum_leaves_each_term_a_share_of_one_over_root_two():
    sys = read_by([[1, 1, 0], [0, 0, 1]])
    assert sys.opacity_distance("A", secret=0, share=0.708).status == "infeasible"
    assert solve(sys, "A", secret=0, share=0.707, certify=False).status == "solved"


@pytest.mark.parametrize(("mask", "D"), [("AC", 0), ("AD", 0), ("A", [[1], [0]])])
def test_a_sensor_that_may_change_or_feels_the_input_gives_nothing_away(mask, D):
    assert measured_secret(pose(read_by(np.eye(3)[[0, 2]], D), mask, secret=0).problem) is None


def test_a_secret_that_fixed_rows_tie_to_a_sensor_cannot_be_hidden():
    # The second state is the derivative of the first, which is read. The third can be hidden at any s.
    sys = ct.ss([[0, 1, 0], [-1, -1, 1], [0, 0, -2]], [[0], [0], [0]], [[1, 0, 0]], 0)
    mask = ("A", [1, 2], slice(None))
    assert infeasible(FixedRows(pose(sys, mask, secret=1).problem)).status == "infeasible"
    assert infeasible(FixedRows(pose(sys, mask, secret=2).problem)) is None


def leaky(leak):
    """The leak moves the second pole, which hides nothing, and at -1 it cuts the only link to the sensor."""
    return ct.ss([[-1, 1 + leak], [0, -leak]], [[0], [0]], [[1, 0]], 0)


@pytest.mark.parametrize("leak", [1e-15, 1e-18, 1e-40])
@pytest.mark.parametrize("bounds", [None, {"leak": (-2, 1)}])
def test_a_slope_below_rounding_is_no_proof_that_an_entry_is_fixed(leak, bounds):
    mask = co.Parameters(leaky, {"leak": leak}, bounds=bounds, affine=True)
    assert infeasible(FixedRows(pose(leaky(leak), mask).problem)) is None


def test_the_bound_of_a_model_ends_where_a_slope_below_rounding_may_begin_to_act():
    result = solve(leaky(1e-15), co.Parameters(leaky, {"leak": 1e-15}, affine=True), region=-1)
    assert result.status != "infeasible"
    assert result.lower_bound <= 1e15


def test_an_entry_that_no_parameter_moves_is_still_fixed():
    def model(leak):
        return ct.ss([[-1, 1], [0, -leak]], [[0], [0]], [[1, 0]], 0)

    problem = pose(model(1e-15), co.Parameters(model, {"leak": 1e-15}, affine=True)).problem
    assert infeasible(FixedRows(problem)).status == "infeasible"


@pytest.mark.parametrize("high", [2, 1e9, None])
@pytest.mark.parametrize(("offset", "slope"), [(4e-8, 0), (0, 1e-17), (0, 1e-15)])
def test_the_blur_of_a_model_covers_its_departure_whatever_the_bounds(high, offset, slope):
    def model(a, b):
        return ct.ss([[-a, 1 + offset + slope * (b - 1)], [0, -b]], [[0], [0]], [[1, 1]], 0)

    plant = ct.ss([[-1, 1], [0, -1]], [[0], [0]], [[1, 1]], 0)
    problem = pose(plant, co.Parameters(model, {"a": 1, "b": 1}, bounds={"a": (0, high)}, affine=True)).problem
    for corner in ([0, 0], [1, 1], [1, -1], [-1, 1]):
        theta = np.clip(PROVED_REACH * np.array(corner), *problem.bounds)
        assert (abs(problem.model(theta) - (problem.S - problem.structure.delta(theta))) <= problem.blur).all()
    assert problem.blur.max() <= 100 * offset + 1e-11


def test_twin_inputs_that_a_faint_slope_tells_apart_are_both_kept():
    def model(a):
        return ct.ss([[-a, 0], [0, -2]], [[1, 1], [1, 1 + 1e-16 * (a - 1)]], np.eye(2), 0)

    assert len(Scaled.of(pose(model(1), co.Parameters(model, {"a": 1}, affine=True)).problem).kept) == 4


def test_a_model_of_many_parameters_is_called_only_a_few_times_for_each():
    calls = []

    def model(**rates):
        calls.append(rates)
        return ct.ss(-sum(rates.values()) - rates["k17"] * rates["k39"], 1, 1, 0)

    nominal = {f"k{index}": 1.0 for index in range(40)}
    with pytest.raises(ValueError, match="not affine in 'k17' and 'k39' together"):
        model(**nominal).opacity_distance(co.Parameters(model, nominal, affine=True))
    assert len(calls) < 3 * len(nominal)

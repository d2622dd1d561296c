"""Data at the ends of the range of floating point, and proposals of the wrong kind, never become a claim."""

import control as ct
import numpy as np
import pytest

from control_opacity import Parameters
from control_opacity.check.cells import PLANE
from control_opacity.check.parameters import ParameterSet
from control_opacity.check.proof import Proof
from control_opacity.check.statuses.verify import verify
from control_opacity.linalg.componentwise import Zero
from control_opacity.problem.question import pose
from control_opacity.problem.scaled import Scaled

from plants import paper_plant
from problems import solve_within


def test_an_entry_that_underflows_in_the_scaling_pins_nothing():
    plant = ct.ss(np.diag([-1, -2]), [[1e100], [0]], [[1e100, 1], [0, 1], [0, 1]], [[1e-130], [0], [1e-3]])
    assert solve_within(5000, plant, ("D", 2, 0)).lower_bound <= 1e-3


def test_a_zero_beyond_the_range_of_floating_point_is_not_outside_the_region():
    plant = ct.ss(np.diag([0, -2]), [[1e5], [0]], [[1e5, 1], [0, 1], [0, 1]], [[1e-300], [0], [1e-3]])
    assert solve_within(5000, plant, ("D", 2, 0), "stable").lower_bound <= 1e-3


def test_a_ball_whose_square_underflows_keeps_its_points():
    parameters = ParameterSet.of(pose(paper_plant(), ("A", 0, [0, 1]), norm="fro").problem)
    low, high = parameters.clipped(np.array([[[-1.0, -1], [1, 1]]]), np.array([1e-165]))[0]
    assert (low <= -1e-165).all()
    assert (high >= 1e-165).all()


def test_a_masked_side_loses_no_cell():
    ledger = Proof(Scaled.of(pose(paper_plant(), "A").problem)).open("pattern", 1.0)
    origins = ledger.split(np.arange(2), np.ma.array([PLANE, PLANE], mask=[True, False]))
    assert set(origins) == {0, 1}


@pytest.mark.parametrize("imaginary", [1j, 0j])
def test_a_complex_perturbation_is_no_answer(imaginary):
    problem = pose(ct.ss(-1, 0, 0, 0), "A").problem
    theta = np.array([imaginary])
    answer = Zero(problem.S - problem.structure.delta(theta), -1 - imaginary, np.array([1, 0j]))
    verdict = verify(Scaled.of(problem), theta, answer)
    assert (verdict.status, verdict.detail) == ("not_found", "the perturbation is not real")


def test_a_change_that_is_all_the_noise_of_a_model_is_no_answer():
    def model(k):
        return ct.ss([[1, 0], [0, -1]], [[1], [1]], [[0, 1]], [[3 * k - 3]])

    problem = pose(model(1.0), Parameters(model, {"k": 1.0})).problem
    changed = problem.S.copy()
    changed[2, 2] = 1e-90
    verdict = verify(Scaled.of(problem), np.zeros(1), Zero(changed, 1.0, np.eye(3)[0]))
    assert verdict.detail == "the plant is not the one that the parameters give"

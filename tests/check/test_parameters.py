"""A box of parameters is clipped to a level, and a linear function is bounded on it, without losing a point."""

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.check.parameters import ParameterSet
from control_opacity.problem.question import pose

SYS = ct.ss([[-1, 1], [0, -2]], [[0], [1]], np.eye(2), 0)
MASKS = {
    "entries": [("A", 0, [0, 1]), ("C", 0, 0)],
    "tied": co.Affine(np.pad([[[1, 2], [0, 1]], [[0, 1], [3, 0]], [[1, 0], [0, -1]]], ((0, 0), (0, 2), (0, 1)))),
}
LEVELS = np.ones(400)


@pytest.fixture(params=[(mask, norm) for mask in MASKS for norm in (2, "fro", "max")], ids=str)
def sample(request):
    """Parameters that cost 1, and for each a box of any size that holds it, often in a corner."""
    mask, norm = request.param
    rng = np.random.default_rng(0)
    problem = pose(SYS, MASKS[mask], norm=norm).problem
    theta = rng.normal(size=(400, 3)) * 10 ** rng.uniform(-2, 0, (400, 3))
    theta /= np.array([[problem.cost(row)] for row in theta])
    room = 10 ** rng.uniform(-6, 1, (400, 1, 1)) * rng.random((400, 2, 3)) * rng.integers(2, size=(400, 2, 3))
    return ParameterSet.of(problem), theta, theta[:, None] + room * [[-1], [1]]


def holds(box, theta):
    return ((box[:, 0] <= theta) & (theta <= box[:, 1])).all(1)


def test_clipping_keeps_what_the_level_allows(sample):
    parameters, theta, box = sample
    assert holds(parameters.clipped(box, LEVELS), theta).all()
    assert holds(parameters.clipped(np.broadcast_to(parameters.bounds, box.shape), LEVELS), theta).all()


def test_a_small_box_beyond_the_level_becomes_empty(sample):
    parameters, theta, _ = sample
    clipped = parameters.clipped(theta[:, None] + [[-1e-4], [1e-4]], 0.99 * LEVELS)
    assert (clipped[:, 0] > clipped[:, 1]).any(1).all()


def test_the_support_bounds_every_point_and_is_no_worse_than_the_box(sample):
    parameters, theta, box = sample
    box = parameters.clipped(box, LEVELS)
    for slope in (theta, np.random.default_rng(1).normal(size=theta.shape)):
        for factor in (-1, 0, 0.1, 1, 10):
            bound = parameters.support(slope, box, LEVELS, factor * np.linalg.norm(slope, axis=1) + 1e-300)
            assert ((slope * theta).sum(1) <= bound).all()
            assert (bound <= (slope[:, None] * box).max(1).sum(1) + 1e-9).all()


def test_the_best_multiplier_gives_the_support_of_the_frobenius_ball():
    parameters = ParameterSet.of(pose(SYS, MASKS["entries"], norm="fro").problem)
    box = np.array([[[-1.0, -1, -1], [1, 1, 1]]])
    bound = parameters.support(np.array([[2.0, -3, 6]]), box, np.ones(1), np.array([7.0]))
    assert 7 <= bound[0] <= 7 + 1e-9

"""From a local minimum over named parameters to an answer that passes the checker, on the user's own function."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...check.statuses.verify import NOTHING, verify
from ...linalg.componentwise import Zero
from ...linalg.stacks import TINY
from ...problem.problem import Verdict
from ..finish import in_user_units, refined_zeros
from ..settings import SETTINGS
from .plant import Breakdown, ModelPlant
from .slsqp import Constraints


class _MovingParameters:
    """The freedom of the parameters in the last refinement. Those that are not `free` stay."""

    def __init__(self, plant: ModelPlant, theta: Array, free: Array) -> None:
        self.theta = theta
        self._plant = plant
        self._free = free
        self._slopes = np.where(free[:, None, None], plant.slopes(theta), 0)

    def slopes(self, Y: Array, v: Array) -> Array:
        return Y @ (self._slopes @ v).T

    def moved(self, S: Array, step: Array) -> Array:
        self.theta = np.clip(self.theta + np.where(self._free, step, 0), *self._plant.model.bounds)
        return self._plant.matrix(self.theta, exact=True)


class _MovingNoise:
    """The freedom of the entries within a model's noise."""

    def __init__(self, noise: Array) -> None:
        self._rows, self._columns = np.nonzero(noise)
        self._units = noise[self._rows, self._columns] / (noise.max() + TINY)

    def slopes(self, Y: Array, v: Array) -> Array:
        return Y[:, self._rows] * v[self._columns] * self._units

    def moved(self, S: Array, step: Array) -> Array:
        S = S.copy()
        S[self._rows, self._columns] -= step * self._units
        return S


def snapped(plant: ModelPlant, theta: Array, reach: float) -> tuple[Array, Array]:
    """Move each parameter to a round value within `reach`, and tell which have none.

    The round values are the nominal one, 0 and the bounds.
    """
    low, high = plant.model.bounds
    free = np.ones(len(theta), bool)
    for round_value in (np.zeros(len(theta)), np.clip(plant.model.theta_at_zero, low, high), low, high):
        is_near = abs(theta - round_value) <= reach
        theta = np.where(is_near, round_value, theta)
        free &= ~is_near
    return theta, free


def finished(plant: ModelPlant, theta: Array, s: complex) -> Verdict:
    """Return the verdict on the user's plant near these values or, failing that, on one within its noise."""
    problem = plant.problem
    theta, free = snapped(plant, np.clip(theta, *plant.model.bounds), SETTINGS.parameter_rounding)
    if abs(s.imag) < SETTINGS.equal * abs(s):
        s = s.real
    s = complex(problem.region.nearest(s))
    x = None
    if problem.S.shape[1] > len(problem.S):  # the weakest vector of a wide pencil is any in its kernel
        constraints = Constraints(plant, theta, s)
        x = constraints.bordered(constraints.start).x[0]

    parameters = _MovingParameters(plant, theta, free)
    verdict = NOTHING
    for zero in refined_zeros(problem, plant.matrix(theta, exact=True), s, x, parameters):
        verdict = _judged(plant, parameters.theta, zero._replace(S=_users_matrix(plant, parameters.theta)))
        if verdict.status == "solved":
            return verdict
        s = zero.s
    within_noise = _finished_within_noise(plant, parameters.theta, s, x)
    return verdict if within_noise is NOTHING else within_noise


def _finished_within_noise(plant: ModelPlant, theta: Array, s: complex, x: Array | None) -> Verdict:
    S = _users_matrix(plant, theta)
    start = plant.matrix(theta, exact=True)
    noise = _MovingNoise(plant.to_scaled(plant.model.noise(theta)))
    scales = plant.to_scaled(np.ones(S.shape))[: len(S)]
    verdict = NOTHING
    for zero in refined_zeros(plant.problem, start, s, x, noise):
        changed = S.copy()
        changed[:, plant.scaled.kept[plant.columns]] += (zero.S - start)[: len(S)] / scales
        verdict = _judged(plant, theta, zero._replace(S=changed))
        if verdict.status == "solved":
            break
    return verdict


def _users_matrix(plant: ModelPlant, theta: Array) -> Array:
    S = plant.evaluated(theta)
    if S is None:
        raise Breakdown
    return S


def _judged(plant: ModelPlant, theta: Array, zero: Zero) -> Verdict:
    """Return the verdict on a scaled zero and kernel vector, of a plant that is in the user's units."""
    return verify(plant.scaled, theta, in_user_units(plant.scaled, plant.columns, zero))

"""The user's model as the search sees it: a scaled system matrix and its slopes, for theta in the user's units."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...problem.scaled import Scaled
from ...runtime.clock import checkpoint
from ..domain import near_radius


class Breakdown(np.linalg.LinAlgError):
    """A descent has left the numbers, or the model fails where it is needed."""


class _Tangent(NamedTuple):
    """The scaled system matrix at some parameters, and how it falls with each."""

    theta: Array
    S: Array
    slopes: Array


class ModelPlant:
    """A `Parameters` mask in scaled units. Where the model fails, its last tangent stands in, and may lead back.

    Attributes
    ----------
    problem : Problem
        The scaled problem, in a bounded region. A wide plant without a secret does without its last inputs.
    columns : ndarray
        The columns of the scaled problem that it has.
    """

    def __init__(self, scaled: Scaled) -> None:
        assert scaled.original.model is not None
        self.scaled = scaled
        self.model = scaled.original.model
        problem = scaled.problem
        region = problem.region
        if region.radius == np.inf:
            region = region.within(near_radius(region))
        self.columns = np.arange(min(problem.S.shape) if problem.secret is None else problem.S.shape[1])
        self.problem = replace(problem, S=problem.S[:, self.columns], region=region)

        self._last_theta = np.zeros(0)
        self._last_S: Array | None = None
        nominal = np.zeros(problem.structure.size)
        S = None if self.model.affine else self.evaluated(nominal)
        slopes = self.model.secants if S is None else self.model.slopes(nominal, S)
        self._tangent = _Tangent(nominal, self.problem.S, self.to_scaled(slopes))

    def to_scaled(self, S: Array) -> Array:
        """Return changes of the user's system matrix in the units and the shape of the `problem`."""
        S = self.scaled.matrix(S)[..., self.scaled.kept[self.columns]]
        padding = [(0, 0)] * S.ndim
        padding[-2] = (0, len(self.problem.S) - S.shape[-2])
        return np.pad(S, padding)

    def evaluated(self, theta: Array) -> Array | None:
        """Return the user's own system matrix, or None where the model fails."""
        if not np.array_equal(theta, self._last_theta):
            self._last_theta = theta.copy()
            self._last_S = self.model(theta)
        return self._last_S

    def matrix(self, theta: Array, exact: bool = False) -> Array:
        """Return the scaled system matrix. That of an affine model is its tangent's, unless it must be `exact`."""
        checkpoint()
        S = self.evaluated(theta) if exact or not self.model.affine else None
        if S is None:
            return self._tangent.S - np.tensordot(theta - self._tangent.theta, self._tangent.slopes, 1)
        return self.problem.S + self.to_scaled(S - self.model.S)

    def slopes(self, theta: Array) -> Array:
        """Return how the scaled system matrix falls with each parameter."""
        if not self.model.affine and not np.array_equal(theta, self._tangent.theta):
            S = self.evaluated(theta)
            if S is not None:
                slopes = self.to_scaled(self.model.slopes(theta, S))
                self._tangent = _Tangent(theta.copy(), self.matrix(theta), slopes)
        return self._tangent.slopes

    def cost(self, theta: Array) -> float:
        """Return the norm of a change, in the user's units."""
        return self.problem.cost(np.nan_to_num(theta))

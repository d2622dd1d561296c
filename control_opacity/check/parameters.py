"""Boxes of a few parameters, and the part of each whose cost is at most a level (Lemma 13)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array, Norm
from ..linalg.stacks import SMALLEST
from ..plant import Locked
from ..problem.problem import Problem
from ..problem.structure import Structure
from .rounding import SAFETY


@dataclass(frozen=True, eq=False)
class ParameterSet(Locked):
    """The parameters theta of a problem: their bounds, and the norm of ``gauge.matrix(theta)`` as their cost.

    Their `reach` is the largest size of each at the cost 1.
    """

    gauge: Structure
    norm: Norm
    bounds: Array
    reach: Array

    @classmethod
    def of(cls, problem: Problem) -> ParameterSet:
        """Return those of a problem."""
        gauge = problem.structure.gauge
        norm = problem.norm
        one_per_line = gauge.basis is None and gauge.size == max(gauge.pattern.shape) == min(gauge.pattern.shape)
        if norm == 2 and one_per_line:  # the spectral norm of a permuted diagonal matrix is its largest entry
            norm = "max"
        unbounded = np.outer([-np.inf, np.inf], np.ones(gauge.size))
        bounds = unbounded if problem.bounds is None else problem.bounds.copy()
        return cls(gauge, norm, bounds, _dual_norms(gauge, norm))

    def clipped(self, box: Array, levels: Array) -> Array:
        """Return boxes that hold every theta of these whose cost is at most the level. They may be empty."""
        level = levels[:, None] * (1 + SAFETY)
        low = np.maximum(box[:, 0], -level * self.reach)
        high = np.minimum(box[:, 1], level * self.reach)
        if self.norm == "fro":
            low, high = _within_ball(low, high, level)
        elif self.norm == 2 or self.gauge.basis is not None:
            low, high = _within_half_space(low, high, self._subgradient((low + high) / 2), level * (1 + SAFETY))
        return np.stack([low, high], 1)

    def _subgradient(self, theta: Array) -> Array:
        """Return slopes whose product with any parameters is at most their cost, and equals it at theta."""
        X = self.gauge.matrix(theta)
        if self.norm == 2:
            U, _, Vh = np.linalg.svd(X, full_matrices=False)
            return self.gauge.project(U[..., :1] @ Vh[:, :1])
        entries = X.reshape(len(X), self.gauge.pattern.size)
        is_largest = np.arange(entries.shape[1]) == abs(entries).argmax(1)[:, None]
        return self.gauge.project(np.where(is_largest, np.sign(entries), 0).reshape(X.shape))

    def support(self, slope: Array, box: Array, levels: Array, multiplier: Array) -> Array:
        """Bound ``slope @ theta`` over the part of each box whose cost is at most the level.

        The Frobenius ball enters with a Lagrange multiplier, of which any positive value gives a bound.
        """
        low = box[:, 0]
        high = box[:, 1]
        bound = np.maximum(slope * low, slope * high).sum(1)
        if self.norm == "fro":
            theta = np.clip(slope / multiplier[:, None], low, high)
            spare = (levels * (1 + 2 * SAFETY)) ** 2 + SMALLEST - (theta * theta).sum(1) * (1 - SAFETY)
            lagrangian = (slope * theta).sum(1) + multiplier * spare / 2
            bound = np.where(multiplier > 0, np.minimum(bound, lagrangian), bound)
        return np.asarray(bound + SAFETY * (abs(slope) * abs(box).max(1)).sum(1))


def _dual_norms(gauge: Structure, norm: Norm) -> Array:
    """Return the dual norm of each parameter's matrix. These matrices are orthonormal."""
    if gauge.basis is None or norm == "fro":
        return np.ones(gauge.size)
    if norm == "max":
        return np.asarray(abs(gauge.basis).sum((1, 2)))
    return np.asarray(np.linalg.norm(gauge.basis, "nuc", (1, 2)))


def _within_ball(low: Array, high: Array, radius: Array) -> tuple[Array, Array]:
    """Cut each side of a box to what the ball leaves it when all other parameters are as small as they can be."""
    least = np.clip(0, low, high) ** 2
    left = radius**2 + SMALLEST - least.sum(1, keepdims=True) + least
    room = np.sign(left) * np.sqrt(abs(left))  # where it is negative, the box becomes empty
    return np.maximum(low, -room), np.minimum(high, room)


def _within_half_space(low: Array, high: Array, slope: Array, level: Array) -> tuple[Array, Array]:
    """Do the same for the half space ``slope @ theta <= level``."""
    least = np.minimum(slope * low, slope * high)
    left = level - least.sum(1, keepdims=True) + least
    end = left / np.where(slope == 0, 1, slope)
    return np.where(slope < 0, np.fmax(low, end), low), np.where(slope > 0, np.fmin(high, end), high)

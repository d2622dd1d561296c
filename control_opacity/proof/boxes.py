"""Boxes of a few parameters, and the part of each whose cost is at most a level."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.stacks import TINY, length
from ..problem.problem import Problem
from .forms import SAFETY

#: The bisections for the multiplier of a ball. Any multiplier is valid.
BISECTIONS = 9


@dataclass(frozen=True, eq=False)
class Values:
    """The parameters theta of a problem."""

    problem: Problem

    @cached_property
    def reach(self) -> Array:
        """The largest size of each parameter at the cost 1: the dual norm of its matrix."""
        basis, norm = self.problem.structure.gauge.basis, self.problem.norm
        if basis is None or norm == "fro":
            return np.ones(self.problem.structure.size)
        return np.asarray(abs(basis).sum((1, 2)) if norm == "max" else np.linalg.norm(basis, "nuc", (1, 2)))

    @property
    def whole(self) -> Array:
        """The least and the greatest value of each."""
        return np.outer([-np.inf, np.inf], self.reach) if self.problem.bounds is None else self.problem.bounds

    def clipped(self, box: Array, level: float) -> Array:
        """Return boxes that hold every theta in these whose cost is at most the level. They may be empty."""
        level, gauge = level * (1 + SAFETY), self.problem.structure.gauge
        low, high = np.maximum(box[:, 0], -level * self.reach), np.minimum(box[:, 1], level * self.reach)
        if self.problem.norm == "fro":
            room = _room(np.clip(0, low, high), level)
            return np.stack([np.maximum(low, -room), np.minimum(high, room)], 1)
        if self.problem.norm == "max" and gauge.basis is None:
            return np.stack([low, high], 1)
        slope = self._subgradient((low + high) / 2)
        least = np.minimum(slope * low, slope * high)
        room = (level * (1 + SAFETY) - least.sum(1, keepdims=True) + least) / np.where(slope, slope, 1)
        low, high = np.where(slope < 0, np.fmax(low, room), low), np.where(slope > 0, np.fmin(high, room), high)
        return np.stack([low, high], 1)

    def _subgradient(self, theta: Array) -> Array:
        """Return slopes whose product with any parameters is at most their cost, and equals it at theta."""
        gauge = self.problem.structure.gauge
        X = gauge.matrix(theta)
        if self.problem.norm == "max":
            flat = abs(X).reshape(len(X), X.shape[1] * X.shape[2])
            return gauge.project(np.sign(X) * (np.arange(flat.shape[1]) == flat.argmax(1)[:, None]).reshape(X.shape))
        U, _, Vh = np.linalg.svd(X, full_matrices=False)
        return gauge.project(U[..., :1] @ Vh[:, :1])

    def support(self, slope: Array, box: Array, level: float) -> tuple[Array, Array]:
        """Bound ``slope @ theta`` in clipped boxes, for a cost up to the level. Return about the best theta too."""
        low, high, level = box[:, 0], box[:, 1], level * (1 + SAFETY)
        theta = np.where(slope > 0, high, low)
        bound = (slope * theta).sum(1)
        if self.problem.norm == "fro":  # by Lagrange, with a multiplier that is sought by its logarithm
            multiplier = length(slope) / level + TINY
            for step in 4 * 0.5 ** np.arange(BISECTIONS):
                theta = np.clip(slope / multiplier[:, None], low, high)
                excess = (theta * theta).sum(1) - level**2
                bound = np.minimum(bound, (slope * theta).sum(1) - multiplier * (excess - SAFETY * level**2) / 2)
                multiplier = multiplier * np.exp(step * np.sign(excess))
        return bound + SAFETY * (abs(slope) * abs(box).max(1)).sum(1), theta


def _room(others: Array, radius: float) -> Array:
    """Return what each coordinate needs to reach a sphere, given the others. It is negative if they lie outside."""
    room = radius**2 - (others**2).sum(1, keepdims=True) + others**2
    return np.asarray(np.sign(room) * np.sqrt(abs(room)))

"""The norm of a change in the forms that the local methods take: smoothed, or as the largest of some pieces."""

from __future__ import annotations

import numpy as np

from ..._typing import Array, Norm
from ...linalg.stacks import svd
from ...problem.structure import Structure


class ChangeCost:
    """A norm of ``gauge.matrix(theta)``, whose Frobenius norm is that of theta."""

    def __init__(self, gauge: Structure, norm: Norm) -> None:
        self._gauge = gauge
        is_vector = min(gauge.pattern.shape) == 1
        self.norm: Norm = "fro" if norm == 2 and is_vector else norm

    @property
    def variables(self) -> int:
        """The size that sets the cost of a step of SLSQP: the parameters, or both sides of every entry."""
        return 2 * int(self._gauge.pattern.sum()) if self.norm == "max" else self._gauge.size

    def smoothed(self, theta: Array, power: float) -> tuple[float, Array]:
        """Return half the square of the p-norm of the entries or singular values, and its gradient."""
        if self.norm == "fro" or not theta.any():
            return float(theta @ theta / 2), theta.copy()
        X = self._gauge.matrix(theta)
        if self.norm == "max":
            size, slopes = _p_norm(abs(X), power)
            direction = slopes * np.sign(X)
        else:
            left, values, right = svd(X, False)
            size, slopes = _p_norm(values, power)
            direction = left * slopes @ right
        return size**2 / 2, size * self._gauge.project(direction)

    def pieces(self, theta: Array) -> tuple[Array, Array]:
        """Return the entries with both signs, or else the singular values, and their derivatives."""
        gauge = self._gauge
        if self.norm == "max":
            slopes = gauge.matrix(np.eye(gauge.size))[:, gauge.pattern].T
            slopes = np.vstack([slopes, -slopes])
            return slopes @ theta, slopes
        left, values, right = svd(gauge.matrix(theta), False)
        return values, gauge.project(left.T[:, :, None] * right[:, None, :])


def _p_norm(sizes: Array, power: float) -> tuple[float, Array]:
    """Return the p-norm of numbers that are not negative and not all 0, and its gradient."""
    largest = sizes.max()
    norm = largest * ((sizes / largest) ** power).sum() ** (1 / power)
    return float(norm), (sizes / norm) ** (power - 1)

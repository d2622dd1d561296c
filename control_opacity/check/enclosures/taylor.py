"""A Taylor model of a large kernel near one point, from one dense inverse (Lemma 12).

The modal form loses digits to the conditioning of the eigenvectors. Far from a minimum that does not matter, but in
the well around one it can hide the last of the gap. There the cells are small, and one Taylor model serves many.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..._typing import Array
from ...linalg.stacks import ROUNDING, TINY, adjoint, length, norm_bound, pencil
from ...plant import Locked
from ..cells import Disks
from ..relaxations import Relaxation
from .enclosure import Enclosure

#: The degree of the polynomial, and the model's radius as a share of one within which the bordered pencil is known to
#: be invertible. Any degree from 2 on, and any share below 1, is valid.
_DEGREE = 4
_REACH = 0.5


@dataclass(frozen=True, eq=False)
class TaylorModel(Locked):
    """The signals of each kernel vector at ``point + d`` are ``sum(d^j F[j]) v + e``, for some v other than 0.

    For ``|d| < radius``, signal i has ``|e| <= gain[i] * sum(|d|^j residuals[j]) |v|``.
    """

    point: complex
    radius: float
    F: Array
    gain: Array
    residuals: Array

    @classmethod
    def at(cls, relaxation: Relaxation, point: complex) -> TaylorModel:
        """Expand about a point. The radius is 0 where the pencil loses rank, has no kernel, or is not exact."""
        K = pencil(relaxation.K, relaxation.n, np.array(point))
        signals = relaxation.signals
        nowhere = cls(point, 0.0, np.zeros((_DEGREE + 1, len(signals), 1)), np.zeros(len(signals)), np.zeros(1))
        if len(K) >= K.shape[1] or relaxation.error.any():
            return nowhere
        try:
            bordered, inverse = _bordered(K)
        except np.linalg.LinAlgError:
            return nowhere
        size = norm_bound(inverse)
        defect = length(np.eye(len(inverse)) - inverse @ bordered, (0, 1)) + ROUNDING * size * norm_bound(bordered)
        if not defect < 0.1:
            return nowhere
        size /= 1 - float(defect)  # now a bound on the norm of the true inverse

        # The bordered pencil times the polynomial is [0; I], but for these residuals, one for each power of d.
        terms = []
        residuals = []
        target = np.eye(len(bordered), len(bordered) - len(K), -len(K))
        for _ in range(_DEGREE + 1):
            term = inverse @ target
            roundoff = ROUNDING * (abs(bordered) @ abs(term) + abs(target))
            terms.append(term)
            residuals.append(length(abs(bordered @ term - target) + roundoff, (0, 1)))
            target = np.zeros_like(term)
            target[: relaxation.n] = term[: relaxation.n]
        residuals.append(length(target, (0, 1)))
        gain = (length(signals @ inverse) + (defect + ROUNDING) * size * length(signals)) / (1 - _REACH)
        return cls(point, _REACH / (size + TINY), signals @ np.array(terms), gain, np.array(residuals))

    def covers(self, centre: Array, radius: Array) -> Array:
        """Tell which disks lie in the model's own."""
        return abs(centre - self.point) + radius < self.radius

    def on(self, disks: Disks) -> Enclosure:
        """Return enclosures in the unknowns ``(v, d v)``. On a disk that is not covered, the error is infinite."""
        offset = (disks.centre - self.point)[:, None, None]
        radius = disks.radius[:, None, None]
        farthest = abs(offset) + radius
        value = polyval(offset, self.F, tensor=False)
        slope = polyval(offset, polyder(self.F), tensor=False)
        error = radius**2 / 2 * polyval(farthest, polyder(abs(self.F), 2), tensor=False)
        error += 4 * ROUNDING * polyval(farthest, abs(self.F), tensor=False)
        error += self.gain[:, None] * polyval(farthest, self.residuals)
        error[~self.covers(disks.centre, disks.radius)] = np.inf

        size = self.F.shape[2]
        K = np.broadcast_to(np.eye(size, 2 * size, size, complex), (len(radius), size, 2 * size))
        signal_error = np.dstack([error, np.zeros(error.shape)])
        return Enclosure.on(disks, K, np.eye(size, 2 * size), np.zeros(1), np.dstack([value, slope]), signal_error)


def _bordered(K: Array) -> tuple[Array, Array]:
    """Complete a wide matrix by rows that span its kernel. Return that square matrix, and about its inverse."""
    rows, columns = K.shape
    random_rows = np.random.default_rng(0).normal(size=(columns - rows, columns))
    inverse = np.linalg.inv(np.vstack([K, random_rows]))
    kernel = np.linalg.qr(inverse[:, rows:])[0]
    right_inverse = inverse[:, :rows] - kernel @ (adjoint(kernel) @ inverse[:, :rows])
    return np.vstack([K, adjoint(kernel)]), np.hstack([right_inverse, kernel])

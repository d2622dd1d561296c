"""A large kernel near one point, as a polynomial from one dense inverse, to the accuracy of the data.

The modal form loses digits to the conditioning of the eigenvectors. That does not matter far from a minimum,
but in the well around one it can hide the last of the gap. There the cells are small, and one anchor serves many.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from .._typing import Array
from ..linalg.stacks import ROUNDING, TINY, adjoint, length, norm_bound, pencil
from .frames import Frames

#: The degree of the polynomial.
DEGREE = 4

#: The anchor's disk is this share of one in which its inverse is known to exist.
REACH = 0.5


@dataclass(frozen=True, eq=False)
class Anchor:
    """The signals of each kernel vector at ``centre + d`` are ``sum(d^j F[j]) v + e``, for some v.

    For ``|d| <= radius``, signal i has ``|e| <= gain[i] * sum(|d|^j residuals[j]) |v|``.
    """

    centre: complex
    radius: float
    F: Array
    gain: Array
    residuals: Array

    @classmethod
    def at(cls, K: Array, n: int, signals: Array, centre: complex) -> Anchor:
        """Expand about a point. The radius is zero where the pencil loses rank, or has no kernel."""
        K = pencil(K, n, np.array(centre))
        rows, columns = K.shape
        useless = cls(centre, 0.0, *np.zeros((3, 0)))
        if rows >= columns:
            return useless
        try:  # any rows complete the pencil; the kernel's own do so best
            inverse = np.linalg.inv(np.vstack([K, np.random.default_rng(0).normal(size=(columns - rows, columns))]))
        except np.linalg.LinAlgError:
            return useless
        null, Y = np.linalg.qr(inverse[:, rows:])[0], inverse[:, :rows]
        B, inverse = np.vstack([K, adjoint(null)]), np.hstack([Y - null @ (adjoint(null) @ Y), null])
        size = norm_bound(inverse)
        defect = float(length(np.eye(columns) - inverse @ B, (0, 1))) + ROUNDING * size * norm_bound(B)
        if not defect < 0.1:
            return useless
        size /= 1 - defect

        # B(d) times the polynomial is [0; I] but for these residuals, one for each power of d.
        terms, residuals, target = [], [], np.eye(columns, columns - rows, -rows)
        for _ in range(DEGREE + 1):
            terms.append(inverse @ target)
            rounding = ROUNDING * (abs(B) @ abs(terms[-1]) + abs(target))
            residuals.append(length(abs(B @ terms[-1] - target) + rounding, (0, 1)))
            target = np.pad(terms[-1][:n], ((0, columns - n), (0, 0)))
        residuals.append(length(target, (0, 1)))
        gain = (length(signals @ inverse) + (defect + ROUNDING) * size * length(signals)) / (1 - REACH)
        radius = REACH / (size + TINY)
        return cls(centre, radius, signals @ np.array(terms), gain, np.array(residuals))

    def covers(self, centres: Array, radius: Array) -> Array:
        """Tell which disks lie in the anchor's."""
        return abs(centres - self.centre) + radius < self.radius

    def frames(self, centres: Array, radius: Array) -> Frames:
        """Return frames in the unknowns ``(v, d v)``."""
        offset, count = (centres - self.centre)[:, None, None], self.F.shape[2]
        reach = abs(offset) + radius[:, None, None]
        value, slope = (polyval(offset, coefficients, tensor=False) for coefficients in (self.F, polyder(self.F)))
        error = radius[:, None, None] ** 2 / 2 * polyval(reach, polyder(abs(self.F), 2), tensor=False)
        error += 4 * ROUNDING * polyval(reach, abs(self.F), tensor=False)
        error += self.gain[:, None] * polyval(reach, self.residuals)
        K = np.broadcast_to(np.eye(count, 2 * count, count) + 0j, (len(centres), count, 2 * count))
        return Frames.of(
            K, np.eye(count, 2 * count), radius, 0.0, np.dstack([value, slope]), np.dstack([error, 0 * error])
        )

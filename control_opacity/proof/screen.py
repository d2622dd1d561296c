"""Coarse tests for a large plant with a dense mask, at the cost of a few Cholesky factorisations for each cell.

Where no equation holds more than one w, equation i reads ``(M k)[i] = d x[i] + e[i] w[i]``, with the pencil M
at the centre. Let ``beta = e^2 / L``, times the number of equations that this w acts in, so that the family of
weights bounds ``sum(|e w|^2 / beta)`` by the z.

- On a disk: by Cauchy's inequality, ``sum(|M k|^2 / (alpha + beta))`` is at most that bound and
  ``radius^2 sum(|x|^2 / alpha)``, for any positive alpha.
- On a rectangle: ``sum(|M k - d x|^2 / beta) - |d|^2 sum(|x|^2 / beta)`` is affine in d. So if it exceeds the bound at
  the corners, it does so everywhere. The loss is of second order, but in the user's units.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .._typing import Array
from ..linalg.stacks import EPS, SMALLEST, TINY, length, pencil
from ..problem.region import Region
from .certificate import rounding
from .forms import SAFETY
from .relaxation import Relaxation

#: The share of the right side that is set aside for rounding errors, at most. The test checks that it was enough.
ALLOWANCE = 0.01


class Screen:
    """The tests, for one relaxation. `stop` tells when the time is up.

    Attributes
    ----------
    count : int
        The factorisations so far.
    """

    def __init__(self, relaxation: Relaxation, region: Region, stop: Callable[[], bool]) -> None:
        (q, r), self.n, self._table = relaxation.links.shape, relaxation.n, relaxation.forms.tables[0]
        self._S, self._region, self._stop, self.count = relaxation.K[:, :-q], region, stop, 0
        family = relaxation.forms.secret_weight
        E = relaxation.K[:, -q:]
        self._squares, self._on_w = E**2 * np.count_nonzero(E, 0), self._table.plus[:family, :q]
        self._felt = self._table.minus[:family, q : q + r] @ relaxation.out[q : q + r, :-q] ** 2

    @staticmethod
    def suits(relaxation: Relaxation) -> bool:
        """Tell whether the data are exact, each equation holds one w and each z reads one unknown."""
        (q, r), K = relaxation.links.shape, relaxation.K
        single = all((np.count_nonzero(M, 1) <= 1).all() for M in (K[:, -q:], relaxation.out[q : q + r]))
        return bool(single and K[: relaxation.n, -q:].any() and not relaxation.error.any())

    def excludes(self, centre: complex, half: float, y: Array, level: float) -> bool:
        """Tell whether a square holds no zero of the region up to a level, given weights for the moduli."""
        n, own = self.n, y[: len(self._felt)]
        if not self._table.admits(y[None])[0]:
            return False
        beta, right = self._squares @ (1 / (own @ self._on_w)), (level * (1 + SAFETY)) ** 2 * own @ self._felt
        low, high = self._region.real_span(centre.real - half, centre.real + half)
        slack = 4 * EPS * (abs(centre) + half)  # so that rounding leaves no crack
        centre, width = complex((low + high) / 2, centre.imag), abs(high - low) / 2 + slack
        height = (half + slack) * (not self._region.real)
        radius, states = np.hypot(width, height) + slack, np.arange(len(beta)) < n
        ratio = radius / (np.sqrt(right[:n].mean()) + TINY)
        alpha = ratio * (np.sqrt(beta[:n].mean()) + ratio) + TINY
        if self._exceeds([centre], beta + alpha * states, right, radius**2 / alpha):
            return True
        corners = [centre + a * width + 1j * b * height for a in (-1, 1) for b in (-1, 1)[not centre.imag :]]
        return bool(beta[:n].all()) and self._exceeds(corners, beta, right, radius**2 / beta[:n])

    def _exceeds(self, points: list[complex], beta: Array, right: Array, loss: Array | float) -> bool:
        """Tell whether ``sum(|M k|^2 / beta) > right @ |k|^2 + loss @ |x|^2`` at each point."""
        n, right = self.n, right.copy()
        right[:n] += loss
        # An equation that holds exactly may have any weight, and gets that of the heaviest of the others.
        rows = length(self._S) ** 2 + abs(points[0]) ** 2 * (np.arange(len(beta)) < n)
        root = np.sqrt(np.where(beta > 0, beta, rows / (rows[:n] / beta[:n]).max() + TINY))[:, None]
        for s in points:
            if self._stop():
                return False
            self.count += 1
            M = pencil(self._S, n, np.array(s if s.imag else s.real)) / root
            sizes = length(M.T) + TINY
            M, wanted = M / sizes, right * (1 + SAFETY) / sizes**2
            allowance = np.minimum(ALLOWANCE * np.median(wanted[:n]), 10 * len(M) * rounding(len(M)))
            form = get_blas_funcs("herk" if s.imag else "syrk", (M,))(1.0, M.T)
            np.einsum("ii->i", form)[...] -= wanted + allowance
            R, failed = get_lapack_funcs("potrf", (form,))(form, overwrite_a=1)
            if failed or not _product_error(M) + _product_error(R) + SMALLEST < allowance:
                return False
        return True


def _product_error(M: Array) -> float:
    """Bound the norm of the rounding error in ``M' M``, and of what a few roundings of each entry of M do to it."""
    sizes = abs(M.real) + abs(M.imag)
    return float(rounding(np.count_nonzero(sizes, 0).max() + 8) * (sizes.sum(1) @ sizes).max())

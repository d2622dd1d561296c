"""Excluding a cell by Cholesky factorisations of the size of the plant, without the unknowns w (Lemma 15).

This is coarser than the KYP rule and far cheaper, which suits a large plant with a dense mask. Each equation must
hold at most one w. Equation i then reads ``(N k)[i] = d x[i] + e[i] w[i]``, with the pencil N at the centre. Let
``beta = (e / rows)^2``, times the number of equations that this w acts in. By the scalings,
``sum(|e w|^2 / beta) <= level^2 sum(M |z|^2)``, and that gives two tests:

- On a disk, ``sum(|N k|^2 / (alpha + beta))`` is at most that bound plus ``radius^2 sum(|x|^2 / alpha)``, by Cauchy's
  inequality, for any positive alpha.
- ``sum((|N k - d x|^2 - |d x|^2) / beta)`` is affine in d. If it exceeds the bound at the corners of a rectangle, it
  does so everywhere inside.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..._typing import Array
from ...linalg.stacks import EPS, SMALLEST, TINY, length, pencil
from ...problem.region import Region
from ..cells import Cells
from ..constraints import Scalings, column_scalings, plain_scalings
from ..plain_data import plain
from ..relaxations import Relaxation
from ..rounding import SAFETY, rounding


class Certificate(NamedTuple):
    """For each cell, the choices in the two tests.

    Attributes
    ----------
    scalings : Scalings
        Only the first set of D-scalings counts.
    slack : ndarray
        Of shape (cells, equations), and positive. It is added to beta: an equation without a w may have any weight.
    alpha : ndarray
        Positive for the test on a disk, and 0 for that on the corners.
    allowance : ndarray
        What is set aside for rounding errors. The test checks that it was enough.
    """

    scalings: Scalings
    slack: Array
    alpha: Array
    allowance: Array


class Rectangle(NamedTuple):
    """The points within a half width and a half height of a centre."""

    centre: complex
    width: float
    height: float

    @classmethod
    def about(cls, centre: complex, half: float, region: Region) -> Rectangle:
        """Return one that holds the region's points of a square."""
        low, high = region.real_span(centre.real - half, centre.real + half)
        overlap = 4 * EPS * (abs(centre) + half)  # so that rounding leaves no crack
        height = 0.0 if region.real else half + overlap
        return cls(complex((low + high) / 2, centre.imag), abs(high - low) / 2 + overlap, height)

    @property
    def radius(self) -> float:
        """That of a disk through the corners, as they are rounded."""
        return float(np.hypot(self.width, self.height) * (1 + 4 * EPS) + 4 * EPS * abs(self.centre))

    @property
    def corners(self) -> list[complex]:
        """The corners, but for those that are mirror images of others."""
        heights = {self.height, -self.height} if self.centre.imag else {self.height}
        return [self.centre + complex(width, height) for width in (-self.width, self.width) for height in heights]


def applies(relaxation: Relaxation) -> bool:
    """Tell whether the data are exact, each equation holds at most one w, and each z reads one state or input."""
    acting = np.count_nonzero(relaxation.K[:, relaxation.first_w :], 1)
    read = np.count_nonzero(relaxation.signals[relaxation.z], 1)
    return bool((acting <= 1).all() and (read <= 1).all() and not relaxation.error.any())


def terms(relaxation: Relaxation, scalings: Scalings, levels: Array) -> tuple[Array, Array]:
    """Return beta for each equation, and the right side's coefficient of each state and input."""
    E = relaxation.K[:, relaxation.first_w :]
    G = relaxation.signals[relaxation.z, : relaxation.first_w]
    rows = scalings.rows[:, 0]
    own_w = abs(E).argmax(1)
    e = E[np.arange(len(E)), own_w]
    beta = np.where(e == 0, 0, (e / rows[:, own_w]) ** 2 * np.count_nonzero(E, 0)[own_w])
    M = column_scalings(relaxation, rows, scalings.profile[:, 0])
    own_unknown = abs(G).argmax(1)
    g = G[np.arange(len(G)), own_unknown]
    right = np.zeros((len(rows), G.shape[1]))
    np.add.at(right.T, own_unknown, ((levels[:, None] * (1 + SAFETY) * np.sqrt(M) * g) ** 2).T)
    return beta, right + SMALLEST


def excluded(relaxation: Relaxation, region: Region, cells: Cells, levels: Array, certificate: Certificate) -> Array:
    """Tell which squares pass the test that the certificate names."""
    count = len(levels)
    if not applies(relaxation) or cells.outside.any():
        return np.zeros(count, bool)
    scalings = plain_scalings(certificate.scalings, relaxation, count)
    slack = plain(certificate.slack, (count, len(relaxation.K)), real=True)
    alpha = plain(certificate.alpha, (count,), real=True)
    allowance = plain(certificate.allowance, (count,), real=True)
    beta, right = terms(relaxation, scalings, levels)
    beta = beta + abs(slack) + SMALLEST
    n = relaxation.n
    passed = np.zeros(count, bool)
    for i in range(count):
        rectangle = Rectangle.about(complex(cells.centre[i]), float(cells.half[i]), region)
        if alpha[i] > 0:
            points = [rectangle.centre]
            right[i, :n] += rectangle.radius**2 / alpha[i]
            beta[i, :n] += alpha[i]
        else:
            points = rectangle.corners
            right[i, :n] += rectangle.radius**2 / beta[i, :n]
        passed[i] = all(_exceeds(relaxation, s, beta[i], right[i], allowance[i]) for s in points)
    return passed


def _exceeds(relaxation: Relaxation, s: complex, beta: Array, right: Array, allowance: float) -> bool:
    """Tell whether ``sum(|N k|^2 / beta) > sum(right |k|^2)`` for the pencil N at s and every k other than 0."""
    point = np.array(s if s.imag else s.real)
    N = pencil(relaxation.K[:, : relaxation.first_w], relaxation.n, point) / np.sqrt(beta)[:, None]
    sizes = length(N.T) + TINY
    N = N / sizes
    form = get_blas_funcs("herk" if s.imag else "syrk", (N,))(1.0, N.T)
    np.einsum("ii->i", form)[...] -= right * (1 + SAFETY) / sizes**2 + allowance
    if not np.isfinite(form).all():
        return False
    factor, failed = get_lapack_funcs("potrf", (form,))(form, overwrite_a=1)
    return not failed and _product_error(N) + _product_error(factor) + SMALLEST < allowance


def _product_error(M: Array) -> float:
    """Bound the norm of the rounding error in ``M' M``, and of what a few roundings of each entry of M do to it."""
    sizes = abs(M.real) + abs(M.imag)
    longest_sum = np.count_nonzero(sizes, 0).max()
    return float(rounding(longest_sum + 8) * (sizes.sum(1) @ sizes).max())

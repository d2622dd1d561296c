"""The least real X that places a zero at s, for many s at once and with all of X free.

It is the real perturbation value of `linalg.real_value`. A solver's start needs that only roughly. A map
needs every digit that it shows, also where the best g is tiny, and must tell a large value from none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._typing import Array
from ..linalg.kernel import Kernel
from ..linalg.real_value import Lift, maximise, ratio_of
from ..linalg.stacks import RANK_TOLERANCE, TINY, groups, length
from ..problem.scaled import Scaled
from ..zeros.unchanged import readings_within_a_search

#: An imaginary part below this share of its signal has under four digits, and so has a value that rests on it.
FAINT = 1e-12

#: At a g above this, the real parts outweigh a faint imaginary one, and its error does not reach the value.
MASKING_G = 1e-9

#: The least g, which is so far below `FAINT` that it stands for the limit at 0.
LEAST_G = 1e-16

#: The golden sections that find the best g to about seven digits.
SECTIONS = 40

#: The share by which a value is lowered for each factor e that g falls, so that noise on a plateau hides no peak.
TILT = 1e-10

#: A ratio loses its square in accuracy. Beyond this one, the signals are weighted anew and it is computed again.
LOPSIDED = 1e2

#: Each weighting gains up to seven digits, so this many span the range of a kernel's entries.
WEIGHTINGS = 6

#: A computed zero is off by rounding times its condition number, so there this much of a rank drop counts as one.
RANK_AT_ZERO = 1e-12

#: The signals on a kernel are taken to carry this many times the error that decided its dimension.
SIGNAL_ERROR = 10


class PointValues:
    """The one-point distance of a problem's bounding rectangle, in the user's units.

    Attributes
    ----------
    zeros, everywhere
        The plant's own zeros in scaled units, and whether every s is as good as one.
    """

    def __init__(self, scaled: Scaled) -> None:
        problem = scaled.problem
        E, G = problem.structure.E, problem.structure.G
        # The kernel is found for signals of like size, and their weights in the norm are applied afterwards.
        self._weights = 1 / length(E.T)[:, None], length(G)[:, None]
        self._kernel = Kernel.of(problem.S, problem.n, E / length(E.T), G / (length(G)[:, None] + TINY))
        self._scaled = scaled
        own = readings_within_a_search(problem.S, problem.n).meant
        self.zeros, self.everywhere = own.zeros * own.system.unit, own.everywhere
        self.entries = 4 * self._kernel.S.shape[1] ** 2  # about how many numbers one point holds at a time

    def __call__(self, points: Array) -> Array:
        """Return the values at these points: infinite where no X will do, and NaN where rounding hides it."""
        scaled = self._scaled
        points = points / scaled.unit
        values = np.full(len(points), np.inf)
        special = _among(points, scaled.fixed.zeros)
        for where, tolerance in ((special, RANK_AT_ZERO), (~special & scaled.fixed.everywhere, RANK_TOLERANCE)):
            for kind, s in ((points.imag == 0, points.real), (points.imag != 0, points)):
                values[where & kind] = self._least(self._kernel, s[where & kind], tolerance)
        values[_among(points, self.zeros) | self.everywhere] = 0
        return values

    def dead_input(self) -> float:
        """Return the least norm that cancels an input. That drops the rank at every s, and hides nothing."""
        kernel = self._kernel
        inputs = Kernel(kernel.S[:, kernel.n :], 0, kernel.w[:, kernel.n :], kernel.z[:, kernel.n :])
        return float(self._least(inputs, np.zeros(1), RANK_TOLERANCE)[0])

    def _least(self, kernel: Kernel, points: Array, tolerance: float) -> Array:
        values, noise = np.full(len(points), np.inf), SIGNAL_ERROR * tolerance
        for where, basis in kernel.bases(points, tolerance):
            M, N = kernel.w @ basis, kernel.z @ basis
            tied = _on_real_line(N, noise) if np.iscomplexobj(N) else np.zeros(len(N), bool)
            values[where[~tied]] = self._weighted(M[~tied], N[~tied], noise)
            for part, signals in _real_signals(np.concatenate([M[tied], N[tied]], 1), noise):
                values[where[tied][part]] = self._weighted(signals[:, : M.shape[1]], signals[:, M.shape[1] :], noise)
        return values

    def _weighted(self, M: Array, N: Array, noise: float) -> Array:
        rows, columns = self._weights
        M, N = (signals * (length(signals) > noise)[..., None] for signals in (M, N))
        if M.shape[2] > M.shape[1]:  # M has a kernel
            return np.zeros(len(M))
        ratios = [lambda F, where: _complex_ratio(F, len(rows))]
        if np.iscomplexobj(M):  # Weights change no rank, so that of the imaginary part is decided without them.
            ranks = (np.linalg.svd(_parts(np.concatenate([M, N], 1))[1], compute_uv=False) > noise).sum(1)
            ratios.append(lambda F, where: _real_ratio(F, len(rows), ranks[where]))
        return self._scaled.gain * _balanced(rows * M, columns * N, ratios, RANK_TOLERANCE * rows.min() / columns.max())


def _among(points: Array, zeros: Array) -> Array:
    """Tell which points are one of these zeros, to rounding."""
    return np.asarray((abs(points[:, None] - zeros) <= RANK_TOLERANCE * (1 + abs(zeros))).any(1))


def _on_real_line(N: Array, noise: float) -> Array:
    """Tell where every z is a multiple of one real vector, as with one free column.

    A multiple of the kernel vector then makes z real, and w must be real with it. This is the limit g = 0,
    and the only way in which a point with a kernel can be infeasible.
    """
    return length(np.linalg.svd(np.concatenate([N.real, N.imag], 2), compute_uv=False)[:, 1:]) <= noise


def _real_signals(F: Array, noise: float) -> Iterator[tuple[Array, Array]]:
    """Yield bases of the real vectors among the combinations of the columns, with their positions, by dimension."""
    real, imaginary = _parts(F)
    _, sigma, Vh = np.linalg.svd(imaginary)
    for rank, where in groups((sigma > noise).sum(1)):
        if rank < real.shape[2]:
            signals = real[where] @ Vh[where, rank:].swapaxes(1, 2)
            gap = sigma[where, :rank].min(1, initial=1)  # the null space is only as sharp as this is wide
            yield where, signals * (length(signals) * gap[:, None] > RANK_TOLERANCE)[..., None]


def _parts(F: Array) -> tuple[Array, Array]:
    """Return the matrices that take (Re v, Im v) to the real and to the imaginary part of ``F v``."""
    return np.concatenate([F.real, -F.imag], 2), np.concatenate([F.imag, F.real], 2)


def _balanced(M: Array, N: Array, ratios: Sequence[Callable[[Array, Array], Array]], floor: float) -> Array:
    """Return the last of some measures of M against N, or zero below `floor`. Each weights N for the next."""
    sizes = length(M, (1, 2)), length(N, (1, 2))
    values = np.where(sizes[1] > 0, sizes[0] / (sizes[1] + TINY), np.inf)
    for ratio_at in ratios:
        left = np.arange(len(M))
        for _ in range(WEIGHTINGS):
            if not len(left := left[(values[left] > floor) & (values[left] < np.inf)]):
                break
            ratio = ratio_at(_orthonormal(np.concatenate([M[left], values[left, None, None] * N[left]], 1)), left)
            values[left] *= ratio
            left = left[(ratio > LOPSIDED) | (ratio < 1 / LOPSIDED)]
    return np.where(values <= floor, 0, values)


def _orthonormal(F: Array) -> Array:
    """Return bases of the columns. With the largest rows first, the small ones keep their relative accuracy."""
    order = np.argsort(-abs(F).max((0, 2)))
    return np.linalg.qr(F[:, order])[0][:, order.argsort()]


def _ratio(balance: Array) -> Array:
    """Return ``|w| / |z|`` as far as rounding lets a balance tell it."""
    return ratio_of(np.clip(balance, RANK_TOLERANCE - 1, 1 - RANK_TOLERANCE))


def _complex_ratio(F: Array, q: int) -> Array:
    """Return the least ``|w| / |z|`` on orthonormal columns ``[w; z]``, where w has q rows: the value for complex X."""
    return _ratio(2 * np.linalg.eigvalsh(F[:, :q].conj().swapaxes(1, 2) @ F[:, :q])[:, 0] - 1)


def _real_ratio(F: Array, q: int, ranks: Array) -> Array:
    """Return the real perturbation value of the same, given the ranks of the imaginary parts."""
    lift = Lift.of(F, np.where(np.arange(F.shape[1]) < q, 1.0, -1.0))
    live = np.arange(2 * F.shape[2]) < ranks[:, None]
    lift.forms[1] *= live[..., None] & live[:, None]
    lift.sizes[1] *= live

    def log_ratio(log_g: Array) -> Array:
        return np.log(_ratio(lift.second_eigenvalue(np.exp(log_g)))) + TILT * log_g

    log_g, best = maximise(log_ratio, np.full(len(F), np.log(LEAST_G)), np.zeros(len(F)), SECTIONS)
    lost = (live & (lift.sizes[1] < FAINT**2)).any(1) & (log_g < np.log(MASKING_G)) & (best <= np.log(LOPSIDED))
    return np.where(lost, np.nan, np.exp(best))

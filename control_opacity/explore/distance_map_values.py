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
from ..linalg.stacks import RANK_TOLERANCE, groups, length, power_of_two, triangular_factor
from ..problem.scaled import Scaled
from ..runtime.clock import checkpoint
from ..zeros.unchanged import readings_within_a_search

#: A part below this share of its signal has under four digits, and so has a value that rests on it.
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

#: Each weighting gains up to seven digits, so this many span the range of doubles on either side of one.
WEIGHTINGS = 45

#: A computed zero is off by rounding times its condition number, so there this much of a rank drop counts as one.
RANK_AT_ZERO = 1e-12

#: The signals on a kernel are taken to carry this many times the error that decided its dimension.
SIGNAL_ERROR = 10

#: One decomposition of a complex matrix of order N takes about this many seconds times the cube of N.
SECONDS_PER_CUBE = 1e-9

#: The ratio of w to z on a stack of orthonormal columns ``[w; z]``, given the positions of its members.
Measure = Callable[[Array, Array], Array]


def longest_step(scaled: Scaled) -> float:
    """Estimate the seconds of the longest step toward a value that cannot be interrupted."""
    rows, columns = scaled.problem.S.shape
    order = max(rows, columns + min(scaled.problem.structure.E.shape))
    return SECONDS_PER_CUBE * order**3


class PointValues:
    """The one-point distance of a problem's bounding rectangle, in the user's units.

    Attributes
    ----------
    zeros : ndarray
        The plant's own zeros, in scaled units.
    everywhere : bool
        Whether every s is as good as one of those.
    is_accurate : bool
        False if some signals weigh so much more than others that their rounding error may decide a value.
    entries : int
        About how many numbers one point holds while it is evaluated.
    """

    def __init__(self, scaled: Scaled) -> None:
        problem = scaled.problem
        self._scaled = scaled
        # The kernel is found for signals of like size, and their weights in the norm are applied afterwards.
        E, E_lengths = _unit_columns(_narrowed(problem.structure.E))
        G_transposed, G_lengths = _unit_columns(_narrowed(problem.structure.G.T))
        self._kernel = Kernel.of(problem.S, problem.n, E, G_transposed.T)
        self._w_weights = 1 / E_lengths[:, None]
        self._z_weights = G_lengths[:, None]
        self.is_accurate = _are_comparable(E_lengths) and _are_comparable(G_lengths)
        own = readings_within_a_search(problem.S, problem.n).meant
        self.everywhere = own.everywhere
        self.zeros = own.zeros * own.system.unit
        self.entries = 4 * max(self._kernel.S.shape) ** 2

    def __call__(self, points: Array) -> Array:
        """Return the values at these points: infinite where no X will do, and NaN where rounding hides it."""
        if self.everywhere:
            return np.zeros(len(points))
        fixed = self._scaled.fixed
        points = points / self._scaled.unit
        values = np.full(len(points), np.inf)
        at_fixed_zero = _among(points, fixed.zeros)
        values[at_fixed_zero] = self._at(points[at_fixed_zero], RANK_AT_ZERO)
        if fixed.everywhere:
            values[~at_fixed_zero] = self._at(points[~at_fixed_zero], RANK_TOLERANCE)
        values[_among(points, self.zeros)] = 0
        return values

    def dead_input(self) -> float:
        """Return the least norm that cancels an input. That drops the rank at every s, and hides nothing."""
        kernel = self._kernel
        n = kernel.n
        without_states = Kernel(kernel.S[:, n:], 0, kernel.w[:, n:], kernel.z[:, n:])
        return float(self._least(without_states, np.zeros(1), RANK_TOLERANCE)[0])

    def _at(self, points: Array, tolerance: float) -> Array:
        """Return the values at scaled points, of which the real ones get real arithmetic."""
        values = np.empty(len(points))
        is_real = points.imag == 0
        values[is_real] = self._least(self._kernel, points[is_real].real, tolerance)
        values[~is_real] = self._least(self._kernel, points[~is_real], tolerance)
        return values

    def _least(self, kernel: Kernel, points: Array, tolerance: float) -> Array:
        """Return the least X on the kernel at each point. Singular values below the tolerance count as zero."""
        values = np.full(len(points), np.inf)
        noise = SIGNAL_ERROR * tolerance
        q = len(kernel.w)
        for where, basis in kernel.bases(points, tolerance):
            checkpoint()
            M = kernel.w @ basis
            N = kernel.z @ basis
            on_line = _on_real_line(N, noise) if np.iscomplexobj(N) else np.zeros(len(N), bool)
            values[where[~on_line]] = self._weighted(M[~on_line], N[~on_line], noise)
            for part, signals in _real_signals(np.concatenate([M[on_line], N[on_line]], axis=1), noise):
                values[where[on_line][part]] = self._weighted(signals[:, :q], signals[:, q:], noise)
        return values

    def _weighted(self, M: Array, N: Array, noise: float) -> Array:
        """Return the least X with ``M v = X N v`` in the user's norm, for stacks of unweighted signals."""
        count, q, dimension = M.shape
        if dimension > q:  # M has a kernel
            return np.zeros(count)
        M = _without_faint_rows(M, noise)
        N = _without_faint_rows(N, noise)
        measures: list[Measure] = [lambda F, where: _complex_ratio(F, q)]
        if np.iscomplexobj(M):  # Weights change no rank, so that of the imaginary part is decided without them.
            checkpoint()
            _, imaginary = _parts(np.concatenate([M, N], axis=1))
            ranks = (np.linalg.svd(imaginary, compute_uv=False) > noise).sum(axis=1)
            measures.append(lambda F, where: _real_ratio(F, q, ranks[where]))
        floor = RANK_TOLERANCE * self._w_weights.min() / self._z_weights.max()
        return self._scaled.gain * _balanced(self._w_weights * M, self._z_weights * N, measures, floor)


def _narrowed(E: Array) -> Array:
    """Return a matrix with no more columns than rows, through which each change costs the same spectral norm.

    With ``E = R' Q'``, the least X with a given ``Q' X`` is as large as that product.
    """
    if E.shape[1] <= len(E):
        return E
    R = triangular_factor(E.T)
    return R[R.any(axis=1)].T


def _unit_columns(M: Array) -> tuple[Array, Array]:
    """Return the columns with the length 1, and their lengths, whose squares may be out of range."""
    scales = power_of_two(abs(M).max(axis=0))
    lengths = scales * length((M / scales).T)
    return M / np.where(lengths > 0, lengths, 1), lengths


def _are_comparable(lengths: Array) -> bool:
    """Tell whether the least of some lengths that is not zero has digits beside the greatest."""
    return bool(((lengths == 0) | (lengths >= FAINT * lengths.max())).all())


def _without_faint_rows(signals: Array, noise: Array | float) -> Array:
    return np.where(length(signals)[..., None] > noise, signals, 0)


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
            yield where, _without_faint_rows(signals, RANK_TOLERANCE / gap[:, None, None])


def _parts(F: Array) -> tuple[Array, Array]:
    """Return the matrices that take (Re v, Im v) to the real and to the imaginary part of ``F v``."""
    return np.concatenate([F.real, -F.imag], 2), np.concatenate([F.imag, F.real], 2)


def _balanced(M: Array, N: Array, measures: Sequence[Measure], floor: float) -> Array:
    """Return the last of some measures of M against N, or zero below `floor`, or NaN if it does not settle.

    Each measure weights N for the next.
    """
    # Squares of weighted signals may be out of range, so the first guess compares their largest entries.
    M_sizes = abs(M).max(axis=(1, 2), initial=0)
    N_sizes = abs(N).max(axis=(1, 2), initial=0)
    values = np.where(N_sizes > 0, M_sizes / N_sizes, np.inf)
    for measure in measures:
        unsettled = np.arange(len(M))
        for _ in range(WEIGHTINGS):
            unsettled = unsettled[(values[unsettled] > floor) & (values[unsettled] < np.inf)]
            if not len(unsettled):
                break
            checkpoint()
            signals = np.concatenate([M[unsettled], values[unsettled, None, None] * N[unsettled]], axis=1)
            ratios = measure(_orthonormal(signals), unsettled)
            values[unsettled] *= ratios
            unsettled = unsettled[(ratios > LOPSIDED) | (ratios < 1 / LOPSIDED)]
    negligible = values <= floor
    values[unsettled] = np.nan
    return np.where(negligible, 0, values)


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
    """Return the real perturbation value of orthonormal columns ``[w; z]``, given their imaginary parts' ranks."""
    checkpoint()
    lift = Lift.of(F, np.where(np.arange(F.shape[1]) < q, 1.0, -1.0))
    live = np.arange(2 * F.shape[2]) < ranks[:, None]
    lift.forms[1][~(live[..., None] & live[:, None])] = 0
    lift.sizes[1][~live] = 0

    def log_ratio(log_g: Array) -> Array:
        checkpoint()
        return np.log(_ratio(lift.second_eigenvalue(np.exp(log_g)))) + TILT * log_g

    log_g, best = maximise(log_ratio, np.full(len(F), np.log(LEAST_G)), np.zeros(len(F)), SECTIONS)
    has_faint_part = (live & (lift.sizes[1] < FAINT**2)).any(axis=1)
    lost = has_faint_part & (log_g < np.log(MASKING_G)) & (best <= np.log(LOPSIDED))
    return np.where(lost, np.nan, np.exp(best))

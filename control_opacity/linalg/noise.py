"""Which entries of a system matrix may be rounding noise, and how well the others are known.

Typed data mean what they say. Computed data are accurate only beside their rows and columns, so an entry that should
be 0 comes out tiny. An exact 0 is never in doubt.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..runtime.clock import checkpoint
from .scaling import equilibrate
from .stacks import EPS, SMALLEST

#: The error of a computed entry, relative to its row and its column.
NOISE = 1e-12

#: An ill-conditioned computation can leave errors up to this. An entry between the two is suspect, but is kept.
AMPLIFIED_NOISE = 1e-10

#: An entry that is not noise altogether is accurate to this share of itself at least.
LEAST_ACCURACY = 1e-6

#: A typed entry is suspect only below this share of its row or column, where a sum would lose it.
LOST_IN_A_SUM = 64 * EPS

#: Nor is it suspect outside this range, in which the noise of a computation with everyday numbers is printed.
PRINTED_NOISE = (1e-40, 1e-12)

#: Noise arises in the given units or in balanced ones. In the other of the two it stays below this share, whereas an
#: entry that is tiny only by its units does not.
STILL_SMALL = 1e-7

#: Noise is this many times smaller than the entries above it in its row, and in its column.
GAP = 1e6

#: A rounded number seldom fits into so many binary digits, or into so many decimal ones.
SHORT_BITS = 40
SHORT_DIGITS = 10

#: A tiny entry is fill-in if it is within this factor of the products along the paths that it bypasses.
FILL_IN = 1e3


def is_dyadic(S: Array) -> Array:
    """Tell which entries are short binary numbers, as integers are. These were stored without rounding."""
    short: Array = np.ldexp(np.frexp(S)[0], SHORT_BITS) % 1 == 0
    return short


def is_short_decimal(S: Array) -> Array:
    """Tell which entries have only a few decimal digits."""
    with np.errstate(all="ignore"):
        digits = abs(S) * 10.0 ** (SHORT_DIGITS - 1 - np.floor(np.log10(abs(S))))
        short: Array = abs(digits - np.rint(digits)) <= 4 * EPS * digits
    return short


def is_computed(S: Array) -> bool:
    """Tell whether some entry has more digits than anyone types."""
    return not (is_dyadic(S) | is_short_decimal(S)).all()


def error_scales(S: Array) -> Array:
    """Return, for each entry of a computed and equilibrated matrix, the size of which its error is `NOISE`."""
    size = abs(S)
    beside = np.minimum(*_largest_in_row_and_column(size))
    return np.minimum(beside, size * (LEAST_ACCURACY / NOISE))


@dataclass(frozen=True, eq=False)
class Suspects:
    """The entries of a system matrix that may stand for 0.

    Attributes
    ----------
    noise : ndarray of bool
        Computed entries that are tiny beside both their row and their column, with a gap between, or that make up
        a signal that a sum with the others would lose.
    undecided : ndarray of bool
        Tiny entries that may as well be meant: typed ones, and those in a row or column that is tiny as a whole.
    signals : ndarray of bool
        Those of either kind that make up a whole input or output.
    """

    noise: Array
    undecided: Array
    signals: Array

    @classmethod
    def of(cls, S: Array, n: int) -> Suspects:
        """Find them."""
        size = abs(S)
        nothing = np.zeros(S.shape, bool)
        if not ((size > 0) & (size <= STILL_SMALL * size.max(initial=0))).any():
            return cls(nothing, nothing, nothing)
        rows, columns, _ = equilibrate(S, n)
        balanced = rows[:, None] * size * columns
        computed = ~is_short_decimal(S) if is_computed(S) else nothing
        looks_printed = (PRINTED_NOISE[0] <= size) & (size <= PRINTED_NOISE[1])
        suspect_level = np.select([computed, looks_printed], [AMPLIFIED_NOISE, LOST_IN_A_SUM], 0)

        def is_tiny(level: Array | float, choose: np.ufunc) -> Array:
            """Compare each entry with the larger or the smaller of its row and its column, in both units."""
            shares = [M / (choose(*_largest_in_row_and_column(M)) + SMALLEST) for M in (size, balanced)]
            return np.asarray((size > 0) & (np.minimum(*shares) <= level) & (np.maximum(*shares) <= STILL_SMALL))

        def in_faint_signal(level: Array | float) -> Array:
            level = np.broadcast_to(level, S.shape)
            faint = nothing.copy()
            faint[n:] = _faint_outputs(size, n, columns, level)[:, None]
            faint[:, n:] |= _faint_outputs(size.T, n, rows, level.T)
            return np.asarray(faint & (size > 0))

        tiny = is_tiny(suspect_level, np.maximum)
        tiny &= ~_fill_in(balanced, n, tiny)
        signals = in_faint_signal(np.minimum(suspect_level, NOISE))
        if not (tiny.any() or signals.any()):
            return cls(nothing, nothing, nothing)
        apart = _below_a_gap(size) & _below_a_gap(size.T).T
        noise = computed & ((tiny & apart & is_tiny(NOISE, np.minimum)) | in_faint_signal(LOST_IN_A_SUM))
        return cls(noise, (tiny | signals) & ~noise, signals)

    @property
    def all(self) -> Array:
        """Both kinds together."""
        both: Array = self.noise | self.undecided
        return both


def _largest_in_row_and_column(size: Array) -> tuple[Array, Array]:
    return size.max(axis=1, keepdims=True, initial=0), size.max(axis=0, keepdims=True, initial=0)


def _below_a_gap(size: Array) -> Array:
    """Tell which entries lie far below the rest of their row, unlike the last coefficients of a polynomial."""
    descending = -np.sort(-size, axis=1)
    lower = descending[:, 1:]
    first_below = np.where(GAP * lower <= descending[:, :-1], lower, 0).max(axis=1, keepdims=True, initial=0)
    return np.asarray(size <= first_below)


def _fill_in(size: Array, n: int, tiny: Array) -> Array:
    """Tell which tiny entries are products of larger ones, as sampling and elimination make them."""
    found = np.zeros(size.shape, bool)
    while tiny.any():
        checkpoint()
        links = np.where(tiny & ~found, 0, size)
        links[range(n), range(n)] = 0
        paths = links[:, :n] @ links[:n]
        new = tiny & ~found & (size <= FILL_IN * paths) & (paths <= FILL_IN * size)
        if not new.any():
            break
        found |= new
    return found


def _faint_outputs(size: Array, n: int, scales: Array, level: Array) -> Array:
    """Tell which outputs are tiny beside A and beside another output, the latter also with the columns balanced."""
    outputs = size[n:]
    balanced = outputs * (scales / scales.max())
    faint = outputs <= level[n:] * min(outputs.max(initial=0), size[:n, :n].max(initial=0) or np.inf)
    faint &= balanced <= level[n:] * balanced.max(initial=0)
    return np.asarray(faint.all(axis=1))

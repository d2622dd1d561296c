"""An enclosure of a pencil's kernel over a disk: two Taylor terms and a bound on the rest."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.kernel import RANK_TOLERANCE, Frames
from ..linalg.stacks import ROUNDING, TINY, adjoint, groups, length, times

#: A relaxed expansion leaves out each row that the disk can change by this share of its size.
MOVING_ROW = 0.25


class Expansion(NamedTuple):
    """For every offset d in the disk, the signals of each kernel vector are ``(F0 + d F1) v + e`` for some v.

    Attributes
    ----------
    F0, F1 : ndarray
        The leading rows of F0 are orthonormal, and v is the projection of those signals on them.
    remainder : ndarray
        ``|e| <= remainder * |v|``, row by row, rounding included.
    slack : ndarray
        The leading signals have at least the length ``(1 - slack) |v|``.
    """

    F0: Array
    F1: Array
    remainder: Array
    slack: Array

    @classmethod
    def empty(cls, count: int, signals: int) -> Expansion:
        """Return expansions of a kernel that holds nothing."""
        nothing = np.zeros((count, signals, 0))
        return cls(nothing, nothing, np.zeros((count, signals)), np.zeros(count))

    def take(self, where: Array | slice) -> Expansion:
        """Return the expansions at these positions."""
        return Expansion(*(part[where] for part in self))


def expand(frames: Frames, radius: Array, leading: int) -> Iterator[tuple[Array, Expansion, bool]]:
    """Yield the expansions that converge on their disks, with their positions and whether all rows were kept.

    Leaving out rows of the pencil only enlarges its kernel, so the choice of rows cannot make an
    enclosure wrong. The rows that vanish at the centre always go. Where the series then diverges, so do
    those that may vanish elsewhere in the disk: this covers the zeros of the fixed rows, where the kernel jumps.
    """
    K, right = frames[:2]
    count, rows, columns = K.shape
    U, sigma, Vh = np.linalg.svd(K, full_matrices=rows < columns)
    regular = sigma > RANK_TOLERANCE * sigma[:, :1]
    steady = MOVING_ROW * sigma > radius[:, None] * length(adjoint(U[:, : right.shape[-2]]) @ right)
    wanted = np.ones(count, bool)
    for kept in (regular, regular & steady):
        free = np.pad(~kept, ((0, 0), (0, columns - sigma.shape[1])), constant_values=True)
        for t, where in groups(np.where(wanted, free.sum(1), leading + 1)):
            if t > leading:
                continue
            weights = (kept / (sigma + TINY))[where, :, None]
            inverse = adjoint(Vh[where, : sigma.shape[1]] * weights) @ adjoint(U[where])
            null = adjoint(Vh[where][free[where]].reshape(len(where), t, columns))
            with np.errstate(all="ignore"):  # a series that diverges may overflow, and is then left out
                valid, expansion = _enclose(frames.take(where), null, inverse, radius[where], leading)
            wanted[where[valid]] = False
            if valid.any():
                yield where[valid], expansion.take(valid), kept is regular
        wanted &= (regular & ~steady).any(1)


def _enclose(frames: Frames, null: Array, Y: Array, radius: Array, leading: int) -> tuple[Array, Expansion]:
    """Enclose the kernel, given a basis of it and a right inverse Y at the centre, both approximate.

    With ``v = Q' out k`` and ``x = right k``, the identity ``k = k0 v + Y K k + defect k`` defines
    the defect, whatever k0 and Y are. On the kernel ``K k = d [x; 0]``, which gives a geometric
    series in d. The defect and the uncertainty feed back into it, and are bounded entry by entry.
    """
    K, right, out, uncertainty = frames
    n, rows, t, r = right.shape[-2], K.shape[1], null.shape[-1], radius[:, None, None]
    Q, R = np.linalg.qr(out[:leading] @ null)
    projection = adjoint(Q) @ out[:leading]
    k0 = null @ np.linalg.inv(R + TINY * np.eye(t))
    bordered, inverse = np.concatenate([K, projection], 1), np.concatenate([Y - k0 @ (projection @ Y), k0], 2)
    identity = np.eye(K.shape[-1])
    inverse = inverse + (identity - inverse @ bordered) @ inverse  # small entries become accurate too
    defect = abs(identity - inverse @ bordered) + ROUNDING * abs(inverse) @ abs(bordered)
    if uncertainty is not None:
        defect += abs(inverse[..., :rows]) @ uncertainty[:, :rows]
    k0, lift = inverse[..., rows:], inverse[..., :n]

    # sum(d^j T^j) = (1 + dT + (dT)^2 + (dT)^3) / (1 - (dT)^4), with T scaled by the radius.
    x0, T, C = right @ k0, r * (right @ lift), out @ lift
    T2 = T @ T
    T3, T4 = T2 @ T, T2 @ T2
    ratio = length(T4, (1, 2))
    tail = (length(T4 @ x0, (1, 2)) / (1 - ratio))[:, None]
    terms = np.stack([C @ T, C @ T2, C @ T3, C @ T4])
    remainder = radius[:, None] * (length(terms @ x0).sum(0) + length(terms).sum(0) * tail)

    head = np.eye(n) + abs(T) + abs(T2) + abs(T3)
    series = head + head.sum(-1, keepdims=True) * (ratio / (1 - ratio))[:, None, None]
    reach = r * series @ abs(right)  # |d x| <= reach |e|, for an error e in k

    def spread(error: Array) -> Array:
        return error + times(abs(lift), times(reach, error))

    nominal = spread(length(k0)) + TINY
    size = 1.5 * nominal + 2 * spread(times(defect, 1.5 * nominal))
    error = times(defect, size)
    valid = (ratio < 1) & (nominal + spread(error) <= size).all(1)  # then |k| <= size |v|
    blur = ROUNDING * times(abs(out), size)
    if uncertainty is not None:
        blur += times(uncertainty[:, rows:], size)
    remainder += blur + times(abs(out), error) + times(abs(C), times(reach, error))
    valid &= length(blur) < 1
    return valid & np.isfinite(remainder).all(1), Expansion(out @ k0, C @ x0, remainder, length(blur[:, :leading]))

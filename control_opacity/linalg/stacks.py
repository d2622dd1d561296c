"""Small operations on stacks of matrices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._typing import Array

EPS = float(np.finfo(float).eps)

#: The relative error that a proof allows for in each entry of the data, and in each product with it.
ROUNDING = 4 * EPS

#: Added to denominators that may vanish. Its square is still a normal number.
TINY = 1e-150

#: The number of matrix entries that one stacked call may hold, which bounds memory and keeps the clock in view.
CHUNK_ENTRIES = 400_000


def adjoint(M: Array) -> Array:
    """Return the conjugate transposes."""
    return M.conj().swapaxes(-1, -2)


def times(M: Array, v: Array) -> Array:
    """Return the products of matrices and vectors."""
    return (M @ v[..., None])[..., 0]


def length(M: Array, axis: int | tuple[int, int] = -1) -> Array:
    """Return Euclidean or Frobenius norms, with less overhead than `numpy.linalg.norm`."""
    return np.sqrt(np.add.reduce((M * M.conj()).real if M.dtype.kind == "c" else M * M, axis))


def norm_bound(M: Array) -> float:
    """Bound the spectral norm of M, and of its entries' moduli."""
    size = abs(M)
    return float(min(length(size, (0, 1)), np.sqrt(size.sum(0).max()) * np.sqrt(size.sum(1).max())))


def pencil(S: Array, n: int, s: Array) -> Array:
    """Return ``S - s P`` for each s, where P is the identity on the first n coordinates."""
    shifted = np.empty(s.shape + S.shape[-2:], np.result_type(S, s))
    shifted[:] = S
    np.einsum("...ii->...i", shifted[..., :n, :n])[...] -= s[..., None]
    return shifted


def difference(S: Array, delta: Array) -> Array:
    """Return ``S - delta``, with exact zeros where they cancel to rounding."""
    changed = S - delta
    changed[abs(changed) <= 8 * EPS * abs(S)] = 0
    return changed


def power_of_two(size: Array | float) -> Array:
    """Return the least power of two above each size, or 1 for a size of zero."""
    return np.ldexp(1.0, np.frexp(size)[1])


def chunks(count: int, entries: int) -> Iterator[slice]:
    """Cut `count` items of `entries` numbers each into stacks of bounded size."""
    step = max(1, CHUNK_ENTRIES // max(entries, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct integer key with the positions that hold it."""
    return ((key, np.flatnonzero(keys == key)) for key in sorted(set(keys.tolist())))


def barrier_offset(gaps: Array, mu: Array) -> Array:
    """Solve ``sum(mu / (gaps + h)) = 1`` for h along the last axis, where the least gap is zero.

    A logarithmic barrier of weight mu holds a bound on some numbers at the distance h from the
    extreme one, and ``mu / (gaps + h)`` are then their dual weights. The reciprocal of the sum is
    concave in h, so Newton's method on it rises monotonically from ``h = mu``.
    """
    h = mu
    for _ in range(30):
        inverse = 1 / (gaps + h[..., None])
        total = inverse.sum(-1)
        excess = mu * total - 1
        h = h + excess * total / (inverse * inverse).sum(-1)
        if excess.max() < 1e-4:  # the step just taken squares this
            break
    return h

"""Small operations on stacks of matrices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.linalg as sl

from .._typing import Array

EPS = float(np.finfo(float).eps)

#: The relative error that a proof allows for in each entry of the data, and in each product with it.
ROUNDING = 4 * EPS

#: In equilibrated data, a singular value this far below the largest is rounding error.
RANK_TOLERANCE = 50 * EPS

#: A point with no relation to any plant, at which a pencil has its normal rank.
GENERIC_POINT = 1.3371 + 2.7457j

#: Added to denominators that may vanish. Its square is still a normal number.
TINY = 1e-150

#: Above this, a sum of products has lost nothing to underflow.
SMALLEST = 1e-290

#: The number of matrix entries that one stacked call may hold, which bounds memory and keeps the clock in view.
CHUNK_ENTRIES = 400_000

#: Below this size, one stacked call of a general routine beats a call of the special one for each matrix.
SMALL_MATRIX = 8

#: A named tuple of arrays that all have one row for each member.
Stack = TypeVar("Stack", bound=Any)


def take(stack: Stack, where: Array | slice) -> Stack:
    """Return some members of a stack."""
    return type(stack)(*(part[where] for part in stack))


def joined(stacks: Sequence[Stack]) -> Stack:
    """Return the members of several stacks as one."""
    return type(stacks[0])(*map(np.concatenate, zip(*stacks)))


def put(stack: Stack, where: Array, members: Stack) -> None:
    """Replace some members of a stack in place."""
    for part, new in zip(stack, members):
        part[where] = new


def adjoint(M: Array) -> Array:
    """Return the conjugate transposes."""
    return M.conj().swapaxes(-1, -2)


def weighted_gram(rows: Array, weights: Array) -> Array:
    """Return the matrices of the forms ``sum(weights * |rows @ v|^2)``."""
    return adjoint(rows) @ (weights[..., None] * rows)


def times(M: Array, v: Array) -> Array:
    """Return the products of matrices and vectors."""
    return (M @ v[..., None])[..., 0]


def length(M: Array, axis: int | tuple[int, int] = -1) -> Array:
    """Return Euclidean or Frobenius norms, with less overhead than `numpy.linalg.norm`."""
    squares = (M * M.conj()).real if M.dtype.kind == "c" else M * M
    return np.sqrt(np.add.reduce(squares, axis))


def svd(M: Array, full: bool) -> tuple[Array, Array, Array]:
    """Decompose one matrix. Where LAPACK's quick method does not converge, its slow one does."""
    if not np.isfinite(M).all():  # LAPACK may never return from that
        raise np.linalg.LinAlgError("the matrix is not finite")
    try:
        U, sigma, Vh = np.linalg.svd(M, full)
    except np.linalg.LinAlgError:
        U, sigma, Vh = sl.svd(M, full, check_finite=False, lapack_driver="gesvd")
    return U, sigma, Vh


def triangular_inverse(R: Array) -> Array:
    """Invert upper triangular matrices. A pivot that is rounding error is raised to that level."""
    R = R.copy()
    pivots = np.einsum("...ii->...i", R)
    least = EPS * length(R, -2) + TINY
    pivots[...] = np.where(abs(pivots) > least, pivots, least)
    if R.shape[-1] < SMALL_MATRIX:
        return np.linalg.inv(R)
    invert = sl.get_lapack_funcs("trtri", (R,))
    return np.array([invert(M)[0] for M in R.reshape(-1, *R.shape[-2:])]).reshape(R.shape)


def cholesky_factors(M: Array) -> tuple[Array, Array]:
    """Return R with ``R' R = M`` for each Hermitian matrix, and whether it exists. If not, R is the identity."""
    exists = np.asarray(np.isfinite(M).all((1, 2)))
    factors = np.empty_like(M)
    factorise = sl.lapack.zpotrf if np.iscomplexobj(M) else sl.lapack.dpotrf
    if not M.size:
        return factors, exists
    for index in np.flatnonzero(exists).tolist():
        factors[index], failed = factorise(M[index])
        exists[index] = not failed
    exists &= np.isfinite(factors).all((1, 2))
    factors[~exists] = np.eye(M.shape[-1])
    return factors, exists


def triangular_factor(M: Array) -> Array:
    """Return the R of each QR factorisation."""
    return np.asarray(np.linalg.qr(M, mode="r"))


def inverse_factor(M: Array) -> Array:
    """Return the triangular matrices that make the columns of M orthonormal, or nearly if they are dependent."""
    missing = M.shape[-1] - M.shape[-2]
    if missing > 0:
        no_rows = np.zeros((*M.shape[:-2], missing, M.shape[-1]), M.dtype)
        M = np.concatenate([M, no_rows], axis=-2)
    return triangular_inverse(triangular_factor(M))


def independent_columns(M: Array, tolerance: float = RANK_TOLERANCE) -> tuple[Array, int]:
    """Return the columns in order of their independence, and how many count, whatever the scales of M."""
    if not M.size:
        return np.arange(M.shape[1]), 0
    M = M / (abs(M).max(1, keepdims=True) + SMALLEST)
    return pivoted_columns(M / (length(M.T) + TINY), tolerance)


def pivoted_columns(M: Array, tolerance: float = RANK_TOLERANCE) -> tuple[Array, int]:
    """Return the columns in order of their independence, and how many count, with the scales of M as they are."""
    R, order = sl.qr(M, mode="r", pivoting=True, check_finite=False)
    return order, int((abs(R.diagonal()) > tolerance).sum())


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

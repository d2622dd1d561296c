"""The kernel of ``[S - sP, -E]``, which holds every way to place a zero at s.

A kernel vector is ``(x, u, w)``. With ``z = G [x; u]``, the perturbation
``E X G`` gives the plant a zero at s with the direction ``[x; u]`` exactly
when ``w = X z``.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

from .._typing import Array
from .residual import Transfer
from .stacks import EPS, TINY, adjoint, groups, length, pencil

#: In equilibrated data, a singular value this far below the largest is rounding error.
RANK_TOLERANCE = 50 * EPS

#: A point with no relation to any plant, at which a pencil has its normal rank.
GENERIC_POINT = 1.3371 + 2.7457j


class Frames(NamedTuple):
    """Pencils ``K - d [right; 0]`` in the offset d from some centres, with signals ``out`` on their kernels.

    The exact ``[K; out]`` may differ from the stored one by `uncertainty`, entry by entry, beyond rounding.
    """

    K: Array
    right: Array
    out: Array
    uncertainty: Array | None = None

    def take(self, where: Array) -> Frames:
        """Return the frames at these positions."""
        K, right, out, error = self
        right = right[where] if right.ndim == 3 else right
        return Frames(K[where], right, out, None if error is None else error[where])

    def blurred(self, error: float, factors: Array) -> Frames:
        """Return the frames with this much more uncertainty in every entry, times their factors in the signals."""
        count, rows, columns = self.K.shape
        more = np.broadcast_to(
            error * np.append(np.ones(rows), factors)[:, None], (count, rows + len(factors), columns)
        )
        return self._replace(uncertainty=more if self.uncertainty is None else self.uncertainty + more)


@dataclass(frozen=True, eq=False)
class Kernel:
    """A pencil ``S - sP`` with n states, and the signals w and z on its kernel.

    If `inverted`, points are given as ``1 / s``, so that infinity lies at the origin.
    """

    S: Array
    n: int
    w: Array
    z: Array
    inverted: bool = False

    @classmethod
    def of(cls, S: Array, n: int, E: Array, G: Array) -> Kernel:
        """Return the kernel of ``[S - sP, -E]``."""
        q = E.shape[1]
        return cls(np.hstack([S, -E]), n, np.eye(q, S.shape[1] + q, S.shape[1]), np.pad(G, ((0, 0), (0, q))))

    def balanced(self) -> Kernel:
        """Return the same signals from a pencil in which w acts with unit weight, so that no weight passes for zero."""
        sizes = np.where(self.w.any(0), length(self.S.T), 1)
        return Kernel(self.S / sizes, self.n, self.w / sizes, self.z, self.inverted)

    def frames(self, centres: Array, out: Array) -> Frames:
        """Return the pencil about each centre, with the signals `out`."""
        if not self.inverted:
            return Frames(pencil(self.S, self.n, centres), np.eye(self.n, self.S.shape[1]), out)
        rows = np.where(np.arange(len(self.S)) < self.n, centres[:, None], 1)
        return Frames(pencil(rows[..., None] * self.S, self.n, np.ones(len(centres))), -self.S[: self.n], out)

    def bases(self, points: Array, tolerance: float = RANK_TOLERANCE, extra: int = 0) -> Iterator[tuple[Array, Array]]:
        """Yield orthonormal bases of the kernel, with the positions of their points, by dimension.

        Singular values below `tolerance` count as zero, and so do the `extra` smallest of the others.
        """
        K = self.frames(points, self.w).K
        _, sigma, Vh = np.linalg.svd(K / (length(K)[..., None] + length(self.S)[:, None] + TINY))
        ranks = np.maximum((sigma > tolerance * sigma[:, :1]).sum(1) - extra, 0)
        for rank, where in groups(ranks):
            if rank < K.shape[-1]:
                yield where, adjoint(Vh[where, rank:])

    def at_infinity(self) -> Kernel:
        """Return a kernel with the same signals off the origin, in which infinity is a regular point.

        Zeros at infinity would otherwise enlarge the kernel there (D = 0 always has some), or make
        both signals vanish on it. Rows, then columns, are multiplied by s until they are gone.
        """
        n = self.n
        S = _differentiate(_independent_outputs(self.S, n), n)
        stacked = _differentiate(np.vstack([S, self.w, self.z]).T, n).T
        S, w, z = np.split(stacked, [len(S), len(S) + len(self.w)])
        return Kernel(S, n, w, z, inverted=True)

    def derivative(self, out: Array) -> Array | None:
        """Return the signals ``s * out`` if they are finite at infinity, and not all zero there or before."""
        n, constraints = self.n, self.S[self.n :]
        combination = np.linalg.lstsq(constraints[:, n:].T, out[:, n:].T, rcond=RANK_TOLERANCE)[0].T
        reduced = out - combination @ constraints
        noise = RANK_TOLERANCE * (length(out) + length(abs(combination) @ abs(constraints)))
        if (length(reduced[:, n:]) > noise).any() or (length(reduced) <= noise).all():
            return None
        return reduced[:, :n] @ self.S[:n]


def compress_rows(rows: Array, n: int, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Array]:
    """Rotate rows of at most unit size into those with independent parts beyond column n, and those with none."""
    U, sigma, _ = np.linalg.svd(rows[:, n:], full_matrices=len(rows) > rows.shape[1] - n)
    rank = int((sigma > tolerance).sum())
    return U[:, :rank].T @ rows, U[:, rank:].T @ rows[:, :n]


def _independent_outputs(S: Array, n: int) -> Array:
    """Leave out the outputs that others determine, whose differences would be rounding error and pass for equations."""
    transfer = Transfer.at(S, n, GENERIC_POINT * max(1, abs(S[:n, :n]).sum(1).max()))
    if transfer is None or not transfer.G.size:
        return S[:n]
    R, order = sl.qr((transfer.G / (length(transfer.bound)[:, None] + TINY)).T, mode="r", pivoting=True)
    return np.vstack([S[:n], S[n:][np.sort(order[: (abs(R.diagonal()) > RANK_TOLERANCE).sum()])]])


def _differentiate(S: Array, n: int) -> Array:
    """Multiply output rows by s until D has the rank of the transfer matrix (Silverman's structure algorithm).

    On the kernel, the row ``[c, 0]`` times s is the row ``c [A, B]``.
    """
    rows, target = S[n:], None
    for _ in range(n):
        rows = rows / (length(rows)[:, None] + TINY)
        direct, lagging = compress_rows(rows, n)
        if len(direct) == min(len(rows), S.shape[1] - n):
            break
        if target is None:
            target = len(_independent_outputs(S, n)) - n
        if len(direct) >= target:
            break
        derived = lagging @ S[:n]
        rows = np.vstack([direct, derived[length(derived) > RANK_TOLERANCE]])
    return np.vstack([S[:n], rows])

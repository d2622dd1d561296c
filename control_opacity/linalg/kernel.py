"""The kernel of ``[S - sP, -E]``, which holds every way to place a zero at s.

A kernel vector is ``(x, u, w)``. With ``z = G [x; u]``, the perturbation
``E X G`` gives the plant a zero at s with the direction ``[x; u]`` exactly
when ``w = X z``.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .stacks import RANK_TOLERANCE, TINY, adjoint, groups, length, pencil

#: Each pass of `graded_basis` resolves entries a million times smaller.
GRADINGS = 5


@dataclass(frozen=True, eq=False)
class Kernel:
    """A pencil ``S - sP`` with n states, and the signals w and z on its kernel."""

    S: Array
    n: int
    w: Array
    z: Array

    @classmethod
    def of(cls, S: Array, n: int, E: Array, G: Array) -> Kernel:
        """Return the kernel of ``[S - sP, -E]``."""
        q = E.shape[1]
        return cls(np.hstack([S, -E]), n, np.eye(q, S.shape[1] + q, S.shape[1]), np.pad(G, ((0, 0), (0, q))))

    def graded_basis(self, s: Array, tolerance: float) -> Array:
        """Return a basis at one point whose small entries are accurate too: each pass rescales by the last."""
        K, sizes = pencil(self.S, self.n, s), np.ones(self.S.shape[1])
        sizes[-len(self.w) :] = 1 / (abs(K[:, -len(self.w) :]).max(0) + TINY)
        for _ in range(GRADINGS):
            _, sigma, Vh = np.linalg.svd(K * sizes / (length(K * sizes) + TINY**0.5)[:, None])
            basis = sizes[:, None] * adjoint(Vh[min((sigma > tolerance).sum(), len(Vh) - 1) :])
            sizes = np.maximum(length(basis), 1e-6 * sizes)
        return basis

    def bases(self, points: Array, tolerance: float = RANK_TOLERANCE, extra: int = 0) -> Iterator[tuple[Array, Array]]:
        """Yield orthonormal bases of the kernel, with the positions of their points, by dimension.

        Singular values below `tolerance` count as zero, and so do the `extra` smallest of the others.
        """
        K = pencil(self.S, self.n, points)
        _, sigma, Vh = np.linalg.svd(K / (length(K)[..., None] + length(self.S)[:, None] + TINY))
        ranks = np.maximum((sigma > tolerance * sigma[:, :1]).sum(1) - extra, 0)
        for rank, where in groups(ranks):
            if rank < K.shape[-1]:
                yield where, adjoint(Vh[where, rank:])

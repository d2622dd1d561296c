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
from ..runtime.clock import checkpoint
from .stacks import RANK_TOLERANCE, TINY, adjoint, groups, length, pencil, svd

#: The passes of `graded_basis`, and by how much smaller the entries are that each one resolves.
GRADING_PASSES = 5
GRADING_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Kernel:
    """A pencil ``S - sP`` with n states, and the matrices that give the signals w and z from a vector of its kernel."""

    S: Array
    n: int
    w: Array
    z: Array

    @classmethod
    def of(cls, S: Array, n: int, E: Array, G: Array) -> Kernel:
        """Return the kernel of ``[S - sP, -E]``."""
        columns = S.shape[1]
        q = E.shape[1]
        w = np.eye(q, columns + q, columns)
        z = np.pad(G, ((0, 0), (0, q)))
        return cls(np.hstack([S, -E]), n, w, z)

    def graded_basis(self, s: Array, tolerance: float) -> Array:
        """Return a basis at one point whose small entries are accurate too.

        Each pass measures the unknowns in the sizes that the last one found for them.
        """
        K = pencil(self.S, self.n, s)
        q = len(self.w)
        sizes = np.ones(K.shape[1])
        sizes[-q:] = 1 / (abs(K[:, -q:]).max(0) + TINY)
        for _ in range(GRADING_PASSES):
            checkpoint()
            scaled = K * sizes
            _, sigma, Vh = svd(scaled / (length(scaled) + np.sqrt(TINY))[:, None], True)
            rank = min(int(np.count_nonzero(sigma > tolerance)), len(Vh) - 1)
            basis = sizes[:, None] * adjoint(Vh[rank:])
            sizes = np.maximum(length(basis), GRADING_STEP * sizes)
        return basis

    def bases(self, points: Array, tolerance: float = RANK_TOLERANCE, extra: int = 0) -> Iterator[tuple[Array, Array]]:
        """Yield the positions of the points whose kernels have one dimension, and orthonormal bases of those kernels.

        Singular values below `tolerance` count as zero, and so do the `extra` smallest of the others.
        """
        K = pencil(self.S, self.n, points)
        row_sizes = length(K) + length(self.S) + TINY
        _, sigma, Vh = np.linalg.svd(K / row_sizes[..., None])
        ranks = np.maximum((sigma > tolerance * sigma[:, :1]).sum(1) - extra, 0)
        for rank, where in groups(ranks):
            if rank < K.shape[-1]:
                yield where, adjoint(Vh[where, rank:])

"""Proofs that no perturbation of any size will do."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.kernel import RANK_TOLERANCE, Kernel
from ..linalg.stacks import length
from ..problem.scaled import Scaled
from ..problem.structure import Structure

#: The kernel at a computed zero is taken to this tolerance, which can only make it too large.
LOOSE_RANK = 1e-9

#: Equations have no solution if their residual is this large, and the point is known ten times better.
CLEAR_MISS = 1e-3


def fixed_rows_forbid(scaled: Scaled) -> bool:
    """Tell whether the rows outside the mask rule out every point of the region (the paper's Remark 1)."""
    return scaled.only_points is not None and not len(scaled.only_points)


def fixed_columns_forbid(scaled: Scaled) -> bool:
    """Tell whether only a few points are left, at none of which a real X in the mask takes z to w."""
    problem, disks = scaled.problem, scaled.only_disks
    if disks is None or disks.radii.max() > CLEAR_MISS / 10:
        return False
    structure = problem.structure.unweighted()
    kernel = Kernel.of(problem.S, problem.n, structure.E, structure.G)
    bases = (basis for _, stack in kernel.bases(disks.centres, LOOSE_RANK) for basis in stack)
    return all(unsolvable(structure, kernel.w @ basis, kernel.z @ basis) for basis in bases)


def unsolvable(structure: Structure, M: Array, N: Array) -> bool:
    """Tell whether ``M v = X N v`` clearly has no solution but ``N v = 0``, given that this is none.

    It can be told where N has rank one: z is then known but for a factor, and the equations are linear.
    """
    _, sigma, Vh = np.linalg.svd(N)
    rank = (sigma > RANK_TOLERANCE).sum()
    if rank != 1:  # down a chain w and z fade together, so z = 0 shows nothing unless w stays
        return bool(not rank and M.shape[1] <= len(M) and np.linalg.svd(M, compute_uv=False)[-1] > CLEAR_MISS)
    V = Vh.conj().T
    w, z, spare = M @ V[:, 0], N @ V[:, 0], M @ V[:, 1:]
    z = np.where(abs(z) > RANK_TOLERANCE, z, 0) / sigma[0]
    images = np.hstack([structure.project(np.eye(len(w))[..., None] * z), spare, 1j * spare])
    A, b = np.vstack([images.real, images.imag]), np.concatenate([w.real, w.imag])
    residual = length(b - A @ np.linalg.lstsq(A, b, rcond=RANK_TOLERANCE)[0])
    return bool(residual > CLEAR_MISS * np.maximum(length(b), CLEAR_MISS))

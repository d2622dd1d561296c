"""Local minima of a large plant with a small mask, found on a projection of the plant that grows where they lie.

The projection onto rational Krylov spaces matches the transfer matrix from (u, w) to (y, z), and its derivatives,
at each point visited. A minimum that no longer moves is therefore one of the plant itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg as sl

from ..._typing import Array
from ...linalg.stacks import TINY, length, pencil
from ...problem.problem import Problem
from ..starts.first_order import OFF_POLE
from .race import Candidate

#: A new direction is kept if this much of it lies outside the space.
NEW_DIRECTION = 1e-10

#: The projection is good when another point changes the minimum by this share. The error is far below the change.
AGREEMENT = 1e-6

MOST_POINTS = 5


def suits(problem: Problem) -> bool:
    """Tell whether a projection with a few points is much smaller than the plant."""
    signals = sum(problem.S.shape) - 2 * problem.n + sum(problem.structure.pattern.shape)
    return 16 * signals < problem.n


def projected_minimum(
    problem: Problem, seed: complex, to_beat: float, solve: Callable[[Problem, Array], list[Candidate]]
) -> list[Candidate]:
    """Return the minimum that `solve` finds from a seed, unless it clearly cannot beat `to_beat`."""
    S, n, structure = problem.S, problem.n, problem.structure
    Q, previous = np.zeros((n, 0)), np.inf
    for _ in range(MOST_POINTS):
        Q = _extended(problem, Q, seed)
        left, right = sl.block_diag(Q.T, np.eye(len(S) - n)), sl.block_diag(Q, np.eye(S.shape[1] - n))
        small = replace(structure, E=left @ structure.E, G=structure.G @ right)
        found = solve(replace(problem, S=left @ S @ right, n=Q.shape[1], structure=small), np.array([seed]))
        if not found or found[0].cost > 2 * to_beat:
            break
        best = found[0]
        if abs(best.cost - previous) <= AGREEMENT * best.cost or problem.clock.expired:
            return [best._replace(x=Q @ best.x)]
        seed, previous = best.s, best.cost
    return []


def _extended(problem: Problem, Q: Array, s: complex) -> Array:
    """Add to an orthonormal basis what the inputs drive at s, and what the outputs see."""
    S, n, structure = problem.S, problem.n, problem.structure
    shift = np.array(s if s.imag else s.real) + OFF_POLE * (1 + abs(s))
    factors = sl.lu_factor(pencil(S[:n, :n], n, shift), check_finite=False)
    for trans, block in enumerate((np.hstack([S[:n, n:], structure.E[:n]]), np.vstack([S[n:], structure.G])[:, :n].T)):
        block = sl.lu_solve(factors, block, trans, check_finite=False)
        block = np.hstack([block.real, block.imag]) / (np.tile(length(block.T), 2) + TINY)
        for _ in range(2):
            U, sigma, _ = np.linalg.svd(block - Q @ (Q.T @ block), full_matrices=False)
            block = U[:, sigma > NEW_DIRECTION]
        Q = np.hstack([Q, block])
    return Q

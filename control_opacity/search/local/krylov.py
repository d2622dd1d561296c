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
from ...linalg.stacks import TINY, length, pencil, svd
from ...problem.problem import Problem
from ...runtime.clock import checkpoint
from ..settings import SETTINGS
from .race import Candidate


def projection_pays(problem: Problem) -> bool:
    """Tell whether a projection that matches a few points is much smaller than the plant."""
    rows, columns = problem.S.shape
    signals = (rows - problem.n) + (columns - problem.n) + sum(problem.structure.pattern.shape)
    return problem.secret is None and SETTINGS.states_per_signal * signals < problem.n


def projected_minimum(
    problem: Problem, seed: complex, to_beat: float, search: Callable[[Problem, Array], list[Candidate]]
) -> list[Candidate]:
    """Return the minimum that `search` finds from a seed, unless it clearly cannot beat `to_beat`."""
    Q = np.zeros((problem.n, 0))
    previous_cost = np.inf
    for _ in range(SETTINGS.krylov_points):
        checkpoint()
        Q = _extended_basis(problem, Q, seed)
        found = search(_projected(problem, Q), np.array([seed]))
        if not found or found[0].cost > 2 * to_beat:
            break
        best = found[0]
        if abs(best.cost - previous_cost) <= SETTINGS.krylov_agreement * best.cost:
            return [best._replace(x=Q @ best.x)]
        seed = best.s
        previous_cost = best.cost
    return []


def _projected(problem: Problem, Q: Array) -> Problem:
    """Return the Galerkin projection of a problem onto the states spanned by the orthonormal columns of Q."""
    rows, columns = problem.S.shape
    left = sl.block_diag(Q.T, np.eye(rows - problem.n))
    right = sl.block_diag(Q, np.eye(columns - problem.n))
    structure = replace(problem.structure, E=left @ problem.structure.E, G=problem.structure.G @ right)
    return replace(problem, S=left @ problem.S @ right, n=Q.shape[1], structure=structure)


def _extended_basis(problem: Problem, Q: Array, s: complex) -> Array:
    """Add to an orthonormal basis the states that u and w drive at s, and those that y and z see."""
    S = problem.S
    n = problem.n
    shift = np.array(s if s.imag else s.real) + SETTINGS.off_pole * (1 + abs(s))
    factors = sl.lu_factor(pencil(S[:n, :n], n, shift), check_finite=False)
    inputs = np.hstack([S[:n, n:], problem.structure.E[:n]])
    outputs = np.vstack([S[n:, :n], problem.structure.G[:, :n]])
    driven = sl.lu_solve(factors, inputs, check_finite=False)
    seen = sl.lu_solve(factors, outputs.T, trans=1, check_finite=False)
    for block in (driven, seen):
        Q = np.hstack([Q, new_directions(Q, real_parts(block))])
    return Q


def real_parts(vectors: Array) -> Array:
    """Return the real and the imaginary parts of some columns, each column having been brought to unit length."""
    vectors = vectors / (length(vectors.T) + TINY)
    if np.iscomplexobj(vectors):
        return np.hstack([vectors.real, vectors.imag])
    return vectors


def new_directions(Q: Array, vectors: Array) -> Array:
    """Return orthonormal columns for what some vectors of length at most 1 add to the orthonormal basis Q."""
    for _ in range(2):  # the second pass restores the orthogonality that the first loses on a faint direction
        if vectors.shape[1]:
            U, sigma, _ = svd(vectors - Q @ (Q.conj().T @ vectors), False)
            vectors = U[:, sigma > SETTINGS.new_direction]
    return vectors

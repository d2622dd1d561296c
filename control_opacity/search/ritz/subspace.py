"""The states that are cheap to hide at a point, by inverse iteration with one factorization.

With L for the pencil at s, the vector v that minimises ``|w|^2 + damping |v|^2 - 2 f' v`` under ``L v = E w`` solves

    [damping K     L*  ] [v]   [f]
    [    L      -E E'  ] [y] = [0],

where K is the matrix of the length ``|v|``, which counts z and, with a secret, the state. The system is regular at
poles and zeros alike. Feeding ``f = K v`` back gives a Krylov space that is rich in the cheapest directions.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from ..._typing import Array
from ...linalg.stacks import EPS, TINY, length, pencil, svd
from ...problem.problem import Problem
from ...runtime.clock import checkpoint
from ..local.krylov import new_directions, real_parts
from ..settings import SETTINGS


class CheapStates:
    """The source of such subspaces for a problem in which every state equation may change."""

    def __init__(self, problem: Problem) -> None:
        n = problem.n
        E = problem.structure.E
        G = problem.structure.G
        self._problem = problem
        self._EE = E @ E.T
        self._K = G.T @ G
        if problem.secret is not None:
            state_length = np.vstack([problem.secret.inside, problem.secret.outside])
            self._K[:n, :n] += abs(self._K).max() * (state_length.T @ state_length)
        self._measured = _measured_states(problem)

    @property
    def dearest(self) -> float:
        """A rough bound on what any direction costs."""
        structure = self._problem.structure
        return float(1 / (length(structure.E.T).min() * length(structure.G).min() + TINY))

    def at(self, s: complex, cost: float, guesses: list[Array], size: int) -> Array:
        """Return a real orthonormal basis of states at s, from about `size` vectors of the inverse iteration.

        `cost` estimates the least cost. The `guesses` at its kernel vector are kept, and the last one is the start.
        """
        checkpoint()
        problem = self._problem
        rows, columns = problem.S.shape
        L = pencil(problem.S, problem.n, np.array(s if s.imag else s.real))
        # Both diagonal blocks are multiplied by the cost, which changes only the scale of y.
        top = SETTINGS.ritz_damping * cost * self._K + EPS**2 * np.eye(columns)
        bottom = cost * self._EE + EPS**2 * np.eye(rows)
        factorize, solve = sl.get_lapack_funcs(("getrf", "getrs"), (L,))
        factors, pivots, _ = factorize(np.block([[top, L.conj().T], [L, -bottom]]))

        if not s.imag:
            guesses = [(v / v[abs(v).argmax()]).real for v in guesses]
        right_sides = self._first_right_sides(L, guesses[-1])
        basis = np.zeros((columns, 0), L.dtype)
        while right_sides.size and basis.shape[1] < size:
            solutions = np.nan_to_num(solve(factors, pivots, right_sides)[0][:columns], posinf=0, neginf=0)
            fresh = new_directions(basis, solutions / (length(solutions.T) + TINY))
            basis = np.hstack([basis, fresh])
            right_sides = np.pad(self._K @ fresh, ((0, rows), (0, 0)))

        states = real_parts(np.column_stack([*guesses, basis])[: problem.n])
        states -= self._measured.T @ (self._measured @ states)
        Q = new_directions(np.zeros((problem.n, 0)), states)
        return np.linalg.qr(Q - self._measured.T @ (self._measured @ Q))[0]

    def _first_right_sides(self, L: Array, v: Array) -> Array:
        """Return what pulls on the best kernel vector near v: its length, the secret, a move of s, and a real X."""
        problem = self._problem
        rows, columns = L.shape
        pulls = [self._K @ v]
        if problem.secret is not None:
            inside = problem.secret.inside
            pulls.append(np.pad(inside.T @ (inside @ v[: problem.n]), (0, columns - problem.n)))
        right_sides = [np.pad(pull, (0, rows)) for pull in pulls]
        right_sides.append(np.pad(v[: problem.n], (columns, rows - problem.n)))
        if np.iscomplexobj(v):  # a real X ties each signal to its conjugate
            right_sides.append(right_sides[0].conj())
            right_sides.append(np.pad((L @ v).conj(), (columns, 0)))
        return np.column_stack(right_sides).astype(L.dtype)


def _measured_states(problem: Problem) -> Array:
    """Return orthonormal rows for the functions of the state that the fixed outputs show, whatever the input is."""
    n = problem.n
    is_fixed = ~problem.structure.E[n:].any(1)
    outputs = problem.S[n:][is_fixed]
    if not outputs.size:
        return np.zeros((0, n))
    C = outputs[:, :n]
    D = outputs[:, n:]
    if D.any():
        C = sl.null_space(D.T).T @ C
    if not C.size:
        return np.zeros((0, n))
    _, sigma, Vh = svd(C, False)
    return Vh[sigma > SETTINGS.vanished_output]

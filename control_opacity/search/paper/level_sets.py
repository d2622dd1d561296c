"""The least norm that places a zero at s, and the places along a ray where it passes a level.

With the paper's ``Pi(g, M) = [[Re M, -g Im M], [Im M / g, Re M]]``, each g in (0, 1] gives a lower
bound on that norm, the second smallest generalized singular value of ``Pi(g, M)`` and ``Pi(g, N)``,
and the largest of them is the norm itself. On the real axis it is the smallest one of M and N.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as sl

from ..._typing import Array
from ...linalg.kernel import Kernel
from ...linalg.real_value import Lift, best_scaling, complex_value
from ...linalg.stacks import EPS, GENERIC_POINT, TINY, chunks, length, pencil, pivoted_columns
from ...problem.problem import Problem
from ...runtime.clock import checkpoint

#: Golden sections over log g. They narrow it to 1e-8, which a maximum at a kink needs.
SECTIONS = 43

#: An eigenvalue this near the real axis, relative to its modulus, counts as a crossing. One too many only
#: costs a trial point, so this is far wider than rounding, which splits a double eigenvalue by about 1e-8.
NEARLY_REAL = 1e-4


class LevelSets:
    """The one-point norm of a scaled problem whose mask is a rectangle.

    Points and directions come in arrays of a real type for the real axis, and of a complex type off it.
    """

    def __init__(self, problem: Problem) -> None:
        S = problem.S
        E = problem.structure.E
        G = problem.structure.G
        self.kernel = Kernel.of(S, problem.n, E, G)
        self.clock = problem.clock
        self._signs = np.repeat([1.0, -1.0], [E.shape[1], len(G)])
        rows = _independent_rows(self.kernel.S, problem.n)
        self._S = S[rows]
        self._P = -pencil(np.zeros(S.shape), problem.n, np.array(1.0))[rows]
        self._EE = E[rows] @ E[rows].T
        self._GG = G.T @ G

    def values(self, points: Array) -> tuple[Array, Array]:
        """Return the norm at each point, and the g that gives it."""
        values = np.full(len(points), np.inf)
        g = np.ones(len(points))
        for where, M, N in self._signals(points):
            estimate = np.clip(complex_value(M, N)[0], EPS, 1 / EPS)  # only a ratio near one is accurate
            values[where] = estimate * complex_value(M, estimate[:, None, None] * N)[0]
            if np.iscomplexobj(points):
                ratio, g[where] = best_scaling(_balanced(M, N, estimate), self._signs, SECTIONS)
                values[where] = np.maximum(values[where], estimate * ratio)
        return values, g

    def below(self, points: Array, g: Array, level: float) -> Array:
        """Tell at which points the bound that their g gives is below the level."""
        below = np.zeros(len(points), bool)
        for where, M, N in self._signals(points):
            if np.iscomplexobj(points):
                lift = Lift.of(_balanced(M, N, np.array([level])), self._signs, aligned=False)
                below[where] = lift.second_eigenvalue(g[where]) < 0
            else:
                below[where] = complex_value(M, level * N)[0] < 1
        return below

    def crossings(self, direction: Array, g: float, level: float) -> Array:
        """Return, in order, the r at which the level is a generalized singular value at ``s = r * direction``.

        With ``L = Pi(g, S - sP)``, those are where ``|w|^2 - level^2 |z|^2`` is stationary subject to
        ``L x = E w`` and ``z = G x``. Eliminating w leaves the matrix

            [[level G'G, L'], [L, level E E']]

        singular (E and G are doubled like L). It is affine in r, and neither E nor G is inverted.
        """
        turn = np.array([[direction]])
        if np.iscomplexobj(direction):
            turn = np.array([[direction.real, -g * direction.imag], [direction.imag / g, direction.real]])
        S, EE, GG = (np.kron(np.eye(len(turn)), M) for M in (self._S, self._EE, self._GG))
        P = np.kron(turn, self._P)
        constant = np.block([[level * GG, S.T], [S, level * EE]])
        slope = np.block([[0 * GG, P.T], [P, 0 * EE]])
        try:
            alpha, beta = sl.eigvals(constant, slope, homogeneous_eigvals=True)
        except sl.LinAlgError:  # the double shifts of the real QZ iteration can stall where single ones do not
            alpha, beta = sl.eigvals(constant + 0j, slope, homogeneous_eigvals=True)
        finite = abs(beta) > EPS * abs(alpha)
        r = alpha[finite] / beta[finite]
        return np.unique(r.real[abs(r.imag) <= NEARLY_REAL * abs(r)])

    def _signals(self, points: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield positions of points with their M and N."""
        for part in chunks(len(points), SECTIONS * self.kernel.S.shape[1] ** 2 // 4):
            checkpoint()
            for where, basis in self.kernel.bases(points[part]):
                yield part.start + where, self.kernel.w @ basis, self.kernel.z @ basis


def _balanced(M: Array, N: Array, level: Array) -> Array:
    """Return orthonormal bases of the columns of ``[M; level N]``."""
    return np.linalg.qr(np.concatenate([M, level[:, None, None] * N], 1))[0]


def _independent_rows(K: Array, n: int) -> Array:
    """Return the state rows and the outputs that do not follow from others; the rest make the pencil singular."""
    generic = pencil(K, n, np.array(GENERIC_POINT))
    outputs = generic[n:] / (length(generic[n:])[:, None] + TINY)
    order, rank = pivoted_columns((outputs @ sl.null_space(generic[:n])).T)
    return np.concatenate([np.arange(n), n + np.sort(order[:rank])])

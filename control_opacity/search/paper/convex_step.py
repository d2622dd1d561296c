"""The semidefinite program that the rank relaxation solves at each step."""

from __future__ import annotations

from types import ModuleType
from typing import Any

import numpy as np

from ..._typing import Array
from ...linalg.stacks import pencil
from ...problem.problem import Problem
from ...runtime.clock import checkpoint

#: Clarabel's gap and feasibility tolerances. The objective is about epsilon, and is the difference of two
#: terms of order ten, so the usual 1e-8 would leave the norm with five digits.
SOLVER_TOLERANCE = 1e-10


def real_form(problem: Problem, theta: Array, s: complex) -> Array:
    """Return the paper's Z: the perturbed pencil as a real matrix of twice the size."""
    L = pencil(problem.S - problem.structure.delta(theta), problem.n, np.array(complex(s)))
    return np.block([[L.real, -L.imag], [L.imag, L.real]])


class ConvexStep:
    """Minimise ``weight |X| + |Z|_* - trace(U' Z V)`` over X in the mask and s in the region.

    This is the paper's objective divided by zeta, so that a vanishing weight gives its Step 3. All that
    changes from step to step is a parameter, and cvxpy compiles the program once.

    From a real s the program is symmetric in Im s, so the next s is real too. Z is then two copies of the
    pencil, and the same program is written with one, which is many times faster.
    """

    def __init__(self, problem: Problem, size: float, real: bool) -> None:
        """Set up the program for a scaled problem, in which X is expected to have a norm of about `size`."""
        import cvxpy as cp  # it takes about a second, which only this method should cost

        self._problem = problem
        self._size = size
        self._real = real
        self._theta = cp.Variable(problem.structure.size)
        self._s = cp.Variable(2)  # the real and the imaginary part
        self._tangents: list[tuple[float, Any]] = []

        structure = problem.structure
        basis = structure.matrix(np.eye(structure.size)).reshape(structure.size, -1)
        X = cp.reshape(basis.T @ self._theta, structure.pattern.shape, order="C")
        is_spectral = problem.norm == 2 and min(structure.pattern.shape) > 1
        norm = cp.sigma_max(X) if is_spectral else cp.norm(self._theta)

        P = -pencil(np.zeros(problem.S.shape), problem.n, np.array(1.0))
        L = problem.S - size * structure.E @ X @ structure.G - self._s[0] * P
        if real:
            Z = L
            nuclear_norm = 2 * cp.normNuc(Z)
        else:
            turn = self._s[1] * P
            Z = cp.bmat([[L, turn], [-turn, L]])
            nuclear_norm = cp.normNuc(Z)

        self._weight = cp.Parameter(nonneg=True)
        self._slope = cp.Parameter(Z.shape)
        objective = self._weight * norm + nuclear_norm - cp.sum(cp.multiply(self._slope, Z))
        self._program = cp.Problem(cp.Minimize(objective), self._region_constraints(cp))
        self._failure = cp.SolverError

    def _region_constraints(self, cp: ModuleType) -> list[Any]:
        """Return the constraints that keep s in the region, and note the tangents that each step must set."""
        region = self._problem.region
        constraints = [self._s[1] == 0] if self._real else []
        if region.point is not None:
            constraints.append(self._s == [region.point.real, region.point.imag])
        for a, b, c, center in region.boundaries:
            offset = self._s - np.array([center, 0])
            if a > 0:
                constraints.append(cp.norm(offset) <= np.sqrt(-c) / np.sqrt(a))
            elif a == 0:
                constraints.append(b * offset[0] + c <= 0)
            else:  # The outside of a disk is not convex, but the half plane beyond a tangent lies in it.
                outward = cp.Parameter(2)
                self._tangents.append((center, outward))
                constraints.append(outward @ offset >= np.sqrt(c) / np.sqrt(-a))
        return constraints

    def __call__(self, theta: Array, s: complex, weight: float) -> tuple[Array, complex] | None:
        """Return the next iterate after this one, or None if the solver fails."""
        checkpoint()
        U, _, Vh = np.linalg.svd(real_form(self._problem, theta, s), full_matrices=False)
        slope = U[:, :-1] @ Vh[:-1]
        if self._real:
            rows, columns = self._problem.S.shape
            slope = slope[:rows, :columns] + slope[rows:, columns:]
        self._slope.value = slope
        self._weight.value = weight * self._size
        for center, outward in self._tangents:
            angle = np.angle(s - center)
            outward.value = np.array([np.cos(angle), np.sin(angle)])
        if not self._solve(max(self._problem.clock.remaining, 0)):  # the solver passes no checkpoint
            return None
        s = complex(self._s.value[0], 0 if self._real else self._s.value[1])
        return self._size * self._theta.value, complex(self._problem.region.nearest(s))

    def _solve(self, seconds: float) -> bool:
        """Take the steps of cvxpy's `solve`, without its warning of an inaccurate answer: the caller judges each."""
        options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), SOLVER_TOLERANCE) | {"time_limit": seconds}
        try:
            data, chain, inverse = self._program.get_problem_data("CLARABEL", enforce_dpp=True, solver_opts=options)
            answer = chain.solve_via_data(self._program, data, warm_start=True, solver_opts=options)
        except self._failure:
            return False
        solution = chain.invert(answer, inverse)
        if solution.status not in ("optimal", "optimal_inaccurate"):
            return False
        self._program.unpack(solution)
        return True

"""The paper's Algorithm 2: penalise the least singular value, as the nuclear norm less a linearized Ky Fan norm."""

from __future__ import annotations

from dataclasses import replace
from numbers import Complex
from typing import Any

import numpy as np

from ..._typing import Array
from ...problem.checks import check_count, real_matrix
from ...problem.problem import Problem
from ...problem.scaled import Scaled
from ...runtime.limits import Limit
from ..finish import parameters_of
from .common import Best, check_between, check_inputs, default_answer
from .convex_step import ConvexStep, real_form

#: The work of a semidefinite program grows as the sixth power of this count. At this size one step of the
#: solver, which cannot be interrupted, takes up to a second, and one program several.
SIZE = Limit(32, "rows and columns in [[A, B], [C, D]] for method 'rank-relaxation'", "pass method='auto'")

#: The rank has dropped if the least singular value is this share of that of the unperturbed pencil at the same s.
RANK_DROPPED = 1e-4

#: In scaled units X moves the least singular value by about its own norm at most, so a smaller weight on that
#: value could never hold it at zero.
LEAST_ZETA = 1.0

#: Where the penalty proves too weak to hold a rank drop, zeta grows by this factor, at most this often.
STIFFEN, STIFFENINGS = 4.0, 20

#: The iteration has converged after this many steps in a row without progress. One alone may be the solver's error.
PATIENCE = 3

#: Step 3 has many solutions, some far larger than the start. This weight on the norm, relative to the start's,
#: picks a small one. It is the least that stands clear of the solver's error.
TIE_BREAK = 1e-6

#: An iterate this near the real axis, relative to the size of A, has converged to it.
NEARLY_REAL = 1e-6

#: A random start has entries of this size beside those of the equilibrated plant.
RANDOM_SIZE = 0.1

#: If the structured problem has no minimum, its zero is confined to this many times the modulus of the poles.
START_REACH = 2.0


def rank_relaxation(
    problem: Problem,
    *,
    tau: float = 1e-8,
    epsilon: float = 0.1,
    start: str | tuple[Any, complex] = "structured",
    seed: int = 0,
    max_iterations: int = 1000,
) -> tuple[Array, complex] | None:
    """Return a locally least perturbation inside any mask.

    Parameters
    ----------
    problem : Problem
    tau : float
        The iteration stops when its steps lower the penalised norm by less than this share.
    epsilon : float
        The weight zeta of the penalty is the first norm divided by this. Smaller values take shorter steps.
    start : "structured", "random" or (delta, zero)
        The solution for the rectangle around the mask, a random point, or a perturbation inside the mask
        with a guess at its zero.
    seed : int
        For a random start, which is also taken where the rectangle has no solution.
    max_iterations : int
        The most steps.

    Returns
    -------
    (delta, zero) or None
    """
    check_between(tau, "tau", 0, 1)
    check_between(epsilon, "epsilon", 0, np.inf)
    check_count(seed, "option seed", 0)
    check_count(max_iterations, "option max_iterations", 1)
    SIZE.check(sum(problem.S.shape))
    scaled = Scaled.of(problem)
    check_inputs(scaled, "rank-relaxation")

    first = _first_point(scaled, start, seed)  # Step 1
    best = Best(scaled)
    # The start stands in where the iteration ends at a rank drop that hides nothing, or has no time to begin.
    for theta, s in (_iterate(scaled.problem, *first, tau, epsilon, max_iterations), first):
        best.offer(theta * scaled.gain, complex(problem.region.nearest(s * scaled.unit)))
    return best.answer


def _iterate(
    problem: Problem, theta: Array, s: complex, tau: float, epsilon: float, steps: int
) -> tuple[Array, complex]:
    """Return the last iterate from this start, in scaled units."""

    def least_singular_value(theta: Array, s: complex) -> float:
        return np.linalg.svd(real_form(problem, theta, s), compute_uv=False)[-1]

    if problem.clock.expired:
        return theta, s
    size = problem.cost(theta) or RANDOM_SIZE
    step = ConvexStep(problem, size, real=not s.imag)
    theta, s = step(theta, s, weight=TIE_BREAK / size) or (theta, s)  # Steps 2 and 3
    zeta = max(problem.cost(theta) / epsilon, LEAST_ZETA)
    lowest, idle, stiffenings = np.inf, 0, 0
    for _ in range(steps):
        if (following := step(theta, s, weight=1 / zeta)) is None:  # Steps 6 and 7
            break
        norm, least = problem.cost(following[0]), least_singular_value(*following)
        dropped = least <= RANK_DROPPED * least_singular_value(0 * theta, following[1])
        penalised = norm if dropped else norm + zeta * least  # Step 4, less the solver's error times zeta
        idle = 0 if lowest - penalised > tau * penalised else idle + 1  # Step 5
        if dropped or (not idle and least < least_singular_value(theta, s)):
            (theta, s), lowest = following, min(lowest, penalised)
        else:  # The step gave up the rank drop, or no longer nears one.
            lowest, idle, zeta, stiffenings = np.inf, 0, zeta * STIFFEN, stiffenings + 1
        if dropped:
            problem.clock.report(norm, 0.0)
        if idle == PATIENCE or stiffenings > STIFFENINGS:
            break
    return theta, s if abs(s.imag) > NEARLY_REAL else complex(s.real)


def _first_point(scaled: Scaled, start: object, seed: int) -> tuple[Array, complex]:
    """Return the parameters and the zero to start from, in scaled units."""
    if isinstance(start, tuple | list) and len(start) == 2:
        point: tuple[Array, complex] | None = _given(scaled, *start)
    elif isinstance(start, str) and start in ("structured", "random"):
        point = _structured(scaled) if start == "structured" else None
    else:
        raise ValueError(f"option start must be 'structured', 'random' or a pair (delta, zero), not {start!r}")
    if point is None:
        rng = np.random.default_rng(seed)
        theta, s = RANDOM_SIZE * rng.normal(size=scaled.problem.structure.size), complex(*rng.normal(size=2))
    else:
        theta, s = point[0] / scaled.gain, point[1] / scaled.unit
    return theta, complex(scaled.problem.region.nearest(s))


def _given(scaled: Scaled, delta: object, zero: object) -> tuple[Array, complex]:
    """Check the user's own start."""
    matrix, shape = real_matrix(delta, "the delta in option start"), scaled.original.S.shape
    if matrix.shape != shape:
        raise ValueError(
            f"the delta in option start has shape {matrix.shape}, but it must have shape {shape}, "
            "that of [[A, B], [C, D]] or, with dual=True, of its transpose"
        )
    if not (isinstance(zero, Complex) and np.isfinite(complex(zero))):
        raise ValueError(f"the zero in option start must be a finite number, not {zero!r}")
    if (theta := parameters_of(scaled.original.structure, matrix)) is None:
        raise ValueError(
            "the delta in option start leaves the mask; set its other entries to zero "
            "(with dual=True, pass it transposed)"
        )
    return theta, complex(zero)


def _structured(scaled: Scaled) -> tuple[Array, complex] | None:
    """Return the solution for the rectangle around the mask, without its entries outside the mask."""
    problem, structure, region = scaled.original, scaled.original.structure, scaled.original.region
    rectangle = replace(problem, structure=structure.rectangle())
    answer = default_answer(rectangle)
    if answer is None and region.radius == np.inf:
        reach = START_REACH * abs(np.concatenate([scaled.unit * scaled.poles, region.corners])).max()
        answer = default_answer(replace(rectangle, region=region.within(reach or scaled.unit)))
    if answer is None:
        return None
    return structure.project(rectangle.structure.matrix(answer[0])), answer[1]

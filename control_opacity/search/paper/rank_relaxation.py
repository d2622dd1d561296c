"""The paper's Algorithm 2: penalise the least singular value, as the nuclear norm less a linearized Ky Fan norm."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from numbers import Complex
from typing import Any

import numpy as np

from ..._typing import Array
from ...problem.checks import check_count, real_matrix
from ...problem.problem import Problem
from ...problem.scaled import Scaled
from ...runtime.clock import checkpoint, until
from ..finish import parameters_of
from .common import Best, check_between, check_inputs, check_size, default_answer
from .convex_step import ConvexStep, real_form

#: The most rows and columns of the system matrix together. The work of a semidefinite program grows as their sixth
#: power. At this size one step of the solver, which cannot be interrupted, takes up to a second.
MOST_SIZE = 32

#: The rank has dropped if the least singular value is this share of that of the unperturbed pencil at the same s.
RANK_DROPPED = 1e-4

#: In scaled units X moves the least singular value by about its own norm at most, so a smaller weight on that
#: value could never hold it at zero.
LEAST_ZETA = 1.0

#: Where the penalty proves too weak to hold a rank drop, zeta grows by this factor.
STIFFEN = 4.0

#: The iteration is given up when zeta has grown more often than this.
MOST_STIFFENINGS = 20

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
    seed = check_count(seed, "option seed", 0)
    max_iterations = check_count(max_iterations, "option max_iterations", 1)
    check_size(problem, "rank-relaxation", MOST_SIZE)
    scaled = Scaled.of(problem)
    check_inputs(scaled, "rank-relaxation")

    first = _first_point(scaled, start, seed)  # Step 1
    last = first
    with until(problem.clock):
        for iterate in _iterates(scaled.problem, *first, tau, epsilon, max_iterations):
            last = iterate
    best = Best(scaled)
    for theta, s in (last, first):  # the start stands in where the last iterate's rank drop hides nothing
        best.offer(theta * scaled.gain, complex(problem.region.nearest(s * scaled.unit)))
    return best.answer


def _iterates(
    problem: Problem, theta: Array, s: complex, tau: float, epsilon: float, steps: int
) -> Iterator[tuple[Array, complex]]:
    """Yield the iterates that are accepted from this start, in scaled units."""
    checkpoint()
    size = problem.cost(theta) or RANDOM_SIZE
    step = ConvexStep(problem, size, real=not s.imag)
    theta, s = step(theta, s, weight=TIE_BREAK / size) or (theta, s)  # Steps 2 and 3
    yield theta, _snapped(s)

    zeta = max(problem.cost(theta) / epsilon, LEAST_ZETA)
    lowest = np.inf  # the least penalised norm with this zeta
    idle_steps = 0
    stiffenings = 0
    for _ in range(steps):
        following = step(theta, s, weight=1 / zeta)  # Steps 6 and 7
        if following is None:
            return
        new_theta, new_s = following
        norm = problem.cost(new_theta)
        least = _least_singular_value(problem, new_theta, new_s)
        has_dropped = least <= RANK_DROPPED * _least_singular_value(problem, 0 * theta, new_s)
        penalised = norm if has_dropped else norm + zeta * least  # Step 4, less the solver's error times zeta
        has_progressed = lowest - penalised > tau * penalised  # Step 5
        if has_dropped or (has_progressed and least < _least_singular_value(problem, theta, s)):
            theta, s = following
            lowest = min(lowest, penalised)
            idle_steps = 0 if has_progressed else idle_steps + 1
            yield theta, _snapped(s)
        else:  # The step gave up the rank drop, or no longer nears one.
            zeta *= STIFFEN
            stiffenings += 1
            lowest = np.inf
            idle_steps = 0
        if has_dropped:
            problem.clock.report(norm, 0.0)
        if idle_steps == PATIENCE or stiffenings > MOST_STIFFENINGS:
            return


def _least_singular_value(problem: Problem, theta: Array, s: complex) -> float:
    return float(np.linalg.svd(real_form(problem, theta, s), compute_uv=False)[-1])


def _snapped(s: complex) -> complex:
    """Put an iterate's zero on the real axis if it has converged to it."""
    return s if abs(s.imag) > NEARLY_REAL else complex(s.real)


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
        theta = RANDOM_SIZE * rng.normal(size=scaled.problem.structure.size)
        s = complex(*rng.normal(size=2))
    else:
        theta = point[0] / scaled.gain
        s = point[1] / scaled.unit
    return theta, complex(scaled.problem.region.nearest(s))


def _given(scaled: Scaled, delta: object, zero: object) -> tuple[Array, complex]:
    """Check the user's own start."""
    matrix = real_matrix(delta, "the delta in option start")
    shape = scaled.original.S.shape
    if matrix.shape != shape:
        raise ValueError(
            f"the delta in option start has shape {matrix.shape}, but it must have shape {shape}, "
            "that of [[A, B], [C, D]] or, with dual=True, of its transpose"
        )
    if not (isinstance(zero, Complex) and np.isfinite(complex(zero))):
        raise ValueError(f"the zero in option start must be a finite number, not {zero!r}")
    theta = parameters_of(scaled.original.structure, matrix)
    if theta is None:
        raise ValueError(
            "the delta in option start leaves the mask; set its other entries to zero "
            "(with dual=True, pass it transposed)"
        )
    return theta, complex(zero)


def _structured(scaled: Scaled) -> tuple[Array, complex] | None:
    """Return the solution for the rectangle around the mask, without its entries outside the mask."""
    problem = scaled.original
    structure = problem.structure
    region = problem.region
    rectangle = replace(problem, structure=structure.rectangle())
    answer = default_answer(rectangle)
    if answer is None and region.radius == np.inf:
        reach = START_REACH * abs(np.concatenate([scaled.unit * scaled.poles, region.corners])).max()
        answer = default_answer(replace(rectangle, region=region.within(reach or scaled.unit)))
    if answer is None:
        return None
    return structure.project(rectangle.structure.matrix(answer[0])), answer[1]

"""From a local minimum to a tidy perturbation whose residual is at rounding level."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, TINY, times
from ..linalg.zeros import kernel_vector
from ..problem.problem import Problem
from ..problem.scaled import Scaled
from .descent import Candidate
from .manifold import points_at, restore
from .search import tall
from .starts import fit

#: Norms that differ by this share are equally good: the local solver does not tell them apart.
EQUAL = 1e-9

#: A parameter this near to zero, or to cancelling its entry, is probably meant to be exactly so.
SNAP = 1e-5

#: Newton steps onto the constraints. Two are usual; a multiple zero takes more.
STEPS = 12


def polished(problem: Problem, theta: Array, s: complex, x: Array, free: Array | bool = True) -> Candidate:
    """Move the `free` parameters and the zero as little as it takes to make the rank drop exact."""
    problem = tall(problem)
    points, tangents = restore(
        problem, points_at(problem, theta[None], np.array([s]), x[None]), STEPS, np.zeros(1), free
    )
    return Candidate.at(problem, points, tangents, 0, problem.cost(points.theta[0]))


def corrected(scaled: Scaled, theta: Array, zero: complex) -> tuple[Array, complex]:
    """Take the residual of a near answer to rounding. Both are in the user's units."""
    problem, theta, s = scaled.problem, theta / scaled.gain, zero / scaled.unit
    x = kernel_vector(problem.S - problem.structure.delta(theta), problem.n, s)[0][: problem.n]
    exact = polished(problem, theta, complex(problem.region.nearest(s)), x)
    return exact.theta * scaled.gain, complex(scaled.original.region.nearest(exact.s * scaled.unit))


def finished(problem: Problem, candidate: Candidate) -> Iterator[Candidate]:
    """Yield polished versions of a local minimum that cost no more than it, the tidiest first."""
    structure, limit = problem.structure, candidate.cost * (1 + EQUAL)
    if 0 < abs(candidate.s.imag) < EQUAL * abs(candidate.s) + EPS and problem.region.point is None:  # on the axis
        candidate = candidate._replace(s=candidate.s.real + 0j, x=candidate.x / candidate.x[abs(candidate.x).argmax()])
    versions = [candidate.theta]
    if problem.cost(leanest := _leanest(problem, candidate)) <= limit:
        versions.insert(0, leanest)
    E, G = (M / ((M * M).sum(0) + TINY) for M in (structure.E, structure.G.T))
    cancelling = structure.project(E.T @ problem.S @ G)
    for theta in versions:
        idle = abs(theta) <= SNAP * abs(theta).max()
        cancels = abs(theta - cancelling) <= SNAP * abs(cancelling)
        snapped = np.where(cancels, cancelling, np.where(idle, 0, theta))
        if (idle | cancels).any() and not problem.clock.expired:
            tidy = polished(problem, snapped, candidate.s, candidate.x, ~(idle | cancels))
            if tidy.cost <= limit:
                yield tidy
        plain = polished(problem, theta, candidate.s, candidate.x)
        if plain.cost <= limit or theta is candidate.theta:
            yield plain


def _leanest(problem: Problem, candidate: Candidate) -> Array:
    """Return the parameters of least Frobenius norm that act on the kernel vector as the candidate's do."""
    structure, z = problem.structure, candidate.z[None]
    theta = np.zeros((1, structure.size))
    for _ in range(3):  # refinement takes out the fit's ridge
        theta = theta + fit(structure, times(structure.matrix(candidate.theta - theta), z), z)[0]
    return theta[0]

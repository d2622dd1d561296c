"""Infima that are only approached: as the zero runs to infinity, or as an input dies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..problem.problem import Problem
from ..problem.region import Region
from ..problem.scaled import independent_columns
from ..search.descent import Candidate
from ..search.finish import EQUAL
from ..search.search import resumed, search

#: The ratio of the moduli at which the norm is compared along a ray.
STRIDE = 4.0

#: A limit below this share of the last norm is what extrapolation leaves of zero.
NO_LIMIT = 0.1

#: A candidate whose input is this many times its state, and whose norm is this near to
#: that of cancelling an input, is on its way there.
NEARLY_DEAD, SAME_LIMIT = 1e3, 1e-4


def limit_at_infinity(problem: Problem, candidate: Candidate) -> float | None:
    """Return the limit of the norm along the ray through a far zero, or None if the norm does not fall to one."""

    def cost(power: int) -> float:
        s = candidate.s * STRIDE**power
        fixed = replace(problem, region=Region(point=s))
        found = resumed(fixed, candidate._replace(s=s)) or search(fixed, np.array([s]))
        return found[0].cost if found else np.nan

    inner, here = cost(-1), candidate.cost
    if not inner * (1 + EQUAL) >= here:
        return None
    if np.isnan(outer := cost(1)):  # the norm is then taken to fall by a constant factor
        outer = here * here / inner
    if here < NO_LIMIT * inner:  # falling so fast that the next point may be lost in rounding
        return None if outer > inner else 0.0
    if outer > here * (1 + EQUAL):
        return None
    ratio = np.clip((here - outer) / max(inner - here, EQUAL * here), 0, 0.9)
    limit = outer - (here - outer) * ratio / (1 - ratio)  # Aitken's
    return float(limit) if limit > NO_LIMIT * here else 0.0


def limit_at_dead_input(problem: Problem, candidate: Candidate) -> float | None:
    """Return the norm that it takes to cancel an input, if the candidate is about to do that."""
    n, structure = problem.n, problem.structure
    if candidate.input_size < NEARLY_DEAD:
        return None
    inputs = problem.S[:, n:]
    if independent_columns(inputs)[1] < inputs.shape[1]:
        return 0.0 if candidate.input_size > NEARLY_DEAD**2 else None
    # Cancelling an input is placing a zero at the origin, in a plant whose states are the inputs.
    killing = replace(
        problem, S=inputs, n=inputs.shape[1], structure=replace(structure, G=structure.G[:, n:]), region=Region(point=0)
    )
    for found in search(killing, np.zeros(1, complex)):
        if 1 - EQUAL <= candidate.cost / found.cost <= 1 + SAME_LIMIT:
            return min(found.cost, candidate.cost)
    return None

"""Local minima from many seeds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import independent_columns, take
from ..problem.problem import Problem
from .local.directions import is_small
from .local.krylov import projected_minimum, suits
from .local.manifold import points_at
from .local.race import Candidate, descend, favourites
from .starts.first_order import first_order_starts
from .starts.pointwise import Starts, starts_at

#: The most starts in one race: for a rectangle, whose seeds are ranked by their exact values, and for other masks.
RECTANGLE_STARTS, OTHER_STARTS = 16, 48

#: The kernel vectors tried at each seed, where the mask is not a rectangle.
VARIANTS = 4

#: The arithmetic of one step of a race, at about a nanosecond each, beyond which fewer starts run;
#: and the cubes of the pencil's size for a large plant's fewest starts, of which there are two to six.
STEP_WORK, LARGE_STEP_WORK = 1e7, 2e6

#: No more starts run than can each spend this many nanoseconds for each such cube within the time limit.
STEPS_IN_TIME = 200

#: The arithmetic spent on exact values at the seeds of a large plant.
SEED_WORK = 2e7

#: A first-order guess at a norm is seldom too high by this factor.
MISJUDGED = 10


def search(
    problem: Problem,
    seeds: Array,
    to_beat: float = np.inf,
    effort: float = 1,
    modes: Modes | None = None,
    ceiling: float = np.inf,
) -> list[Candidate]:
    """Return the local minima reached from the most promising seeds, best first.

    `effort` scales the number of starts. With the `modes` of A, the seeds are screened at a cost that suits
    large plants. Seeds whose own value exceeds `ceiling` may be left out.
    """
    if not len(seeds) or problem.clock.expired:
        return []
    structure, size = problem.structure, len(problem.S) ** 3
    directions = structure.size if is_small(structure) else 30 * structure.pattern.size ** (1 / 3)
    wanted = RECTANGLE_STARTS if structure.is_rectangle else OTHER_STARTS
    constraints = (problem.S.shape[0] - problem.S.shape[1]) ** 2 * structure.size
    work, fewest = size + directions**3 + 10 * constraints, np.clip(LARGE_STEP_WORK / (size + constraints), 2, 6)
    count = int(np.ceil(effort * np.clip(STEP_WORK / work, fewest, wanted)))
    count = int(np.clip(problem.clock.remaining * 1e9 / (STEPS_IN_TIME * size), 1, count))
    pools = []
    if (
        modes is not None
        and problem.region.point is None
        and problem.S.shape[1] <= len(problem.S)
        and not problem.secret
    ):
        affordable = int(max(effort * SEED_WORK / (size + sum(structure.pattern.shape) ** 3), effort / 2 - 1))
        screened = first_order_starts(problem, modes, seeds, max(affordable, 3 * count))
        hopeful = screened.promise < MISJUDGED * min(screened.promise[0], to_beat)
        if not hopeful.any() and not affordable:
            return []
        likely, screened = screened.s[screened.promise < MISJUDGED * to_beat], take(screened, hopeful)
        if suits(problem):
            return _by_projection(problem, Starts(*(part[: 3 * count] for part in screened)), to_beat)
        if len(seeds) > affordable:  # a first-order step misjudges the corners, where a large change is often least
            seeds = np.append(likely[:affordable], seeds[np.isin(seeds, problem.region.corners)][:1])
        pools.append(Starts(*(part[: count if affordable else 2 * count] for part in screened)))
    if len(seeds):
        starts = _exact_starts(problem, seeds, effort, ceiling)
        chosen = favourites(starts.promise, starts.s.imag != 0, starts.theta)[: 2 * count]
        pools.append(Starts(*(part[chosen] for part in starts)))
    if not pools:
        return []
    _, theta, s, x = map(np.concatenate, zip(*pools))
    return race(problem, theta, s, x, to_beat, count)


def _exact_starts(problem: Problem, seeds: Array, effort: float, ceiling: float) -> Starts:
    variants = 1 if problem.structure.is_rectangle and problem.norm == 2 else VARIANTS
    variants = int(np.ceil(variants * max(effort, 1, 4 * effort / len(seeds))))
    starts = starts_at(problem, seeds, variants, ceiling=ceiling)
    if len(starts.s) < len(seeds) and ceiling == np.inf:
        return Starts(*map(np.concatenate, zip(starts, starts_at(problem, seeds, variants, extra=1))))
    return starts


def _by_projection(problem: Problem, starts: Starts, to_beat: float) -> list[Candidate]:
    found: list[Candidate] = []
    for promise, seed in zip(starts.promise, starts.s):
        best = min([to_beat] + [candidate.cost for candidate in found])
        if promise < MISJUDGED * best and not problem.clock.expired:
            found += projected_minimum(problem, seed, best, search)
    return sorted(found, key=lambda candidate: candidate.cost)


def race(
    problem: Problem, theta: Array, s: Array, x: Array, to_beat: float = np.inf, most: int | None = None
) -> list[Candidate]:
    """Return the local minima reached from these perturbations, zeros and state directions, best first."""
    if not len(s):
        return []
    problem = tall(problem)
    return descend(problem, points_at(problem, theta, s, x), to_beat, most)


def resumed(problem: Problem, start: Candidate, to_beat: float = np.inf) -> list[Candidate]:
    """Return the local minimum reached from a candidate of a related problem, if there is one."""
    return race(problem, start.theta[None], np.array([start.s]), start.x[None], to_beat)


def tall(problem: Problem) -> Problem:
    """Return the problem with no more inputs than outputs, as the local solver needs.

    A wide plant that is not opaque has dead inputs. One more than the outputs is enough to make it so.
    """
    S, n, structure = problem.S, problem.n, problem.structure
    if S.shape[1] <= len(S):
        return problem
    kept = np.concatenate([np.arange(n), n + independent_columns(S[:, n:])[0]])[: len(S) + 1]
    below = ((0, 1), (0, 0))
    structure = replace(structure, E=np.pad(structure.E, below), G=structure.G[:, kept])
    return replace(problem, S=np.pad(S[:, kept], below), structure=structure)

"""Local minima from many seeds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...problem.problem import Problem
from ..scaled import independent_columns
from .descent import Candidate, descend, favourites
from .directions import is_small
from .manifold import points_at
from .starts import Starts, starts_at

#: The most starts in one race: for a rectangle, whose seeds are ranked by their exact values, and for other masks.
RECTANGLE_STARTS, OTHER_STARTS = 10, 48

#: The kernel vectors tried at each seed, where the mask is not a rectangle.
VARIANTS = 4

#: The arithmetic of one step of a race, at about one nanosecond each, beyond which fewer starts run.
STEP_WORK = 1e7


def search(problem: Problem, seeds: Array, to_beat: float = np.inf, effort: float = 1) -> list[Candidate]:
    """Return the local minima reached from the most promising seeds, best first. `effort` scales their number."""
    if not len(seeds):
        return []
    structure = problem.structure
    variants = 1 if structure.is_rectangle and problem.norm == 2 else VARIANTS
    variants = int(np.ceil(max(variants * max(effort, 1), 4 * effort * variants / len(seeds))))
    starts = starts_at(problem, seeds, variants)
    if len(starts.s) < len(seeds):
        starts = Starts(*map(np.concatenate, zip(starts, starts_at(problem, seeds, variants, extra=1))))
    directions = structure.size if is_small(structure) else 30 * structure.pattern.size ** (1 / 3)
    affordable = STEP_WORK / (len(problem.S) ** 3 + directions**3)
    wanted = RECTANGLE_STARTS if structure.is_rectangle else OTHER_STARTS
    count = int(np.ceil(effort * np.clip(affordable, 2, wanted)))
    chosen = favourites(starts.promise, starts.s.imag != 0)[: 2 * count]
    return race(problem, starts.theta[chosen], starts.s[chosen], starts.x[chosen], to_beat, count)


def race(
    problem: Problem, theta: Array, s: Array, x: Array, to_beat: float = np.inf, most: int | None = None
) -> list[Candidate]:
    """Return the local minima reached from these perturbations, zeros and state directions, best first."""
    if not len(s):
        return []
    problem = tall(problem)
    return descend(problem, points_at(problem, theta, s, x), to_beat, most)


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

"""Local minima from many seeds: which starts are made, and how many of them race."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import joined, take
from ..problem.problem import Problem
from .local.directions import takes_full_steps
from .local.krylov import projected_minimum, projection_pays
from .local.manifold import Iterates, restore
from .local.race import Candidate, favourites, race
from .local.real_axis import as_it_stands, real_minimum, valleys
from .settings import SETTINGS
from .starts.first_order import first_order_starts
from .starts.fit import Starts, is_dense
from .starts.pointwise import starts_at


def search(
    problem: Problem, seeds: Array, to_beat: float = np.inf, effort: float = 1, modes: Modes | None = None
) -> list[Candidate]:
    """Return all that `search_in_batches` finds, best first."""
    found = chain.from_iterable(search_in_batches(problem, seeds, to_beat, effort, modes))
    return sorted(found, key=lambda candidate: candidate.cost)


def search_in_batches(
    problem: Problem, seeds: Array, to_beat: float, effort: float, modes: Modes | None, ceiling: float = np.inf
) -> Iterator[list[Candidate]]:
    """Yield the local minima reached from the most promising seeds. Those that are quick to get come first.

    `effort` scales the number of starts. With the `modes` of A, the seeds are screened at a cost that suits
    large plants. Seeds whose own value exceeds `ceiling` may be left out.
    """
    if not len(seeds):
        return
    runners = _race_size(problem, effort)
    screened = Starts.none(problem)
    if modes is not None and problem.region.point is None:
        screened, seeds = _screened(problem, modes, seeds, to_beat, effort, runners)
        if projection_pays(problem) and not is_wide(problem):
            yield from _by_projection(problem, take(screened, slice(3 * runners)), to_beat)
            return
        screened = take(screened, slice(runners if _affordable_seeds(problem, effort) else 2 * runners))

    pointwise = _pointwise_starts(problem, seeds, effort, ceiling) if len(seeds) else Starts.none(problem)
    if problem.secret is not None:
        found, pointwise = _without_newton(problem, pointwise, to_beat)
        yield found
        to_beat = min([to_beat, *(candidate.cost for candidate in found)])
        screened = _with_rank_drop(problem, screened)
    best = favourites(pointwise.promise, pointwise.s.imag != 0, pointwise.theta)[: 2 * runners]
    starts = joined([screened, take(pointwise, best)])
    yield race(problem, starts.theta, starts.s, starts.x, to_beat, runners)


def _screened(
    problem: Problem, modes: Modes, seeds: Array, to_beat: float, effort: float, runners: int
) -> tuple[Starts, Array]:
    """Return the hopeful first-order starts of a large plant, and the seeds at which the kernel is worth computing."""
    for_secret = seeds[: _affordable_secret_seeds(problem, effort)]
    if is_wide(problem):
        return Starts.none(problem), seeds if problem.secret is None else for_secret
    affordable = _affordable_seeds(problem, effort)
    starts = first_order_starts(problem, modes, seeds, max(affordable, 3 * runners))
    hopeful = take(starts, starts.promise < SETTINGS.misjudged * min(starts.promise[0], to_beat))
    if len(seeds) <= affordable:
        return hopeful, seeds
    if not affordable and not len(hopeful.s):
        return hopeful, for_secret
    likely = starts.s[starts.promise < SETTINGS.misjudged * to_beat][:affordable]
    # A first-order step misjudges the corners, where a large change is often least.
    corner = seeds[np.isin(seeds, problem.region.corners)][:1]
    return hopeful, np.concatenate([likely, corner, for_secret])


def is_wide(problem: Problem) -> bool:
    """Tell whether the plant has more inputs than outputs."""
    rows, columns = problem.S.shape
    return columns > rows


def _race_size(problem: Problem, effort: float) -> int:
    """Return how many starts may race, given the arithmetic of one step and the time that is left."""
    structure = problem.structure
    rows, columns = problem.S.shape
    pencil_work = rows**3
    constraint_work = (rows - columns) ** 2 * structure.size
    directions = structure.size if takes_full_steps(structure) else 30 * structure.pattern.size ** (1 / 3)
    step_work = pencil_work + directions**3 + 10 * constraint_work

    fewest = np.clip(SETTINGS.large_step_work / (pencil_work + constraint_work), *SETTINGS.fewest_starts)
    most = SETTINGS.rectangle_starts if structure.is_rectangle else SETTINGS.other_starts
    wanted = np.ceil(effort * np.clip(SETTINGS.step_work / step_work, fewest, most))
    in_time = problem.clock.remaining / (SETTINGS.descent_seconds * pencil_work)
    return int(np.clip(in_time, 1, wanted))


def _affordable_seeds(problem: Problem, effort: float) -> int:
    """Return at how many seeds of a large plant the kernel itself may be computed."""
    work = len(problem.S) ** 3 + sum(problem.structure.pattern.shape) ** 3
    return int(max(effort * SETTINGS.seed_work / work, effort / 2 - 1))


def _affordable_secret_seeds(problem: Problem, effort: float) -> int:
    """Return at how many more it may be for a secret, about which a first-order step knows little."""
    if problem.secret is None:
        return 0
    work = len(problem.S) ** 3 + SETTINGS.share_bisections * _kernel_dimension(problem) ** 3
    return int(effort * np.clip(SETTINGS.secret_seed_work / work, *SETTINGS.scouted_seeds))


def _kernel_dimension(problem: Problem) -> int:
    """Return the dimension that the kernel of ``[S - sP, -E]`` has at least."""
    rows, columns = problem.S.shape
    return max(columns + problem.structure.E.shape[1] - rows, 0)


def _pointwise_starts(problem: Problem, seeds: Array, effort: float, ceiling: float) -> Starts:
    """Return the starts from the kernel at each seed. The fewer the seeds, the more variants each gets."""
    best_is_known = problem.structure.is_rectangle and problem.norm == 2
    variants = 1 if best_is_known else SETTINGS.variants
    variants = int(np.ceil(variants * max(1, effort, SETTINGS.variants * effort / len(seeds))))
    starts = starts_at(problem, seeds, variants, ceiling=ceiling)
    if len(starts.s) < len(seeds) and ceiling == np.inf:  # the fixed rows allow no zero at some of the seeds
        return joined([starts, starts_at(problem, seeds, variants, extra=1)])
    return starts


def _with_rank_drop(problem: Problem, starts: Starts) -> Starts:
    """Give first-order starts an exact zero, regardless of the secret. Until then their share means little."""
    if not len(starts.s):
        return starts
    plain = replace(problem, secret=None)
    iterates = Iterates.at(plain, starts.theta, starts.s, starts.x)
    iterates, _ = restore(plain, iterates, SETTINGS.first_restoring_steps, np.zeros(len(starts.s)))
    return Starts(starts.promise, iterates.theta, iterates.s, iterates.x)


def _without_newton(problem: Problem, starts: Starts, to_beat: float) -> tuple[list[Candidate], Starts]:
    """Return the answers for a secret that the starts give by themselves, and the starts that should still race."""
    structure = problem.structure
    found: list[Candidate] = []
    for index in starts.promise.argsort(kind="stable")[: SETTINGS.most_rejected]:
        found = found or as_it_stands(problem, starts.theta[index], complex(starts.s[index]), starts.x[index])
    if not is_dense(structure) or problem.norm == "max":
        return found, starts
    unsolved = np.ones(len(starts.s), bool)
    for index in valleys(starts.promise, starts.s)[: SETTINGS.real_valleys]:
        best = min([to_beat, *(candidate.cost for candidate in found)])
        if starts.promise[index] < SETTINGS.misjudged * best:
            minimum = real_minimum(problem, starts.s[index].real)
            found += minimum
            if minimum and structure.is_rectangle and _kernel_dimension(problem) > 1:
                unsolved = starts.s.imag != 0
    return found, take(starts, unsolved)


def _by_projection(problem: Problem, starts: Starts, to_beat: float) -> Iterator[list[Candidate]]:
    """Yield the minima that Krylov projections reach from the zeros of these starts."""
    for promise, seed in zip(starts.promise, starts.s):
        if promise < SETTINGS.misjudged * to_beat:
            found = projected_minimum(problem, seed, to_beat, search)
            yield found
            to_beat = min([to_beat, *(candidate.cost for candidate in found)])

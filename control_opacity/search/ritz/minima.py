"""Local minima by the Rayleigh-Ritz method: scout the seeds, and follow the best few until the norm settles."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.modes import Modes
from ...linalg.stacks import take
from ...problem.problem import Problem
from ...runtime.clock import until
from ..finish import polished
from ..local.race import Candidate, resumed
from ..local.real_axis import as_it_stands, real_minimum, valleys
from ..multistart import is_wide, search
from ..settings import SETTINGS
from ..starts.first_order import first_order_starts
from ..starts.fit import with_input
from ..starts.pointwise import starts_at
from ..starts.seeds import distinct
from .restriction import BlockMask, Restriction
from .subspace import CheapStates


class _Scout(NamedTuple):
    """A seed, with the cost that its best start promises and the kernel vector of that start."""

    promise: float
    s: complex
    v: Array


def ritz_minima(
    mask: BlockMask, seeds: Array, to_beat: float, effort: float, modes: Modes | None
) -> Iterator[Candidate]:
    """Yield ever better local minima, each as soon as it is found. The arguments are those of `search`."""
    problem = mask.problem
    if not len(seeds):
        return
    if not mask.confines_states:
        restriction = mask.restricted(np.eye(problem.n))
        for candidate in search(restriction.part, seeds, to_beat, effort, modes)[:1]:
            yield restriction.lifted(candidate)
        return

    states = CheapStates(problem)
    last_call = problem.clock.part(SETTINGS.seeding_time_share)
    scouts: list[_Scout] = []
    # A start is the best at its point only for a rectangle. The first descent shows how far off it can be.
    overestimate = 1 if problem.structure.is_rectangle else SETTINGS.misjudged
    for s in _shortlist(problem, seeds, to_beat, effort, modes):
        least = min([to_beat, *(scout.promise for scout in scouts)])
        scout = _scout_at(mask, states, s, least)
        if scout is not None:
            scouts.append(scout)
            # An answer comes first, however poor: the time may run out at any moment.
            first = _followed(mask, states, scout, to_beat, rounds=1) if to_beat == np.inf else None
            if first is not None:
                to_beat = first.cost
                overestimate = max(overestimate, scout.promise / first.cost)
                yield first
        if scouts and last_call.expired:
            break

    last_call = problem.clock.part(SETTINGS.subspace_time_share)
    for scout in _in_order(scouts, problem)[: int(np.ceil(effort * SETTINGS.followed_scouts))]:
        if scout.promise <= SETTINGS.scout_slack * overestimate * to_beat and not last_call.expired:
            found = _followed(mask, states, scout, to_beat, SETTINGS.ritz_rounds)
            if found is not None and found.cost < to_beat:
                to_beat = found.cost
                yield found


def _shortlist(problem: Problem, seeds: Array, to_beat: float, effort: float, modes: Modes | None) -> Array:
    """Return the seeds that are worth a factorization each."""
    count = int(np.ceil(effort * np.clip(SETTINGS.scout_work / len(problem.S) ** 3, *SETTINGS.scouted_seeds)))
    if problem.secret is not None or modes is None or is_wide(problem) or problem.region.point is not None:
        return seeds[:count]
    screened = first_order_starts(problem, modes, seeds, min(count, SETTINGS.screened_scouts))
    best_promise = min(screened.promise[0], to_beat)
    hopeful = screened.s[screened.promise < SETTINGS.misjudged**2 * best_promise]
    corners = seeds[np.isin(seeds, problem.region.corners)]
    return distinct(np.concatenate([hopeful[:1], corners[:1], hopeful[1:], corners[1:]]))[:count]


def _scout_at(mask: BlockMask, states: CheapStates, s: complex, least: float) -> _Scout | None:
    """Return what a seed promises, given the least cost known so far.

    A subspace is only good for costs near the one that it was made for, so a far lower one calls for another.
    """
    anything = np.random.default_rng(0).normal(size=mask.problem.S.shape[1:])
    guess = min(least, states.dearest)
    scout = _scout(mask, states, _Scout(guess, s, anything))
    while scout is not None and scout.promise < guess / SETTINGS.misjudged:
        guess = scout.promise
        scout = _scout(mask, states, scout) or scout
    return scout


def _scout(mask: BlockMask, states: CheapStates, guess: _Scout) -> _Scout | None:
    """Return the best start in the subspace about a guess, if there is one."""
    Q = states.at(guess.s, guess.promise, [guess.v], SETTINGS.ritz_vectors)
    if not Q.size:
        return None
    restriction = mask.restricted(Q)
    starts = starts_at(restriction.part, np.array([guess.s]), variants=1)
    if not len(starts.s) or not np.isfinite(starts.promise[0]):
        return None
    return _Scout(starts.promise[0], guess.s, _kernel_vector(restriction, starts.theta[0], guess.s, starts.x[0]))


def _in_order(scouts: list[_Scout], problem: Problem) -> list[_Scout]:
    """Return the scouts that are worth following, best first. Of the real ones those are the valleys."""
    promise = np.array([scout.promise for scout in scouts])
    s = np.array([scout.s for scout in scouts], complex)
    real = valleys(promise, s).tolist()
    order = sorted(real + np.flatnonzero(s.imag).tolist(), key=lambda index: promise[index])
    if problem.secret is not None and real:  # there the real axis gives an answer soonest, and surest
        order.remove(real[0])
        order.insert(0, real[0])
    return [scouts[index] for index in order]


def _followed(mask: BlockMask, states: CheapStates, scout: _Scout, to_beat: float, rounds: int) -> Candidate | None:
    """Descend in one subspace after another, each made at the last minimum, and return the best one reached."""
    best: Candidate | None = None
    cost, s, v = scout
    vectors = [v]
    previous_gain = 0.0
    with until(mask.problem.clock.part(SETTINGS.subspace_time_share)):
        for _ in range(rounds):
            size = SETTINGS.ritz_vectors if s.imag else 2 * SETTINGS.ritz_vectors  # a complex vector gives two
            restriction = mask.restricted(states.at(s, cost, vectors[-SETTINGS.remembered_steps :], size))
            found = _minimum_in(restriction, s, best, SETTINGS.scout_slack * to_beat)
            if found is None:
                break
            gain = np.inf if best is None else best.cost - found.cost
            if gain > 0:
                best = restriction.lifted(found)
            next_gain = gain**2 / previous_gain if 0 < gain < previous_gain else gain
            has_settled = next_gain < SETTINGS.ritz_agreement * found.cost
            is_beaten = found.cost - SETTINGS.misjudged * gain > to_beat
            if has_settled or is_beaten:
                break
            previous_gain = cost - found.cost
            cost = found.cost
            s = complex(found.s)
            vectors.append(_kernel_vector(restriction, found.theta, s, found.x))
    return best


def _minimum_in(restriction: Restriction, s: complex, previous: Candidate | None, to_beat: float) -> Candidate | None:
    """Return the best perturbation found in a subspace that was made at s, from the previous one or afresh."""
    part = restriction.part
    if s.imag:
        starts = take(starts_at(part, np.array([s]), variants=1), slice(1))
        found = as_it_stands(part, starts.theta[0], s, starts.x[0]) if len(starts.s) else []
    else:
        found = real_minimum(part, s.real)
    is_exact = bool(found) and not s.imag and part.structure.is_rectangle
    if previous is not None:
        found.append(restriction.lowered(previous))
    if not found:
        return None
    best = min(found, key=lambda candidate: candidate.cost)
    if not is_exact:
        for minimum in resumed(part, best, to_beat, SETTINGS.ritz_steps):
            best = min([best, *_exact(part, minimum)], key=lambda candidate: candidate.cost)
    return best


def _exact(part: Problem, candidate: Candidate) -> list[Candidate]:
    """Return a like candidate that misses its constraints by rounding error only, if there is one."""
    candidate = polished(part, candidate.theta, candidate.s, candidate.x)
    return as_it_stands(part, candidate.theta, complex(candidate.s), candidate.x)


def _kernel_vector(restriction: Restriction, theta: Array, s: complex, x: Array) -> Array:
    """Return the kernel vector of the whole problem that belongs to a perturbation of the restricted one."""
    part = restriction.part
    v = with_input(part.S - part.structure.delta(theta), part.n, s, x)
    return np.append(restriction.Q @ v[: part.n], v[part.n :])

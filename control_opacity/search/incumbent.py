"""The best answer so far, and the searches that try to better it. Only the core's verdicts are kept."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..check.statuses.unattained import STRIDE, input_size, on_the_way
from ..check.statuses.verify import NOTHING
from ..linalg.stacks import EPS, take
from ..linalg.zeros import Equilibrated
from ..problem.problem import Problem, Verdict
from ..problem.region import Boundary, Region
from ..problem.scaled import HUGE, LARGE, Scaled
from .finish import EQUAL, SNAP, finished, judged, unpolished
from .local.race import DEAD, Candidate
from .multistart import SEED_WORK, VARIANTS, race, resumed, search
from .sparse import without_surplus_outputs
from .starts.pointwise import careful_starts, fit
from .starts.seeds import distinct, seed_points

#: In an unbounded region, a zero within this many times the size of A is near. A far one is taken only if it is
#: strictly better, and is followed as far as the horizon, beyond which the norm changes by about its accuracy.
#: A plant whose own zeros are that far out gets a horizon beyond them.
NEAR, HORIZON = 1e2, 1e8

#: The seeds of the far search, in units of the near radius.
FAR_SEEDS = np.array([1e1, -1e1, 1e3, -1e3, 1e6, -1e6])

#: Seeds for a zero whose state direction fades along a chain.
BESIDE_ORIGIN = np.array([0.03, -0.03, 0.003, -0.003]) + 0j

#: Far out the value changes slowly, so a seed where it is this many times the best one is not followed.
FAR_CEILING = 100

#: An answer whose input is this many times its state may be on its way to cancelling that input.
NEARLY_DEAD = 1e3

#: How many times the usual number of starts are tried before a search is given up.
LAST_EFFORT = 6

#: The most candidates from one search that may fail verification before the rest are given up.
MOST_REJECTED = 6

#: The starts at one point that are judged without a descent.
CAREFUL = 2


class Incumbent:
    """The best answer to a scaled problem.

    `points` are the only scaled points where the fixed rows allow a zero, if exact arithmetic has found that;
    `zeros` are those of square parts of the plant, which make good seeds.

    Attributes
    ----------
    verdict : Verdict
        In the user's units.
    """

    def __init__(
        self, scaled: Scaled, verdict: Verdict = NOTHING, points: Array | None = None, zeros: Array | None = None
    ) -> None:
        self.scaled, self.verdict, self._zeros, self._explored = scaled, verdict, zeros, 0
        problem, region = scaled.problem, scaled.problem.region
        self._origin_tried = False
        self.points = only_points(scaled, points)
        self._unbounded = self.points is None and region.radius == np.inf
        self._radius = NEAR * abs(region.corners).max(initial=1)
        self._far_zeros = np.zeros(0) if zeros is None else zeros[(abs(zeros) > HORIZON / NEAR) & (zeros.imag >= 0)]
        self.near, self._far = problem, replace(problem)
        if self._unbounded:
            reach = max(self._radius, abs(self._far_zeros).max(initial=0) / NEAR)
            hole = Boundary.disk(self._radius / 2).flipped()
            self.near = replace(problem, region=region.within(self._radius))
            far = Region((*region.boundaries, hole), region.real).within(HORIZON / NEAR * reach)
            self._far = replace(problem, region=far)

    @property
    def cost(self) -> float:
        """The distance in scaled units."""
        return self.verdict.distance / self.scaled.gain

    @cached_property
    def seeds(self) -> Array:
        """The usual seeds of the near search."""
        if self.points is not None:
            return self.points
        if (zeros := self._zeros) is None:
            system = Equilibrated(self.scaled.problem.S, self.scaled.problem.n)
            zeros = system.structure.candidates * system.unit
        return seed_points(self.scaled, self.near.region, zeros)

    def start(self, effort: float = 1) -> None:
        """Search from the usual seeds, and harder if that finds nothing."""
        far = np.append(self._radius * FAR_SEEDS + 0j, self._far_zeros)
        far = far[self._far.region.contains(far)]
        if self.near.n >= LARGE:  # there the search may not end in time
            self._attempt(self._switch_off)
        self._attempt(self._search, self.seeds, far, effort)
        if self.near.n < LARGE:
            self._attempt(self._switch_off)
        if self.points is not None and self.near.region.point is None:  # Newton's method cannot find a multiple zero
            for s in self.points[: 1 + int(SEED_WORK / 10 / len(self.near.S) ** 3)] if self._several() else ():
                self._attempt(self._search_at, s)
                self._attempt(self._search_carefully, s)
        if self.cost == np.inf and len(self.seeds):
            self._attempt(self._search_carefully, self.seeds[0])
            self._attempt(self._try_unobservable_modes, self.seeds)
            self._attempt(self._search, self.seeds, far, LAST_EFFORT if self.cost == np.inf else effort)

    def _several(self) -> bool:
        zeros = self.scaled.fixed.zeros
        counts = (abs(self.seeds[:, None] - zeros) < 0.1 * (1e-3 + abs(zeros))).sum(1)
        return self.cost == np.inf or bool(counts.max(initial=0) != 1)

    def explore(self, points: Array, theta: Array | None = None) -> None:
        """Search from these zeros."""
        beyond = (abs(points) > self._radius) & self._unbounded
        near, far = (
            distinct(self.near.region.nearest(points[~beyond])),
            distinct(self._far.region.nearest(points[beyond])),
        )
        self._explored += 1
        harder = self._explored > 1 and not self.near.structure.is_rectangle and self.near.n < LARGE
        near = distinct(np.append(near, self.seeds)) if harder else near
        self._attempt(self._search, near, far, 1 + harder)
        if not self.near.structure.is_rectangle:
            self._attempt(self._try_unobservable_modes, near)
            if self.near.n < LARGE:
                self._search_at_origin()
        if self.near.n < HUGE:
            self._attempt(self._search_carefully, complex(self.near.region.nearest(points[0])))

    def _attempt(self, work: Callable[..., None], *arguments: object) -> None:
        """Run a search. One that breaks down has found nothing."""
        with suppress(np.linalg.LinAlgError):
            work(*arguments)

    def _search(self, seeds: Array, far: Array, effort: float) -> None:
        found = search(self.near, seeds, self.cost, effort, self.scaled.modes)
        self.offer(self.near, found)
        bar = self.cost * (1 - EQUAL)
        if self._unbounded and (bar < np.inf or effort >= LAST_EFFORT):  # with nothing to beat, it is a last resort
            outward = search(self._far, far, bar, effort / 3, self.scaled.modes, FAR_CEILING * bar)
            if found and abs(found[0].s) > self._radius / 2:
                outward += resumed(self._far, found[0])
            self.offer(self._far, outward)

    def _switch_off(self) -> None:
        if (verdict := without_surplus_outputs(self.scaled, self.cost * (1 - SNAP))).status == "solved":
            self.verdict = verdict

    def _search_at(self, s: complex, effort: float = 1) -> None:
        held = replace(self.scaled.problem, region=Region(point=s))
        self.offer(held, search(held, np.array([s]), self.cost, effort))

    def _search_at_origin(self) -> None:
        """Search once where chains of delays or integrators make a zero multiple, and Newton's method slow."""
        if not self._origin_tried and self.near.region.contains(0j) and self.near.region.point is None:
            self._origin_tried = True
            self._attempt(self._search_at, 0j, 2)
            self._attempt(self._search, distinct(self.near.region.nearest(BESIDE_ORIGIN)), np.zeros(0, complex), 2)

    def _search_carefully(self, s: complex) -> None:
        """Try the starts at a point as they are, since the local solver loses a faint signal."""
        problem = self.scaled.problem
        starts = take(careful_starts(problem, s, VARIANTS), slice(CAREFUL))
        for _, theta, _, x in zip(*starts):
            if 0 < problem.cost(np.nan_to_num(theta)) < self.cost * (1 - SNAP) and x.any():
                verdict = unpolished(self.scaled, theta, s, x)
                self.verdict = verdict if verdict.distance < self.verdict.distance else self.verdict
        self.offer(self.near, race(self.near, *starts[1:], self.cost) if self.near.region.contains(s) else [])

    def _try_unobservable_modes(self, seeds: Array) -> None:
        """Search with the input held at zero, where no start can be lured toward a dead input or a faded signal."""
        near, n = self.near, self.near.n
        if (G := near.structure.G[:, :n]).any() and near.S.shape[1] > n:
            blind = replace(near, S=near.S[:, :n], structure=replace(near.structure, G=G))
            found = search(blind, seeds[:: 1 + int(len(seeds) * len(near.S) ** 3 / (3 * SEED_WORK))], self.cost)[:1]
            self.offer(near, found + [better for start in found for better in resumed(near, start, self.cost)])

    def offer(self, problem: Problem, candidates: list[Candidate]) -> None:
        """Keep the best of these local minima of a part of the problem, if it passes and is better."""
        for candidate in sorted(candidates, key=lambda candidate: candidate.cost)[:MOST_REJECTED]:
            # Of two equal answers, one that is attained is the better.
            tie = EQUAL if self.verdict.status == "unattained" and problem is not self._far else -EQUAL
            if not candidate.cost < self.cost * (1 + tie) or (problem.clock.expired and self.cost < np.inf):
                return
            verdict = finished(self.scaled, problem, candidate)
            if verdict.distance < self.verdict.distance * (1 + tie):
                self.verdict = self._with_its_way(problem, candidate, verdict)
            elif verdict.cause == "rejected" and abs(candidate.s) < 1 / NEAR and problem.region.point is None:
                self._search_at_origin()

    def _with_its_way(self, problem: Problem, candidate: Candidate, verdict: Verdict) -> Verdict:
        """Where an answer seems to be near a limit, show the core an earlier one on the way there."""
        scaled = self.scaled
        if (size := input_size(scaled, verdict)) > NEARLY_DEAD and problem.structure.G[:, problem.n :].any():
            if size > DEAD / STRIDE**2:
                if verdict.distance * (1 + SNAP) < self._with_state_times(verdict, 1 / STRIDE).distance < np.inf:
                    return verdict  # a minimum, however large its input
                return on_the_way(scaled, self._with_state_times(verdict, size**0.5), verdict)
            way = on_the_way(scaled, verdict, self._with_state_times(verdict, size / DEAD))
            if way.status == "unattained":
                return way
        if problem is self._far and abs(candidate.s) > problem.region.radius / 2:
            for s in candidate.s / np.array([STRIDE**4, STRIDE**8]):
                held = replace(problem, region=Region(point=s))
                found = resumed(held, candidate._replace(s=s)) or search(held, np.array([s]))
                if found and (way := on_the_way(scaled, finished(scaled, held, found[0]), verdict)) is not verdict:
                    return way
        return verdict

    def _with_state_times(self, verdict: Verdict, factor: float) -> Verdict:
        """Return a like answer whose state is so many times as large, beside its input."""
        assert verdict.vector is not None and verdict.theta is not None and verdict.zero is not None
        scaled, problem = self.scaled, self.scaled.problem
        structure, n, s = problem.structure, problem.n, verdict.zero / scaled.unit
        v, theta = (verdict.vector / scaled.columns)[scaled.kept], verdict.theta / scaled.gain
        # The input is the part that dies, and one that goes with the state. Only the second is scaled.
        dying = np.linalg.svd((problem.S - structure.delta(theta))[:, n:])[2][-1]
        rest = v - np.pad(dying * (dying @ v[n:]), (n, 0))
        v = v + (factor - 1) * rest
        for _ in range(3):
            miss = (problem.S - structure.delta(theta)) @ v - np.pad(s * v[:n], (0, len(problem.S) - n))
            w = np.linalg.lstsq(structure.E, miss, rcond=None)[0]
            theta = theta + fit(structure, w[None], (structure.G @ v)[None], ridge=EPS)[0][0]
        return judged(scaled, theta, s, v[:n], True)


def only_points(scaled: Scaled, exact: Array | None) -> Array | None:
    """Return the points of the region to which the fixed rows seem to confine the zero, or None if they do not."""
    region = scaled.problem.region
    if region.point is not None:
        return np.array([region.point], complex)
    if scaled.fixed.everywhere and exact is None:
        return None
    # A zero that holds only to rounding is not among the exact ones, and a multiple one is computed as a ring.
    guesses = scaled.fixed.zeros[scaled.fixed.zeros.imag >= 0]
    guesses = guesses[region.contains(guesses, 1e-3 if exact is None else 1e-9, 1.0)]
    if exact is not None and len(exact):
        guesses = guesses[abs(guesses[:, None] - exact).min(1) > 0.1 * abs(guesses) + 1e-3]
    return distinct(region.nearest(guesses if exact is None else np.append(exact, guesses)))

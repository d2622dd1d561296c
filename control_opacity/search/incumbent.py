"""The best verified answer so far, and the searches that try to better it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS
from ..problem.problem import Cause, Problem, Verdict
from ..problem.region import Boundary, Region
from ..problem.scaled import Scaled
from ..proof.unattained import limit_at_dead_input, limit_at_infinity
from ..proof.verify import verify
from .descent import Candidate
from .finish import EQUAL, finished
from .search import SEED_WORK, resumed, search
from .seeds import extent, seed_points

#: In an unbounded region, a zero within this many times the size of A is near. A far one is taken only if it is
#: strictly better, and is followed as far as the horizon, beyond which the norm changes by about its accuracy.
NEAR, HORIZON = 1e2, 1e8

#: The seeds of the far search, in units of the near radius.
FAR_SEEDS = np.array([1e1, -1e1, 1e3, -1e3, 1e6, -1e6])

#: Far out the value changes slowly, so a seed where it is this many times the best one is not followed.
FAR_CEILING = 100

#: How many times the usual number of starts are tried before a search is given up.
LAST_EFFORT = 6

#: The most candidates from one search that may fail verification before the rest are given up.
MOST_REJECTED = 6


class Incumbent:
    """The best answer to a scaled problem.

    Attributes
    ----------
    verdict : Verdict
        In the user's units.
    doubt : float
        The least scaled norm of a candidate that failed verification. No proof can be expected to pass it.
    """

    def __init__(self, scaled: Scaled, verdict: Verdict | None = None) -> None:
        self.scaled, self.doubt = scaled, np.inf
        self.verdict = verdict or Verdict("not_found", cause="no_candidate")
        problem, region = scaled.problem, scaled.problem.region
        self._unbounded = scaled.only_points is None and region.radius == np.inf
        self._size = abs(region.corners).max(initial=1)
        self._near = self._far = problem
        if self._unbounded:
            hole = Boundary.disk(NEAR * self._size / 2).flipped()
            self._near = replace(problem, region=region.within(NEAR * self._size))
            self._far = replace(
                problem, region=Region((*region.boundaries, hole), region.real).within(HORIZON * self._size)
            )

    @property
    def cost(self) -> float:
        """The distance in scaled units."""
        return self.verdict.distance / self.scaled.gain

    @cached_property
    def usual_seeds(self) -> Array:
        """The seeds of the near search."""
        return seed_points(self.scaled, self._near.region)

    def explore(self, seeds: Array | None = None, effort: float = 1) -> bool:
        """Search from these seeds, or from the usual ones, and tell whether the answer improved."""
        before, radius = self.cost, NEAR * self._size
        if seeds is None:
            self._try_multiple_zeros()
            seeds = self.usual_seeds
            far = radius * FAR_SEEDS[self._far.region.contains(radius * FAR_SEEDS)] + 0j
        else:
            beyond = (abs(seeds) > radius) & self._unbounded
            seeds, far = self._near.region.nearest(seeds[~beyond]), self._far.region.nearest(seeds[beyond])
        if effort > 1:
            self._try_unobservable_modes(seeds)
        found = search(self._near, seeds, self.cost, effort, self.scaled.modes)
        bar = min([self.cost] + [candidate.cost for candidate in found]) * (1 - EQUAL)
        if self._unbounded and (bar < np.inf or effort >= LAST_EFFORT):  # with nothing to beat, it is a last resort
            outward = search(self._far, far, bar, effort / 3, self.scaled.modes, FAR_CEILING * bar)
            if found and abs(found[0].s) > radius / 2:
                outward += resumed(self._far, found[0])
            self._offer(self._far, [candidate for candidate in outward if candidate.cost < bar])
        self._offer(self._near, found)
        return self.cost < before

    def _try_multiple_zeros(self) -> None:
        """Hold s at each multiple zero of the fixed rows, where Newton's method cannot find it."""
        for s in () if self.scaled.only_disks is None else self.scaled.only_disks.means:
            held = replace(self.scaled.problem, region=Region(point=s))
            self._offer(held, search(held, np.array([s]), self.cost))

    def _try_unobservable_modes(self, seeds: Array) -> None:
        """Search with the input held at zero, where no start can be lured toward a dead input or a faded signal."""
        near, n = self._near, self._near.n
        if (G := near.structure.G[:, :n]).any() and near.S.shape[1] > n:
            blind = replace(near, S=near.S[:, :n], structure=replace(near.structure, G=G))
            found = search(blind, seeds[:: 1 + int(len(seeds) * len(near.S) ** 3 / (3 * SEED_WORK))], self.cost)[:1]
            self._offer(near, found)
            self._offer(near, [better for start in found for better in resumed(near, start, self.cost)])

    def _offer(self, problem: Problem, candidates: list[Candidate]) -> None:
        for candidate in sorted(candidates, key=lambda candidate: candidate.cost)[:MOST_REJECTED]:
            # Of two equal answers, one that is attained is the better.
            tie = EQUAL if self.verdict.cause == "input_dies" else -EQUAL
            if candidate.cost >= self.cost * (1 + tie):
                return
            if verdict := self._judge(problem, candidate):
                self.verdict = verdict
            else:
                self.doubt = min(self.doubt, candidate.cost)

    def _judge(self, problem: Problem, candidate: Candidate) -> Verdict | None:
        scaled = self.scaled
        if (limit := limit_at_dead_input(problem, candidate)) is not None:
            return self._unattained(limit, "input_dies")
        far = self._unbounded and abs(candidate.s) > NEAR * self._size and problem is self._far
        if far and (limit := limit_at_infinity(problem, candidate)) is not None:
            return self._unattained(limit, "zero_at_infinity")
        for version in finished(problem, candidate):
            s = complex(version.s.real, abs(version.s.imag)) * scaled.unit
            verdict = verify(scaled, version.theta * scaled.gain, complex(scaled.original.region.nearest(s)))
            if verdict.status == "solved":
                return verdict if verdict.distance <= self.verdict.distance * (1 + 2 * EQUAL) else self.verdict
        # Far out, a signal can fade so fast that the norm falls below the rounding of the data.
        return self._unattained(0.0, "zero_at_infinity") if far and candidate.cost < EPS else None

    def _unattained(self, limit: float, cause: Cause) -> Verdict:
        scaled = self.scaled
        radius = 2 * scaled.unit * extent(np.concatenate([scaled.poles, scaled.problem.region.corners]))
        return Verdict("unattained", limit * scaled.gain, cause=cause, radius=radius)

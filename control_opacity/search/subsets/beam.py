"""The search over sets of entries: a beam for each count, enumeration where they are few, and the proofs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice, zip_longest
from math import comb
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...check.statuses.infeasible import FixedRows
from ...check.statuses.verify import NOTHING
from ...problem.problem import Problem, Verdict
from ...problem.scaled import Scaled
from ...problem.structure import Structure
from ...solve import below
from ..exact_attempts import try_infeasible
from ..finish import EQUAL, finished
from ..incumbent import Incumbent
from ..local.race import favourites
from ..multistart import race, tall
from ..starts.first_order import first_order_starts
from ..starts.pointwise import starts_at
from .proposals import Linearisation, Proposal, Subset

#: The zeros about which sets are built from nothing, and the best sets that are grown and swapped.
SEEDS, BEAM = 16, 3

#: The starts of the local solver in one round, and the most rounds of swaps for one count.
TRIALS, ROUNDS = 10, 4

#: So many of a count's best sets, and as many others, get a search over the whole region.
FINALISTS = 3

#: A count is shown infeasible through the rows that it can touch, if there are at most this many choices of them.
MOST_ROW_SETS = 2_000


class Choice(NamedTuple):
    """A set of entries, and the verified answer with those free."""

    subset: Subset
    verdict: Verdict


def restricted(problem: Problem, subset: Subset) -> Problem:
    """Return the problem in which only these of the entries are free."""
    return problem.subset(np.array(subset))


class SubsetSearch:
    """What is known about the subsets of a problem's parameters. Each set is searched on its own."""

    def __init__(self, scaled: Scaled, whole: Verdict) -> None:
        self.scaled, self.size, self._clock = scaled, scaled.problem.structure.size, scaled.problem.clock
        self.cut_short, self._whole = False, whole
        self._found: dict[Subset, Verdict] = {}
        self._searched: set[Subset] = set()

    def best(self, count: int) -> Choice:
        """Return the best answer with at most `count` entries, and with no more than it needs."""
        best = Choice((), NOTHING)
        for size in range(1, count + 1):
            for choice in self._leaders(size)[:1]:
                if choice.verdict.distance < (1 - EQUAL) * best.verdict.distance:
                    best = choice
        return best

    def too_few(self, count: int) -> bool:
        """Tell whether `count` parameters are shown not to be enough, whichever they are."""
        return False

    def beam(self, count: int) -> None:
        """Search the set that moves most in the whole answer, and the best smaller set with one more of those."""
        sizes = np.zeros(self.size) if self._whole.theta is None else abs(self._whole.theta)
        order = np.argsort(-sizes, kind="stable").tolist()
        base = next((choice.subset for choice in self._leaders(count - 1)), tuple(order[: count - 1]))
        grown = [(*base, index) for index in order if index not in base][:TRIALS]
        for subset in (order[:count], *grown):
            self._settle(tuple(sorted(subset)), self.best(count).verdict.distance, prove=False)

    def enumerate(self, count: int) -> Iterator[float]:
        """Search every set of `count` entries for a better answer, and yield each one's share of the work."""
        for subset in combinations(range(self.size), count):
            if self._clock.expired:
                return
            self._settle(subset, self.best(count).verdict.distance, prove=False)
            yield 1 / comb(self.size, count)

    def covered(self, count: int) -> bool:
        """Tell whether every set of `count` entries has been searched."""
        return sum(len(subset) == count for subset in self._searched) == comb(self.size, count)

    def bound(self, subset: Subset, level: float) -> float:
        """Return a lower bound for one set. The proof aims no higher than `level`, and may find a better answer."""
        if self._found.get(subset, NOTHING).lower_bound < (1 - self.scaled.problem.rtol) * level:
            self._settle(subset, level, prove=True)
        return self._found.get(subset, NOTHING).lower_bound

    def _settle(self, subset: Subset, level: float, prove: bool) -> None:
        """Search the whole region for an answer below `level` with this set free, or prove that there is none."""
        if self._clock.expired or (subset in self._searched and not prove):
            return
        known = self._found.get(subset, NOTHING)
        verdict = below(restricted(self.scaled.original, subset), known, level, prove)
        self.cut_short |= verdict.timed_out
        self._found[subset] = verdict
        if not self._clock.expired:
            self._searched.add(subset)

    def _leaders(self, count: int) -> list[Choice]:
        """Return the sets of `count` entries that have an answer, best first, and of equal ones the attained."""
        choices = (Choice(*item) for item in self._found.items() if len(item[0]) == count and item[1].distance < np.inf)
        return sorted(choices, key=lambda choice: choice.verdict.distance * (1 + EQUAL * (choice.verdict.zero is None)))


class EntrySearch(SubsetSearch):
    """The same for single entries, whose first-order effects propose the sets."""

    def __init__(self, scaled: Scaled, whole: Verdict) -> None:
        super().__init__(scaled, whole)
        self._models: dict[tuple[Subset, float], Linearisation] = {}
        self._tried: set[tuple[Subset, complex]] = set()
        usual = Incumbent(scaled)
        self._near = tall(usual.near)
        if scaled.modes is not None and self._near.n < self._near.S.shape[1]:  # exact values would cost too much
            starts = first_order_starts(self._near, scaled.modes, usual.seeds, SEEDS)
        else:
            starts = starts_at(self._near, usual.seeds, 1)
        chosen = favourites(starts.promise, starts.s.imag != 0, starts.theta)[:SEEDS]
        self._seeds = [
            Linearisation(self._near, starts.theta[i], starts.s[i], starts.x[i])
            for i in chosen
            if not self._clock.expired
        ]
        if whole.status == "solved":
            self._seeds.insert(0, self._model(Choice(tuple(range(self.size)), whole)))

    def too_few(self, count: int) -> bool:
        """Tell whether the fixed rows rule out every zero, whichever rows `count` entries may lie in."""
        problem = self.scaled.original
        E, G = problem.structure.E, problem.structure.G
        count = min(count, E.shape[1])
        return comb(E.shape[1], count) <= MOST_ROW_SETS and all(
            not self._clock.expired
            and try_infeasible(
                FixedRows(replace(problem, structure=Structure(E[:, rows], G, np.ones((count, len(G)), bool)))),
                self._clock,
            )
            for rows in combinations(range(E.shape[1]), count)
        )

    def beam(self, count: int) -> None:
        """Grow the best smaller sets and build new ones, then swap entries for as long as that helps."""
        if self._clock.expired or not self._seeds:
            return
        smaller = self._leaders(count - 1)[:BEAM]
        offers = [self._model(choice).grown(choice.subset, count) for choice in smaller]
        fresh = [model.grown((), count) for model in self._seeds]
        raced = self._trials(offers) + self._trials(fresh)
        self._swap(count)
        # The first-order model fails where the perturbation is large, so some sets that it liked are searched in full.
        for subsets in ([choice.subset for choice in self._leaders(count)], raced + self._trials(fresh)):
            for subset in [subset for subset in dict.fromkeys(subsets) if subset not in self._searched][:FINALISTS]:
                self._settle(subset, self.best(count).verdict.distance, prove=False)
        self._swap(count)
        for choice in self._leaders(count)[:1]:
            self._settle(choice.subset, np.inf, prove=False)

    def _swap(self, count: int) -> None:
        """Swap entries of the best sets for as long as that helps."""
        for _ in range(ROUNDS):
            if self._clock.expired or not (leaders := self._leaders(count)[:BEAM]):
                return
            self._trials([self._swaps(choice) for choice in leaders])
            if self._leaders(count)[0].verdict.distance >= (1 - EQUAL) * leaders[0].verdict.distance:
                return

    def _model(self, choice: Choice) -> Linearisation:
        """Return the linearisation about an answer or, if it is unattained, about the best seed."""
        scaled, (subset, verdict) = self.scaled, choice
        if verdict.theta is None or verdict.zero is None or verdict.vector is None:
            return self._seeds[0]
        if (key := (subset, verdict.distance)) not in self._models:
            x = (verdict.vector / scaled.columns)[: scaled.problem.n]
            theta = self._padded(subset, verdict.theta / scaled.gain)
            self._models[key] = Linearisation(self._near, theta, verdict.zero / scaled.unit, x / x[abs(x).argmax()])
        return self._models[key]

    def _padded(self, subset: Subset, theta: Array) -> Array:
        whole = np.zeros(self.size)
        whole[list(subset)] = theta
        return whole

    def _swaps(self, choice: Choice) -> list[Proposal]:
        """Return the sets that differ from this one by an entry, best first."""
        model, count = self._model(choice), len(choice.subset)
        swaps = (item for kept in combinations(choice.subset, count - 1) for item in model.grown(kept, count))
        return sorted((item for item in swaps if item.subset != choice.subset), key=lambda item: item.cost)

    def _trials(self, offers: list[list[Proposal]]) -> list[Subset]:
        """Run the local solver on the best new proposals, taking from each list in turn, and return their sets."""
        ranked = (item for tier in zip_longest(*offers) for item in sorted(filter(None, tier), key=lambda p: p.cost))
        teams: dict[Subset, list[Proposal]] = {}
        for proposal in islice((item for item in ranked if (item.subset, item.s) not in self._tried), TRIALS):
            self._tried.add((proposal.subset, proposal.s))
            teams.setdefault(proposal.subset, []).append(proposal)
        for subset, team in teams.items():
            if not self._clock.expired and (starts := [item[2:] for item in team if item.theta.any()]):
                self._race(subset, *map(np.array, zip(*starts)))
        return list(teams)

    def _race(self, subset: Subset, theta: Array, s: Array, x: Array) -> None:
        """Descend from these starts, and keep the answer if it is the set's best and earns a place in the beam."""
        rivals = [choice.verdict.distance for choice in self._leaders(len(subset))[BEAM - 1 : BEAM]]
        level = min([self._found.get(subset, NOTHING).distance, *rivals]) * (1 - EQUAL) / self.scaled.gain
        problem = restricted(self._near, subset)
        for candidate in race(problem, theta, s, x, level):
            kept = np.isin(np.arange(self.size), subset)
            if candidate.cost < level:
                whole = candidate._replace(theta=self._padded(subset, candidate.theta), z=np.zeros(0))
                if (verdict := finished(self.scaled, self._near, whole, kept)).theta is not None:
                    self._found[subset] = replace(verdict, theta=verdict.theta[kept])
                    return

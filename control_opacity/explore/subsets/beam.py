"""A beam search over sets of single entries, whose first-order effects propose the sets."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice, zip_longest
from math import comb
from operator import attrgetter

import numpy as np

from ...check.statuses.bounds import Subset
from ...check.statuses.infeasible import FixedRows
from ...problem.problem import Problem, Verdict
from ...problem.scaled import Scaled
from ...problem.structure import Structure
from ...runtime.clock import checkpoint
from ...search.domain import Domain
from ...search.exact_attempts import try_infeasible
from ...search.finish import finished
from ...search.local.manifold import without_dead_inputs
from ...search.local.race import favourites, race
from ...search.multistart import is_wide
from ...search.settings import SETTINGS
from ...search.starts.first_order import first_order_starts
from ...search.starts.pointwise import starts_at
from .known import Choice, SubsetSearch
from .proposals import Linearisation, Proposal

_foreseen_cost = attrgetter("cost")


class EntrySearch(SubsetSearch):
    """The search for the best few single entries."""

    def __init__(self, problem: Problem, whole: Verdict, largest_budget: int) -> None:
        super().__init__(problem, whole, largest_budget)
        self._linearisations: dict[tuple[Subset, float], Linearisation] = {}
        self._tried: set[tuple[Subset, complex]] = set()

    @cached_property
    def _scaled(self) -> Scaled:
        return Scaled.of(self.problem)

    @cached_property
    def _usual(self) -> Domain:
        """The search with every entry free, for its seeds and its region."""
        return Domain(self._scaled)

    @cached_property
    def _near(self) -> Problem:
        """The scaled problem that the local solver gets, in a bounded region."""
        return without_dead_inputs(self._usual.near)

    @cached_property
    def _seeds(self) -> list[Linearisation]:
        """The linearisations about the whole answer and about promising zeros, from which sets are built anew."""
        near = self._near
        seeds = []
        if self.whole.status == "solved":
            seeds.append(self._linearised(Choice(tuple(range(self.size)), self.whole)))
        has_inputs = near.n < near.S.shape[1]
        if self._scaled.modes is not None and has_inputs and not is_wide(near):  # exact values would cost too much
            starts = first_order_starts(near, self._scaled.modes, self._usual.seeds, SETTINGS.subset_seeds)
        else:
            starts = starts_at(near, self._usual.seeds, 1)
        for index in favourites(starts.promise, starts.s.imag != 0, starts.theta)[: SETTINGS.subset_seeds]:
            checkpoint()
            seeds.append(Linearisation(near, starts.theta[index], starts.s[index], starts.x[index]))
        return seeds

    def try_to_rule_out(self, budget: int) -> None:
        """Try to show that the fixed rows allow no zero, whichever rows so many entries may lie in."""
        E = self.problem.structure.E
        G = self.problem.structure.G
        count = min(budget, E.shape[1])
        if comb(E.shape[1], count) > SETTINGS.most_row_sets:
            return
        clock = self.problem.clock.part(SETTINGS.row_sets_time_share)
        verdicts = {}
        for rows in combinations(range(E.shape[1]), count):
            whole_rows = Structure(E[:, rows], G, np.ones((count, len(G)), bool))
            verdict = try_infeasible(FixedRows(replace(self.problem, structure=whole_rows)), clock)
            if verdict is None:
                self.cut_short |= clock.expired
                return
            verdicts[rows] = verdict
        self.bounds.submit_row_sets(budget, verdicts)

    def search_promising(self, budget: int) -> None:
        """Grow the best smaller sets and build new ones, then swap entries for as long as that helps."""
        if not self._seeds:
            return
        smaller = self._leaders(budget - 1)[: SETTINGS.beam_width]
        grown = [self._linearised(choice).grown(choice.subset, budget) for choice in smaller]
        fresh = [seed.grown((), budget) for seed in self._seeds]
        proposed = self._try(grown) + self._try(fresh)
        self._swap(budget)

        # The first-order model fails where the perturbation is large, so some sets that it liked are searched in full.
        leading = [choice.subset for choice in self._leaders(budget)]
        proposed += self._try(fresh)
        for subsets in (leading, proposed):
            unsearched = [subset for subset in dict.fromkeys(subsets) if subset not in self._searched]
            for subset in unsearched[: SETTINGS.subset_finalists]:
                self._search(subset, self.best(budget).verdict.distance)
        self._swap(budget)
        leaders = self._leaders(budget)
        if leaders:
            self._search(leaders[0].subset, np.inf)

    def _swap(self, count: int) -> None:
        """Swap entries of the best sets of this size for as long as that helps."""
        for _ in range(SETTINGS.swap_rounds):
            leaders = self._leaders(count)[: SETTINGS.beam_width]
            if not leaders:
                return
            self._try([self._swaps(choice) for choice in leaders])
            if self._leaders(count)[0].verdict.distance >= (1 - SETTINGS.equal) * leaders[0].verdict.distance:
                return

    def _swaps(self, choice: Choice) -> list[Proposal]:
        """Return the sets that differ from the chosen one by an entry, best first."""
        linearisation = self._linearised(choice)
        count = len(choice.subset)
        swaps = []
        for kept in combinations(choice.subset, count - 1):
            swaps += [proposal for proposal in linearisation.grown(kept, count) if proposal.subset != choice.subset]
        return sorted(swaps, key=_foreseen_cost)

    def _linearised(self, choice: Choice) -> Linearisation:
        """Return the linearisation about an answer or, if it is unattained, about the best seed."""
        subset, verdict = choice
        if verdict.theta is None or verdict.zero is None or verdict.vector is None:
            return self._seeds[0]
        key = (subset, verdict.distance)
        if key not in self._linearisations:
            checkpoint()
            scaled = self._scaled
            theta = self._padded(subset, verdict.theta / scaled.gain)
            x = (verdict.vector / scaled.columns)[: self.problem.n]
            x = x / x[abs(x).argmax()]
            self._linearisations[key] = Linearisation(self._near, theta, verdict.zero / scaled.unit, x)
        return self._linearisations[key]

    def _try(self, offers: list[list[Proposal]]) -> list[Subset]:
        """Run the local solver on the best new proposals, taking from each list in turn, and return their sets."""
        ranked = []
        for tier in zip_longest(*offers):
            ranked += sorted((proposal for proposal in tier if proposal is not None), key=_foreseen_cost)
        untried = (proposal for proposal in ranked if (proposal.subset, proposal.s) not in self._tried)
        by_subset: dict[Subset, list[Proposal]] = {}
        for proposal in islice(untried, SETTINGS.subset_trials):
            self._tried.add((proposal.subset, proposal.s))
            by_subset.setdefault(proposal.subset, []).append(proposal)
        for subset, proposals in by_subset.items():
            starts = [proposal for proposal in proposals if proposal.theta.any()]
            if starts:
                checkpoint()
                self._descend(subset, starts)
        return list(by_subset)

    def _descend(self, subset: Subset, starts: list[Proposal]) -> None:
        """Descend from these starts, and keep the answer if it is the set's best and earns a place in the beam."""
        to_beat = self._verdict(subset).distance
        leaders = self._leaders(len(subset))
        if len(leaders) >= SETTINGS.beam_width:
            to_beat = min(to_beat, leaders[SETTINGS.beam_width - 1].verdict.distance)
        level = (1 - SETTINGS.equal) * to_beat / self._scaled.gain

        theta = np.array([start.theta for start in starts])
        s = np.array([start.s for start in starts])
        x = np.array([start.x for start in starts])
        kept = np.isin(np.arange(self.size), subset)
        for candidate in race(self._near.subset(np.array(subset)), theta, s, x, level):
            if candidate.cost < level:
                padded = candidate._replace(theta=self._padded(subset, candidate.theta), z=np.zeros(0))
                verdict = self._on_subset(finished(self._scaled, self._near, padded, kept), subset)
                if verdict.status == "solved":
                    self._record(subset, verdict)
                    return

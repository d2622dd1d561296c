"""What is known about the subsets of a problem's parameters, each of which is searched and proved on its own."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...check.statuses.bounds import BudgetBounds, Subset, with_bound_of
from ...check.statuses.verify import NOTHING, verify
from ...linalg.componentwise import Zero
from ...problem.problem import Problem, Verdict
from ...problem.scaled import Scaled
from ...runtime.clock import checkpoint
from ...search.settings import SETTINGS
from ...solve import below


class Choice(NamedTuple):
    """A set of parameters, and the verified answer with those free."""

    subset: Subset
    verdict: Verdict


class SubsetSearch:
    """The search for the best few of a problem's parameters, given the verdict with all of them free.

    Its methods may be left at any checkpoint. What they had finished by then is kept.

    Attributes
    ----------
    size : int
        The number of parameters to choose from.
    bounds : BudgetBounds
        What has been proved for each budget.
    cut_short : bool
        Whether a step was given up when its own part of the time ran out.
    """

    def __init__(self, problem: Problem, whole: Verdict, largest_budget: int) -> None:
        self.problem = problem
        self.whole = whole
        self.size = problem.structure.size
        self.bounds = BudgetBounds(problem, whole, largest_budget)
        self.cut_short = False
        self._found: dict[int, dict[Subset, Verdict]] = {}  # by the size of the subset
        self._searched: set[Subset] = set()

    def best(self, budget: int) -> Choice:
        """Return the best answer with at most so many parameters, and with no more than it needs."""
        best = Choice((), NOTHING)
        for count in sorted(count for count in self._found if count <= budget):
            leaders = self._leaders(count)
            if leaders and leaders[0].verdict.distance < (1 - SETTINGS.equal) * best.verdict.distance:
                best = leaders[0]
        return best

    def all_free(self) -> Verdict:
        """Return the verdict with every parameter free. A subset's answer stands in for one that is dearer."""
        subset, answer = self.best(self.size)
        if answer.theta is None or answer.distance >= (1 - SETTINGS.equal) * self.whole.distance:
            return self.whole
        better = _verified_in(self.problem, self._padded(subset, answer.theta), answer)
        return with_bound_of(better, self.whole) if better.status == "solved" else self.whole

    def adopt_whole(self, largest_budget: int) -> None:
        """Keep the answer with every parameter free as that of a subset, if it changes few enough of them."""
        if self.whole.status != "solved" or self.whole.theta is None:
            return
        subset = tuple(np.flatnonzero(self.whole.theta).tolist())
        if len(subset) <= largest_budget:
            self._record(subset, self._on_subset(self.whole, subset))

    def is_exhausted(self, budget: int) -> bool:
        """Tell whether every subset of this size has been searched or ruled out."""
        if self.bounds[budget] == np.inf or self.whole.status == "already_opaque":
            return True
        searched = sum(len(subset) == budget for subset in self._searched)
        return searched > 0 and searched == comb(self.size, budget)

    def try_to_rule_out(self, budget: int) -> None:
        """Try to show at once that so many parameters are not enough. For named ones there is no such shortcut."""

    def search_promising(self, budget: int) -> None:
        """Search the set that moves most in the whole answer, and the best smaller set with one more of those."""
        changes = np.zeros(self.size) if self.whole.theta is None else abs(self.whole.theta)
        order = np.argsort(-changes, kind="stable").tolist()
        leaders = self._leaders(budget - 1)
        smaller = leaders[0].subset if leaders else tuple(order[: budget - 1])
        grown = [(*smaller, index) for index in order if index not in smaller]
        for subset in (order[:budget], *grown[: SETTINGS.subset_trials]):
            self._search(tuple(sorted(subset)), self.best(budget).verdict.distance)

    def search_all(self, budget: int) -> Iterator[float]:
        """Search every subset of this size for a better answer, and yield each one's share of the work."""
        for subset in combinations(range(self.size), budget):
            self._search(subset, self.best(budget).verdict.distance)
            yield 1 / comb(self.size, budget)
        self.bounds.submit_subsets(budget, self._found[budget])  # each may have been shown infeasible

    def prove_all(self, budget: int) -> None:
        """Bound every subset of this size, unless the budget's best answer is certified already."""
        certifying = 1 - self.problem.rtol
        if self.bounds[budget] >= certifying * self.best(budget).verdict.distance:
            return
        least = np.inf
        for subset in combinations(range(self.size), budget):
            # Once one subset resists, the others are only asked for what it gave.
            self._prove(subset, min(least / certifying, self.best(budget).verdict.distance))
            least = min(least, self._verdict(subset).lower_bound)
            if least <= self.bounds[budget]:
                return
        self.bounds.submit_subsets(budget, self._found[budget])

    def prove_best(self, budget: int) -> None:
        """Bound the best subset within a budget, unless the bound on all of its size certifies it already."""
        subset, verdict = self.best(budget)
        if subset and self.bounds[len(subset)] < (1 - self.problem.rtol) * verdict.distance:
            self._prove(subset, verdict.distance)

    def _search(self, subset: Subset, level: float) -> None:
        """Search the whole region for an answer below a level, with this subset free. That is done only once."""
        if subset not in self._searched:
            self._settle(subset, level, prove=False)

    def _prove(self, subset: Subset, level: float) -> None:
        """Raise the bound of a subset toward a level. The proof may find a better answer instead."""
        if self._verdict(subset).lower_bound < (1 - self.problem.rtol) * level:
            self._settle(subset, level, prove=True)

    def _settle(self, subset: Subset, level: float, prove: bool) -> None:
        checkpoint()
        self._record(subset, below(self.problem.subset(np.array(subset)), self._verdict(subset), level, prove))
        checkpoint()  # a search that the clock has cut does not count as done
        self._searched.add(subset)

    def _on_subset(self, answer: Verdict, subset: Subset) -> Verdict:
        """Verify an answer to the whole problem anew, as one in which only a subset is free."""
        if answer.theta is None:
            return answer
        return _verified_in(self.problem.subset(np.array(subset)), answer.theta[list(subset)], answer)

    def _padded(self, subset: Subset, theta: Array) -> Array:
        """Return the parameters of a subset as those of the whole problem."""
        padded = np.zeros(self.size)
        padded[list(subset)] = theta
        return padded

    def _verdict(self, subset: Subset) -> Verdict:
        return self._found.get(len(subset), {}).get(subset, NOTHING)

    def _record(self, subset: Subset, verdict: Verdict) -> None:
        self._found.setdefault(len(subset), {})[subset] = verdict

    def _leaders(self, count: int) -> list[Choice]:
        """Return the subsets of this size that have an answer, best first, and of equal ones the attained."""
        found = self._found.get(count, {})
        choices = [Choice(subset, verdict) for subset, verdict in found.items() if verdict.distance < np.inf]
        return sorted(choices, key=_rank)


def _verified_in(problem: Problem, theta: Array, answer: Verdict) -> Verdict:
    """Verify the zero of an answer for these parameters of another problem, whose fixed entries stay exactly so."""
    assert answer.changed is not None and answer.zero is not None and answer.vector is not None
    changed = answer.changed
    if problem.model is None:
        changed = np.where(problem.structure.entries, changed, problem.S)
    return verify(Scaled.of(problem), theta, Zero(changed, answer.zero, answer.vector))


def _rank(choice: Choice) -> float:
    if choice.verdict.status == "unattained":
        return choice.verdict.distance * (1 + SETTINGS.equal)
    return choice.verdict.distance

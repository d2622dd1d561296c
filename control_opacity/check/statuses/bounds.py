"""The ways in which a proved lower bound passes from one verdict to another: lemma S9 of ``docs/statuses.rst``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...problem.problem import Problem, Verdict
from .verify import NOTHING

#: Positions among a problem's parameters, in increasing order.
Subset = tuple[int, ...]


def to_beat(level: float) -> Verdict:
    """Return a verdict without an answer, in whose place a search or a proof accepts only what is below a level."""
    return replace(NOTHING, distance=level)


def with_bound_of(answer: Verdict, proved: Verdict) -> Verdict:
    """Return an answer with the bound of another verdict, and with the reason why that bound is no higher.

    The other verdict must be on the same problem, or on one that allows every perturbation of this one.
    """
    if proved.status == "infeasible" and answer.status == "not_found":
        return proved
    bound = min(max(answer.lower_bound, proved.lower_bound), answer.distance)
    return replace(answer, lower_bound=bound, gap=proved.gap, doubt=proved.doubt or answer.doubt)


class BudgetBounds:
    """Lower bounds on the distance with at most so many of a problem's parameters free.

    `whole` is the verdict with all of them free, whose bound holds for every budget.
    """

    def __init__(self, problem: Problem, whole: Verdict, largest_budget: int) -> None:
        self._structure = problem.structure
        self._bounds = np.full(largest_budget + 1, whole.lower_bound)
        # A verdict that the clock has cut may have left open whether the plant is opaque as it stands.
        if whole.status != "already_opaque" and (whole.lower_bound > 0 or not whole.timed_out):
            self._bounds[0] = np.inf

    def __getitem__(self, budget: int) -> float:
        return float(self._bounds[budget])

    def submit_subsets(self, budget: int, verdicts: Mapping[Subset, Verdict]) -> None:
        """Take the least bound among the verdicts on all subsets of this size. A missing one counts as 0."""
        size = self._structure.size
        self._raise(budget, _least_bound(verdicts, size, min(budget, size)))

    def submit_row_sets(self, budget: int, verdicts: Mapping[Subset, Verdict]) -> None:
        """Do the same with verdicts on whole rows of X: single entries lie in no more rows than their number."""
        if self._structure.basis is None:
            rows = len(self._structure.pattern)
            self._raise(budget, _least_bound(verdicts, rows, min(budget, rows)))

    def _raise(self, budget: int, bound: float) -> None:
        """Record a bound for a budget, and so for every smaller one."""
        self._bounds[: budget + 1] = np.maximum(self._bounds[: budget + 1], bound)

    def verdict(self, budget: int, answer: Verdict) -> Verdict:
        """Return the best answer within a budget, or the lack of one, with the budget's bound."""
        bound = max(answer.lower_bound, self[budget])
        if answer.status == "not_found" and bound == np.inf:
            return Verdict("infeasible", lower_bound=np.inf, cause="fixed_columns")
        return replace(answer, lower_bound=min(bound, answer.distance))


def _least_bound(verdicts: Mapping[Subset, Verdict], size: int, count: int) -> float:
    """Return the least lower bound over all choices of `count` among `size` positions."""
    least = np.inf
    for subset in combinations(range(size), count):
        if subset not in verdicts:
            return 0.0
        least = min(least, verdicts[subset].lower_bound)
    return least

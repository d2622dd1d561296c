"""A bound passes from one verdict to another only where it holds."""

import numpy as np

from control_opacity.check.statuses.bounds import BudgetBounds, with_bound_of
from control_opacity.check.statuses.verify import NOTHING
from control_opacity.problem.problem import Verdict
from control_opacity.problem.question import pose

from plants import THREE, paper_plant


def bounded_by(bound):
    return Verdict("not_found", lower_bound=bound)


def test_a_bound_is_cut_to_the_answer_and_never_lowered():
    assert with_bound_of(Verdict("solved", 2.0), bounded_by(3.0)).lower_bound == 2
    assert with_bound_of(Verdict("solved", 2.0, 1.5), bounded_by(1.0)).lower_bound == 1.5


def test_a_budget_gets_the_least_bound_of_its_subsets_and_only_when_none_is_missing():
    bounds = BudgetBounds(pose(paper_plant(), THREE).problem, bounded_by(0.1), 3)
    pairs = {(0, 1): bounded_by(0.7), (0, 2): bounded_by(0.4)}
    bounds.submit_subsets(2, pairs)
    assert [bounds[budget] for budget in range(4)] == [np.inf, 0.1, 0.1, 0.1]
    bounds.submit_subsets(2, pairs | {(1, 2): bounded_by(np.inf)})
    assert [bounds[budget] for budget in range(4)] == [np.inf, 0.4, 0.4, 0.1]
    assert [bounds.verdict(budget, NOTHING).status for budget in (0, 1)] == ["infeasible", "not_found"]

"""The default method: local searches from many starts, steered and certified by the proof."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..problem.problem import Problem, Verdict
from ..problem.scaled import HUGE, Scaled
from ..proof.bound import Bound, lower_bound
from ..proof.infeasible import fixed_columns_forbid, fixed_rows_forbid
from ..proof.verify import already_opaque
from .incumbent import LAST_EFFORT, Incumbent

#: The share of the usual starts that is tried if a proof follows, which points at what they have missed.
STEERED_EFFORT = 0.5


def auto(problem: Problem) -> tuple[Array, complex] | None:
    """Return the best perturbation that the default search finds, and its zero, or None."""
    scaled = Scaled.of(problem)
    verdict = settled(scaled) or minimise(scaled, certify=False)
    if verdict.theta is None or verdict.zero is None:
        return None
    return problem.structure.delta(verdict.theta), verdict.zero


def settled(scaled: Scaled) -> Verdict | None:
    """Return the verdict on a problem that needs no search, because nothing is to be done or nothing can be."""
    if verdict := already_opaque(scaled):
        return verdict
    if fixed_rows_forbid(scaled):
        return Verdict("infeasible", lower_bound=np.inf, cause="fixed_rows")
    if fixed_columns_forbid(scaled):
        return Verdict("infeasible", lower_bound=np.inf, cause="fixed_columns")
    return None


def minimise(scaled: Scaled, certify: bool) -> Verdict:
    """Search and, if asked, prove."""
    best = Incumbent(scaled)
    if not best.explore(effort=STEERED_EFFORT if certify and scaled.problem.n < HUGE else 1):
        best.explore(effort=LAST_EFFORT)
    if not certify:
        if best.cost == np.inf:  # the cells that resist a proof are the last source of seeds
            lower_bound(scaled, best)
        return best.verdict
    bound = lower_bound(scaled, best)
    return with_bound(scaled, best.verdict, bound)


def with_bound(scaled: Scaled, verdict: Verdict, bound: Bound) -> Verdict:
    """Add a proved lower bound to a verdict."""
    if bound.value == np.inf and verdict.status == "not_found":
        return Verdict("infeasible", lower_bound=np.inf, cause="fixed_columns")
    return replace(verdict, lower_bound=min(bound.value * scaled.gain, verdict.distance), timed_out=bound.cut_short)

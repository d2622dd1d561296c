"""The default method: local searches from many starts."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..check.statuses.verify import NOTHING
from ..problem.problem import Problem, Verdict
from ..problem.scaled import Scaled
from .incumbent import Incumbent
from .parametric import ParameterSearch


def searcher(
    scaled: Scaled, verdict: Verdict = NOTHING, points: Array | None = None, zeros: Array | None = None
) -> Incumbent | ParameterSearch:
    """Return the search that suits a problem."""
    if scaled.original.model is not None:
        return ParameterSearch(scaled, verdict, points)
    return Incumbent(scaled, verdict, points, zeros)


def default_verdict(problem: Problem) -> Verdict:
    """Return the best answer that the default search finds, without a proof."""
    best = searcher(Scaled.of(problem))
    with np.errstate(all="ignore"):
        best.start()
    return best.verdict


def auto(problem: Problem) -> tuple[Array, complex] | None:
    """Return the same as a perturbation and its zero, or None."""
    verdict = default_verdict(problem)
    return (
        None
        if verdict.theta is None or verdict.zero is None
        else (problem.structure.delta(verdict.theta), verdict.zero)
    )

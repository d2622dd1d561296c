"""The negative claims of a verdict: its lower bound, and the status ``"infeasible"``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..linalg.exact import Field
from ..problem.problem import Cause, Verdict
from ..problem.scaled import Scaled
from .bound import dearest, lower_bound
from .pursuit import Answers

CONTRADICTION = (
    "The perturbation makes the plant opaque only to rounding: the data as given need at least {:.6g}. "
    "The zero is so sensitive that the last digits of the entries decide the distance."
)

DEPENDENT = (
    "Some inputs are dependent only to rounding, and were taken for dependent: the lower bound is for that plant. "
    "Drop the input that repeats the others, or make it do so exactly."
)


def bounded(
    scaled: Scaled, points: Array | None, best: Answers, stop: Callable[[], bool], verdict: Verdict | None = None
) -> Verdict:
    """Return a verdict with a proved lower bound. By default it is the best one, which the proof may have improved."""
    problem = scaled.original
    if problem.model is not None and not problem.model.affine:
        return replace(verdict or best.verdict, gap="test")
    value, gap = lower_bound(scaled, points, best, stop)
    verdict, bound = verdict or best.verdict, value * scaled.gain
    doubt = DEPENDENT * _drops_a_live_input(scaled)
    if best.cost == np.inf and (value == np.inf or value > dearest(scaled.problem)):
        cause: Cause = "fixed_rows" if value == np.inf else "bounds"
        return Verdict("infeasible", lower_bound=np.inf, cause=cause, doubt=doubt)
    # The bound is for the data as given, and an answer holds to their rounding. Nothing else can put it above one.
    doubt = CONTRADICTION.format(bound) if best.cost < value < np.inf else doubt
    return replace(verdict, lower_bound=min(bound, best.verdict.distance), gap=gap, doubt=doubt)


def _drops_a_live_input(scaled: Scaled) -> bool:
    problem = scaled.original
    inputs, kept = np.vstack([problem.S, problem.structure.G])[:, problem.n :], len(scaled.kept) - problem.n
    return bool(kept < inputs.shape[1] and Field(inputs).matrix(inputs).rank() > kept)

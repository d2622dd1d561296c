"""From a problem and a method's name to a verified answer with a bound."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Complex
from typing import Any

import numpy as np

from .linalg.stacks import length
from .problem.problem import Problem, Verdict
from .problem.scaled import Scaled
from .proof.bound import lower_bound
from .proof.verify import parameters_of, rejected, verify
from .search.auto import auto, minimise, settled, with_bound
from .search.finish import corrected
from .search.incumbent import Incumbent
from .search.registry import find_method

#: An answer that fails verification is mended if that changes it by no more than this share.
LAST_CORRECTION = 1e-7


def solve(problem: Problem, method: str, certify: bool, options: Mapping[str, Any]) -> Verdict:
    """Run a method, verify its answer and, if asked, prove a lower bound."""
    solver = find_method(method, options)
    scaled = Scaled.of(problem)
    if verdict := settled(scaled):
        return verdict
    if solver is auto:
        verdict = minimise(scaled, certify)
    else:
        verdict = _judge(scaled, method, solver(problem, **options))
        if certify:  # the default search shows the proof which level to aim at
            best = Incumbent(scaled, verdict)
            best.explore()
            verdict = with_bound(scaled, verdict, lower_bound(scaled, best))
    late = verdict.timed_out or problem.clock.expired
    return replace(verdict, timed_out=late and not verdict.is_certified(problem.rtol))


def _judge(scaled: Scaled, method: str, answer: Any) -> Verdict:
    if answer is None:
        return Verdict("not_found", cause="no_candidate")
    problem = scaled.original
    if not isinstance(answer, tuple | list) or len(answer) < 2 or not isinstance(answer[1], Complex):
        raise TypeError(f"method {method!r} must return (delta, zero) or None, not {answer!r}")
    delta, zero = np.asarray(answer[0]), complex(answer[1])
    if delta.shape != problem.S.shape or delta.dtype.kind not in "biufc":
        return rejected(f"delta must be an array of numbers of shape {problem.S.shape}")
    if not (np.isfinite(delta).all() and np.isfinite(zero)) or delta.imag.any():
        return rejected("delta must be real and finite, and the zero finite")
    theta = parameters_of(scaled, delta.real.astype(float))
    if theta is None:
        return rejected("delta leaves the mask")
    verdict = verify(scaled, theta, zero)
    if verdict.status != "solved" and theta.any():
        mended = corrected(scaled, theta, zero)
        if length(mended[0] / abs(theta).max() - theta / abs(theta).max()) <= LAST_CORRECTION * theta.size**0.5:
            second = verify(scaled, *mended)
            close = abs(mended[1] - zero) <= LAST_CORRECTION**0.5 * (abs(zero) + scaled.unit)
            return second if close and second.status == "solved" else verdict
    return verdict

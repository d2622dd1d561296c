"""From a problem to its verdict. The search proposes and the core decides; only this module knows both."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Complex
from typing import Any

import numpy as np

from ._typing import Array
from .check.statuses.bounds import to_beat, with_bound_of
from .check.statuses.infeasible import FixedRows
from .check.statuses.sensors import measured_secret
from .check.statuses.verify import NOTHING, rejected
from .linalg.stacks import length
from .problem.problem import Problem, Verdict
from .problem.scaled import LARGE, Scaled
from .prover.prove import bounded
from .runtime.clock import until
from .search.auto import auto, searcher
from .search.exact_attempts import try_infeasible, try_points, try_vanishing
from .search.finish import corrected, parameters_of
from .search.registry import find_method
from .search.sparse import sparsest
from .zeros.unchanged import Unchanged

#: An answer that fails verification is mended if that changes it by no more than this share.
LAST_CORRECTION = 1e-7

#: The share of the usual starts that is tried if a proof follows, which points at what they have missed.
STEERED_EFFORT = 0.5


def solve(
    problem: Problem,
    method: str = "auto",
    certify: bool = True,
    options: Mapping[str, Any] | None = None,
    share: float = 1,
) -> Verdict:
    """Run a method, verify its answer and, if asked, prove a lower bound.

    The proof for an unattained distance takes no more than this `share` of the time.
    """
    solver = find_method(method, options or {})
    with np.errstate(all="ignore"):  # nothing that overflows passes the core
        scaled = Scaled.of(problem)
        verdict = _solve(scaled, method, solver, certify, options or {}, share)
    if "poles" in vars(scaled):
        verdict = replace(verdict, poles=scaled.poles * scaled.unit)
    late = problem.clock.expired and not verdict.is_certified(problem.rtol)
    return replace(verdict, gap="time") if late else verdict


def _solve(
    scaled: Scaled, method: str, solver: Any, certify: bool, options: Mapping[str, Any], share: float
) -> Verdict:
    problem = scaled.original
    clock = problem.clock
    early = clock.part(share)
    limit = points = zeros = None
    analysed = False
    if verdict := measured_secret(problem):
        return verdict
    fixed = FixedRows(problem)
    with until(clock.part(0.5)):
        unchanged = Unchanged(problem)
        if verdict := unchanged.verdict():
            return verdict
        zeros = unchanged.candidates() / scaled.unit
        analysed = True
        limit = try_vanishing(problem, problem.clock.part(0.5))
        if limit and solver is auto:
            return limit
        points = _exact_points(scaled, fixed) if certify or not scaled.fixed.everywhere else None
    best = searcher(scaled, NOTHING, points, zeros)
    with until(clock):
        if not limit and (solver is auto or certify or not scaled.fixed.everywhere or problem.region.point is not None):
            best.start(STEERED_EFFORT if certify and problem.n < LARGE else 1)
            if best.cost == np.inf and (verdict := try_infeasible(fixed, problem.clock)):
                return verdict
        if not analysed and (verdict := Unchanged(problem).verdict()):
            return verdict
        if solver is auto:
            best.verdict = sparsest(scaled, best.verdict)
    own = None if solver is auto else _judge(scaled, method, solver(problem, **options))

    def stop() -> bool:
        if best.verdict.status == "unattained" and early.expired:
            return True
        return problem.clock.expired or (not certify and best.cost < np.inf)

    if own is not None:
        best.verdict = own if own.distance < best.verdict.distance else best.verdict
        return bounded(scaled, None if points is None else fixed, best, stop, own) if certify and not limit else own
    found = verdict = best.verdict
    if certify:
        verdict = bounded(scaled, None if points is None else fixed, best, stop)
    elif best.cost == np.inf:  # the cells that resist a proof are the last source of seeds
        bounded(scaled, None if points is None else fixed, best, stop)
        verdict = best.verdict
    if best.verdict is found:
        return verdict
    lean = sparsest(scaled, verdict)
    return with_bound_of(lean, verdict)


def below(problem: Problem, known: Verdict, level: float, prove: bool) -> Verdict:
    """Search for an answer below a level, or `prove` that there is none. Return it, or else the `known` verdict."""
    scaled, fixed = Scaled.of(problem), FixedRows(problem)
    start = known if known.distance <= level else to_beat(level)
    with np.errstate(all="ignore"):
        if known.distance and (limit := try_vanishing(problem, problem.clock.part(0.5))):
            return limit
        points = _exact_points(scaled, fixed)
        best = searcher(scaled, start, points)
        if not prove:
            best.start()
        if best.verdict is start and known.distance == np.inf and (verdict := try_infeasible(fixed, problem.clock)):
            return verdict
        if not prove:
            return known if best.verdict is start else best.verdict
        proved = bounded(scaled, None if points is None else fixed, best, lambda: problem.clock.expired)
    return with_bound_of(known, proved) if best.verdict is start and level < np.inf else proved


def _exact_points(scaled: Scaled, fixed: FixedRows) -> Array | None:
    """Return the only scaled points where a zero can lie, if there may be few and it is cheap to find out."""
    problem = scaled.original
    cheap = problem.n < LARGE and not problem.structure.E.any(1).all()
    if problem.region.point is not None or problem.model is not None or (scaled.fixed.everywhere and not cheap):
        return None
    points = try_points(fixed, problem.clock.part(0.5))
    if points is None or (scaled.fixed.everywhere and not len(points)):  # some may hold to rounding
        return None
    return points / scaled.unit


def _judge(scaled: Scaled, method: str, answer: Any) -> Verdict:
    if answer is None:
        return NOTHING
    problem = scaled.original
    if not isinstance(answer, tuple | list) or len(answer) < 2 or not isinstance(answer[1], Complex):
        raise TypeError(f"method {method!r} must return (delta, zero) or None, not {answer!r}")
    delta, zero = np.asarray(answer[0]), complex(answer[1])
    if delta.shape != problem.S.shape or delta.dtype.kind not in "biufc":
        return rejected(f"delta must be an array of numbers of shape {problem.S.shape}")
    if not (np.isfinite(delta).all() and np.isfinite(zero)) or delta.imag.any():
        return rejected("delta must be real and finite, and the zero finite")
    if (theta := parameters_of(problem.structure, delta.real.astype(float))) is None:
        return rejected("delta leaves the mask")
    if not problem.region.contains(zero, scale=scaled.unit * 1e-3):
        return rejected(f"the zero {zero:.6g} lies outside the region")
    verdict = corrected(scaled, theta, zero)
    if verdict.theta is None or verdict.zero is None:
        return verdict
    size = abs(theta).max()
    moved = length(verdict.theta / size - theta / size) > LAST_CORRECTION * theta.size**0.5
    if moved or abs(verdict.zero - zero) > LAST_CORRECTION**0.5 * (abs(zero) + scaled.unit):
        return rejected(f"the pencil keeps its rank at {zero:.6g}")
    return verdict

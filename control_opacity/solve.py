"""From a problem to its verdict: the order of the analysis, the search and the proof, and their shares of the time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ._typing import Array
from .check.statuses.bounds import to_beat, with_bound_of
from .check.statuses.infeasible import FixedRows
from .check.statuses.sensors import measured_secret
from .check.statuses.verify import NOTHING
from .problem.problem import Problem, Verdict
from .problem.scaled import LARGE, Scaled
from .prover.prove import bounded
from .runtime.clock import until
from .search.auto import Search, auto
from .search.exact_attempts import try_infeasible, try_points, try_vanishing
from .search.registry import Solver, find_method, verdict_on
from .search.settings import SETTINGS
from .zeros.unchanged import Unchanged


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
    options = options or {}
    solver = find_method(method, options)
    with np.errstate(all="ignore"):  # nothing that overflows passes the checker
        call = _Call(problem, certify, share)
        verdict = call.by_default_search() if solver is auto else call.by_method(method, solver, options)
    scaled = call.scaled
    if "poles" in vars(scaled):  # they were computed on the way
        verdict = replace(verdict, poles=scaled.poles * scaled.unit)
    if problem.clock.expired and not verdict.is_certified(problem.rtol):
        return replace(verdict, gap="time")
    return verdict


def below(problem: Problem, known: Verdict, level: float, prove: bool) -> Verdict:
    """Search for an answer below a level, or `prove` that there is none. Return it, or else the `known` verdict.

    The plant must not be opaque as it stands.
    """
    start = known if known.distance <= level else to_beat(level)
    with np.errstate(all="ignore"):
        call = _Call(problem, certify=True)
        if known.distance > 0 and call.limit is not None:
            return call.limit
        search = call.new_search(start)
        if not prove:
            search.start()
            search.tidy()
        is_unchanged = search.verdict is start
        infeasible = try_infeasible(call.fixed, problem.clock) if is_unchanged and known.distance == np.inf else None
        if infeasible is not None:
            return infeasible
        if not prove:
            return known if is_unchanged else search.verdict
        proved = call.proved(search)
    return with_bound_of(known, proved) if search.verdict is start and level < np.inf else proved


class _Call:
    """The steps of one solve, and what they have found out so far. Each step returns when the time is up."""

    def __init__(self, problem: Problem, certify: bool, unattained_share: float = 1) -> None:
        self._problem = problem
        self._certify = certify
        self._clock = problem.clock
        self._unattained_clock = problem.clock.part(unattained_share)
        self.scaled = Scaled.of(problem)
        self.fixed = FixedRows(problem)
        self._is_analysed = False
        self._zeros: Array | None = None
        self._points: Array | None = None

    def by_default_search(self) -> Verdict:
        """Return the verdict of the method "auto". A slow analysis of the plant waits until the search is done."""
        settled = self._settled_by_analysis(SETTINGS.analysis_time_share)
        if settled is not None:
            return settled
        search = self.new_search()
        search.start(self._effort)
        if not self._is_analysed:
            settled = self._settled_by_analysis(1)
        settled = settled or self._infeasible(search)
        if settled is not None:
            return settled

        search.tidy()
        if self._certify:
            return self.proved(search)
        if search.cost == np.inf:  # the cells that resist a proof are the last source of seeds
            self.proved(search)
        return search.verdict

    def by_method(self, name: str, solver: Solver, options: Mapping[str, Any]) -> Verdict:
        """Return the verdict on the answer of another method.

        The default search still runs where it is needed: to give the proof a level, or to decide on "infeasible".
        """
        settled = self._settled_by_analysis(1)
        if settled is not None and settled.status != "unattained":
            return settled
        if settled is not None:  # the limit is 0, so there is nothing to prove
            return verdict_on(self.scaled, name, solver(self._problem, **options))

        search = self.new_search()
        if self._certify or self._problem.region.point is not None or self._zero_is_confined():
            search.start(self._effort)
            infeasible = self._infeasible(search)
            if infeasible is not None:
                return infeasible
        verdict = verdict_on(self.scaled, name, solver(self._problem, **options))
        search.offer(verdict)
        return self.proved(search, verdict) if self._certify else verdict

    def new_search(self, start: Verdict = NOTHING) -> Search:
        """Return the default search, with what is known of the places where a zero can lie."""
        with until(self._clock):
            self._points = self._exact_points()
        return Search(self.scaled, start, self._points, self._zeros)

    def proved(self, search: Search, verdict: Verdict | None = None) -> Verdict:
        """Return a verdict with a lower bound: by default the search's, which the proof's seeds may have improved."""

        def stop() -> bool:
            if not self._certify and search.cost < np.inf:
                return True
            clock = self._unattained_clock if search.verdict.status == "unattained" else self._clock
            return clock.expired

        if self._clock.expired:
            return replace(verdict or search.verdict, gap="time")
        fixed = None if self._points is None else self.fixed
        return bounded(self.scaled, fixed, search, stop, verdict)

    @cached_property
    def limit(self) -> Verdict | None:
        """The verdict that ever smaller changes will do, if that is shown. The plant must not be opaque itself."""
        return try_vanishing(self._problem, self._clock.part(SETTINGS.exact_time_share))

    @cached_property
    def _unchanged(self) -> Unchanged:
        return Unchanged(self._problem)

    @property
    def _effort(self) -> float:
        return SETTINGS.steered_effort if self._certify and self._problem.n < LARGE else 1

    def _settled_by_analysis(self, time_share: float) -> Verdict | None:
        """Return a verdict that needs no search, if there is one and it is found in this share of the time left."""
        self._zeros = np.zeros(0)
        with until(self._clock.part(time_share)):
            verdict = measured_secret(self._problem) or self._unchanged.verdict()
            if verdict is not None:
                return verdict
            self._zeros = self._unchanged.candidates() / self.scaled.unit
            self._is_analysed = True
        return self.limit if self._is_analysed else None

    def _infeasible(self, search: Search) -> Verdict | None:
        return try_infeasible(self.fixed, self._clock) if search.cost == np.inf else None

    def _zero_is_confined(self) -> bool:
        """Tell whether the fixed rows seem to allow a zero at a few points only."""
        with until(self._clock):
            return not self.scaled.fixed.everywhere
        return False

    def _exact_points(self) -> Array | None:
        """Return the only scaled points where a zero can lie, if there may be few and it is cheap to find out."""
        problem = self._problem
        if problem.region.point is not None or problem.model is not None:
            return None
        seem_few = not self.scaled.fixed.everywhere
        has_fixed_rows = not problem.structure.E.any(1).all()
        helps_the_proof = self._certify and has_fixed_rows and problem.n < LARGE
        if not (seem_few or helps_the_proof):
            return None
        points = try_points(self.fixed, self._clock.part(SETTINGS.exact_time_share))
        if points is None or not (seem_few or len(points)):  # there may be some that hold to rounding
            return None
        return points / self.scaled.unit

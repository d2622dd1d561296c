"""The default method: local searches from many starts, on a budget of their own."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..check.statuses.verify import NOTHING
from ..problem.problem import Problem, Verdict
from ..problem.scaled import Scaled
from ..runtime.clock import until
from .incumbent import Incumbent
from .parameters.stages import ParameterSearch
from .settings import SETTINGS
from .stages import MaskSearch
from .units import in_other_units


class Search(Incumbent):
    """An incumbent together with the stages that try to better it. Each method returns when the time is up.

    It looks for answers that are better than `verdict`. The other arguments are those of `Domain`.
    """

    def __init__(
        self, scaled: Scaled, verdict: Verdict = NOTHING, exact_points: Array | None = None, zeros: Array | None = None
    ) -> None:
        super().__init__(scaled, verdict)
        self._stages: MaskSearch | ParameterSearch
        if scaled.original.model is None:
            self._stages = MaskSearch(self, exact_points, zeros)
        else:
            self._stages = ParameterSearch(self)
        self._clock = scaled.problem.clock
        self._explored: set[bytes] = set()
        self._fruitless_explorations = 0
        self._exploring_seconds = SETTINGS.exploring_time_share * self._clock.remaining

    def start(self, effort: float = 1) -> None:
        """Search from the usual seeds. `effort` scales the number of starts."""
        with until(self._clock):
            self._stages.start(effort)
        with until(self._clock.part(SETTINGS.harder_time_share)):
            self._start_in_other_units(effort)

    def _start_in_other_units(self, effort: float) -> None:
        other = in_other_units(self.scaled) if self.scaled.original.model is None else None
        if other is not None:
            incumbent = Incumbent(other, self.verdict)
            try:
                MaskSearch(incumbent, None, None).start(effort)
            finally:  # also when the time is up
                self.offer(incumbent.verdict)

    def tidy(self) -> None:
        """Simplify the answer as far as that costs nothing."""
        if self.verdict.status == "solved":
            with until(self._clock):
                self._stages.tidy()

    def explore(self, points: Array, theta: Array | None = None) -> None:
        """Search from these scaled zeros, and from these scaled parameters if any are known.

        Nothing is done for seeds that have come before, or once an answer is known and the budget is spent.
        """
        seeds = points.tobytes() if theta is None else points.tobytes() + theta.tobytes()
        is_spent = self._exploring_seconds <= 0 or self._fruitless_explorations >= SETTINGS.fruitless_explorations
        if seeds in self._explored or (is_spent and self.verdict.status != "not_found"):
            return
        self._explored.add(seeds)
        before = self.verdict
        remaining = self._clock.remaining
        with until(self._clock):
            self._stages.explore(points, theta)
        if self.verdict is before:
            self._fruitless_explorations += 1
        else:
            self._fruitless_explorations = 0
            self.tidy()
        if remaining < np.inf:
            self._exploring_seconds -= remaining - self._clock.remaining


def default_verdict(problem: Problem) -> Verdict:
    """Return the best answer that the default search finds, without a proof."""
    search = Search(Scaled.of(problem))
    with np.errstate(all="ignore"):
        search.start()
    return search.verdict


def auto(problem: Problem) -> tuple[Array, complex] | None:
    """Return the best perturbation that the default search finds and its zero, or None."""
    verdict = default_verdict(problem)
    if verdict.theta is None or verdict.zero is None:
        return None
    return problem.structure.delta(verdict.theta), verdict.zero

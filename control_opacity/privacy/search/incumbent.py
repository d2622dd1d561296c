"""The best verified answer of a search, and the cheaper ones that wait to be verified."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from ...check.privacy import Finding
from ...runtime.clock import Clock

Answer = TypeVar("Answer")

#: Of the offers since the last verification, only so many of the cheapest are examined.
MOST_WAITING = 4


class Incumbent(Generic[Answer]):
    """Keeps an answer only once `examine`, which is the checker's, has found that it meets every condition.

    Attributes
    ----------
    best : object or None
    cost : float
        That of `best`, and infinite while there is none.
    finding : Finding or None
        What the checker found of `best`.
    """

    def __init__(self, examine: Callable[[Answer], Finding | None], clock: Clock) -> None:
        self._examine = examine
        self._clock = clock
        self._waiting: list[tuple[float, Answer]] = []
        self.best: Answer | None = None
        self.cost = np.inf
        self.finding: Finding | None = None

    def offer(self, cost: float, answer: Answer) -> None:
        """Note an answer that the search takes to be private, if it is the cheapest so far."""
        to_beat = self._waiting[-1][0] if self._waiting else self.cost
        if cost < to_beat:
            self._waiting = [*self._waiting, (cost, answer)][-MOST_WAITING:]

    def verify(self) -> None:
        """Keep the cheapest of the waiting answers that passes, and drop the others."""
        while self._waiting:
            cost, answer = self._waiting[-1]
            finding = self._examine(answer)
            self._waiting.pop()
            if finding is not None and finding.private:
                self.keep(cost, answer, finding)

    def keep(self, cost: float, answer: Answer, finding: Finding) -> None:
        """Make an answer the best, which the checker has found private."""
        self.best = answer
        self.cost = cost
        self.finding = finding
        self._waiting.clear()

    def report(self) -> None:
        """Show the verified cost in the progress bar."""
        self._clock.report(self.cost, 0.0)

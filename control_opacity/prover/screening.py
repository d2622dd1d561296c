"""The cheap tests of a large plant with a dense mask, and which cells they leave to the whole pencil."""

from __future__ import annotations

from contextlib import suppress
from typing import Protocol

import numpy as np

from .._typing import Array
from ..check.enclosures import small_gain
from ..check.enclosures.choice import Enclosures, Projected
from ..check.rules import cholesky
from ..linalg.stacks import chunks, take
from ..runtime.clock import checkpoint
from .cholesky import CholeskyAttempts
from .hints import Batch, Goal, Hints, is_finest
from .kyp.attempts import attempt_kyp
from .kyp.family import Family
from .settings import SETTINGS


class CheapTest(Protocol):
    """A test of squares, with an estimate of the `work` that it has taken."""

    work: float

    def attempt(self, batch: Batch, where: Array, level: float) -> None:
        """Try some cells of a batch at a level."""


class _SmallGainAttempts:
    """The KYP rule on the modal truncation with a small-gain bound. Its one block has no scalings to tune."""

    def __init__(self, enclosures: Enclosures, method: Projected) -> None:
        self.work = 0.0
        self._enclosures = enclosures
        self._method = method
        self._family = Family(enclosures.layout(method))

    def attempt(self, batch: Batch, where: Array, level: float) -> None:
        """Try some cells of a batch at a level."""
        unknowns = self._family.relaxation.K.shape[1]
        entries = unknowns * len(self._enclosures.relaxation.signals)
        hints = Hints.fresh(len(batch.reached), self._family.start, np.ones(unknowns))
        hints.estimate[:] = np.inf
        for part in chunks(len(where), 4 * entries):
            checkpoint()
            some = where[part]
            enclosure = self._enclosures.on(take(batch.cells, some), self._method, np.full(len(some), level))
            self.work += len(some) * (SETTINGS.work_of(unknowns) + SETTINGS.cube_work * unknowns * entries)
            with suppress(np.linalg.LinAlgError):
                attempt_kyp(
                    self._family, batch.with_hints(hints), some, self._method, enclosure, Goal([level], level, 1.0)
                )
        batch.hints.estimate[where] = np.minimum(batch.hints.estimate, hints.estimate)[where]


class Screening:
    """The cheap tests that apply to a relaxation."""

    def __init__(self, enclosures: Enclosures, family: Family) -> None:
        relaxation = enclosures.relaxation
        n = relaxation.n
        self._enclosures = enclosures
        self._tests: list[CheapTest] = []
        self._is_affordable = SETTINGS.work_of(relaxation.K.shape[1]) < SETTINGS.dearest_cell
        self._soon = max(SETTINGS.least_soon_share, SETTINGS.soon_states / n)
        if small_gain.applies(relaxation):
            truncation = enclosures.small_gain.truncation
            method = Projected(SETTINGS.projected_modes + len(relaxation.K) - n)
            if truncation.coupling < 1 and enclosures.layout(method).K.shape[1] < n:
                self._tests.append(_SmallGainAttempts(enclosures, method))
        if cholesky.applies(relaxation):
            self._tests.append(CholeskyAttempts(enclosures, family))

    @property
    def work(self) -> float:
        """An estimate of what the tests have taken."""
        return sum(test.work for test in self._tests)

    def sift(self, batch: Batch, goal: Goal) -> Array:
        """Try the squares of a batch, and tell which cells want the whole pencil.

        The others are left to their parts, since a cheap test passes on a share of their width.
        """
        cells = batch.cells
        is_open = ~cells.outside
        smaller = Batch.trial(self._enclosures, cells._replace(half=self._soon * cells.half), batch.hints)
        for test in self._tests:
            for level in goal.levels:
                test.attempt(batch, np.flatnonzero(is_open & (batch.reached < level)), level)
            is_open &= batch.reached < goal.aim
            if self._is_affordable:
                test.attempt(smaller, np.flatnonzero(is_open & ~is_finest(cells)), goal.aim)
                is_open &= smaller.reached < goal.aim
        return cells.outside | (is_open & (self._is_affordable or not self._tests))

"""The bounding step: cells are sorted into stacks that can be treated alike, and each goes to its rule."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._typing import Array
from ..check.cells import PLANE, disks_about
from ..check.enclosures.choice import Dense, Enclosures, Method
from ..linalg.stacks import chunks, take
from ..problem.scaled import LARGE
from ..runtime.clock import checkpoint
from .boxes import attempt_boxes
from .hints import Batch, Goal, Hints
from .kyp.attempts import attempt_kyp
from .kyp.family import Family
from .reduction import Reduction
from .screening import Screening
from .settings import SETTINGS


class Bounding:
    """Seeks certificates for the cells of one relaxation.

    Attributes
    ----------
    reduction : Reduction or None
        The small enclosures of a large plant, if they apply.
    unknowns, cell_work
        The unknowns of the usual enclosure, and an estimate of the work for one cell.
    """

    def __init__(self, enclosures: Enclosures) -> None:
        relaxation = enclosures.relaxation
        self.reduction = Reduction.of(enclosures)
        self.unknowns = relaxation.K.shape[1] if self.reduction is None else self.reduction.unknowns
        self.cell_work = SETTINGS.work_of(self.unknowns) + 2 * SETTINGS.cube_work * relaxation.signals.size
        self._enclosures = enclosures
        self._relaxation = relaxation
        self._family = Family(relaxation)
        self._work = 0.0
        self._screening = None
        has_many_rows = relaxation.n >= LARGE and self.reduction is None and relaxation.parameters is None
        if has_many_rows and relaxation.K[: relaxation.n, relaxation.first_w :].any():
            self._screening = Screening(enclosures, self._family)

    @property
    def work(self) -> float:
        """An estimate of all that has been spent."""
        return self._work if self._screening is None else self._work + self._screening.work

    def first_hints(self, count: int, level: float) -> Hints:
        """Return hints for cells that have no parent."""
        profile = np.ones(self.unknowns)
        if self.reduction is None:
            profile[self._relaxation.first_w :] = min(level, 1)
        return Hints.fresh(count, self._family.start, profile)

    def bound(
        self, batch: Batch, levels: list[float], share: float = SETTINGS.rough_share, aim: float | None = None
    ) -> None:
        """Try each cell of a batch. The arguments are those of a `Goal`, whose aim is by default the first level."""
        goal = Goal(levels, levels[0] if aim is None else aim, share)
        batch.hints.estimate[:] = np.inf
        batch.hints.side[:] = PLANE
        wanted = batch.reached < goal.aim
        if self._screening is not None:
            wanted &= self._screening.sift(batch, goal)
        for where, method in self._stacks(batch, wanted):
            checkpoint()
            with suppress(np.linalg.LinAlgError):  # a certificate that was not found
                self._attempt(batch, where, method, goal)

    def _attempt(self, batch: Batch, where: Array, method: Method, goal: Goal) -> None:
        enclosure = self._enclosures.on(take(batch.cells, where), method, np.full(len(where), goal.levels[0]))
        self._work += len(where) * max(self.cell_work, SETTINGS.work_of(enclosure.K.shape[2]))
        if self._relaxation.parameters is not None:
            attempt_boxes(self._relaxation, batch, where, method, enclosure, goal.levels)
        else:
            self._work += attempt_kyp(self._family, batch, where, method, enclosure, goal)

    def _stacks(self, batch: Batch, wanted: Array) -> Iterator[tuple[Array, Method]]:
        """Yield the positions of like cells, in stacks of bounded size, with the method of their enclosure."""
        cells = batch.cells
        for index in np.flatnonzero(wanted & cells.outside):
            yield np.array([index]), Dense()
        squares = wanted & ~cells.outside
        kinds = [squares]
        if self.cell_work > 10 * SETTINGS.cell_work:  # real arithmetic is worth a stack of its own for a large pencil
            kinds = [squares & (cells.centre.imag == 0), squares & (cells.centre.imag != 0)]
        entries = 4 * self.unknowns * (self.unknowns + len(self._relaxation.signals))
        for positions in map(np.flatnonzero, kinds):
            for part in chunks(len(positions), entries):
                where = positions[part]
                if self.reduction is None:
                    yield where, Dense()
                    continue
                disks = disks_about(take(cells, where), self._enclosures.region)
                for some, method in self.reduction.methods(disks.centre, disks.radius):
                    yield where[some], method

"""The test of cells: their frames, sorted into stacks that can be treated alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import EPS, chunks, put, take
from ..problem.region import Region
from .attempts import CELL_WORK, CUBE_WORK, ROUGH, attempt
from .cells import Cells
from .coarse import Coarse
from .frames import Frames
from .infinity import Infinity
from .large import LargeFrames
from .linearised import Linearised
from .relaxation import Relaxation


class Examiner:
    """Tests the cells of one relaxation. `stop` tells when the time is up."""

    def __init__(self, relaxation: Relaxation, region: Region, modes: Modes | None, stop: Callable[[], bool]) -> None:
        self.relaxation, self.region, self.stop, self._work = relaxation, region, stop, 0.0
        self.infinity, self.large = Infinity(relaxation), LargeFrames.of(relaxation, modes)
        self.size = relaxation.K.shape[1] if self.large is None else self.large.columns
        self.cell_work = CELL_WORK + CUBE_WORK * self.size**3 + 20 * relaxation.out.size
        dense = self.large is None and relaxation.values is None
        self.coarse = Coarse(relaxation, region, modes, stop) if dense and modes is not None else None
        self._clipped_at = np.inf

    @property
    def work(self) -> float:
        """An estimate of the nanoseconds spent. Unlike time, it is the same in every run."""
        return self._work + (0 if self.coarse is None else self.coarse.work)

    def examine(self, cells: Cells, levels: list[float], share: float = ROUGH, modest: bool = False) -> None:
        """Raise the bound of each cell to the first of some falling levels that can be proved, in place.

        If `modest`, the full test is spent only on the last level.
        """
        if (values := self.relaxation.values) is not None:
            assert levels[0] <= self._clipped_at  # what was cut off a box is gone for good
            self._clipped_at = levels[0]
            cells.box[:] = values.clipped(cells.box, levels[0])
            cells.bound[cells.empty] = levels[0]
        cells.guess[:], cells.side[:] = np.inf, -1
        with np.errstate(all="ignore"):  # whatever overflows is not finite, and fails the check
            own = levels[-1:] if modest else levels
            wanted = ~cells.empty if self.coarse is None else self.coarse.sift(cells, levels, modest)
            for where, frames, surplus in self._frames(cells, wanted):
                if self.stop():
                    return
                self._work += len(where) * max(self.cell_work, CUBE_WORK * frames.K.shape[2] ** 3)
                with suppress(np.linalg.LinAlgError):  # a certificate that was not found
                    put(cells, where, self._examined(take(cells, where), frames, surplus, own, share))

    def _frames(self, cells: Cells, wanted: Array) -> Iterator[tuple[Array, Frames, int]]:
        """Yield stacks of like cells with their frames, and the number of equations in those that say nothing new."""
        for index in np.flatnonzero(cells.outside & wanted):
            if frames := self.infinity.frames((cells.half[index] - abs(cells.centre[index])) * (1 - 4 * EPS)):
                yield np.array([index]), frames, 0
        radius, squares, real = cells.radius(self.region), ~cells.outside & wanted, cells.centre.imag == 0
        # Real arithmetic is worth a stack of its own only for a large pencil.
        real &= real[squares].all() or self.cell_work > 10 * CELL_WORK
        entries = 4 * self.size * (self.size + len(self.relaxation.out))
        for kind, centres in ((real, cells.centre.real), (~real, cells.centre)):
            positions = np.flatnonzero(kind & squares)
            for where in (positions[part] for part in chunks(len(positions), entries)):
                if self.large is None:
                    frames = self.relaxation.frames(centres[where], radius[where])
                    yield where, frames.cut(self.region, centres[where]), self.relaxation.surplus
                    continue
                for some, frames, surplus in self.large.frames(centres[where], radius[where]):
                    yield where[some], frames.cut(self.region, centres[where[some]]), surplus

    def _examined(self, cells: Cells, frames: Frames, surplus: int, levels: list[float], share: float) -> Cells:
        forms, ones = self.relaxation.forms, np.ones(frames.K.shape[::2])
        whole = self.large is None and not cells.outside.any()
        if (values := self.relaxation.values) is not None and (owner := self.relaxation.owner) is not None:
            Linearised(values, owner, cells, frames, cells.profile if whole else ones).run(levels, forms.secret)
            return cells
        tried = cells if whole else cells._replace(profile=ones)
        tuned = attempt(forms, tried, frames, surplus, np.outer(levels, ones[:, 0]), share, self.stop)
        self._work += 2 * tuned * self.cell_work
        return cells

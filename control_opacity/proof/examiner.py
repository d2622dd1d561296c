"""The test of cells: their frames, sorted into stacks that can be treated alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import EPS, chunks, put, take
from ..problem.region import Region
from ..problem.scaled import LARGE
from .attempts import ROUGH, Attempts
from .cells import Cells
from .frames import Frames
from .infinity import Infinity
from .large import LargeFrames
from .linearised import Linearised
from .relaxation import Relaxation
from .screen import Screen
from .tuning import convergent, first_split

#: About the nanoseconds that any cell takes, and those for each cube of its size in the full and the coarse test.
CELL_WORK, CUBE_WORK, SCREEN_WORK = 6e4, 10, 0.5

#: Where the full test is dearest, a cell is left to its parts if the coarse one passes on this share of its width.
SOON = 0.12

#: So is one that holds more poles than this, and is still wide beside their rounding.
CROWD = 2


class Examiner:
    """Tests the cells of one relaxation. `stop` tells when the time is up.

    Attributes
    ----------
    work : float
        An estimate of the nanoseconds spent. Unlike time, it is the same in every run.
    """

    def __init__(self, relaxation: Relaxation, region: Region, modes: Modes | None, stop: Callable[[], bool]) -> None:
        self.relaxation, self.region, self.stop, self.work = relaxation, region, stop, 0.0
        self.infinity, self.large = Infinity(relaxation), LargeFrames.of(relaxation, modes)
        self.size = relaxation.K.shape[1] if self.large is None else self.large.columns
        self.cell_work = CELL_WORK + CUBE_WORK * self.size**3 + 20 * relaxation.out.size
        coarse = self.large is None and relaxation.n >= LARGE and relaxation.values is None
        self.screen = Screen(relaxation, region, stop) if coarse and Screen.suits(relaxation) else None
        self._poles = np.zeros(0) if modes is None else modes.poles
        self.step_work, self._clipped_at = 2 * self.cell_work, np.inf

    def examine(self, cells: Cells, levels: list[float], share: float = ROUGH) -> None:
        """Raise the bound of each cell to the first of some falling levels that can be proved, in place."""
        if (values := self.relaxation.values) is not None:
            assert levels[0] <= self._clipped_at  # what was cut off a box is gone for good
            self._clipped_at = levels[0]
            cells.box[:] = values.clipped(cells.box, levels[0])
            cells.bound[cells.empty] = levels[0]
        cells.guess[:], cells.side[:] = np.inf, -1
        with np.errstate(all="ignore"):  # whatever overflows is not finite, and fails the check
            for where, frames, surplus in self._frames(cells, ~cells.empty & self._screened(cells, levels)):
                if self.stop():
                    return
                self.work += len(where) * max(self.cell_work, CUBE_WORK * frames.K.shape[2] ** 3)
                with suppress(np.linalg.LinAlgError):  # a certificate that was not found
                    put(cells, where, self._examined(take(cells, where), frames, surplus, levels, share))

    def _screened(self, cells: Cells, levels: list[float]) -> Array:
        """Try the coarse test. Tell which cells need the full one: those whose parts would not soon pass either."""
        wanted = np.ones(len(cells.half), bool)
        if (screen := self.screen) is None:
            return wanted
        work, before = 3 * CELL_WORK + SCREEN_WORK * screen.n**3, screen.count
        weights = self.relaxation.forms.moduli(cells.weights, cells.lifted)
        for index in np.flatnonzero(~cells.outside & ~cells.finest).tolist():
            centre, half, y = complex(cells.centre[index]), cells.half[index], weights[index]
            if screen.excludes(centre, half, y, levels[0]):
                cells.bound[index], wanted[index] = levels[0], False
                continue
            crowded = (abs(self._poles - centre) < np.sqrt(2) * half).sum() > CROWD and half > EPS**0.25
            wanted[index] = not (
                crowded or (screen.n >= 2 * LARGE and screen.excludes(centre, SOON * half, y, levels[0]))
            )
            unknown = (level for level in levels[1:] if level > cells.bound[index])
            cells.bound[index] = next(
                (low for low in unknown if screen.excludes(centre, half, y, low)), cells.bound[index]
            )
        self.work += work * (screen.count - before)
        return wanted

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
        forms, whole = self.relaxation.forms, self.large is None and not cells.outside.any()
        profile = cells.profile if whole else np.ones(frames.K.shape[::2])
        if (values := self.relaxation.values) is not None and (owner := self.relaxation.owner) is not None:
            Linearised(values, owner, cells, frames, profile).run(levels, forms.secret)
            return cells
        split = first_split(frames, profile, surplus, cells.centre * ~cells.outside)
        table = forms.tables[0]
        sizes = forms.moduli(cells.weights, cells.lifted) @ (table.plus + table.minus)
        mix = forms.mix(np.full(len(sizes), levels[0]), None, cells.weights, False)
        metric = np.sqrt(sizes)[..., None] * mix(frames.out, False)
        for where, part in convergent(split, metric if np.iscomplexobj(frames.K) else metric.real):
            attempts = Attempts(self.relaxation, take(cells, where), take(frames, where), part, self.stop)
            attempts.run(levels, share, part.null.shape[2] - split.null.shape[2])
            self.work += attempts.tuned * self.step_work
            put(cells, where, attempts.cells if whole else attempts.cells._replace(profile=cells.profile[where]))
        return cells

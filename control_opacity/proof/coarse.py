"""The cheap tests of a large plant with a dense mask, and which cells they leave to the full one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import EPS, chunks, put, take
from ..problem.region import Region
from ..problem.scaled import HUGE, LARGE
from .attempts import CELL_WORK, CUBE_WORK, ROUGH, attempt
from .cells import Cells
from .projected import Projected
from .relaxation import Relaxation
from .screen import Screen

#: About the nanoseconds of the screen for each cube of the size.
SCREEN_WORK = 0.5

#: A cell is left to its parts if a cheap test passes on this share of its width.
SOON = 0.12

#: So is one that holds more poles than this, and is still wide beside their rounding.
CROWD = 2

#: Projected frames try for this share of the last level on a cell that has no bound yet.
LOWEST = 0.1


class Coarse:
    """The projected frames and the screen of a relaxation, where they apply.

    Attributes
    ----------
    work : float
        An estimate of the nanoseconds spent.
    """

    def __init__(self, relaxation: Relaxation, region: Region, modes: Modes, stop: Callable[[], bool]) -> None:
        self.relaxation, self.region, self.stop, self.work = relaxation, region, stop, 0.0
        self.screen = Screen(relaxation, region, stop) if Screen.suits(relaxation) else None
        self.projected, self._poles = Projected.of(relaxation, modes), modes.poles

    def sift(self, cells: Cells, levels: list[float], modest: bool) -> Array:
        """Raise the bounds in place, and tell which cells want the full test. If `modest`, the last level will do."""
        wanted, squares = np.ones(len(cells.half), bool), np.flatnonzero(~cells.outside)
        if self.projected is not None:
            for part in chunks(len(squares), 4 * self.projected.columns * len(self.relaxation.out)):
                some = take(cells, where := squares[part])
                wanted[where] = self._project(self.projected, some, levels, modest)
                put(cells, where, some)
        if self.screen is not None:
            for index in np.flatnonzero(wanted & ~cells.outside & ~cells.finest).tolist():
                wanted[index] = self._screen(self.screen, cells, index, levels, levels[-modest])
        return wanted

    def _screen(self, screen: Screen, cells: Cells, index: int, levels: list[float], aim: float) -> bool:
        centre, half, before = complex(cells.centre[index]), cells.half[index], screen.count
        y = self.relaxation.forms.moduli(cells.weights[index, None], cells.lifted[index, None])[0]
        passed = (level for level in levels if level > cells.bound[index] and screen.excludes(centre, half, y, level))
        cells.bound[index] = next(passed, cells.bound[index])
        crowded = (abs(self._poles - centre) < np.sqrt(2) * half).sum() > CROWD and half > EPS**0.25
        spared = cells.bound[index] >= aim or crowded
        spared = spared or (screen.n >= 2 * LARGE and screen.excludes(centre, SOON * half, y, aim))
        self.work += (3 * CELL_WORK + SCREEN_WORK * screen.n**3) * (screen.count - before)
        return not spared

    def _project(self, projected: Projected, cells: Cells, levels: list[float], modest: bool) -> Array:
        """Where the full test is dearest, a cell does without it for as long as it gains a lower level."""
        n, aim = self.relaxation.n, np.full(len(cells.half), levels[0])
        if patient := (modest and not self.relaxation.links.all()) or 2 * n >= HUGE:
            aim = np.where(modest | (cells.bound < levels[-1]), levels[-1], aim)
            aim = np.where(modest & (cells.bound == 0), LOWEST * aim, aim)
        self._test(projected, cells, 1, np.full(len(aim), levels[0]), patient)
        for level in (LOWEST * levels[-1], *levels[1:]) if patient else ():
            self._test(projected, cells, 1, level * ((cells.bound > 0) | (level < levels[-1])), True)
        parts = take(cells, np.arange(len(aim)))
        share = max(SOON, 0.9 * LARGE / n)  # the smaller the plant, the less the full test is worth avoiding
        self._test(projected, parts, share, aim * (~cells.finest & (n < HUGE)), patient)
        return (parts.bound < aim) & (n < HUGE)

    def _test(self, projected: Projected, cells: Cells, share: float, levels: Array, patient: bool) -> None:
        """Test a share of the width of each cell that is below its level. Only the `patient` take a lower one."""
        if not len(where := np.flatnonzero(cells.bound < levels)) or self.stop():
            return
        frames, top = projected.frames(cells.centre[where], share * cells.radius(self.region)[where], levels[where])
        hopeful = (top > cells.bound[where]) if patient else (top == levels[where])
        if not hopeful.any():
            return
        where, frames, top, columns = where[hopeful], take(frames, hopeful), top[hopeful], projected.columns
        some, weights = take(cells, where), np.tile(projected.forms.start, (len(where), 1))
        if alike := weights.shape == some.weights.shape:  # then it is the same mask, but for realness
            weights[~some.lifted] = some.weights[~some.lifted]
        own = some._replace(weights=weights, lifted=some.lifted & False, profile=np.ones((len(where), columns)))
        frames, tries = frames.cut(self.region, own.centre), np.array([top] * (1 + patient))
        with suppress(np.linalg.LinAlgError):
            tuned = attempt(projected.forms, own, frames, self.relaxation.surplus, tries, ROUGH, self.stop)
            self.work += (len(where) + tuned) * (CELL_WORK + CUBE_WORK * columns**2 * len(self.relaxation.out) / 3)
        guess = np.fmax(own.guess, levels[where] * (not alike))
        cells.bound[where], cells.guess[where] = own.bound, np.where(some.guess < np.inf, some.guess, guess)
        if alike:
            cells.weights[where[~some.lifted]] = own.weights[~some.lifted]

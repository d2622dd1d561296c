"""The test of cells at a level: frames for them, weights for the forms, a certificate, and its check."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import EPS, TINY, adjoint, chunks, length, put, take
from ..problem.region import Region
from .cells import Cells
from .certificate import excluded
from .forms import Mix, Table
from .frames import Frames
from .infinity import Infinity
from .large import LargeFrames
from .multipliers import COMFORTABLE, Spectrum, best_scaling, maximise_balance, spectrum
from .relaxation import Relaxation
from .tuning import FLOOR, STRETCH, Split, certificate, convergent, first_split

#: The share of the best balance that may be left: on a cell, and at a point whose value is wanted.
ROUGH, FINE = 0.5, 0.05

#: About the nanoseconds that any cell takes, and those for each cube of its size.
CELL_WORK, CUBE_WORK = 1e5, 10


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
        self.cell_work = CELL_WORK + CUBE_WORK * self.size**3 + 100 * relaxation.n

    def examine(self, cells: Cells, levels: list[float], share: float = ROUGH) -> None:
        """Raise the bound of each cell to the first of some falling levels that can be proved, in place."""
        cells.guess[:], cells.side[:] = np.inf, -1
        with np.errstate(all="ignore"):  # whatever overflows is not finite, and fails the check
            for where, frames, surplus in self._frames(cells):
                if self.stop():
                    return
                part = take(cells, where)
                frames = (
                    frames.cut(self.region, part.centre if np.iscomplexobj(frames.K) else part.centre.real)
                    if not part.outside.any()
                    else frames
                )
                try:
                    self._examine(part, frames, surplus, levels, share)
                except np.linalg.LinAlgError:  # a certificate that was not found
                    continue
                finally:
                    self.work += len(where) * self.cell_work
                put(cells, where, part)

    def _frames(self, cells: Cells) -> Iterator[tuple[Array, Frames, int]]:
        """Yield stacks of like cells with their frames, and the number of equations in those that say nothing new."""
        radius, real = cells.radius(self.region), cells.centre.imag == 0
        for index in np.flatnonzero(cells.outside):
            if frames := self.infinity.frames((cells.half[index] - abs(cells.centre[index])) * (1 - 4 * EPS)):
                sigma = np.linalg.svd(frames.K[0] / (length(frames.K[0])[:, None] + TINY), compute_uv=False)
                yield index[None], frames, len(frames.K[0]) - int((sigma > TINY + EPS**2).sum())
        for kind, centres in ((real, cells.centre.real), (~real, cells.centre)):
            positions = np.flatnonzero(kind & ~cells.outside)
            for part in chunks(len(positions), 4 * self.size**2 + self.relaxation.n):
                where = positions[part]
                if self.large is None:
                    yield where, self.relaxation.frames(centres[where], radius[where]), self.relaxation.surplus
                else:
                    for some, frames, surplus in self.large.frames(centres[where], radius[where]):
                        yield where[some], frames, surplus

    def _examine(self, cells: Cells, frames: Frames, surplus: int, levels: list[float], share: float) -> None:
        forms, level = self.relaxation.forms, np.full(len(cells.half), levels[0])
        cells.box[:] = forms.clipped(cells.box, level)
        cells.bound[(cells.box[:, 0] > cells.box[:, 1]).any(1)] = levels[0]
        whole = frames.K.shape[2] == cells.profile.shape[1] and not cells.outside.any()
        profile = cells.profile if whole else np.ones(frames.K.shape[::2])
        split = first_split(frames, profile, surplus, cells.centre)
        metric = self._metric(cells, frames, forms.mix(cells.box, level, None, cells.weights, False))
        metric = metric if np.iscomplexobj(frames.K) else metric.real
        for where, part in convergent(split, metric):
            group, complete = (
                take(cells, where),
                part.left.shape == split.left.shape[:0] + part.left.shape[:1] + split.left.shape[1:],
            )
            Group(self, group, take(frames, where), part, whole).run(levels, share)
            if not complete:  # the value of a larger kernel says little about that at the centre
                group.guess[:] = np.where(group.finest, group.guess, np.maximum(group.guess, levels[0]))
                group.side[:] = np.where(group.finest, group.side, -1)
            put(cells, where, group)

    def _metric(self, cells: Cells, frames: Frames, mix: Mix) -> Array:
        """Return rows whose squares add up to the two sides of the forms, without regard to realness."""
        table = self.relaxation.forms.tables[0]
        y, extra = cells.weights[:, : len(table.plus)].copy(), cells.weights[:, len(table.plus) :]
        y[:, : extra.shape[1]] += extra * cells.lifted[:, None]
        sizes = y @ (table.plus + table.minus)
        return np.sqrt(sizes)[..., None] * mix(frames.out, False)


class Group:
    """Cells whose kernels have one dimension, on their way through the test."""

    def __init__(self, examiner: Examiner, cells: Cells, frames: Frames, split: Split, whole: bool) -> None:
        self.examiner, self.forms, self.whole = examiner, examiner.relaxation.forms, whole
        self.cells, self.frames, self.split = cells, frames, split
        self.tried = cells.lifted.copy()
        self.kernel, self.balance = frames.out @ split.null, np.ones(len(cells.half))

    def run(self, levels: list[float], share: float) -> None:
        """Try the weights that the cells inherit, then better ones, then those of real X, then lower levels."""
        cells, level = self.cells, levels[0]
        tunable = len(self.forms.tables[0].plus) > 1 and bool(self.kernel.size)
        liftable = len(self.forms.tables) > 1 and np.iscomplexobj(self.kernel) and bool(self.kernel.size)
        self._attempt(cells.bound < level, level, None)
        if tunable:
            self._attempt((cells.bound < level) & ~cells.lifted, level, share)
        if liftable:
            wanted = (cells.bound < level) & (cells.lifted | (self.balance < COMFORTABLE))
            cells.weights[wanted & ~cells.lifted] = self.forms.lift(cells.weights[wanted & ~cells.lifted])
            cells.lifted[wanted] = True
            self._attempt(wanted, level, share)
        guess = cells.guess.copy()
        for level in levels[1:]:
            self._attempt(cells.bound < level, level, None)
        cells.guess[:] = guess

    def _attempt(self, chosen: Array, level: float, share: float | None) -> None:
        for lifted in (False, True):
            if len(where := np.flatnonzero(chosen & (self.cells.lifted == lifted))) and not self.examiner.stop():
                self._test(where, level, share, lifted)

    @cached_property
    def _around(self) -> Array:
        """The signals on the kernel at a few points of each cell's edge, to second order."""
        (left, null, inverse, step, _), frames = self.split, self.frames
        if self.cells.outside.any():  # there the errors are what varies
            first, second = (
                FLOOR * (frames.out_error @ null - frames.out @ inverse @ left @ frames.error @ null),
                0 * self.kernel,
            )
        elif frames.radius.any():
            moved = inverse @ (step @ null) / STRETCH
            first, second = frames.out @ moved, frames.out @ (inverse @ (step @ moved)) / STRETCH
        else:
            return self.kernel[:, None]
        turns = np.exp(2j * np.pi * np.arange(3) / 3) if np.iscomplexobj(null) else np.array([1, -1])
        turns = (frames.normal[:, None] * (turns - np.maximum(turns.real - frames.depth[:, None], 0)))[..., None, None]
        return self.kernel[:, None] + turns * first[:, None] + turns**2 * second[:, None]

    def _test(self, where: Array, level: float, share: float | None, lifted: bool) -> None:
        cells, table, levels = self.cells, self.forms.tables[lifted], np.full(len(where), level)
        y, kernel, V = cells.weights[where, : len(table.plus)], self.kernel[where], self.split.null[where]
        box = self.forms.clipped(cells.box[where], levels)
        cells.bound[where[(box[:, 0] > box[:, 1]).any(1)]] = level
        mix = self.forms.mix(box, levels, kernel, y, lifted)
        hopeful, edge = cells.bound[where] < level, np.zeros((len(where), 1, self.frames.K.shape[1]))

        def coordinates(M: Array) -> Array:
            return np.concatenate([M, 1j * M], -1) if lifted else M

        if kernel.size:
            if share is not None:
                around = coordinates(self._around[where])
                around, before = np.stack([mix(around[:, point], lifted) for point in range(around.shape[1])], 1), y
                if lifted:
                    centre = mix(coordinates(kernel), lifted)
                    y = best_scaling(
                        centre, around - centre[:, None], table, y, y.shape[1] - len(self.forms.tables[0].plus)
                    )
                if len(self.forms.tables[0].plus) > 1:
                    if lifted:
                        around = around @ spectrum(centre, table, y, True).vectors[:, None]
                    y = maximise_balance(around, table, y, share, self.examiner.stop)
                cells.weights[where, : y.shape[1]] = y
                hopeful &= (y != before).any(1) | (self.tried[where] != lifted)
                self.examiner.work += 3 * len(where) * self.examiner.cell_work
            channels = mix(coordinates(kernel), lifted)
            found = spectrum(channels, table, y, lifted)
            V = coordinates(V) @ found.vectors
            edge = self._edge(where, mix, table, y, channels, found, V, lifted)
            hopeful &= (found.values > 0).all(1)
            self.balance[where], self.tried[where] = found.values.min(1), lifted
            self._advise(where, level, mix, table, y, channels, found)
            if self.whole:
                sizes = length(V) + length(self.split.inverse[where] @ (self.split.step[where] @ V))
                cells.profile[where] = _profile(sizes, cells.profile[where])
            V = V / np.sqrt(abs(found.values))[:, None]
        if hopeful.any():
            where, mix, y = where[hopeful], take(mix, hopeful), y[hopeful]
            frames, split = take(self.frames, where), take(self.split, where)
            sizes = np.sqrt(y @ (table.plus + table.minus))[..., None]
            felt = length(sizes * mix.spread(abs(frames.out @ split.inverse), lifted), (1, 2))
            Q, T = certificate(frames, split, felt / np.sqrt(self.balance[where]), V[hopeful], lifted)
            cells.bound[where[excluded(frames, mix, table, y, Q, edge[hopeful], T, lifted)]] = level

    def _edge(
        self, where: Array, mix: Mix, table: Table, y: Array, channels: Array, found: Spectrum, V: Array, lifted: bool
    ) -> Array:
        """Return the row that cancels the outward slope of the lowest balance, and move that balance to the edge."""
        frames, split = take(self.frames, where), take(self.split, where)
        if (frames.depth >= 1).all():
            return np.zeros((len(where), 1, frames.K.shape[1]))
        step = split.step @ V[..., :1] / STRETCH
        moved = mix(frames.normal[:, None, None] * (frames.out @ (split.inverse @ step)), lifted)
        slope = 2 * (
            y @ (table.plus - table.minus) * ((channels @ found.vectors[..., :1]).conj() * moved).real[..., 0]
        ).sum(1)
        fall = np.maximum(-slope, 0) * (frames.depth < 1)
        found.values[:, 0] -= fall * frames.depth
        return (np.sqrt(fall) / (length(step, (1, 2)) ** 2 + TINY))[:, None, None] * adjoint(step) @ split.left

    def _advise(
        self, where: Array, level: float, mix: Mix, table: Table, y: Array, channels: Array, found: Spectrum
    ) -> None:
        """Guess the level at which the balance would be 0, and choose what to split."""
        squares = abs(channels @ found.vectors[..., :1])[..., 0] ** 2
        minus = y * (squares @ table.minus.T)
        if any(self.forms.secret):
            minus[:, self.forms.secret_weight] = 0
        self.cells.guess[where] = level * np.sqrt(np.maximum(1 + found.values[:, 0] / (minus.sum(1) + TINY), 0))
        if self.examiner.relaxation.splits:
            moved = self.frames.out[where] @ self.split.inverse[where] @ self.split.step[where] @ self.split.null[where]
            sizes = np.sqrt(y @ (table.plus + table.minus))[..., None]
            variation = length(sizes * mix(moved, False) @ found.vectors, (1, 2))
            count = self.cells.box.shape[2]
            widths = self.cells.box[where, 1] - self.cells.box[where, 0]
            side = (np.sqrt(minus[:, :count] + 0.02) * widths).argmax(1)
            by_box = (found.values[:, 0] < 0.05) & (variation < 1) | self.cells.finest[where]
            self.cells.side[where] = np.where(by_box, side, -1)


def _profile(sizes: Array, before: Array) -> Array:
    """Return the sizes of the unknowns. One pass resolves no more than a part of the digits below the last ones."""
    ratios = np.nan_to_num(sizes / before)
    profile = before * np.maximum(ratios / (ratios.max(1, keepdims=True) + TINY), 1e-6)
    return np.maximum(profile / profile.max(1, keepdims=True), 1e-100)

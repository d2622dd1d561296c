"""The ways in which a stack of cells is tried, the cheapest first. A level is kept if `excluded` passes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.stacks import TINY, adjoint, length, put, take
from ..problem.scaled import LARGE
from .cells import Cells
from .certificate import excluded
from .forms import Mix, PatternForms
from .frames import Frames
from .multipliers import COMFORTABLE, best_scaling, maximise_balance, spectrum
from .tuning import FLOOR, STRETCH, Split, certificate, convergent, first_split

#: About the nanoseconds that any cell takes, and those for each cube of its size.
CELL_WORK, CUBE_WORK = 6e4, 10

#: The share of the best balance that may be left: on a cell, and at a point whose value is wanted.
ROUGH, FINE = 0.5, 0.05

#: Better weights are not sought for a cell across which the channels change by more than this many times their size,
#: nor for one that has lost more than this many equations. Such a cell is just too large.
HOPELESS, MOST_LEFT_OUT = 3.0, 2

#: With so little change, the parts of a cell that has lost equations will lose them too.
FAINT = 0.01

#: A lower level is tried at this share of the value that the weights reach at the centre, if that is less.
BELOW_GUESS = 0.95

#: Weights with a balance below this may be on a plateau, far from those that suit the sizes of the signals.
LOST = -0.5


def attempt(
    forms: PatternForms,
    cells: Cells,
    frames: Frames,
    surplus: int,
    levels: Array,
    share: float,
    stop: Callable[[], bool],
) -> int:
    """Test cells in place, given the falling levels of each in a column. Return the steps spent on weights."""
    split, table = first_split(frames, cells.profile, surplus, cells.centre * ~cells.outside), forms.tables[0]
    sizes, tuned = forms.moduli(cells.weights, cells.lifted) @ (table.plus + table.minus), 0
    metric = np.sqrt(sizes)[..., None] * forms.mix(levels[0], None, cells.weights, False)(frames.out, False)
    for where, part in convergent(split, metric if np.iscomplexobj(frames.K) else metric.real):
        attempts = _Attempts(forms, take(cells, where), take(frames, where), part, stop)
        attempts.run(levels[:, where], share, part.null.shape[2] - split.null.shape[2])
        tuned += attempts.tuned
        put(cells, where, attempts.cells)
    return tuned


class _Attempts:
    """Cells whose kernels have one dimension, on their way through the test. They are updated in place.

    Attributes
    ----------
    tuned : int
        How much was spent on weights, in tests of one cell.
    """

    def __init__(
        self, forms: PatternForms, cells: Cells, frames: Frames, split: Split, stop: Callable[[], bool]
    ) -> None:
        self.forms, self.stop = forms, stop
        self.cells, self.frames, self.split, self.tuned = cells, frames, split, 0
        self._kernel, self._response = frames.out @ split.null, frames.out @ split.inverse
        self._balance, self._change = np.ones(len(cells.half)), np.zeros(len(cells.half))

    def run(self, levels: Array, share: float, left_out: int) -> None:
        """Try the weights that the cells inherit, then better ones, then those of real X, then lower levels.

        Each row of `levels` has one for every cell.
        """
        cells, level, forms = self.cells, levels[0], self.forms
        self._attempt(cells.bound < level, level, None)
        last, (_, signals, size) = cells.finest | cells.outside, self._kernel.shape
        hopeful = (self._change < HOPELESS) & (last | (left_out <= MOST_LEFT_OUT)) & bool(self._kernel.size)
        if not forms.real:  # a coarse test, after which another can follow
            hopeful &= last | (not left_out)
        if max(size, signals / 3) >= LARGE:  # better weights cost more than the parts, unless those would need them too
            hopeful &= last | ((self._balance < COMFORTABLE / 4) & (self._change < (FAINT if left_out else 1)))
        if len(forms.tables[0].plus) > 1:
            self._attempt(hopeful & (cells.bound < level) & ~cells.lifted, level, share)
        if len(forms.tables) > 1:
            wanted = (cells.lifted | (hopeful & (self._balance < COMFORTABLE))) & (cells.centre.imag != 0)
            wanted &= ~cells.outside  # there X carries powers of 1 / s, and is not real
            wanted &= (cells.bound < level) & bool(self._kernel.size)
            cells.weights[wanted & ~cells.lifted] = forms.lift(cells.weights[wanted & ~cells.lifted])
            cells.lifted[wanted] = True
            self._attempt(wanted, level, share)
        guess = cells.guess.copy()
        for rung in levels[1:]:
            lower = np.fmin(rung, BELOW_GUESS * guess)
            self._attempt((cells.bound < lower) & (self._change < HOPELESS), lower, None)
        # The value of a larger kernel says little about that at the centre, and its parts may not need realness.
        vague = ~cells.finest & bool(left_out)
        cells.guess[:] = np.where(vague, np.maximum(guess, level), guess)
        cells.weights[vague, : len(forms.tables[0].plus)] = forms.moduli(cells.weights[vague], cells.lifted[vague])
        cells.lifted[vague] = False

    def _attempt(self, chosen: Array, level: Array, share: float | None) -> None:
        for lifted in (False, True):
            if len(where := np.flatnonzero(chosen & (self.cells.lifted == lifted))) and not self.stop():
                self._test(where if len(where) < len(chosen) else slice(None), level[where], share, lifted)

    def _test(self, where: Array | slice, level: Array, share: float | None, lifted: bool) -> None:
        cells, table = take(self.cells, where), self.forms.tables[lifted]
        y, split, frames = cells.weights[:, : len(table.plus)], take(self.split, where), take(self.frames, where)
        mix = self.forms.mix(level, self._kernel[where], y, lifted)
        V, edge, balance = split.null, np.zeros((len(y), 1, frames.K.shape[1])), np.ones(len(y))
        if V.size:
            channels = mix(_coordinates(self._kernel[where], lifted), lifted)
            if share is not None:
                y = self.cells.weights[where, : y.shape[1]] = self._tuned(where, mix, channels, y, lifted, share)
            values, vectors = spectrum(channels, table, y, lifted)
            V = _coordinates(V, lifted) @ vectors
            step = split.step @ V / STRETCH
            moved = mix(frames.normal[:, None, None] * (self._response[where] @ step), lifted)
            lowest = (channels @ vectors[..., :1])[..., 0]
            if (frames.depth < 1).any():  # a row for the edge cancels the outward slope of the lowest balance
                slope = 2 * (y @ (table.plus - table.minus) * (lowest.conj() * moved[..., 0]).real).sum(1)
                fall, step = np.maximum(-slope, 0) * (frames.depth < 1), step[..., :1]
                edge = (np.sqrt(fall) / (length(step, (1, 2)) ** 2 + TINY))[:, None, None] * adjoint(step) @ split.left
                values[:, 0] -= fall * frames.depth
            balance = self._balance[where] = values.min(1)
            self._change[where] = np.sqrt((y @ (table.plus + table.minus) * length(moved) ** 2).sum(1))
            self._advise(where, level, y * (abs(lowest) ** 2 @ table.minus.T), V, split)
            V = V / np.sqrt(abs(values))[:, None]
        proved, hopeful = np.zeros(len(y), bool), np.flatnonzero(balance > 0)
        if len(hopeful):
            some = hopeful if len(hopeful) < len(y) else slice(None)
            frames, split, mix, y = take(frames, some), take(split, some), take(mix, some), y[some]
            felt = length(mix.spread(abs(self._response[where][some]), lifted)) ** 2 * (y @ (table.plus + table.minus))
            Q, T = certificate(frames, split, np.sqrt(felt.sum(1) / balance[some]), V[some], lifted)
            proved[some] |= excluded(frames, mix, table, y, Q, edge[some], T, lifted)
        self.cells.bound[where] = np.where(proved, np.maximum(level, cells.bound), cells.bound)

    def _tuned(self, where: Array | slice, mix: Mix, channels: Array, y: Array, lifted: bool, share: float) -> Array:
        table, plain = self.forms.tables[lifted], len(self.forms.tables[0].plus)
        around = np.stack([mix(_coordinates(signals[where], lifted), lifted) for signals in self._around], 1)
        if lifted:
            moved, count = around - channels[:, None], y.shape[1] - plain
            y, balance = best_scaling(channels, moved, table, y, count)
            self.tuned += 2 * len(y)
            if plain == 1:
                return y
            for start in self.forms.fresh_starts:  # with the hyperplane the problem is not convex
                if len(low := np.flatnonzero(balance < 0)):
                    fresh, other = best_scaling(channels[low], moved[low], table, np.tile(start, (len(low), 1)), count)
                    y[low], balance[low] = (
                        np.where((other > balance[low])[:, None], fresh, y[low]),
                        np.fmax(other, balance[low]),
                    )
            around = around @ spectrum(channels, table, y, True).vectors[:, None]
        elif (lost := np.flatnonzero(self._balance[where] < LOST)).size:
            y = y.copy()
            y[lost] = self.forms.natural(length(channels[lost]) ** 2)
        y, steps = maximise_balance(around, table, y, share, self.stop)
        self.tuned += steps
        return y

    @cached_property
    def _around(self) -> list[Array]:
        """The signals on the kernel at a few points of each cell's edge, to second order."""
        (left, null, inverse, step, _), frames = self.split, self.frames
        if not frames.radius.any():
            return [self._kernel]
        moved = step @ null / STRETCH
        first, second = self._response @ moved, self._response @ (step @ (inverse @ moved)) / STRETCH
        if self.cells.outside.any():  # there the errors vary as much
            first = first + FLOOR * step.shape[1] * (
                frames.out_error @ null - self._response @ left @ frames.error @ null
            )
        turns = np.exp(2j * np.pi * np.arange(3) / 3) if np.iscomplexobj(null) else np.array([1, -1])
        turns = frames.normal * (turns[:, None] - np.maximum(turns.real[:, None] - frames.depth, 0))
        return [self._kernel + turn * (first + turn * second) for turn in turns[..., None, None]]

    def _advise(self, where: Array | slice, level: Array, shares: Array, V: Array, split: Split) -> None:
        """Guess the level at which the balance would be 0, and size up the unknowns.

        `shares` are the negative sides of the forms on the lowest vector.
        """
        cells, balance = self.cells, self._balance[where]
        if any(self.forms.secret):
            shares[:, self.forms.secret_weight] = 0
        cells.guess[where] = level * np.sqrt(np.maximum(1 + balance / (shares.sum(1) + TINY), 0))
        if V.shape[1] == cells.profile.shape[1]:
            # One pass resolves no more than a part of the digits below the last sizes.
            before = cells.profile[where]
            ratios = np.fmax((length(V) + length(split.inverse @ (split.step @ V))) / before, TINY)
            profile = before * np.fmax(ratios / ratios.max(1, keepdims=True), 1e-6)
            cells.profile[where] = np.maximum(profile / profile.max(1, keepdims=True), 1e-100)


def _coordinates(M: Array, lifted: bool) -> Array:
    """Return the columns for the real and the imaginary part of each coordinate, if those are to be real."""
    return np.concatenate([M, 1j * M], -1) if lifted else M

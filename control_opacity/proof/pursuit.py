"""The branch and bound of one relaxation: the level that it aims at, and when it asks the search for more."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import joined, take
from ..problem.problem import Gap, Verdict
from ..problem.scaled import HUGE, LARGE, Scaled
from .attempts import FINE
from .branch import Queue
from .cells import Cells
from .examiner import Examiner
from .relaxation import Relaxation

#: A bound below this share of the answer says no more than 0 does.
USELESS = 1e-6

#: Where the test cannot reach the answer, the aim is below its value by this share of the gap.
LOOSENESS = 0.2

#: The gap that branching on more than three parameters aims at. Each further digit multiplies the boxes.
BOX_GAP = 8e-3

#: The work of one batch of cells, in nanoseconds: enough to outweigh the calls, and little enough to stay best first.
#: Modal frames get more, since their many poles need a cell each whatever the order.
BATCH_WORK = 4e7

#: The work of a relaxation's first turn.
FIRST_TURN = 8 * BATCH_WORK

#: A lower level closes this share of the gap. The next is tried once it is proved, and the work has grown so much.
RUNG_SHARE, RUNG_RATIO = 0.6, 1.5

#: After this many first turns without any bound, a large pencil tries only for this share of the level.
SOMETHING = 3, 0.01

#: The search runs again when the work has grown by the first factor, or by the second if no cell asks for it.
SEARCH_RATIO = 2, 8

#: It starts from this many of so many of the lowest cells.
SEEDS, LOWEST = 12, 200

#: Cells whose parts take less than this share of a batch skip a generation.
FEW_CELLS = 0.35


class Answers(Protocol):
    """The best answer so far, in scaled units, and the search behind it."""

    verdict: Verdict

    @property
    def cost(self) -> float:
        """Its cost, or infinity."""

    def explore(self, points: Array, theta: Array | None = None) -> None:
        """Search from these zeros, and from these parameters if any are known."""


class Bound(NamedTuple):
    """A proved lower bound in scaled units, and why it is no higher."""

    value: float
    gap: Gap


class Pursuit:
    """The cells of a relaxation, tested at a level no higher than the `ceiling` until `stop` says so."""

    def __init__(
        self,
        scaled: Scaled,
        relaxation: Relaxation,
        points: Array | None,
        best: Answers,
        ceiling: float,
        stop: Callable[[], bool],
    ) -> None:
        self.problem, self.best, self.floor, self.stop = scaled.problem, best, 0.0, stop
        self.region, self.linear = scaled.problem.region, relaxation.values is not None
        box = np.zeros((2, 0)) if relaxation.values is None else relaxation.values.whole
        n = relaxation.n
        modes = scaled.modes if n == scaled.problem.n else Modes.of(relaxation.K[:n, :n]) if n >= LARGE else None
        self.examiner, forms = Examiner(relaxation, self.region, modes, self._stopped), relaxation.forms
        self.gap = max(self.problem.rtol, BOX_GAP * (box.shape[1] > 3))
        self.ceiling = ceiling
        profile = np.ones(self.examiner.size)
        profile[-len(relaxation.links) :] = min(self.level, 1) if self.examiner.large is None else 1
        self.queue = Queue(Cells.covering(self.region, points, box, forms.start, profile))
        self.searched, self.probed, self.rounds = 0.0, (np.nan, 0.0), 0
        self.rung = 0.0, FIRST_TURN * (not self.linear)
        self.unsearched: Cells | None = None
        self.batch = BATCH_WORK * (1 if self.examiner.large is None else max(2, 2 * n / HUGE))
        self.count = self.least = max(1, int(BATCH_WORK / self.examiner.cell_work / 8))

    @property
    def level(self) -> float:
        """The bound that is aimed at. It never rises."""
        return min((1 - 0.999 * self.gap) * self.best.cost, self.ceiling)

    def run(self, floor: float, work: float) -> Bound:
        """Go on for so much work, given a bound that is known already."""
        self.floor, until = floor, self.examiner.work + work
        np.maximum(self.queue.open.bound, floor, out=self.queue.open.bound)
        while not self._stopped():
            self.queue.close(self.level)
            if not len(self.queue.open.bound) or self._hopeless():
                if self.unsearched is not None:  # where the aim was last lowered, a better answer may lie
                    self._search(self.unsearched)
                return Bound(self.queue.bound, "test")
            if self.queue.full:
                return Bound(self.queue.bound, "memory")
            if self.examiner.work > until:
                break
            count, before = min(self.count, len(self.queue.open.bound)), self.examiner.work
            self.queue.refine(count, self._parts)
            fitting = count * self.batch / (self.examiner.work - before + 1)
            self.count = int(np.clip(fitting, self.least, 4 * self.count))
            self.rounds += 1
            self.queue.close(self.level)
            self._look_at_the_lowest()
        return Bound(self.queue.bound, "time")

    def is_sharp_at(self, zero: complex | None, unit: float) -> bool:
        """Tell whether the test reaches the level at the zero of an answer, if there is one."""
        if zero is None or not len(self.queue.open.bound):
            return False
        first = take(self.queue.open, np.arange(1))
        return self._reaches(first._replace(centre=np.array([zero / unit]), half=np.ones(1)))

    def _stopped(self) -> bool:
        self.problem.clock.report(self.best.cost, max(self.queue.bound, self.floor))
        return self.stop()

    def _hopeless(self) -> bool:
        blunt = self.examiner.relaxation.shortcut and self.ceiling < (1 - self.gap) * self.best.cost
        return blunt or self.level <= USELESS * min(self.best.cost, USELESS)

    def _parts(self, cells: Cells) -> Cells:
        """Split cells and test their parts: at the level and, once the work is noticeable, on the way up to it."""
        level, bound = self.level, max(self.queue.bound, self.floor)
        parts = cells.split(self.region) if self.rounds else cells
        for _ in range(2):  # a few cells take no longer than one, so they skip a generation
            if 6 * len(parts.half) * self.examiner.cell_work < FEW_CELLS * BATCH_WORK and not self.linear:
                parts = joined([take(parts, parts.outside), take(parts, ~parts.outside).split(self.region)])
        if (self.examiner.work > RUNG_RATIO * self.rung[1] and bound >= self.rung[0]) or self.rung[0] >= level:
            self.rung = bound + RUNG_SHARE * (level - bound), self.examiner.work
        slow = self.examiner.work > SOMETHING[0] * FIRST_TURN and self.examiner.size >= LARGE and not self.linear
        if slow and not bound:
            self.examiner.examine(parts, [level, SOMETHING[1] * level], modest=True)
            parts.guess[:] /= SOMETHING[1]
        else:
            self.examiner.examine(parts, [level, self.rung[0]][: 1 + bool(self.rung[0])])
        return parts

    def _look_at_the_lowest(self) -> None:
        """Where the level is out of reach at a centre, splitting cannot help: find a better answer, or aim lower."""
        cells, work = self.queue.open, self.examiner.work
        order = cells.guess.argsort(kind="stable")
        if self.linear:
            narrow = np.ptp(cells.box, axis=1).max(1) < 1e-3 * self.gap * self.level
            stuck = cells.finest & (narrow | (cells.side < 0))
            order = np.append(order[stuck[order]], order)
        else:
            stuck = cells.finest
            order = np.append(order[stuck[order]], order[~cells.outside[order]])
        if not len(order):
            return
        lowest, point = take(cells, order[:LOWEST]), take(cells, order[:1])
        suspect = not self.linear and work > FIRST_TURN / 2 and (point.guess[0] < self.level or work > self.probed[1])
        due = stuck[order[0]] or (suspect and point.centre[0] != self.probed[0])
        reachable = not due or self._reaches(point)
        if due:
            self.probed = point.centre[0], work + 4 * max(BATCH_WORK, 30 * self.examiner.cell_work)
        calm = bool(reachable and (self.linear or point.guess[0] > (1 - LOOSENESS) * self.level))
        if work > SEARCH_RATIO[calm] * max(self.searched, reachable * max(FIRST_TURN, 300 * self.examiner.cell_work)):
            self._search(lowest)
            reachable = reachable or self._reaches(point)
        fall = 1.0
        while not (reachable or self.level <= self.floor or self._hopeless() or self.stop()):
            guess, top, fall = point.guess[0], min(self.best.cost, 1e3 * self.level), fall / 3
            value = guess if guess < self.level else self.level * (1 - 0.5 * (1 - self.level / top))
            self.ceiling = max(value, fall * self.level) * (1 - LOOSENESS * (1 - value / top))
            reachable, self.unsearched = self._reaches(point), lowest
        if reachable and stuck[order[0]]:  # that was a proof for the whole cell
            cells.bound[order[0]] = max(cells.bound[order[0]], self.level)

    def _search(self, cells: Cells) -> None:
        before, chosen = self.best.cost, _spread(cells.centre, SEEDS)
        points = np.where(cells.outside, cells.half, cells.centre)[chosen]
        self.best.explore(points, cells.box[chosen].mean(1) if self.linear else None)
        self.searched, self.unsearched = self.examiner.work * (self.best.cost >= (1 - self.problem.rtol) * before), None

    def _reaches(self, cell: Cells) -> bool:
        """Tell whether the test proves the level at the centre of a cell, or on all of one that cannot be split."""
        centre = cell.centre if cell.finest[0] else self.region.nearest(cell.centre)
        point = cell._replace(
            centre=centre,
            lifted=cell.lifted & (centre.imag != 0),
            half=cell.half * cell.finest,
            bound=0 * cell.bound,
            box=cell.box.copy(),
        )
        before = -1.0
        while not self.stop():
            self.examiner.examine(point, [self.level], FINE)
            if point.bound[0] >= self.level:
                return True
            if point.guess[0] >= self.level and self.examiner.large and self.examiner.large.anchor(centre[0]):
                continue
            if not (value := min(point.guess[0], self.level)) > before + FINE * min(before, self.level - before):
                break  # the weights no longer improve
            before = value
        return False


def _spread(points: Array, count: int) -> list[int]:
    """Choose among points in order of merit: the first, then in turn one far from all that are chosen."""
    chosen, gaps = [0], abs(points - points[0])
    handicap = 1 / (1 + np.arange(len(points)))
    while len(chosen) < min(count, len(points)):
        chosen.append(int((np.sqrt(gaps) * handicap).argmax()))
        gaps = np.minimum(gaps, abs(points - points[chosen[-1]]))
    return chosen

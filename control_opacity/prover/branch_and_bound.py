"""The best-first branch and bound of one relaxation: which cells are split next, and at which levels they are tried."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._typing import Array
from ..check.cells import PLANE, Cells
from ..check.ledger import Ledger
from ..linalg.stacks import put, take
from ..problem.problem import Gap, Verdict
from ..problem.scaled import HUGE
from .bounding import Bounding
from .hints import Batch, is_finest
from .settings import SETTINGS


class Answers(Protocol):
    """The best answer so far, and the search behind it."""

    verdict: Verdict

    @property
    def cost(self) -> float:
        """Its cost in scaled units, or infinity."""

    def explore(self, points: Array, theta: Array | None = None) -> None:
        """Search from these zeros, and from these parameters if any are known."""


class BranchAndBound:
    """A run on one ledger, which aims at a level within the relative `gap` of the best answer.

    Attributes
    ----------
    ended : str or None
        Why no further step can raise the bound.
    """

    def __init__(self, ledger: Ledger, best: Answers, gap: float) -> None:
        self.ledger = ledger
        self.ended: Gap | None = None
        self._best = best
        self._gap = gap
        self._known = 0.0
        self._bounding = Bounding(ledger.enclosures)
        self._has_boxes = ledger.relaxation.parameters is not None
        self._hints = self._bounding.first_hints(len(ledger.bounds), ledger.ceiling)

        self._batch_work = SETTINGS.batch_work
        if self._bounding.reduction is not None:  # its many poles need a cell each, whatever the order
            self._batch_work *= max(2, 2 * ledger.relaxation.n / HUGE)
        self._fewest_parents = max(1, int(SETTINGS.batch_work / self._bounding.cell_work / 8))
        self._parents = self._fewest_parents

        self._intermediate = 0.0
        self._intermediate_since = 0.0 if self._has_boxes else SETTINGS.first_turn
        self._last_probed: complex = np.nan
        self._next_probe = 0.0
        self._work_at_search = 0.0
        self._unsearched: Batch | None = None

    @property
    def work(self) -> float:
        """An estimate of all that has been spent."""
        return self._bounding.work

    @property
    def _level(self) -> float:
        """The bound that is aimed at. It never rises."""
        return min((1 - 0.999 * self._gap) * self._best.cost, self.ledger.ceiling)

    def step(self, known: float) -> None:
        """Split and bound one batch of cells, given a bound that is `known` from other relaxations."""
        self._known = known
        self._lower_aim(self._level)
        if self._is_over():
            return
        before = self.work
        levels, aim = self._levels()
        reached = np.maximum(self.ledger.bounds, known)
        count = min(self._parents, np.count_nonzero(reached < aim))
        parents = np.lexsort((self._hints.estimate, reached))[:count]
        positions = self._branch(parents)
        batch = Batch.from_ledger(self.ledger, positions, self._hints, known)
        self._bounding.bound(batch, levels, aim=aim)
        batch.hints.has_failed[:] = batch.reached < aim
        put(self._hints, positions, batch.hints)
        fitting = len(parents) * self._batch_work / (self.work - before + 1e-9)
        self._parents = int(np.clip(fitting, self._fewest_parents, 4 * self._parents))
        self._lower_aim(self._level)
        if len(self.ledger.bounds):
            self._examine_lowest()
        self._is_over()

    def _lower_aim(self, level: float) -> None:
        self._hints = take(self._hints, self.ledger.lower_ceiling(level))

    def _is_over(self) -> bool:
        if not len(self.ledger.bounds) or self._is_pointless():
            if self._unsearched is not None:  # where the aim was last lowered, a better answer may lie
                self._search_from(self._unsearched)
            self.ended = "test"
        elif sum(part.nbytes for part in (*self._hints, *self.ledger.cells)) > SETTINGS.memory:
            self.ended = "memory"
        return self.ended is not None

    def _is_pointless(self) -> bool:
        useless = SETTINGS.useless_share * min(self._best.cost, SETTINGS.useless_share)
        return self._level <= max(self._known, useless)

    def _branch(self, parents: Array) -> Array:
        """Split cells, and return the positions of their parts. A cell that is not split stands for itself."""
        is_part = np.zeros(len(self.ledger.bounds), bool)
        is_part[parents] = True
        is_part = self._split(is_part, is_part & self._hints.has_failed)
        is_part = self._split(is_part, is_part & self._hints.has_failed & self.ledger.cells.outside)
        for _ in range(0 if self._has_boxes else 2):  # a few cells take no longer than one, so they skip generations
            if 6 * is_part.sum() * self._bounding.cell_work < SETTINGS.small_batch * SETTINGS.batch_work:
                is_part = self._split(is_part, is_part & ~self.ledger.cells.outside)
        return np.flatnonzero(is_part)

    def _split(self, is_part: Array, chosen: Array) -> Array:
        """Split the chosen cells, and return the flags `is_part` for the ledger as it is then."""
        positions = np.flatnonzero(chosen & ~(is_finest(self.ledger.cells) & (self._hints.side == PLANE)))
        if not len(positions):
            return is_part
        origins = self.ledger.split(positions, self._hints.side[positions])
        self._hints = take(self._hints, origins)
        self._hints.side[is_part[origins]] = PLANE
        return np.asarray(is_part[origins])

    def _levels(self) -> tuple[list[float], float]:
        """Return the level and, once the work is noticeable, lower ones on the way up. Name the one to work for."""
        level = self._level
        bound = max(self.ledger.bound, self._known)
        is_due = bound >= self._intermediate and self.work > SETTINGS.intermediate_pace * self._intermediate_since
        if is_due or self._intermediate >= level:
            self._intermediate = bound + SETTINGS.intermediate_share * (level - bound)
            self._intermediate_since = self.work
        if not self._intermediate:
            return [level], level
        if self._has_boxes or bound > SETTINGS.useful_share * level or self.work < SETTINGS.patience:
            return [level, self._intermediate], level
        # The level is slow to come, so a useful bound goes first, and any bound before that.
        lowest = [SETTINGS.lowest_share * level] if bound == 0 else []
        return [level, self._intermediate, *lowest], self._intermediate

    def _examine_lowest(self) -> None:
        """Where the level is out of reach at a single point, splitting cannot help: search there, or aim lower."""
        order, is_stuck = self._most_suspect()
        if not len(order):
            return
        lowest = Batch.from_ledger(self.ledger, order[: SETTINGS.seed_cells], self._hints, 0.0)
        probe = self._probe_of(order[:1])
        reachable = True
        if is_stuck or self._is_worth_probing(probe):
            reachable = self._reaches(probe)
            self._last_probed = lowest.cells.centre[0]
            self._next_probe = self.work + 4 * max(SETTINGS.batch_work, 30 * self._bounding.cell_work)
        if self._is_search_due(reachable, probe.hints.estimate[0]):
            self._search_from(lowest)
            reachable = reachable or self._reaches(probe)
        least_share = 1.0
        while not (reachable or self._is_pointless()):
            least_share /= 3
            self._lower_aim(self._lower_level(probe.hints.estimate[0], least_share))
            self._unsearched = lowest
            reachable = self._reaches(probe)
        if reachable and is_stuck:  # its next test starts from the scalings that have just passed
            same = (self.ledger.cells.centre == lowest.cells.centre[0]) & is_finest(self.ledger.cells)
            self._hints.multipliers[same] = probe.hints.multipliers[0]
            self._hints.realified[same] = probe.hints.realified[0]
            self._hints.profile[same] = probe.hints.profile[0]
            self._bound_finely(np.flatnonzero(same)[:1])

    def _bound_finely(self, positions: Array) -> None:
        batch = Batch.from_ledger(self.ledger, positions, self._hints, 0.0)
        self._bounding.bound(batch, [self._level], SETTINGS.fine_share)
        if (batch.reached < self._level).any():  # rounding decides here, so the aim gives way
            self._lower_aim(self._lower_level(np.inf, 1 / 3))

    def _most_suspect(self) -> tuple[Array, bool]:
        """Order the cells by their estimates, with those first that cannot be split. Tell whether there is such."""
        cells = self.ledger.cells
        order = self._hints.estimate.argsort(kind="stable")
        stuck = is_finest(cells)
        if self._has_boxes:
            narrow = np.ptp(cells.box, axis=1).max(1) < 1e-3 * self._gap * self._level
            stuck &= narrow | (self._hints.side == PLANE)
        others = order if self._has_boxes else order[~cells.outside[order]]
        return np.append(order[stuck[order]], others), bool(stuck.any())

    def _probe_of(self, position: Array) -> Batch:
        """Return the centre of a cell as a cell of its own, or all of a cell that cannot be split."""
        cell = take(self.ledger.cells, position)
        hints = take(self._hints, position)
        if not is_finest(cell)[0]:
            cell = cell._replace(centre=self.ledger.enclosures.region.nearest(cell.centre), half=np.zeros(1))
        hints.realified[cell.centre.imag == 0] = False
        return Batch.trial(self.ledger.enclosures, cell, hints)

    def _is_worth_probing(self, probe: Batch) -> bool:
        if self._has_boxes or self.work <= SETTINGS.first_turn / 2 or probe.cells.centre[0] == self._last_probed:
            return False
        return bool(probe.hints.estimate[0] < self._level or self.work > self._next_probe)

    def _reaches(self, probe: Batch) -> bool:
        """Tell whether the level passes on a probe, with scalings that are improved for as long as that gains."""
        level = self._level
        reduction = self._bounding.reduction
        point = probe.cells.centre[0]
        before = -1.0
        while True:
            self._bounding.bound(probe, [level], SETTINGS.fine_share)
            if probe.reached[0] >= level:
                return True
            estimate = probe.hints.estimate[0]
            if estimate >= level and reduction is not None and reduction.expand_at(point, SETTINGS.sharp_reach):
                continue  # only the enclosure's error stood in the way
            value = min(estimate, level)
            if not value > before + SETTINGS.fine_share * min(before, level - before):
                return False
            before = value

    def _lower_level(self, estimate: float, least_share: float) -> float:
        """Return the next aim after a probe has failed, which is not far below this share of the present one."""
        level = self._level
        answer = min(self._best.cost, 1e3 * level)
        value = estimate if estimate < level else level * (1 - 0.5 * (1 - level / answer))
        return float(max(value, least_share * level) * (1 - SETTINGS.looseness * (1 - value / answer)))

    def _is_search_due(self, reachable: bool, estimate: float) -> bool:
        if not reachable:
            return self.work > SETTINGS.search_pace * self._work_at_search
        is_calm = self._has_boxes or estimate > (1 - SETTINGS.looseness) * self._level
        pace = SETTINGS.calm_search_pace if is_calm else SETTINGS.search_pace
        return self.work > pace * max(self._work_at_search, SETTINGS.first_turn, 300 * self._bounding.cell_work)

    def _search_from(self, lowest: Batch) -> None:
        cells = take(lowest.cells, _spread(lowest.cells.centre, SETTINGS.seeds))
        before = self._best.cost
        points = np.where(cells.outside, cells.half, cells.centre)
        self._best.explore(points, cells.box.mean(1) if self._has_boxes else None)
        has_gained = self._best.cost < (1 - self._gap) * before
        self._work_at_search = 0.0 if has_gained else self.work
        self._unsearched = None


def holds_at(ledger: Ledger, point: complex) -> bool:
    """Tell whether a ledger's ceiling can be proved at one point."""
    bounding = Bounding(ledger.enclosures)
    cell = Cells(np.array([complex(point.real, abs(point.imag))]), np.zeros(1), np.zeros(1, bool), np.zeros((1, 2, 0)))
    probe = Batch.trial(ledger.enclosures, cell, bounding.first_hints(1, ledger.ceiling))
    bounding.bound(probe, [ledger.ceiling], SETTINGS.fine_share)
    return bool(probe.reached[0] >= ledger.ceiling)


def _spread(points: Array, count: int) -> Array:
    """Choose among points in order of merit: the first, and then in turn one far from all that are chosen."""
    chosen = [0]
    gaps = abs(points - points[0])
    handicap = 1 / (1 + np.arange(len(points)))
    while len(chosen) < min(count, len(points)):
        chosen.append(int((np.sqrt(gaps) * handicap).argmax()))
        gaps = np.minimum(gaps, abs(points - points[chosen[-1]]))
    return np.array(chosen)

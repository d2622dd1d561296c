"""Branch and bound over the plane, at a level that only ever falls.

A cell is dropped when no perturbation of norm up to the level can put a zero in it. The level starts just below
the best answer. It falls when a cell that resists leads the search to a better answer, or shows that the
tests cannot reach so high. What was excluded at a higher level stays excluded, so the last level is the bound.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.kernel import Kernel
from ..problem.scaled import Scaled
from ..search.finish import EQUAL
from ..search.incumbent import HORIZON, Incumbent
from ..search.search import search
from .cells import CHILDREN
from .chart import Chart, atlas, reaches_infinity
from .inequalities import row_sets
from .static import static_bound

#: Nothing is claimed below this scaled norm, which the rounding of the data can explain.
LEAST_LEVEL = 1e-12

#: The level while no answer is known, and the highest at which the rank decisions at infinity are trusted.
HIGHEST_LEVEL = 1e8

#: The most cells kept at a time, which bounds the memory, and the most generations: 3^-32 is about the rounding unit.
MOST_CELLS, GENERATIONS = 400_000, 32

#: The most cells for each state that are split if the pencil may lose rank in them all. More than that lie in a whole
#: area where it is singular to rounding, as about a multiple zero, and their parts would fare no better.
SINGULAR_CELLS = 20

#: The cells that resist are probed when there are this many, and again whenever they have doubled.
CROWD = 20

#: The cells probed at a time, and those handed to the search as seeds.
PROBES, SEEDS = 4, 12

#: The half width of a cell that stands for one point: it covers the error of a computed zero of the fixed rows.
POINT = 1e-11

#: The search is called in vain at most this often.
SEARCHES = 4

#: How many times the usual number of starts are tried before a gap is left open.
GAP_EFFORT = 2

#: The arithmetic, at about a nanosecond each, that weighted tests may take while they may yet certify the answer.
#: Once the gap is known to stay open they get a small allowance, and again each time they aim lower.
CERTIFYING_WORK, ALLOWANCE = 2e9, 3e8

#: With this few sets of rows, as for A, B and C without D, the tests are mostly sharp, and get more: this
#: multiple of the cube of the plant's size, which pays for a few thousand cells.
STAIRS, STAIRS_WORK = 3, 3e5

#: The factors by which they aim lower, before they are given up for the rectangle's.
LOWER_AIMS = (0.95, 0.8, 0.6, 0.4)

#: A bound below this share of the answer is not worth unlimited work, even to the rectangle's tests.
FAR_OFF = 0.2

#: One below this share says no more than 0 does, and is worth none.
USELESS = 1e-6

#: After the level has fallen by this factor, the cells are tested again before they are split.
RETEST = 0.9

#: Where the gap stays open, the level is set below the value at a point by this share of the gap.
LOOSENESS = 0.15

#: When the cells grow too many or too small, the level is lowered by these shares, one after another.
RETREATS = (1e-7, 1e-5, 1e-3, 1e-2, 0.1, 0.5, 0.9, 0.99)


class Bound(NamedTuple):
    """A proved lower bound in scaled units, and whether the time limit kept it from being higher."""

    value: float
    cut_short: bool


def lower_bound(scaled: Scaled, best: Incumbent) -> Bound:
    """Return a proved lower bound on the scaled distance. The proof improves `best` where it can."""
    value, cut_short = _Proof(scaled, best).run()
    # A bound above a verified answer rests on a wrong decision about a rank.
    return Bound(value if value <= (1 + EQUAL) * best.cost else 0.0, cut_short)


class _Proof:
    def __init__(self, scaled: Scaled, best: Incumbent) -> None:
        self.scaled, self.best, self.problem = scaled, best, scaled.problem
        problem = scaled.problem
        self.sets = row_sets(problem.structure.pattern)
        self.weighted = len(self.sets) > 1
        self.highest = HIGHEST_LEVEL if best.cost == np.inf or reaches_infinity(scaled) else np.inf
        self.level, self.searches, self.crowd = self.highest, SEARCHES, CROWD
        self.retreats = [share for share in RETREATS if share > problem.rtol]
        stairs = CERTIFYING_WORK + STAIRS_WORK * len(problem.S) ** 3 if len(self.sets) <= STAIRS else 0
        self.budget = CERTIFYING_WORK + stairs if self.weighted else np.inf
        self.aims, self.effort, self.resisting = list(LOWER_AIMS), GAP_EFFORT, 0
        self.charts: list[Chart] = []
        self._follow_best()
        kernel = Kernel.of(problem.S, problem.n, problem.structure.E, problem.structure.G)
        self.floor, self.kernel = static_bound(kernel, self.sets, self.level)

    def run(self) -> Bound:
        clock = self.problem.clock
        if self._settled() or clock.expired:
            return Bound(self.floor, not self._settled())
        self.charts = atlas(self.scaled, self.kernel, self.sets, self._interrupted)
        self._probe(self._suspects())
        generation = 0
        while not self._settled():
            examined, work, remaining = self._count(), self._work(), clock.remaining
            points, values = self._examine()
            count, level = self._count(), self.level
            if not count:
                break
            # What the next generation will take is known from this one. Part of a generation proves nothing.
            growth = CHILDREN * count / examined
            forecast, seconds = growth * (self._work() - work), growth * (remaining - clock.remaining)
            if clock.expired or (seconds > 2 * clock.remaining and self._work() + forecast < self.budget):
                return Bound(self._bound(), True)
            suspect = values[0] < level and (forecast > ALLOWANCE or not self.weighted)
            due = suspect or count >= self.crowd or generation % 4 == 3
            if (due and not values[0] > level) or generation % 8 == 7:
                self.crowd = max(2 * count, CROWD) if count >= self.crowd else self.crowd
                thin = values[0] < level and forecast > ALLOWANCE / 3 and not self.weighted
                self._probe(_spread(points, SEEDS), PROBES, thin)
            if self._work() + forecast > self.budget:
                if self.level == level and not self._search_harder(points):
                    self._aim_lower(points, forecast)
            elif generation >= GENERATIONS or not self._worth_splitting(values):
                if self.level == level and not self._search_harder(points) and not self._retreat():
                    break
            elif self.level > RETEST * level:
                generation += 1
                for chart in self._open_charts():
                    chart.cells = chart.cells.split(chart.region)
        return Bound(self._bound(), False)

    def _interrupted(self) -> bool:
        self.problem.clock.report(self.best.cost, self._bound())
        return self.problem.clock.expired

    def _open_charts(self) -> list[Chart]:
        return [chart for chart in self.charts if len(chart.cells.half)] or self.charts

    def _count(self) -> int:
        return sum(len(chart.cells.half) for chart in self.charts)

    def _settled(self) -> bool:
        useless = USELESS * self.best.cost if self.best.cost < np.inf else 0
        return self.level <= max(self.floor, LEAST_LEVEL, useless)

    def _bound(self) -> float:
        proved = min(chart.cells.bound.min(initial=self.level) for chart in self.charts)
        return max(self.floor, proved if proved > LEAST_LEVEL else 0.0)

    def _work(self) -> float:
        return sum(chart.work for chart in self.charts)

    def _allowance(self) -> float:
        return max(self.budget - self._work(), ALLOWANCE) if self.weighted else 0

    def _follow_best(self) -> None:
        self.level = min(self.level, self._below(min(self.best.cost, self.best.doubt)))

    def _below(self, cost: float) -> float:
        return (1 - 0.999 * self.problem.rtol) * cost

    def _worth_splitting(self, values: Array) -> bool:
        most = SINGULAR_CELLS * (50 + self.problem.n) if np.isnan(values[0]) else MOST_CELLS / CHILDREN
        return self._count() <= most and any(chart.cells.half.any() for chart in self.charts)

    def _examine(self) -> tuple[Array, Array]:
        """Drop the cells that can be excluded, and return the centres and values of the others, lowest first."""
        points, values = [], []
        for chart in self._open_charts():
            value = chart.examine(chart.cells, self.level, self._allowance())
            left = ~(chart.cells.bound >= self.level)
            chart.cells = chart.cells.take(left)
            inside = chart.region.contains(chart.cells.centre)
            points.append(chart.points(chart.cells.centre))
            values.append(np.where(inside, value[left], np.maximum(value[left], self.level)))
        order = np.concatenate(values).argsort(kind="stable")[:200]
        return np.concatenate(points)[order], np.concatenate(values)[order]

    def _suspects(self) -> Array:
        """Return the points where the tests are most likely to fall short: the answer's zero, and the dips."""
        zero, zeros = self.best.verdict.zero, self.scaled.fixed.zeros
        points = zeros[(zeros.imag >= 0) & self.problem.region.contains(zeros)]
        exact = self.problem.structure.is_rectangle and self.problem.norm == 2
        return points if zero is None or exact else np.append(zero / self.scaled.unit, points)

    def _inside(self, points: Array) -> Array:
        region = self.problem.region
        points = points * np.minimum(1, HORIZON / (abs(points) + 1))
        points = region.nearest(points)
        return points.real + 1j * abs(points.imag)

    def _values(self, points: Array) -> Array:
        """Return the best bounds that the tests can give at these points."""
        values, allowance = np.full(len(points), np.inf), CERTIFYING_WORK if self.weighted else 0
        far = abs(points) > self.charts[0].region.radius
        for chart, where in zip(self.charts, (~far | (len(self.charts) == 1), far)):
            if where.any():
                cells = chart.cells_about(chart.points(points[where]), POINT * (self.problem.region.point is None))
                values[where] = chart.examine(cells, self.level * (1 + self.problem.rtol / 4), allowance, True)
        return np.nan_to_num(values, nan=np.inf)

    def _probe(self, points: Array, count: int | None = None, thin: bool = False) -> None:
        """Where the level is out of reach at one of the first points, look for a better answer, or else lower it.

        If the cells may hold a `thin` set of better answers, which their centres miss, look in any case.
        """
        points = self._inside(points)
        values = self._values(points[:count])
        if self.searches and (thin or values.min(initial=np.inf) < self.level):
            self.searches -= not self.best.explore(points)
            self._follow_best()
        if values.min(initial=np.inf) < self.level:
            self._search_harder(points)
        if (value := values.min(initial=np.inf)) < self.level:
            gap = 1 - value / min(self.best.cost, self.highest)
            loose = max(value, 1e-4 * self.level) * (1 - max(LOOSENESS * gap, self.problem.rtol))
            self._lower(loose, points[values.argsort()[:2]])

    def _search_harder(self, points: Array) -> bool:
        """Before a gap is first left open, make sure that the search is not to blame. Tell whether it was."""
        before, effort, self.effort = self.level, self.effort, 0
        if effort:
            self.best.explore(np.concatenate([self._inside(_spread(points, SEEDS)), self.best.usual_seeds]), effort)
            self._follow_best()
        return self.level < before

    def _lower(self, level: float, points: Array) -> None:
        """Lower the level, but not below what the bounding rectangle needs near these points."""
        problem, region = self.problem, self.problem.region
        region = region if region.radius < np.inf else region.within(HORIZON)
        rectangle = replace(problem, structure=problem.structure.rectangle(), norm=2, region=region)
        found = search(rectangle, points, modes=self.scaled.modes)
        if found and self._below(found[0].cost) < self.level * (1 - problem.rtol / 10):
            level = max(level, self._below(found[0].cost))
        self.level = min(self.level, level)
        if self.weighted:
            self.budget = min(self.budget, self._work() + 2 * ALLOWANCE)

    def _aim_lower(self, points: Array, forecast: float) -> None:
        """Keep within the work by asking less: of the weighted tests, then of the rectangle's if they are far off."""
        futile, self.resisting = self._count() == self.resisting, self._count()
        if self.weighted and self.aims:
            steps = len(self.aims) if futile else 1
            self._lower(float(np.prod(self.aims[:steps])) * self.level, self._inside(points[:2]))
            self.aims, allowance = self.aims[steps:], ALLOWANCE
        elif self.weighted:
            self.weighted, self.resisting = False, 0
            allowance = 2 * ALLOWANCE if self.level < FAR_OFF * self.best.cost else np.inf
        elif futile:  # the cells resist by their size alone
            allowance = 2 * forecast + ALLOWANCE
        else:
            self.level, allowance = LOWER_AIMS[-1] * self.level, ALLOWANCE
        self.budget = self._work() + allowance

    def _retreat(self) -> bool:
        if self.retreats:
            self.level *= 1 - self.retreats.pop(0)
            return True
        return False


def _spread(points: Array, count: int) -> Array:
    """Choose among points in order of merit: the first few, then in turn one far from all that are chosen."""
    if len(points) <= 2:
        return points
    chosen, gaps = [0], abs(points - points[0])
    handicap = 1 / (1 + np.arange(len(points)))
    while len(chosen) < min(count, len(points)):
        chosen.append(int((np.sqrt(gaps) * handicap).argmax()))
        gaps = np.minimum(gaps, abs(points - points[chosen[-1]]))
    return points[chosen]

"""A part of the plane in coordinates of its own, and the tests of its cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.expansion import Expansion, expand
from ...linalg.kernel import Kernel
from ...linalg.stacks import TINY, chunks
from ...problem.problem import Clock
from ...problem.region import Region
from ..scaled import Scaled
from .cells import Cells
from .exclusion import complex_test, real_test, weighted_test
from .inequalities import Inequalities

#: Beyond this many times the size of A, the plane is charted by 1 / s.
EQUATOR = 3.0

#: A region within this many times the size of A needs no second chart, and so no rank decision at infinity.
ONE_CHART = 1e4

#: The half width of a cell that stands for one point: it covers the error of a computed zero of the fixed rows.
POINT = 1e-11


class Outcome(NamedTuple):
    """For each cell a proved lower bound, and a guess at the best one for its centre (NaN if there is none)."""

    bound: Array
    value: Array


@dataclass(eq=False)
class Chart:
    """The cells of one chart that are still to be excluded.

    Attributes
    ----------
    work : float
        A count of the arithmetic spent on weighted tests. Unlike time, it is the same in every run.
    """

    kernel: Kernel
    region: Region
    relations: Inequalities
    cells: Cells
    clock: Clock
    work: float = 0.0

    def points(self, s: Array) -> Array:
        """Map points from the plane to the upper half of the chart, or back."""
        return 1 / np.where(s == 0, TINY, s).conj() if self.kernel.inverted else s

    def examine(self, cells: Cells, level: float, weighted: bool, accurate: bool = False) -> Outcome:
        """Try to exclude the cells at this level. If `accurate`, they are points whose values are wanted."""
        outcome = Outcome(cells.bound.copy(), np.full(len(cells.half), np.nan))
        signals, leading = self.relations.at_level(level), len(self.kernel.w) + len(self.kernel.z)
        signals = signals if weighted else signals[:leading]
        corners, radius = cells.corners(self.region), cells.radius(self.region)
        corners = 0 * corners[:, :1].real if accurate else corners
        on_axis = cells.centre.imag == 0
        for kind, centres in ((on_axis, cells.centre.real), (~on_axis, cells.centre)):
            positions = np.flatnonzero(kind)
            for part in chunks(len(positions), self.kernel.frame_entries):
                if self.clock.expired:
                    return outcome
                chunk = positions[part]
                for found, expansion in expand(self.kernel.frames(centres[chunk], signals), radius[chunk], leading):
                    where = chunk[found]
                    bound, value = self._test(expansion, corners[where], weighted, accurate)
                    outcome.bound[where] = np.maximum(outcome.bound[where], level * bound)
                    outcome.value[where] = level * value
        return outcome

    def _test(self, expansion: Expansion, corners: Array, weighted: bool, accurate: bool) -> Outcome:
        """Run ever dearer tests on the cells that are left. The results are in units of the level."""
        count, _, t = expansion.F0.shape
        if not t:  # no kernel
            return Outcome(np.ones(count), np.full(count, np.inf))
        q, leading = len(self.kernel.w), len(self.kernel.w) + len(self.kernel.z)
        bound, value = complex_test(expansion, corners, q, leading)
        sharp = (expansion.remainder[:, :leading] ** 2).sum(1) < 0.5  # else no test can pass
        off_axis = np.iscomplexobj(expansion.F0)
        if off_axis and len(left := np.flatnonzero(bound < 1)):
            excluded, value[left] = real_test(expansion.take(left), corners[left], q, leading)
            bound[left[excluded]] = 1
        for lifted in (False, True)[: weighted + (weighted and off_axis)]:
            forms, size = len(self.relations.plus) * (3 if lifted else 1), t * (2 if lifted else 1)
            left = np.flatnonzero((bound < 1) & sharp)
            for part in chunks(len(left), corners.shape[1] * forms * size**2):
                if self.clock.expired:
                    break
                where = left[part]
                excluded, ratio = weighted_test(expansion.take(where), corners[where], self.relations, lifted, accurate)
                bound[where[excluded]] = 1
                value[where] = np.maximum(value[where], ratio)
                self.work += len(where) * corners.shape[1] * (1000 + (forms + 4) * size**2 * (10 + (size + forms) / 8))
        return Outcome(bound, value)


def atlas(scaled: Scaled, sets: list[tuple[Array, Array]]) -> list[Chart]:
    """Return charts whose cells cover every point of the region at which a zero can be placed."""
    problem, region = scaled.problem, scaled.problem.region
    kernel = Kernel.of(problem.S, problem.n, problem.structure.E, problem.structure.G)

    def chart(kernel: Kernel, region: Region, cells: Cells) -> Chart:
        return Chart(kernel, region, Inequalities.of(kernel, sets, 1 / EQUATOR), cells, problem.clock)

    if (points := scaled.only_points) is not None:
        points = points.real + 1j * abs(points.imag)
        half = 2 * scaled.zero_errors(points) * (1 + abs(points)) if region.point is None else 0.0
        return [chart(kernel, Region(region.boundaries, region.real), Cells.about(points, half))]
    origin = np.zeros(1)
    if region.radius <= ONE_CHART:
        ends = np.array([disk.crossings() for disk in region.boundaries if disk.a > 0])
        smallest = ends[np.ptp(ends, axis=1).argmin()]
        return [chart(kernel, region, Cells.about(origin + smallest.mean(), np.ptp(smallest) * 0.5001 + 1e-15 * region.radius))]
    return [
        chart(kernel, region.within(EQUATOR), Cells.about(origin, 1.001 * EQUATOR)),
        chart(kernel.at_infinity(), region.inverted().within(1.001 / EQUATOR), Cells.about(origin, 1.002 / EQUATOR)),
    ]

"""A part of the plane in coordinates of its own, and the tests of its cells, from the cheapest to the dearest."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.kernel import Kernel
from ..linalg.stacks import EPS, TINY, chunks, length
from ..problem.region import Region
from ..problem.scaled import Scaled
from .cells import Cells
from .enclosures import Enclosures
from .exclusion import complex_test, real_test, weighted_test
from .expansion import Expansion
from .inequalities import Inequalities, RowSets

#: Beyond this many times the size of A, the plane is charted by 1 / s.
EQUATOR = 3.0

#: A region within this many times the size of A needs no second chart, and so no rank decision at infinity.
ONE_CHART = 1e4

#: Charts and first cells are this much larger than they need be, so that rounding leaves no point out.
OVERLAP = 1.001

#: With a remainder of the first size no form can be shown positive, and none is tried. With one of
#: the second size, a cell is split rather than given the dearest test.
BLURRED, COARSE = 0.5, 0.03

#: With a remainder below this, a cell gets the dearest test even if a split promises to spare it.
SHARP = 1e-4

#: A cell that needs rows of the pencil left out is mostly just too large. It is weighed only below this radius.
RELAXED_RADIUS = 1e-3

#: The arithmetic by which a weighted test that has begun may exceed the allowance.
OVERDRAFT = 3e8

#: Where the rectangle's value is this many times the level, nine smaller cells cost less than a weighted test.
#: Until it is seen below the level somewhere, the rectangle may be all that is needed, and 1 counts as comfortable.
COMFORTABLE = 1.3


class _Stack(NamedTuple):
    """Cells under test. The bounds and values are in units of the level, and grow from test to test."""

    expansion: Expansion
    corners: Array
    blur: Array
    bound: Array
    value: Array
    g: Array


class Chart:
    """The cells of one chart that are still to be excluded. `interrupted` tells when to stop."""

    def __init__(
        self, scaled: Scaled, kernel: Kernel, region: Region, sets: RowSets, interrupted: Callable[[], bool]
    ) -> None:
        self.region, self.inverted = region, kernel.inverted
        self.clock, self.interrupted = scaled.problem.clock, interrupted
        self.relations = Inequalities.of(kernel, sets, 1 / EQUATOR)
        self.enclosures = Enclosures(kernel, self.relations.signals, scaled.modes, scaled.problem.rtol)
        self.q, self.leading = len(kernel.w), self.enclosures.leading
        self._weighing = self._weighing_ends = 0.0
        self.cells, self.comfortable = self.cells_about(np.zeros(0), 0.0), 1.0

    @property
    def work(self) -> float:
        """The arithmetic spent so far."""
        return self.enclosures.work + self._weighing

    def points(self, s: Array) -> Array:
        """Map points from the upper half plane to the chart, or back."""
        return 1 / np.where(s == 0, TINY, s).conj() if self.inverted else s

    def cells_about(self, centres: Array, half: Array | float) -> Cells:
        """Return fresh cells, with room for the weights of the Hermitian and the lifted test."""
        count = len(self.relations.plus)
        return Cells.about(centres, half, 4 * count if count > 1 else 0)

    def examine(self, cells: Cells, level: float, allowance: float, accurate: bool = False) -> Array:
        """Try to exclude the cells at this level, and update their bounds, g and weights in place.

        Weighted tests run until they have spent the `allowance`. Return a guess at the best bound for
        each centre, or NaN. If `accurate`, only the centres are tested, and it is more than a guess.
        """
        weighted, self._weighing_ends = allowance > 0, self._weighing + allowance
        values = np.full(len(cells.half), np.nan)
        factors = self.relations.factors(level)[: None if weighted else self.leading]
        corners, radius = cells.corners(self.region), cells.radius(self.region)
        corners = 0 * corners[:, :1].real if accurate else corners
        for off_axis, centres in ((False, cells.centre.real), (True, cells.centre)):
            positions = np.flatnonzero((cells.centre.imag != 0) == off_axis)
            for enclosed in self.enclosures.over(centres[positions], radius[positions], factors):
                if self.interrupted():
                    return values
                if enclosed:
                    found, expansion, whole = enclosed
                    where = positions[found]
                    stack = self._plain_tests(expansion, corners[where], cells.g[where], off_axis)
                    cells.g[where] = stack.g
                    if weighted:
                        if whole and (stack.value < 1 - stack.blur).any():
                            self.comfortable = COMFORTABLE
                        ready = whole | (radius[where] < RELAXED_RADIUS)
                        weights = cells.weights[where]
                        cells.weights[where] = self._weighted_tests(stack, ready, weights, off_axis, accurate)
                    cells.bound[where] = np.fmax(cells.bound[where], level * stack.bound)
                    values[where] = level * stack.value if whole or accurate else np.nan
        return values

    def _plain_tests(self, expansion: Expansion, corners: Array, g: Array, off_axis: bool) -> _Stack:
        """Run the tests of the bounding rectangle."""
        blur = length(expansion.remainder[:, : self.leading])
        if not expansion.F0.size:  # no kernel
            return _Stack(expansion, corners, blur, np.ones(len(g)), np.full(len(g), np.inf), g)
        bound, value = complex_test(expansion, corners, self.q, self.leading)
        if off_axis and len(left := np.flatnonzero((bound < 1) & (blur < BLURRED))):
            found = real_test(expansion.take(left), corners[left], self.q, self.leading, g[left])
            excluded, value[left], g[left] = found
            bound[left[excluded]] = 1
        return _Stack(expansion, corners, blur, bound, value, g)

    def _weighted_tests(self, stack: _Stack, ready: Array, weights: Array, off_axis: bool, accurate: bool) -> Array:
        """Weigh the relations on the cells that splitting alone would not soon exclude, and return the weights."""
        hermitian, lifted = np.split(weights, [len(self.relations.plus)], 1)
        wanted = ready & (stack.bound < 1) & (stack.value < self.comfortable) & (stack.blur < BLURRED)
        inherited = lifted.any(1)
        hopeful = self._weigh(stack, np.flatnonzero(wanted & ~inherited), hermitian, False, accurate)
        wanted &= off_axis & (stack.bound < 1) & ~(hopeful & (stack.blur > SHARP)) & (stack.blur < COARSE)
        fresh = wanted & ~inherited  # these start from the Hermitian weights, joined to the rectangle's g
        lifted[fresh, ::3] = hermitian[fresh]
        square = stack.g[fresh, None] ** 2
        lifted[fresh, 1::3] = hermitian[fresh] * np.clip((square - 1) / (square + 1), -0.9, -0.1)
        hopeful = self._weigh(stack, np.flatnonzero(wanted), lifted, True, accurate)
        lifted[wanted & inherited & ~hopeful & (stack.blur < SHARP)] = 0  # they are stuck at a local maximum
        return weights

    def _weigh(self, stack: _Stack, chosen: Array, weights: Array, lifted: bool, accurate: bool) -> Array:
        """Run one weighted test on the chosen cells, and tell for which its weights will do after a split."""
        hopeful, size = np.zeros(len(weights), bool), stack.expansion.F0.shape[-1] * (2 if lifted else 1)
        for part in chunks(len(chosen), stack.corners.shape[1] * weights.shape[1] * size**2):
            if self.interrupted() or self._weighing > self._weighing_ends:
                break
            where = chosen[part]
            expansion, corners = stack.expansion.take(where), stack.corners[where]
            work = min(self._weighing_ends - self._weighing + OVERDRAFT, 1e9 * self.clock.remaining)
            found = weighted_test(expansion, corners, self.relations, weights[where], lifted, accurate, work)
            stack.bound[where[found.excluded]] = 1
            stack.value[where] = np.maximum(stack.value[where], found.ratio)
            weights[where], hopeful[where] = found.weights, found.ratio >= 1
            self._weighing += found.work
        return hopeful


def reaches_infinity(scaled: Scaled) -> bool:
    """Tell whether a zero can lie so far out that a second chart is needed."""
    return scaled.only_disks is None and scaled.problem.region.radius > ONE_CHART


def atlas(scaled: Scaled, kernel: Kernel, sets: RowSets, interrupted: Callable[[], bool]) -> list[Chart]:
    """Return charts whose cells cover every point of the region at which a zero can be placed."""
    region = scaled.problem.region

    def chart(kernel: Kernel, region: Region, centres: Array, half: Array | float) -> Chart:
        made = Chart(scaled, kernel, region, sets, interrupted)
        made.cells = made.cells_about(centres, half)
        return made

    if (disks := scaled.only_disks) is not None:
        centres = disks.centres.real + 1j * abs(disks.centres.imag)
        return [chart(kernel, Region(region.boundaries, region.real), centres, disks.radii)]
    if not reaches_infinity(scaled):
        ends = min((np.array(disk.crossings()) for disk in region.boundaries if disk.a > 0), key=np.ptp)
        return [chart(kernel, region, ends.mean(keepdims=True), OVERLAP * (np.ptp(ends) / 2 + EPS * region.radius))]
    near, far = OVERLAP * EQUATOR, OVERLAP / EQUATOR
    return [
        chart(kernel, region.within(near), np.zeros(1), OVERLAP * near),
        chart(kernel.at_infinity(), region.inverted().within(far), np.zeros(1), OVERLAP * far),
    ]

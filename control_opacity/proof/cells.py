"""Cells of the upper half plane, which is all that real data need, each with a box of parameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, joined, take
from ..problem.region import Region

#: The centres of the parts of a square, in their own half widths. One on the real axis is split three by three, so
#: that the axis always runs through centres, and the parts below it are left out.
_THIRDS, _QUARTERS = np.array([-2, 0, 2, -2 + 2j, 2j, 2 + 2j]), np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j])

#: The first square is moved along the axis by this share of its half width, so that no centre is a round number,
#: at which a pencil is often singular. In an unbounded region that half width is this many times the size of A.
SHIFT, FIRST_HALF = 0.0123456789, 3.0

#: The rings of squares that are taken off the outside at a time.
RINGS = 2

#: A square is not split below this share of its distance from the origin, nor below the second in units of A;
#: and the outside not beyond the reciprocal of that.
FINEST, SMALLEST_HALF = 1e-10, 1e-16


class Cells(NamedTuple):
    """Squares, or the outsides of squares, with what is proved on each and what its parts should try first.

    Attributes
    ----------
    centre, half, outside : ndarray
        The centre, the half width, and whether the cell is everything but that square.
    box : ndarray
        The least and the greatest value of each parameter that is branched on.
    bound : ndarray
        No perturbation below this norm, in the box, puts a zero in the cell.
    guess : ndarray
        The bound that the test could reach at the centre.
    side : ndarray
        The parameter to split next, or -1 for the square.
    weights, lifted, profile : ndarray
        The last weights of the forms, whether they use realness, and the sizes of the unknowns.
    """

    centre: Array
    half: Array
    outside: Array
    box: Array
    bound: Array
    guess: Array
    side: Array
    weights: Array
    lifted: Array
    profile: Array

    @classmethod
    def covering(cls, region: Region, points: Array | None, box: Array, weights: Array, profile: Array) -> Cells:
        """Return cells that cover a region, or the given points of it, which are right to their last digits."""
        points = points if region.point is None else np.array([region.point])
        if points is not None:
            centre = points.real + 1j * abs(points.imag)
            half, outside = 4 * EPS * abs(points) * (region.point is None), np.zeros(len(points), bool)
        elif region.radius == np.inf:
            centre, half, outside = np.full(2, SHIFT * FIRST_HALF + 0j), np.full(2, FIRST_HALF), np.array([False, True])
        else:
            ends = min((np.array(disk.crossings()) for disk in region.boundaries if disk.a > 0), key=np.ptp)
            half = np.array([(0.5 + SHIFT) * np.ptp(ends) + 4 * EPS * region.radius])
            centre, outside = ends.mean() + SHIFT * half + 0j, np.zeros(1, bool)
        zeros = np.zeros(len(centre))
        box, weights, profile = (np.repeat(part[None], len(centre), 0) for part in (box, weights, profile))
        return cls(centre, half, outside, box, zeros, zeros + 0, zeros.astype(int) - 1, weights, zeros > 0, profile)

    @property
    def empty(self) -> Array:
        """Which cells have no parameters left in their box."""
        return np.asarray((self.box[:, 0] > self.box[:, 1]).any(1))

    @property
    def finest(self) -> Array:
        """Which cells are not worth splitting in the plane."""
        small = self.half <= FINEST * abs(self.centre) + SMALLEST_HALF
        return np.where(self.outside, self.half * SMALLEST_HALF > 1, small)

    def radius(self, region: Region) -> Array:
        """Return the radii of disks about the centres that cover the squares."""
        return self.half * (1 if region.real else np.sqrt(2) * (1 + EPS))

    def split(self, region: Region) -> Cells:
        """Return parts that cover the cells as far as they lie in the region."""
        by_box, on_axis = self.side >= 0, self.centre.imag == 0
        squares, thirds = ~(by_box | self.finest | self.outside), _THIRDS[: 3 if region.real else None]
        parts = [take(self, self.finest & ~by_box), _parts(take(self, squares & on_axis), thirds, 3)]
        parts.append(_parts(take(self, squares & ~on_axis), _QUARTERS, 2))
        if by_box.any():
            parts.append(_halves(take(self, by_box)))
        if (outside := self.outside & ~(by_box | self.finest)).any():
            rest = take(self, outside)
            for _ in range(RINGS):
                rest = rest._replace(half=3 * rest.half)
                parts.append(_parts(rest._replace(outside=~rest.outside), thirds[thirds != 0], 3))
            parts.append(rest)
        cells = joined(parts)
        for boundary in region.boundaries:
            outward, room = boundary.reach(cells.centre, np.sqrt(2) * cells.half)
            cells = take(cells, cells.outside | ~(room < -cells.half * (abs(outward.real) + abs(outward.imag))))
        return cells


def _parts(cells: Cells, offsets: Array, count: int) -> Cells:
    parts = take(cells, np.repeat(np.arange(len(cells.half)), len(offsets)))
    centre = parts.centre + parts.half / count * np.tile(offsets, len(cells.half))
    half = parts.half / count + 4 * EPS * (abs(parts.centre) + parts.half)  # so that rounding leaves no crack
    return parts._replace(centre=centre, half=half)


def _halves(cells: Cells) -> Cells:
    count, parts = len(cells.half), joined([cells, cells])
    middle = cells.box[np.arange(count), :, cells.side].mean(1)
    parts.box[np.arange(2 * count), np.repeat([0, 1], count), parts.side] = np.tile(middle, 2)
    return parts

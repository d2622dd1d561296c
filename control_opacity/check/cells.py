"""Cells that cover a region of the upper half plane, which is all that real data need (Lemma 1)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, joined, take
from ..problem.region import Region

#: The `side` that stands for a cell's square, and not for one of its parameters.
PLANE = -1

#: The centres of the parts of a square, in half widths of a part. A square on the real axis is split three by three,
#: so that the axis always runs through centres. The parts below the axis are mirror images, and are left out.
_QUARTERS = np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j])
_NINTHS = np.array([-2, 0, 2, -2 + 2j, 2j, 2 + 2j])

#: Any first square gives a cover. This one is moved along the axis by a share of its half width, so that no centre is
#: a round number, at which a pencil is often singular. In an unbounded region it is three times as large as A.
_SHIFT = 0.0123456789
_FIRST_HALF = 3.0


class Cells(NamedTuple):
    """A stack of cells. Each is a set of zeros, times a box of the parameters that are branched on.

    Attributes
    ----------
    centre, half : ndarray
        The centre and the half width of a square.
    outside : ndarray
        Whether the cell holds everything but that square.
    box : ndarray
        Of shape (cells, 2, parameters): their least and greatest values.
    """

    centre: Array
    half: Array
    outside: Array
    box: Array


class Disks(NamedTuple):
    """For each cell, the points ``centre + d`` with ``|d| <= radius`` and ``Re(d / normal) <= room``.

    The normal has the modulus 1, and points out of the region.
    """

    centre: Array
    radius: Array
    normal: Array
    room: Array


def cover(region: Region, points: Array | None, box: Array) -> Cells:
    """Return cells that cover a region, or only some points of it that are right to their last digits."""
    if region.point is not None:
        return _squares(np.array([region.point]), np.zeros(1), box)
    if points is not None:
        return _squares(points, 4 * EPS * abs(points), box)
    if region.radius == np.inf:
        both = _squares(np.full(2, _SHIFT * _FIRST_HALF), np.full(2, _FIRST_HALF), box)
        return both._replace(outside=np.array([False, True]))
    diameters = [np.array(boundary.crossings()) for boundary in region.boundaries if boundary.a > 0]
    ends = min(diameters, key=np.ptp)
    half = np.array([(0.5 + _SHIFT) * np.ptp(ends) + 4 * EPS * region.radius])
    return _squares(ends.mean() + _SHIFT * half, half, box)


def _squares(centre: Array, half: Array, box: Array) -> Cells:
    mirrored = centre.real + 1j * abs(centre.imag)
    return Cells(mirrored, half, np.zeros(len(half), bool), np.repeat(box[None], len(half), 0))


def split(cells: Cells, sides: Array, region: Region) -> tuple[Cells, Array]:
    """Return parts that cover the cells as far as they meet the region, and the position of each part's parent.

    A cell is halved along the parameter that its side names, or split in the plane.
    """
    ninths = _NINTHS[_NINTHS.imag == 0] if region.real else _NINTHS
    in_plane = sides == PLANE
    square = in_plane & ~cells.outside
    on_axis = cells.centre.imag == 0
    families = [_subsquares(cells, np.flatnonzero(square & on_axis), ninths, 3)]
    if (square & ~on_axis).any():
        families.append(_subsquares(cells, np.flatnonzero(square & ~on_axis), _QUARTERS, 2))
    if not in_plane.all():
        families.append(_half_boxes(cells, np.flatnonzero(~in_plane), sides))
    if (in_plane & cells.outside).any():
        families += _peeled(cells, np.flatnonzero(in_plane & cells.outside), ninths[ninths != 0])
    parts = joined([family for family, _ in families])
    parents = np.concatenate([positions for _, positions in families])
    kept = _may_meet(parts, region)
    return take(parts, kept), parents[kept]


def _subsquares(cells: Cells, positions: Array, offsets: Array, per_side: int) -> tuple[Cells, Array]:
    parents = np.repeat(positions, len(offsets))
    whole = take(cells, parents)
    half = whole.half / per_side
    centre = whole.centre + half * np.tile(offsets, len(positions))
    overlap = 4 * EPS * (abs(whole.centre) + whole.half)  # so that rounding leaves no crack
    return whole._replace(centre=centre, half=half + overlap), parents


def _peeled(cells: Cells, positions: Array, ring: Array) -> list[tuple[Cells, Array]]:
    """Part the outside of a square into a ring of squares, and the outside of a square three times as wide."""
    wider = cells._replace(half=3 * cells.half)
    filled = wider._replace(outside=np.zeros(len(cells.half), bool))
    return [_subsquares(filled, positions, ring, 3), (take(wider, positions), positions)]


def _half_boxes(cells: Cells, positions: Array, sides: Array) -> tuple[Cells, Array]:
    rows = np.arange(len(positions))
    side = sides[positions]
    lower = take(cells, positions)
    upper = take(cells, positions)
    middle = (lower.box[rows, 0, side] + lower.box[rows, 1, side]) / 2
    lower.box[rows, 1, side] = middle
    upper.box[rows, 0, side] = middle
    return joined([lower, upper]), np.tile(positions, 2)


def _may_meet(cells: Cells, region: Region) -> Array:
    """Tell which cells are not shown to lie wholly beyond an edge of the region."""
    meets = np.ones(len(cells.half), bool)
    for boundary in region.boundaries:
        normal, room = boundary.reach(cells.centre, np.sqrt(2) * (1 + EPS) * cells.half)
        deepest = cells.half * (abs(normal.real) + abs(normal.imag)) * (1 + 4 * EPS)
        meets &= cells.outside | ~(room < -deepest)
    return meets


def disks_about(cells: Cells, region: Region) -> Disks:
    """Return disks that hold the squares' points of the region, cut by the edge that reaches deepest into each.

    The centres are real numbers if they all lie on the axis, and then so is every matrix that is built from them.
    """
    centre = cells.centre if cells.centre.imag.any() else cells.centre.real
    radius = cells.half if region.real else cells.half * np.sqrt(2) * (1 + 2 * EPS)
    normal = np.ones(len(radius))
    room = radius
    for boundary in region.boundaries:
        outward, reach = boundary.reach(centre, radius)
        normal = np.where(reach < room, outward, normal)
        room = np.where(reach < room, reach, room)
    return Disks(centre, radius, normal, room)

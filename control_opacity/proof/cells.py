"""Square cells of the upper half plane, which is all that real data needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, TINY
from ..problem.region import Region

_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])

#: Cells are split three by three, so that the real axis always runs through centres.
CHILDREN = 9
_OFFSETS = (np.array([-2, 0, 2]) + np.array([[0], [2j], [-2j]])).ravel() / 3


class Cells(NamedTuple):
    """Squares with their centres and half widths, a lower bound proved on each, and a g and weights to try."""

    centre: Array
    half: Array
    bound: Array
    g: Array
    weights: Array

    @classmethod
    def about(cls, centres: Array, half: Array | float, weights: int) -> Cells:
        """Return cells on which nothing is proved yet."""
        zeros = np.zeros(len(centres))
        return cls(centres + 0j, half + zeros, zeros, zeros + 1, np.zeros((len(centres), weights)))

    def split(self, region: Region) -> Cells:
        """Return the parts of these cells that may meet the region."""
        children = _OFFSETS[:3] if region.real else _OFFSETS
        centre = (self.centre[:, None] + self.half[:, None] * children).ravel()
        half = self.half / 3 + 2 * EPS * (abs(self.centre) + self.half)  # so that rounding leaves no crack
        parts = Cells(centre, *(np.repeat(part, len(children), 0) for part in (half, *self[2:])))
        outside = centre.imag + parts.half < 0
        for index in range(len(region.boundaries)):
            normal, depth = parts._cut(region, index)
            outside |= depth < -parts._extent(region, normal)
        return parts.take(~outside)

    def take(self, where: Array) -> Cells:
        """Return some of the cells."""
        return Cells(*(part[where] for part in self))

    def radius(self, region: Region) -> Array:
        """Return the radii of disks that cover the cells."""
        return self.half * (1 if region.real else np.sqrt(2) * (1 + EPS))

    def corners(self, region: Region) -> Array:
        """Return the offsets of the corners of a box around each cell's part of the region.

        Where an edge of the region cuts a cell, the box is turned to lie along it. Without this, a minimum
        on the edge would take as many cells as the value has digits to prove, not their logarithm.
        """
        count = len(self.half)
        turn, reach, share = np.ones(count, complex), self.half, np.ones(count)
        for index in range(len(region.boundaries)):
            normal, depth = self._cut(region, index)
            kept = depth / (self._extent(region, normal) + TINY)
            deeper = kept < share
            turn, reach, share = np.where(deeper, normal, turn), np.where(deeper, depth, reach), np.minimum(kept, share)
        extent = self._extent(region, turn)[:, None]
        along = np.where(_CORNERS.real > 0, np.maximum(reach[:, None], -extent), -extent)
        offsets = turn[:, None] * (along + 1j * extent * _CORNERS.imag)
        return offsets.real[:, ::2] if region.real else offsets

    def _cut(self, region: Region, index: int) -> tuple[Array, Array]:
        """Return a boundary's outward direction, and how far along it from each centre the region can reach."""
        boundary = region.boundaries[index]
        normal = boundary.normal(self.centre)
        size = abs(normal) + TINY
        rounding = 8 * EPS * (size * (abs(self.centre) + abs(boundary.center)) + abs(boundary.c))
        depth = (max(-boundary.a, 0) * self.radius(region) ** 2 + rounding - boundary.excess(self.centre)) / size
        return np.where(normal == 0, 1, normal / size), np.minimum(depth, 2 * self.half)

    def _extent(self, region: Region, direction: Array) -> Array:
        return self.half * (1 if region.real else abs(direction.real) + abs(direction.imag))

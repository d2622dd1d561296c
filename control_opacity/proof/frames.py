"""The equations of a zero on each cell, as a pencil whose entries are known to within an error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import TINY
from ..problem.region import Region


class Frames(NamedTuple):
    """On each cell, a zero has a vector k other than 0 with ``K k = d [right; 0] k``, for some ``|d| <= radius``.

    Its signals are ``out k``. Each entry of the true pencil, which may depend on d, is within `error` of this one,
    and each of the signals within `out_error`. The region leaves only ``Re(d / normal) <= depth * radius``, where
    the normal has the modulus 1.
    """

    K: Array
    right: Array
    radius: Array
    error: Array
    out: Array
    out_error: Array
    normal: Array
    depth: Array

    @classmethod
    def of(
        cls, K: Array, right: Array, radius: Array, error: Array | float, out: Array, out_error: Array | float = 0.0
    ) -> Frames:
        """Return frames whose parts may be the same for all cells."""
        right, out = (np.broadcast_to(M, (len(K), *M.shape[-2:])) for M in (right, out))
        error, out_error, whole = (
            np.broadcast_to(error, K.shape),
            np.broadcast_to(out_error, out.shape),
            np.ones(len(K)),
        )
        return cls(K, right, radius, error, out, out_error, whole, whole)

    def cut(self, region: Region, centres: Array) -> Frames:
        """Return the frames with the edge of the region that cuts deepest into each disk."""
        normal, depth = self.normal, self.depth
        for boundary in region.boundaries:
            outward, room = boundary.reach(centres, self.radius)
            deeper = (room < depth * self.radius) & (self.radius > 0)
            normal, depth = np.where(deeper, outward, normal), np.where(deeper, room / (self.radius + TINY), depth)
        return self._replace(normal=normal, depth=depth)

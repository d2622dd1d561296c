"""The points of the plane near which a least perturbation is likely to put its zero."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...problem.region import Region
from ...problem.scaled import Scaled

#: Points with no pattern, in units of the poles' moduli, which fill the gaps between the other seeds.
FILLERS = np.array([0, 0.37, -0.41, 1.13, -1.21, 2.9, -3.1, 0.43 + 0.61j, -0.57 + 0.49j, 0.11 + 1.7j])


def seed_points(scaled: Scaled, region: Region, zeros: Array) -> Array:
    """Return seeds in a bounded region: near the poles, the `zeros` of parts of the plant, and the region's corners."""
    poles = scaled.poles
    points = np.concatenate([poles, zeros, scaled.fixed.candidates])
    points = points[np.isfinite(points)]
    spread = extent(poles)
    outward = spread * 10.0 ** np.arange(1, np.log10(region.radius / spread), 2)
    points = np.concatenate([points, points.real, spread * FILLERS, outward, -outward, region.corners])
    return distinct(np.concatenate([scaled.fixed.zeros[region.contains(scaled.fixed.zeros)], region.nearest(points)]))


def extent(points: Array) -> float:
    """Return the largest modulus, or the size of A where the points are all near the origin, as for integrators."""
    return float(largest) if (largest := abs(points).max()) > 1e-3 else 1.0


def distinct(points: Array) -> Array:
    """Mirror the points into the upper half plane, and keep the first of those that nearly coincide."""
    points = points.real + 1j * abs(points.imag)
    points = np.where(points.imag < 1e-9 * abs(points), points.real, points)
    return points[np.sort(np.unique(points.astype(np.complex64), return_index=True)[1])]

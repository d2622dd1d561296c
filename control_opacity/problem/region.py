"""The part of the complex plane where the zero may lie."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, TINY

#: A point this far outside a boundary, relative to its modulus and the boundary's size, lies on it.
BOUNDARY_SLACK = 1e-12


class Boundary(NamedTuple):
    """The closed set ``a |s - center|^2 + b Re(s - center) + c <= 0``, with a real center.

    Disks, their outsides and half planes all have this form.
    The constructors make the left side a signed distance near the edge.
    """

    a: float
    b: float
    c: float
    center: float = 0.0

    @classmethod
    def disk(cls, radius: float, center: float = 0.0) -> Boundary:
        """Return the disk of this positive radius."""
        return cls(0.5 / radius, 0.0, -0.5 * radius, center)

    @classmethod
    def left_half_plane(cls, edge: float = 0.0) -> Boundary:
        """Return the set ``Re s <= edge``."""
        return cls(0.0, 1.0, 0.0, edge)

    def flipped(self) -> Boundary:
        """Return the other side, edge included."""
        return Boundary(-self.a, -self.b, -self.c, self.center)

    def excess(self, s: Array) -> Array:
        """Return the left side of the inequality."""
        offset = s - self.center
        return self.a * abs(offset) * abs(offset) + self.b * offset.real + self.c

    def normal(self, s: Array) -> Array:
        """Return the gradient of `excess`, as a complex number."""
        return 2 * self.a * (s - self.center) + self.b

    def reach(self, centres: Array, radius: Array) -> tuple[Array, Array]:
        """Return the outward direction at some centres, and how far along it the set can reach within a radius."""
        normal = self.normal(centres)
        size = abs(normal) + TINY
        rounding = 16 * EPS * (size * (abs(centres) + abs(self.center) + radius) + abs(self.c))
        room = (max(-self.a, 0) * radius**2 * (1 + 4 * EPS) + rounding - self.excess(centres)) / size
        return np.where(normal == 0, 1, normal / size), np.where(normal == 0, np.inf, room)

    def expanded(self) -> tuple[float, float, float]:
        """Return the coefficients of ``|s|^2``, ``Re s`` and 1."""
        a, b, c, center = self
        return a, b - 2 * a * center, c + (a * center - b) * center

    def crossings(self) -> list[float]:
        """Return the points where the edge meets the real axis."""
        return [self.center + float(x) for x in np.roots(self[:3]).real]


@dataclass(frozen=True)
class Region:
    """The intersection of some boundaries' insides, and perhaps of the real axis or one point.

    Attributes
    ----------
    boundaries : tuple of Boundary
    real : bool
        Whether the zero must be real.
    point : complex or None
        The only zero allowed. The other attributes are then at their defaults.
    """

    boundaries: tuple[Boundary, ...] = ()
    real: bool = False
    point: complex | None = None

    def contains(self, s: Array | complex, slack: Array | float = BOUNDARY_SLACK, scale: float = 0.0) -> Array:
        """Tell which points lie inside, to `slack` times their modulus plus `scale`."""
        s = np.asarray(s, complex)
        reach = slack * (abs(s) + scale)
        if self.point is not None:
            return np.minimum(abs(s - self.point), abs(s.conj() - self.point)) <= reach
        inside = abs(s.imag) <= (reach if self.real else np.inf)
        for boundary in self.boundaries:
            inside = inside & (boundary.excess(s) <= reach + slack * abs(boundary.c))
        return inside

    def real_span(self, low: float, high: float) -> tuple[float, float]:
        """Return an interval that holds the real parts of the region's points between these two."""
        for a, b, c, center in self.boundaries:
            is_half_plane = a == 0 and c == 0
            if is_half_plane and b > 0:
                high = min(high, center)
            elif is_half_plane:
                low = max(low, center)
        return low, high

    def nearest(self, s: Array | complex) -> Array:
        """Move each point into the region, by a short way."""
        s = np.asarray(s, complex)
        if self.point is not None:
            return np.full_like(s, self.point)
        s = s.real + 0j if self.real else s
        if not self.boundaries:
            return s
        options = [s] + [np.full_like(s, corner) for corner in self.corners]
        for a, _, c, center in self.boundaries:
            if a:
                offset = np.where(s == center, 1, s - center)
                options.append(center + np.sqrt(abs(c)) / np.sqrt(abs(a)) * (offset / abs(offset)))
            else:
                options.append(center + 1j * s.imag)
        stack = np.array(options)
        best = np.where(self.contains(stack), abs(stack - s), np.inf).argmin(0)
        return np.take_along_axis(stack, best[None], 0)[0]

    @cached_property
    def corners(self) -> Array:
        """The points of the region where an edge meets the real axis or another edge.

        A region with boundaries is empty exactly when it has no corner.
        """
        points = [complex(x) for boundary in self.boundaries for x in boundary.crossings()]
        for pair in combinations(self.boundaries, 2):
            (a, b, c), (d, e, f) = (boundary.expanded() for boundary in pair)
            determinant = a * e - b * d  # both edges are linear in |s|^2 and Re s
            if determinant:
                square = (b * f - c * e) / determinant
                x = (c * d - a * f) / determinant
                points.append(complex(x, np.sqrt(max(square - x * x, 0.0))))
        found = np.array(points, complex)
        return found[self.contains(found)]

    @property
    def radius(self) -> float:
        """A bound on the modulus of the region's points, or infinity."""
        if self.point is not None:
            return abs(self.point)
        disks = (boundary for boundary in self.boundaries if boundary.a > 0)
        return min((max(map(abs, disk.crossings())) for disk in disks), default=np.inf)

    def within(self, radius: float) -> Region:
        """Return the part of an extended region that lies within `radius` of the origin."""
        return Region((*self.boundaries, Boundary.disk(radius)), self.real)

    def scaled(self, unit: float) -> Region:
        """Return the region of ``s / unit``."""
        boundaries = tuple(Boundary(a * unit, b, c / unit, center / unit) for a, b, c, center in self.boundaries)
        return Region(boundaries, self.real, None if self.point is None else self.point / unit)

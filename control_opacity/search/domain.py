"""Where the search looks for a zero: at a few points, or in a near and a far part of the region."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.zeros import Equilibrated
from ..problem.region import Boundary, Region
from ..problem.scaled import Scaled
from .settings import SETTINGS
from .starts.seeds import distinct, seed_points


class Domain:
    """A scaled problem split into parts with bounded regions, and the seeds of each.

    `exact_points` are the only scaled points where the fixed rows allow a zero, if exact arithmetic has found that.
    `zeros` are those of square parts of the plant, which make good seeds. They are computed if they are not given.

    Attributes
    ----------
    points : ndarray or None
        The points to which the zero seems to be confined, if it is.
    near : Problem
        The problem in which the zero lies within `radius`, if the region is unbounded; else the whole problem.
    far : Problem or None
        The problem for the rest of an unbounded region, up to a horizon.
    """

    def __init__(self, scaled: Scaled, exact_points: Array | None = None, zeros: Array | None = None) -> None:
        problem = scaled.problem
        region = problem.region
        self._scaled = scaled
        self._zeros = zeros
        self.points = only_points(scaled, exact_points)
        self.radius = near_radius(region)
        self.near = problem
        self.far = None
        self.far_seeds = np.zeros(0, complex)
        if self.points is not None or region.radius < np.inf:
            return

        self.near = replace(problem, region=region.within(self.radius))
        # A plant whose own zeros are far out gets a horizon beyond them.
        stretch = SETTINGS.horizon / SETTINGS.near
        far_zeros = np.zeros(0) if zeros is None else zeros[(abs(zeros) > stretch) & (zeros.imag >= 0)]
        horizon = stretch * max(self.radius, abs(far_zeros).max(initial=0) / SETTINGS.near)
        hole = Boundary.disk(self.radius / 2).flipped()
        far_region = Region((*region.boundaries, hole), region.real).within(horizon)
        self.far = replace(problem, region=far_region)
        far_seeds = np.append(self.radius * np.array(SETTINGS.far_seeds, complex), far_zeros)
        self.far_seeds = far_seeds[far_region.contains(far_seeds)]

    @cached_property
    def seeds(self) -> Array:
        """The usual seeds of the near problem."""
        if self.points is not None:
            return self.points
        zeros = self._zeros
        if zeros is None:
            system = Equilibrated(self._scaled.problem.S, self._scaled.problem.n)
            zeros = system.structure.candidates * system.unit
        return seed_points(self._scaled, self.near.region, zeros)

    def split(self, points: Array) -> tuple[Array, Array]:
        """Return some points as seeds of the near problem and of the far one."""
        if self.far is None:
            return distinct(self.near.region.nearest(points)), np.zeros(0, complex)
        is_far = abs(points) > self.radius
        return distinct(self.near.region.nearest(points[~is_far])), distinct(self.far.region.nearest(points[is_far]))


def near_radius(region: Region) -> float:
    """Return the modulus up to which a scaled zero counts as near."""
    return float(SETTINGS.near * abs(region.corners).max(initial=1))


def only_points(scaled: Scaled, exact_points: Array | None) -> Array | None:
    """Return the points of the region to which the fixed rows seem to confine the zero, or None if they do not."""
    region = scaled.problem.region
    if region.point is not None:
        return np.array([region.point], complex)
    guesses = scaled.fixed.zeros[scaled.fixed.zeros.imag >= 0]
    if exact_points is None:
        if scaled.fixed.everywhere:
            return None
        # A multiple zero is computed as a ring, which may reach out of the region.
        return distinct(region.nearest(guesses[region.contains(guesses, 1e-3, 1.0)]))

    # A zero that holds only to rounding is not among the exact ones.
    guesses = guesses[region.contains(guesses, 1e-9, 1.0)]
    gaps = abs(guesses[:, None] - exact_points).min(1, initial=np.inf)
    others = guesses[gaps > cluster_radius(guesses)]
    return distinct(region.nearest(np.append(exact_points, others)))


def cluster_radius(zeros: Array) -> Array:
    """Return how far from each scaled zero another may lie and still be a part of the same multiple one."""
    return SETTINGS.cluster_radius * abs(zeros) + 1e-3

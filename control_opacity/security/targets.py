"""The values of s at which an attack counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..problem.region import Region

#: Numbers between 0 and 1 with no pattern, from which the samples are made.
SPREAD = np.array([0.61, 0.37, 0.83])


class Targets(NamedTuple):
    """A region, as the security index needs it.

    Attributes
    ----------
    region : Region
    samples : ndarray
        Some points of the region, at which to show an attack that exists at every s.
    isolated : bool
        Whether the region has no other points than these and their conjugates.
    perfect : bool
        Whether only the attacks that exist at every s count.
    discrete : bool
        Whether the plant is in discrete time.
    """

    region: Region
    samples: Array
    isolated: bool
    perfect: bool
    discrete: bool

    @classmethod
    def of(cls, region: Region, perfect: bool, A: Array, discrete: bool) -> Targets:
        """Sample a region, preferring steady oscillations at the pace of the plant."""
        pace = 1.0 if discrete else _pace(A)
        steady = np.exp(1j * SPREAD) if discrete else 1j * pace * SPREAD
        corners = region.corners if region.point is None else np.array([region.point])
        wishes = [steady, -pace * SPREAD, pace * SPREAD]
        for corner in corners:
            wishes += [corner + wish for wish in wishes[:3]]
            wishes += [corner + SPREAD * (other - corner) for other in corners]
        samples = region.nearest(np.concatenate(wishes))
        samples = samples[region.contains(samples)]
        for corner in corners:
            samples = samples[~Region(point=corner).contains(samples, scale=abs(corners).max())]
        if len(samples):
            return cls(region, np.array(list(dict.fromkeys(samples))), False, perfect, discrete)
        if perfect:  # the rank at a given point may not be the normal one
            return cls(region, np.append(corners, steady), False, perfect, discrete)
        return cls(region, np.unique(corners), True, perfect, discrete)

    @property
    def everything(self) -> bool:
        """Whether the region is the whole plane."""
        return self.region == Region()

    def worst_first(self, zeros: Array) -> Array:
        """Return one zero of each conjugate pair, from the one whose motion grows fastest."""
        upper = np.unique(zeros[zeros.imag >= 0])
        growth = abs(upper) if self.discrete else upper.real
        return upper[np.argsort(-growth, kind="stable")]


def _pace(A: Array) -> float:
    """Return a typical modulus of the poles that move, to one digit, or 1."""
    moduli = abs(np.linalg.eigvals(A))
    moving = moduli[moduli > np.sqrt(np.finfo(float).eps) * abs(A).max(initial=0)]
    return float(f"{np.median(moving):.0e}") if len(moving) else 1.0

"""Disks that hold the zeros of a system. A multiple zero is computed as a ring, which may be wide."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .residual import TriangularPencil
from .zeros import Equilibrated

#: A simple zero of equilibrated data is taken to be this accurate at least, relative to its modulus and the size of A.
ZERO_ACCURACY = 1e-9

#: A disk grows by this factor at a time.
GROWTH = 3.0

#: The points on the edge of a disk at which the pencil must have regained its rank.
_EDGE = np.exp(1j * (0.7 + 2 * np.pi / 3 * np.arange(3)))


class Disks(NamedTuple):
    """The zeros in the upper half plane, their errors, and the means of the rings, which are far more accurate."""

    centres: Array
    radii: Array
    means: Array


def zero_disks(S: Array, n: int, zeros: Array) -> Disks:
    """Grow a disk about each computed zero of a system that is not wide, until its edge is clear of rounding."""
    upper = zeros[zeros.imag >= 0]
    if not len(upper):
        return Disks(upper, np.zeros(0), upper)
    system = Equilibrated(S, n, None)
    pencil, radii = TriangularPencil(system.S, n), ZERO_ACCURACY * (system.unit + abs(upper))
    for index, zero in enumerate(upper):
        size = system.unit + abs(zero)
        while radii[index] < size:
            edge = (zero + radii[index] * _EDGE[: 1 if radii[index] <= ZERO_ACCURACY * size else None]) / system.unit
            if all(pencil.newton(point)[0] > system.tol for point in edge):
                break
            radii[index] *= GROWTH
    members = abs(upper[:, None] - zeros) <= radii[:, None]
    rings = members.sum(1) > 1
    means = members[rings] @ zeros / members[rings].sum(1)
    means = np.where(abs(means.imag) < radii[rings] * ZERO_ACCURACY, means.real, means.real + 1j * abs(means.imag))
    return Disks(upper, radii, np.unique(means))

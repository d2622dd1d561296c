"""Every spelling of a region, read into one `Region`."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Complex, Real
from typing import Any

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, power_of_two
from .labelled import check_unmasked
from .region import Boundary, Region

#: A region's edges are quadratic in s, so the squares of its sizes must neither overflow nor vanish.
LARGEST_SIZE = 1e150


@dataclass(frozen=True)
class Disk:
    """The region ``abs(s - center) <= radius`` of the complex plane.

    It keeps the zero, and with it the speed of the masking input, within
    bounds. Where the distance is only approached as the zero runs to infinity,
    a disk gives a problem whose least perturbation exists.

    Parameters
    ----------
    radius : float
        Zero for the centre alone.
    center : float, optional
        Real, because the zeros of a real plant come in conjugate pairs.

    Raises
    ------
    ValueError
        If the radius is negative, or a number is not finite or too extreme to be squared.
    TypeError
        If a number is not real.

    Examples
    --------
    The zero of ``(s + 3) / (s + 1)`` moves to the disk's edge, at -2.

    >>> import control as ct
    >>> import control_opacity as co
    >>> result = ct.ss(-1, 1, 2, 1).opacity_distance("C", region=co.Disk(2))
    >>> round(result.distance, 6), round(result.zero.real, 6)
    (1.0, -2.0)
    """

    radius: float
    center: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Real) or isinstance(value, bool):
                raise TypeError(f"the {name} of a Disk must be a real number, not {value!r}")
            vars(self)[name] = _finite(value, f"the {name} of a Disk").real
        if self.radius < 0:
            raise ValueError(f"a Disk of negative radius ({self.radius:g}) is an empty region; pass a positive radius")
        if 0 < self.radius < 1 / LARGEST_SIZE:
            raise ValueError(f"the radius of a Disk must be 0 or at least {1 / LARGEST_SIZE:g}, not {self.radius:g}")


@dataclass(frozen=True)
class Growth:
    """The region in which the hidden motion goes as ``exp(rate * t)``, with the rate between two values.

    In continuous time the rate is the real part of the zero. In discrete time it is ``log(abs(z)) / dt``, and
    is per step where ``dt`` is True. A small positive `at_least` keeps a grid's reference angle or a controller's
    integrator from counting as an attack. A negative one asks that a hidden difference fade no faster than that.

    Parameters
    ----------
    at_least, at_most : float, optional
        The ends belong to the region, and may be equal. None or an infinite number leaves a side open.

    Raises
    ------
    ValueError
        If `at_least` is above `at_most`, or a rate is NaN or too large to be squared.
    TypeError
        If a rate is not a real number.

    Examples
    --------
    A speedometer never shows the position. For a hidden motion that grows, the plant has to change.

    >>> import control as ct
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, -1]], [[0], [0]], [[0, 1]], 0)
    >>> cart.opacity_distance("A", region="unstable").distance
    0.0
    >>> round(cart.opacity_distance("A", region=co.Growth(at_least=0.1)).distance, 6)
    0.1
    """

    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        for name, open_end in (("at_least", -np.inf), ("at_most", np.inf)):
            rate = getattr(self, name)
            if not isinstance(rate, Real | None) or isinstance(rate, bool):
                raise TypeError(f"{name} of a Growth must be a real number or None, not {rate!r}")
            is_open = rate is None or rate == open_end
            vars(self)[name] = None if is_open else _finite(rate, f"{name} of a Growth").real
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError(f"{self!r} is an empty region; at_least must not be above at_most")


def _finite(number: Any, name: str) -> complex:
    # An integer is compared as it is, because it may be too large to convert.
    if not abs(number if isinstance(number, int) else complex(number)) <= LARGEST_SIZE:
        raise ValueError(f"{name} must be finite and at most {LARGEST_SIZE:g} in size, not {number}")
    return complex(number)


def stability_boundary(dt: float | None) -> Boundary:
    """Return the closed stable set of a time base."""
    return _growing_at_most(0.0, dt)


def _growing_at_most(rate: float, dt: float | None) -> Boundary:
    """Return the closed set of the modes that grow no faster than ``exp(rate * t)``."""
    if dt is None:
        raise ValueError(
            "the regions 'stable', 'unstable' and Growth need a time base, but the system has dt=None; "
            "build it with dt=0 for continuous time, or with dt=True or the sampling time for discrete time"
        )
    if not dt:
        return Boundary.left_half_plane(rate)
    if abs(rate * dt) > np.log(LARGEST_SIZE):
        raise ValueError(
            f"the rate {rate:g} of a Growth means the factor exp({rate * dt:g}) in each step, which is out of range; "
            "pass a rate nearer to 0, or None to leave that side open"
        )
    return Boundary.disk(float(np.exp(rate * dt)))


def bandwidth(A: Array) -> float:
    """Return twice the largest modulus of a pole. If all poles are 0, the norm of A stands in for it, or else 1."""
    largest = 0.0 if _is_nilpotent(A) else abs(np.linalg.eigvals(A)).max()
    return 2 * float(largest or np.linalg.norm(A, 2) or 1)


def _is_nilpotent(A: Array) -> bool:
    """Tell whether a power of A is zero. Its computed eigenvalues would not tell, because rounding scatters them."""
    power = A / power_of_two(abs(A).max())
    for _ in range(len(A).bit_length()):
        if abs(power.trace()) > len(A) * EPS * abs(power).max():  # each power of a nilpotent matrix has the trace 0
            return False
        power = power @ power
        power /= power_of_two(abs(power).max())
    return not power.any()


def parse_region(region: Any, dt: float | None, A: Array | None = None) -> Region:
    """Return the set in which all parts of the user's `region` hold, for a plant with this time base and A."""
    boundaries = []
    points = []
    real = False
    for part in region_parts(region):
        word = part.lower() if isinstance(part, str) else None
        if word == "real":
            real = True
        elif word in ("stable", "unstable"):
            stable = stability_boundary(dt)
            boundaries.append(stable if word == "stable" else stable.flipped())
        elif word == "bandwidth" and A is not None:
            boundaries.append(Boundary.disk(bandwidth(A)))
        elif isinstance(part, Growth):
            if part.at_least is not None:
                boundaries.append(_growing_at_most(part.at_least, dt).flipped())
            if part.at_most is not None:
                boundaries.append(_growing_at_most(part.at_most, dt))
        elif isinstance(part, Disk) and part.radius:
            boundaries.append(Boundary.disk(part.radius, part.center))
        elif isinstance(part, Disk):
            points.append(complex(part.center))
        elif isinstance(part, Complex) and not isinstance(part, bool):
            points.append(_finite(part, "a point given as the region"))
        else:
            raise (TypeError if word is None else ValueError)(
                f"unknown region {part!r}; pass 'stable', 'unstable', 'real', 'bandwidth', a Disk, a Growth, "
                "a number, or a list of these"
            )

    area = Region(tuple(dict.fromkeys(boundaries)), real)
    if points:
        point = Region(point=complex(points[0].real) if real else points[0])
        if area.contains(points[0]) and point.contains(np.array(points)).all():
            return point
    elif len(area.boundaries) < 2 or area.corners.size:
        return area
    raise ValueError(
        f"the region {region!r} is empty: the zero must lie in all its parts at once; "
        "drop or widen one, or make one call for each"
    )


def region_parts(region: Any) -> list[Any]:
    """Return the user's region as a flat list."""
    check_unmasked(region, "region")
    if isinstance(region, np.ndarray):
        region = region.tolist()
    if isinstance(region, list | tuple):
        return [part for item in region for part in region_parts(item)]
    return [] if region is None else [region]

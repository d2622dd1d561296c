"""The points of the plane near which a least perturbation is likely to put its zero."""

from __future__ import annotations

from itertools import chain, zip_longest

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY
from ...problem.region import Region
from ...problem.scaled import Scaled
from ..settings import SETTINGS


def seed_points(scaled: Scaled, region: Region, zeros: Array) -> Array:
    """Return seeds in a bounded region: near the poles, the `zeros` of parts of the plant, and the region's corners.

    The zeros of the fixed rows come first, and then the seeds for a secret, since a large plant cannot try all.
    """
    near_plant = np.concatenate([scaled.poles, zeros, scaled.fixed.candidates])
    near_plant = near_plant[np.isfinite(near_plant)]
    spread = _extent(scaled.poles)
    fillers = spread * np.array(SETTINGS.real_fillers + SETTINGS.complex_fillers)
    outward = spread * 10.0 ** np.arange(1, np.log10(region.radius / spread), 2)
    points = np.concatenate([near_plant, near_plant.real, fillers, outward, -outward, region.corners])
    if scaled.problem.secret is not None:
        points = np.append(_secret_seeds(scaled, region), points)
    fixed_zeros = scaled.fixed.zeros[region.contains(scaled.fixed.zeros)]
    return distinct(np.concatenate([fixed_zeros, region.nearest(points)]))


def distinct(points: Array) -> Array:
    """Mirror the points into the upper half plane, and keep the first of those that nearly coincide."""
    points = points.real + 1j * abs(points.imag)
    points = np.where(points.imag < 1e-9 * abs(points), points.real, points)
    _, first = np.unique(points.astype(np.complex64), return_index=True)
    return points[np.sort(first)]


def _extent(poles: Array) -> float:
    """Return the largest modulus, or the size of A where the poles are all near the origin, as for integrators."""
    largest = float(abs(poles).max())
    return largest if largest > 1e-3 else 1.0


def _secret_seeds(scaled: Scaled, region: Region) -> Array:
    """Return seeds for a secret, so ordered that any first few of them are a fair sample.

    A small share is cheapest near a pole whose mode has it already, and a large one near a pole of the secret states
    on their own. Between the two the cost varies slowly with s, and a scan of the real axis finds its valleys.
    """
    problem = scaled.problem
    assert problem.secret is not None
    A = problem.S[: problem.n, : problem.n]
    inside = problem.secret.inside / (abs(problem.secret.inside).max(1, keepdims=True) + TINY)
    own_poles = np.linalg.eigvals(inside @ A @ np.linalg.pinv(inside))
    kinds = [_real_scan(scaled.poles), own_poles]
    if scaled.modes is not None:
        poles = scaled.modes.poles
        eigenvectors = scaled.modes.V[:, len(scaled.modes.core) :]
        by_share = poles[np.argsort(-problem.secret.share_of(eigenvectors.T), kind="stable")]
        by_share = by_share[: SETTINGS.secret_poles]
        kinds += [by_share, by_share.real]
    kinds = [distinct(region.nearest(points)) for points in kinds]
    in_turn = chain.from_iterable(zip_longest(*kinds))
    return np.array([s for s in in_turn if s is not None], complex)


def _real_scan(poles: Array) -> Array:
    """Return real points among the poles and at their time scales, first far apart and then in the gaps."""
    fractions = _coarse_to_fine(SETTINGS.scan_points)
    among_poles = np.quantile(poles.real, fractions)
    fastest = _extent(poles)
    slowest = abs(poles[abs(poles) > 1e-9 * fastest]).min(initial=fastest)
    time_scales = slowest / 3 * (9 * fastest / slowest) ** fractions
    return np.append(0, np.column_stack([among_poles, -time_scales, time_scales]))


def _coarse_to_fine(count: int) -> Array:
    """Return the van der Corput sequence 1/2, 1/4, 3/4, 1/8, 5/8 and so on."""
    reversed_digits = [f"{index:b}"[::-1] for index in range(1, count + 1)]
    return np.array([int(digits, 2) / 2 ** len(digits) for digits in reversed_digits])

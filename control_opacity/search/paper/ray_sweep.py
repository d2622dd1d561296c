"""The paper's Algorithm 1: lower a level until no ray from the origin has a point below it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, pairwise
from numbers import Complex
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS
from ...problem.checks import check_count
from ...problem.problem import Problem
from ...problem.region import Region
from ...problem.scaled import Scaled
from ...runtime.clock import Clock, checkpoint, until
from ..domain import only_points
from ..starts.pointwise import starts_at
from .common import Best, check_between, check_inputs, check_size, default_answer
from .level_sets import LevelSets

#: The most rows and columns of the system matrix together. One eigenvalue problem cannot be interrupted, and takes up
#: to a second at this size.
MOST_SIZE = 200

#: The least angle step. It gives 300,000 rays, each with an eigenvalue problem in every round.
FINEST_STEP = 1e-5

#: In an unbounded region the rays end at this many times the size of A. Farther out, the norm has all but
#: reached its limit, and the perturbation is hard to tell from rounding.
REACH = 1e4

#: How many of the lowest points are tried, in turn, for a perturbation that passes verification.
ATTEMPTS = 6

#: A perturbation this near the norm predicted for its point is the one sought. The prediction is a little low
#: where the feasible s form a curve, since g stops short of zero.
AS_PREDICTED = 1e-3


class Segment(NamedTuple):
    """The points ``r * direction`` with r from `low` to `high`, and the g with which to bound the norm there."""

    direction: Array
    low: float
    high: float
    g: float = 1.0

    @property
    def middle(self) -> Array:
        """The trial point: halfway on a scale that is linear near the origin, and logarithmic far out."""
        return self.direction * np.sinh((np.arcsinh(self.low) + np.arcsinh(self.high)) / 2)


def ray_sweep(
    problem: Problem,
    *,
    angle_step: float = 0.01,
    tolerance: float = 1e-6,
    start: complex | None = None,
    max_iterations: int = 100,
) -> tuple[Array, complex] | None:
    """Return the least perturbation whose zero lies on one of the rays or is a zero of the fixed rows.

    Parameters
    ----------
    problem : Problem
        Its mask is a rectangle, and its norm the spectral one.
    angle_step : float
        The angle between neighbouring rays, in radians.
    tolerance : float
        A ray drops out once it cannot lower the norm by this share.
    start : complex or None
        The first point, which sets the first level. By default, the best of the poles.
    max_iterations : int
        The most rounds, for the real axis and again for the other rays.

    Returns
    -------
    (delta, zero) or None
    """
    check_between(angle_step, "angle_step", FINEST_STEP, np.pi)
    check_between(tolerance, "tolerance", 0, 1)
    max_iterations = check_count(max_iterations, "option max_iterations", 1)
    if start is not None and not (isinstance(start, Complex) and np.isfinite(complex(start))):
        raise ValueError(f"option start must be a finite point of the complex plane, or None, not {start!r}")
    check_size(problem, "ray-sweep", MOST_SIZE)
    scaled = Scaled.of(problem)
    check_inputs(scaled, "ray-sweep")
    _check_problem(problem)
    best = Best(scaled)
    region = scaled.problem.region

    # Remark 1. The norm dips at the zeros of the fixed rows, which no ray meets. They may be the only feasible points.
    has_rays = False
    with until(problem.clock):
        points = only_points(scaled, None)
        has_rays = points is None
        if points is None:
            zeros = scaled.fixed.zeros[scaled.fixed.zeros.imag >= 0]
            points = zeros[region.contains(zeros, EPS**0.5, 1.0)]
        for s in points:
            checkpoint()
            _place_zero(best, s)
    if not has_rays:
        return best.answer

    if region.radius == np.inf:
        region = region.within(REACH * abs(region.corners).max(initial=1))
    sets = LevelSets(scaled.problem)
    first = scaled.poles if start is None else np.array([complex(start) / scaled.unit])
    first = region.nearest(first.real + 1j * abs(first.imag))
    angles = np.arange(0) if region.real else np.arange(angle_step, np.pi - FINEST_STEP, angle_step)
    # The norm jumps at the real axis, so that is swept on its own. The lower half plane mirrors the upper.
    for directions, starts in (
        (np.array([1.0, -1.0]), first.real[region.contains(first.real)]),
        (np.exp(1j * angles), first[first.imag > 0]),
    ):
        lowest: list[tuple[float, complex]] = []
        with until(problem.clock):
            segments = _inside(region, directions)
            for value, s in _sweep(sets, segments, starts, best.distance / scaled.gain, tolerance, max_iterations):
                lowest.insert(0, (value * scaled.gain, s))
        _place_the_lowest(best, lowest, tolerance)
    return best.answer


def _place_the_lowest(best: Best, lowest: list[tuple[float, complex]], tolerance: float) -> None:
    """Try the points that a sweep has found, lowest first, until one gives the norm that was predicted for it.

    The first is tried even when the time is up, or the sweep would have been for nothing.
    """
    clock = Clock()
    for value, s in lowest[:ATTEMPTS]:
        if best.distance <= value * (1 + tolerance):
            return
        with until(clock):
            checkpoint()
            _place_zero(best, s)
        if best.distance <= value * (1 + AS_PREDICTED):
            return
        clock = best.scaled.original.clock


def _check_problem(problem: Problem) -> None:
    if not problem.structure.is_rectangle:
        raise ValueError(
            "method 'ray-sweep' needs a mask that is a rectangle, with every entry free in some rows and columns; "
            "free the whole rectangle, or pass method='rank-relaxation' or method='auto'"
        )
    if problem.norm != 2:
        raise ValueError(
            "method 'ray-sweep' cannot minimise the Frobenius norm, since its level sets are those of the spectral "
            "norm; pass norm=2, or method='rank-relaxation' or method='auto'"
        )


def _inside(region: Region, directions: Array) -> list[Segment]:
    """Return the parts of the rays that lie in a bounded region."""
    segments = []
    for direction in directions:
        checkpoint()
        roots = [np.roots([a, b * direction.real, c]) for a, b, c in (edge.expanded() for edge in region.boundaries)]
        ends = np.unique(np.concatenate([[0], *roots]).real.clip(0))
        pieces = (Segment(direction, low, high) for low, high in pairwise(ends))
        segments += [piece for piece in pieces if region.contains(piece.middle)]
    return segments


def _sweep(
    sets: LevelSets, segments: list[Segment], starts: Array, level: float, tolerance: float, rounds: int
) -> Iterator[tuple[float, complex]]:
    """Yield each point that lowers the level, after its norm."""
    if not segments:
        return
    points = starts if len(starts) else np.array([segments[len(segments) // 2].middle])  # Step 1
    for finished_rounds in range(rounds + 1):
        values, g = sets.values(points)
        lowest = values.argmin()
        if values[lowest] < level:
            level = values[lowest]
            yield level, complex(points[lowest])
        if finished_rounds == rounds:
            return
        # Step 6. A g is sharp only near its own point, so each segment takes that of its trial point, which the
        # next cut then removes. At first all take that of the best start.
        if finished_rounds == 0:
            g = np.full(len(segments), g[lowest])
        segments = [segment._replace(g=own) for segment, own in zip(segments, g)]
        segments = _cut(sets, segments, min(level, 1 / EPS) * (1 - tolerance))  # Steps 3 and 4
        if not segments:  # Step 7
            return
        points = np.array([segment.middle for segment in segments])  # Step 5


def _cut(sets: LevelSets, segments: list[Segment], level: float) -> list[Segment]:
    """Return the parts of the segments on which their bound is below the level."""
    pieces = []
    for segment in segments:
        checkpoint()
        sets.clock.report(level, 0.0)
        r = sets.crossings(segment.direction, segment.g, level)
        ends = [segment.low, *r[(segment.low < r) & (r < segment.high)], segment.high]
        pieces += [segment._replace(low=low, high=high) for low, high in pairwise(ends)]
    below = sets.below(np.array([piece.middle for piece in pieces]), np.array([piece.g for piece in pieces]), level)
    kept: list[Segment] = []
    for piece in compress(pieces, below):
        if kept and (kept[-1].direction, kept[-1].high) == (piece.direction, piece.low):
            piece = piece._replace(low=kept.pop().low)  # it was another singular value that crossed the level
        kept.append(piece)
    return kept


def _place_zero(best: Best, s: complex) -> None:
    """Offer the least perturbation that has its zero at this scaled point: the paper's Sub-problem 1."""
    scaled = best.scaled
    zero = complex(scaled.original.region.nearest(s * scaled.unit))
    exact = default_answer(replace(scaled.original, region=Region(point=zero)))
    if exact is not None:
        best.offer(*exact)
    else:  # Where the feasible s form a curve, s is only beside it, and the last correction moves it there.
        near = starts_at(scaled.problem, np.array([s], complex), variants=1)
        for theta in near.theta:
            best.offer(theta * scaled.gain, zero)

"""The points of a distance map: its window, its grid, and the special points that a grid would miss."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Array
from ..linalg.stacks import RANK_TOLERANCE, chunks
from ..problem.checks import real_matrix
from ..problem.problem import Verdict
from ..problem.question import Question
from ..problem.region_forms import LARGEST_SIZE
from ..problem.scaled import Scaled
from ..runtime.clock import Clock, checkpoint, until
from .distance_map_values import PointValues, longest_step

#: The default points along each side of the grid, for a plant of up to `SMALL_PLANT` states.
MOST_POINTS = 200

#: A larger plant gets fewer points in proportion, so that the time stays in seconds.
SMALL_PLANT = 6

#: No plant gets fewer.
FEWEST_POINTS = 20

#: The real axis is sampled this many times as densely, because its wells are narrow and its points cheap.
AXIS_DENSITY = 4

#: The default window leaves out what is this many times farther out than the optimum and the slowest pole.
REACH = 10.0

#: The room around what the default window shows, as a share of its size.
MARGIN = 0.25

#: The lower and the upper end of one side of the window.
Limits = tuple[float, float]


def checked_limits(value: Any, name: str) -> Limits | None:
    """Check one side of the user's window."""
    if value is None:
        return None
    ends = real_matrix([value] if np.isscalar(value) else value, name, (1, -1)).ravel()
    if len(ends) != 2 or not -LARGEST_SIZE <= ends[0] < ends[1] <= LARGEST_SIZE:
        raise ValueError(f"{name} must be the window's lower and upper limit, such as (-5, 5), not {value!r}")
    return float(ends[0]), float(ends[1])


def default_points(states: int) -> int:
    """Return the default number of points along each side."""
    return int(np.clip(MOST_POINTS * SMALL_PLANT / states, FEWEST_POINTS, MOST_POINTS))


def default_window(question: Question, scaled: Scaled, optimum: Verdict) -> tuple[Limits, Limits]:
    """Return the default limits of the real and of the imaginary part."""
    n = question.plant.n
    poles = optimum.poles
    if poles is None:
        poles = scaled.unit * np.linalg.eigvals(scaled.problem.S[:n, :n])
    speeds = np.abs(poles)
    at_origin = speeds <= np.sqrt(RANK_TOLERANCE) * scaled.unit  # rounding moves a double integrator so far
    slowest = scaled.unit if at_origin.all() else speeds[~at_origin].min()

    is_discrete = bool(question.plant.dt)
    shown = np.array([0, optimum.zero or 0], complex)
    if is_discrete:
        shown = np.append(shown, [-1, 1, 1j])
    others = np.concatenate([poles, question.problem.region.corners])
    reach = REACH * max(abs(shown).max(), slowest)
    shown = np.append(shown, others[np.abs(others) <= reach])

    left = shown.real.min()
    right = shown.real.max()
    height = np.abs(shown.imag).max()
    least_size = 0 if is_discrete else slowest
    margin = MARGIN * max(right - left, 2 * height, least_size)
    height = max(height, margin) + margin
    return (left - margin, right + margin), (-height, height)


def spaced(low: float, high: float, count: int) -> Array:
    """Return equally spaced numbers that are exactly symmetric if their limits are, and exactly zero if nearly so."""
    grid = (low + high) / 2 + (high - low) / 2 * (np.arange(1 - count, count, 2) / (count - 1))
    return np.where(abs(grid) > RANK_TOLERANCE * (high - low), grid, 0.0)


class Survey:
    """The points of a map, and the values found there so far. The others are NaN.

    Attributes
    ----------
    real, imag : ndarray
        The coordinates of the grid.
    axis, axis_values : ndarray
        A finer grid on the real axis, with the optimum and the dips that lie on it.
    dips, dip_values : ndarray
        The zeros of the plant and of its fixed rows, at which the value may drop alone.
    dead_input : float
        The least norm that cancels an input, where that hides nothing.
    is_accurate : bool
        As in `PointValues`.
    done : float
        The share of the points that have been evaluated.
    """

    def __init__(self, real: Array, imag: Array, optimum: complex | None) -> None:
        self.real = real
        self.imag = imag
        self.dead_input = np.inf
        self.is_accurate = True
        self.done = 0.0
        self._optimum = optimum
        self._heights, self._mirror = np.unique(abs(imag), return_inverse=True)  # conjugate points have one value
        self._upper_values = np.full((len(self._heights), len(real)), np.nan)
        self._place_dips(np.zeros(0, complex))

    @property
    def grid_values(self) -> Array:
        """The values on the grid, with a row for each imaginary part."""
        return self._upper_values[self._mirror]

    def run(self, scaled: Scaled, clock: Clock, advance: Callable[[float], Any]) -> None:
        """Evaluate the dips, the axis and the grid in that order, for as long as there is time."""
        with until(clock.earlier(longest_step(scaled))), np.errstate(all="ignore"):
            checkpoint()
            values_at = PointValues(scaled)
            self.is_accurate = values_at.is_accurate
            self._place_dips(scaled.unit * np.append(scaled.fixed.zeros, values_at.zeros))
            if not values_at.everywhere:
                self.dead_input = values_at.dead_input()
            upper = (self.real + 1j * self._heights[:, None]).ravel()
            total = len(self.dips) + len(self.axis) + len(upper)
            evaluated = 0
            for points, values in (
                (self.dips, self.dip_values),
                (self.axis + 0j, self.axis_values),
                (upper, self._upper_values.reshape(-1)),
            ):
                for part in chunks(len(points), values_at.entries):
                    checkpoint()
                    values[part] = values_at(points[part])
                    evaluated += len(points[part])
                    self.done = evaluated / total
                    advance(len(points[part]) / total)

    def _place_dips(self, zeros: Array) -> None:
        """Keep the zeros in the window, or on the real axis under it, and lay the axis through them."""
        left, right = self.real[[0, -1]]
        bottom, top = self.imag[[0, -1]]
        zeros = np.unique(zeros.astype(complex))
        in_height = (zeros.imag == 0) | ((bottom <= zeros.imag) & (zeros.imag <= top))
        self.dips = zeros[in_height & (left <= zeros.real) & (zeros.real <= right)]
        self.dip_values = np.full(len(self.dips), np.nan)

        wells = self.dips if self._optimum is None else np.append(self.dips, self._optimum)
        wells = wells.real[(wells.imag == 0) & (left <= wells.real) & (wells.real <= right)]
        self.axis = np.union1d(spaced(left, right, AXIS_DENSITY * (len(self.real) - 1) + 1), wells)
        self.axis_values = np.full(len(self.axis), np.nan)

"""Local methods for a smooth cost under a few constraints ``margin >= 0``.

The methods return where they ended, which need not meet the constraints. A search therefore notes the good points
as they are evaluated, and so also keeps them when the time runs out.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._typing import Array
from ...linalg.stacks import TINY
from ...runtime.clock import checkpoint
from .settings import SETTINGS

#: A function of the variables, with its gradient.
Cost = Callable[[Array], tuple[float, Array]]

#: What is added to the cost of a point without margins, so that a line search steps back.
FAILED = 1e3

#: The first weight of the augmented Lagrangian's penalty, and its growth at each update.
FIRST_PENALTY = 10.0
PENALTY_GROWTH = 2.0

#: The pairs of gradients from which L-BFGS builds its curvature.
MEMORY = 30


class Point(NamedTuple):
    """The margins at one point, a function for their derivatives, and the most that each can be asked to be."""

    margins: Array
    differentiate: Callable[[], Array]
    room: Array | float = np.inf

    def excess(self, aim: float) -> Array:
        """Return by how much each margin is above an aim."""
        return self.margins - np.minimum(aim, self.room)

    def shortfall(self, aim: float = 0.0) -> float:
        """Return how far the margins together fall short of an aim."""
        return float(np.linalg.norm(np.minimum(self.excess(aim), 0)))


class Constraints:
    """The margins over a box of variables. The last point is kept, since a method asks for it more than once."""

    def __init__(self, evaluate: Callable[[Array], Point | None], bounds: Array) -> None:
        self._evaluate = evaluate
        self.bounds = bounds
        self._x = np.zeros(0)
        self._point: Point | None = None
        self._slopes: Array | None = None

    def at(self, x: Array) -> Point | None:
        """Return the margins at the nearest point of the box, or None if there are none."""
        checkpoint()
        x = np.clip(x, *self.bounds)
        if not np.array_equal(x, self._x):
            self._x = x
            self._slopes = None
            self._point = None
            try:
                point = self._evaluate(x) if np.isfinite(x).all() else None
            except (FloatingPointError, np.linalg.LinAlgError):
                return None
            if point is not None and np.isfinite(point.margins).all():
                self._point = point
        return self._point

    def slopes(self, x: Array) -> Array:
        """Return a row of derivatives for each margin, or raise a FloatingPointError."""
        point = self.at(x)
        if point is None:
            raise FloatingPointError("there are no margins here")
        if self._slopes is None:
            try:
                self._slopes = np.nan_to_num(point.differentiate(), posinf=0, neginf=0)
            except np.linalg.LinAlgError as error:
                raise FloatingPointError("there are no derivatives here") from error
        return self._slopes


def restore(constraints: Constraints, x: Array, aim: float, reach: float) -> Array:
    """Move to a nearby point that meets the constraints, or comes nearer to that.

    A margin is about the log of a gain that must be small. So the squared excess of those gains is nearly quadratic,
    also in the narrow valley that fine sensors leave, and L-BFGS minimises it. The first step is Newton's, or `reach`.
    """
    start = constraints.at(x)
    if start is None or not start.shortfall(aim / 2):
        return x
    first_excess = np.linalg.norm(np.expm1(np.maximum(-start.excess(aim), 0)))

    def squared_excess(x: Array) -> tuple[float, Array]:
        point = constraints.at(x)
        if point is None:
            return FAILED, np.zeros(len(x))
        if not point.shortfall(aim / 2):
            return 0.0, np.zeros(len(x))
        gains = np.exp(np.maximum(-point.excess(aim), 0))
        excess = (gains - 1) / first_excess
        return float(excess @ excess), -2 * (excess * gains / first_excess) @ constraints.slopes(x)

    newton_step = 2 / (float(np.linalg.norm(squared_excess(x)[1])) + TINY)
    return _limited_memory(squared_excess, x, min(newton_step, reach), constraints.bounds, SETTINGS.restoring_steps, 0)


def sequential_quadratic(
    constraints: Constraints,
    x: Array,
    unit: float,
    tolerance: float,
    cost: Cost | None = None,
    pieces: Callable[[Array], tuple[Array, Array]] | None = None,
) -> Array:
    """Minimise by SLSQP either a smooth `cost`, or the largest of some `pieces`, which come with their derivatives.

    Both take the variables divided by `unit`. The largest piece is bounded by one more variable, the last.
    """
    start = constraints.at(x)
    if start is None:
        return x
    size = len(x)
    aim = 2 * tolerance

    # The box goes in as constraints, since SciPy before 1.16 warns when SLSQP passes a bound by rounding.
    low, high = constraints.bounds / unit
    sides = np.concatenate([-low, high])
    normals = np.vstack([np.eye(size), -np.eye(size)])[sides < np.inf]
    sides = sides[sides < np.inf]

    def objective(y: Array) -> float:
        value = y[-1] if cost is None else cost(y[:size])[0]
        return value + FAILED if constraints.at(unit * y[:size]) is None else value

    def gradient(y: Array) -> Array:
        return np.eye(1, len(y), size)[0] if cost is None else cost(y)[1]

    def inequalities(y: Array) -> Array:
        point = constraints.at(unit * y[:size])
        rows = [(point or start).excess(aim), sides + normals @ y[:size]]
        if pieces is not None and point is not None:
            rows.append(y[-1] - pieces(y[:size])[0])
        elif pieces is not None:
            rows.append(np.zeros(len(first_pieces)))
        return np.concatenate(rows)

    def jacobian(y: Array) -> Array:
        rows = np.vstack([unit * constraints.slopes(unit * y[:size]), normals])
        if pieces is None:
            return rows
        slopes = pieces(y[:size])[1]
        return np.block([[rows, np.zeros((len(rows), 1))], [-slopes, np.ones((len(slopes), 1))]])

    y = x / unit
    if pieces is not None:
        first_pieces = pieces(y)[0]
        y = np.append(y, first_pieces.max())
    found = minimize(
        objective,
        y,
        jac=gradient,
        method="SLSQP",
        constraints={"type": "ineq", "fun": inequalities, "jac": jacobian},
        options={"ftol": tolerance, "maxiter": SETTINGS.iterations},
    )
    return np.clip(unit * found.x[:size], *constraints.bounds)


def augmented_lagrangian(constraints: Constraints, x: Array, unit: float, tolerance: float, cost: Cost) -> Array:
    """Minimise a smooth cost of the variables divided by `unit`, with L-BFGS, in time linear in their number."""
    point = constraints.at(x)
    if point is None:
        return x
    penalty = FIRST_PENALTY

    # The first multipliers are those that best balance the cost's gradient with the constraints that are nearly active.
    near = point.margins < 1 / penalty
    multipliers = np.zeros(len(near))
    multipliers[near] = np.maximum(np.linalg.lstsq(unit * constraints.slopes(x)[near].T, cost(x / unit)[1])[0], 0)

    def forces_at(point: Point) -> Array:
        return np.maximum(multipliers - penalty * point.excess(tolerance), 0)

    def lagrangian(x: Array) -> tuple[float, Array]:
        value, gradient = cost(x / unit)
        point = constraints.at(x)
        if point is None:
            return value + FAILED, gradient / unit
        forces = forces_at(point)
        return value + forces @ forces / (2 * penalty), gradient / unit - forces @ constraints.slopes(x)

    for _ in range(SETTINGS.multiplier_updates):
        active = unit * constraints.slopes(x)[forces_at(point) > 0]
        curvatures = 1 + penalty * (active**2).sum(axis=0)
        units = unit / np.sqrt(curvatures)
        x = _limited_memory(lagrangian, x, units, constraints.bounds, SETTINGS.iterations, tolerance**1.5)
        point = constraints.at(x)
        if point is None:
            break
        updated = forces_at(point)
        if abs(updated - multipliers).max() / penalty < 10 * tolerance:
            break
        restore(constraints, x, tolerance, unit)  # which leaves an answer, should the time run out
        multipliers = updated
        penalty *= PENALTY_GROWTH
    return x


def _limited_memory(
    function: Cost, x: Array, units: Array | float, bounds: Array, iterations: int, least_gain: float
) -> Array:
    """Minimise a function of about the size 1 by L-BFGS-B, whose first step has the length 1 in these units."""

    def scaled(y: Array) -> tuple[float, Array]:
        value, gradient = function(x + units * y)
        return value, gradient * units

    box = Bounds(*(bounds - x) / units) if np.isfinite(bounds).any() else None
    options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxcor": MEMORY, "ftol": least_gain, "gtol": 0}
    found = minimize(scaled, np.zeros(len(x)), jac=True, method="L-BFGS-B", bounds=box, options=options)
    return np.clip(x + units * found.x, *bounds)

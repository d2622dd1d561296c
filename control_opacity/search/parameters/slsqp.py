"""The local solver for named parameters: SciPy's SLSQP on the equations of the bordered pencil."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, length, pencil, svd
from ..local.bordered import Bordered, Borders
from ..settings import SETTINGS
from .plant import Breakdown, ModelPlant


class Outcome(NamedTuple):
    """Where a descent has ended, by how much it misses the constraints there, and whether SLSQP saw a minimum."""

    theta: Array
    s: complex
    miss: float
    converged: bool


class Constraints:
    """The constraints about one start, as functions of a point ``(theta, Re s, Im s)``. A real zero stays real.

    Attributes
    ----------
    s_units : ndarray
        The natural size of a change of the real and of the imaginary part of s, or 0 where it may not change.
    """

    def __init__(self, plant: ModelPlant, theta: Array, s: complex) -> None:
        self._plant = plant
        self._is_real = not s.imag
        self._borders = Borders.by_svd(plant.problem, self._pencil(theta, s)[0])
        self._last_point = np.zeros(0)
        self._last_bordered: Bordered | None = None
        self.start = np.append(theta, [s.real, s.imag])
        self.s_units = np.zeros(2)
        if plant.problem.region.point is None:
            self.s_units[: 1 if self._is_real else 2] = abs(s) + SETTINGS.least_zero_unit

    def _pencil(self, theta: Array, s: complex) -> Array:
        return pencil(self._plant.matrix(theta), self._plant.problem.n, np.array([s.real if self._is_real else s]))

    def bordered(self, point: Array) -> Bordered:
        """Return the bordered pencil at a point, as a stack of one."""
        if self._last_bordered is None or not np.array_equal(point, self._last_point):
            problem = self._plant.problem
            L = self._pencil(point[:-2], complex(*point[-2:]))
            bordered = Bordered.of(problem, L, self._borders)
            if self._borders.V.shape[1] > 1:  # of several kernel vectors, the best for the secret
                bordered = Bordered.of(problem, L, bordered.improved(self._borders.U))
            self._last_point = point.copy()
            self._last_bordered = bordered
        return self._last_bordered

    def _slopes(self, point: Array, Y: Array) -> Array:
        bordered = self.bordered(point)
        by_theta = Y @ (self._plant.slopes(point[:-2]) @ bordered.v[0]).T
        return bordered.slopes(Y, by_theta)

    def equations(self, point: Array) -> Array:
        """Return what vanishes at a rank drop."""
        bordered = self.bordered(point)
        return bordered.real_equations(bordered.c)[0]

    def equation_slopes(self, point: Array) -> Array:
        """Return the Jacobian of the `equations`."""
        bordered = self.bordered(point)
        return bordered.real_equations(self._slopes(point, bordered.Y))[0]

    def inequalities(self, point: Array) -> Array:
        """Return what must not be negative, for the region and the secret."""
        problem = self._plant.problem
        s = np.array(complex(*point[-2:]))
        values = [-boundary.excess(s) for boundary in problem.region.boundaries]
        if problem.secret is not None:
            shortfall, _ = self.bordered(point).share_equation()
            values.append(-shortfall[0] - SETTINGS.parameter_share_margin)
        return np.array(values)

    def inequality_slopes(self, point: Array) -> Array:
        """Return the Jacobian of the `inequalities`."""
        problem = self._plant.problem
        s = np.array(complex(*point[-2:]))
        slopes = np.zeros((len(problem.region.boundaries), len(point)))
        for row, boundary in zip(slopes, problem.region.boundaries):
            normal = boundary.normal(s)
            row[-2:] = [-normal.real, -normal.imag]
        if problem.secret is None:
            return slopes
        _, Y = self.bordered(point).share_equation()
        return np.vstack([slopes, -self._slopes(point, Y)[0].real])


def descend(plant: ModelPlant, theta: Array, s: complex, to_beat: float, free: Array | None = None) -> Outcome:
    """Run SLSQP a few times, each with fresh borders, for as long as it may get below `to_beat`.

    By default all parameters are `free`. The others keep their values.
    """
    free = np.ones(len(theta), bool) if free is None else free
    for _ in range(SETTINGS.slsqp_runs):
        outcome = _run(plant, Constraints(plant, theta, s), free)
        theta = outcome.theta
        s = outcome.s
        is_lost = not outcome.miss < SETTINGS.slsqp_lost
        if outcome.converged or is_lost or plant.cost(theta) > SETTINGS.slsqp_hopeless * to_beat:
            break
    return outcome


def _run(plant: ModelPlant, constraints: Constraints, free: Array) -> Outcome:
    """Run SLSQP once. Its unknowns y are the free parameters, the move of s, and a bound t on the largest change."""
    from scipy.optimize import minimize

    start = constraints.start
    count = np.count_nonzero(free)
    moving = np.append(free, [True, True])
    units = np.append(np.ones(count), SETTINGS.slsqp_zero_step * constraints.s_units)
    low, high = plant.model.bounds[:, free]
    is_largest = plant.problem.norm == "max"

    def point_at(y: Array) -> Array:
        if not np.isfinite(y).all():
            raise Breakdown
        point = start.copy()
        point[:-2][free] = np.clip(y[:count], low, high)
        point[-2:] += units[-2:] * y[count:-1]
        return point

    def by_y(slopes: Array) -> Array:
        return np.column_stack([slopes[:, moving] * units, np.zeros(len(slopes))])

    def objective(y: Array) -> tuple[float, Array]:
        gradient = np.zeros(len(y))
        if is_largest:
            gradient[-1] = 1
            return y[-1], gradient
        gradient[:count] = y[:count]
        return float(gradient @ gradient) / 2, gradient

    whitening = _whitening(by_y(constraints.equation_slopes(start)))
    linear, offset = _linear_inequalities(low, high, is_largest)
    conditions = [
        {
            "type": "eq",
            "fun": lambda y: whitening @ constraints.equations(point_at(y)),
            "jac": lambda y: whitening @ by_y(constraints.equation_slopes(point_at(y))),
        },
        {
            "type": "ineq",
            "fun": lambda y: np.append(linear @ y + offset, constraints.inequalities(point_at(y))),
            "jac": lambda y: np.vstack([linear, by_y(constraints.inequality_slopes(point_at(y)))]),
        },
    ]
    theta = start[:-2][free]
    found = minimize(
        objective,
        np.append(theta, [0, 0, abs(theta).max(initial=0)]),
        jac=True,
        method="SLSQP",
        constraints=conditions if len(whitening) else conditions[1:],
        options={"maxiter": SETTINGS.slsqp_steps, "ftol": SETTINGS.slsqp_tolerance},
    )
    point = point_at(found.x)
    miss = length(whitening @ constraints.equations(point)) - constraints.inequalities(point).min(initial=0)
    return Outcome(point[:-2], complex(point[-2], abs(point[-1])), float(miss), found.success)


def _whitening(jacobian: Array) -> Array:
    """Return the combinations of some equations that have orthonormal gradients. SLSQP needs independent ones."""
    if not len(jacobian):
        return np.zeros((0, 0))
    U, sigma, _ = svd(jacobian, False)
    return (U / (sigma + TINY)).T[sigma > 1e-9 * sigma[0]]


def _linear_inequalities(low: Array, high: Array, is_largest: bool) -> tuple[Array, Array]:
    """Return the matrix and the offset of ``matrix @ y + offset >= 0``, for ``|theta| <= t`` and for the bounds.

    The bounds are stated in this way because older versions of SLSQP warn when they pass one by rounding.
    """
    count = len(low)
    theta = np.eye(count, count + 3)
    matrix = np.vstack([theta, -theta])
    offset = np.concatenate([-low, high])
    is_finite = offset < np.inf
    if not is_largest:
        return matrix[is_finite], offset[is_finite]
    t = np.eye(count + 3)[-1]
    return np.vstack([t + matrix, matrix[is_finite]]), np.append(np.zeros(2 * count), offset[is_finite])

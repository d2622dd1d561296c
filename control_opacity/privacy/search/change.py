"""The search for the least change that makes a plant private: local descents from several starts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...problem.privacy import Demands, Listener
from ...problem.problem import Problem
from ...runtime.clock import Clock, until
from .costs import ChangeCost
from .incumbent import Incumbent
from .local import Constraints, Point, augmented_lagrangian, restore, sequential_quadratic
from .margins import PlantMargins
from .settings import SETTINGS
from .starts import ChangeStarts

#: A start without a steady state is halved at most so many times.
MOST_HALVINGS = 10

#: The shares of an entry that a cut leaves, in turn. A whole cut often has no derivative, or no steady state.
LEFT_BY_CUT = (0.05, 1e-3, 1e-5, 1e-7, 1e-9)


def changed_matrix(problem: Problem, theta: Array) -> Array | None:
    """Return the system matrix with these parameters, or None where the user's model fails."""
    if problem.model is not None:
        return problem.model(theta)
    return problem.S - problem.structure.delta(theta)


class _Cut(NamedTuple):
    theta: Array
    shortfall: float
    cost: float


class ChangeSearch:
    """One search, which offers each private plant that it meets to an incumbent.

    Attributes
    ----------
    finished : bool
        Whether the search has done all that it would do without a time limit.
    nearest : ndarray
        The parameters that came nearest to meeting the conditions.
    """

    def __init__(self, problem: Problem, listener: Listener, demands: Demands, incumbent: Incumbent[Array]) -> None:
        structure = problem.structure
        self._problem = problem
        self._incumbent = incumbent
        self._margins = PlantMargins(problem.S, problem.n, listener, demands)
        self._cost = ChangeCost(structure.gauge, problem.norm)
        self._dense = self._cost.variables <= SETTINGS.dense_variables
        bounds = np.full((2, structure.size), [[-np.inf], [np.inf]]) if problem.bounds is None else problem.bounds
        self._constraints = Constraints(self._evaluate, bounds)
        self._starts = ChangeStarts(problem, list(demands.hide), bounds)
        self.finished = False
        self.nearest = np.zeros(structure.size)
        self._least_shortfall = np.inf

    def run(self, clock: Clock) -> None:
        """Descend roughly from each start, and then finely from the best point, for as long as the clock allows."""
        incumbent = self._incumbent
        exploring = clock.part(SETTINGS.exploring_share)
        with until(clock):
            self._deepened(self._starts.sensor_cut())  # an answer comes first, however dear
            incumbent.verify()
            all_started = True
            for start in self._all_starts():
                self._descend(start, SETTINGS.rough, SETTINGS.powers[:1])
                if exploring.expired and incumbent.best is not None:
                    all_started = False
                    break
            self._polish()
            self.finished = all_started

    def _polish(self) -> None:
        """Descend from the best point, and again while that helps: each time BFGS forgets a stale curvature."""
        incumbent = self._incumbent
        tolerance = SETTINGS.fine if self._dense else SETTINGS.rough
        powers = SETTINGS.powers[1:]
        for _ in range(SETTINGS.polishing_rounds):
            if incumbent.best is None:
                return
            cost = incumbent.cost
            self._descend(incumbent.best, tolerance, powers)
            if incumbent.cost > (1 - SETTINGS.least_gain) * cost:
                return
            powers = powers[-1:]

    def _evaluate(self, theta: Array) -> Point | None:
        problem = self._problem
        S = changed_matrix(problem, theta)
        point = None if S is None else self._margins.at(S)
        if S is None or point is None:
            return None
        shortfall = point.shortfall()
        if shortfall < self._least_shortfall:
            self._least_shortfall = shortfall
            self.nearest = theta
        if shortfall == 0:
            self._incumbent.offer(problem.cost(theta), theta)
        self._incumbent.report()

        def differentiate() -> Array:
            by_S = point.differentiate()
            if problem.model is not None:
                return -np.tensordot(by_S, problem.model.slopes(theta, S), ((1, 2), (1, 2)))
            structure = problem.structure
            return -structure.project(structure.E.T @ by_S @ structure.G.T)

        return point._replace(differentiate=differentiate)

    def _all_starts(self) -> Iterator[Array]:
        """Yield the plant itself, the most promising cuts, and random changes of about the best size so far."""
        incumbent = self._incumbent
        yield np.zeros(self._problem.structure.size)
        cuts = sorted(map(self._deepened, self._starts.cuts()), key=lambda cut: (cut.shortfall, cut.cost))
        yield from (cut.theta for cut in cuts[: SETTINGS.cut_starts])
        wanted = SETTINGS.random_starts if self._dense else SETTINGS.large_random_starts
        for count in range(SETTINGS.desperate_starts):
            if count >= wanted and incumbent.best is not None:
                return
            yield self._starts.random(incumbent.cost)

    def _deepened(self, whole: Array) -> _Cut:
        """Return a cut that goes as deep as helps. The finer the sensors, the deeper it must go."""
        best = _Cut(whole, np.inf, np.inf)
        for left in LEFT_BY_CUT:
            theta = np.clip((1 - left) * whole, *self._constraints.bounds)
            point = self._constraints.at(theta)
            if point is None or point.shortfall() >= best.shortfall:
                break
            best = _Cut(theta, point.shortfall(), self._problem.cost(theta))
            if not best.shortfall:
                break
        return best

    def _descend(self, theta: Array, tolerance: float, powers: Sequence[float]) -> None:
        """Reach the conditions from a start, make the change less, and have the result verified."""
        constraints = self._constraints
        for _ in range(MOST_HALVINGS):
            if constraints.at(theta) is not None:
                break
            theta = theta / 2
        with suppress(FloatingPointError):  # without derivatives this descent ends, and what it has found stays
            theta = restore(constraints, theta, tolerance, self._starts.reach)
            if theta.any():
                self._minimise(theta, tolerance, powers)
        self._incumbent.verify()

    def _minimise(self, theta: Array, tolerance: float, powers: Sequence[float]) -> None:
        """Minimise each p-norm in turn. SLSQP takes the largest entry as it is, and ends on the spectral norm."""
        cost = self._cost
        smoothed = [partial(cost.smoothed, power=power) for power in powers]
        if cost.norm == "fro":
            smoothed = smoothed[:1]
        method = sequential_quadratic if self._dense else augmented_lagrangian
        stages = [partial(method, cost=smooth_cost) for smooth_cost in smoothed]
        if self._dense and cost.norm == "max":
            stages = [partial(sequential_quadratic, pieces=cost.pieces)]
        elif self._dense and cost.norm == 2 and tolerance < SETTINGS.rough:
            stages.append(partial(sequential_quadratic, pieces=cost.pieces))

        for stage in stages:
            unit = self._problem.cost(theta)
            theta = stage(self._constraints, theta, unit, tolerance)
            restore(self._constraints, theta, tolerance, unit)

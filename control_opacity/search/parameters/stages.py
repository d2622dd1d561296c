"""The stages of the search over named parameters: which starts are followed, and how an answer is simplified."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import length
from ...linalg.zeros import Equilibrated
from ..incumbent import Incumbent
from ..settings import SETTINGS
from ..starts.seeds import distinct
from .finish import finished, snapped
from .plant import ModelPlant
from .slsqp import Constraints, descend


class _Start(NamedTuple):
    """Parameters and a scaled zero to descend from, and the cost that one linear step foresees."""

    promise: float
    theta: Array
    s: complex


class ParameterSearch:
    """The searches that try to better the incumbent of a `Parameters` mask. Theta is in the user's units."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent

    @cached_property
    def _plant(self) -> ModelPlant:
        return ModelPlant(self._incumbent.scaled)

    def start(self, effort: float) -> None:
        """Search about the nominal values, and then about others that cost less than the best answer."""
        model = self._plant.model
        size = self._plant.problem.structure.size
        if not model.affine:  # no proof will point at what is missed
            effort = 1
        effort *= min(1, SETTINGS.few_parameters / size)
        nominal_starts = int(np.ceil(effort * SETTINGS.nominal_starts))
        sampled_starts = int(np.ceil(effort * SETTINGS.sampled_starts))
        samples = int(np.ceil(effort * SETTINGS.parameter_samples))

        self._follow(self._starts(np.zeros(size)), nominal_starts)
        rng = np.random.default_rng(0)
        for _ in range(SETTINGS.sampling_rounds):
            reach = min(self._incumbent.verdict.distance, SETTINGS.sampling_reach)
            low, high = np.clip(model.bounds, -reach, reach)
            shares = rng.beta(SETTINGS.sampling_shape, SETTINGS.sampling_shape, (samples, size))
            starts = [start for theta in low + (high - low) * shares for start in self._starts(theta)]
            self._follow(starts, sampled_starts)

    def explore(self, points: Array, theta: Array | None) -> None:
        """Search from these scaled zeros, and from these scaled parameters if any are known."""
        problem = self._plant.problem
        if theta is None:
            theta = np.zeros((len(points), problem.structure.size))
        theta = theta * self._incumbent.scaled.gain
        starts = [_Start(0.0, values, complex(s)) for values, s in zip(theta, problem.region.nearest(points))]
        self._follow(starts, len(starts))

    def tidy(self) -> None:
        """Simplify a solved answer as far as that costs nothing.

        Parameters take round values, those that play no part return to their nominal ones, and a zero that may lie
        anywhere gets an ordinary size.
        """
        theta, s = self._answer()
        if abs(s) > 1:  # where every s is a zero, the search drifts beyond the poles
            ordinary = complex(self._plant.problem.region.nearest(SETTINGS.ordinary_zero))
            with suppress(np.linalg.LinAlgError):
                self._incumbent.simplify(finished(self._plant, theta, ordinary))

        rounded, free = snapped(self._plant, theta, SETTINGS.parameter_snap * abs(theta).max())
        if not np.array_equal(rounded, theta):
            self._simplify_to(rounded, free)

        smallest_first = np.argsort(abs(theta), kind="stable")
        for index in smallest_first[theta[smallest_first] != 0][: SETTINGS.most_dropped_parameters]:
            theta, _ = self._answer()
            if theta[index] != 0 and np.count_nonzero(theta) > 1:
                without = theta.copy()
                without[index] = 0
                self._simplify_to(*snapped(self._plant, without, 0))

    def _answer(self) -> tuple[Array, complex]:
        """Return the parameters of the incumbent, and its scaled zero."""
        verdict = self._incumbent.verdict
        assert verdict.theta is not None and verdict.zero is not None
        return verdict.theta, verdict.zero / self._incumbent.scaled.unit

    def _simplify_to(self, theta: Array, free: Array) -> None:
        """Keep these parameters if they are as good as the incumbent's, once the `free` ones have made up for them."""
        _, s = self._answer()
        distance = self._incumbent.verdict.distance
        with suppress(np.linalg.LinAlgError):
            outcome = descend(self._plant, theta, s, distance, free)
            is_as_good = self._plant.cost(outcome.theta) <= distance * (1 + SETTINGS.snap)
            if is_as_good and outcome.miss < SETTINGS.slsqp_feasible:
                self._incumbent.simplify(finished(self._plant, outcome.theta, outcome.s))

    def _starts(self, theta: Array) -> list[_Start]:
        """Return starts at the poles of the plant with these parameters, and at the zeros of a square part of it."""
        problem = self._plant.problem
        n = problem.n
        starts = []
        with suppress(np.linalg.LinAlgError):
            S = self._plant.matrix(theta)
            system = Equilibrated(S, n)
            zeros = np.append(system.structure.zeros, system.structure.candidates) * system.unit
            seeds = np.concatenate([zeros, np.linalg.eigvals(S[:n, :n]), problem.region.corners])
            for s in distinct(problem.region.nearest(seeds[np.isfinite(seeds)])):
                starts.append(_Start(self._promise(theta, complex(s)), theta, complex(s)))
        return starts

    def _promise(self, theta: Array, s: complex) -> float:
        """Return the cost at which the linearised equations hold, plus penalties on how far away that is."""
        constraints = Constraints(self._plant, theta, s)
        values = constraints.equations(constraints.start)
        J = constraints.equation_slopes(constraints.start)
        if not len(values):  # a wide plant has only the share to meet
            values = np.minimum(constraints.inequalities(constraints.start), 0)[-1:]
            J = constraints.inequality_slopes(constraints.start)[-1:]
        units = np.append(np.ones(len(theta)), SETTINGS.promise_zero_step * constraints.s_units)
        solution = np.linalg.lstsq(J * units, J[:, :-2] @ theta - values, rcond=None)[0]
        target = solution[:-2]
        beyond_bounds = length(target - np.clip(target, *self._plant.model.bounds))
        way = length(solution[-2:]) + SETTINGS.promise_way * length(target - theta)
        return float(self._plant.cost(target) + beyond_bounds + way)

    def _follow(self, starts: list[_Start], count: int) -> None:
        """Descend from the most promising starts, and offer what they reach to the incumbent."""
        incumbent = self._incumbent
        for start in sorted(starts, key=lambda start: start.promise)[:count]:
            with suppress(np.linalg.LinAlgError):
                outcome = descend(self._plant, start.theta, start.s, incumbent.verdict.distance)
                cost = self._plant.cost(outcome.theta) / incumbent.scaled.gain
                if outcome.miss < SETTINGS.slsqp_feasible and incumbent.is_beaten_by(cost):
                    incumbent.offer(finished(self._plant, outcome.theta, outcome.s))
            self._plant.problem.clock.report(incumbent.cost, 0.0)

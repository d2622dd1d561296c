"""What both of the paper's methods need: checks of their input, and the best verified answer so far."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real

import numpy as np

from ..._typing import Array
from ...problem.problem import Clock, Problem
from ...problem.scaled import Scaled, independent_columns
from ...proof.verify import parameters_of, verify
from ..auto import auto
from ..finish import corrected


def check_between(value: object, name: str, low: float, high: float) -> None:
    """Raise unless an option is a number in the open interval."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"option {name} must be a real number, not {value!r}")
    if not low < float(value) < high:
        raise ValueError(f"option {name} must lie between {low:g} and {high:g}, not {value!r}")


def check_inputs(scaled: Scaled, method: str) -> None:
    """Raise if the pencil has lost rank at every s already, so that a rank drop says nothing about opacity."""
    inputs = scaled.problem.S[:, scaled.problem.n :]
    if independent_columns(inputs)[1] < inputs.shape[1]:
        raise ValueError(
            f"method {method!r} looks for a rank drop, but the mask touches an input that is dead or repeats others "
            "(with dual=True, an output), which drops the rank everywhere and hides nothing; "
            "leave it out of the mask, or pass method='auto'"
        )


def default_answer(problem: Problem) -> tuple[Array, complex] | None:
    """Return the default method's parameters and zero for a sub-problem, whose progress is not the caller's."""
    answer = auto(replace(problem, clock=Clock(problem.clock.deadline)))
    if answer is None:
        return None
    theta = parameters_of(Scaled.of(problem), answer[0])
    return None if theta is None else (theta, answer[1])


class Best:
    """The least verified perturbation among those offered. Everything here is in the user's units."""

    def __init__(self, scaled: Scaled) -> None:
        self.scaled, self.distance = scaled, np.inf
        self.answer: tuple[Array, complex] | None = None

    def offer(self, theta: Array, zero: complex) -> None:
        """Keep a perturbation, after a last correction if it needs one, if it is right and the least so far."""
        verdict = verify(self.scaled, theta, zero)
        if verdict.status != "solved" and theta.any():
            theta, zero = corrected(self.scaled, theta, zero)
            verdict = verify(self.scaled, theta, zero)
        if verdict.status == "solved" and verdict.distance < self.distance:
            problem = self.scaled.original
            self.distance, self.answer = verdict.distance, (problem.structure.delta(theta), zero)
            problem.clock.report(self.distance, 0.0)

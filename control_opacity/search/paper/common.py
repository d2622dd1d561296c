"""What both of the paper's methods need: checks of their input, and the best verified answer so far."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real

import numpy as np

from ..._typing import Array
from ...linalg.stacks import independent_columns
from ...problem.problem import Clock, Problem
from ...problem.scaled import Scaled
from ...runtime.limits import Limit
from ..auto import default_verdict
from ..finish import corrected


def check_between(value: object, name: str, low: float, high: float) -> None:
    """Raise unless an option is a number in the open interval."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"option {name} must be a real number, not {value!r}")
    if not low < float(value) < high:
        raise ValueError(f"option {name} must lie between {low:g} and {high:g}, not {value!r}")


def check_size(problem: Problem, method: str, most: int) -> None:
    """Raise if the plant or the mask has more than so many rows and columns together."""
    for what, shape in (("[[A, B], [C, D]]", problem.S.shape), ("X", problem.structure.pattern.shape)):
        Limit(most, f"rows and columns in {what} for method {method!r}", "pass method='auto'").check(sum(shape))


def check_inputs(scaled: Scaled, method: str) -> None:
    """Raise if the question is not the paper's, or the pencil has lost rank at every s already."""
    problem = scaled.original
    if problem.structure.gauge is not problem.structure or problem.norm == "max" or problem.secret is not None:
        raise ValueError(
            f"method {method!r} minimises the spectral or Frobenius norm of X for any hidden state, as in the paper, "
            "and knows no weights, largest entry, Parameters or secret; pass method='auto'"
        )
    inputs = scaled.problem.S[:, scaled.problem.n :]
    if independent_columns(inputs)[1] < inputs.shape[1]:
        raise ValueError(
            f"method {method!r} looks for a rank drop, but the mask touches an input that is dead or repeats others "
            "(with dual=True, an output), which drops the rank everywhere and hides nothing; "
            "leave it out of the mask, or pass method='auto'"
        )


def default_answer(problem: Problem) -> tuple[Array, complex] | None:
    """Return the default method's parameters and zero for a sub-problem, whose progress is not the caller's."""
    verdict = default_verdict(replace(problem, clock=Clock(problem.clock.deadline)))
    return None if verdict.theta is None or verdict.zero is None else (verdict.theta, verdict.zero)


class Best:
    """The least verified perturbation among those offered. Everything here is in the user's units."""

    def __init__(self, scaled: Scaled) -> None:
        self.scaled = scaled
        self.distance = np.inf
        self.answer: tuple[Array, complex] | None = None

    def offer(self, theta: Array, zero: complex) -> None:
        """Keep a perturbation, after a last correction if it needs one, if it is right and the least so far."""
        verdict = corrected(self.scaled, theta, zero)
        if verdict.theta is not None and verdict.zero is not None and verdict.distance < self.distance:
            problem = self.scaled.original
            self.distance = verdict.distance
            self.answer = problem.structure.delta(verdict.theta), verdict.zero
            problem.clock.report(self.distance, 0.0)

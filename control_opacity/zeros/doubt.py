"""Whether a distance or a bound rests on entries that may be rounding noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..linalg.noise import Suspects
from ..linalg.zeros import Equilibrated
from ..problem.problem import Problem, Verdict
from ..problem.scaled import HUGE
from ..runtime.clock import until
from .as_given import HiddenAsGiven
from .unchanged import hidden_mode, readings_within_a_search

#: The suspect entries matter to an answer if they do this share of what its perturbation does.
FELT = 1e-3

#: The seconds beyond the time limit in which the suspect entries may still be cleared.
OVERTIME = 0.5

RESTS_ON_NOISE = (
    "The distance and its bound are for the data as given, and may rest on entries that look like rounding noise. "
    "If they stand for 0, set them to exactly 0 and ask again."
)


def distance_doubt(problem: Problem, verdict: Verdict, suspects: Suspects) -> str:
    """Return a warning for a plant that needs a change, unless its suspect entries are shown in time not to matter."""
    if verdict.status == "already_opaque" or not suspects.all.any():
        return ""
    with until(replace(problem.clock, deadline=problem.clock.deadline + OVERTIME)), np.errstate(all="ignore"):
        may_matter = (
            _is_fixed_signal(problem, suspects.signals)
            or _act_in_the_answer(problem, verdict, suspects.all)
            or _change_the_fixed_rows(problem, suspects.all)
            or _change_what_is_hidden(problem)
        )
        if not may_matter:
            return ""
    return RESTS_ON_NOISE


def _is_fixed_signal(problem: Problem, signals: Array) -> bool:
    """Tell whether a sensor or an actuator consists of noise that the mask cannot remove."""
    return bool(signals.any() and (signals & ~problem.hull.entries).any())


def _act_in_the_answer(problem: Problem, verdict: Verdict, suspects: Array) -> bool:
    """Tell whether the hidden motion feels the entries, or the mask has freed them for not being 0."""
    if verdict.changed is None or verdict.vector is None:
        return False
    delta = problem.S - verdict.changed
    if (problem.S == 0).any() and np.array_equal(problem.hull.entries, problem.S != 0):
        effect = np.where(suspects, delta, 0) @ verdict.vector
    else:
        effect = np.where(suspects, problem.S, 0) @ verdict.vector
    return bool(abs(effect).max() > FELT * abs(delta @ verdict.vector).max())


def _change_the_fixed_rows(problem: Problem, suspects: Array) -> bool:
    """Tell whether the rows outside the mask allow more zeros without the entries."""
    allowed = []
    for S in (problem.S, np.where(suspects, 0, problem.S)):
        hidden = HiddenAsGiven(Equilibrated(np.hstack([S, problem.hull.E]), problem.n), HUGE)
        allowed.append(np.inf if hidden.everywhere else hidden.count)
    return allowed[1] > allowed[0]


def _change_what_is_hidden(problem: Problem) -> bool:
    """Tell whether the plant needs no change by another reading than the one that is meant."""
    others = readings_within_a_search(problem.S, problem.n).others()
    return any(hidden_mode(problem, other) for other, _ in others)

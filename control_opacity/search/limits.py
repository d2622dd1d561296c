"""Further answers on the way to a limit that no plant attains. From them the checker decides on "unattained"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..check.statuses.unattained import STRIDE, input_size, on_the_way
from ..problem.problem import Problem, Verdict
from ..problem.region import Region
from ..problem.scaled import Scaled
from .finish import finished, in_scaled_units, judged
from .local.race import Candidate, resumed
from .multistart import search
from .settings import SETTINGS
from .starts.fit import refitted


def toward_dead_input(scaled: Scaled, verdict: Verdict) -> Verdict:
    """Return the verdict on a solved answer and its neighbours, if it seems to be on its way to cancelling an input."""
    problem = scaled.problem
    size = input_size(scaled, verdict)
    if size <= SETTINGS.nearly_dead_input or not problem.structure.G[:, problem.n :].any():
        return verdict
    if size > SETTINGS.dead_input / STRIDE**2:
        earlier = _with_state_times(scaled, verdict, np.sqrt(size))
        beyond = _with_state_times(scaled, verdict, 1 / STRIDE)
        return on_the_way(scaled, earlier, verdict, beyond)
    later = _with_state_times(scaled, verdict, size / SETTINGS.dead_input)
    limit = on_the_way(scaled, verdict, later)
    return limit if limit.status == "unattained" else verdict


def toward_infinity(scaled: Scaled, far: Problem, candidate: Candidate, verdict: Verdict) -> Verdict:
    """Return the verdict on a solved answer and on ones with a nearer zero, if its own has reached the horizon."""
    if abs(candidate.s) <= far.region.radius / 2:
        return verdict
    for strides in SETTINGS.strides_back:
        s = candidate.s / STRIDE**strides
        at_point = replace(far, region=Region(point=s))
        found = resumed(at_point, candidate._replace(s=s)) or search(at_point, np.array([s]))
        if found:
            limit = on_the_way(scaled, finished(scaled, at_point, found[0]), verdict)
            if limit.status == "unattained":
                return limit
    return verdict


def _with_state_times(scaled: Scaled, verdict: Verdict, factor: float) -> Verdict:
    """Return the verdict on a like answer whose state is so many times as large, beside its input."""
    problem = scaled.problem
    n = problem.n
    theta, s, v = in_scaled_units(scaled, verdict)
    # The input is the sum of one that dies and one that goes with the state. Only the second is scaled.
    inputs = (problem.S - problem.structure.delta(theta))[:, n:]
    weakest = np.linalg.svd(inputs)[2][-1]
    dying = np.pad(weakest * (weakest @ v[n:]), (n, 0))
    v = v + (factor - 1) * (v - dying)
    return judged(scaled, refitted(problem, theta, s, v), s, v[:n], free=True)

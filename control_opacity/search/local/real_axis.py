"""The local solver for a dense mask at real zeros: Brent's method on the least norm at a point, a closed form.

A secret is often cheapest where two modes can be hidden at once, and only their mixture has the share. The
perturbation then hardly determines its kernel vector, and Newton's method on the perturbation crawls. Here the
kernel vector comes first and the perturbation is fitted to it, so every iterate is an answer.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.stacks import length, pencil
from ...problem.problem import Problem
from ..settings import SETTINGS
from ..starts.fit import refitted, with_input
from ..starts.pointwise import starts_at
from .race import Candidate


def valleys(promise: Array, s: Array) -> Array:
    """Return the positions of the real points that promise more than their neighbours on the axis, best first."""
    real = np.flatnonzero(s.imag == 0)
    real = real[np.lexsort((promise[real], s[real].real))]
    real = real[np.unique(s[real].real, return_index=True)[1]]  # the best at each point
    padded = np.concatenate([[np.inf], promise[real], [np.inf]])
    lowest = real[(promise[real] < padded[:-2]) & (promise[real] <= padded[2:])]
    return lowest[promise[lowest].argsort(kind="stable")]


def real_minimum(problem: Problem, s: float) -> list[Candidate]:
    """Return the best perturbation near a real point, if there is any. The mask should be dense."""
    from scipy.optimize import minimize_scalar

    first = starts_at(problem, np.array([s + 0j]), variants=1)
    if not len(first.s):
        return []
    tried = [first]

    def promise(point: float) -> float:
        inside = problem.region.nearest(point).real
        starts = starts_at(problem, np.array([inside + 0j]), variants=1)
        if not len(starts.s):
            return 2 * first.promise[0]
        tried.append(starts)
        return starts.promise[0] * (1 + abs(point - inside) / scale)  # this leads back into the region

    scale = abs(s) + abs(problem.structure.delta(first.theta[0])).max()
    if problem.region.point is None:
        # The unknown starts at 1, since Brent's tolerance is relative.
        minimize_scalar(
            lambda t: promise(s + (t - 1) * scale),
            bracket=(1, 1 + SETTINGS.first_line_step),
            options={"xtol": SETTINGS.line_tolerance, "maxiter": SETTINGS.line_steps},
        )
    best = min(tried, key=lambda starts: starts.promise[0])
    return as_it_stands(problem, best.theta[0], complex(best.s[0]), best.x[0])


def as_it_stands(problem: Problem, theta: Array, s: complex, x: Array) -> list[Candidate]:
    """Return a start as a candidate, if the mask can fit its kernel vector exactly and the secret has its share."""
    structure = problem.structure
    if not np.isfinite(x).all() or not x.any():
        return []
    if problem.secret is not None and problem.secret.share_of(x) < problem.secret.share:
        return []
    v = with_input(problem.S - structure.delta(theta), problem.n, s, x)
    theta = refitted(problem, theta, s, v)
    delta = structure.delta(theta)
    miss = length(pencil(problem.S - delta, problem.n, np.array(s)) @ v)
    if not miss <= SETTINGS.feasible * length(delta @ v):
        return []
    return [Candidate(problem.cost(theta), theta, s, v[: problem.n], structure.G @ v)]

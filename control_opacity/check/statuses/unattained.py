"""Infima that no plant attains, because the zero runs to infinity or an input dies.

The number reported is either 0, with an exact argument, or the norm of a verified answer on the way.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg import exact
from ...linalg.exact import Field, Pencil, Span
from ...linalg.stacks import EPS, SMALLEST, independent_columns
from ...problem.problem import Problem, Verdict
from ...problem.scaled import Scaled

#: From one answer to the next on such a way, the zero or the input grows at least by this factor.
STRIDE = 4.0

#: The columns of X that are tried for the limit 0, times the entries of S, are at most this many.
MOST_WORK = 3e5


def input_size(scaled: Scaled, verdict: Verdict) -> float:
    """Return how many times larger the input of an answer is than its state and its zero explain."""
    assert verdict.vector is not None and verdict.zero is not None
    x, u = np.split(abs(verdict.vector / scaled.columns), [scaled.original.n])
    return float(u.max(initial=0) / (x.max() * (1 + abs(verdict.zero) / scaled.unit) + SMALLEST))


def on_the_way(scaled: Scaled, earlier: Verdict, later: Verdict) -> Verdict:
    """Return the later of two verified answers, as unattained if it is the cheaper and much nearer to a limit."""
    if earlier.zero is None or later.zero is None or later.vector is None or not later.distance < earlier.distance:
        return later
    touched = scaled.problem.structure.G[:, scaled.problem.n :].any()
    if touched and input_size(scaled, later) >= STRIDE * max(input_size(scaled, earlier), 1):
        u = abs(later.vector / scaled.columns)[scaled.original.n :]
        return Verdict(
            "unattained", later.distance, cause="input_dies", dying=u >= u.max() / input_size(scaled, later) ** 0.5
        )
    if scaled.original.region.radius == np.inf and abs(later.zero) >= STRIDE * max(abs(earlier.zero), scaled.unit):
        return Verdict("unattained", later.distance, cause="zero_at_infinity")
    return later


def vanishing(problem: Problem) -> Verdict | None:
    """Return the verdict on a plant, not opaque itself, if ever smaller changes of one column of X make it so.

    Take a column j, and let w act in its free rows. If ``[S - sP, -E]`` has a rational kernel vector with a state
    part and ``w / z[j] -> 0`` as s grows, that ratio is the column. Read s as a step ahead in time: the input alone
    must bring z[j] off zero with the outputs at rest, and from the next step on w may help to keep them there.
    If the input is dead, any multiple of it can be added, and s need not grow.
    """
    S, n, structure, region = problem.S, problem.n, problem.structure, problem.region
    tied = structure.basis is not None or structure.hull is not None
    has_real_point = not region.point.imag if region.point else not region.boundaries or not region.corners.imag.all()
    unbounded = region.radius == np.inf
    if tied or problem.secret is not None or not has_real_point:
        return None
    order, rank = independent_columns(S[n:, n:] if unbounded else S[:, n:], EPS**0.5)
    if rank == len(order):  # the outputs show every input at once
        return None

    field = Field(S)
    rests: dict[str, list[exact.Matrix]] = {"input_dies": []}
    if unbounded:
        rests["zero_at_infinity"] = exact.revealed(S.T, n, field)
    classes = np.unique(structure.pattern.T, axis=0)
    classes = classes[np.argsort(-classes.sum(1), kind="stable")][: 1 + int(MOST_WORK / S.size)]
    whole = field.matrix(S)
    for cause, reached in rests.items():
        # The unknowns are the input and the coordinates of a state that can be reached with the outputs at rest.
        inputs = exact.rows_of(np.eye(S.shape[1])[n:], field)
        padding = field.matrix(np.eye(n, S.shape[1]))
        unknowns = exact.stacked(inputs + [row * padding for row in reached], S.shape[1], field).transpose()
        image, z = exact.entries(whole * unknowns), exact.entries(field.matrix(structure.G) * unknowns)
        for rows in classes:
            wanted = exact.rows_of(z[structure.pattern[rows].all(0)], field)
            fixed = np.hstack([S, structure.E[:, rows]])
            span = Span(exact.rows_of(image[n * (cause != "input_dies") :], field))
            if cause != "input_dies" and not all(map(span.holds, wanted)):
                for row in exact.revealed(fixed, n, field):
                    span.add(row * field.matrix(image[:n]))
            if not all(map(span.holds, wanted)) and Pencil(fixed, n, field).everywhere:
                if cause == "input_dies":
                    return Verdict("unattained", 0.0, cause="input_dies", dying=_dead(S[:, n:], field))
                return Verdict("unattained", 0.0, cause="zero_at_infinity")
            if problem.clock.expired:
                return None
    return None


def _dead(inputs: Array, field: Field) -> Array:
    """Tell which inputs take part in a combination that does nothing."""
    dead: Array = (exact.entries(exact.null_space(field.matrix(inputs), field)) != 0).any(1)
    return dead

"""Infima that no plant attains, because the zero runs to infinity or an input dies.

The number reported is the cost of a verified answer on the way (lemma S2 of ``docs/statuses.rst``), or it is 0 by an
exact argument (lemmas S3 and S4).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from ...linalg import exact
from ...linalg.exact import Field, Pencil, Span
from ...linalg.stacks import SMALLEST
from ...problem.problem import Problem, Verdict
from ...problem.region import Region
from ...problem.scaled import Scaled
from .verify import NOTHING

#: From one answer to the next on the way to a limit, the zero or the input grows at least by this factor.
STRIDE = 4.0

#: The cost has risen again if it is higher by this share. Answers so near a limit have about five digits.
RISE = 1e-5


def input_size(scaled: Scaled, verdict: Verdict) -> float:
    """Return how many times larger the input of an answer is than its state and its zero explain."""
    return float(_input_sizes(scaled, verdict).max(initial=0))


def _input_sizes(scaled: Scaled, verdict: Verdict) -> Array:
    """Return `input_size` for each input on its own."""
    assert verdict.vector is not None and verdict.zero is not None
    x, u = np.split(abs(verdict.vector / scaled.columns), [scaled.original.n])
    explained = x.max() * (1 + abs(verdict.zero) / scaled.unit)
    return u / (explained + SMALLEST)


def on_the_way(scaled: Scaled, earlier: Verdict, later: Verdict, beyond: Verdict = NOTHING) -> Verdict:
    """Return the later of two verified answers, as unattained if it is the cheaper and much nearer to a limit.

    `beyond` is a third answer, nearer still. If that is dearer again, the later one is a minimum and stays solved.
    """
    if earlier.zero is None or later.zero is None or not later.distance < earlier.distance:
        return later
    if beyond.status == "solved" and beyond.distance > (1 + RISE) * later.distance:
        return later

    mask_moves_inputs = scaled.problem.structure.G[:, scaled.problem.n :].any()
    size = input_size(scaled, later)
    if mask_moves_inputs and size >= STRIDE * max(input_size(scaled, earlier), 1):
        dying = _input_sizes(scaled, later) >= np.sqrt(size)
        return Verdict("unattained", later.distance, cause="input_dies", dying=dying)

    is_unbounded = scaled.original.region.radius == np.inf
    if is_unbounded and abs(later.zero) >= STRIDE * max(abs(earlier.zero), scaled.unit):
        return Verdict("unattained", later.distance, cause="zero_at_infinity")
    return later


def vanishing(problem: Problem, row_sets: Sequence[Array]) -> Verdict | None:
    """Return the verdict on a plant, not opaque itself, if ever smaller changes of one column of X make it so.

    Each of the `row_sets` marks some rows of X. The columns in which all of those are free are tried.
    """
    structure = problem.structure
    is_tied = structure.basis is not None or structure.hull is not None
    if is_tied or problem.secret is not None or not row_sets:
        return None
    field = Field(problem.S)
    if _has_a_real_point(problem.region) and _revives_a_dead_input(problem, row_sets, field):
        return Verdict("unattained", 0.0, cause="input_dies", dying=_dead(problem.S[:, problem.n :], field))
    if _has_a_real_ray(problem.region) and _brings_a_zero_from_infinity(problem, row_sets, field):
        return Verdict("unattained", 0.0, cause="zero_at_infinity")
    return None


def _revives_a_dead_input(problem: Problem, row_sets: Sequence[Array], field: Field) -> bool:
    """Tell whether a column of X reads an input that does nothing, and can place a zero at any s (lemma S3)."""
    n = problem.n
    effects = Span(exact.rows_of(problem.S[:, n:], field))
    for rows in row_sets:
        readings = exact.rows_of(problem.structure.G[_columns_free_in(problem, rows), n:], field)
        reads_a_dead_input = not all(map(effects.holds, readings))
        if reads_a_dead_input and Pencil(_extended(problem, rows), n, field).everywhere:
            return True
    return False


def _brings_a_zero_from_infinity(problem: Problem, row_sets: Sequence[Array], field: Field) -> bool:
    """Tell whether ``[S - sP, -E]`` has a rational kernel vector with ``w / z[j] -> 0`` as s grows (lemma S4).

    Read s as a step ahead in time. The input alone must bring z[j] off zero with the outputs at rest, and from the
    next step on w may help to keep them there.
    """
    S = problem.S
    n = problem.n
    # The unknowns are the input, and the coordinates of a state that can be reached with the outputs at rest.
    inputs = exact.rows_of(np.eye(S.shape[1])[n:], field)
    padding = field.matrix(np.eye(n, S.shape[1]))
    reached = [state * padding for state in exact.revealed(S.T, n, field)]
    unknowns = exact.stacked(inputs + reached, S.shape[1], field).transpose()
    next_state = field.matrix(S[:n]) * unknowns
    outputs = exact.rows_of(exact.entries(field.matrix(S[n:]) * unknowns), field)
    z = exact.entries(field.matrix(problem.structure.G) * unknowns)

    for rows in row_sets:
        readings = exact.rows_of(z[_columns_free_in(problem, rows)], field)
        at_rest = Span(outputs)  # the functions of the unknowns that must vanish
        if all(map(at_rest.holds, readings)):
            continue
        extended = _extended(problem, rows)
        for revealed in exact.revealed(extended, n, field):
            at_rest.add(revealed * next_state)
        if not all(map(at_rest.holds, readings)) and Pencil(extended, n, field).everywhere:
            return True
    return False


def _columns_free_in(problem: Problem, rows: Array) -> Array:
    """Tell in which columns of X all of these rows are free."""
    return np.asarray(problem.structure.pattern[rows].all(axis=0))


def _extended(problem: Problem, rows: Array) -> Array:
    """Return the system matrix with the w of these rows of X as further inputs."""
    return np.hstack([problem.S, problem.structure.E[:, rows]])


def _has_a_real_point(region: Region) -> bool:
    if region.point is not None:
        return region.point.imag == 0
    return not region.boundaries or bool((region.corners.imag == 0).any())


def _has_a_real_ray(region: Region) -> bool:
    """Tell whether the region holds the real axis far out on one side. An unbounded strip does not."""
    if region.radius < np.inf:
        return False
    facings = {np.sign(boundary.b) for boundary in region.boundaries if boundary.a == 0}
    return not {-1, 1} <= facings


def _dead(inputs: Array, field: Field) -> Array:
    """Tell which inputs take part in a combination that does nothing."""
    combinations = exact.entries(exact.null_space(field.matrix(inputs), field))
    return np.asarray((combinations != 0).any(axis=1))

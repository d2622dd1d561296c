"""Answers that move few entries: those that cut entries out, and the sparsest of equally good ones."""

from __future__ import annotations

from itertools import combinations, islice

import numpy as np

from .._typing import Array
from ..check.statuses.verify import NOTHING
from ..linalg.zeros import Equilibrated
from ..problem.problem import Verdict
from ..problem.scaled import HUGE, Scaled
from ..runtime.clock import checkpoint
from .finish import cancelling_values, finished, in_scaled_units, judged
from .incumbent import Incumbent
from .local.race import race
from .settings import SETTINGS


def sparsify(incumbent: Incumbent) -> None:
    """Replace a solved answer by one that is as good and moves fewer entries, if one is found."""
    checkpoint()
    scaled = incumbent.scaled
    problem = scaled.problem
    theta, s, v = in_scaled_units(scaled, incumbent.verdict)
    cost = incumbent.cost
    moved = np.count_nonzero(theta)
    if moved < 2:
        return
    largest_first = np.argsort(-abs(theta), kind="stable")

    cancelling = cancelling_values(problem)
    cuts = largest_first[abs(abs(cancelling[largest_first]) - cost) <= SETTINGS.snap * cost]
    affordable = 1 + int(SETTINGS.cut_work / problem.n**3)
    for index in cuts[: min(SETTINGS.most_cuts, affordable)]:
        checkpoint()
        cut = np.zeros(len(theta))
        cut[index] = cancelling[index]
        if incumbent.simplify(_after_cut(scaled, cut)):
            return

    count = 1
    while count < moved and count <= SETTINGS.most_kept_entries and problem.n < HUGE:
        checkpoint()
        kept = np.zeros(len(theta), bool)
        kept[largest_first[:count]] = True
        # A part of the entries can only do as well if it has the norm of the whole.
        has_the_norm = problem.cost(np.where(kept, theta, 0)) >= cost * (1 - SETTINGS.snap)
        if has_the_norm and incumbent.simplify(_within(scaled, kept, theta, s, v[: problem.n], cost)):
            return
        count *= 2


def without_surplus_outputs(scaled: Scaled, to_beat: float) -> Verdict:
    """Return the verdict on switching off the cheapest sensors until the plant is square, if that costs less."""
    problem = scaled.problem
    structure = problem.structure
    rows, columns = problem.S.shape
    surplus = rows - columns
    if structure.basis is not None or structure.is_rectangle or surplus <= 0:
        return NOTHING
    cancelling = cancelling_values(problem)
    X = structure.gauge.matrix(cancelling)
    acts_on = structure.E[problem.n :] != 0  # for each output, the rows of X that reach it
    outputs = problem.S[problem.n :]
    remainder = outputs - structure.E[problem.n :] @ structure.matrix(cancelling) @ structure.G
    can_be_off = abs(remainder).max(1) <= SETTINGS.snap * abs(outputs).max(1)
    costs = np.sqrt(acts_on @ (X * X).sum(1))
    cheapest_first = [output for output in costs.argsort(kind="stable") if can_be_off[output]]

    # The sensors that are left may give a square plant without a zero, so the next cheapest are tried too.
    for chosen in islice(combinations(cheapest_first, surplus), SETTINGS.most_sensor_sets):
        checkpoint()
        changed_rows = acts_on[list(chosen)].any(0)
        theta = structure.gauge.project(np.where(changed_rows[:, None], X, 0))
        if 0 < problem.cost(theta) < to_beat:
            verdict = _after_cut(scaled, theta)
            if verdict.status == "solved":
                return verdict
    return NOTHING


def _after_cut(scaled: Scaled, theta: Array) -> Verdict:
    """Return the verdict on scaled parameters whose zero is not known yet."""
    problem = scaled.problem
    system = Equilibrated(problem.S - problem.structure.delta(theta), problem.n)
    if system.structure.everywhere:
        zeros = np.array([SETTINGS.ordinary_zero, 0.0])
    else:
        zeros = system.structure.zeros * system.unit
        zeros = zeros[zeros.imag >= 0]
    in_region = problem.region.nearest(zeros)
    nearest_first = abs(in_region - zeros).argsort(kind="stable")
    for s in in_region[nearest_first[: SETTINGS.most_zeros_after_cut]]:
        verdict = judged(scaled, theta, complex(s), None)
        if verdict.status == "solved":
            return verdict
    return NOTHING


def _within(scaled: Scaled, kept: Array, theta: Array, s: complex, x: Array, cost: float) -> Verdict:
    """Descend from an answer of this cost with only the `kept` parameters free."""
    problem = scaled.problem
    found = race(problem.subset(kept), theta[None, kept], np.array([s]), x[None] / abs(x).max())
    if not found or found[0].cost > cost * (1 + SETTINGS.snap):
        return NOTHING
    whole = np.zeros(len(theta))
    whole[kept] = found[0].theta
    return finished(scaled, problem, found[0]._replace(theta=whole), kept)

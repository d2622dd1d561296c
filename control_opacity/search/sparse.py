"""Of equally good answers, one that moves few entries."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from .._typing import Array
from ..check.statuses.verify import NOTHING
from ..linalg.stacks import length
from ..linalg.zeros import Equilibrated
from ..problem.problem import Verdict
from ..problem.scaled import HUGE, Scaled
from .finish import EQUAL, SNAP, cancelling_values, finished, judged
from .multistart import race

#: The most entries that are cut on their own, sets of sensors that are, and zeros tried on the plant that is left.
MOST_CUTS, MOST_SETS, MOST_ZEROS = 12, 3, 3

#: An answer with more entries than this is not worth a search for its sparsity.
MOST_KEPT = 32

#: The arithmetic that the cuts may take.
CUT_WORK = 1e8


def sparsest(scaled: Scaled, verdict: Verdict) -> Verdict:
    """Return an answer that is as good and moves fewer entries, or else the same."""
    problem = scaled.problem
    if verdict.theta is None or problem.structure.named or (moved := np.count_nonzero(verdict.theta)) < 2:
        return verdict
    cancelling, limit = cancelling_values(problem), verdict.distance * (1 + 2 * EQUAL)
    theta, cost = verdict.theta / scaled.gain, verdict.distance / scaled.gain
    order = np.argsort(-abs(theta), kind="stable")
    with suppress(np.linalg.LinAlgError):
        cuts = order[abs(abs(cancelling[order]) - cost) <= SNAP * cost]
        for index in cuts[: min(MOST_CUTS, 1 + int(CUT_WORK / 100 / problem.n**3))]:
            if problem.clock.expired:
                return verdict
            if (cut := after_cut(scaled, cancelling * (np.arange(len(theta)) == index))).distance <= limit:
                return cut
        # A part of the entries can only do as well if it has the norm of the whole.
        for power in range(min(int(moved) - 1, MOST_KEPT).bit_length() * (problem.n < HUGE)):
            kept = np.isin(np.arange(len(theta)), order[: 2**power])
            if problem.clock.expired or problem.cost(theta * kept) < cost * (1 - SNAP):
                continue
            if (fewer := _within(scaled, verdict, kept)).distance <= limit:
                return fewer
    return verdict


def without_surplus_outputs(scaled: Scaled, to_beat: float) -> Verdict:
    """Return the verdict on switching off the cheapest sensors until the plant is square, if that costs less."""
    problem, (rows, columns) = scaled.problem, scaled.problem.S.shape
    structure = problem.structure
    if structure.basis is not None or structure.is_rectangle or rows <= columns:
        return NOTHING
    cancelling, own = cancelling_values(problem), structure.E[:, np.nonzero(structure.pattern)[0]] != 0
    left = abs(problem.S - structure.delta(cancelling)).max(1) > SNAP * abs(problem.S).max(1)
    costs = np.where(left | (np.arange(rows) < problem.n), np.inf, length(own * cancelling))
    # The sensors that are left may give a square plant without a zero, so the next cheapest are tried too.
    for chosen in islice(combinations(costs.argsort(kind="stable"), rows - columns), MOST_SETS):
        theta = cancelling * own[list(chosen)].any(0)
        hopeful = costs[list(chosen)].max() < np.inf and 0 < problem.cost(theta) < to_beat and not problem.clock.expired
        if hopeful and (verdict := after_cut(scaled, theta)).status == "solved":
            return verdict
    return NOTHING


def after_cut(scaled: Scaled, theta: Array) -> Verdict:
    """Return the verdict on scaled parameters whose zero is not known yet."""
    problem = scaled.problem
    system = Equilibrated(problem.S - problem.structure.delta(theta), problem.n)
    zeros = np.array([-0.5, 0.0]) if system.structure.everywhere else system.structure.zeros * system.unit
    moved = problem.region.nearest(zeros := zeros[zeros.imag >= 0])
    verdict = NOTHING
    for s in moved[abs(moved - zeros).argsort(kind="stable")[:MOST_ZEROS]]:
        if (verdict := judged(scaled, theta, complex(s), None, None)).status == "solved":
            break
    return verdict


def _within(scaled: Scaled, verdict: Verdict, kept: Array) -> Verdict:
    """Descend from an answer with only these parameters free."""
    assert verdict.theta is not None and verdict.vector is not None and verdict.zero is not None
    problem, theta = scaled.problem, verdict.theta / scaled.gain
    part, x = replace(problem, structure=problem.structure.subset(kept)), (verdict.vector / scaled.columns)[: problem.n]
    found = race(part, theta[None, kept], np.array([verdict.zero / scaled.unit]), x[None] / abs(x).max())
    if not found or found[0].cost * scaled.gain > verdict.distance * (1 + SNAP):
        return NOTHING
    whole = np.zeros(len(theta))
    whole[kept] = found[0].theta
    return finished(scaled, problem, found[0]._replace(theta=whole), kept)

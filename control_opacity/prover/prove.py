"""The lower bound of a problem: its relaxations take turns, and the highest bound that the checker grants counts."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..check.ledger import Ledger
from ..check.proof import Proof, dearest
from ..check.statuses.infeasible import FixedRows
from ..problem.problem import Gap, Problem, Verdict
from ..problem.scaled import LARGE, Scaled
from ..runtime.clock import checkpoint, until
from .branch_and_bound import Answers, BranchAndBound, holds_at
from .settings import SETTINGS


def bounded(
    scaled: Scaled, fixed: FixedRows | None, best: Answers, stop: Callable[[], bool], verdict: Verdict | None = None
) -> Verdict:
    """Return a verdict with a proved lower bound. By default it is the best one, which the proof may have improved.

    The `fixed` rows are given if their points are known. The work ends with the problem's clock, or at a `stop`.
    """
    proof = Proof(scaled, fixed)
    gap: Gap = "time"
    with until(scaled.problem.clock), np.errstate(all="ignore"):
        gap = prove(proof, scaled.problem, best, stop)
    return proof.verdict(verdict or best.verdict, best.verdict.distance, gap)


def prove(proof: Proof, problem: Problem, best: Answers, stop: Callable[[], bool]) -> Gap:
    """Raise the bound of a proof until it is within `rtol` of the best answer. Return why it may be lower.

    No one relaxation is the best for every plant. So each new one gets a first turn, and after that they alternate.
    """
    waiting = _ledgers(proof, problem, best)
    runs: deque[BranchAndBound] = deque()
    gap: Gap = "test"

    def is_closed() -> bool:
        return proof.bound >= (1 - problem.rtol) * best.cost

    while not is_closed():
        checkpoint()
        ledger = next(waiting, None)
        if ledger is not None:
            runs.appendleft(BranchAndBound(ledger, best, _aimed_gap(ledger, problem)))
        if not runs:
            break
        run = runs.popleft()
        first_turn, most_work = _allowance(run.ledger, problem)
        end_of_turn = run.work + max(run.work, first_turn)
        while run.ended is None and run.work <= end_of_turn and not is_closed():
            checkpoint()
            if stop():
                return "time"
            run.step(proof.bound)
            problem.clock.report(best.cost, proof.bound)
        if run.ended is None and run.work < most_work:
            runs.append(run)
        if run.ended == "memory":
            gap = "memory"
    return gap


def _ledgers(proof: Proof, problem: Problem, best: Answers) -> Iterator[Ledger]:
    """Open the relaxations that suit a problem, one at a time and the cheapest first."""
    structure = problem.structure

    def ceiling() -> float:
        if best.cost < np.inf:
            return (1 - 0.999 * problem.rtol) * best.cost
        return min(1.001 * dearest(problem), SETTINGS.level_without_answer)

    if not proof.highest_level:
        return
    if _may_be_rectangle(problem) and best.verdict.zero is not None:
        ledger = proof.open("rectangle", ceiling())
        if holds_at(ledger, best.verdict.zero / proof.unit):
            yield ledger
    if not structure.named:
        keeps_modes = problem.n >= LARGE and structure.size <= problem.n  # those are worth more than pinned unknowns
        if structure.G[:, problem.n :].any():
            ledger = proof.open("without inputs", ceiling())
            if _is_overdetermined(ledger):
                yield ledger
        yield proof.open("pattern" if keeps_modes else "pinned", ceiling())
    if structure.basis is not None and structure.size <= SETTINGS.most_tied_signals:
        ranks = np.linalg.matrix_rank(structure.basis)
        if ranks.sum() > SETTINGS.most_tied_signals:
            return
        yield proof.open("by parameter", ceiling())
    is_exact = structure.is_rectangle and problem.norm == 2  # there the D-scalings lose nothing
    if structure.size <= SETTINGS.most_branched and not is_exact:
        yield proof.open("boxes", ceiling())


def _may_be_rectangle(problem: Problem) -> bool:
    """Tell whether the rectangle around a small pattern is worth a look. It has no scalings to tune."""
    structure = problem.structure
    is_plain = problem.norm == 2 and structure.gauge is structure and not structure.G[:, problem.n :].any()
    return is_plain and problem.n < LARGE and not structure.pattern.all()


def _is_overdetermined(ledger: Ledger) -> bool:
    """Tell whether a relaxation has enough equations to exclude anything, or has no solution at all."""
    relaxation = ledger.relaxation
    return len(relaxation.K) >= relaxation.first_w or not relaxation.has_states


def _aimed_gap(ledger: Ledger, problem: Problem) -> float:
    if ledger.cells.box.shape[2] > SETTINGS.most_branched_finely:
        return max(problem.rtol, SETTINGS.coarse_box_gap)
    return problem.rtol


def _allowance(ledger: Ledger, problem: Problem) -> tuple[float, float]:
    """Return the work of a relaxation's first turn, and the most that it gets in all.

    For tied parameters, boxes are the best test. Single entries have their pattern, and their boxes only multiply.
    """
    if ledger.relaxation.parameters is None:
        return SETTINGS.first_turn, np.inf
    if problem.structure.basis is None:
        return SETTINGS.first_turn, SETTINGS.box_work
    return SETTINGS.box_work, np.inf

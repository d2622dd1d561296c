"""The lower bound: the relaxations of a problem take turns, and the highest that they prove counts."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..problem.model import PROVED_REACH
from ..problem.problem import Problem
from ..problem.scaled import Scaled
from .pursuit import FIRST_TURN, Answers, Bound, Pursuit
from .relaxation import Relaxation, relaxations

#: The scaled level while no answer is known.
HIGHEST = 1e6

#: Boxes of single entries get no more work than this: their pattern has a bound of its own, and they multiply.
#: For tied parameters they are the best test, and it is their first turn.
BOX_WORK = 4 * FIRST_TURN


def lower_bound(scaled: Scaled, points: Array | None, best: Answers, stop: Callable[[], bool]) -> Bound:
    """Bound the scaled distance, given the only `points` at which a zero can lie if they are known."""
    ceiling = HIGHEST if best.cost == np.inf else (1 - 0.999 * scaled.problem.rtol) * best.cost
    if scaled.problem.structure.named:
        ceiling = min(1.001 * dearest(scaled.problem), PROVED_REACH / scaled.gain, best.cost)
    # No one relaxation is the best for every plant, so they take turns, each twice as long as its last.
    waiting, proofs, bound = relaxations(scaled.problem, ceiling), deque[Pursuit](), Bound(0.0, "test")
    untied = scaled.problem.structure.basis is None
    while bound.value < (1 - scaled.problem.rtol) * best.cost:
        if stop():
            return Bound(bound.value, "time")
        if (relaxation := next(waiting, False)) is None:
            return Bound(ceiling, "test")
        if isinstance(relaxation, Relaxation):
            proof = Pursuit(scaled, relaxation, points, best, ceiling, stop)
            if relaxation.shortcut and not proof.is_sharp_at(best.verdict.zero, scaled.unit):
                continue
            proofs.appendleft(proof)
        if not proofs:
            break
        proof = proofs.popleft()
        first = BOX_WORK if proof.linear and not untied else FIRST_TURN
        value, gap = proof.run(bound.value, max(proof.examiner.work, first))
        bound = Bound(max(value, bound.value), "memory" if "memory" in (gap, bound.gap) else "test")
        if gap == "time" and not (proof.linear and untied and proof.examiner.work > BOX_WORK):
            proofs.append(proof)
        elif proof.linear and gap == "test":  # no other does better
            break
    return bound


def dearest(problem: Problem) -> float:
    """Return the greatest cost within the bounds of the parameters."""
    bounds = problem.bounds
    return np.inf if bounds is None or np.isinf(bounds).any() else problem.cost(abs(bounds).max(0))

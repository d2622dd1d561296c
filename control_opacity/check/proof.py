"""The proof of a lower bound: a ledger for each relaxation, and the verdict that they support."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from .._typing import Array
from ..linalg.exact import Field
from ..plant import read_only
from ..problem.model import PROVED_REACH
from ..problem.problem import Gap, Problem, Verdict
from ..problem.scaled import Scaled
from .ledger import Ledger
from .relaxations import Relaxation, as_rectangle, by_parameter, by_pattern, without_inputs, without_pinned
from .statuses.infeasible import FixedRows

Kind = Literal["rectangle", "pattern", "pinned", "without inputs", "by parameter", "boxes"]

CONTRADICTION = (
    "The perturbation makes the plant opaque only to rounding: the data as given need at least {:.6g}. "
    "The zero is so sensitive that the last digits of the entries decide the distance."
)

DEPENDENT = (
    "Some inputs are dependent only to rounding, and were taken for dependent: the lower bound is for that plant. "
    "Drop the input that repeats the others, or make it do so exactly."
)


class Proof:
    """What has been proved about a problem. Costs are in its scaled units.

    If the problem's `fixed` rows are given, and allow a zero at a few points only, the cells cover just those.
    """

    def __init__(self, scaled: Scaled, fixed: FixedRows | None = None) -> None:
        if fixed is not None and fixed.problem is not scaled.original:
            raise ValueError("these fixed rows belong to another problem")
        points = None if fixed is None or scaled.original.model is not None else fixed.points
        structure = scaled.problem.structure
        for array in (scaled.problem.S, structure.E, structure.G, structure.pattern):
            read_only(array)
        self._scaled = scaled
        self._is_scaled_exactly = _is_scaled_exactly(scaled)
        self._points = None if points is None else points / scaled.unit
        self._ledgers: list[Ledger] = []

    @property
    def unit(self) -> float:
        """The user's s is this multiple of the scaled one."""
        return self._scaled.unit

    @property
    def highest_level(self) -> float:
        """The cost up to which the problem's equations are known to describe the user's plant."""
        model = self._scaled.original.model
        if not self._is_scaled_exactly:
            return 0.0
        if model is None:
            return np.inf
        return PROVED_REACH / self._scaled.gain if model.affine else 0.0

    @property
    def bound(self) -> float:
        """No answer costs less."""
        return max((ledger.bound for ledger in self._ledgers), default=0.0)

    def open(self, kind: Kind, ceiling: float) -> Ledger:
        """Start the ledger of a relaxation, in which nothing above the ceiling can be proved."""
        if not 0 <= ceiling < np.inf:
            raise ValueError(f"a ceiling is a finite cost, not {ceiling}")
        relaxation = _relaxed(self._scaled.problem, kind, min(float(ceiling), self.highest_level))
        self._ledgers.append(Ledger(relaxation, self._scaled.problem.region, self._points, self._scaled.modes))
        return self._ledgers[-1]

    def verdict(self, answer: Verdict, best_distance: float, gap: Gap) -> Verdict:
        """Return an answer, or the lack of one, with the bound. No verified answer is below `best_distance`."""
        scaled = self._scaled
        bound = self.bound * scaled.gain
        doubt = DEPENDENT if _drops_a_live_input(scaled) else ""
        if best_distance == np.inf:
            if self._points is not None and not len(self._points):
                return Verdict("infeasible", lower_bound=np.inf, cause="fixed_rows", doubt=doubt)
            if self.bound > dearest(scaled.problem):
                return Verdict("infeasible", lower_bound=np.inf, cause="bounds", doubt=doubt)
        if best_distance < bound:  # the bound is for the data as given, and an answer holds to their rounding
            doubt = CONTRADICTION.format(bound)
        return replace(answer, lower_bound=min(bound, best_distance), gap=gap, doubt=doubt or answer.doubt)


def _relaxed(problem: Problem, kind: Kind, ceiling: float) -> Relaxation:
    if kind in ("by parameter", "boxes"):
        return by_parameter(problem, ceiling, branched=kind == "boxes")
    relaxation = by_pattern(problem, ceiling)
    if kind == "rectangle":
        return as_rectangle(relaxation)
    if kind == "pattern":
        return relaxation
    relaxation = without_pinned(relaxation)
    return without_inputs(relaxation) if kind == "without inputs" and relaxation.has_states else relaxation


def _is_scaled_exactly(scaled: Scaled) -> bool:
    """Tell whether every entry of the data has kept its digits. Powers of two lose some only if they underflow."""
    before = scaled.original
    after = scaled.problem
    rows = len(before.S)  # a secret may have added outputs below these
    pairs = [
        (before.S[:, scaled.kept], after.S[:rows]),
        (before.structure.E, after.structure.E[:rows]),
        (before.structure.G[:, scaled.kept], after.structure.G),
        (before.structure.reach, after.structure.reach),
    ]
    if before.structure.basis is not None and after.structure.basis is not None:
        pairs.append((before.structure.basis, after.structure.basis))
    if before.secret is not None and after.secret is not None:
        pairs += [(before.secret.inside, after.secret.inside), (before.secret.outside, after.secret.outside)]
    return all(_has_kept_its_digits(old, new) for old, new in pairs)


def _has_kept_its_digits(old: Array, new: Array) -> bool:
    """Tell whether two arrays differ only in the exponents of their entries."""
    return np.array_equal(np.frexp(old)[0], np.frexp(new)[0])


def dearest(problem: Problem) -> float:
    """Return the greatest cost within the bounds of the parameters."""
    if problem.bounds is None or np.isinf(problem.bounds).any():
        return np.inf
    return problem.cost(abs(problem.bounds).max(0))


def _drops_a_live_input(scaled: Scaled) -> bool:
    """Tell whether an input that the scaled problem has left out is not exactly a combination of the others."""
    problem = scaled.original
    inputs = np.vstack([problem.S[:, problem.n :], problem.structure.G[:, problem.n :]])
    kept = len(scaled.kept) - problem.n
    return bool(kept < inputs.shape[1] and Field(inputs).matrix(inputs).rank() > kept)

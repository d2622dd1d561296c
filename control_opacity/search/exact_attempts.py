"""Whether an exact argument for a status is worth its work. The arguments themselves are the checker's.

One operation of exact arithmetic cannot be interrupted, so its work is estimated first. Each function gives None if
the argument fails, is too dear, or is cut short by its clock.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..check.statuses.infeasible import FixedRows, infeasible
from ..check.statuses.unattained import vanishing
from ..linalg import exact
from ..linalg.stacks import EPS, independent_columns
from ..problem.problem import Problem, Verdict
from ..runtime.clock import Clock, until
from .settings import SETTINGS


def try_vanishing(problem: Problem, clock: Clock) -> Verdict | None:
    """Try to show that ever smaller perturbations make a plant opaque, which is not opaque itself."""
    n = problem.n
    # The limit needs an input that does nothing or, for a zero that runs away, one that no output shows at once.
    inputs = problem.S[n:, n:] if problem.region.radius == np.inf else problem.S[:, n:]
    _, rank = independent_columns(inputs, np.sqrt(EPS))
    if rank == inputs.shape[1] or not _modular_is_affordable(problem, clock):
        return None
    with until(clock):
        return vanishing(problem, _row_sets(problem))
    return None


def _row_sets(problem: Problem) -> list[Array]:
    """Return the sets of rows that are free in some column of X, the largest first, as far as they are affordable."""
    columns = {column.tobytes(): column for column in problem.structure.pattern.T}
    largest_first = sorted(columns.values(), key=np.count_nonzero, reverse=True)
    return largest_first[: 1 + int(SETTINGS.vanishing_work / problem.S.size)]


def try_points(fixed: FixedRows, clock: Clock) -> Array | None:
    """Try to find the only points at which the fixed rows allow a zero."""
    with until(clock):
        if _factors_are_affordable(fixed, clock):
            return fixed.points
    return None


def try_infeasible(fixed: FixedRows, clock: Clock) -> Verdict | None:
    """Try to show that no perturbation of any size will do."""
    problem = fixed.problem
    if problem.model is not None and not problem.model.affine:
        return None
    with until(clock):
        if not _factors_are_affordable(fixed, clock) or fixed.factors is None:
            return None
        columns = problem.S.shape[1] + problem.hull.E.shape[1]
        # The kernel at a root of a polynomial of degree d is that of a rational matrix d times as large.
        degree = max((factor.polynomial.degree() for factor in fixed.factors), default=0)
        if degree * columns <= SETTINGS.most_exact_columns:
            return infeasible(fixed)
    return None


def _modular_is_affordable(problem: Problem, clock: Clock) -> bool:
    """Tell whether there are time and memory for the extended pencil modulo a prime, and for its kernel."""
    rows, columns = problem.S.shape
    side = max(rows, columns + problem.structure.E.shape[1])
    return side**2 <= min(SETTINGS.most_modular_entries, SETTINGS.modular_entries * (1 + clock.remaining))


def _factors_are_affordable(fixed: FixedRows, clock: Clock) -> bool:
    """Tell whether there is time to find the zeros of the fixed rows over the rationals."""
    if fixed.problem.region.point is not None:
        return True
    if not _modular_is_affordable(fixed.problem, clock) or fixed.pencils is None:
        return False
    allowed = min(exact.AFFORDABLE, exact.QUICK * (1 + clock.remaining))
    return all(pencil.zeros.degree() == 0 or exact.rational_work(pencil.S) <= allowed for pencil in fixed.pencils)

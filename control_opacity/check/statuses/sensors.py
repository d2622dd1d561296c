"""A secret that the fixed sensors give away: lemma S8 of ``docs/statuses.rst``."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.stacks import power_of_two
from ...problem.problem import Problem, Verdict
from ...problem.secret import Secret
from ...problem.structure import Structure
from .verify import tolerance


def measured_secret(problem: Problem) -> Verdict | None:
    """Return the verdict "infeasible", if no state that the fixed sensors miss has its share in the secret."""
    secret = problem.secret
    if secret is None:
        return None
    # The hull decides. The structure is asked first only because a model's hull takes calls of the model.
    if not _largest_share(secret, _fixed_sensors(problem, problem.structure)) < secret.share:
        return None
    if not _largest_share(secret, _fixed_sensors(problem, problem.hull)) < secret.share:
        return None
    return Verdict("infeasible", lower_bound=np.inf, cause="measured_secret")


def _fixed_sensors(problem: Problem, structure: Structure) -> Array:
    """Return the rows of C whose outputs read the state alone, and which this structure cannot change."""
    n = problem.n
    C = problem.S[n:, :n]
    D = problem.S[n:, n:]
    return C[~structure.E[n:].any(axis=1) & ~D.any(axis=1)]


def _largest_share(secret: Secret, C: Array) -> float:
    """Bound the share in the secret of every state x with ``C x = 0``.

    For any Y, such a state has ``inside x = (inside - Y C) x``. Least squares only proposes the Y.
    """
    if not C.any():
        return 1.0
    C = C / power_of_two(abs(C).max(axis=1, keepdims=True))
    Y = np.linalg.lstsq(C.T, secret.inside.T, rcond=None)[0].T
    unread = secret.inside - Y @ C
    terms = abs(secret.inside) + abs(Y) @ abs(C)
    rounding = 2 * tolerance(C) * np.linalg.norm(terms)  # once for the product, and once for the norm and the basis
    return float(np.linalg.norm(unread, 2) + rounding)

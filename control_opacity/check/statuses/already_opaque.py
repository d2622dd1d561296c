"""The check that a plant hides a motion as it stands."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.componentwise import backward_error
from ...linalg.noise import Suspects, is_computed
from ...linalg.zeros import Equilibrated
from ...problem.problem import Problem, Verdict
from .verify import SIGNIFICANT, normalised, shortfall


def is_hidden(system: Equilibrated, s: complex, v: Array) -> bool:
    """Tell whether v moves the state, and is a kernel vector at s once each entry changes within its accuracy."""
    return bool(v[: system.n].any()) and backward_error(system.S, system.n, s, v, system.sizes) <= system.tol


def holds_for(system: Equilibrated, zero: complex, vector: Array) -> bool:
    """Tell the same of a zero and a vector in the user's units. The vector may use no dead or repeated input."""
    if not np.isfinite(np.append(vector, zero)).all() or np.delete(vector, system.live).any() or not vector.any():
        return False
    v = (vector / system.cols)[system.live]
    return is_hidden(system, zero / system.unit, v / abs(v).max())


def already_opaque(problem: Problem, zero: complex, vector: Array) -> Verdict | None:
    """Return the verdict that no change is needed, if this zero and kernel vector ``[x; u]`` show it.

    They must hold for the data as given or, if those were computed, for the data without their rounding noise.
    """
    S = problem.S
    n = problem.n
    vector = normalised(vector)
    system = Equilibrated(S, n)
    if not holds_for(system, zero, vector):
        denoised = np.where(Suspects.of(S, n).noise, 0, S)
        if not (is_computed(S) and holds_for(Equilibrated(denoised, n, computed=True), zero, vector)):
            return None
    if not (problem.region.contains(zero) and shortfall(problem.secret, vector[:n]) <= SIGNIFICANT * system.tol):
        return None
    return Verdict("already_opaque", 0.0, 0.0, np.zeros(problem.structure.size), zero, vector, S)

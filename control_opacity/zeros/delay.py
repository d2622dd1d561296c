"""Which states stay hidden some steps before the last output of a long run, in discrete time."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg import exact
from ..linalg.hidden_motion import HiddenMotion
from ..linalg.zeros import subspace_tolerance
from .hidden import Hidden


def moved_after(hidden: Hidden, delay: int | None) -> Array:
    """Tell for each state whether two runs with the same outputs can differ in it, `delay` steps before their end.

    The past and the outputs still to come each determine some functions of the state, and the two add up.
    Without a delay, the question is about the initial state.
    """
    if delay is None:
        return hidden.moved
    S = hidden.system.S
    n = hidden.system.n
    field = exact.Field(S)
    moved = ~exact.determined(exact.tracked(S, n, field) + exact.revealed(S, n, field, delay + 1), n, field)
    if hidden.basis.shape[1] > n - len(exact.revealed(S, n, field)):
        moved |= _moved_for_ever(hidden)
    return moved


def _moved_for_ever(hidden: Hidden) -> Array:
    """Tell which states a hidden motion still moves once those that die in finitely many steps have gone."""
    motion = HiddenMotion(hidden.system, hidden.basis)
    angle = subspace_tolerance(hidden.system.tol)
    lasting = np.eye(motion.dimension)
    while lasting.size:
        U, sigma, _ = np.linalg.svd(motion.dynamics @ lasting, full_matrices=False)
        survives = sigma > angle * hidden.system.unit
        lasting = U[:, survives]
        if survives.all():
            break
    moved: Array = np.linalg.norm(hidden.basis @ lasting, axis=1) > angle
    return moved

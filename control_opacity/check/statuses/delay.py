"""Which states stay hidden some steps before the last output of a long run, in discrete time."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg import exact
from ...linalg.hidden_motion import HiddenMotion
from ...linalg.zeros import subspace_tolerance
from .hidden import Hidden, known_states


def moved_after(hidden: Hidden, delay: int) -> Array:
    """Tell for each state whether two runs with the same outputs can differ in it, `delay` steps before their end.

    The past and the outputs still to come each determine some functions of the state, and the two add up.
    """
    S, n, field = hidden.system.S, hidden.n, exact.Field(hidden.system.S)
    moved = ~known_states(exact.tracked(S, n, field) + exact.revealed(S, n, field, delay + 1), n, field)
    if hidden.basis.shape[1] > n - len(exact.revealed(S, n, field)):
        # A mode that is hidden only to rounding is hidden at every delay, unless it dies in finitely many steps.
        motion, angle = HiddenMotion(hidden.system, hidden.basis), subspace_tolerance(hidden.system.tol)
        lasting, count = np.eye(motion.dimension), -1
        while lasting.size and lasting.shape[1] != count:
            count, (U, sigma, _) = lasting.shape[1], np.linalg.svd(motion.dynamics @ lasting, full_matrices=False)
            lasting = U[:, sigma > angle * hidden.system.unit]
        moved |= np.linalg.norm(hidden.basis @ lasting, axis=1) > angle
    return moved

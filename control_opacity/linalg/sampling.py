"""Sampling with a zero-order hold, as the change of the state in one step."""

from __future__ import annotations

import numpy as np

from .._typing import Array

#: The series is summed for a matrix of at most this norm. The terms left out are then below 1e-22 of the first.
SERIES_NORM = 0.125
SERIES_TERMS = 12


def step_change(AB: Array, step: float | None) -> Array:
    """Return the matrix that takes ``[x[k]; u[k]]`` to ``x[k + 1] - x[k]``.

    `AB` is ``[A, B]``, in continuous time if there is a `step` and else in discrete time.

    Without the identity in it, the matrix holds a slow mode to full accuracy, however short the step and however
    stiff the plant. `scipy.linalg.expm` does not. Only products are used, so an exact 0 stays 0, and the units of
    the states do not matter.
    """
    n, columns = AB.shape
    if step is None:
        return AB - np.eye(n, columns)
    _, squarings = np.frexp(np.linalg.norm(AB[:, :n], 1) * step / SERIES_NORM)
    squarings = max(int(squarings), 0)
    short = np.ldexp(AB * step, -squarings)
    change = short
    for order in range(SERIES_TERMS, 1, -1):  # Horner's rule for exp(M) - I
        change = short + short[:, :n] @ change / order
    for _ in range(squarings):  # (I + E)^2 - I = 2 E + E^2
        change = 2 * change + change[:, :n] @ change
    return change

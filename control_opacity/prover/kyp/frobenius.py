"""The vector a of the Frobenius norm's own constraint, ``|a' w| <= cost |W * (a z')|``.

With the multipliers of the least X that maps some z to some w, the constraint is tight at those signals. The signals
that matter are sought by a self-consistent iteration from the D-scalings.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, length, times, weighted_gram
from ..settings import SETTINGS
from .family import Family


def tight_vector(family: Family, signals: Array, levels: Array, y: Array, realified: bool) -> Array:
    """Return a for each cell, given the signals on its kernel and its multipliers."""
    relaxation = family.relaxation
    squares = relaxation.W**2
    w = signals[:, relaxation.w]
    z = signals[:, relaxation.z] * levels[:, None, None]
    L, M = family.rows_and_columns(y)
    size_of_scaled = (L * length(w) ** 2).sum(1) + (M * length(z) ** 2).sum(1)
    M = (L[..., None] * squares).max(1)
    for _ in range(SETTINGS.frobenius_steps if w.shape[-1] > 1 else 1):
        lowest = np.linalg.eigh(weighted_gram(w, L) - weighted_gram(z, M))[1][..., 0]
        w0 = times(w, lowest)
        z0 = times(z, lowest)
        usable = abs(z0) ** 2 @ squares.T  # by each row of X
        typical = (M * abs(z0) ** 2).sum(1, keepdims=True) * (1 / M) @ squares.T / len(squares)
        L = 1 / (usable + 1e-8 * typical + TINY)
        a = L * w0
        M = abs(a) ** 2 @ squares / (abs(a * w0).sum(1, keepdims=True) + TINY)
        M = M + 1e-8 * (L[..., None] * squares).max(1)
    if realified:  # the least real X fits the real and the imaginary part of each row's z
        skew = (z0 * z0) @ squares.T * L * (1 - 1e-9)
        a = 2 * L * (w0 - skew * w0.conj()) / (1 - abs(skew) ** 2)
    # The constraint gets the size of the D-scalings' own, so that its multiplier keeps its meaning from cell to cell.
    own_size = length(times(w.swapaxes(1, 2), a.conj())) ** 2 + (abs(a) ** 2 @ squares * length(z) ** 2).sum(1)
    factor = np.sqrt(size_of_scaled / y[:, : family.set_size].max(1)) / (np.sqrt(own_size) + TINY)
    return np.asarray(a * factor[:, None])

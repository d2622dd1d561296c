"""A lower bound that does not depend on s.

It proves plateaus at once, and is the one argument that can tell a hidden state from a dead input.

Every solution obeys the output equations, which hold no s. Where these pin a combination of the states alone,
they pin its derivative too. If ``|w[R]| >= value |z[J]|`` on all that is left, a smaller X must have both
equal to zero, which pins more. The bound is the least value used on the way to ``x = 0``, or to ``w = 0``.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..linalg.kernel import RANK_TOLERANCE, Kernel
from ..linalg.stacks import EPS, TINY, length
from .inequalities import RowSets

#: Rows of unit length are independent beyond doubt above this. A singular value between
#: it and rounding level ends the argument, or leaves its constraint unused.
CLEAR = 1e-5

#: Each independent row that is accepted magnifies the rounding error. This multiple
#: of the error is kept below `CLEAR`, and is taken off each value.
SAFETY = 100

#: Derivatives are taken this often in a row. Each can add to the rounding error, and plateaus need few.
DEPTH = 3

#: The most values used. Each pins at least one more signal.
ROUNDS = 24


def static_bound(kernel: Kernel, sets: RowSets, level: float) -> tuple[float, Kernel]:
    """Return a lower bound, perhaps infinite, for a plant that has no zero in the region as it stands.

    Return also the kernel with the signals pinned that any perturbation below `level` must leave at zero.
    """
    n, narrowed, kernel = kernel.n, kernel, kernel.balanced()
    pinned, bound, error = kernel.S[n:], np.inf, EPS
    for _ in range(ROUNDS):
        pinned, error = _closure(kernel, pinned, error)
        w, z = (_rest(rows, pinned) for rows in (kernel.w, kernel.z))
        if not w.any() or (len(pinned) >= n and not _rest(np.eye(n, pinned.shape[1]), pinned).any()):
            return bound, narrowed
        values = ((_value(w[R], z[J], error), R, J) for R, J in sets)
        value, rows, columns = max(values, key=lambda found: found[0])
        if not value:
            break
        bound, signals = min(bound, value), np.vstack([kernel.w[rows], kernel.z[columns]])
        pinned = np.vstack([pinned, signals])
        if bound > level:
            narrowed = replace(narrowed, S=np.vstack([narrowed.S, signals / (length(signals)[:, None] + TINY)]))
    return 0.0, narrowed


def _closure(kernel: Kernel, pinned: Array, error: float) -> tuple[Array, float]:
    """Return an orthonormal basis of the constraints and of those that their derivatives add, and its error."""
    n = kernel.n
    pinned, error = _basis(pinned / (length(pinned)[:, None] + TINY), error)
    for _ in range(DEPTH):
        U, sigma, _ = np.linalg.svd(pinned[:, n:])
        lagging = U[:, (sigma > RANK_TOLERANCE).sum() :].T @ pinned[:, :n]
        derived, error = _basis(_rest(lagging @ kernel.S[:n], pinned, np.ones(len(lagging))), error)
        if not len(derived):
            break
        pinned = np.vstack([pinned, derived])
    return pinned, error


def _basis(rows: Array, error: float) -> tuple[Array, float]:
    """Return a basis of the part of some rows that is clear of their error, and leaves its own small."""
    _, sigma, Vh = np.linalg.svd(rows, full_matrices=False)
    clear = sigma > max(CLEAR, SAFETY * error / CLEAR)
    return Vh[clear], error / sigma[clear].min(initial=1)


def _rest(rows: Array, pinned: Array, sizes: Array | None = None) -> Array:
    """Return the rows as they act on the vectors that meet the constraints, with zeros for rounding error."""
    rest = rows - rows @ pinned.T @ pinned
    return rest * (length(rest) > RANK_TOLERANCE * (length(rows) if sizes is None else sizes))[:, None]


def _value(w: Array, z: Array, error: float) -> float:
    """Return the least ``|w k| / |z k|`` where they are not both zero; or 0 if that pins nothing, or is in doubt."""
    if not (w.any() and z.any()):
        return np.inf if w.any() else 0.0
    both = np.vstack([w, z])
    sizes = length(both)[:, None] + TINY
    U, sigma, _ = np.linalg.svd(both / sizes, full_matrices=False)
    if ((sigma > RANK_TOLERANCE) & (sigma < CLEAR)).any() or (sigma > CLEAR).sum() > len(w):
        return 0.0
    M, N = np.split(sizes * U[:, sigma > CLEAR], [len(w)])
    error /= sigma[sigma > CLEAR][-1]
    _, sigma, Vh = np.linalg.svd(M, full_matrices=False)
    if sigma[-1] < CLEAR * sigma[0]:
        return 0.0
    return float(max(1 - SAFETY * error * sigma[0] / sigma[-1], 0) / np.linalg.norm(N @ Vh.T / sigma, 2))

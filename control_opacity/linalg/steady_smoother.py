"""The steady standard deviations of a stable plant's states and inputs, with and without an endless record.

The plant is ``x[k + 1] = x[k] + E x[k] + B w[k]``, and the record is ``C x + D w + v``, for standard normal w and v.
With G the transfer matrix, what the record leaves unknown of w has the spectrum ``(I + G* G)^-1``. Its spectral
factor comes from the regulator that minimises ``|w|^2 + |C x + D w|^2``. With that regulator's gain K and its weight
``R' R`` on the input, the smoother's errors are distributed as x and w are in the closed loop

    w = -K x + R^-1 e,    e standard normal.

So no covariance is subtracted from another. The gain comes from Hewer's iteration, and each Gramian from Smith's
doubling, both in square-root form: a noise of 1e-6 of the signal costs six digits, and not twelve.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from .._typing import Array
from ..runtime.clock import checkpoint
from .stacks import EPS, power_of_two, triangular_factor

#: A Gramian is summed over at most 2 to this power steps, in which any pole that can be told from 1 has died away.
MOST_DOUBLINGS = 100

#: Hewer's iteration halves the error of a gain that is far off, and squares that of one that is near.
MOST_GAINS = 100

#: While a pivot of R still falls by this factor, the gain is too far off for its errors to be worth computing.
FAR_OFF = 1.001

#: A step of the staircase takes the directions that are new by this share. Any axes would do in exact arithmetic.
NEW_DIRECTION = 1e-10


def steady_prior(E: Array, B: Array) -> Array:
    """Return the standard deviations of x and then of w, without a record."""
    return np.concatenate([_lengths(_gramian_factor(E.T, B.T)), np.ones(B.shape[1])])


def steady_error(E: Array, B: Array, C: Array, D: Array, tolerances: Array) -> Array:
    """Return the standard deviations of x and then of w, given the whole record.

    They are settled once two gains in a row give each the same to its relative tolerance, which may be infinite.

    The plant's own coordinates come first, since they keep each state to its own accuracy, however small it is. But
    a high gain cancels in coordinates that mix a long chain from input to output. The staircase form unmixes it.

    Raises
    ------
    FloatingPointError
        If rounding keeps the iteration from settling in both.
    """
    n = len(E)
    try:
        return _settled_error(E, B, C, D, np.eye(n), tolerances)
    except FloatingPointError:
        units = power_of_two(steady_prior(E, B)[:n])
        axes = _staircase_axes(E * units / units[:, None], B / units[:, None])
        T = units[:, None] * axes
        inverse = axes.T / units
        return _settled_error(inverse @ E @ T, inverse @ B, C @ T, D, T, tolerances)


def _settled_error(E: Array, B: Array, C: Array, D: Array, T: Array, tolerances: Array) -> Array:
    """Return the errors of ``T x`` and of w, by Hewer's iteration from the gain 0."""
    n, p = B.shape
    K = np.zeros((p, n))
    pivots = np.full(p, np.inf)
    error = np.full(n + p, np.inf)
    for _ in range(MOST_GAINS):
        cost_to_go = _gramian_factor(E - B @ K, np.vstack([C - D @ K, K]))
        cost = np.block([[cost_to_go @ B, cost_to_go + cost_to_go @ E], [D, C], [np.eye(p, p + n)]])
        triangle = triangular_factor(cost)[:p]
        inverse_R = sl.solve_triangular(triangle[:, :p], np.eye(p), check_finite=False)
        K = inverse_R @ triangle[:, p:]
        previous_pivots = pivots
        pivots = abs(triangle.diagonal())
        if (previous_pivots > FAR_OFF * pivots).any():
            continue

        states = _gramian_factor((E - B @ K).T, (B @ inverse_R).T)
        inputs = np.vstack([states @ K.T, inverse_R.T])
        previous = error
        error = np.concatenate([_lengths(states @ T.T), _lengths(inputs)])
        if (abs(error - previous) / tolerances <= error).all():
            return error
    raise FloatingPointError("the gain does not settle")


def _staircase_axes(E: Array, B: Array) -> Array:
    """Return orthonormal axes in the order in which the input reaches them, by the block Arnoldi process."""
    axes = np.zeros((len(E), 0))
    reached = B
    while axes.shape[1] < len(E):
        checkpoint()
        directions, sizes, _ = np.linalg.svd(reached - axes @ (axes.T @ reached), full_matrices=False)
        new = directions[:, sizes > NEW_DIRECTION * np.linalg.norm(reached)]
        if not new.size:
            break
        axes = np.linalg.qr(np.hstack([axes, new]))[0]
        reached = E @ axes[:, -new.shape[1] :]
    return np.asarray(np.linalg.qr(axes, mode="complete")[0])


def _gramian_factor(E: Array, C: Array) -> Array:
    """Return a U for which ``U' U`` is the observability Gramian of ``(I + E, C)``."""
    U = C
    for _ in range(MOST_DOUBLINGS):
        checkpoint()
        later = U + U @ E
        if not np.isfinite(later).all():
            break
        if (abs(later) <= EPS * abs(U).max(axis=0)).all():
            return U
        U = np.vstack([U, later])
        if len(U) > len(E):
            U = triangular_factor(U)
        E = 2 * E + E @ E
    raise FloatingPointError("a Gramian does not converge")


def _lengths(U: Array) -> Array:
    """Return the lengths of the columns, also where their squares would underflow."""
    return np.asarray(np.hypot.reduce(U, axis=0, initial=0))

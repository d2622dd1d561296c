"""The check that excludes a cell. Whoever chose the certificate, nothing about it is trusted.

A zero at the offset d from a cell's centre has a vector k with ``K k = d [right; 0] k``. So for any rows Q,
``|Q K k|^2 - radius^2 |Q right k|^2`` is not positive on it, and neither are the forms of `forms`. Nor, with a and
b for the two sides under any one row, is ``Re(a b' / normal) - depth |b|^2``: that is the region's edge.

If their sum is positive definite, there is no such k. That is checked on the columns of any matrix T: if the sum is
positive on them, they are independent, and so span all k. With real coordinates one column may be missing, because
the complex multiples of k fill a real plane, which meets every hyperplane.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from ..linalg.stacks import EPS, SMALLEST, adjoint, length
from .forms import Mix, Table
from .frames import Frames

#: ``(a + b)^2 <= (1 + ETA) a^2 + (1 + 1 / ETA) b^2`` parts the radius from the errors. Any positive value is valid.
ETA = 0.125


def rounding(terms: Array | int) -> Array:
    """Bound the error of a real or complex sum of so many products, relative to the sum of their moduli."""
    return np.asarray((terms + 4) * EPS)


def row_errors(frames: Frames) -> Array:
    """Bound how far each entry of the pencil, as a product sees it, is from the true one anywhere in the cell."""
    sizes = abs(frames.K)
    sizes[:, : frames.right.shape[-2]] += frames.radius[:, None, None] * abs(frames.right)
    return rounding(np.count_nonzero(sizes, -1))[..., None] * sizes + frames.error


def excluded(frames: Frames, mix: Mix, table: Table, y: Array, Q: Array, edge: Array, T: Array, lifted: bool) -> Array:
    """Tell for which cells the weights y, the rows Q and the row `edge` make the sum positive on the columns of T."""
    size, n, moduli = T.shape[1], frames.right.shape[-2], abs(T)
    assert T.shape[2] >= (2 * size - 1 if lifted else size)
    residual, moved = frames.K @ T, frames.radius[:, None, None] * (frames.right @ T)
    error = row_errors(frames) @ moduli + rounding(Q.shape[-1]) * abs(residual) + SMALLEST
    error[:, :n] += rounding(n) * abs(moved)
    loss = (1 + 1 / ETA) * length(abs(Q) @ error, (1, 2)) ** 2
    squares: list[tuple[Array | float, Array]] = [(1.0, Q @ residual), (-1.0, np.sqrt(1 + ETA) * (Q[..., :n] @ moved))]
    if edge.any():
        a, b = frames.normal.conj()[:, None, None] * (edge @ residual), edge[..., :n] @ moved
        slip, sizes = length(abs(edge) @ error, (1, 2)), length(a, (1, 2)) + length(b, (1, 2))
        loss += 4 * (1 + abs(frames.depth)) * slip * (sizes + slip)
        squares += [(1.0, (a + b) / 2), (-1.0, (a - b) / 2), (-frames.depth[:, None], b)]
    if lifted:
        squares = [(sign, np.concatenate([part.real, part.imag], 1)) for sign, part in squares]

    signals = frames.out @ T
    error = (rounding(size) * abs(frames.out) + frames.out_error) @ moduli + rounding(signals.shape[1]) * abs(signals)
    plus, minus = y @ table.plus, y @ table.minus
    root = np.sqrt(plus + minus)[..., None]
    channels, error = root * mix(signals, lifted), root * mix.spread(error + SMALLEST, lifted)
    loss += (slip := length(error, (1, 2))) * (2 * length(channels, (1, 2)) + slip)

    squares.insert(0, ((plus - minus) / np.where(plus + minus > 0, plus + minus, 1), channels))
    rows = np.concatenate([part for _, part in squares], 1)
    signs = np.hstack([np.broadcast_to(sign, part.shape[:2]) for sign, part in squares])
    # Forming the sum, and a Cholesky factorisation that runs to its end, each err by a share of this trace.
    trace = (1 + abs(frames.depth)) * length(rows, (1, 2)) ** 2
    loss += rounding(2 * (rows.shape[1] + rows.shape[2] + y.shape[1])) * trace + SMALLEST
    form = adjoint(rows) @ (signs[..., None] * rows) - 1.01 * loss[:, None, None] * np.eye(T.shape[2])
    valid = table.admits(y) & np.isfinite(form).all((1, 2))
    factor = lapack.zpotrf if np.iscomplexobj(form) else lapack.dpotrf
    return np.array([bool(good) and not factor(M.T, clean=0, overwrite_a=1)[1] for good, M in zip(valid, form)])

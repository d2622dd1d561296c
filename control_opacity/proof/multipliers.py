"""The best non-negative combination of quadratic forms, for many small problems at once.

These are semidefinite programs, but thousands of tiny ones: a stacked barrier
method solves them all in the time that a general solver takes to start.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.stacks import TINY, adjoint, barrier_offset

#: Keeps the denominator definite where the weights see only a part of the space.
_FLOOR = 1e-11

#: What every weight starts with at least, so that it can grow.
_LEAST_WEIGHT = 1e-9

#: The barrier weight shrinks by this factor from one centred point to the next.
_SHRINK = 0.1


def combine(forms: Array, y: Array) -> Array:
    """Return the combinations, with weights (problem, form), of matrices (problem, corner, form, :, :)."""
    flat = y[:, None, None] @ forms.reshape(*forms.shape[:3], -1)
    return flat.reshape(*forms.shape[:2], *forms.shape[3:])


def maximise_balance(
    Q: Array, D: Array, width: int, start: Array, enough: float, accuracy: tuple[float, float], steps: int
) -> tuple[Array, Array, int]:
    """Maximise t subject to ``Q(y) >= t D(y)`` at every corner, over weights y in a product of cones.

    Parameters
    ----------
    Q, D : ndarray
        Hermitian matrices, indexed by problem, corner and form. D has one corner, and ``D(y)`` is
        semidefinite. Each group of forms has a size of about 1.
    width : int
        The weights come in groups of this many, whose first is at least the length of the others.
    start : ndarray
        Weights inside the cones, or zeros where none are known.
    enough : float
        A problem is left as soon as t exceeds this.
    accuracy : (float, float)
        It is also left when t is about as near to its maximum as the first number, plus the
        second times what it lacks of `enough`.
    steps : int
        The most Newton steps.

    Returns
    -------
    t, y : ndarray
        The best value met, and its weights.
    work : int
        The number of steps of all problems together.
    """
    count, corners, forms, size, _ = Q.shape
    signature = np.where(np.arange(width) == 0, 1.0, -1.0)
    first = np.tile(signature > 0, forms // width).astype(float)
    y = start / (start @ first + TINY)[:, None] + _LEAST_WEIGHT * first
    y /= (y @ first)[:, None]
    best, best_y = np.full(count, -np.inf), y.copy()
    live, mu, work = np.arange(count), np.zeros(count), 0
    for step in range(steps):
        whiten = np.linalg.inv(np.linalg.cholesky(combine(D, y) + _FLOOR * np.eye(size)))
        values, vectors = np.linalg.eigh(whiten @ combine(Q, y) @ adjoint(whiten))
        t = values.min((1, 2))
        better = t > best[live]
        best[live[better]], best_y[live[better]] = t[better], y[better]
        if not step:  # about as much as is missing is still to be gained
            mu = np.clip(abs(t) + accuracy[0], 1e-9, 0.1) / (corners + first.sum())
        if not (going := t <= enough).all():
            live, Q, D, y, mu, t, whiten, values, vectors = (
                part[going] for part in (live, Q, D, y, mu, t, whiten, values, vectors)
            )
        if not len(live):
            break

        gaps = values - t[:, None, None]
        offset = barrier_offset(gaps.reshape(len(live), -1), mu)
        inverse = 1 / (gaps + offset[:, None, None])
        basis = (adjoint(whiten) @ vectors * np.sqrt(inverse)[:, :, None])[:, :, None]
        A = adjoint(basis) @ (Q - (t - offset)[:, None, None, None, None] * D) @ basis
        try:
            y, decrement, shrunk = _newton_step(A, inverse, y, mu, signature, first)
        except np.linalg.LinAlgError:  # any weights are valid, so the best so far will do
            break
        work += len(live)

        gap = (mu[:, None, None] * inverse * gaps).sum((1, 2)) + mu * (first.sum() * min(width, 2) + decrement)
        going = ~(shrunk & ((gap < accuracy[0] + accuracy[1] * (enough - t)) | (mu < 1e-12)))
        mu = np.where(shrunk, _SHRINK * mu, mu)
        if not going.all():
            live, Q, D, y, mu = (part[going] for part in (live, Q, D, y, mu))
        if not len(live):
            break
    return best, best_y, work


def _newton_step(
    A: Array, inverse: Array, y: Array, mu: Array, signature: Array, first: Array
) -> tuple[Array, Array, Array]:
    """Step toward the central path, or along it if y is near it; t has been eliminated.

    A holds the forms in the basis where the slack is the identity, and `inverse` the slack's
    reciprocal eigenvalues. Return the new weights, the Newton decrement, and which steps went along.
    """
    count, forms = y.shape
    diagonal = np.einsum("cjlii->clji", A).real.reshape(count, forms, -1)
    inverse = inverse.reshape(count, -1)
    flat = np.ascontiguousarray(A.swapaxes(1, 2)).reshape(count, forms, -1).view(float)
    coupling = (diagonal @ inverse[..., None])[..., 0]
    curvature = (inverse * inverse).sum(1)[:, None]
    hessian = flat @ flat.swapaxes(1, 2) - coupling[..., None] * (coupling / curvature)[:, None]

    cones = y.reshape(count, -1, len(signature))
    determinant = (cones * cones) @ signature
    normal = (cones * signature / determinant[..., None]).reshape(count, forms)
    cone = np.arange(forms) // len(signature)
    hessian += normal[..., None] * normal[:, None] * (2.0 * (cone[:, None] == cone))
    middle = np.einsum("cii->ci", hessian)
    middle += 1e-12 * middle - (signature / determinant[..., None]).reshape(count, forms)

    gradient = diagonal.sum(-1) + normal
    along = _SHRINK * gradient + (1 - _SHRINK) * coupling / (mu[:, None] * curvature)
    sides = np.empty((count, forms, 3))
    sides[..., 0], sides[..., 1], sides[..., 2] = gradient, along, first
    solved = np.linalg.solve(hessian, sides)
    drift = first @ solved  # the leading weights keep the sum 1
    solved = solved[..., :2] - solved[..., 2:] * (drift[:, :2] / drift[:, 2:])[:, None]
    decrement = np.sqrt(abs((gradient * solved[..., 0]).sum(1)))
    shrunk = decrement < 1
    step = np.where(shrunk[:, None], solved[..., 1], solved[..., 0] / np.sqrt(1 + decrement)[:, None])

    # The largest factor that keeps each cone's determinant positive is the least root of a quadratic.
    move = step.reshape(cones.shape)
    linear, square = (cones * move) @ signature / determinant, (move * move) @ signature / determinant
    pull = (np.sqrt(np.maximum(linear * linear - square, 0)) - linear).max(1)
    return y + step / np.maximum(1, pull / (1 - _SHRINK / 2))[:, None], decrement, shrunk

"""The least real X with ``M v = X N v`` for some complex v: the real perturbation value.

If ``|X| <= 1``, then w = M v and z = N v satisfy ``|Re w|^2 <= |Re z|^2`` and
``|Im w|^2 <= |Im z|^2``. So for each g in (0, 1] the form

    g^2 (|Re w|^2 - |Re z|^2) + |Im w|^2 - |Im z|^2

is not positive on the real plane of the multiples of v. The largest lower
bound that this gives is the value itself (Qiu et al., 1995; Lam and Davison, 2008).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .stacks import TINY, adjoint, length, times

#: The least g that is usually worth trying: where the supremum lies at g = 0, the error is of order g^2.
SMALL_G = 1e-4

#: The least g for a badly scaled plant, or for a point beside the real axis, whose imaginary parts are faint.
LEAST_G = 1e-13

#: A direction on which both sides of the form add up to less than this is magnified until they do.
FAINT = 1e-11

#: The margin that `best_scaling` maximises is lowered by this much at the least g, and by far less at the others.
TILT = 1e-7

#: Beyond this many columns, g is sought on a subspace. The subspaces themselves are no larger.
LARGE_KERNEL = 14

_ANGLES = np.arange(12) * np.pi / 12
_GOLDEN = (np.sqrt(5) - 1) / 2


def complex_value(M: Array, N: Array) -> tuple[Array, Array]:
    """Return the least ``|M v| / |N v|``, and the directions v in order of that ratio.

    This is the value for complex X, and for real X if M and N are real. A direction that both
    annihilate has no effect on it.
    """
    q = M.shape[-2]
    U, sigma, Vh = np.linalg.svd(np.concatenate([M, N], -2), full_matrices=False)
    live = sigma > 1e-15 * sigma[..., :1]
    U = np.where(live[..., None, :], U, 0)
    # The cosines of a CS decomposition. A dead direction is given the largest, so that it comes last.
    padding = np.where(live[..., None], 0, np.eye(sigma.shape[-1]))
    _, _, Zh = np.linalg.svd(np.concatenate([U[..., :q, :], padding], -2), full_matrices=False)
    Z = adjoint(Zh)[..., ::-1]
    signals = times(U, Z[..., 0])
    w_length = np.where(live[..., 0], length(signals[..., :q]), 1)
    value = w_length / (length(signals[..., q:]) + TINY)
    return value, adjoint(Vh) @ (Z / np.where(live, sigma, 1)[..., None])


class Lift(NamedTuple):
    """The realified forms ``sum(weights (g^2 (Re f)^2 + (Im f)^2))`` of ``f = F v``, on a real basis of the v.

    Attributes
    ----------
    basis : ndarray
    forms, sizes : ndarray
        The matrices of the real and of the imaginary part, and their diagonals with all weights at 1.
    """

    basis: Array
    forms: Array
    sizes: Array

    @classmethod
    def of(cls, F: Array, weights: Array, aligned: bool = True) -> Lift:
        """Realify F, whose columns are orthonormal.

        If `aligned`, both parts of f have orthogonal columns in the basis. The sizes are then all there is to the
        unweighted form, and a faint part keeps its digits. That costs a decomposition.
        """
        count, rows, t = F.shape
        basis = np.broadcast_to(np.hstack([np.eye(t), 1j * np.eye(t)]), (count, t, 2 * t))
        F = np.concatenate([F, 1j * F], -1)
        if aligned:
            V = np.linalg.svd(F.imag, full_matrices=rows < 2 * t)[2].swapaxes(1, 2)
            basis = basis @ V
            F = F @ V
        parts = np.stack([F.real, F.imag])
        forms = (parts.swapaxes(2, 3) * weights[..., None, :]) @ parts
        return cls(basis, forms, (parts * parts).sum(2))

    def form(self, g: Array, largest: float = np.inf) -> tuple[Array, Array]:
        """Return the form with each basis vector divided by its size, or by `largest`; and those factors."""
        square = (g * g)[:, None]
        scale = 1 / np.sqrt(np.minimum(square * self.sizes[0] + self.sizes[1], largest) + TINY)
        return (square[..., None] * self.forms[0] + self.forms[1]) * scale[..., None] * scale[:, None], scale

    def second_eigenvalue(self, g: Array, largest: float = np.inf) -> Array:
        """Return the second lowest eigenvalue of the form.

        If the basis is aligned and the weights are signs, it is the margin ``(|w|^2 - |z|^2) / (|w|^2 + |z|^2)``.
        """
        H = self.form(g, largest)[0]
        if H.shape[-1] > 2:
            return np.linalg.eigvalsh(H)[:, 1]
        return (H[:, 0, 0] + H[:, 1, 1]) / 2 + np.hypot((H[:, 0, 0] - H[:, 1, 1]) / 2, H[:, 0, 1])


def lowest_directions(F: Array, weights: Array, g: Array) -> Array:
    """Return the eigenvectors of the form, lowest first, as complex v."""
    lift = Lift.of(F, weights, aligned=g.min() < SMALL_G)
    H, scale = lift.form(g, FAINT)
    V = lift.basis @ (scale[..., None] * np.linalg.eigh(H)[1])
    return V / length(V, 1)[:, None]


def best_scaling(F: Array, signs: Array, steps: int, least: float = SMALL_G) -> tuple[Array, Array]:
    """Return the largest lower bound on the value of ``F = [M; N]``, and its g, by golden sections down to `least`.

    The columns of F are orthonormal, and `signs` is 1 on the rows of M and -1 on those of N.
    """
    if F.shape[-1] > LARGE_KERNEL:
        return _by_subspaces(F, signs, steps, least)
    lift = Lift.of(F, signs)

    def margin(log_g: Array) -> Array:  # tilted, so that a plateau yields its largest g
        return lift.second_eigenvalue(np.exp(log_g)) - TILT * (least * np.exp(-log_g) - 1e-4 * log_g)

    log_g, best = maximise(margin, np.full(len(F), np.log(least)), np.zeros(len(F)), steps)
    return ratio_of(best), np.exp(log_g)


def _by_subspaces(F: Array, signs: Array, steps: int, least: float) -> tuple[Array, Array]:
    """Do as `best_scaling` on a few directions, to which each round adds the lowest of the whole form at its g."""
    V = np.linalg.eigh(adjoint(F) @ (signs[:, None] * F))[1][..., :3]
    value, g = best_scaling(F @ V, signs, steps // 2, least)
    for _ in range(min(1 + steps // 12, 3)):
        V = np.linalg.qr(np.dstack([lowest_directions(F, _weights(signs, value), g)[..., :3], V]))[0]
        value, g = best_scaling(F @ V, signs, steps, least)
    return value, g


def _weights(signs: Array, ratio: Array) -> Array:
    """Return the weights of the form for the norm `ratio`, or for as large a one as they can resolve."""
    return np.where(signs > 0, 1, -(np.minimum(ratio, 1e4)[:, None] ** 2))


def ratio_of(margin: Array) -> Array:
    """Return ``|w| / |z|``, given the margin ``(|w|^2 - |z|^2) / (|w|^2 + |z|^2)``."""
    return np.sqrt(np.maximum(1 + margin, 0) / np.maximum(1 - margin, TINY))


def real_value(M: Array, N: Array, steps: int, least: float = SMALL_G) -> tuple[Array, Array]:
    """Return the value for real X, after `steps` golden sections, and a direction v.

    The direction attains the value where the maximum over g is simple. Where two eigenvalues
    cross there, a mixture of their vectors does, and the direction is the best of a few.
    """
    q = M.shape[1]
    value, _ = complex_value(M, N)
    signs = np.append(np.ones(q), -np.ones(N.shape[1]))
    for _ in range(1 if least >= SMALL_G else 3):  # only a ratio near one is accurate
        estimate = np.clip(value, 1e-15, 1e15)
        U, sigma, Vh = np.linalg.svd(np.concatenate([M, estimate[:, None, None] * N], 1), full_matrices=False)
        ratio, g = best_scaling(U, signs, steps, least)
        value = estimate * ratio
        if (ratio < 10).all():
            break
    V = lowest_directions(U, _weights(signs, ratio), g)[..., 1:3]
    if V.shape[-1] > 1:
        V = V @ np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
    w, z = np.split((U @ V).swapaxes(1, 2), [q], axis=2)
    v = V[np.arange(len(V)), :, _squared_norms(w, z).argmin(1)]
    return value, times(adjoint(Vh), v / (sigma + 1e-15 * sigma[:, :1] + TINY))


def _squared_norms(w: Array, z: Array) -> Array:
    """Return the squared norms of the least real X with ``X z = w``."""
    turn = np.exp(-0.5j * np.angle((z * z).sum(-1, keepdims=True)))  # makes the parts of z orthogonal
    w = turn * w
    z = turn * z
    # X has the two columns a and b on the orthonormal basis that the parts of z give.
    a = w.real / (length(z.real)[..., None] + LEAST_G)
    b = w.imag / (length(z.imag)[..., None] + LEAST_G)
    aa = (a * a).sum(-1)
    bb = (b * b).sum(-1)
    ab = (a * b).sum(-1)
    return (aa + bb) / 2 + np.hypot((aa - bb) / 2, ab)


def maximise(function: Callable[[Array], Array], low: Array, high: Array, steps: int) -> tuple[Array, Array]:
    """Maximise a stack of unimodal functions by golden sections, and return the arguments and values."""
    point = low + _GOLDEN * (high - low)
    value = function(point)
    for _ in range(steps):  # `point` divides the bracket in the golden ratio, and `low` is the far end
        trial = point + (1 - _GOLDEN) * (low - point)
        found = function(trial)
        better = found > value
        low = np.where(better, low, high)
        high = np.where(better, point, trial)
        point = np.where(better, trial, point)
        value = np.where(better, found, value)
    return point, value

"""The least real X with ``M v = X N v`` for some complex v: the real perturbation value.

If ``|X| <= 1``, then w = M v and z = N v satisfy ``|Re w|^2 <= |Re z|^2`` and
``|Im w|^2 <= |Im z|^2``. So for each g in (0, 1] the form

    g^2 (|Re w|^2 - |Re z|^2) + |Im w|^2 - |Im z|^2

is not positive on the real plane of the multiples of v. The largest lower
bound that this gives is the value itself (Qiu et al., 1995; Lam and Davison, 2008).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._typing import Array
from .stacks import TINY, adjoint, length, times

#: The least g tried. Where the supremum lies at g = 0 the error is of order g^2, and rounding grows as 1 / g^2.
LEAST_G = 1e-4

#: Beyond this many columns, g is sought on a subspace. The subspaces themselves are no larger.
LARGE_KERNEL = 14

_GOLDEN = (np.sqrt(5) - 1) / 2


def complex_value(M: Array, N: Array) -> tuple[Array, Array]:
    """Return the least ``|M v| / |N v|``, and the directions v in order of that ratio.

    This is the value for complex X, and for real X if M and N are real. A direction that both
    annihilate has no effect on it.
    """
    q = M.shape[-2]
    U, sigma, Vh = np.linalg.svd(np.concatenate([M, N], -2), full_matrices=False)
    live = sigma > 1e-15 * sigma[..., :1]
    padding = np.eye(sigma.shape[-1]) * ~live[..., None]
    Z = adjoint(np.linalg.svd(np.concatenate([U[..., :q, :] * live[..., None, :], padding], -2), False)[2])[..., ::-1]
    signals = times(U * live[..., None, :], Z[..., 0])
    value = (length(signals[..., :q]) + ~live[..., 0]) / (length(signals[..., q:]) + TINY)
    return value, adjoint(Vh) @ (Z / np.where(live, sigma, 1)[..., None])


def lifted_form(F: Array, signs: Array, g: Array) -> Array:
    """Return the matrix of the form above, divided by ``(1 + g^2) / 2``, in the coordinates (Re v, Im v)."""
    hermitian, symmetric = _halves(F, signs)
    return hermitian + mixture(g)[:, None, None] * symmetric


def mixture(g: Array) -> Array:
    """Return c, for which ``|f|^2 + c Re(f.T f)`` is a multiple of ``g^2 |Re f|^2 + |Im f|^2``."""
    return (g * g - 1) / (g * g + 1)


def best_scaling(F: Array, signs: Array, steps: int) -> tuple[Array, Array]:
    """Return the largest lower bound on the value of ``F = [M; N]``, and its g, by golden sections.

    The columns of F are orthonormal, and `signs` is 1 on the rows of M and -1 on those of N.
    """
    if F.shape[-1] > LARGE_KERNEL:
        return _by_subspaces(F, signs, steps)
    # The sum of the two sides is I + c diag(spread) in this basis, so each g costs one eigenvalue problem.
    spread, basis = np.linalg.eigh(_halves(F, np.ones(len(signs)))[1])
    hermitian, symmetric = (adjoint(basis) @ half @ basis for half in _halves(F, signs))

    def balance(log_g: Array) -> Array:
        c = mixture(np.exp(log_g))[:, None]
        scale = 1 / np.sqrt(1 + c * spread)
        return _second_eigenvalue(scale[..., None] * (hermitian + c[..., None] * symmetric) * scale[:, None])

    log_g, best = _maximise(balance, np.full(len(F), np.log(LEAST_G)), np.zeros(len(F)), steps)
    return ratio_of(best), np.exp(log_g)


def _by_subspaces(F: Array, signs: Array, steps: int) -> tuple[Array, Array]:
    """Do the same on a few directions, to which each round adds the lowest of the whole form at the g found."""
    V = np.linalg.eigh(adjoint(F) @ (signs[:, None] * F))[1][..., :3]
    value, g = best_scaling(F @ V, signs, steps // 2)
    for _ in range(min(1 + steps // 12, 3)):
        level = np.where(signs > 0, 1, -(np.minimum(value, 1 / LEAST_G)[:, None] ** 2))
        real, imaginary = np.split(np.linalg.eigh(lifted_form(F, level, g))[1][..., :3], 2, 1)
        V = np.linalg.qr(np.dstack([real + 1j * imaginary, V]))[0]
        value, g = best_scaling(F @ V, signs, steps)
    return value, g


def robust_scaling(F: Array, signs: Array, least: Array, steps: int) -> Array:
    """Return the g, not below `least`, at which the form's second eigenvalue is largest.

    Beside a curve of feasible points the best bound needs a tiny g, and holds only in a tiny neighbourhood.
    """
    hermitian, symmetric = _halves(F, signs)

    def margin(log_g: Array) -> Array:
        return _second_eigenvalue(hermitian + mixture(np.exp(log_g))[:, None, None] * symmetric)

    return np.exp(_maximise(margin, np.zeros(len(F)), np.log(least), steps)[0])


def ratio_of(balance: Array) -> Array:
    """Return ``|w| / |z|``, given ``(|w|^2 - |z|^2) / (|w|^2 + |z|^2)``."""
    return np.sqrt(np.maximum(1 + balance, 0) / np.maximum(1 - balance, TINY))


def real_value(M: Array, N: Array, steps: int) -> tuple[Array, Array]:
    """Return the value for real X, after `steps` golden sections, and a direction v.

    The direction attains the value where the maximum over g is simple and interior.
    """
    estimate = np.clip(complex_value(M, N)[0], 1e-15, 1e15)  # balances the two sides of the form
    U, sigma, Vh = np.linalg.svd(np.concatenate([M, estimate[:, None, None] * N], 1), full_matrices=False)
    signs = np.where(np.arange(U.shape[1]) < M.shape[1], 1.0, -1.0)
    ratio, g = best_scaling(U, signs, steps)
    level = np.where(signs > 0, 1, -(np.minimum(ratio, 1e4)[:, None] ** 2))
    halves = np.linalg.eigh(lifted_form(U, level, g))[1][..., 1].reshape(len(U), 2, -1)
    return estimate * ratio, times(
        adjoint(Vh), (halves[:, 0] + 1j * halves[:, 1]) / (sigma + 1e-15 * sigma[:, :1] + TINY)
    )


def _halves(F: Array, weights: Array) -> tuple[Array, Array]:
    """Return the real matrices of ``sum(weights |f|^2)`` and ``Re sum(weights f^2)``, where ``f = F v``."""
    both = np.concatenate([F, 1j * F], -1)
    weighted = both.swapaxes(-1, -2) * weights[..., None, :]
    return (weighted @ both.conj()).real, (weighted @ both).real


def _second_eigenvalue(H: Array) -> Array:
    if H.shape[-1] > 2:
        return np.linalg.eigvalsh(H)[:, 1]
    return (H[:, 0, 0] + H[:, 1, 1]) / 2 + np.hypot((H[:, 0, 0] - H[:, 1, 1]) / 2, H[:, 0, 1])


def _maximise(function: Callable[[Array], Array], low: Array, high: Array, steps: int) -> tuple[Array, Array]:
    """Maximise a stack of unimodal functions, and return the arguments and values."""
    point = low + _GOLDEN * (high - low)
    value = function(point)
    for _ in range(steps):  # `point` divides the bracket in the golden ratio, and `low` is the far end
        trial = point + (1 - _GOLDEN) * (low - point)
        found = function(trial)
        better = found > value
        low, high = np.where(better, low, high), np.where(better, point, trial)
        point, value = np.where(better, trial, point), np.where(better, found, value)
    return point, value

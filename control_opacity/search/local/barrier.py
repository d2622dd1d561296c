"""The squared norm as an interior-point method sees it: the least t with ``W = t I - X X'`` semidefinite.

The norm has a kink wherever it is a repeated singular value, which is usual at a minimum. The barrier

    f(X) = min over t of  t - mu log det W

has none. For large mu it is least where the Frobenius norm is. As mu falls its minimiser tends to that of the
spectral norm, and among equal ones to the most central: what need not move does not. Newton's method on f alone
crawls along the kink, so the curvature is taken from a dual matrix Z, which tends to ``mu inv(W)`` in steps of
its own (the direction of Helmberg, Kojima and Monteiro).

The largest entry is the spectral norm of the diagonal matrix of all entries, so it is treated entry by entry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, adjoint, barrier_offset
from ..settings import SETTINGS
from .directions import Entries, Span


class SpectralBarrier(NamedTuple):
    """A stack of primal and dual iterates for the spectral norm.

    Attributes
    ----------
    X, stretch : ndarray
        The matrix, and the factor by which it has been brought to the norm 1.
    U, slack : ndarray
        The eigenvectors of W, and its eigenvalues in ascending order.
    Z, V : ndarray
        The dual matrix, with the trace 1, and the inverse of W.
    """

    X: Array
    stretch: Array
    U: Array
    slack: Array
    Z: Array
    V: Array

    @classmethod
    def at(cls, X: Array, Z: Array, mu: Array) -> SpectralBarrier:
        """Choose t, and bring Z inside its cone."""
        squares, U = np.linalg.eigh(X @ adjoint(X))
        stretch = 1 / np.sqrt(squares[:, -1] + TINY)
        U = U[..., ::-1]
        slack = _slack(squares[:, ::-1] * stretch[:, None] ** 2, mu)
        V = (U / slack[:, None]) @ adjoint(U)

        # Raise the eigenvalues of Z W that are too small.
        root = np.sqrt(slack)[:, None]
        products, axes = np.linalg.eigh(adjoint(U * root) @ Z @ (U * root))
        products = np.maximum(products, SETTINGS.least_dual * mu[:, None])
        factor = (U / root) @ (axes * np.sqrt(products)[:, None])
        Z = factor @ adjoint(factor)
        return cls(X * stretch[:, None, None], stretch, U, slack, Z / _trace(Z), V)

    def slopes(self, mu: Array) -> Array:
        """Return the gradient of the Lagrangian, that of f, and what replaces it in a step toward mu = 0."""
        K = self.V @ self.Z
        predictor = (K + adjoint(K)) / (2 * _trace(K))
        weights = np.stack([self.Z, mu[:, None, None] * self.V, predictor], 1)
        return 2 * weights @ self.X[:, None]

    def hessian(self, directions: Entries | Span) -> tuple[Array, Array]:
        """Return the curvature at a fixed t, and the k for which a free t takes ``k p p'`` off it.

        Here p is the last of the `slopes`.
        """
        return directions.curvature(self.X, self.Z, self.V), (self.V * self.Z).sum((1, 2))

    def dual_step(self, D: Array, mu: Array, target: Array) -> tuple[Array, Array]:
        """Return the next Z after a Newton step D toward the weight `target`, and the share of D that is safe."""
        growth = D @ adjoint(self.X)
        growth += adjoint(growth)
        K = self.V @ self.Z
        pushed = self.V @ growth @ self.Z
        dt = ((target / mu - 1)[:, None, None] + _trace(pushed)) / _trace(K)
        change = pushed - dt * K
        Z = target[:, None, None] * self.V + (change + adjoint(change)) / 2

        whitening = self.U / np.sqrt(self.slack)[:, None]
        fall_of_W = growth - dt * np.eye(K.shape[-1])
        overshoot = np.linalg.eigvalsh(adjoint(whitening) @ fall_of_W @ whitening)[:, -1]
        return Z, _safe_share(overshoot)

    def stiff_directions(self, residuals: Array) -> list[Array]:
        """Return the matrices that a step in few directions needs most, beside the slopes.

        The barrier is stiff only among the leading singular vectors. Beside them its curvature differs
        from one singular vector to the next, so the residual is split in the same way.
        """
        near_the_norm = (self.slack < 0.5).sum(1).max()
        count = int(np.clip(near_the_norm, *SETTINGS.stiff_singular_vectors))
        left = self.U[..., :count].swapaxes(1, 2)
        right = left @ self.X
        pairs = left[:, :, None, :, None] * right[:, None, :, None, :]
        pairs = pairs.reshape(len(left), -1, *residuals.shape[2:])
        residual = residuals[:, 0]
        along_left = left[..., None] * (left @ residual)[:, :, None]
        along_right = (right @ residual.swapaxes(1, 2))[..., None] * right[:, :, None]
        return [pairs, along_left, along_right]


class EntryBarrier(NamedTuple):
    """A stack of primal and dual iterates for the largest entry, with the methods of `SpectralBarrier`.

    Z and V hold the diagonals of the matrices there, in the shape of X. They are zero off the pattern.
    """

    X: Array
    stretch: Array
    Z: Array
    V: Array

    @classmethod
    def at(cls, X: Array, Z: Array, mu: Array, pattern: Array) -> EntryBarrier:
        """Choose t, and bring Z inside its cone."""
        stretch = 1 / (abs(X).max((1, 2)) + TINY)
        X = X * stretch[:, None, None]
        gaps = np.maximum(1 - X[:, pattern] ** 2, 0)
        V = np.zeros(X.shape)
        V[:, pattern] = 1 / (gaps + barrier_offset(gaps, mu)[:, None])
        Z = np.maximum(Z, SETTINGS.least_dual * mu[:, None, None] * V)
        return cls(X, stretch, Z / _total(Z), V)

    def slopes(self, mu: Array) -> Array:
        """Return the gradient of the Lagrangian, that of f, and what replaces it in a step toward mu = 0."""
        K = self.V * self.Z
        weights = np.stack([self.Z, mu[:, None, None] * self.V, K / _total(K)], 1)
        return 2 * weights * self.X[:, None]

    @property
    def _curvature(self) -> Array:
        return 2 * self.Z * (1 + 2 * self.V * self.X**2)

    def hessian(self, directions: Entries | Span) -> tuple[Array, Array]:
        """Return the curvature at a fixed t, and the k for which a free t takes ``k p p'`` off it."""
        return directions.diagonal(self._curvature), (self.V * self.Z).sum((1, 2))

    def dual_step(self, D: Array, mu: Array, target: Array) -> tuple[Array, Array]:
        """Return the next Z after a Newton step D toward the weight `target`, and the share of D that is safe."""
        growth = 2 * D * self.X
        K = self.V * self.Z
        dt = ((target / mu - 1)[:, None, None] + _total(K * growth)) / _total(K)
        fall_of_W = growth - dt
        Z = target[:, None, None] * self.V + K * fall_of_W
        return Z, _safe_share((self.V * fall_of_W).max((1, 2)))

    def stiff_directions(self, residuals: Array) -> list[Array]:
        """Return the residuals divided by the curvature. That is diagonal, so they span the whole step."""
        return [residuals / np.where(self.Z, self._curvature, 1)[:, None]]


def smooth_square(squares: Array, mu: Array) -> Array:
    """Return f, given the eigenvalues of ``X X'``, or the squared entries, along the last axis, largest first."""
    slack = _slack(squares, mu)
    return squares[..., 0] + slack[..., 0] - mu * np.log(slack).sum(-1)


def _slack(squares: Array, mu: Array) -> Array:
    """Return the eigenvalues of W for the best t."""
    gaps = squares[..., :1] - squares
    return gaps + barrier_offset(gaps, mu)[..., None]


def _safe_share(overshoot: Array) -> Array:
    """Return the share of a step to take, if all of it would go so many times the way to a singular W."""
    tolerated = 1 + SETTINGS.to_the_boundary * (overshoot - 1.5)
    return 1 / np.maximum(np.minimum(overshoot, tolerated), 1)


def _total(M: Array) -> Array:
    return M.sum((1, 2), keepdims=True)


def _trace(M: Array) -> Array:
    return M.trace(0, 1, 2)[:, None, None]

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
from .directions import Entries, Span

#: No eigenvalue of ``Z W`` falls below this share of mu, which keeps Z definite.
LEAST_DUAL = 0.1

#: The share of the way to a singular W that one step may go.
TO_THE_EDGE = 0.99


class Barrier(NamedTuple):
    """A stack of primal and dual iterates. X has been multiplied by `stretch`, so that its norm is 1."""

    X: Array
    stretch: Array
    U: Array  # the eigenvectors of W, and its eigenvalues in ascending order
    slack: Array
    Z: Array
    V: Array  # inv(W)

    @classmethod
    def at(cls, X: Array, Z: Array, mu: Array) -> Barrier:
        """Choose t, and bring Z inside its cone."""
        squares, U = np.linalg.eigh(X @ adjoint(X))
        stretch = 1 / np.sqrt(squares[:, -1] + TINY)
        U, slack = U[..., ::-1], _slack(squares[:, ::-1] * stretch[:, None] ** 2, mu)
        root = np.sqrt(slack)[:, None]
        products, axes = np.linalg.eigh(adjoint(U * root) @ Z @ (U * root))
        half = (U / root) @ (axes * np.sqrt(np.maximum(products, LEAST_DUAL * mu[:, None]))[:, None])
        Z = half @ adjoint(half)
        V = (U / slack[:, None]) @ adjoint(U)
        return cls(X * stretch[:, None, None], stretch, U, slack, Z / _trace(Z), V)

    def slopes(self, mu: Array) -> Array:
        """Return the gradient of the Lagrangian, that of f, and what replaces it in a step toward mu = 0."""
        K = self.V @ self.Z
        weights = np.stack([self.Z, mu[:, None, None] * self.V, (K + adjoint(K)) / (2 * _trace(K))], 1)
        return 2 * weights @ self.X[:, None]

    def hessian(self, directions: Entries | Span) -> tuple[Array, Array]:
        """Return the curvature at a fixed t, and the k for which ``-k pull pull'`` is to be added to it."""
        return directions.curvature(self.X, self.Z, self.V), (self.V * self.Z).sum((1, 2))

    def follow(self, D: Array, mu: Array, target: Array) -> tuple[Array, Array]:
        """Return the next Z after a Newton step D toward the weight `target`, and the share of D that is safe."""
        growth = D @ adjoint(self.X)
        growth += adjoint(growth)
        K, pushed = self.V @ self.Z, self.V @ growth @ self.Z
        dt = ((target / mu - 1)[:, None, None] + _trace(pushed)) / _trace(K)
        change = pushed - dt * K
        whiten = self.U / np.sqrt(self.slack)[:, None]
        overshoot = np.linalg.eigvalsh(adjoint(whiten) @ (growth - dt * np.eye(K.shape[-1])) @ whiten)[:, -1]
        return target[:, None, None] * self.V + (change + adjoint(change)) / 2, _share(overshoot)

    def stiff(self, residual: Array) -> list[Array]:
        """Return the matrices that a step in few directions needs most, beside the slopes.

        The barrier is stiff only among the leading singular vectors. Beside them its curvature differs
        from one singular vector to the next, so the residual is split in the same way.
        """
        U = self.U[..., : int(np.clip((self.slack < 0.5).sum(1).max(), 2, 6))].swapaxes(1, 2)
        Vh = U @ self.X
        pairs = (U[:, :, None, :, None] * Vh[:, None, :, None, :]).reshape(len(U), -1, *residual.shape[2:])
        R = residual[:, 0]
        return [pairs, U[..., None] * (U @ R)[:, :, None], (Vh @ R.swapaxes(1, 2))[..., None] * Vh[:, :, None]]


class EntryBarrier(NamedTuple):
    """The same for the largest entry. Z and V are zero off the pattern."""

    X: Array
    stretch: Array
    Z: Array
    V: Array

    @classmethod
    def at(cls, X: Array, Z: Array, mu: Array, pattern: Array) -> EntryBarrier:
        """Choose t, and bring Z inside its cone."""
        stretch = 1 / (abs(X).max((1, 2)) + TINY)
        X, V = X * stretch[:, None, None], np.zeros(X.shape)
        gaps = np.maximum(1 - X[:, pattern] ** 2, 0)
        V[:, pattern] = 1 / (gaps + barrier_offset(gaps, mu)[:, None])
        Z = np.maximum(Z, LEAST_DUAL * mu[:, None, None] * V)
        return cls(X, stretch, Z / _total(Z), V)

    def slopes(self, mu: Array) -> Array:
        """See `Barrier`."""
        K = self.V * self.Z
        return 2 * np.stack([self.Z, mu[:, None, None] * self.V, K / _total(K)], 1) * self.X[:, None]

    @property
    def _curvature(self) -> Array:
        return 2 * self.Z * (1 + 2 * self.V * self.X**2)

    def hessian(self, directions: Entries | Span) -> tuple[Array, Array]:
        """See `Barrier`."""
        return directions.diagonal(self._curvature), (self.V * self.Z).sum((1, 2))

    def follow(self, D: Array, mu: Array, target: Array) -> tuple[Array, Array]:
        """See `Barrier`."""
        growth, K = 2 * D * self.X, self.V * self.Z
        growth = growth - ((target / mu - 1)[:, None, None] + _total(K * growth)) / _total(K)
        return target[:, None, None] * self.V + K * growth, _share((self.V * growth).max((1, 2)))

    def stiff(self, residual: Array) -> list[Array]:
        """See `Barrier`. Here the curvature is diagonal, so dividing by it gives the whole step."""
        return [residual / np.where(self.Z, self._curvature, 1)[:, None]]


def _share(overshoot: Array) -> Array:
    return 1 / np.maximum(np.minimum(overshoot, 1 + TO_THE_EDGE * (overshoot - 1.5)), 1)


def _total(M: Array) -> Array:
    return M.sum((1, 2), keepdims=True)


def smooth_square(squares: Array, mu: Array) -> Array:
    """Return f, given the eigenvalues of ``X X'``, or the squared entries, along the last axis, largest first."""
    slack = _slack(squares, mu)
    return squares[..., 0] + slack[..., 0] - mu * np.log(slack).sum(-1)


def _slack(squares: Array, mu: Array) -> Array:
    gaps = squares[..., :1] - squares
    return gaps + barrier_offset(gaps, mu)[..., None]


def _trace(M: Array) -> Array:
    return M.trace(0, 1, 2)[:, None, None]

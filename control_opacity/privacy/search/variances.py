"""The steady variances of a sampled plant's states and inputs, with their exact derivatives.

With ``z = [x; w]``, the plant is ``x[k + 1] = M z[k]`` and the record is ``N z + v``, for standard normal w and v.
The derivatives are taken in reverse, so those by all entries cost two Lyapunov equations for each signal.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl
from scipy.linalg import lapack

from ..._typing import Array
from ...runtime.clock import checkpoint

#: A power of a stable matrix is negligible once no entry is above this. One that takes more squarings is not stable.
DECAYED = 1e-13
MOST_SQUARINGS = 60


class Sampling:
    """A zero-order hold of ``[A, B]`` with its adjoint. Without a step, the plant is in discrete time and stays."""

    def __init__(self, AB: Array, step: float | None) -> None:
        self._step = step
        self.M = AB
        if step is None:
            return
        n, size = AB.shape
        held = np.zeros((size, size))
        held[:n] = AB * step
        units = np.ones(size)
        units[:n] = lapack.dgebal(held[:n, :n], scale=1)[3]
        units[n:] = 1 / np.maximum(abs(held[:n, n:] / units[:n, None]).max(axis=0), 1)
        self._to_balanced = units / units[:, None]
        self._balanced = held * self._to_balanced
        self.M = (sl.expm(self._balanced) / self._to_balanced)[:n]

    def pulled_back(self, slopes: Array) -> Array:
        """Turn a stack of derivatives by M into those by ``[A, B]``."""
        if self._step is None:
            return slopes
        n, size = self.M.shape
        pulled = np.empty_like(slopes)
        padded = np.zeros((size, size))
        for index, slope in enumerate(slopes):
            checkpoint()
            padded[:n] = slope / self._to_balanced[:n]
            adjoint = sl.expm_frechet(self._balanced.T, padded, compute_expm=False, check_finite=False)
            pulled[index] = self._step * (adjoint * self._to_balanced)[:n]
        return pulled


class Prior:
    """The variances of z without a record."""

    def __init__(self, M: Array) -> None:
        n, size = M.shape
        self._M = M
        self._powers = _squarings(M[:, :n])
        self.covariance = np.eye(size)
        self.covariance[:n, :n] = _lyapunov(self._powers, M[:, n:] @ M[:, n:].T)
        self.variances = self.covariance.diagonal()

    def slopes(self, signals: Array) -> Array:
        """Return the derivatives of these signals' variances by M."""
        n = len(self._M)
        picks = np.eye(len(self.variances))[signals, :n]
        adjoint = _lyapunov([power.T for power in self._powers], _outer(picks))
        return 2 * adjoint @ (self._M @ self.covariance)


class Posterior:
    """The variances of z given an endless record.

    The past gives x a covariance and the future an information, and the two-filter formula joins them. Given x and
    the future, ``w = -K x + R^-1 e`` for a standard normal e, which makes ``z = V x + [0; R^-1] e``.
    """

    def __init__(self, M: Array, N: Array) -> None:
        n, size = M.shape
        p = size - n
        self._M = M
        past, self._future = _two_filters(M, N)
        states = past @ _Shrinking(self._future @ past).columns

        cost = np.vstack([self._future @ M, N, np.eye(p, size, n)])
        triangle = _triangle(np.roll(cost, p, axis=1))[:p]
        fresh = np.linalg.inv(triangle[:, :p])
        self._V = np.vstack([np.eye(n), -fresh @ triangle[:, p:]])
        self._from_state = self._V @ states
        self._fresh = np.vstack([np.zeros((n, p)), fresh])
        self.variances = (self._from_state**2).sum(axis=1) + (self._fresh**2).sum(axis=1)

    def slopes(self, signals: Array) -> tuple[Array, Array]:
        """Return the derivatives of these signals' variances by M, and by the information ``N' N``."""
        M = self._M
        V = self._V
        of_state = self._from_state @ self._from_state.T
        of_fresh = self._fresh @ self._fresh.T
        powers = _squarings(M @ V)

        # Back through the covariance Z = V (M Z M') V' + of_fresh.
        by_state = _lyapunov([power.T for power in powers], _outer(V[signals]))
        by_covariance = _outer(np.eye(len(V))[signals]) + M.T @ by_state @ M

        # Back through V and of_fresh, which depend on the cost Q = N' N + diag(0, I) + M' X M, where X = V' Q V.
        cross = of_fresh @ by_covariance @ of_state
        by_cost = -cross - cross.swapaxes(1, 2) - of_fresh @ by_covariance @ of_fresh
        by_cost += V @ _lyapunov(powers, M @ by_cost @ M.T) @ V.T

        by_M = 2 * by_state @ (M @ (of_state + of_fresh)) + 2 * self._future.T @ (self._future @ M @ by_cost)
        return by_M, by_cost


class _Shrinking:
    """For a matrix D: factors of ``(I + D' D)^-1`` and ``(I + D D')^-1``, and the gain ``D' (I + D D')^-1``."""

    def __init__(self, D: Array) -> None:
        if not np.isfinite(D).all():
            raise FloatingPointError("the signal overflows")
        left, values, right = np.linalg.svd(D)
        count = len(values)
        factors = 1 / np.hypot(1, values)
        self.gain = right[:count].T * (values * factors**2) @ left[:, :count].T
        left[:, :count] *= factors
        right[:count] *= factors[:, None]
        self.columns = right.T
        self.rows = left.T


def _two_filters(M: Array, N: Array) -> tuple[Array, Array]:
    """Return L and U: x has the covariance ``L L'`` given the past, and the future holds the information ``U' U``.

    This is the structured doubling algorithm for the two Riccati equations, in square-root form.
    """
    n = len(M)
    feedthrough = _Shrinking(N[:, n:])
    A = M[:, :n] - M[:, n:] @ feedthrough.gain @ N[:, :n]
    L = M[:, n:] @ feedthrough.columns
    U = feedthrough.rows @ N[:, :n]
    for _ in range(MOST_SQUARINGS):
        if _has_decayed(A):
            return L, U
        coupling = _Shrinking(U @ L)
        moved = A @ L
        seen = U @ A
        A = A @ A - moved @ coupling.gain @ seen
        L = _triangle(np.hstack([L, moved @ coupling.columns]).T).T
        U = _triangle(np.vstack([U, coupling.rows @ seen]))
    raise FloatingPointError("the doubling does not converge")


def _squarings(A: Array) -> list[Array]:
    """Return A, its square, the square of that, and so on until they are negligible."""
    powers: list[Array] = []
    for _ in range(MOST_SQUARINGS):
        if _has_decayed(A):
            return powers
        powers.append(A)
        A = A @ A
    raise FloatingPointError("the powers do not decay")


def _has_decayed(A: Array) -> bool:
    checkpoint()
    largest = abs(A).max()
    if not largest < np.inf:
        raise FloatingPointError("the powers overflow")
    return bool(largest < DECAYED)


def _lyapunov(powers: list[Array], Q: Array) -> Array:
    """Solve ``X = A X A' + Q`` for each Q of a stack, from the squarings of A."""
    for power in powers:
        checkpoint()
        Q = Q + power @ Q @ power.T
    return Q


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]


def _triangle(M: Array) -> Array:
    """Return the R of a QR factorisation. On small matrices, LAPACK itself is faster than NumPy's call."""
    packed = lapack.dgeqrf(M)[0] if M.size else M
    return np.triu(packed[: M.shape[1]])

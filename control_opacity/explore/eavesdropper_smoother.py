"""Standard deviations of the states of a sampled plant under Gaussian inputs, with and without its outputs.

Given the outputs before it, the state is ``x[k] = L[k] z[k]`` plus its mean, with z[k] standard normal. A
rotation takes z[k], the input and the noise to what the output reveals, z[k + 1], and a rest that no output
ever sees. So ``z[k] = F z[k + 1] + G rest``, and the spread of z given all the outputs follows backwards.
Nothing is inverted, squared or subtracted, and F and G are no larger than 1, however unstable the plant.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from ..linalg.stacks import TINY

#: A spread beyond this gets a larger unit, long before its square or its next step could overflow.
HUGE = 1e50


class _Recursion:
    """A matrix from ``[x; w]`` to ``[next x; y]``, in units of x that grow with its spread.

    A state whose spread leaves the range of floating point thus does no harm to the others. The units are
    powers of two, and `exponents` holds their logarithms.
    """

    def __init__(self, M: Array, n: int) -> None:
        self._given = M
        self._M = M
        self._n = n
        self.exponents = np.zeros(n, np.int64)

    def fitted(self, L: Array) -> Array:
        """Change the units if this factor has outgrown them, and return it in the new ones."""
        if abs(L).max() <= HUGE:
            return L
        shift = np.maximum(np.frexp(abs(L).max(axis=1))[1], -self.exponents)
        self.exponents = self.exponents + shift
        rows, columns = (np.pad(self.exponents, (0, size - self._n)) for size in self._M.shape)
        self._M = np.ldexp(self._given, columns - rows[:, None])
        fitted: Array = np.ldexp(L, -shift[:, None])
        return fitted

    def __call__(self, L: Array) -> Array:
        """Return the factor of the image, where x has the factor L and w is standard normal."""
        return np.concatenate([self._M[:, : self._n] @ L, self._M[:, self._n :]], axis=1)


def prior_deviations(A: Array, B: Array, initial: Array, count: int) -> Array:
    """Return the standard deviations, by state and time, of ``x[k + 1] = A x[k] + B w[k]`` for standard normal w."""
    n = len(A)
    step = _Recursion(A, n)
    L = np.c_[np.diag(initial), B]  # A^k times this is what the start and one input leave
    free = np.empty((n, count))
    driven = np.zeros((n, count + 1))
    for k in range(count):
        L = step.fitted(L)
        free[:, k] = np.ldexp(_lengths(L[:, :n]), step.exponents)
        driven[:, k + 1] = np.ldexp(_lengths(L[:, n:]), step.exponents)
        L = step(L)
    deviations: Array = np.hypot(free, np.hypot.accumulate(driven[:, :-1], axis=1))
    return deviations


def smoothed_deviations(S: Array, noise: Array, initial: Array, count: int) -> Array:
    """Return the same given all of ``y[k] = C x[k] + D w[k] + noise v[k]``, where S is ``[[A, B], [C, D]]``."""
    n = len(initial)
    m = len(noise)
    step = _Recursion(np.c_[S, np.r_[np.zeros((n, m)), np.diag(noise)]], n)
    L = np.diag(initial)
    factors = np.empty((count, n, n))
    exponents = np.empty((count, n), np.int64)
    gains = np.empty((count, n, S.shape[1]))  # [F, G]
    for k in range(count):
        factors[k] = step.fitted(L)
        exponents[k] = step.exponents
        image = step(factors[k])
        unseen = _rotation(image[n:])[1][:, m:]
        L, rotation = _rotation(image[:n] @ unseen)
        gains[k] = unseen[:n] @ rotation

    spread = np.eye(n)
    lengths = np.empty((count, n))
    for k in reversed(range(count)):
        gains[k, :, :n] = gains[k, :, :n] @ spread
        spread = _triangle(lapack.dgeqrf(gains[k].T, overwrite_a=True)[0])
        lengths[k] = _lengths(factors[k] @ spread)
    deviations: Array = np.ldexp(lengths, exponents).T
    return deviations


def _lengths(L: Array) -> Array:
    """Return the lengths of the rows. Only where their squares underflow is the slow, safe way needed."""
    lengths: Array = np.sqrt(np.einsum("ij,ij->i", L, L))
    return lengths if lengths.min() > TINY else np.hypot.reduce(L, axis=1, initial=0)


def _rotation(X: Array) -> tuple[Array, Array]:
    """Return a square L and an orthogonal Q with ``X Q = [L, 0]``.

    With the columns sorted by size and the rows pivoted, each column is rotated to its own relative accuracy.
    That keeps a noise of 1e-5 beside a prior of 1e3, and a mode that has died away beside one that has not.
    LAPACK is called directly, because at these sizes `scipy.linalg.qr` takes twice as long.
    """
    rows, columns = X.shape
    if not rows:
        return X[:, :0], np.eye(columns)
    order = abs(X).max(axis=0).argsort(kind="stable")[::-1]
    packed, pivots, weights, *_ = lapack.dgeqp3(X.T[order])
    Q = np.zeros((columns, columns), order="F")
    Q[:, :rows] = packed
    Q = lapack.dorgqr(Q, weights, overwrite_a=True)[0]
    return _triangle(packed)[pivots.argsort()], Q[order.argsort()]


def _triangle(packed: Array) -> Array:
    """Return R' from a QR decomposition as LAPACK packs it."""
    size = packed.shape[1]
    triangle: Array = packed[:size].T * _ones_below(size)
    return triangle


_ones_below = lru_cache(maxsize=2)(np.tri)  # for the states and for the outputs

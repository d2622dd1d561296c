"""How close the pencil ``S - s P`` is to losing rank at a point, for equilibrated data."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl
from scipy.linalg import blas, lapack

from .._typing import Array
from ..runtime.clock import checkpoint
from .stacks import EPS, pencil

#: Steps of inverse iteration. At a rank drop the first one converges; elsewhere an estimate will do.
INVERSE_STEPS = 3
#: Gauss-Newton steps towards a zero. They converge quadratically to a simple one.
NEWTON_STEPS = 6
#: LAPACK's usual panel width.
PANEL = 32


def pencil_at(S: Array, n: int, s: complex) -> Array:
    """Return ``S - s P``, which is real if s is."""
    return pencil(S, n, np.asarray(s if s.imag else s.real))


def least_singular_vector(M: Array) -> Array:
    """Return a unit vector that a matrix of any shape shrinks most."""
    checkpoint()
    # The rows EPS * I change no singular vector, and keep the triangular factor invertible.
    R = lapack.get_lapack_funcs("tpqrt", (M,))(0, min(PANEL, M.shape[1]), EPS * np.eye(M.shape[1]), M)[0]
    return _inverse_iteration(R)[2]


def _inverse_iteration(R: Array) -> tuple[float, Array, Array]:
    """Return the least singular value of a triangular matrix, and its left and right vectors."""
    solve = lapack.get_lapack_funcs("trtrs", (R,))
    right = np.cos(np.arange(len(R)) ** 2.0).astype(R.dtype)  # a start with no pattern
    for _ in range(INVERSE_STEPS):
        left, singular = solve(R, right, trans=2)
        if singular or not abs(left).max() < EPS**-4:
            break
        left /= np.linalg.norm(left)
        right = solve(R, left)[0]
        if not abs(right).max() < EPS**-4:
            break
        growth = np.linalg.norm(right)
        right /= growth
    else:
        return float(1 / growth), left, right
    right = least_singular_vector(R)  # R is singular far beyond rounding, so any left vector serves
    return 0.0, right, right


class TriangularPencil:
    """A tall or square pencil with A in Schur form, so that a point costs O(n^2) for each output."""

    def __init__(self, S: Array, n: int) -> None:
        T, Q = sl.rsf2csf(*sl.schur(S[:n, :n], check_finite=False), check_finite=False)
        self.n = n
        self.top = np.zeros((S.shape[1], S.shape[1]), complex, order="F")
        self.top[:n, :n] = T
        self.top[:n, n:] = Q.conj().T @ S[:n, n:]
        self.bottom = np.hstack([S[n:, :n] @ Q, S[n:, n:]])

    def newton(self, s: complex, outputs: int | None = None) -> tuple[float, complex]:
        """Return the least singular value at s, with the leading outputs, and the step that lowers it most."""
        checkpoint()
        n = self.n
        top = self.top.copy(order="F")
        bottom = self.bottom[:outputs]
        top[np.arange(n), np.arange(n)] -= s
        if not len(bottom):
            bottom = np.zeros((1, len(top)), complex)
        R, reflectors, factors, _ = lapack.ztpqrt(0, min(PANEL, len(top)), top, bottom, overwrite_a=1)
        value, left, right = _inverse_iteration(R)
        right[n:] = 0
        inside, outside, _ = lapack.ztpmqrt(
            0, reflectors, factors, right[:, None], np.zeros((len(bottom), 1), complex), trans="C"
        )
        # A change of the vector absorbs all of P v but its parts along `left` and outside the range.
        along = np.vdot(left, inside)
        slope = abs(along) ** 2 + np.vdot(outside, outside).real
        return value, complex(value * along.conjugate() / slope) if slope else 0j

    def nearby_zero(self, start: complex, tol: float) -> complex | None:
        """Return the zero of the tall pencil that this zero of its leading square part stands for, if any."""
        s = start
        previous = np.inf
        for _ in range(NEWTON_STEPS):
            value, step = self.newton(s)
            if value <= tol:
                # If the square part regains its rank on the way, the zero belongs to another start.
                same = s == start or self.newton((s + start) / 2, len(self.top) - self.n)[0] <= tol
                return s if same else None
            if value > previous / 2:
                break
            s += step if start.imag else step.real
            previous = value
        return None


@dataclass(frozen=True)
class Transfer:
    """The transfer matrix G at one point, and its sensitivity to the data.

    A relative change of each entry, the elimination's rounding included, changes G in proportion to `bound`.
    """

    G: Array
    bound: Array

    @classmethod
    def at(cls, S: Array, n: int, s: complex, sizes: Array | None = None) -> "Transfer | None":
        """Evaluate at s, or return None if that is a pole to working precision.

        The changes of the entries are relative to `sizes`, which are at least their own and by default just those.
        """
        checkpoint()
        M = pencil_at(S, n, s)
        factor, solve = lapack.get_lapack_funcs(("getrf", "getrs"), (M,))
        LU, pivots, singular = factor(M[:n, :n])
        if singular:
            return None
        X = np.vstack([-solve(LU, pivots, M[:n, n:])[0], np.eye(S.shape[1] - n)])
        Y = np.hstack([-solve(LU, pivots, M[n:, :n].T, trans=1)[0].T, np.eye(len(S) - n)])
        if not max(abs(X).max(initial=0), abs(Y).max(initial=0)) < 1 / EPS:
            return None
        # Elimination fills in zero entries, so it is the factors that bound its errors.
        factors = abs(LU)
        size = abs(M)
        size[:n, :n] = 0
        if sizes is not None:
            size += sizes - abs(S)
        effect = size @ abs(X)
        filled = blas.dtrmm(1, factors, blas.dtrmm(1, factors, abs(X[:n])), lower=1, diag=1)
        effect[:n] += lapack.dlaswp(filled, pivots, inc=-1)
        return cls(M[n:] @ X, abs(Y) @ effect)

    def entrywise_rank(self, tol: float) -> int:
        """Return the rank that survives a relative change of each entry by tol, which keeps zero entries zero."""
        G = self.G
        bound = self.bound
        for _ in range(2):  # scale the columns, and then the rows
            scale = np.maximum(bound.max(axis=0), np.finfo(float).tiny)
            G = (G / scale).T
            bound = (bound / scale).T
        return int((np.linalg.svd(G, compute_uv=False) > tol).sum())

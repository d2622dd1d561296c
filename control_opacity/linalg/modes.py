"""A in modal form, so that the resolvent at a point costs O(n) for each pair of signals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from .._typing import Array
from .stacks import EPS, TINY, chunks, length, pencil

#: An eigenvalue with a larger condition number is left in the core: the modal sum would cancel too many digits.
WORST_CONDITION = 1e4


@dataclass(frozen=True, eq=False)
class Modes:
    """``A = V blockdiag(core, diag(poles)) W`` to rounding, where W is the inverse of V.

    The core holds the defective and ill-conditioned eigenvalues, and is usually empty.
    """

    A: Array
    V: Array
    W: Array
    core: Array
    poles: Array

    @classmethod
    def of(cls, A: Array) -> Modes:
        """Decompose A."""
        poles, V = np.linalg.eig(A)
        W = _inverse(V)
        if length(W).max() <= WORST_CONDITION:
            return cls(A, V, W, np.zeros((0, 0)), poles)
        poles, left, V = sl.eig(A, left=True, check_finite=False)
        good = abs((left.conj() * V).sum(0)) * WORST_CONDITION >= 1
        # The invariant subspace of the other eigenvalues is orthogonal to the left eigenvectors of these.
        rest = sl.qr(left[:, good], check_finite=False)[0][:, good.sum() :] if good.any() else np.eye(len(A))
        V = np.hstack([rest, V[:, good]])
        W = _inverse(V)
        if length(W).max() <= len(A) * WORST_CONDITION:
            return cls(A, V, W, W[: rest.shape[1]] @ A @ rest, poles[good])
        return cls(A, np.eye(len(A)), np.eye(len(A)), A, np.zeros(0))

    def resolve(self, s: Array, B: Array, transposed: bool = False) -> Array:
        """Return ``inv(s I - modal form) @ B`` for each s, in modal coordinates. B may differ from point to point.

        A column that has no digit left, since s is as good as a pole, comes back as zero.
        """
        size = len(self.core)
        B = np.broadcast_to(B, (len(s), *B.shape[-2:]))
        X = np.empty(B.shape, complex)
        X[:, size:] = B[:, size:] / (s[:, None] - self.poles)[..., None]
        if size:
            core = self.core.T if transposed else self.core
            for part in chunks(len(s), size**2):
                X[part, :size] = _solved(-pencil(core, size, s[part]), B[part, :size])
        return np.where((abs(X) < 1 / EPS**2).all(1, keepdims=True), X, 0)


def _solved(M: Array, B: Array) -> Array:
    """Solve a stack of linear systems. A singular one gives NaN, and its matrix is overwritten."""
    try:
        return np.linalg.solve(M, B)
    except np.linalg.LinAlgError:  # a defective pole is singular to rounding over a whole area
        is_singular = np.linalg.slogdet(M)[0] == 0
        M[is_singular] = np.eye(M.shape[-1])
        return np.where(is_singular[:, None, None], np.nan, np.linalg.solve(M, B))


def _inverse(V: Array) -> Array:
    """Invert a matrix. Entries that would overflow are huge but finite, and all are so if it is singular."""
    try:
        return np.clip(np.nan_to_num(np.linalg.inv(V).view(float)), -1 / TINY, 1 / TINY).view(V.dtype)
    except np.linalg.LinAlgError:
        return np.full_like(V, 1 / TINY)

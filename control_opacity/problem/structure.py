"""The admissible perturbations: ``delta = E @ X @ G`` with X in a linear space."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from .._typing import Array

#: From so many entries on, a factor that only picks and scales is applied as a sparse matrix, which is faster.
SPARSE_FROM = 20_000


@dataclass(frozen=True, eq=False)
class Structure:
    """A linear space of q x r matrices X, and the factors that place X in the plant.

    Solvers work with ``theta``, the coordinates of X. The cost of a perturbation is the norm of
    ``gauge.matrix(theta)``, whose Frobenius norm is ``|theta|``. Without weights or named parameters
    that matrix is X. Every method takes stacks along leading axes.

    Attributes
    ----------
    E, G : ndarray
        Of shape (n+m, q) and (r, n+p).
    pattern : ndarray of bool
        The entries of X that can be non-zero. No row or column is empty.
    basis : ndarray or None
        Of shape (k, q, r), where entries are tied together, and orthonormal unless `named`. None
        where each entry of `pattern` is free, and theta lists them row by row.
    weights : ndarray or None
        Of shape (q, r): X is the gauge's matrix times these, entry by entry.
    named : bool
        Whether theta holds the scaled changes of physical parameters, and is itself what the norm measures.
    hull : Structure or None
        Where E and G were computed and so carry rounding errors, free entries that hold the user's mask exactly.
    """

    E: Array
    G: Array
    pattern: Array
    basis: Array | None = None
    weights: Array | None = None
    named: bool = False
    hull: Structure | None = None

    @cached_property
    def size(self) -> int:
        """The number of free parameters."""
        return int(self.pattern.sum()) if self.basis is None else len(self.basis)

    @property
    def is_rectangle(self) -> bool:
        """Whether X may be any matrix, and is itself what the norm measures."""
        return self.size == self.pattern.size and self.gauge is self

    @property
    def entries(self) -> Array:
        """Which entries of the system matrix some entry of X reaches."""
        return product(abs(np.sign(self.E)), self.pattern.astype(float), abs(np.sign(self.G))) > 0

    @property
    def gauge(self) -> Structure:
        """The structure whose matrix the norm measures."""
        return self._gauge if self.named or self.weights is not None else self

    @cached_property
    def _gauge(self) -> Structure:
        if self.named:
            return Structure(np.ones((1, 1)), np.eye(self.size), np.ones((1, self.size), bool))
        return replace(self, weights=None)

    @cached_property
    def reach(self) -> Array:
        """How far each entry of X moves for each unit of the gauge's matrix."""
        return self.pattern * (1.0 if self.weights is None else self.weights)

    def matrix(self, theta: Array) -> Array:
        """Return the X with these coordinates."""
        if self.basis is not None:
            X = np.tensordot(theta, self.basis, 1)
        elif self.size == self.pattern.size:
            X = theta.reshape(theta.shape[:-1] + self.pattern.shape)
        else:
            X = np.zeros(theta.shape[:-1] + self.pattern.shape, theta.dtype)
            X[..., self.pattern] = theta
        return X if self.weights is None else X * self.weights

    def project(self, X: Array) -> Array:
        """Apply the adjoint of `matrix`. For a gauge, that gives the coordinates of the nearest admissible matrix."""
        X = X if self.weights is None else X * self.weights
        if self.basis is not None:
            return np.tensordot(X, self.basis, ((-2, -1), (1, 2)))
        return X.reshape(*X.shape[:-2], self.size) if self.size == self.pattern.size else X[..., self.pattern]

    def slopes(self, Y: Array, v: Array) -> Array:
        """Return the derivatives of ``Y @ delta @ v`` by theta, one row for each of Y."""
        return self.project((Y @ self.E)[..., None] * (v @ self.G.T)[..., None, None, :])

    def delta(self, theta: Array) -> Array:
        """Return the change of the system matrix, ``E @ X @ G``."""
        return product(self.E, self.matrix(theta), self.G)

    def picked(self, M: Array) -> Array:
        """Return ``E.T @ M @ G.T``. For a mask of entries, that is the part of M in the place of X."""
        return product(self.E.T, M, self.G.T)

    def rectangle(self) -> Structure:
        """Return the bounding rectangle: the same E and G, with all of X free."""
        return Structure(self.E, self.G, np.ones_like(self.pattern))

    def transposed(self) -> Structure:
        """Return the structure of the transposed perturbations."""
        basis, weights = (None if M is None else M.swapaxes(-1, -2) for M in (self.basis, self.weights))
        return Structure(
            self.G.T, self.E.T, self.pattern.T, basis, weights, self.named, self.hull and self.hull.transposed()
        )

    def subset(self, kept: Array) -> Structure:
        """Return the structure in which only these of the parameters are free. They are in increasing order."""
        if self.basis is not None:
            return replace(self, basis=self.basis[kept])
        pattern = np.zeros_like(self.pattern)
        pattern.flat[np.flatnonzero(self.pattern)[kept]] = True
        rows = pattern.any(1)
        columns = pattern.any(0)
        weights = None if self.weights is None else self.weights[rows][:, columns]
        return replace(self, E=self.E[:, rows], G=self.G[columns], pattern=pattern[rows][:, columns], weights=weights)


def product(E: Array, X: Array, G: Array) -> Array:
    """Return ``E @ X @ G``. The large E and G of a mask of entries cost no cubic work."""
    if X.ndim == 2 and E.size + G.size >= SPARSE_FROM and _only_picks(E) and _only_picks(G):
        return np.ascontiguousarray(csr_array(E) @ X @ csr_array(G))
    whole: Array = E @ X @ G
    return whole


def _only_picks(factor: Array) -> bool:
    return bool(np.count_nonzero(factor) <= max(factor.shape))

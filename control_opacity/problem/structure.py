"""The admissible perturbations: ``delta = E @ X @ G`` with X in a linear space."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array


@dataclass(frozen=True, eq=False)
class Structure:
    """A linear space of q x r matrices X, and the factors that place X in the plant.

    The norm of a perturbation is that of X. Solvers work with ``theta``, the
    coordinates of X in an orthonormal basis, so ``|theta|`` is its Frobenius
    norm. Every method takes stacks along leading axes.

    Attributes
    ----------
    E, G : ndarray
        Of shape (n+m, q) and (r, n+p).
    pattern : ndarray of bool
        The entries of X that can be non-zero. No row or column is empty.
    basis : ndarray or None
        Of shape (k, q, r), orthonormal, where entries are tied together. None
        where each entry of `pattern` is free, and theta lists them row by row.
    """

    E: Array
    G: Array
    pattern: Array
    basis: Array | None = None

    @cached_property
    def size(self) -> int:
        """The number of free parameters."""
        return int(self.pattern.sum()) if self.basis is None else len(self.basis)

    @property
    def is_rectangle(self) -> bool:
        """Whether X may be any matrix."""
        return self.size == self.pattern.size

    def matrix(self, theta: Array) -> Array:
        """Return the X with these coordinates."""
        if self.basis is not None:
            return np.tensordot(theta, self.basis, 1)
        if self.is_rectangle:
            return theta.reshape(theta.shape[:-1] + self.pattern.shape)
        X = np.zeros(theta.shape[:-1] + self.pattern.shape, theta.dtype)
        X[..., self.pattern] = theta
        return X

    def project(self, X: Array) -> Array:
        """Return the coordinates of the admissible matrix nearest to X."""
        if self.basis is not None:
            return np.tensordot(X, self.basis, ((-2, -1), (1, 2)))
        return X.reshape(*X.shape[:-2], self.size) if self.is_rectangle else X[..., self.pattern]

    def delta(self, theta: Array) -> Array:
        """Return the change of the system matrix, ``E @ X @ G``."""
        return self.E @ self.matrix(theta) @ self.G

    def rectangle(self) -> Structure:
        """Return the bounding rectangle: the same E and G, with all of X free."""
        return Structure(self.E, self.G, np.ones_like(self.pattern))

    def unweighted(self) -> Structure:
        """Return the same perturbations in another norm, with columns of E and rows of G of length one."""
        e, g = np.linalg.norm(self.E, axis=0), np.linalg.norm(self.G, axis=1)
        basis = self.basis
        if basis is not None:
            basis = np.linalg.qr((basis * np.outer(e, g)).reshape(len(basis), -1).T)[0].T.reshape(basis.shape)
        return Structure(self.E / np.where(e, e, 1), self.G / np.where(g, g, 1)[:, None], self.pattern, basis)

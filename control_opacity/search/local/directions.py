"""The directions in which a Newton step may move X: all of them, or a few that matter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, length
from ...problem.structure import Structure

#: Up to this many parameters, a full Newton step is cheaper than choosing directions.
FEW = 72

#: A sparse X has many singular values at its norm, each stiff, so full steps pay up to this many parameters.
MANY = 700


def is_small(structure: Structure) -> bool:
    """Tell whether full Newton steps suit this structure."""
    sparse = 2 * structure.size < structure.pattern.size and structure.size < min(structure.pattern.shape) ** 2 / 2
    return structure.size <= (MANY if sparse else FEW)


class Entries(NamedTuple):
    """One direction for each entry of a pattern, so that every product is a look-up."""

    rows: Array
    columns: Array

    def restrict(self, vectors: Array) -> Array:
        """Return the components of parameter vectors along the directions."""
        return vectors

    def extend(self, components: Array) -> Array:
        """Return the parameter vectors with these components."""
        return components

    def bilinear(self, y: Array, core: Array, z: Array, reach: Array) -> Array:
        """Return ``y' Da core Db z`` for each pair of directions, whose entries move X by `reach`."""
        rows, columns = self
        weights = reach[rows, columns]
        return (y[:, rows] * weights)[..., None] * core[:, columns][..., rows] * (z[:, columns] * weights)[:, None]

    def images(self, left: Array, z: Array, reach: Array) -> Array:
        """Return the columns ``left Da z``."""
        return left[..., self.rows] * (z[:, self.columns] * reach[self])[:, None]

    def diagonal(self, weights: Array) -> Array:
        """Return ``<Da, weights * Db>`` for each pair of directions."""
        return weights[:, self.rows, self.columns, None] * np.eye(len(self.rows))

    def curvature(self, X: Array, Z: Array, V: Array) -> Array:
        """Return ``tr(Sa Z Sb V) + 2 <Da, Z Db>`` for each pair of directions, where ``S = D X' + X D'``."""
        (rows, columns), P = self, np.stack([Z, V], 1)
        R = P @ X[:, None]
        Q = X.swapaxes(1, 2)[:, None] @ R[:, ::-1]
        Q[:, 0] += 2 * np.eye(Q.shape[-1])
        R = R.take(rows, 2).take(columns, 3)
        cross = R[:, 0] * R[:, 1].swapaxes(1, 2)
        straight = P.take(rows, 2).take(rows, 3) * Q.take(columns, 2).take(columns, 3)
        return straight[:, 0] + straight[:, 1] + cross + cross.swapaxes(1, 2)


class Span(NamedTuple):
    """Orthonormal directions, as parameter vectors and as matrices, with the methods of `Entries`."""

    vectors: Array
    matrices: Array

    def restrict(self, vectors: Array) -> Array:
        """Return the components of parameter vectors along the directions."""
        return vectors @ self.vectors.swapaxes(1, 2)

    def extend(self, components: Array) -> Array:
        """Return the parameter vectors with these components."""
        return components @ self.vectors

    def bilinear(self, y: Array, core: Array, z: Array, reach: Array) -> Array:
        """Return ``y' Da core Db z`` for each pair of directions, whose entries move X by `reach`."""
        left, right, D = y[:, None, None], z[:, None, :, None], self.matrices * reach
        left, right = left.real @ D + 1j * (left.imag @ D), D @ right.real + 1j * (D @ right.imag)
        return left[:, :, 0] @ core @ right[..., 0].swapaxes(1, 2)

    def images(self, left: Array, z: Array, reach: Array) -> Array:
        """Return the columns ``left Da z``."""
        return left @ ((self.matrices * reach) @ z[:, None, :, None])[..., 0].swapaxes(1, 2)

    def diagonal(self, weights: Array) -> Array:
        """Return ``<Da, weights * Db>`` for each pair of directions."""
        D = self.matrices.reshape(*self.matrices.shape[:2], -1)
        return D * weights.reshape(len(weights), 1, -1) @ D.swapaxes(1, 2)

    def curvature(self, X: Array, Z: Array, V: Array) -> Array:
        """Return ``tr(Sa Z Sb V) + 2 <Da, Z Db>`` for each pair of directions, where ``S = D X' + X D'``."""
        D, flat = self.matrices, (len(X), self.matrices.shape[1], -1)
        S = D @ X.swapaxes(1, 2)[:, None]
        S += S.swapaxes(2, 3)
        H = (Z[:, None] @ S).reshape(flat) @ (S @ V[:, None]).reshape(flat).swapaxes(1, 2)
        H += 2 * D.reshape(*D.shape[:2], -1) @ (Z[:, None] @ D).reshape(flat).swapaxes(1, 2)
        return (H + H.swapaxes(1, 2)) / 2


def all_directions(structure: Structure) -> Entries | Span:
    """Return a basis of the whole structure."""
    if structure.basis is None:
        return Entries(*np.nonzero(structure.pattern))
    return Span(np.eye(structure.size)[None], structure.basis[None])


def leading_directions(structure: Structure, stiff: list[Array], others: Array) -> Span:
    """Return the span of some parameter vectors and of a barrier's stiff matrices.

    With the latest steps among `others`, the iteration converges like conjugate gradients on what remains.
    """
    vectors = np.concatenate([others, *map(structure.project, stiff)], 1)
    for _ in range(2):  # orthonormalise through the Gram matrix, which is quick, and again for accuracy
        vectors = vectors / (length(vectors)[..., None] + TINY)
        values, rotation = np.linalg.eigh(vectors @ vectors.swapaxes(1, 2))
        kept = values > 1e-13
        rotation = rotation * (kept / np.sqrt(abs(values) + TINY))[:, None]
        vectors = rotation[..., kept.any(0)].swapaxes(1, 2) @ vectors
    return Span(vectors, structure.matrix(vectors))

"""The directions in which a Newton step may move X: all of them, or a few that matter.

`Entries` and `Span` offer the same products. In their docstrings, Da and Db are any two of the directions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, length
from ...problem.structure import Structure
from ..settings import SETTINGS


def takes_full_steps(structure: Structure) -> bool:
    """Tell whether a Newton step in all parameters is cheaper than choosing directions."""
    size = structure.size
    is_sparse = size < structure.pattern.size / 2 and size < min(structure.pattern.shape) ** 2 / 2
    if is_sparse:
        return size <= SETTINGS.full_step_sparse_parameters
    return size <= SETTINGS.full_step_parameters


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
        """Return ``y' Da core Db z``, where the entries of a direction move X by `reach`."""
        weights = reach[self.rows, self.columns]
        left = y[:, self.rows] * weights
        right = z[:, self.columns] * weights
        return left[..., None] * core[:, self.columns][..., self.rows] * right[:, None]

    def images(self, left: Array, z: Array, reach: Array) -> Array:
        """Return the columns ``left Da z``."""
        right = z[:, self.columns] * reach[self.rows, self.columns]
        return left[..., self.rows] * right[:, None]

    def diagonal(self, weights: Array) -> Array:
        """Return the inner products of Da with ``weights * Db``."""
        return weights[:, self.rows, self.columns, None] * np.eye(len(self.rows))

    def curvature(self, X: Array, Z: Array, V: Array) -> Array:
        """Return ``tr(Sa Z Sb V) + 2 <Da, Z Db>``, where ``S = D X' + X D'``."""
        rows, columns = self
        by_rows = np.stack([Z, V], 1)
        mixed = by_rows @ X[:, None]  # Z X and V X
        by_columns = X.swapaxes(1, 2)[:, None] @ mixed[:, ::-1]  # X' V X and X' Z X
        by_columns[:, 0] += 2 * np.eye(X.shape[-1])
        straight = by_rows.take(rows, 2).take(rows, 3) * by_columns.take(columns, 2).take(columns, 3)
        mixed = mixed.take(rows, 2).take(columns, 3)
        crossed = mixed[:, 0] * mixed[:, 1].swapaxes(1, 2)
        return straight[:, 0] + straight[:, 1] + crossed + crossed.swapaxes(1, 2)


class Span(NamedTuple):
    """Orthonormal directions, as parameter vectors and as matrices."""

    vectors: Array
    matrices: Array

    def restrict(self, vectors: Array) -> Array:
        """Return the components of parameter vectors along the directions."""
        return vectors @ self.vectors.swapaxes(1, 2)

    def extend(self, components: Array) -> Array:
        """Return the parameter vectors with these components."""
        return components @ self.vectors

    def bilinear(self, y: Array, core: Array, z: Array, reach: Array) -> Array:
        """Return ``y' Da core Db z``, where the entries of a direction move X by `reach`."""
        D = self.matrices * reach
        y = y[:, None, None]
        z = z[:, None, :, None]
        # Two real products spare a complex copy of all the directions.
        left = y.real @ D + 1j * (y.imag @ D)
        right = D @ z.real + 1j * (D @ z.imag)
        return left[:, :, 0] @ core @ right[..., 0].swapaxes(1, 2)

    def images(self, left: Array, z: Array, reach: Array) -> Array:
        """Return the columns ``left Da z``."""
        right = (self.matrices * reach) @ z[:, None, :, None]
        return left @ right[..., 0].swapaxes(1, 2)

    def diagonal(self, weights: Array) -> Array:
        """Return the inner products of Da with ``weights * Db``."""
        return _inner_products(self.matrices * weights[:, None], self.matrices)

    def curvature(self, X: Array, Z: Array, V: Array) -> Array:
        """Return ``tr(Sa Z Sb V) + 2 <Da, Z Db>``, where ``S = D X' + X D'``."""
        D = self.matrices
        S = D @ X.swapaxes(1, 2)[:, None]
        S += S.swapaxes(2, 3)
        H = _inner_products(Z[:, None] @ S, S @ V[:, None])
        H += 2 * _inner_products(D, Z[:, None] @ D)
        return (H + H.swapaxes(1, 2)) / 2


def _inner_products(first: Array, second: Array) -> Array:
    """Return the Frobenius products of each matrix of one list with each of another, for a stack of such lists."""
    first = first.reshape(*first.shape[:2], -1)
    second = second.reshape(*second.shape[:2], -1)
    return first @ second.swapaxes(1, 2)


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
        independent = values > 1e-13
        rotation = rotation * np.where(independent, 1 / np.sqrt(abs(values) + TINY), 0)[:, None]
        vectors = rotation[..., independent.any(0)].swapaxes(1, 2) @ vectors
    return Span(vectors, structure.matrix(vectors))

"""The constraint as a linear function of its multipliers, and the conditions under which they are valid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, weighted_gram


class RatioConditions:
    """The conditions ``y[row] * ratio <= y[column]`` on so many multipliers.

    A table of ratios gives them for the D-scalings that begin at each of `firsts`, with the rows before the columns.
    """

    def __init__(self, size: int, table: Array, firsts: list[int]) -> None:
        rows, columns = np.nonzero(table)
        self.size = size
        self.rows = np.add.outer(firsts, rows).ravel()
        self.columns = np.add.outer(firsts, len(table) + columns).ravel()
        self.ratios = np.tile(table[rows, columns], len(firsts))
        self.shares = 1 / np.bincount(self.columns)[self.columns]  # of a barrier, so that no column outweighs the rest

    def __len__(self) -> int:
        return len(self.rows)

    def slack(self, y: Array) -> Array:
        """Return by how much each holds."""
        return y[:, self.columns] - self.ratios * y[:, self.rows]

    def least_columns(self, y: Array, relative_slack: Array) -> Array:
        """Return the least value of each multiplier that leaves its conditions this slack."""
        least = np.zeros((len(y), self.size, self.size))
        least[:, self.rows, self.columns] = self.ratios * y[:, self.rows] / (1 - relative_slack - 4 * EPS)
        return np.asarray(least.max(1))

    def newton_terms(self, by_column: Array, duals: Array) -> tuple[Array, Array]:
        """Return a barrier's gradient and Hessian in relative changes of y.

        `by_column` is each condition's column multiplier divided by its slack. The same for the row is 1 less that.
        """
        by_row = 1 - by_column
        gradient = self._summed(self.shares * by_row, self.shares * by_column)
        hessian = self._summed(duals * by_row**2, duals * by_column**2)[..., None] * np.eye(self.size)
        hessian[:, self.rows, self.columns] = duals * by_row * by_column
        hessian[:, self.columns, self.rows] = duals * by_row * by_column
        return gradient, hessian

    def _summed(self, for_rows: Array, for_columns: Array) -> Array:
        """Add up, for each multiplier, the terms of the conditions that it takes part in."""
        terms = np.zeros((len(for_rows), self.size, self.size))
        terms[:, self.rows, self.columns] = for_rows
        terms[:, self.columns, self.rows] = for_columns
        return np.asarray(terms.sum(2))


class GramCondition:
    """The condition ``W' L W <= M``, for the D-scalings L and M that begin at `first` among so many multipliers."""

    def __init__(self, size: int, W: Array, first: int) -> None:
        self._W = W
        self._L = slice(first, first + len(W))
        self.M = slice(self._L.stop, first + sum(W.shape))
        self.signs = np.hstack([-np.eye(size)[:, self._L], np.eye(size)[:, self.M]])

    def _relative(self, y: Array) -> tuple[Array, Array]:
        """Return the rows of ``[W; I]``, and ``W' L W``, in coordinates where M is the identity."""
        rows = np.vstack([self._W, np.eye(self._W.shape[1])]) / np.sqrt(y[:, None, self.M])
        return rows, weighted_gram(rows[:, : len(self._W)], y[:, self._L])

    def ratio(self, y: Array) -> Array:
        """Return the least factor of M with which the condition holds."""
        return np.linalg.eigvalsh(self._relative(y)[1])[:, -1]

    def whitened(self, y: Array) -> Array:
        """Return the rows of ``[W; I]`` in coordinates where ``M - W' L W`` is the identity."""
        rows, gram = self._relative(y)
        values, vectors = np.linalg.eigh(gram)
        return rows @ vectors / np.sqrt(np.maximum(1 - values, EPS))[:, None]


class Table(NamedTuple):
    """For multipliers y that meet the conditions, ``y @ (plus - minus) @ |channels|^2`` is not positive."""

    plus: Array
    minus: Array
    ratios: RatioConditions
    grams: tuple[GramCondition, ...]

    def mended(self, y: Array, before: Array, share: float) -> Array:
        """Raise the D-scalings M until each condition has this share of the relative slack that it had before."""
        y = y.copy()
        if len(self.ratios):
            relative_slack = self.ratios.slack(before) / before[:, self.ratios.columns]
            y = np.maximum(y, self.ratios.least_columns(y, share * relative_slack))
        for gram in self.grams:
            allowed = 1 - share * (1 - gram.ratio(before)) - 1e-13
            y[:, gram.M] *= np.maximum(gram.ratio(y) / allowed, 1)[:, None]
        return y

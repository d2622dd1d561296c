"""The scalings of a relaxation as one vector of positive multipliers, in which the constraint is linear.

The vector holds the D-scalings L of the rows of X and M of its columns; the multiplier of the secret and that of the
Frobenius norm's own constraint, where these exist; and a second set of D-scalings for the imaginary parts. The checker
derives the least valid M from L. Here M is an unknown with conditions, which makes the problem convex.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...check.constraints import Constraint, Scalings, constraint, has_unequal_weights
from ...check.relaxations import Relaxation
from ...linalg.stacks import EPS, weighted_gram
from .conditions import GramCondition, RatioConditions, Table


class _DScalings(NamedTuple):
    """One set of D-scalings.

    Attributes
    ----------
    on_w, on_z : ndarray
        What each multiplier adds to L, and to M.
    ratios : ndarray
        The conditions ``L[i] ratios[i, j] <= M[j]`` between the first multipliers and the others.
    start : ndarray
        Multipliers that meet the conditions.
    """

    on_w: Array
    on_z: Array
    ratios: Array
    start: Array


def _d_scalings(relaxation: Relaxation) -> _DScalings:
    W = relaxation.W
    q, r = W.shape
    no_ratios = np.zeros((q, 0))
    if relaxation.norm == "max":
        L = 1 / (W.sum(1) * W.max(1))
        M = (1 + 1e-6) * (L * W.sum(1)) @ W
        return _DScalings(np.eye(q + r, q), np.eye(q + r, r, -q), no_ratios, np.append(L, M))
    if relaxation.norm == 2 and has_unequal_weights(W):
        return _DScalings(np.eye(q), W**2, no_ratios, 1 / W.max(1) ** 2)
    # Like rows share a multiplier, and so do like columns. A column in one class of rows needs none of its own.
    squares, row_class = _classes(W**2)
    in_one_class = np.count_nonzero(squares, 0) == 1
    ratios, column_class = _classes(squares[:, ~in_one_class].T)
    on_z = np.vstack([np.where(in_one_class, squares, 0), np.zeros((len(ratios), r))])
    on_z[len(squares) + column_class, np.flatnonzero(~in_one_class)] = 1
    start = np.append(np.ones(len(squares)), (1 + 1e-6) * ratios.max(1))
    return _DScalings(np.eye(len(on_z))[:, row_class], on_z, ratios.T, start)


def _classes(M: Array) -> tuple[Array, Array]:
    """Return the distinct rows of a matrix, and which of them each row is."""
    numbers: dict[bytes, int] = {}
    members = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in M], int)
    return M[np.unique(members, return_index=True)[1]], members


class Family:
    """The multipliers of a relaxation.

    Attributes
    ----------
    start : ndarray
        Valid multipliers, with both sets of D-scalings.
    plain_size : int
        How many of them a test uses that is not realified.
    tables : tuple of Table
        The constraint on the `channels`, as it is and realified.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        self._d = _d_scalings(relaxation)
        self.set_size = len(self._d.start)
        self.has_secret = relaxation.secret_rows > 0
        self.has_frobenius = relaxation.norm == "fro" and min(relaxation.W.shape) > 1
        others = np.full(int(self.has_secret) + int(self.has_frobenius), 1e-2)
        self.plain_size = self.set_size + len(others)
        self.start = np.concatenate([self._d.start, others, self._d.start])
        self.tables = self._table(realified=False), self._table(realified=True)

    def table(self, realified: bool) -> Table:
        """Return the constraint for one kind of test."""
        return self.tables[1] if realified else self.tables[0]

    def _table(self, realified: bool) -> Table:
        relaxation = self.relaxation
        copies = 2 if realified else 1
        size = len(self.start) if realified else self.plain_size
        plus: Array = np.zeros((size, copies, len(relaxation.signals)))
        minus: Array = np.zeros(plus.shape)
        plus[: self.set_size, :, relaxation.w] = self._d.on_w[:, None]
        minus[: self.set_size, :, relaxation.z] = self._d.on_z[:, None]
        if self.has_secret:
            plus[self.set_size, :, relaxation.outside] = 1
            minus[self.set_size, :, relaxation.inside] = 1
        if realified:
            plus[self.plain_size :, 1, relaxation.w] = self._d.on_w
            minus[self.plain_size :, 1, relaxation.z] = self._d.on_z
        plus = plus.reshape(size, -1)
        minus = minus.reshape(size, -1)
        if self.has_frobenius:  # its channels are those of each z, and then the combination of the w
            own = np.arange(size)[:, None] == self.plain_size - 1
            is_z = np.append(np.ones(copies * relaxation.W.shape[1]), 0)
            plus = np.hstack([plus, own * (1 - is_z)])
            minus = np.hstack([minus, own * is_z])
        firsts = [0, self.plain_size][:copies]
        grams = tuple(GramCondition(size, relaxation.W, first) for first in firsts) if relaxation.norm == "max" else ()
        return Table(plus, minus, RatioConditions(size, self._d.ratios, firsts), grams)

    def channels(self, signals: Array, levels: Array, frobenius: Constraint | None, realified: bool) -> Array:
        """Return the channels that the table's columns stand for, given the Frobenius norm's own constraint."""
        z = self.relaxation.z
        scaled = signals.copy()
        scaled[:, z] *= levels[:, None, None]
        parts = [scaled.real, scaled.imag] if realified else [scaled]
        if frobenius is not None:
            on_z = frobenius._replace(gains=frobenius.gains[..., z], combination=frobenius.combination[:, :0])
            combination = frobenius.combination[:, None] @ signals[:, self.relaxation.w]
            parts += [on_z.channels(signals[:, z])[:, :-1], combination.real if realified else combination]
        return np.concatenate(parts, 1)

    def frobenius_alone(self, a: Array, levels: Array, realified: bool) -> Constraint:
        """Return the Frobenius norm's own constraint for the vectors a."""
        q, r = self.relaxation.W.shape
        sets = 2 if realified else 1
        alone = Scalings(np.zeros((len(a), sets, q)), np.ones((len(a), sets, r)), a, np.zeros(len(a)))
        return constraint(self.relaxation, levels, alone)

    def rows_and_columns(self, y: Array) -> tuple[Array, Array]:
        """Return L and M of the first set of D-scalings in y."""
        own = y[..., : self.set_size]
        return own @ self._d.on_w, own @ self._d.on_z

    def scalings(self, y: Array, a: Array | None, realified: bool) -> Scalings:
        """Put multipliers into the checker's terms."""
        sets = [y[:, : self.set_size], y[:, self.plain_size :]] if realified else [y[:, : self.set_size]]
        L, M = self.rows_and_columns(np.stack(sets, 1))
        profile = _tight_profile(self.relaxation.W, L, M) if self.relaxation.norm == "max" else np.ones(M.shape)
        secret = np.sqrt(y[:, self.set_size]) if self.has_secret else np.zeros(len(y))
        frobenius = np.zeros(L[:, 0].shape) if a is None else np.sqrt(y[:, self.plain_size - 1, None]) * a
        return Scalings(np.sqrt(L), profile, frobenius, secret)

    def fresh_starts(self) -> list[Array]:
        """Return the usual start, and one with the Frobenius norm's own constraint in the lead."""
        if not self.has_frobenius:
            return [self.start]
        leading = self.start.copy()
        leading[self.plain_size - 1] = 1e4
        return [self.start, leading]

    def natural(self, sizes: Array) -> Array:
        """Return valid multipliers that make the constraints about equal, given the channels' squared lengths."""
        relaxation = self.relaxation
        table = self.table(realified=False)
        possible = sizes.copy()
        possible[:, relaxation.w] += sizes[:, relaxation.z] @ relaxation.W.T**2
        start = np.tile(self.start[: self.plain_size], (len(sizes), 1))
        totals = possible @ table.plus.T + sizes @ table.minus.T + EPS * sizes.sum(1)[:, None]
        return table.mended(np.minimum(start, 1) / totals, start, 1)

    def realified(self, y: Array) -> Array:
        """Give the imaginary parts the D-scalings of the moduli."""
        return np.hstack([y[:, : self.plain_size], y[:, : self.set_size]])

    def of_moduli(self, y: Array, realified: Array) -> Array:
        """Return multipliers for a test that is not realified, from ones that may be."""
        plain = y[:, : self.plain_size].copy()
        plain[realified, : self.set_size] += y[realified, self.plain_size :]
        return plain


def _tight_profile(W: Array, L: Array, M: Array) -> Array:
    """Return positive moduli p of z with ``W' L W p <= M p``, which exist if ``W' L W < M`` as matrices."""
    scaled = W / np.sqrt(M)[..., None, :]
    gram = weighted_gram(scaled, L)
    p = np.linalg.solve((1 + 1e-10) * np.eye(W.shape[1]) - gram, np.ones((*M.shape, 1)))[..., 0] / np.sqrt(M)
    return np.asarray(abs(p) / abs(p).max(-1, keepdims=True))

"""What ``w = X z`` implies for a real X of at most a given cost: quadratic forms that it cannot make positive.

Every form is a sum of weighted squares of *channels*, which are linear in the signals. One family of weights, L on
the rows of X and M on its columns, serves every pattern and norm, since ``w' L w <= cost^2 z' M z`` whenever

    spectral or Frobenius norm   L[i] W[i, j]^2 <= M[j] for every free (i, j), with W = 1 for the spectral norm
    spectral norm with weights   sum(L[i] W[i, j]^2 over i) <= M[j]
    largest entry                W' L W <= M as matrices
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array, Norm
from ..linalg.stacks import EPS, TINY, adjoint, length, times

#: Each level is raised by this share, which covers the rounding of the weights, of the channels' coefficients,
#: and of the conditions on them.
SAFETY = 1e-11

#: No weight is valid beyond this or its reciprocal, so that no product of them underflows.
WIDEST = 1e100

#: Steps toward the signals at which the Frobenius norm's own form is to be tight.
GUIDE_STEPS = 5


class Mix(NamedTuple):
    """The channels of each cell: the signals times `scale`, and then the combinations `extra` of them."""

    scale: Array
    extra: Array

    def __call__(self, signals: Array, lifted: bool) -> Array:
        """Return the channels: if `lifted`, their real parts, their imaginary parts, and the real parts of `extra`."""
        plain, extra = self.scale[..., None] * signals, self.extra @ signals
        return np.concatenate([plain.real, plain.imag, extra.real] if lifted else [plain, extra], 1)

    def spread(self, errors: Array, lifted: bool) -> Array:
        """Return what errors of these moduli can do to the channels."""
        return np.concatenate([self.scale[..., None] * errors] * (1 + lifted) + [abs(self.extra) @ errors], 1)


class Edges:
    """The conditions ``y[row] * ratio <= y[column]`` on so many weights."""

    def __init__(self, size: int, rows: ArrayLike = (), columns: ArrayLike = (), ratios: ArrayLike = ()) -> None:
        self.rows, self.columns, self.ratios = np.array(rows, int), np.array(columns, int), np.array(ratios, float)
        self.shares = 1 / np.bincount(self.columns)[self.columns]  # of a barrier, so that no column outweighs the rest
        self._own = np.eye(size)

    def slack(self, y: Array) -> Array:
        """Return by how much each holds."""
        return y[:, self.columns] - self.ratios * y[:, self.rows]

    def newton(self, upper: Array, duals: Array) -> tuple[Array, Array]:
        """Return a barrier's gradient and Hessian in relative changes of y, given each column's weight per slack."""
        lower, size = 1 - upper, len(self._own)
        sums = np.zeros((2, 2, len(upper), size, size))
        sums[..., self.rows, self.columns] = [
            [self.shares * lower, duals * lower**2],
            [self.shares * upper, duals * upper**2],
        ]
        gradient, diagonal = sums[0].sum(-1) + sums[1].sum(-2)
        hessian = diagonal[..., None] * self._own
        hessian[:, self.rows, self.columns] = hessian[:, self.columns, self.rows] = duals * lower * upper
        return gradient, hessian


class Gram:
    """The condition ``W' L W <= M``, for the weights L and M that begin at `first` among so many."""

    def __init__(self, size: int, W: Array, first: int) -> None:
        self._W, self._own = W, slice(first, first + sum(W.shape))
        self.signs = np.eye(size)[:, self._own] * np.repeat([-1.0, 1.0], W.shape)

    def _gram(self, y: Array) -> tuple[Array, Array]:
        L, M = np.split(y[:, self._own], [len(self._W)], 1)
        rows = np.vstack([self._W, np.eye(self._W.shape[1])]) / np.sqrt(M)[:, None]
        return rows, adjoint(rows[:, : len(self._W)] * L[..., None]) @ rows[:, : len(self._W)]

    def ratio(self, y: Array) -> Array:
        """Return the least factor of M with which it holds."""
        return np.linalg.eigvalsh(self._gram(y)[1])[:, -1]

    def whitened(self, y: Array) -> Array:
        """Return the rows of ``[W; I]`` in coordinates where ``M - W' L W`` is the identity."""
        rows, gram = self._gram(y)
        values, vectors = np.linalg.eigh(gram)
        return rows @ vectors / np.sqrt(np.maximum(1 - values, EPS))[:, None]


class Table(NamedTuple):
    """For weights y >= 0 that meet the conditions, the form ``y (plus - minus) |channels|^2`` is not positive."""

    plus: Array
    minus: Array
    edges: Edges
    grams: tuple[Gram, ...] = ()

    def admits(self, y: Array) -> Array:
        """Tell which weights are valid."""
        valid = np.all((y > 1 / WIDEST) & (y < WIDEST), axis=1) & np.all(self.edges.slack(y) >= 0, axis=1)
        for gram in self.grams:
            valid &= gram.ratio(np.where(valid[:, None], y, 1)) <= 1
        return valid

    def mended(self, y: Array, before: Array, share: float) -> Array:
        """Raise the weights M until each condition has this share of the relative slack that it had before."""
        if len((edges := self.edges).rows):
            least, room = np.zeros(y.shape + y.shape[1:]), share * edges.slack(before) / before[:, edges.columns]
            least[:, edges.rows, edges.columns] = edges.ratios * y[:, edges.rows] / (1 - room - 4 * EPS)
            y = np.maximum(y, least.max(1))
        for gram in self.grams:
            factor = np.maximum(gram.ratio(y) / (1 - share * (1 - gram.ratio(before)) - 1e-13), 1)
            y = y * np.where(gram.signs.sum(1) > 0, factor[:, None], 1)
        return y


@dataclass(frozen=True, eq=False)
class PatternForms:
    """The forms of a pattern whose entries reach W times the gauge's. The signals are w, z and a secret's two sides.

    The weights are the family's, the secret's, that of the Frobenius norm's own form, and then those of a second
    copy of the family, for the imaginary parts alone: an X that is `real` maps them by themselves.
    """

    W: Array
    norm: Norm
    secret: tuple[int, int] = (0, 0)
    real: bool = True

    @property
    def secret_weight(self) -> int:
        """The position of the secret's weight."""
        return len(self._family[3])

    @cached_property
    def _family(self) -> tuple[Array, Array, Array | None, Array]:
        """Its coefficients on w and on z, the ratios of L to M in its conditions, and weights that meet them."""
        W, (q, r) = self.W, self.W.shape
        if self.norm == "max":
            L = 1 / (W.sum(1) * W.max(1))
            return np.eye(q + r, q), np.eye(q + r, r, -q), None, np.append(L, (1 + 1e-6) * (L * W.sum(1)) @ W)
        if self.norm == 2 and np.ptp(W[W > 0]):
            return np.eye(q), W**2, np.zeros((q, 0)), 1 / W.max(1) ** 2
        # Like rows share a weight, and so do like columns. A column in one class of rows needs none of its own.
        ratios, row_class = np.unique(W**2, axis=0, return_inverse=True)
        alone = np.count_nonzero(ratios, 0) == 1
        shared, column_class = np.unique(ratios[:, ~alone], axis=1, return_inverse=True)
        on_z = np.vstack([ratios * alone, np.zeros((shared.shape[1], r))])
        on_z[len(ratios) + column_class.ravel(), np.flatnonzero(~alone)] = 1
        start = np.append(np.ones(len(ratios)), (1 + 1e-6) * shared.max(0))
        return np.eye(len(on_z))[:, row_class.ravel()], on_z, shared, start

    @property
    def _cuts(self) -> int:
        """Whether the Frobenius norm can exceed the spectral one."""
        return int(self.norm == "fro" and min(self.W.shape) > 1)

    @cached_property
    def start(self) -> Array:
        """Valid weights, all of them."""
        family = self._family[3]
        return np.concatenate([family, np.full(any(self.secret) + self._cuts, 1e-2), family])

    @cached_property
    def fresh_starts(self) -> list[Array]:
        """Those, and the same with the Frobenius norm's own form in the lead."""
        own = np.arange(len(self.start)) == len(self.start) - len(self._family[3]) - 1
        return [self.start] + [np.where(own, 1e4, self.start)] * self._cuts

    @cached_property
    def tables(self) -> tuple[Table, ...]:
        """The forms in the moduli of the channels, and those in their real and imaginary parts."""
        (on_w, on_z, _, family), (q, r), size = self._family, self.W.shape, len(self.start)
        first, signals = size - len(family), q + r + sum(self.secret)
        plus, minus = np.zeros((2, first, signals))
        plus[: len(family), :q], minus[: len(family), q : q + r] = on_w, on_z
        if any(self.secret):
            plus[len(family), q + r : signals - self.secret[1]] = minus[len(family), signals - self.secret[1] :] = 1
        lifted = [np.block([[M, M], [0 * M[: len(family)], M[: len(family)]]]) for M in (plus, minus)]
        tables = []
        for copies, sides in ((1, (plus, minus)), (2, lifted))[: 1 + self.real]:
            plus, minus = (np.pad(M, ((0, 0), (0, self._cuts * (1 + copies * r)))) for M in sides)
            if self._cuts:
                plus[first - 1, copies * signals] = minus[first - 1, copies * signals + 1 :] = 1
            tables.append(Table(plus, minus, *self._conditions([0, first][:copies], len(plus))))
        return tuple(tables)

    def _conditions(self, firsts: list[int], size: int) -> tuple[Edges, tuple[Gram, ...]]:
        if (ratios := self._family[2]) is None:
            return Edges(size), tuple(Gram(size, self.W, first) for first in firsts)
        rows, columns = np.nonzero(ratios)
        lower, upper = (np.add.outer(firsts, places).ravel() for places in (rows, len(ratios) + columns))
        return Edges(size, lower, upper, np.tile(ratios[rows, columns], len(firsts))), ()

    def natural(self, sizes: Array) -> Array:
        """Return valid weights that make the forms about equal, given the squared lengths of the channels."""
        (q, r), table, rows = self.W.shape, self.tables[0], sizes.copy()
        rows[:, :q] += sizes[:, q : q + r] @ self.W.T**2
        start = np.tile(self.start[: len(table.plus)], (len(sizes), 1))
        y = np.where(start < 1, start, 1) / (rows @ table.plus.T + sizes @ table.minus.T + EPS * sizes.sum(1)[:, None])
        return table.mended(y, start, 1)

    def lift(self, y: Array) -> Array:
        """Give the imaginary parts the weights of the moduli."""
        count = len(self._family[3])
        return np.hstack([y[:, :-count], y[:, :count]])

    def moduli(self, y: Array, lifted: Array) -> Array:
        """Return weights that ignore the imaginary parts, from ones that do not if they are `lifted`."""
        count = len(self._family[3])
        return y[:, :-count] + np.pad(y[:, -count:] * lifted[:, None], ((0, 0), (0, y.shape[1] - 2 * count)))

    def mix(self, level: Array, kernel: Array | None, y: Array, lifted: bool) -> Mix:
        """Return the channels for each cell's level. The signals on the `kernel` tell where a form should be tight."""
        q, r = self.W.shape
        scale = np.ones((len(y), q + r + sum(self.secret)))
        scale[:, q : q + r], scale[:, scale.shape[1] - self.secret[1] :] = level[:, None] * (1 + SAFETY), 1 + SAFETY
        extra = np.zeros((len(y), self._cuts * (1 + (1 + lifted) * r), scale.shape[1]))
        if self._cuts and kernel is not None and kernel.size:
            w, z = np.split(scale[:, : q + r, None] * kernel[:, : q + r], [q], 1)
            extra = self._cut(w, z, y, lifted)
            extra = np.pad(extra, ((0, 0), (0, 0), (0, sum(self.secret)))) * scale[:, None]
        return Mix(scale, extra)

    def _cut(self, w: Array, z: Array, y: Array, lifted: bool) -> Array:
        """Return the channels of ``|a' w| <= |W * (a z')|``, which is Cauchy's inequality for any a.

        If `lifted`, both sides are taken of the real parts. With the a of the least X for some signals, it is tight
        there. Those are sought by a self-consistent iteration from the family's weights.
        """
        squares, L = self.W**2, y[:, : len(self._family[3])] @ self._family[0]
        M = (L[..., None] * squares).max(1)
        for _ in range(GUIDE_STEPS if w.shape[-1] > 1 else 1):
            v = np.linalg.eigh(adjoint(w) @ (L[..., None] * w) - adjoint(z) @ (M[..., None] * z))[1][..., 0]
            w0, z0 = times(w, v), times(z, v)
            usable = abs(z0) ** 2 @ squares.T
            L = 1 / (usable + 1e-8 * (M * abs(z0) ** 2).sum(1, keepdims=True) * (1 / M) @ squares.T / len(w[0]) + TINY)
            a = L * w0
            M = abs(a) ** 2 @ squares / (abs(a * w0).sum(1, keepdims=True) + TINY)
            M = M + 1e-8 * (L[..., None] * squares).max(1)
        columns = np.sqrt(abs(a) ** 2 @ squares)[:, None]
        if lifted:  # The least real X needs the real and the imaginary part of each row's z, and so does the bound.
            skew = (z0 * z0) @ squares.T * L * (1 - 1e-9)
            a = 2 * L * (w0 - skew * w0.conj()) / (1 - abs(skew) ** 2)
            total, skew = abs(a) ** 2 @ squares, (a * a) @ squares
            turn = np.exp(-0.5j * np.angle(skew))[:, None] * np.array([[1], [-1j]])
            columns = turn * np.sqrt((total[:, None] * (1 + SAFETY) + np.array([[1], [-1]]) * abs(skew)[:, None]) / 2)
        q, r = self.W.shape
        extra = np.zeros((len(a), 1 + columns.shape[1] * r, q + r), columns.dtype if lifted else a.dtype)
        extra[:, 0, :q], extra[:, 1:, q:] = a.conj(), (columns[..., None] * np.eye(r)).reshape(len(a), -1, r)
        # It gets the size of the family's own form, so that its weight keeps its meaning from cell to cell.
        own = y[:, : len(self._family[3])]
        sizes = (own @ self._family[0] * length(w) ** 2).sum(1) + (own @ self._family[1] * length(z) ** 2).sum(1)
        factor = np.sqrt(sizes / own.max(1)) / (length(extra @ np.concatenate([w, z], 1), (1, 2)) + TINY)
        return extra * factor[:, None, None]

"""Which sets of entries are worth a local solve, judged to first order about a known zero.

Near a perturbation that drops the rank of the pencil, the m - p + 1 equations of the rank drop are linear
in the entries and in s. That gives the norm for any set of entries from a few small matrices.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...check.statuses.bounds import Subset
from ...linalg.stacks import TINY, adjoint, length, pencil
from ...problem.problem import Problem
from ...problem.region import Region
from ...runtime.clock import checkpoint
from ...search.settings import SETTINGS


class Proposal(NamedTuple):
    """A set of entries with the norm foreseen for it, and a start for the local solver."""

    cost: float
    subset: Subset
    theta: Array
    s: complex
    x: Array


class Linearisation:
    """The real equations ``J theta + (a step in s) = b`` about a perturbation, in a problem that is not wide.

    The entry (i, j) of X has the column ``left[:, i] * right[j]`` in the complex form of J. Only those two factors
    are kept, since J itself is as many times larger than the plant as there are equations.
    """

    def __init__(self, problem: Problem, theta: Array, s: complex, x: Array) -> None:
        n = problem.n
        structure = problem.structure
        self._problem = problem
        self._s = s
        self._x = x
        self._rows, self._columns = np.nonzero(structure.pattern)
        self._weights = structure.reach[structure.pattern]

        point = np.array(s if s.imag else s.real)
        Y, v = _null_vectors(pencil(problem.S - structure.delta(theta), n, point), x if s.imag else x.real)
        left = Y @ structure.E
        self._right = structure.G @ v
        size = length(length(left.T)[self._rows] * abs(self._right[self._columns]) * self._weights) + TINY
        self._left = left / size
        self._b = self._real(Y @ (pencil(problem.S, n, point) @ v) / size)

        # A step in s costs as much as a perturbation with the same effect, which keeps it where the model holds.
        by_s = Y[:, :n] @ v[:n]
        self._moves = self._real(np.outer(by_s / (length(by_s) + TINY), _directions(problem.region, s)))

    def _real(self, equations: Array) -> Array:
        """Return complex equations as real ones: twice as many, unless the zero is real."""
        return np.concatenate([equations.real, equations.imag]) if self._s.imag else equations.real

    def _J(self, entries: Array) -> Array:
        """Return the columns of J for these entries."""
        factors = self._right[self._columns[entries]] * self._weights[entries]
        return self._real(self._left[:, self._rows[entries]] * factors)

    def _along(self, direction: Array) -> Array:
        """Return ``direction @ J``, with one number for each entry."""
        count = len(self._left)
        if self._s.imag:
            direction = direction[:count] - 1j * direction[count:]
        return ((direction @ self._left)[self._rows] * self._right[self._columns]).real * self._weights

    def _quadratic(self, H: Array) -> Array:
        """Return the diagonal of ``J' H J``, for a symmetric H."""
        # An entry's column is its row's first vector times Re(right), plus the second times Im(right).
        first = self._real(self._left)
        second = self._real(1j * self._left)
        H_second = H @ second
        real = self._right.real[self._columns]
        imag = self._right.imag[self._columns]
        total = (first * (H @ first)).sum(axis=0)[self._rows] * real**2
        total += (first * H_second).sum(axis=0)[self._rows] * 2 * real * imag
        total += (second * H_second).sum(axis=0)[self._rows] * imag**2
        return total * self._weights**2

    def grown(self, subset: Subset, count: int) -> list[Proposal]:
        """Return ways to bring a smaller set up to `count` entries, best first. They differ in the last one added."""
        proposals = self._with_one_more(subset)
        while len(proposals[0].subset) < count:
            proposals = self._with_one_more(proposals[0].subset)
        return proposals

    def _with_one_more(self, subset: Subset) -> list[Proposal]:
        """Return the most promising sets with one more entry, best first.

        The least-norm solution for a set is ``theta = J' y``, where ``(J J' + the rest) y = b`` with its own columns
        of J. One more column changes y by the formula of Sherman and Morrison.
        """
        checkpoint()
        held = np.array(subset, int)
        columns = np.hstack([self._moves, self._J(held)])
        inverse = np.linalg.inv(SETTINGS.unmet_equation**2 * np.eye(len(self._b)) + columns @ columns.T)
        y = inverse @ self._b
        slopes = self._along(y)
        values = slopes / (1 + self._quadratic(inverse))  # of each entry, if it joins
        gains = values * slopes  # by which the squared Frobenius norm falls then
        gains[held] = -np.inf
        joining = np.argsort(-gains, kind="stable")[: min(SETTINGS.entry_shortlist, len(gains) - len(held))]

        multipliers = y - values[joining, None] * (inverse @ self._J(joining)).T
        subsets = np.sort(np.column_stack([np.tile(held, (len(joining), 1)), joining]), axis=1)
        theta = np.array([own @ self._J(entries) for own, entries in zip(multipliers, subsets)])
        costs = np.sqrt(abs(multipliers @ self._b))
        if self._problem.norm == 2:  # the same multipliers bound the spectral norm, through its dual, the nuclear norm
            costs *= (length(theta) + TINY) / (self._nuclear_norms(subsets, theta) + TINY)
        return [
            Proposal(costs[index], tuple(subsets[index].tolist()), theta[index], self._s, self._x)
            for index in costs.argsort(kind="stable")
        ]

    def _nuclear_norms(self, subsets: Array, theta: Array) -> Array:
        """Return the nuclear norm of X for each set of entries and its values, leaving out the empty rows of X."""
        count, size = subsets.shape
        X = np.zeros((count, size, size))
        X[np.arange(count)[:, None], _renumbered(self._rows[subsets]), _renumbered(self._columns[subsets])] = theta
        return np.linalg.svd(X, compute_uv=False).sum(axis=1)


def _renumbered(places: Array) -> Array:
    """Replace each number by the position at which it first occurs in its row."""
    return np.asarray((places[:, :, None] == places[:, None]).argmax(axis=2))


def _null_vectors(L: Array, x: Array) -> tuple[Array, Array]:
    """Return the rows Y and the vector v for which ``Y L v = 0`` are the equations of a rank drop near x.

    The vector keeps its part along x, so that it cannot turn into an input alone.
    """
    along = np.pad(x, (0, L.shape[1] - len(x)))
    basis = np.linalg.qr(along[:, None], "complete")[0]
    across = L @ basis[:, 1:]
    correction = np.linalg.lstsq(across, L @ basis[:, 0], rcond=None)[0]
    v = basis[:, 0] - basis[:, 1:] @ correction
    Y = adjoint(np.linalg.qr(across, "complete")[0][:, across.shape[1] :])
    return Y, v


def _directions(region: Region, s: complex) -> list[complex]:
    """Return the directions in which a zero may move. A real one stays real, and one on an edge stays on it."""
    if region.point is not None:
        return []
    point = np.array(s)
    edges = [edge for edge in region.boundaries if edge.excess(point) > -SETTINGS.on_edge * (1 + abs(s))]
    if not edges:
        return [1, 1j] if s.imag else [1]
    if s.imag and len(edges) == 1:
        return [complex(1j * edges[0].normal(point))]
    return []

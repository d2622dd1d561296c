"""Which sets of entries are worth a local solve, judged to first order about a known zero.

Near a perturbation that drops the rank of the pencil, the m - p + 1 equations of the rank drop are linear
in the entries and in s. That gives the norm for any set of entries from a few small matrices.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, length, pencil
from ...problem.problem import Problem

#: Positions among the candidates, in increasing order.
Subset = tuple[int, ...]

#: An equation left unmet costs as much as meeting it with an entry whose effect is this share of all the entries'.
UNMET = 1e-4

#: The entries that lower the Frobenius norm most, among which those that lower the spectral norm most are sought.
SHORTLIST = 48

#: A zero lies on an edge of the region if it is this near, relative to its modulus and the size of A.
ON_EDGE = 1e-7


class Proposal(NamedTuple):
    """A set of entries with the norm foreseen for it, and a start for the local solver."""

    cost: float
    subset: Subset
    theta: Array
    s: complex
    x: Array


class Linearisation:
    """The equations ``J theta + (a step in s) = b`` about a perturbation, in a problem that is not wide."""

    def __init__(self, problem: Problem, theta: Array, s: complex, x: Array) -> None:
        n, structure = problem.n, problem.structure
        self._problem, self._s, self._x = problem, s, x
        self._places = np.nonzero(structure.pattern)
        point, x = (np.array(s), x) if s.imag else (np.array(s.real), x.real)
        L = pencil(problem.S - structure.delta(theta), n, point)
        # The kernel vector keeps its part along x, so that it cannot turn into an input alone.
        basis = np.linalg.qr(np.pad(x, (0, L.shape[1] - n))[:, None], "complete")[0]
        rest = L @ basis[:, 1:]
        v = basis[:, 0] - basis[:, 1:] @ np.linalg.lstsq(rest, L @ basis[:, 0], rcond=None)[0]
        Y = np.linalg.qr(rest, "complete")[0][:, rest.shape[1] :].conj().T
        J = structure.project((Y @ structure.E)[..., None] * (structure.G @ v))
        b, by_s = Y @ pencil(problem.S, n, point) @ v, Y[:, :n] @ v[:n]
        # A step in s costs as much as a perturbation with the same effect, which keeps it where the model holds.
        size, steps = length(J, (0, 1)) + TINY, self._steps()
        columns = np.column_stack([J / size, b / size, np.outer(by_s / (length(by_s) + TINY), steps)])
        columns = np.vstack([columns.real, columns.imag]) if s.imag else columns.real
        self._J, self._b, moves = columns[:, : len(theta)].T, columns[:, len(theta)], columns[:, len(theta) + 1 :]
        self._gram = UNMET**2 * np.eye(len(columns)) + moves @ moves.T

    def _steps(self) -> list[complex]:
        """Return the directions in which s may move."""
        region, s = self._problem.region, np.array(self._s)
        edges = [edge for edge in region.boundaries if edge.excess(s) > -ON_EDGE * (1 + abs(s))]
        if region.point is not None or len(edges) > bool(s.imag):
            return []
        return [complex(1j * edges[0].normal(s))] if edges else [1, 1j][: 1 + bool(s.imag)]

    def grown(self, subset: Subset, count: int) -> list[Proposal]:
        """Return ways to bring a smaller set up to `count` entries, best first. They differ in the last one added."""
        proposals = self._extended(subset)
        return proposals if len(subset) + 1 == count else self.grown(proposals[0].subset, count)

    def _extended(self, subset: Subset) -> list[Proposal]:
        J, b, held = self._J, self._b, np.array(subset, int)
        solved = np.linalg.solve(self._gram + J[held].T @ J[held], np.column_stack([b, J.T])).T
        y, reach = solved[0], solved[1:]
        added = J @ y / (1 + (reach * J).sum(1))  # each entry's value if it joins, by Sherman and Morrison
        gains = added * (J @ y)
        gains[held] = -np.inf
        new = np.argsort(-gains, kind="stable")[: min(SHORTLIST, len(J) - len(held))]
        subsets = np.sort(np.column_stack([np.tile(held, (len(new), 1)), new]), 1)
        duals = y - added[new, None] * reach[new]
        theta = np.einsum("ckd,cd->ck", J[subsets], duals)
        costs = np.sqrt(abs(duals @ b))
        if self._problem.norm == 2:  # the same multipliers bound the spectral norm, through its dual, the nuclear norm
            rows, columns = (
                (places[:, :, None] == places[:, None]).argmax(2) for places in (side[subsets] for side in self._places)
            )
            X = np.zeros((*subsets.shape, subsets.shape[1]))
            X[np.arange(len(X))[:, None], rows, columns] = theta
            costs *= (length(theta) + TINY) / (np.linalg.svd(X, compute_uv=False).sum(1) + TINY)
        order = costs.argsort(kind="stable")
        return [Proposal(costs[i], tuple(subsets[i].tolist()), theta[i], self._s, self._x) for i in order]

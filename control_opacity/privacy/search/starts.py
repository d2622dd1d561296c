"""Where the search for a private plant starts, besides the plant itself."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY
from ...problem.problem import Problem
from .settings import SETTINGS


class ChangeStarts:
    """Cuts and random changes within the bounds.

    Attributes
    ----------
    reach : float
        The length of a change that is as large as the plant.
    """

    def __init__(self, problem: Problem, secrets: list[int], bounds: Array) -> None:
        self._problem = problem
        self._secrets = secrets
        self._bounds = bounds
        self._random = np.random.default_rng(0)
        self._cancelling = self._coordinates(problem.S)

        # A parameter's own size is that of the entries which it moves, or else that of the rows in which they lie.
        row_sizes = np.broadcast_to(abs(problem.S).max(axis=1, keepdims=True), problem.S.shape)
        sizes = np.where(self._cancelling, abs(self._cancelling), abs(self._coordinates(row_sizes)))
        if problem.model is not None or not sizes.any():
            sizes = np.ones(len(sizes))
        self._sizes = np.where(sizes, sizes, sizes.max())
        self.reach = float(np.linalg.norm(self._sizes))

    def _coordinates(self, delta: Array) -> Array:
        """Return for each parameter the value at which it alone comes nearest to this change."""
        structure = self._problem.structure
        if structure.basis is None:
            squares = np.outer((structure.E**2).sum(axis=0), (structure.G**2).sum(axis=1))
            squared_lengths = structure.project(squares * structure.reach)
        else:
            squared_lengths = (structure.matrix(np.eye(structure.size)) ** 2).sum(axis=(1, 2))
        return structure.project(structure.E.T @ delta @ structure.G.T) / (squared_lengths + TINY**2)

    def sensor_cut(self) -> Array:
        """Return the change that cuts off all sensors, as far as the mask can. It hides everything."""
        rows = np.arange(len(self._problem.S))[:, None]
        return self._cut(rows >= self._problem.n)

    def cuts(self) -> list[Array]:
        """Return the changes that cut off all sensors, one sensor, what a secret drives, or a single entry."""
        S = self._problem.S
        n = self._problem.n
        rows, columns = np.indices(S.shape)
        cuts = [self.sensor_cut()]
        cuts += [self._cut(rows == row) for row in range(n, len(S))[: SETTINGS.cuts_tried]]
        for secret in self._secrets:
            own_decay = (rows == secret) & (rows < n)
            cuts.append(self._cut((columns == secret) & ~own_decay))
        if len(self._cancelling) <= SETTINGS.cuts_tried:
            cuts += list(np.diag(self._cancelling))
        return [theta for theta in np.unique(cuts, axis=0) if theta.any()]

    def _cut(self, entries: Array) -> Array:
        return self._coordinates(np.where(entries, self._problem.S, 0))

    def random(self, cost: float) -> Array:
        """Return a random change of about this cost. If that is infinite, it is about as large as the plant."""
        theta = self._sizes * self._random.uniform(-1, 1, len(self._sizes))
        if cost < np.inf:
            theta *= cost / self._problem.cost(theta)
        else:
            theta *= 10 ** self._random.uniform(-0.5, 0.5)
        return np.clip(theta, *self._bounds)

"""The Cholesky exclusion test for a large plant with a dense mask, and which cells it leaves to the KYP rule."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..check.enclosures.choice import Dense, Enclosures
from ..check.rounding import rounding
from ..check.rules.cholesky import Certificate, Rectangle, terms
from ..linalg.stacks import EPS, TINY, length, take
from ..problem.scaled import LARGE
from ..runtime.clock import checkpoint
from .hints import Batch, is_finest
from .kyp.family import Family
from .settings import SETTINGS


class CholeskyAttempts:
    """The attempts on the cells of one relaxation.

    Attributes
    ----------
    work : float
        An estimate of what they have cost.
    """

    def __init__(self, enclosures: Enclosures, family: Family, poles: Array) -> None:
        self.work = 0.0
        self._enclosures = enclosures
        self._relaxation = relaxation = enclosures.relaxation
        self._family = family
        self._poles = poles
        S = relaxation.K[:, : relaxation.first_w]
        self._row_squares = length(S) ** 2
        self._off_diagonal = S**2
        np.fill_diagonal(self._off_diagonal[: relaxation.n, : relaxation.n], 0)

    def sift(self, batch: Batch, levels: list[float]) -> Array:
        """Try the squares of a batch, and tell which cells still want the KYP rule."""
        wanted = np.ones(len(batch.reached), bool)
        for index in np.flatnonzero(~batch.cells.outside & ~is_finest(batch.cells)).tolist():
            for level in levels:
                self._attempt(batch, index, level)
            wanted[index] = batch.reached[index] < levels[0] and not self._better_split(batch, index, levels)
        return wanted

    def _better_split(self, batch: Batch, index: int, levels: list[float]) -> bool:
        """Tell whether the parts of a cell will cost less than the KYP rule on it."""
        cell = take(batch.cells, np.array([index]))
        poles_inside = (abs(self._poles - cell.centre) < np.sqrt(2) * cell.half).sum()
        if poles_inside > SETTINGS.crowd_of_poles and cell.half[0] > EPS**0.25:
            return True
        if self._relaxation.n < 2 * LARGE:
            return False
        smaller = cell._replace(half=SETTINGS.cholesky_soon * cell.half)
        part = Batch.trial(self._enclosures, smaller, take(batch.hints, np.array([index])))
        self._attempt(part, 0, levels[0])
        return bool(part.reached[0] > 0)

    def _attempt(self, batch: Batch, index: int, level: float) -> None:
        """Try one square at a level: as a disk, and then by its corners."""
        if batch.reached[index] >= level:
            return
        checkpoint()
        n = self._relaxation.n
        where = np.array([index])
        levels = np.array([level])
        y = self._family.of_moduli(batch.hints.multipliers[where], batch.hints.realified[where])
        scalings = self._family.scalings(y, None, realified=False)
        beta, right = (part[0] for part in terms(self._relaxation, scalings, levels))
        rectangle = Rectangle.about(batch.cells.centre[index], batch.cells.half[index], self._enclosures.region)
        ratio = rectangle.radius / (np.sqrt(right[:n].mean()) + TINY)
        best_alpha = ratio * (np.sqrt(beta[:n].mean()) + ratio) + TINY
        for alpha in (best_alpha, 0.0) if beta[:n].all() else (best_alpha,):
            slack, allowance = self._slack_and_allowance(rectangle, beta, right, alpha)
            certificate = Certificate(scalings, slack[None], np.array([alpha]), np.array([allowance]))
            batch.submit(where, levels, Dense(), certificate)
            passed = batch.reached[index] >= level
            factorisations = len(rectangle.corners) if passed and not alpha else 1
            self.work += factorisations * (3 * SETTINGS.cell_work + SETTINGS.cholesky_work * n**3)
            if passed:
                return

    def _slack_and_allowance(
        self, rectangle: Rectangle, beta: Array, right: Array, alpha: float
    ) -> tuple[Array, float]:
        """Give an equation without a w the weight of the heaviest other, and set a share aside for rounding."""
        n = self._relaxation.n
        beta = beta.copy()
        beta[:n] += alpha
        row_squares = self._row_squares.copy()
        row_squares[:n] += abs(rectangle.centre) ** 2
        slack = np.where(beta > 0, 0, row_squares / (row_squares[:n] / beta[:n]).max() + TINY)
        weights = 1 / (beta + slack)
        diagonal = abs(self._relaxation.K.diagonal()[:n] - rectangle.centre) ** 2 + rectangle.radius**2
        column_squares = (weights @ self._off_diagonal)[:n] + weights[:n] * diagonal
        wanted = (right[:n] + rectangle.radius**2 / (alpha or beta[:n])) / (column_squares + TINY)
        worst_case = 10 * len(beta) * rounding(len(beta))
        return slack, float(min(SETTINGS.cholesky_allowance * np.median(wanted), worst_case))

"""The Cholesky exclusion test for a large plant with a dense mask: the choices in its certificates."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..check.enclosures.choice import Dense, Enclosures
from ..check.rounding import rounding
from ..check.rules.cholesky import Certificate, Rectangle, terms
from ..linalg.stacks import TINY, length
from ..runtime.clock import checkpoint
from .hints import Batch
from .kyp.family import Family
from .settings import SETTINGS


class CholeskyAttempts:
    """The attempts on the cells of one relaxation.

    Attributes
    ----------
    work : float
        An estimate of what they have cost.
    """

    def __init__(self, enclosures: Enclosures, family: Family) -> None:
        self.work = 0.0
        self._enclosures = enclosures
        self._relaxation = relaxation = enclosures.relaxation
        self._family = family
        S = relaxation.K[:, : relaxation.first_w]
        self._row_squares = length(S) ** 2
        self._off_diagonal = S**2
        np.fill_diagonal(self._off_diagonal[: relaxation.n, : relaxation.n], 0)

    def attempt(self, batch: Batch, where: Array, level: float) -> None:
        """Try some cells of a batch at a level."""
        for index in where.tolist():
            checkpoint()
            self._attempt(batch, index, level)

    def _attempt(self, batch: Batch, index: int, level: float) -> None:
        """Try one square at a level: as a disk, and then by its corners."""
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

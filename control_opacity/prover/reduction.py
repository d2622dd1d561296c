"""Which enclosure stands in for a large plant with few rows in its mask: modal truncation, or a Taylor model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._typing import Array
from ..check.enclosures.choice import Dense, Enclosures, Method, Modal, Taylor
from ..problem.scaled import HUGE, LARGE
from .settings import SETTINGS


class Reduction:
    """The choice of a small enclosure for each disk.

    Attributes
    ----------
    unknowns : int
        Those of a modal enclosure.
    """

    def __init__(self, enclosures: Enclosures, modal: Modal) -> None:
        truncation = enclosures.truncation(modal.feedback)
        self.unknowns = truncation.unknowns(modal.modes)
        self._enclosures = enclosures
        self._modal = modal
        self._dense_radius = SETTINGS.dense_radius * truncation.coupling if enclosures.relaxation.n < HUGE else 0.0
        self._taylor_radius = max(SETTINGS.taylor_radius * truncation.coupling, self._dense_radius)
        self._taylor_points: list[complex] = []
        self._requests = 0

    @classmethod
    def of(cls, enclosures: Enclosures) -> Reduction | None:
        """Return the choice, if a modal enclosure is much smaller than the plant."""
        relaxation = enclosures.relaxation
        n = relaxation.n
        driving = np.count_nonzero(relaxation.K[:n, n:].any(0))
        largest_core = n / 2 - (sum(relaxation.K.shape) - 2 * n + driving)
        if n < LARGE or largest_core <= 0 or relaxation.error.any():
            return None
        for feedback in (False, True) if driving else (False,):  # a chain has no modes until feedback parts its poles
            truncation = enclosures.truncation(feedback)
            if len(truncation.modes.core) < largest_core and truncation.coupling < 1:
                return cls(enclosures, Modal(SETTINGS.kept_modes + len(relaxation.K) - n, feedback))
        return None

    def expand_at(self, point: complex, reach: float) -> bool:
        """Spend one dense inverse on a point, unless it lies within this share of a model's radius. Tell if it did."""
        for known in self._taylor_points:
            if abs(known - point) <= reach * self._enclosures.taylor_model(known).radius:
                return False
        self._taylor_points.append(complex(point))
        return True

    def methods(self, centre: Array, radius: Array) -> Iterator[tuple[Array, Method]]:
        """Yield the positions of some disks, with the method for them."""
        is_fine = (radius > 0) & (radius < self._taylor_radius)
        if is_fine.any():
            self._requests += 1
            if self._requests > len(self._taylor_points) ** 2:  # the more models there are, the less each has served
                self.expand_at(centre[is_fine][0], 1.0)
        left = np.arange(len(centre))
        for point in reversed(self._taylor_points):  # the later ones lie nearer to the minimum
            covered = self._enclosures.taylor_model(point).covers(centre[left], radius[left])
            if covered.any():
                yield left[covered], Taylor(point)
                left = left[~covered]
        is_blurred = radius[left] < self._dense_radius
        for index in left[is_blurred]:
            yield np.array([index]), Dense()
        if not is_blurred.all():
            yield left[~is_blurred], self._modal

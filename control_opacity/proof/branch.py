"""Best-first branch and bound. It knows no mathematics: it is given the way to split a region and to bound one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from .._typing import Array
from ..linalg.stacks import joined, take

#: A named tuple of arrays with one row for each region. The array `bound` is proved, and `guess` breaks its ties.
Regions = TypeVar("Regions", bound=Any)

#: The bytes that the waiting regions may take. A step needs as much again.
MEMORY = 2e8


class Queue(Generic[Regions]):
    """Regions that cover a domain, each with its own lower bound. The least of these holds at any moment."""

    def __init__(self, regions: Regions) -> None:
        self.open, self._closed = regions, np.inf

    @property
    def bound(self) -> float:
        """A lower bound on the whole domain. It never falls."""
        return float(self.open.bound.min(initial=self._closed))

    @property
    def full(self) -> bool:
        """Whether the memory is used up."""
        return bool(sum(part.nbytes for part in self.open) > MEMORY)

    def close(self, level: float) -> None:
        """Keep no more than the least bound of the regions that have reached a level."""
        reached = self.open.bound >= level
        self._closed = self.open.bound[reached].min(initial=self._closed)
        self.open = take(self.open, ~reached)

    def lowest(self, count: int) -> Array:
        """Return the positions of the regions with the least bounds."""
        return np.lexsort((self.open.guess, self.open.bound))[:count]

    def refine(self, count: int, parts: Callable[[Regions], Regions]) -> None:
        """Replace the lowest regions by `parts` that cover them, and whose bounds are no lower."""
        chosen = np.zeros(len(self.open.bound), bool)
        chosen[self.lowest(count)] = True
        self.open = joined([take(self.open, ~chosen), parts(take(self.open, chosen))])

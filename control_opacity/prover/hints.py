"""What the prover remembers about each cell, and the cells as it works on them. None of it is a claim."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..check.cells import PLANE, Cells
from ..check.enclosures.choice import Dense, Enclosures, Method
from ..check.enclosures.enclosure import Enclosure
from ..check.ledger import Certificate, Ledger, excluded
from ..linalg.stacks import take
from .settings import SETTINGS


class Hints(NamedTuple):
    """What the parts of each cell should try first.

    Attributes
    ----------
    estimate : ndarray
        The level that the test could reach at the centre.
    side : ndarray
        The parameter to split next, or `PLANE`.
    multipliers, realified : ndarray
        The last multipliers of the constraints, and whether they use that X is real.
    profile : ndarray
        The likely sizes of the unknowns.
    has_failed : ndarray
        Whether the cell has missed a level that it was tuned for. If not, it is tried whole before it is split.
    """

    estimate: Array
    side: Array
    multipliers: Array
    realified: Array
    profile: Array
    has_failed: Array

    @classmethod
    def fresh(cls, count: int, multipliers: Array, profile: Array) -> Hints:
        """Return the same hints for so many cells."""
        return cls(
            estimate=np.zeros(count),
            side=np.full(count, PLANE),
            multipliers=np.tile(multipliers, (count, 1)),
            realified=np.zeros(count, bool),
            profile=np.tile(profile, (count, 1)),
            has_failed=np.zeros(count, bool),
        )


class Goal(NamedTuple):
    """What is tried on each cell: the first of some falling `levels` that can be proved.

    Scalings are sought for the one of them that is the `aim`, until this `share` of the margin is left to gain.
    """

    levels: list[float]
    aim: float
    share: float


@dataclass(frozen=True, eq=False)
class Batch:
    """Cells that are bounded together. Their hints are updated in place.

    Attributes
    ----------
    reached : ndarray
        The level below which each cell needs no further test.
    judge : callable
        Hands a certificate for some of the cells to the checker, and tells where it has passed.
    """

    cells: Cells
    hints: Hints
    reached: Array
    judge: Callable[[Array, Array, Method, Certificate], Array]

    @classmethod
    def from_ledger(cls, ledger: Ledger, positions: Array, hints: Hints, known: float) -> Batch:
        """Return some of a ledger's cells, given a bound that is `known` from another relaxation."""

        def judge(where: Array, levels: Array, method: Method, certificate: Certificate) -> Array:
            return ledger.submit(positions[where], levels, method, certificate)

        reached = np.maximum(ledger.bounds[positions], known)
        return cls(take(ledger.cells, positions), take(hints, positions), reached, judge)

    @classmethod
    def trial(cls, enclosures: Enclosures, cells: Cells, hints: Hints) -> Batch:
        """Return cells of the prover's own making. They are checked like any others, but nothing is recorded."""

        def judge(where: Array, levels: Array, method: Method, certificate: Certificate) -> Array:
            return excluded(enclosures, take(cells, where), levels, method, certificate)

        return cls(cells, hints, np.zeros(len(cells.half)), judge)

    def with_hints(self, hints: Hints) -> Batch:
        """Return the same batch with other hints."""
        return Batch(self.cells, hints, self.reached, self.judge)

    def has_profile(self, where: Array, method: Method, enclosure: Enclosure) -> bool:
        """Tell whether the hints describe an enclosure's unknowns. Only the whole pencil has the same in each cell."""
        is_whole = method == Dense() and not self.cells.outside[where].any()
        return is_whole and enclosure.K.shape[2] == self.hints.profile.shape[1]

    def submit(self, where: Array, levels: Array, method: Method, certificate: Certificate) -> None:
        """Try a certificate on some of the cells."""
        passed = self.judge(where, levels, method, certificate)
        self.reached[where[passed]] = np.maximum(self.reached[where], levels)[passed]


def usable(where: Array, enclosure: Enclosure) -> tuple[Array, Enclosure]:
    """Leave out the cells on which an enclosure says nothing."""
    is_finite = np.all(np.isfinite(enclosure.error), axis=(1, 2))
    is_finite &= np.all(np.isfinite(enclosure.signal_error), axis=(1, 2))
    return (where, enclosure) if is_finite.all() else (where[is_finite], take(enclosure, is_finite))


def is_finest(cells: Cells) -> Array:
    """Tell which cells are not worth splitting in the plane."""
    tiny = cells.half <= SETTINGS.finest_share * abs(cells.centre) + SETTINGS.finest_half
    remote = cells.half > 1 / SETTINGS.finest_half
    return np.where(cells.outside, remote, tiny)

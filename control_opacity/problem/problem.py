"""What a solver is asked, and what it answers."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .._typing import Array, Norm, Status
from .region import Region
from .structure import Structure


@dataclass(frozen=True)
class Clock:
    """The deadline of a call, and the listener for its progress.

    Attributes
    ----------
    deadline : float
        A reading of `time.monotonic`.
    listener : callable or None
        Called with the best distance and the level being proved, as they stand.
    """

    deadline: float = np.inf
    listener: Callable[[float, float], None] | None = None

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return self.deadline - time.monotonic()

    @property
    def expired(self) -> bool:
        """Whether the deadline has passed."""
        return self.remaining <= 0

    def report(self, distance: float, bound: float) -> None:
        """Tell the listener how the work stands."""
        if self.listener is not None:
            self.listener(distance, bound)


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the least X for which ``S - E @ X @ G`` has a zero in the region.

    This is what a registered solver receives. Its arrays are read-only. With
    ``dual=True`` it describes the transposed system.

    Attributes
    ----------
    S : ndarray
        The system matrix ``[[A, B], [C, D]]``.
    n : int
        The number of states.
    structure : Structure
        The admissible perturbations: ``E``, ``G``, the ``pattern`` of X, and
        ``delta(theta)`` for any vector of ``size`` parameters.
    region : Region
        Where the zero may lie: ``contains(s)`` and ``nearest(s)``.
    norm : 2 or "fro"
        The norm of X to minimise.
    rtol : float
        The relative gap that a proof must close.
    clock : Clock
        ``clock.expired`` tells when to stop, and ``clock.remaining`` how soon.
    """

    S: Array
    n: int
    structure: Structure
    region: Region = field(default_factory=Region)
    norm: Norm = 2
    rtol: float = 1e-4
    clock: Clock = field(default_factory=Clock)

    def cost(self, theta: Array) -> float:
        """Return the norm of the perturbation with these parameters."""
        largest = abs(theta).max()  # divided out, because squares of the data may overflow
        return float(largest and largest * np.linalg.norm(self.structure.matrix(theta / largest), self.norm))


#: Why there is no system to return.
#:
#: - "zero_at_infinity", "input_dies": how an unattained infimum is approached.
#: - "fixed_rows": no zero in the region, even if the rows in the mask were wholly free.
#: - "fixed_columns": those rows would do, but their free entries cannot bring it about.
#: - "rejected": the solver's answer failed verification; `Verdict.detail` says how.
#: - "no_candidate": the solver found nothing.
Cause = Literal["zero_at_infinity", "input_dies", "fixed_rows", "fixed_columns", "rejected", "no_candidate"]


@dataclass(frozen=True, eq=False)
class Verdict:
    """A verified answer to a `Problem`, in its arrays and orientation.

    Attributes
    ----------
    status, distance, lower_bound, zero
        As in `OpacityResult`.
    theta : ndarray or None
        The coordinates of X. All zero for a plant that is already opaque.
    vector : ndarray or None
        The kernel vector ``[x; u]``, of unit length.
    cause : str or None
        Why `theta` is None.
    detail : str
        What the verifier objected to.
    radius : float or None
        For a zero that runs to infinity, the radius of a disk that suits the plant.
    timed_out : bool
        Whether the time limit cut the work short.
    """

    status: Status
    distance: float = np.inf
    lower_bound: float = 0.0
    theta: Array | None = None
    zero: complex | None = None
    vector: Array | None = None
    cause: Cause | None = None
    detail: str = ""
    radius: float | None = None
    timed_out: bool = False

    def is_certified(self, rtol: float) -> bool:
        """Tell whether the lower bound is within `rtol` of the distance."""
        return bool(self.lower_bound >= (1 - rtol) * self.distance)

"""What a solver is asked, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from .._typing import Array, Norm, Status
from ..runtime.clock import Clock
from .masks import selection
from .model import Model
from .region import Region
from .secret import Secret
from .structure import Structure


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
    norm : 2, "fro" or "max"
        The norm to minimise. ``cost(theta)`` is its value, with any weights.
    rtol : float
        The relative gap that a proof must close.
    clock : Clock
        ``clock.expired`` tells when to stop, and ``clock.remaining`` how soon.
    secret : Secret or None
        The state direction x must have ``secret.share_of(x) >= secret.share``.
    bounds : ndarray or None
        The least and the greatest value of each parameter, in two rows.
    model : callable or None
        For `Parameters`, the system matrix as a function of theta. `structure` is its linear part.
    blur : ndarray or None
        By how much each entry of ``S - delta(theta)`` may differ from the plant that it stands for.
        For a model this holds up to the cost 100.
    """

    S: Array
    n: int
    structure: Structure
    region: Region = field(default_factory=Region)
    norm: Norm = 2
    rtol: float = 1e-4
    clock: Clock = field(default_factory=Clock)
    secret: Secret | None = None
    bounds: Array | None = None
    model: Model | None = None
    blur: Array | None = None

    def subset(self, kept: Array) -> Problem:
        """Return the problem in which only these of the parameters are free."""
        bounds = None if self.bounds is None else self.bounds[:, kept]
        model = None if self.model is None else self.model.subset(kept)
        return replace(self, structure=self.structure.subset(kept), bounds=bounds, model=model)

    @cached_property
    def hull(self) -> Structure:
        """A structure whose `pattern` holds every admissible perturbation exactly, however large."""
        if self.model is None:
            return self.structure.hull or self.structure
        moving = self.model.moving_entries
        rows = np.flatnonzero(moving.any(axis=1))
        columns = np.flatnonzero(moving.any(axis=0))
        E = selection(moving.shape[0], rows)
        G = selection(moving.shape[1], columns).T
        return Structure(E, G, moving[rows][:, columns])

    def cost(self, theta: Array) -> float:
        """Return the norm of the perturbation with these parameters."""
        largest = abs(theta).max()  # divided out, because squares of the data may overflow
        X = self.structure.gauge.matrix(theta / (largest or 1))
        if self.norm == 2:  # the Gram matrix has the largest singular value to full accuracy, at a third of the work
            return float(largest * np.sqrt(np.linalg.eigvalsh(X @ X.T if len(X) < len(X.T) else X.T @ X)[-1]))
        return float(largest * (abs(X).max() if self.norm == "max" else np.linalg.norm(X)))


#: Why there is no system to return.
#:
#: - "zero_at_infinity", "input_dies": how an unattained infimum is approached.
#: - "fixed_rows": no zero in the region, even if the rows in the mask were wholly free.
#: - "fixed_columns": those rows would do, but their free entries cannot bring it about.
#: - "measured_secret": the outputs that the mask leaves fixed read too much of the secret.
#: - "bounds": no values of the parameters within their bounds will do.
#: - "rejected": the solver's answer failed verification; `Verdict.detail` says how.
#: - "no_candidate": the solver found nothing.
Cause = Literal[
    "zero_at_infinity",
    "input_dies",
    "fixed_rows",
    "fixed_columns",
    "measured_secret",
    "bounds",
    "rejected",
    "no_candidate",
]

#: Why a gap is open: no proof was asked for, the time ran out, the memory did, or the test cannot close it.
Gap = Literal["unasked", "time", "memory", "test"]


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
    changed : ndarray or None
        ``S - delta``. An entry that nearly cancels is accurate to its own size here.
    cause : str or None
        Why `theta` is None.
    detail : str
        What the verifier objected to.
    dying : ndarray or None
        Which inputs take part in the one that dies.
    gap : str
        Why the bound is no higher.
    doubt : str
        A warning, where the claim holds only to rounding and the data as given say otherwise.
    accuracy : float
        By how much `changed` differs from a noisy model's own plant, relative to its largest entry.
    poles : ndarray or None
        Those of the unchanged plant, if they were computed on the way.
    """

    status: Status
    distance: float = np.inf
    lower_bound: float = 0.0
    theta: Array | None = None
    zero: complex | None = None
    vector: Array | None = None
    changed: Array | None = None
    cause: Cause | None = None
    detail: str = ""
    dying: Array | None = None
    gap: Gap = "unasked"
    doubt: str = ""
    accuracy: float = 0.0
    poles: Array | None = None

    @property
    def timed_out(self) -> bool:
        """Whether the time limit cut the work short."""
        return self.gap == "time"

    def is_certified(self, rtol: float) -> bool:
        """Tell whether the lower bound is within `rtol` of the distance."""
        return bool(self.lower_bound >= (1 - rtol) * self.distance)

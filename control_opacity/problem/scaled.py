"""A problem in well-scaled units, and what the search and the proof both need to know about it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as sl

from .._typing import Array
from ..linalg.clusters import Disks, zero_disks
from ..linalg.kernel import RANK_TOLERANCE
from ..linalg.modes import Modes
from ..linalg.scaling import equilibrate
from ..linalg.stacks import TINY, length, power_of_two
from ..linalg.zeros import ZeroStructure, has_zeros_everywhere, zero_structure
from .problem import Problem

#: From this many states on, a dense factorization at every point of the plane costs too much.
LARGE = 32

#: From this many on, eigenvalue problems take most of the time, and those that are a luxury are left out.
HUGE = 256


@dataclass(frozen=True, eq=False)
class Scaled:
    """A problem rescaled by powers of two, and so without error, until S, E and G are of order one.

    X is only multiplied by a number, so its norm still belongs to the user's coordinates.

    Attributes
    ----------
    original, problem : Problem
        Before and after. The second lacks the inputs that neither the plant nor the mask can feel.
    rows, columns : ndarray
        The factors of the system matrix.
    unit, gain : float
        The user's s and X are these multiples of the scaled ones.
    """

    original: Problem
    problem: Problem
    rows: Array
    columns: Array
    unit: float
    gain: float

    @classmethod
    def of(cls, original: Problem) -> Scaled:
        """Scale a problem."""
        S, n, structure, clock = original.S, original.n, original.structure, original.clock
        rows, columns, unit = equilibrate(S, n)
        rows, E, e = _normalised(rows, structure.E, S, n)
        columns, G, g = _normalised(columns, structure.G.T, S.T, n)
        S, G, gain = rows[:, None] * S * columns, G.T, 1 / e / g
        order, rank = independent_columns(np.vstack([S[:, n:], G[:, n:]]))
        kept = np.concatenate([np.arange(n), n + np.sort(order[:rank])])
        if listener := clock.listener:
            clock = replace(clock, listener=lambda distance, bound: listener(gain * distance, gain * bound))
        problem = replace(
            original,
            S=S[:, kept],
            structure=replace(structure, E=E, G=G[:, kept]),
            region=original.region.scaled(unit),
            clock=clock,
        )
        return cls(original, problem, rows, columns, unit, gain)

    @cached_property
    def zeros(self) -> ZeroStructure:
        """The zeros of the plant as it stands."""
        return zero_structure(self.problem.S, self.problem.n)

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        if self.modes is not None:
            return np.concatenate([np.linalg.eigvals(self.modes.core), self.modes.poles])
        return np.linalg.eigvals(self.problem.S[: self.problem.n, : self.problem.n])

    @cached_property
    def modes(self) -> Modes | None:
        """The modal form of A, if the plant is large enough to gain by it."""
        n = self.problem.n
        return Modes.of(self.problem.S[:n, :n]) if n >= LARGE else None

    @cached_property
    def only_disks(self) -> Disks | None:
        """Disks about points of the region that hold every zero that can be placed at all, if there are few."""
        region = self.problem.region
        if self.fixed.everywhere:
            zeros = np.array([] if region.point is None else [region.point], complex)
            return Disks(zeros, np.zeros(1), zeros[:0]) if len(zeros) else None
        S, n = np.hstack([self.problem.S, self.problem.structure.E]), self.problem.n
        zeros, errors, means = zero_disks(S, n, self.fixed.zeros)
        moved = region.nearest(zeros)
        gaps = abs(moved.real + 1j * abs(moved.imag) - zeros)
        kept = np.flatnonzero(gaps <= errors)[: None if region.point is None else 1]
        return Disks(moved[kept], (errors + gaps)[kept] * (region.point is None), means[region.contains(means)])

    @property
    def only_points(self) -> Array | None:
        """Their centres, one of each conjugate pair."""
        return None if self.only_disks is None else self.only_disks.centres

    @cached_property
    def fixed(self) -> ZeroStructure:
        """The zeros of the fixed rows, which are those of the plant with E as further inputs.

        Every zero that a perturbation can bring about is one of them, unless they lie everywhere.
        """
        S, n = np.hstack([self.problem.S, self.problem.structure.E]), self.problem.n
        if n >= HUGE and has_zeros_everywhere(S, n):  # the isolated ones are then only seeds
            return ZeroStructure(np.zeros(0, complex), True, np.zeros(0, complex))
        return zero_structure(S, n)


def independent_columns(M: Array) -> tuple[Array, int]:
    """Return the columns in order of their independence, and how many count."""
    if not M.size:
        return np.arange(M.shape[1]), 0
    M = M / (length(M)[:, None] + TINY)
    R, order = sl.qr(M / (length(M.T) + TINY), mode="r", pivoting=True, check_finite=False)
    return order, int((abs(R.diagonal()) > RANK_TOLERANCE).sum())


def _normalised(scales: Array, E: Array, S: Array, n: int) -> tuple[Array, Array, float]:
    """Return the row scales, the scaled E, and the factor taken out of it.

    An output that reads nothing has no scale of its own, and takes the one that suits E.
    """
    sizes = abs(E).max(1)
    blank = ~S.any(1) & (np.arange(len(S)) >= n) & (sizes > 0)
    factor = power_of_two((scales * sizes)[~blank].max())
    scales = np.where(blank, factor / power_of_two(sizes), scales)
    return scales, (scales / factor)[:, None] * E, float(factor)

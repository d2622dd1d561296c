"""What a system hides exactly, with its data as given.

The pattern of zero entries comes first. Arithmetic modulo a prime then counts the zeros, and finds the states that a
hidden motion moves. Only the values of the zeros and the basis are left to floating point, on those states alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg import exact
from ..linalg.hidden_motion import HiddenMotion
from ..linalg.pattern import forced_to_zero, reaches_an_output
from ..linalg.squaring import with_conjugates
from ..linalg.zeros import Equilibrated, beyond_horizon
from .hidden import Hidden, embedded, guessed_basis
from .refine import EXAMINING_WORK, affordable, polished

#: Up to this many states, exact arithmetic counts the zeros. At this size that takes several seconds.
EXACT_STATES = 1000

#: This share of the work that guesses in doubt may take goes to refining zeros whose number is known.
POLISHING_SHARE = 0.05

#: So far out, in units of A, only the leading Markov parameters show in the transfer matrix.
FAR_OUT = 1e15

UNSETTLED = (
    "This answer holds only to rounding: the plant is so ill conditioned that floating point does not find what exact "
    "arithmetic counts, and too large for exact arithmetic alone. Pass a tol to let floating point decide."
)


class HiddenAsGiven(Hidden):
    """The zeros and the subspace of exact arithmetic.

    If the pattern leaves more than `exact_states` states, only those with no path to an output are considered.

    Attributes
    ----------
    reduced : Equilibrated
        The system without the states and inputs that the pattern forces to zero. It hides just the same.
    complete : bool
        Whether all the states were considered.
    """

    def __init__(self, system: Equilibrated, exact_states: int = EXACT_STATES) -> None:
        super().__init__(system)
        self.reduced = _without_forced(system)
        self.complete = self.reduced.n <= exact_states
        self._considered = self.reduced
        if not self.complete:
            unread = ~reaches_an_output(self.reduced.S, self.reduced.n)
            self._considered = _without_forced(_on_states(self.reduced, unread))
        self._counted = self._considered.n <= exact_states

    @cached_property
    def everywhere(self) -> bool:
        """Whether every s has a kernel vector that moves the state."""
        if not self._considered.n:
            return False
        rows, columns = self._considered.S.shape
        if columns > rows:
            return True
        return self._modular.everywhere if self._counted else self._considered.everywhere

    @cached_property
    def count(self) -> int:
        """The number of finite zeros."""
        if not self._considered.n:
            return 0
        return int(self._modular.zeros.degree()) if self._counted else len(self._considered.structure.zeros)

    @cached_property
    def opaque(self) -> bool:
        """Whether the subspace is non-trivial."""
        return self.everywhere or self.count > 0

    @cached_property
    def dimension(self) -> int:
        """The dimension of the subspace."""
        if not self.everywhere:
            return self.count
        return self._considered.n - len(self._revealed) if self._counted else self.core.staircase.dimension

    @cached_property
    def core(self) -> Equilibrated:
        """The system on the states that some hidden motion moves. It hides just the same."""
        part = self._considered
        if not self.opaque:
            return part.restricted(np.zeros(len(part.live), bool))
        if not self._counted:
            return part
        return _without_forced(_on_states(part, ~exact.determined(self._revealed, part.n, self._modular.field)))

    @cached_property
    def moved(self) -> Array:
        """For each state, whether the subspace holds a vector in which it is not zero."""
        return np.isin(np.arange(self.system.n), self.core.live)

    @property
    def parts(self) -> list[Equilibrated]:
        """Restrictions of the system in which to look for a kernel vector, the smallest first."""
        return [self.core]

    @cached_property
    def zeros(self) -> Array:
        """The finite zeros, with multiplicity."""
        if not self.count:
            return np.zeros(0, complex)
        if self._work > exact.QUICK:
            for guesses in self._proposals():
                zeros = self._polished(guesses) if len(guesses) == self.count else None
                if zeros is not None:
                    return zeros
        if self._work <= exact.AFFORDABLE:
            return exact.roots(exact.Pencil(self.core.S, self.core.n, exact.Field()).zeros)
        guesses = min(self._proposals(), key=lambda zeros: abs(len(zeros) - self.count))
        too_far_out = len(guesses) < self.count and self.are_artefacts(np.array([FAR_OUT + 0j])).any()
        if len(guesses) != self.count and not too_far_out:
            self.doubt = UNSETTLED
        return guesses

    def are_artefacts(self, zeros: Array) -> Array:
        """Tell which zeros lie so far out that the accuracy of the entries decides them."""
        core = self.core
        if not (len(zeros) and self._counted):
            return np.zeros(len(zeros), bool)
        rank = exact.Pencil(core.S, core.n, self._modular.field).rank - core.n
        return beyond_horizon(core.S, core.n, rank, zeros, core.tol, core.sizes)

    @cached_property
    def basis(self) -> Array:
        """An orthonormal basis of the subspace."""
        return embedded(self._basis_in_core(), self.core, self.system.n)

    def _basis_in_core(self) -> Array:
        core = self.core
        if self.dimension == core.n:
            return np.eye(core.n)
        derivatives = core.n - self.dimension
        work = self._work * (1 + derivatives**2 / 32)  # each derivative of the outputs lengthens the numbers
        if work <= exact.QUICK:
            return _rational_basis(core)
        guess = guessed_basis(core)
        if guess.shape[1] == self.dimension and HiddenMotion(core, guess).is_unseen(np.eye(self.dimension)):
            return guess
        if work <= exact.AFFORDABLE:
            return _rational_basis(core)
        self.doubt = UNSETTLED
        return guess

    def _proposals(self) -> Iterator[Array]:
        """Yield the zeros of AB08ND if it has the right dimension, and then those of squaring down."""
        if self.core.staircase.dimension == self.dimension:
            yield self.core.staircase.zeros
        yield self.core.squared_structure.zeros

    def _polished(self, guesses: Array) -> Array | None:
        """Refine the guesses, or a spread of them if they are many. Return None if one does not hold."""
        core = self.core
        if self.everywhere:  # a zero then shows in the left kernel alone, so the count is all that judges it
            return None
        upper = guesses[guesses.imag >= 0]
        upper = upper[abs(upper).argsort()]
        tested = np.linspace(0, len(upper) - 1, 1 + affordable(POLISHING_SHARE * EXAMINING_WORK, core), dtype=int)
        found = list(np.delete(upper, tested))
        for s in upper[np.unique(tested)]:
            zeros = polished(core, s, guesses)
            if not zeros:
                return None
            found += zeros
        result = with_conjugates(np.array(found, complex))
        return result if len(result) == len(guesses) else None

    @cached_property
    def _modular(self) -> exact.Pencil:
        part = self._considered
        return exact.Pencil(part.S, part.n, exact.Field(part.S))

    @cached_property
    def _revealed(self) -> list[exact.Matrix]:
        return exact.revealed(self._considered.S, self._considered.n, self._modular.field)

    @cached_property
    def _work(self) -> float:
        return exact.rational_work(self.core.S)


def _without_forced(system: Equilibrated) -> Equilibrated:
    return system.restricted(~forced_to_zero(system.S, system.n))


def _on_states(system: Equilibrated, states: Array) -> Equilibrated:
    """Restrict a system to some of its states, with all its inputs."""
    return system.restricted(np.append(states, np.ones(len(system.live) - system.n, bool)))


def _rational_basis(system: Equilibrated) -> Array:
    """Round the exact projector on the subspace, whose eigenvectors are then as accurate as can be."""
    field = exact.Field()
    rows = exact.revealed(system.S, system.n, field)
    V = exact.null_space(exact.stacked(rows, system.n, field), field)
    projector = exact.entries(V * (V.transpose() * V).solve(V.transpose()))
    floats = np.array([int(entry.p) / int(entry.q) for entry in projector.flat]).reshape(projector.shape)
    return np.linalg.eigh(floats)[1][:, len(rows) :]

"""What a system hides once each entry may change within its accuracy.

That is what it hides exactly, less the far zeros that only rounding errors bring in from infinity, and plus the
guesses of floating point that hold entry by entry.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.noise import is_dyadic
from ..linalg.stacks import GENERIC_POINT
from ..linalg.zeros import Equilibrated, pair, subspace_tolerance
from .as_given import EXACT_STATES, UNSETTLED, HiddenAsGiven
from .hidden import Hidden, embedded, guessed_basis
from .refine import confirmed, is_refuted, zero_near

UNROUNDED = (
    "This answer holds only to rounding: a residual at that level was taken for zero, but the entries are short "
    "numbers that show no sign of rounding. For the answer of exact arithmetic, pass tol=0 to is_opaque, "
    "invariant_zeros or weakly_unobservable_subspace."
)

PARTLY_EXACT = (
    "The data as given have {} of these zeros exactly, and the other {} only to rounding. Pass tol=0 for the first "
    "alone, or tol=1e-12 to accept both."
)

UNEXAMINED = (
    "This answer holds only to rounding: {} modes reach the outputs more weakly than that, too many to examine one by "
    "one. Pass tol=0 for the answer of exact arithmetic, or tol=1e-12 to count them all as hidden."
)


class HiddenToRounding(Hidden):
    """The zeros and the subspace of a plant within the accuracy of each entry.

    `known` is a zero that has been verified already. It counts even if floating point cannot find it again.

    Attributes
    ----------
    as_given : HiddenAsGiven
        What the same data hide exactly.
    """

    def __init__(self, system: Equilibrated, exact_states: int = EXACT_STATES, known: complex | None = None) -> None:
        super().__init__(system)
        self.as_given = HiddenAsGiven(system, exact_states)
        self.searched = self.as_given.reduced
        self._exact_states = exact_states
        self._known = known

    @cached_property
    def opaque(self) -> bool:
        """Whether the subspace is non-trivial."""
        if not self.unrounded and (self._known is not None or self._least_guess_holds()):
            self.used_rounding = True
            return True  # which spares the exact count
        return self.everywhere or bool(len(self._exact_zeros) or len(self.zeros))

    def _least_guess_holds(self) -> bool:
        if not self.searched.n or self.searched.everywhere:
            return False
        guesses = self.searched.structure.zeros
        if not len(guesses):
            return False
        least = guesses[abs(guesses).argmin()]
        if abs(least) > 1 or is_refuted(self.searched, least):  # a far one may be an artefact
            return False
        return zero_near(self.searched, least) is not None

    @cached_property
    def everywhere(self) -> bool:
        """Whether every s has a kernel vector that moves the state."""
        rows, columns = self.searched.S.shape
        if not self.searched.n:
            return False
        if columns > rows or self.as_given.everywhere:
            return True
        if not (self.searched.everywhere and zero_near(self.searched, GENERIC_POINT / 3, None)):
            return False
        self.used_rounding = True
        if self.unrounded and not self._counted.everywhere:
            self.doubt = UNROUNDED
        return True

    @cached_property
    def zeros(self) -> Array:
        """The finite zeros, with multiplicity."""
        if self.everywhere and not self.as_given.everywhere:
            return self.searched.structure.zeros
        zeros = np.append(self._exact_zeros, self._further_zeros())
        if self._has_artefacts and self.system.S.shape[1] > self.system.n:
            zeros = self._with_unobservable(zeros)
        if self._known is not None and not (len(zeros) or self.everywhere):
            zeros = np.unique([self._known, self._known.conjugate()])
        if self._has_artefacts or len(zeros) > self.as_given.count:
            self.used_rounding = True
        self.doubt = self.doubt or self.as_given.doubt
        count = self.as_given.count
        if self.system.computed and self.as_given.complete and 0 < count < len(zeros):
            self.doubt = PARTLY_EXACT.format(count, len(zeros) - count)
        if self.unrounded and len(zeros) > count and len(zeros) > self._counted.count:
            self.doubt = UNROUNDED
        return np.sort(zeros)

    @cached_property
    def _exact_zeros(self) -> Array:
        """The zeros of the data as given, but for those that rounding has brought in from infinity."""
        zeros = self.as_given.zeros
        return zeros if self.unrounded else zeros[~self.as_given.are_artefacts(zeros)]

    @property
    def _has_artefacts(self) -> bool:
        return len(self._exact_zeros) < self.as_given.count

    @cached_property
    def _unobservable(self) -> HiddenToRounding:
        """What the system hides with its inputs at zero. That has no zeros at infinity, and so no artefacts."""
        states = np.arange(len(self.system.live)) < self.system.n
        return HiddenToRounding(self.system.restricted(states), self._exact_states)

    def _with_unobservable(self, zeros: Array) -> Array:
        """Add the unobservable modes that were left out with the artefacts, among which they lie."""
        modes = self._unobservable.zeros
        farthest = abs(zeros).max(initial=0)
        return np.append(zeros, modes[abs(modes) > farthest * (1 + subspace_tolerance(self.system.tol))])

    def _further_zeros(self) -> Array:
        """Return the guesses that hold, beyond those that stand for exact zeros."""
        system = self.searched
        nothing = np.zeros(0, complex)
        if not system.n:
            return nothing
        guesses = system.structure.zeros
        if len(guesses) <= len(self._exact_zeros):
            return nothing
        further = np.delete(guesses, pair(self._exact_zeros, guesses))
        further = np.where(np.isin(further.conj(), further), further, further.real)
        if system.invertible and not self.as_given.complete:  # the ranks alone fix their number
            return further
        if system.invertible and len(guesses) <= self.as_given.count:  # these were found to be artefacts
            return nothing

        unit = 1.0
        if self.everywhere:  # a zero then shows in the left kernel alone
            system = Equilibrated(system.S.T, system.n, computed=system.computed)
            unit = system.unit
            if system.everywhere:
                return nothing
        found, unexamined = confirmed(system, further / unit, guesses / unit)
        if len(unexamined):
            self.doubt = UNEXAMINED.format(len(unexamined))
            none_failed = len(found) + len(unexamined) == len(further)
            if none_failed and len(found):
                return further
        return found * unit

    @property
    def _is_as_given(self) -> bool:
        """Whether rounding has neither added a hidden motion nor removed one."""
        if not self.everywhere:
            return len(self.zeros) == len(self._exact_zeros) == self.as_given.count
        if not self.as_given.everywhere:
            return False
        return self.unrounded or guessed_basis(self.searched).shape[1] <= self.as_given.dimension

    @cached_property
    def basis(self) -> Array:
        """An orthonormal basis of the subspace."""
        n = self.system.n
        if not (self.everywhere or len(self.zeros)):
            return np.zeros((n, 0))
        if self._is_as_given:
            basis = self.as_given.basis
            self.doubt = self.doubt or self.as_given.doubt
            return basis
        self.used_rounding = True
        guess = guessed_basis(self.searched)
        if self.everywhere or guess.shape[1] == len(self.zeros):
            return embedded(guess, self.searched, n)
        return self._basis_zero_by_zero()

    def _basis_zero_by_zero(self) -> Array:
        """Put the subspace together where floating point has proposed too many modes, or too few."""
        part = self.searched
        zeros = self.zeros
        columns = []
        certain = self._unobservable if self._has_artefacts else self.as_given
        if 0 < len(certain.zeros) <= len(zeros):
            columns.append(certain.basis)
            zeros = np.delete(zeros, pair(certain.zeros, zeros))
        for s in zeros[zeros.imag >= 0]:
            x = part.kernel_vector(s)[: part.n]
            columns.append(embedded(np.column_stack([x.real, x.imag]) / abs(x).max(), part, self.system.n))
        U, sigma, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
        if (sigma > subspace_tolerance(part.tol)).sum() < len(self.zeros):
            self.doubt = UNSETTLED
        return U[:, : len(self.zeros)]

    @cached_property
    def moved(self) -> Array:
        """For each state, whether the subspace holds a vector in which it is not zero."""
        moved: Array = np.linalg.norm(self.basis, axis=1) > subspace_tolerance(self.system.tol)
        if self.basis.size and not self._has_artefacts:
            moved |= self.as_given.moved
        return moved

    def doubt_at(self, s: complex) -> str:
        """Return the warning that goes with a verified mode at one of the zeros, or ""."""
        if self.doubt != UNROUNDED or self.as_given.everywhere or s in self._exact_zeros:
            return ""
        return UNROUNDED

    @property
    def parts(self) -> list[Equilibrated]:
        """Restrictions of the system in which to look for a kernel vector, the smallest first."""
        if not self.everywhere and self._has_artefacts:
            return [self.searched]
        core = self.as_given.core
        if not 0 < core.n < self.searched.n:
            return [self.searched]
        if self.everywhere or len(self.zeros) > len(self._exact_zeros):
            return [core, self.searched]
        return [core]

    @cached_property
    def unrounded(self) -> bool:
        """Whether the data show no sign of rounding, so that what holds only to rounding is not what they meant."""
        return not self.system.computed and bool(is_dyadic(self.system.S).all())

    @cached_property
    def _counted(self) -> HiddenAsGiven:
        """What the data hide exactly, counted at any size that can be afforded."""
        return self.as_given if self.as_given.complete else HiddenAsGiven(self.system)

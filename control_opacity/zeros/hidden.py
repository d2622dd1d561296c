"""What a system hides, as floating point alone sees it. The other standards refine this one."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.zeros import Equilibrated, subspace_tolerance


class Hidden:
    """The zeros and the weakly unobservable subspace, where a change of ``system.tol`` in norm counts as none.

    Points and vectors are in the units of `system`.

    Attributes
    ----------
    searched : Equilibrated
        The system, or a restriction that hides the same, in which floating point looks for zeros.
    doubt : str
        Why an answer given so far may not meet its standard, or "".
    used_rounding : bool
        Whether an answer given so far may differ from that of exact arithmetic.
    """

    def __init__(self, system: Equilibrated) -> None:
        self.system = system
        self.searched = system
        self.doubt = ""
        self.used_rounding = False

    @cached_property
    def opaque(self) -> bool:
        """Whether the subspace is non-trivial."""
        return self.everywhere or bool(len(self.zeros))

    @cached_property
    def everywhere(self) -> bool:
        """Whether every s has a kernel vector that moves the state."""
        return self.system.everywhere

    @cached_property
    def zeros(self) -> Array:
        """The finite zeros, with multiplicity."""
        return self.system.structure.zeros

    @cached_property
    def basis(self) -> Array:
        """An orthonormal basis of the subspace."""
        return guessed_basis(self.system) if self.opaque else np.zeros((self.system.n, 0))

    @cached_property
    def moved(self) -> Array:
        """For each state, whether the subspace holds a vector in which it is not zero."""
        moved: Array = np.linalg.norm(self.basis, axis=1) > subspace_tolerance(self.system.tol)
        return moved

    def doubt_at(self, s: complex) -> str:
        """Return the warning that goes with a verified mode at one of the zeros, or ""."""
        return ""

    @property
    def parts(self) -> list[Equilibrated]:
        """Restrictions of the system in which to look for a kernel vector, the smallest first."""
        return [self.system]


def guessed_basis(system: Equilibrated) -> Array:
    """Return an orthonormal basis of the modes that squaring down finds to be unseen."""
    return np.linalg.qr(system.modes[0].vectors[: system.n])[0]


def embedded(basis: Array, part: Equilibrated, n: int) -> Array:
    """Return the states of a restricted system, given as columns, among all n states."""
    whole = np.zeros((n, basis.shape[1]))
    whole[part.live[: part.n]] = basis
    return whole

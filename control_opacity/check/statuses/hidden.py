"""What a plant hides as it stands: its zeros and its weakly unobservable subspace.

Floating point proposes zeros, and each counts only if it holds to the rounding of every entry. Exact arithmetic
counts the zeros of the data as given, and supplies them where floating point has missed or blurred one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...linalg import exact
from ...linalg.componentwise import Zero, backward_error, first_order_error, refinements, residual
from ...linalg.pattern import forced_to_zero
from ...linalg.stacks import GENERIC_POINT, SMALLEST
from ...linalg.zeros import Equilibrated, beyond_horizon, cluster_means, pair, subspace_tolerance, with_conjugates

#: The arithmetic spent on refining zeros one at a time, a few seconds' worth. Those left over stay in doubt.
REFINING_WORK = 5e8

#: So far out, in units of A, only the leading Markov parameters show in the transfer matrix.
FAR_OUT = 1e15

#: A rounded number seldom fits into this many binary digits.
SHORT = 40

#: A guess that fails is tried as a part of this many ever larger clusters.
MOST_CLUSTERS = 4


class Hidden:
    """The judged structure of a system matrix. Points and vectors are in the units of `system`.

    With a `tol`, floating point alone decides, by residuals in norm. From `exact_below` states on, there is no
    exact count. A `guess` is a zero and its kernel vector in the units of S, and counts if it holds to rounding.

    Attributes
    ----------
    doubtful : bool
        Whether an answer given so far holds neither exactly nor to the rounding of each entry.
    """

    def __init__(
        self,
        S: Array,
        n: int,
        tol: float | None = None,
        exact_below: float = np.inf,
        guess: tuple[complex, Array] | None = None,
    ) -> None:
        self.system, self.n = Equilibrated(S, n, tol), n
        self.doubtful = bool(((abs(self.system.S) < SMALLEST) & (S[:, self.system.live] != 0)).any())  # it underflowed
        fits = guess is not None and len(guess[1]) == S.shape[1] and guess[1][:n].any()
        holds = guess is not None and fits and backward_error(S, n, *guess) <= self.system.tol
        self._known = guess[0] / self.system.unit if guess is not None and holds else None
        self._barren = tol is None and bool(
            forced_to_zero(self.system.S * (abs(self.system.S) > self.system.tol), n)[:n].all()
        )
        self._by_norm, self._counted = tol is not None, tol is None and n < exact_below

    def zero_near(self, s: complex, confine: Callable[[complex], complex] | None = complex) -> Zero | None:
        """Return a zero that holds to rounding, from a guess."""
        S, vector = self.system.S, self.system.kernel_vector(s)
        versions = refinements(Zero(S, complex(s), vector), self.n, confine) if vector[: self.n].any() else ()
        return next((zero for zero in versions if backward_error(S, self.n, zero.s, zero.v) <= self.system.tol), None)

    @cached_property
    def opaque(self) -> bool:
        """Whether the subspace is non-trivial."""
        if self._barren:
            return False
        if (self._known is not None and not self._unrounded) or self.everywhere or (self._by_norm and len(self.zeros)):
            return True
        guesses = self.system.structure.zeros
        if len(guesses) and not self._unrounded and self.zero_near(guesses[abs(guesses).argmin()]):  # one is enough
            return True
        return bool(len(self.zeros))

    @cached_property
    def everywhere(self) -> bool:
        """Whether every s has a kernel vector that moves the state."""
        if self._barren:
            return False
        if self._exactly_everywhere or self._by_norm or not self.system.structure.everywhere:
            return self._exactly_everywhere or self.system.structure.everywhere
        if self.zero_near(GENERIC_POINT / 3, None):
            self.doubtful |= self._unrounded
            return True
        found = self._cleaned is not None and self._cleaned.everywhere
        self.doubtful |= found
        return found

    @cached_property
    def zeros(self) -> Array:
        """The finite zeros, with multiplicity."""
        if self._barren:
            return np.zeros(0, complex)
        zeros = self._judged_zeros()
        if self._known is not None and not (len(zeros) or self.everywhere):
            zeros = with_conjugates(np.array([complex(self._known.real, abs(self._known.imag))]))
        self.doubtful |= self._unrounded and len(zeros) > self._count
        return zeros

    def _judged_zeros(self) -> Array:
        guesses = self.system.structure.zeros
        if self._by_norm or (self.everywhere and not self._exactly_everywhere):
            return guesses
        if self._count and self._work <= exact.QUICK:
            return self._with_exact()
        if 0 < self._count == len(self._sound) or (self._all_sound and (len(guesses) >= self._count or self._fades)):
            return self._sound
        if self._count and self._work <= exact.AFFORDABLE:
            return self._with_exact()
        if self._count:
            self.doubtful = True
            return guesses
        if self._cleaned is not None and len(self._cleaned.zeros) > len(self._sound):
            self.doubtful = True
            return self._cleaned.zeros * self._cleaned.system.unit
        return self._sound

    @cached_property
    def basis(self) -> Array:
        """An orthonormal basis of the subspace."""
        n, system, zeros, guesses = self.n, self.system, self.zeros, self.system.structure
        agreed = len(zeros) == len(guesses.zeros) and self.everywhere == guesses.everywhere
        if not (len(zeros) or self.everywhere):
            return np.zeros((n, 0))
        guess = np.linalg.qr(system.modes[0].vectors[:n])[0]
        as_given = self._counted and self.everywhere == self._exactly_everywhere
        as_given = as_given and (
            guess.shape[1] <= n - len(self._revealed) if self.everywhere else len(zeros) == self._count
        )
        if as_given:
            agreed = agreed and self._all_sound and guess.shape[1] == n - len(self._revealed)
            # Each derivative of the outputs lengthens the numbers.
            if self._work * (1 + len(self._revealed) ** 2 / 32) <= (exact.QUICK if agreed else exact.AFFORDABLE):
                return self._exact_basis()
        if agreed or self.everywhere:
            self.doubtful |= not agreed
            return guess
        # Floating point has proposed too few or too many, so the subspace is put together zero by zero.
        vectors = np.array([system.kernel_vector(s)[:n] for s in zeros]).T
        U, sigma, _ = np.linalg.svd(np.hstack([vectors.real, vectors.imag]) / abs(vectors).max(), False)
        self.doubtful |= bool(sigma[len(zeros) - 1] < subspace_tolerance(system.tol))
        return U[:, : len(zeros)]

    @cached_property
    def moved(self) -> Array:
        """For each state, whether the subspace holds a vector in which it is not zero."""
        moved = np.linalg.norm(self.basis, axis=1) > subspace_tolerance(self.system.tol)
        if self._counted and self.basis.size and self.basis.shape[1] >= self.n - len(self._revealed):
            moved |= ~known_states(self._revealed, self.n, self._modular.field)
        return moved

    @cached_property
    def _modular(self) -> exact.Pencil:
        return exact.Pencil(self.system.S, self.n, exact.Field(self.system.S))

    @cached_property
    def _revealed(self) -> list[exact.Matrix]:
        return exact.revealed(self.system.S, self.n, self._modular.field)

    @property
    def _exactly_everywhere(self) -> bool:
        return self.system.S.shape[1] > len(self.system.S) or (self._counted and self._modular.everywhere)

    @property
    def _count(self) -> int:
        """How many zeros the data have as given."""
        return self._modular.zeros.degree() if self._counted else 0

    @cached_property
    def _unrounded(self) -> bool:
        """Whether the data show no sign of rounding, so that what holds only to rounding is not what they meant."""
        return self._counted and not (np.ldexp(np.frexp(self.system.S)[0], SHORT) % 1).any()

    @cached_property
    def _work(self) -> float:
        return exact.rational_work(self.system.S)

    @property
    def _fades(self) -> bool:
        """Whether a leading Markov parameter is rounding error, so that floating point rightly leaves zeros out."""
        return bool(self._work > exact.AFFORDABLE and self._artefacts(np.array([FAR_OUT + 0j])).any())

    def _artefacts(self, zeros: Array) -> Array:
        rank = self._modular.rank - self.n
        return beyond_horizon(self.system.S, self.n, rank, zeros, self.system.tol) & (rank > 0)

    @property
    def _all_sound(self) -> bool:
        return len(self._sound) == len(self.system.structure.zeros)

    @cached_property
    def _sound(self) -> Array:
        """The guesses that hold to rounding, refined."""
        guesses, S, found = self.system.structure.zeros, self.system.S, []
        if self.system.structure.everywhere:  # a zero then shows in the left kernel alone
            return self._transposed_sound()
        upper = guesses[guesses.imag >= 0]
        held = self._held_by_their_modes(upper)
        for s in upper[~held][: 1 + int(REFINING_WORK / len(S) ** 3)]:
            if (
                len(S) > 30
                and first_order_error(Zero(S, complex(s), self.system.kernel_vector(s)), self.n, abs(S))
                > 30 * self.system.tol
            ):
                continue
            others = np.delete(guesses, abs(guesses - s).argmin())
            if (zero := self.zero_near(s)) and abs(zero.s - s) <= abs(others - zero.s).min(initial=np.inf):
                found.append(zero.s)
            elif zero := self._multiple_zero(s):
                found += [zero.s] * (1 + bool(s.imag and not zero.s.imag))
        return with_conjugates(np.append(upper[held], found))

    def _multiple_zero(self, s: complex) -> Zero | None:
        """Return a zero from a guess on which Newton's method stalls: at the mean of its cluster, or at the origin."""
        for centre in cluster_means(self.system.structure.candidates, s)[:MOST_CLUSTERS]:
            if abs(centre) < subspace_tolerance(self.system.tol) and (zero := self.zero_near(0, None)):
                return zero
            if centre != s and (zero := self.zero_near(centre, None) or self.zero_near(centre)):
                return zero
        return None

    def _transposed_sound(self) -> Array:
        guesses, dual = self.system.structure.zeros, Hidden(self.system.S.T, self.n)
        if not len(guesses) or dual.system.structure.everywhere:
            return guesses[: len(guesses) * (len(guesses) == self._count)]
        return dual._sound * dual.system.unit

    def _held_by_their_modes(self, zeros: Array) -> Array:
        """Judge many zeros at the cost of one, by the eigenvectors that come with them."""
        if len(zeros) < 2:
            return np.zeros(len(zeros), bool)
        S, n, Z = self.system.S, self.n, self.system.modes[0].vectors
        values, Y = np.linalg.eig(np.linalg.lstsq(Z[:n], S[:n] @ Z, rcond=None)[0])
        V = Z @ Y[:, abs(zeros[:, None] - values).argmin(1)]
        sizes = abs(S) @ abs(V) + np.pad(abs(zeros * V[:n]), ((0, len(S) - n), (0, 0)))
        held: Array = (abs(residual(S, n, zeros, V)) <= self.system.tol * sizes).all(0)
        return held

    def _with_exact(self) -> Array:
        """Return the zeros of the data as given, and those that hold to rounding beside them."""
        zeros = exact.roots(exact.Pencil(self.system.S, self.n, exact.Field()).zeros)
        guesses = self.system.structure.zeros
        if len(guesses) < len(zeros):
            return zeros[~self._artefacts(zeros)]
        if len(guesses) == len(zeros) or len(self._sound) <= len(zeros):
            return zeros
        more = np.delete(self._sound, pair(zeros, self._sound))
        return np.sort(np.append(zeros, with_conjugates(more)))

    def _exact_basis(self) -> Array:
        """Round the exact projector on the subspace, whose eigenvectors are then as accurate as can be."""
        field = exact.Field()
        if not (rows := exact.revealed(self.system.S, self.n, field)):
            return np.eye(self.n)
        V = exact.null_space(exact.stacked(rows, self.n, field), field)
        projector = exact.entries(V * (V.transpose() * V).solve(V.transpose()))
        floats = np.array([int(entry.p) / int(entry.q) for entry in projector.flat]).reshape(projector.shape)
        return np.linalg.eigh(floats)[1][:, len(rows) :] * (floats.diagonal() > 0)[:, None]

    @cached_property
    def _cleaned(self) -> Hidden | None:
        """The same without the entries that may be rounding noise, if there are any."""
        S = self.system.S
        noise = (S != 0) & (abs(S) <= self.system.tol)
        return Hidden(np.where(noise, 0, S), self.n, None, self.n + self._counted) if noise.any() else None


def known_states(functions: list[exact.Matrix], n: int, field: exact.Field) -> Array:
    """Tell which states are combinations of these functions of the state."""
    span = exact.Span(functions)
    return np.array([span.holds(row) for row in exact.rows_of(np.eye(n), field)])

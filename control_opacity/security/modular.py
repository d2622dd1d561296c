"""The attacks within a set of channels, in arithmetic modulo a large prime.

The ranks and degrees found so are those of the rational data, unless the prime or a number drawn modulo it is
unlucky: see `linalg.exact`.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import compress
from math import isqrt
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg import exact
from ..linalg.exact import Matrix, Polynomial
from ..runtime.clock import checkpoint
from .channels import NONE, Held, Survey

#: There is a selector for each set of channels, so only so many are kept.
KEPT_SELECTORS = 256


class Kernel(NamedTuple):
    """The solutions ``(x, u)`` at one s within a set: their dimension, their channels, and whether x is ever not 0."""

    dimension: int
    channels: Held
    moves: bool

    @property
    def used(self) -> Held:
        """The channels that the attacks among these solutions use."""
        return self.channels if self.moves else NONE


class Modular:
    """A plant modulo a prime. `S` holds doubles, or fractions."""

    def __init__(self, S: Array, n: int, field: exact.Field) -> None:
        self.field = field
        self.n = n
        self.inputs = S.shape[1] - n
        self.outputs = len(S) - n
        self._S: Array = self._residues(S) if S.dtype == object else exact.entries(field.matrix(S))
        self.selector = lru_cache(KEPT_SELECTORS)(self._selector)
        self.random = cache(self._random)
        self.mixture = cache(self._mixture)
        self.states = cache(self._states)

        #: A point with no relation to the plant, and the pencil ``S - s P`` there.
        self.shift = field.draw()
        at_shift = self._S.copy()
        at_shift[range(n), range(n)] -= self.shift
        self.pencil = field.matrix(at_shift)
        #: The rows that make the signals ``(u, y)`` of a vector ``(x, u)``.
        self.signals = field.matrix(np.vstack([_eye(n + self.inputs, n + self.inputs)[n:], self._S[n:]]))

        states = exact.entries(field.matrix(at_shift[:n, :n]).solve(field.matrix(-at_shift[:n, n:])))
        signals = self.signals * field.matrix(np.vstack([states, _eye(self.inputs, self.inputs)]))
        #: The motions at that point, where every rank is the normal one.
        self.generic = Motions(self, field.matrix(states), signals, copies=1)
        # With the transfer matrix G, the rows of [G, -I] vanish on the signals of all these motions.
        self._parity_checks = np.hstack([exact.entries(signals)[self.inputs :], -_eye(self.outputs, self.outputs)])

    def residue(self, number: Fraction) -> int:
        """Return a fraction modulo the prime."""
        return number.numerator * pow(number.denominator, -1, self.field.prime) % self.field.prime

    def _residues(self, M: Array) -> Array:
        return np.array([self.residue(number) for number in M.flat], object).reshape(M.shape)

    def _selector(self, kept: tuple[bool, ...]) -> Matrix:
        """Return the diagonal matrix that keeps these entries of a vector, and sets the others to 0."""
        M = type(self.pencil)(len(kept), len(kept), self.field.prime)
        for position in compress(range(len(kept)), kept):
            M[position, position] = 1
        return M

    def _random(self, rows: int) -> Matrix:
        """Return a random vector, which is the same for the same length."""
        return self.field.matrix(np.array([self.field.draw() for _ in range(rows)], object).reshape(rows, 1))

    def _mixture(self, signals: int, rank: int, draw: str) -> Matrix:
        """Return ``[[I, L], [0, P]]`` with random L and P, which is the same for the same arguments.

        It adds the rows of some signals to those of the states, and mixes them into `rank` rows.
        """
        M = _eye(self.n + rank, self.n + signals)
        for row in M:
            row[self.n :] = [self.field.draw() for _ in range(signals)]
        return self.field.matrix(M)

    def _states(self, rank: int) -> Matrix:
        """Return the rows that pick the states from a vector with so many further entries."""
        return self.field.matrix(_eye(self.n, self.n + rank))

    def some_kernel_vector(self, M: Matrix) -> tuple[Matrix, int]:
        """Return a random vector in the kernel of M, and the dimension of that kernel."""
        basis, dimension = M.nullspace()
        return basis * self.random(M.ncols()), dimension

    def at(self, real: Fraction, imaginary: Fraction) -> Motions:
        """Return the motions at one point, with the real parts of x and u followed by the imaginary parts."""
        n = self.n
        both = _eye(2, 2)
        point = np.array([[real, -imaginary], [imaginary, real]])
        states = _eye(n, n + self.inputs)
        equations: Array = np.kron(both, self._S[:n]) - np.kron(self._residues(point), states)
        basis = exact.null_space(self.field.matrix(equations), self.field)
        return Motions(
            self,
            self.field.matrix(np.kron(both, states)) * basis,
            self.field.matrix(np.kron(both, exact.entries(self.signals))) * basis,
            copies=2,
        )

    def grow(self, held: Held, channel: int, order: list[int]) -> Held:
        """Add other channels to a set, in this order, as long as no attack at a generic s comes to use the channel.

        Elimination finds a parity check that involves the channel, no other held one, and few early ones. The
        channels that it does not involve are added. If there is no such check, independent channels are added.
        """
        columns = [*sorted(held - {channel}), channel, *order]
        columns += sorted(set(range(self.inputs + self.outputs)) - set(columns))
        reduced, _ = self.field.matrix(self._parity_checks[:, columns]).rref()
        pivots = exact.pivots(reduced)
        places = enumerate(order, start=len(held))
        if len(held) - 1 not in pivots:
            return held.union(other for place, other in places if place in pivots)
        row = pivots.index(len(held) - 1)
        return held.union(other for place, other in places if not int(reduced[row, place]))


class Motions(NamedTuple):
    """A basis of the solutions of ``(A - s I) x + B u = 0`` at one s, with a row for each copy of a signal."""

    plant: Modular
    states: Matrix
    signals: Matrix
    copies: int

    def within(self, held: Held) -> Kernel:
        """Return the solutions whose signals are 0 outside a set."""
        count = self.plant.inputs + self.plant.outputs
        silent = tuple(channel not in held for channel in range(count)) * self.copies
        vector, dimension = self.plant.some_kernel_vector(self.plant.selector(silent) * self.signals)
        if not dimension:
            return Kernel(0, NONE, moves=False)
        channels = frozenset(row % count for row in _support(self.signals * vector))
        return Kernel(dimension, channels, moves=bool(_support(self.states * vector)))


class Squared:
    """The plant from the held inputs to the other outputs, mixed at random to a square one of its normal rank.

    With ``t = 1 / (shift - s)``, its zeros are the eigenvalues t of `F` other than 0. An eigenvector is the state of
    the attack there. The zeros of the unmixed plant are among them, with the same attacks but for those at every s.
    """

    def __init__(self, plant: Modular, held: Held, rank: int, draw: str) -> None:
        checkpoint()
        self.plant = plant
        states = (True,) * plant.n
        driven = tuple(channel in held for channel in range(plant.inputs))
        honest = tuple(plant.inputs + output not in held for output in range(plant.outputs))
        left = plant.mixture(plant.outputs, rank, f"outputs, {draw}") * plant.selector(states + honest)
        right = plant.selector(states + driven) * plant.mixture(plant.inputs, rank, f"inputs, {draw}").transpose()
        # The mixed pencil at s is that at the shift, plus P / t. So a kernel vector z has t z = X x.
        X = (left * plant.pencil * right).solve(-plant.states(rank).transpose())
        self.F = plant.states(rank) * X
        self._X = X
        self._right = right

    @cached_property
    def characteristic(self) -> Polynomial:
        """The characteristic polynomial of F."""
        checkpoint()
        return self.F.charpoly()

    def signals(self, states: Matrix) -> list[list[int]]:
        """Return, but for a factor, the rows of ``(u, y)`` that go with these states."""
        rows: list[list[int]] = (self.plant.signals * self._right * self._X * states).tolist()
        return rows

    def survey(self, roots: Polynomial) -> Survey:
        """Return the channels of the attacks at some of the eigenvalues, given as the simple roots of a polynomial."""
        # adj(t I - F) v is an eigenvector at each root with only one, and 0 at the others.
        start = self.plant.random(self.plant.n)
        columns = [start]
        for coefficient in self.characteristic.coeffs()[-2:0:-1]:
            checkpoint()
            columns.append(self.F * columns[-1] + start * coefficient)
        adjugate = type(start)([column.entries() for column in reversed(columns)], self.plant.field.prime).transpose()
        signals = [self.plant.field.polynomial(row) % roots for row in self.signals(adjugate)]
        used = frozenset(channel for channel, signal in enumerate(signals) if signal.degree() >= 0)
        essential = frozenset(channel for channel in used if signals[channel].gcd(roots).degree() == 0)
        if essential:
            return Survey(used, essential)
        vector, _ = self.plant.some_kernel_vector(self._polynomial_of_f(roots))
        return Survey(frozenset(channel for channel, row in enumerate(self.signals(vector)) if int(row[0])))

    def _polynomial_of_f(self, polynomial: Polynomial) -> Matrix:
        """Evaluate a polynomial at F with few products of matrices, by the method of Paterson and Stockmeyer."""
        coefficients = polynomial.coeffs()
        stride = isqrt(len(coefficients))
        powers = [self.plant.states(0)]
        for _ in range(stride):
            checkpoint()
            powers.append(powers[-1] * self.F)
        value = self.plant.states(0) * 0
        for first in reversed(range(0, len(coefficients), stride)):
            checkpoint()
            value = value * powers[stride]
            for power, coefficient in zip(powers, coefficients[first : first + stride]):
                value = value + power * coefficient
        return value


class Within:
    """The attacks within one set of channels."""

    def __init__(self, plant: Modular, held: Held) -> None:
        self.plant = plant
        self.held = held
        self.generic = plant.generic.within(held)
        driven = sum(channel < plant.inputs for channel in held)
        honest = plant.outputs - (len(held) - driven)
        #: The normal rank of the transfer matrix from the held inputs to the other outputs.
        self.rank = driven - self.generic.dimension
        self._is_square = driven == honest == self.rank

    @cached_property
    def _squared(self) -> Squared:
        return Squared(self.plant, self.held, self.rank, "first")

    @cached_property
    def zeros(self) -> Polynomial:
        """The monic polynomial whose roots are the zeros, as values of ``t = 1 / (shift - s)``."""
        found = self._squared.characteristic
        if not self._is_square:
            found = found.gcd(Squared(self.plant, self.held, self.rank, "second").characteristic)
        coefficients = found.coeffs()
        at_infinity = next(power for power, coefficient in enumerate(coefficients) if int(coefficient))
        return self.plant.field.polynomial(coefficients[at_infinity:])

    def survey(self, zeros: Polynomial) -> Survey:
        """Return the channels of the attacks at every s, and of those at the roots of a factor of `zeros`."""
        if zeros.degree() == 0:
            return Survey(self.generic.used)
        at_zeros = self._squared.survey(zeros // zeros.gcd(zeros.derivative()))
        if self.generic.dimension:
            # A solution that leaves the state at 0 can be added to any attack.
            return Survey(at_zeros.suspects | self.generic.channels)
        return at_zeros


def _support(vector: Matrix) -> list[int]:
    """Return the positions at which a vector is not 0."""
    return [position for position, entry in enumerate(vector.entries()) if int(entry)]


def _eye(rows: int, columns: int) -> Array:
    """Return ones on the diagonal, as integers of any length."""
    return np.eye(rows, columns, dtype=int).astype(object)

"""Questions of rank about a pencil ``S - s P``, answered without rounding.

A double is a rational number, so these have exact answers. Over the rationals they are dear. Modulo a
prime they cost about as much as floating point, and differ only if the prime divides one of a few
non-zero integers that the data determine. The prime has 61 bits and is drawn from a hash of the data.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any, TypeAlias
from zlib import crc32

import numpy as np

from .._typing import Array
from ..runtime.clock import checkpoint

#: A matrix or a polynomial of python-flint, over either field.
Matrix: TypeAlias = Any
Polynomial: TypeAlias = Any

#: The `rational_work` that is spent freely: about 0.05 s.
QUICK = 1e8

#: The `rational_work` that is spent where nothing else will do: about 3 s.
AFFORDABLE = 1e10


class Field:
    """The rationals, or the integers modulo a prime that suits some data."""

    def __init__(self, data: Array | None = None) -> None:
        import flint  # only here, so that importing the package loads nothing new

        self._flint: Any = flint
        self.random = Random(0 if data is None else crc32(np.ascontiguousarray(data).tobytes()))
        self.prime = 0
        if data is not None:
            self.prime = self.random.getrandbits(60) | 1 << 60 | 1
            while not flint.fmpz(self.prime).is_prime():
                self.prime += 2

    def matrix(self, M: Array) -> Matrix:
        """Return an array of doubles, or of the field's own numbers, exactly."""
        checkpoint()
        if M.dtype != object:
            values, places = np.unique(M, return_inverse=True)
            mantissas, exponents = np.frexp(values.astype(float))
            digits = np.ldexp(mantissas, 53).astype(np.int64).tolist()
            exponents = (exponents - 53).tolist()
            powers = {exponent: self._power_of_two(exponent) for exponent in set(exponents)}
            numbers = [digit * powers[exponent] for digit, exponent in zip(digits, exponents)]
            M = np.array([*numbers, None], object)[places].reshape(M.shape)
        entries = (*M.shape, M.ravel().tolist())
        return self._flint.nmod_mat(*entries, self.prime) if self.prime else self._flint.fmpq_mat(*entries)

    def _power_of_two(self, exponent: int) -> Any:
        return pow(2, exponent, self.prime) if self.prime else self._flint.fmpq(2) ** exponent

    def polynomial(self, coefficients: list[Any]) -> Polynomial:
        """Return the polynomial with these coefficients, the constant first."""
        return self._flint.nmod_poly(coefficients, self.prime) if self.prime else self._flint.fmpq_poly(coefficients)

    def draw(self) -> int:
        """Return a number with no relation to the data. A rational one is short, since its digits cost time."""
        return self.random.randrange(self.prime or 2**20)


def rational_work(S: Array) -> float:
    """Estimate the work of rational arithmetic: the fourth power of the size, times the bits that the entries span."""
    mantissas, exponents = np.frexp(S[S != 0])
    digits = np.ldexp(mantissas, 53).astype(np.int64)
    lowest = exponents - 53 + np.log2(digits & -digits)
    return float(max(S.shape) ** 4 * (20 + exponents.max(initial=0) - lowest.min(initial=0)))


def entries(M: Matrix) -> Array:
    """Return an exact matrix as an array of its numbers."""
    return np.array([*M.entries(), None], object)[:-1].reshape(M.nrows(), M.ncols())


def pivots(M: Matrix) -> list[int]:
    """Return the first largest set of independent columns."""
    checkpoint()
    reduced, rank = M.rref()
    found = []
    column = 0
    for row in range(rank):
        while reduced[row, column] == 0:
            column += 1
        found.append(column)
    return found


def null_space(M: Matrix, field: Field) -> Matrix:
    """Return columns that are a basis of the kernel."""
    bound = pivots(M)
    free = sorted(set(range(M.ncols())) - set(bound))
    basis = np.eye(M.ncols(), dtype=int)[:, free].astype(object)
    basis[bound] = -entries(M.rref()[0])[: len(bound), free]
    return field.matrix(basis)


@dataclass(frozen=True, eq=False)
class Pencil:
    """The pencil of a system matrix S with n states, over a field."""

    S: Array
    n: int
    field: Field

    @cached_property
    def _generic(self) -> tuple[Matrix, Matrix, int, int]:
        """The pencil at a point where it has its normal rank, P, that point, and the rank."""
        P = self.field.matrix(np.eye(*self.S.shape) * (np.arange(self.S.shape[1]) < self.n))
        S = self.field.matrix(self.S)
        point = self.field.draw()
        rank = (S - point * P).rank()
        if not self.field.prime:  # a short number may be a zero, so the rank is the one modulo a prime
            while rank < Pencil(self.S, self.n, Field(self.S)).rank:
                point = self.field.draw()
                rank = (S - point * P).rank()
        return S - point * P, P, point, rank

    @property
    def rank(self) -> int:
        """The normal rank."""
        return self._generic[3]

    @cached_property
    def everywhere(self) -> bool:
        """Whether the kernel holds a vector with a state part at every s."""
        if self.rank == self.S.shape[1]:
            return False
        return bool(self.rank < self.n + self.field.matrix(self.S[:, self.n :]).rank())

    def annihilates(self, rows: Array) -> Array:
        """Tell which rows vanish on the kernel at every s where the rank is normal."""
        images = entries(self.field.matrix(rows) * null_space(self._generic[0], self.field))
        vanishing: Array = (images == 0).all(1)
        return vanishing

    @cached_property
    def zeros(self) -> Polynomial:
        """A polynomial whose roots are the points where the rank drops, with their multiplicities.

        It divides the determinant of every square mixture of the rows and columns, and is their common factor.
        """
        found = self._determinant()
        while self.rank < max(self.S.shape) and found.degree():
            before = found
            found = found.gcd(self._determinant())
            if self.field.prime or found == before:  # two short draws can share a factor by chance
                break
        return found

    def _determinant(self) -> Polynomial:
        """Return that of a random mixture, but for a constant factor."""
        M, P, point, rank = self._generic
        for size in self.S.shape:
            if size > rank:
                mixture = self._mixture(M, rank)
                M = mixture * M
                P = mixture * P
            M = M.transpose()
            P = P.transpose()
        checkpoint()
        if M.det() == 0:
            return self._determinant()
        polynomial = self.field.polynomial
        if self.field.prime:  # det(I - (s - point) inv(M) P)
            quotient = M.solve(P)
            checkpoint()
            return polynomial(quotient.charpoly().coeffs()[::-1])(polynomial([-point, 1]))
        found = polynomial([0])
        nodes = polynomial([1])
        for s in range(self.n + 1):  # by Newton's interpolation, since a rational inverse has very long entries
            checkpoint()
            found += nodes * (((M - (s - point) * P).det() - found(s)) / nodes(s))
            nodes *= polynomial([-s, 1])
        return found

    def _mixture(self, M: Matrix, rank: int) -> Matrix:
        """Return the matrix that adds random multiples of the dependent rows of M to the others."""
        kept = pivots(M.transpose())
        mixture = np.zeros((rank, M.nrows()), int).astype(object)
        mixture[range(rank), kept] = 1
        for row in sorted(set(range(M.nrows())) - set(kept)):
            mixture[:, row] = [self.field.draw() for _ in kept]
        return self.field.matrix(mixture)


def roots(polynomial: Polynomial) -> Array:
    """Return those of a rational polynomial, each to the last digit and with its multiplicity."""
    found = [complex(root) for root, count in polynomial.complex_roots() for _ in range(count)]
    upper = np.array([root for root in found if root.imag > 0], complex)
    return np.sort(np.concatenate([[root for root in found if not root.imag], upper, upper.conj()]))


class Span:
    """The span of some exact rows, in echelon form."""

    def __init__(self, rows: Iterable[Matrix] = ()) -> None:
        self.rows: dict[int, Matrix] = {}  # by the position of the leading 1
        for row in rows:
            self.add(row)

    def reduced(self, row: Matrix) -> Matrix:
        """Return what is left of a row outside the span."""
        checkpoint()
        for position, other in self.rows.items():
            factor = row[0, position]
            if factor != 0:
                row = row - other * factor
        return row

    def holds(self, row: Matrix) -> bool:
        """Tell whether a row lies in the span."""
        return not self.reduced(row).rank()

    def add(self, row: Matrix) -> int | None:
        """Add a row, and return the position of its leading entry if it is new."""
        row = self.reduced(row)
        position = next((column for column in range(row.ncols()) if row[0, column] != 0), None)
        if position is not None:
            self.rows[position] = row * (1 / row[0, position])
        return position


def rows_of(M: Array, field: Field) -> list[Matrix]:
    """Return the rows of an array, exactly."""
    return [field.matrix(row[None]) for row in M]


def _consequences(equations: Array, shift: Array, n: int, field: Field) -> Iterator[list[Matrix]]:
    """Yield, step by step, the new equations that hold the last n unknowns alone.

    Each of them, times `shift`, is one more equation at the next step.
    """
    size = equations.shape[1]
    span = Span()
    new = rows_of(equations, field)
    last = field.matrix(np.eye(size, n, n - size))
    step = field.matrix(shift)
    while new:
        positions = [span.add(row) for row in new]
        pinned = [span.rows[place] * last for place in positions if place is not None and place >= size - n]
        yield pinned
        new = [row * step for row in pinned]


def revealed(S: Array, n: int, field: Field, outputs: int | None = None) -> list[Matrix]:
    """Return a basis of the functions of the initial state that so many outputs determine, or all of them.

    With all, their kernel is the weakly unobservable subspace. For the transposed system, they span the states
    that an input can reach from rest while the outputs stay at zero.
    """
    inputs_first = np.roll(S, -n, 1)
    steps = zip(range(n if outputs is None else outputs), _consequences(inputs_first[n:], inputs_first[:n], n, field))
    return [row for _, rows in steps for row in rows]


def tracked(S: Array, n: int, field: Field) -> list[Matrix]:
    """Return a basis of the functions of the present state that a long past of outputs determines."""
    equations = np.hstack([S, -np.eye(len(S), n)])  # in the state, the input and the next state
    return [row for rows in _consequences(equations, np.eye(n, equations.shape[1]), n, field) for row in rows]


def determined(functions: list[Matrix], n: int, field: Field) -> Array:
    """Tell which of n unknowns are combinations of these rows, modulo a prime.

    They are the ones that are zero in a random vector of the kernel, which back substitution gives.
    """
    vector = field.matrix(np.array([field.draw() for _ in range(n)], object).reshape(n, 1))
    for position, row in reversed(Span(functions).rows.items()):
        vector[position, 0] -= (row * vector)[0, 0]
    return np.array([vector[index, 0] == 0 for index in range(n)], bool)


def stacked(rows: list[Matrix], columns: int, field: Field) -> Matrix:
    """Return exact rows as one matrix."""
    return field.matrix(np.vstack([np.zeros((0, columns), object), *map(entries, rows)]))

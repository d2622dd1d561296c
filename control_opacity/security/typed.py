"""The attacks on a plant whose entries are short decimals or simple fractions, all decided in exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from math import isqrt, prod, ulp

import numpy as np

from .._typing import Array
from ..linalg import exact
from ..linalg.exact import Polynomial
from .channels import NONE, Held, Survey
from .modular import Modular, Within
from .targets import Targets

#: A computed number has so few significant digits by a chance of 1e-4.
DECIMAL_DIGITS = 12

#: A computed number lies within `ULPS` of a fraction whose two parts have at most this product by a chance of 1e-5.
SIMPLE = 10**10
ULPS = 4


def fraction(number: float) -> Fraction | None:
    """Return the simple fraction or the short decimal that a double stands for, or None if there is none."""
    given = Fraction(number)
    if not given:
        return given
    nearest = given.limit_denominator(isqrt(int(SIMPLE / abs(given))) or 1)
    if abs(nearest.numerator) * nearest.denominator <= SIMPLE and abs(nearest - given) <= ULPS * ulp(number):
        return nearest
    decimal = f"{number:.{DECIMAL_DIGITS}g}"
    return Fraction(decimal) if float(decimal) == number else None


def fractions(M: Array) -> Array | None:
    """Return what `fraction` makes of each entry of an array, or None if an entry is not typed."""
    values, places = np.unique(M, return_inverse=True)
    read = np.empty(len(values), object)
    for position, value in enumerate(values.tolist()):
        read[position] = fraction(value)
        if read[position] is None:
            return None
    return read[places].reshape(M.shape)


class TypedAttacks:
    """The `Attacks` on a system matrix of fractions. `points` has the two parts of each point of an isolated region."""

    def __init__(self, S: Array, n: int, targets: Targets, points: Array) -> None:
        self._S = S
        self._n = n
        self._targets = targets
        self._copy = cache(self._modulo)
        self.modular = self._copy(0)
        self._isolated = [self.modular.at(*point) for point in points]
        self._factors: dict[str, list[tuple[Polynomial, Array]]] = {}
        self.survey = cache(self._survey)

    def _modulo(self, which: int) -> Modular:
        """Return the plant modulo one of a sequence of primes."""
        return Modular(self._S, self._n, exact.Field(np.append(self._S.astype(float), which)))

    def _survey(self, held: Held) -> Survey:
        if self._targets.isolated:
            return Survey(NONE.union(*(motions.within(held).used for motions in self._isolated)))
        within = Within(self.modular, held)
        if self._targets.perfect:
            return Survey(within.generic.used)
        anywhere = within.survey(within.zeros)
        # Locating the zeros is dear. It can wait if all subsets are safe wherever the zeros lie.
        if self._targets.everything or anywhere.essential == held:
            return anywhere
        return self._in_region(within)

    def use(self, held: Held, channel: int) -> bool:
        """Tell whether an attack within a set uses this channel."""
        survey = self.survey(held)
        if survey.essential == held and not self._targets.everything:
            survey = self._in_region(Within(self.modular, held))
        return channel in survey.suspects

    def _in_region(self, within: Within) -> Survey:
        """Return just the channels that the attacks in the region use."""
        one = self.modular.field.polynomial([1])
        return within.survey(prod((factor for factor, roots in self._factored(within) if len(roots)), start=one))

    def at_every_s(self, held: Held, channel: int) -> bool:
        """Tell whether such an attack exists at every s."""
        return channel in self.modular.generic.within(held).used

    def points(self, held: Held, channel: int) -> Iterator[complex]:
        """Yield values of s at which to look for such an attack, the most telling first."""
        if self._targets.isolated:
            for s, motions in zip(self._targets.samples, self._isolated):
                if channel in motions.within(held).used:
                    yield s
        elif self.at_every_s(held, channel):
            yield from self._targets.samples
        else:
            within = Within(self.modular, held)
            zeros = [roots for factor, roots in self._factored(within) if channel in within.survey(factor).suspects]
            yield from self._targets.worst_first(np.concatenate(zeros))

    def _factored(self, within: Within) -> list[tuple[Polynomial, Array]]:
        """Return the rational irreducible factors of the zeros, modulo the prime, each with its roots in the region.

        The roots of one factor are conjugate over the rationals, so their attacks use the same channels.
        """
        if within.zeros.degree() == 0:
            return []
        key = str(within.zeros)
        if key not in self._factors:
            self._factors[key] = []
            for factor, _ in self._rational_zeros(within).factor()[1]:
                roots = exact.roots(factor)
                self._factors[key].append((self._reduced(factor), roots[self._targets.region.contains(roots)]))
        return self._factors[key]

    def _rational_zeros(self, within: Within) -> Polynomial:
        """Return the polynomial of the zeros in s, from its images modulo ever more primes until one more agrees."""
        residues = _monic_in_s(within)
        modulus = self.modular.field.prime
        count = 1
        while True:
            guess = [_reconstructed(residue, modulus) for residue in residues]
            for which in range(count, 2 * count):
                plant = self._copy(which)
                image = _monic_in_s(Within(plant, within.held))
                if [plant.residue(coefficient) for coefficient in guess] == image:
                    return exact.Field().polynomial([_flint_fraction(coefficient) for coefficient in guess])
                prime = plant.field.prime
                inverse = pow(modulus, -1, prime)
                residues = [old + modulus * ((new - old) * inverse % prime) for old, new in zip(residues, image)]
                modulus *= prime
            count *= 2

    def _reduced(self, factor: Polynomial) -> Polynomial:
        """Return a rational polynomial in s modulo the prime, as one in ``t = 1 / (shift - s)``."""
        polynomial = self.modular.field.polynomial
        in_s = polynomial([int(coefficient) for coefficient in factor.numer().coeffs()])
        return polynomial(in_s(polynomial([self.modular.shift, -1])).coeffs()[::-1])


def _monic_in_s(within: Within) -> list[int]:
    """Return the coefficients of the monic polynomial in s whose roots are the zeros, the constant first."""
    polynomial = within.plant.field.polynomial
    coefficients = polynomial(within.zeros.coeffs()[::-1])(polynomial([within.plant.shift, -1])).coeffs()
    return [int(coefficient / coefficients[-1]) for coefficient in coefficients]


def _reconstructed(residue: int, modulus: int) -> Fraction:
    """Return the fraction with this residue whose parts are below the root of half the modulus, if there is one."""
    denominator = Fraction(residue, modulus).limit_denominator(isqrt(modulus // 2)).denominator
    numerator = (residue * denominator + modulus // 2) % modulus - modulus // 2
    return Fraction(numerator, denominator)


def _flint_fraction(number: Fraction) -> object:
    import flint  # only here, so that importing the package loads nothing new

    return flint.fmpq(number.numerator, number.denominator)

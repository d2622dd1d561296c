"""The KYP rule outside a square, where ``sigma = distance / s`` lies in the unit disk.

Each unknown and each row is divided by a power of sigma. The rule then holds for each sigma by itself, and is
checked on balls that cover the disk.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb

from .balls import exact, is_positive, over_the_reals, squares
from .kyp import is_realified, mask_form

#: How often a ball of sigma may be quartered.
DEPTH = 4


class Series(NamedTuple):
    """The matrix ``lead + sigma first + sigma^2 rest``, on a ball of sigma."""

    lead: np.ndarray
    first: np.ndarray
    rest: np.ndarray
    sigma: acb

    @classmethod
    def of(cls, M, exponents, sigma):
        """That with the entries ``M * sigma^exponents``."""
        exponents = np.where(M == 0, 0, exponents).astype(int)
        assert (exponents >= 0).all()
        powers = np.cumprod([acb(1), *[sigma] * exponents.max()])
        rest = exact(M * (exponents > 1)) * powers[np.maximum(exponents - 2, 0)]
        return cls(exact(M * (exponents == 0)), exact(M * (exponents == 1)), rest, sigma)

    @property
    def value(self):
        return self.lead + (self.first + self.rest * self.sigma) * self.sigma

    def times(self, other):
        first = self.lead @ other.first + self.first @ other.lead
        rest = self.first @ other.first + self.rest @ (other.lead + other.first * self.sigma) + self.value @ other.rest
        return Series(self.lead @ other.lead, first, rest, self.sigma)


def holds(question, exclusion):
    certificate = exclusion.certificate
    T = certificate["T"]
    if is_realified(certificate) or T.shape[0] != T.shape[1]:
        return False
    if not 1 + abs(exact(certificate["shift"])) <= exact(certificate["radius"]):
        return False
    return _holds_on(question, exclusion, 0j, 1.0)


def _holds_on(question, exclusion, centre, half):
    """Check a square of sigma, or else its quarters."""
    sigma = acb(arb(centre.real, half), arb(centre.imag, half))
    if abs(sigma) > 1 or is_positive(_form(question, exclusion, sigma)):
        return True
    quarters = [centre + complex(x, y) * half / 2 for x, y in product((-1, 1), repeat=2)]
    return half > 2**-DEPTH and all(_holds_on(question, exclusion, quarter, half / 2) for quarter in quarters)


def _form(question, exclusion, sigma):
    certificate = exclusion.certificate
    n = question.n
    first_w = question.S.shape[1]
    powers = _powers(question)
    unknowns = _unknowns(question, exclusion, powers, sigma)

    def divided(rows):
        """Return the rows, each divided by the least power of sigma in it, times the unknowns."""
        exponents = powers[: rows.shape[1]] - _least(rows, powers)[:, None]
        return Series.of(rows, exponents, sigma).times(unknowns)

    # The outputs of a solution are 0, so ``(lead + sigma^2 rest - shift first) k = -(sigma + shift) first k``.
    outputs = divided(question.K[n:])
    Q = exact(certificate["Q"])
    radius = exact(certificate["radius"])
    residual = outputs.lead + outputs.rest * sigma * sigma - outputs.first * exact(certificate["shift"])
    of_disk = squares(1, over_the_reals(Q @ residual)) - squares(radius * radius, over_the_reals(Q @ outputs.first))

    # No w has a higher power than its z, so no entry of X has grown. All states are divided alike.
    w = unknowns.value[first_w:]
    z = divided(np.pad(question.G, ((0, 0), (0, len(w))))).value
    x = Series.of(np.eye(n, len(powers)), powers - powers[:n].min(), sigma).times(unknowns).value
    return of_disk + mask_form(question, exclusion, *map(over_the_reals, (w, z, x)))


def _unknowns(question, exclusion, powers, sigma):
    """Return all divided unknowns for each column of T, which holds (u, w) in units of their likely sizes."""
    n = question.n
    distance = exact(exclusion.half) - abs(acb(exclusion.centre))
    assert distance > 0
    sizes = np.exp2(-np.round(powers[n:] * np.log2(float(distance))))
    given = exact(np.pad(sizes[:, None] * exclusion.certificate["T"], ((n, 0), (0, 0))))

    # The state equations read ``k = loop k + given``.
    state_rows = np.pad(question.K[:n], ((0, len(powers) - n), (0, 0)))
    lead, first, rest, _ = Series.of(state_rows, powers + 1 - powers[:, None], sigma)
    loop = Series(lead / distance, first / distance, rest / distance, sigma)
    lead = _fixed_point(loop.lead, given)
    first = _fixed_point(loop.lead, loop.first @ lead)
    missed = loop.times(Series(lead, first, 0 * lead, sigma)).rest
    return Series(lead, first, _fixed_point(loop.value, missed), sigma)


def _fixed_point(loop, given):
    system = acb_mat((exact(np.eye(len(loop))) - loop).tolist())
    return np.array(system.solve(acb_mat(given.tolist()), nonstop=True).tolist())


def _powers(question):
    """Return the number of integrations between the input and each unknown."""
    n = question.n
    first_w = question.S.shape[1]
    powers = np.full(question.K.shape[1], np.inf)
    powers[n:first_w] = 0
    for _ in powers:
        powers[:n] = 1 + _least(question.K[:n], powers)
        powers[first_w:] = _least(question.W, _least(question.G, powers))
    assert np.isfinite(powers).all()
    return powers


def _least(rows, powers):
    return np.where(rows != 0, powers[: rows.shape[1]], np.inf).min(1)

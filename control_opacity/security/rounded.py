"""The attacks on a plant of computed data. As for `is_opaque`, one counts if it holds to the rounding of each entry.

A set of channels is cleared only if exact arithmetic on the data as given and a look in floating point both clear it.
Where either suspects an attack, the analysis of that part of the plant decides.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from .._typing import Array
from ..linalg import exact
from ..linalg.noise import is_computed
from ..linalg.zeros import Equilibrated, cluster_means
from ..zeros.refine import is_refuted
from ..zeros.to_rounding import PARTLY_EXACT, HiddenToRounding
from .channels import NONE, Held, Part, Survey
from .modular import Modular, Within
from .screen import BLUR, Screen
from .targets import Targets
from .witness import hidden_motion, reduced

#: So many likely zeros are tried one by one, before all zeros within a set are judged.
PLAIN_TRIES = 4

#: The judgement of one set keeps returning to it and to a subset.
KEPT_SYSTEMS = 4


class RoundedAttacks:
    """The `Attacks` on a system matrix of doubles.

    Attributes
    ----------
    doubtful : bool
        Whether an answer given so far rests on zeros that hold neither exactly nor to the rounding of each entry.
    """

    def __init__(self, S: Array, n: int, targets: Targets) -> None:
        self._S = S
        self._n = n
        self._targets = targets
        self._computed = is_computed(S)
        self._screen = Screen(S, n, targets)
        self.modular = Modular(S, n, exact.Field(S))
        points = targets.samples if targets.isolated else np.zeros(0, complex)
        self._isolated = [self.modular.at(Fraction(s.real), Fraction(s.imag)) for s in points]
        self.doubtful = False
        self.survey = cache(self._survey)
        self._zeros = cache(self._judged_zeros)
        self._system = lru_cache(KEPT_SYSTEMS)(self._equilibrated)
        self._holds = cache(self._moves_at)

    def _survey(self, held: Held) -> Survey:
        if self._targets.isolated:
            exactly = (motions.within(held).used for motions in self._isolated)
            nearly = (self._screen.at(held, s) for s in self._targets.samples)
            return Survey(NONE.union(*exactly, *nearly))

        within = Within(self.modular, held)
        rank = self._screen.rank(held, within.rank)
        at_every_s = within.generic.used
        if rank < within.rank:
            at_every_s |= self._screen.at_every_s(held) | within.generic.channels
        if self._targets.perfect or at_every_s == held:
            return Survey(at_every_s)

        sighting = self._screen.zeros(held, rank)
        located_all = within.zeros.degree() in (0, sighting.found)
        if located_all and not sighting.in_region:
            return Survey(at_every_s)
        suspects = at_every_s | sighting.suspects | within.generic.channels
        essential = sighting.essential if rank == within.rank else NONE
        if suspects == held and not essential:
            return Survey(held)
        as_given = within.survey(within.zeros)
        return Survey(suspects | as_given.suspects, essential & as_given.essential)

    def use(self, held: Held, channel: int) -> bool:
        """Tell whether an attack within a set uses this channel. A no holds only if it does for each subset."""
        return channel in self.survey(held).suspects and next(self.points(held, channel), None) is not None

    def at_every_s(self, held: Held, channel: int) -> bool:
        """Tell whether such an attack exists at every s."""
        dimension = self._normal_dimension(held)
        if dimension <= self._normal_dimension(held - {channel}):
            return False
        as_given = self.modular.generic.within(held)
        if dimension == as_given.dimension:
            return as_given.moves and dimension > self._idle_inputs(held)
        return any(self._holds(held, s) for s in self._targets.samples[:3])

    def points(self, held: Held, channel: int) -> Iterator[complex]:
        """Yield values of s at which such an attack exists, the most telling first."""
        rest = held - {channel}
        if self._targets.isolated:
            for s in self._targets.samples:
                if self._holds(held, s) and self._gains_direction(held, rest, s):
                    yield s
        elif self.at_every_s(held, channel):
            yield from self._targets.samples
        elif not self._targets.perfect:
            yield from self._plain_zeros(held, channel)
            for zero in self._targets.worst_first(self._zeros(held)):
                inside = self._in_region(held, zero)
                if inside is not None and self._adds_to(held, rest, zero):
                    yield inside

    def _plain_zeros(self, held: Held, channel: int) -> Iterator[complex]:
        """Yield a few zeros that hold, and are clearly none without the channel. This spares judging all zeros."""
        rest = reduced(self._system(held - {channel}))
        for guess in self._screen.likely_zeros(held, channel, self._rank(held))[:PLAIN_TRIES]:
            zero = hidden_motion(self._system(held), guess, self._targets.region)
            is_near = zero is not None and abs(zero.s - guess) <= BLUR * self._screen.unit
            if zero and is_near and (not rest.n or is_refuted(rest, zero.s / rest.unit)):
                yield zero.s

    def _rank(self, held: Held) -> int:
        """Return the normal rank from the held inputs to the other outputs."""
        return self._screen.rank(held, Within(self.modular, held).rank)

    def _equilibrated(self, held: Held) -> Equilibrated:
        return Equilibrated(Part.within(held, self._S, self._n).of(self._S), self._n, computed=self._computed)

    def _normal_dimension(self, held: Held) -> int:
        """Return the dimension of the solutions within a set at a generic s."""
        return sum(channel < self.modular.inputs for channel in held) - self._rank(held)

    def _idle_inputs(self, held: Held) -> int:
        """Return the dimension of the solutions within a set that leave the state at 0."""
        system = self._system(held)
        return len(system.cols) - len(system.live)

    def _judged_zeros(self, held: Held) -> Array:
        hidden = HiddenToRounding(self._system(held))
        zeros: Array = hidden.zeros * hidden.system.unit + 0j
        all_hold = not hidden.doubt or hidden.doubt.startswith(PARTLY_EXACT.partition("{")[0])
        self.doubtful |= not all_hold
        return zeros

    def _moves_at(self, held: Held, s: complex) -> bool:
        """Tell whether the state can move at s, unseen outside a set."""
        return hidden_motion(self._system(held), s) is not None

    def _in_region(self, held: Held, zero: complex) -> complex | None:
        """Return a zero if it lies in the region, or the nearest point there if rounding may have moved it out."""
        region = self._targets.region
        if region.contains(zero):
            return zero
        nearest = complex(region.nearest(zero))
        return nearest if self._is_same_zero(held, zero, nearest) else None

    def _adds_to(self, held: Held, rest: Held, zero: complex) -> bool:
        """Tell whether a set has a solution at one of its zeros that a subset lacks.

        Rounding splits a multiple zero into a ring, so the subset may have it at the centre of either's cluster.
        """
        points = [*cluster_means(self._zeros(rest), zero), *cluster_means(self._zeros(held), zero)]
        for point in points:
            if self._is_same_zero(held, zero, point) and not self._gains_direction(held, rest, point):
                return False
        return True

    def _is_same_zero(self, held: Held, zero: complex, point: complex) -> bool:
        """Tell whether rounding cannot tell a point from a zero: its solutions also hold there, and half way there."""
        if abs(point - zero) > BLUR * (abs(zero) + self._screen.unit):
            return False
        dimension = self._screen.dimension(held, zero)
        way = [(zero + point) / 2, point]
        return all(self._screen.dimension(held, s) >= dimension and self._holds(held, s) for s in way)

    def _gains_direction(self, held: Held, rest: Held, s: complex) -> bool:
        """Tell whether a set has more independent solutions at one of its zeros than a subset."""
        return self._screen.dimension(held, s) > self._screen.dimension(rest, s) or not self._holds(rest, s)

"""The enclosure for all s beyond a radius (Lemma 9).

With ``sigma = radius / s``, each unknown is a power of sigma times a new one that has a limit: a state fades by one
power for each step that it lies from an input. In the new unknowns, every entry of the pencil is a constant times a
power of sigma that is not negative. The constants of the powers 0 and 1 are a pencil in sigma on the unit disk, and
the others are its error. X then carries powers of sigma too. It is no longer real, but its entries have not grown,
since no w is given a higher power than a z that it depends on.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import SMALLEST
from ..cells import Disks
from ..relaxations import Relaxation
from ..rounding import rounding
from .enclosure import Enclosure

_UNIT_DISK = Disks(np.zeros(1), np.ones(1), np.ones(1), np.ones(1))


class _Series(NamedTuple):
    """Rows that are ``lead + sigma first`` for every ``|sigma| <= 1``, to within `rest` in each entry."""

    lead: Array
    first: Array
    rest: Array


class AtInfinity:
    """The enclosures of a relaxation on the outsides of disks about the origin, in the unknowns (u, w)."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._highest = 2.0 * relaxation.K.shape[1]  # the power of an unknown that nothing drives

    def beyond(self, radius: float) -> Enclosure:
        """Return the enclosure for ``|s| >= radius``. Its error is infinite if the states do not follow from (u, w)."""
        relaxation = self._relaxation
        n = relaxation.n
        of_states = self._series(relaxation.K[:n], relaxation.error[:n], self._powers[:n] - 1)
        unknowns = self._unknowns(_Series(*(part / radius for part in of_states)), radius)
        output_powers = _least(relaxation.present[n:], self._powers)
        outputs = _product(self._series(relaxation.K[n:], relaxation.error[n:], output_powers), unknowns)
        signals = _product(self._series(relaxation.signals, np.zeros(1), self._signal_powers), unknowns)
        signal_error = abs(signals.first) + signals.rest
        enclosure = Enclosure.on(
            _UNIT_DISK, outputs.lead[None], -outputs.first, outputs.rest, signals.lead, signal_error
        )
        return enclosure._replace(real=np.zeros(1, bool))

    def _series(self, M: Array, error: Array, row_powers: Array) -> _Series:
        """Return rows in the new unknowns, each divided by its power of sigma."""
        excess = self._powers - row_powers[:, None]
        assert not ((excess < 0) & ((M != 0) | (error != 0))).any()
        rest = np.where(excess > 1, abs(M), 0) + rounding(M.shape[1]) * abs(M) + error
        return _Series(np.where(excess == 0, M, 0), np.where(excess == 1, M, 0), rest)

    def _unknowns(self, states: _Series, radius: float) -> _Series:
        """Solve ``x = states [x; u; w]``, for all unknowns in terms of (u, w) scaled to their likely sizes."""
        n = len(states.lead)
        fading = (self._powers[n:] - self._powers[n:].min()) * np.log2(radius)
        scales = np.diag(np.exp2(-np.clip(fading, -200, 200).round()))
        lead = _substituted(states.lead, np.zeros(1), scales)
        first = _substituted(states.lead, states.first @ lead, np.zeros(scales.shape))
        loop = (abs(states.lead) + abs(states.first) + states.rest)[:, :n]
        push = abs(states.first) @ abs(first) + states.rest @ (abs(lead) + abs(first)) + SMALLEST
        return _Series(lead, first, np.vstack([_fixed_point_bound(loop, push), np.zeros(scales.shape)]))

    @cached_property
    def _signal_powers(self) -> Array:
        relaxation = self._relaxation
        powers = _least(relaxation.signals != 0, self._powers)
        secret = slice(relaxation.z.stop, None)
        powers[secret] = powers[secret].min(initial=np.inf)  # the two sides of a secret fade together
        if relaxation.owner is not None:  # and here so do w and z, which leaves ``w = theta z`` as it is
            powers[relaxation.z] = powers[relaxation.w]
        return powers

    @cached_property
    def _powers(self) -> Array:
        """The powers of the unknowns. Any powers of the inputs are valid; these let each lead in its own output."""
        relaxation = self._relaxation
        count = relaxation.first_w - relaxation.n
        outputs = relaxation.present[relaxation.n :]
        inputs = np.zeros(count)
        if 1 < count <= len(outputs):
            from scipy.optimize import linear_sum_assignment

            each_alone = [self._greatest_powers(self._highest * (1 - own)) for own in np.eye(count)]
            delays = np.minimum([_least(outputs, powers) for powers in each_alone], 2 * self._highest)
            assigned = delays[:, linear_sum_assignment(delays)[1]]
            for _ in range(count):  # the dual of that assignment
                inputs = np.maximum(inputs, (inputs + assigned.diagonal() - assigned).max(1))
        return self._greatest_powers(inputs)

    def _greatest_powers(self, inputs: Array) -> Array:
        """Return the greatest powers of all unknowns that suit these powers of the inputs."""
        relaxation = self._relaxation
        states = slice(relaxation.n)
        w = slice(relaxation.first_w, None)
        reads = relaxation.signals[relaxation.z] != 0
        powers = np.full(relaxation.K.shape[1], self._highest)
        powers[relaxation.n : relaxation.first_w] = inputs
        while True:
            before = powers.copy()
            powers[w] = np.minimum(powers[w], _least(relaxation.W != 0, _least(reads, powers)))
            powers[states] = np.minimum(powers[states], 1 + _least(relaxation.present[states], powers))
            if np.array_equal(before, powers):
                return powers


def _least(present: Array, powers: Array) -> Array:
    """Return the least power among the terms of each row, or infinity."""
    return np.where(present, powers, np.inf).min(1, initial=np.inf)


def _substituted(lead: Array, push: Array, known: Array) -> Array:
    """Solve ``x = lead [x; known] + push``. The states' part of `lead` is nilpotent, so substitution ends."""
    whole = np.vstack([np.zeros((len(lead), known.shape[1])), known])
    while True:
        following = np.vstack([lead @ whole + push, known])
        if np.array_equal(following, whole, equal_nan=True):
            return whole
        whole = following


def _fixed_point_bound(loop: Array, push: Array) -> Array:
    """Bound every e with ``|e| <= loop |e| + push``, by a positive bound that the right side maps below itself."""
    try:
        bound = np.linalg.solve(np.eye(len(loop)) - 1.05 * loop, 1.05 * push)
    except np.linalg.LinAlgError:
        return np.full(push.shape, np.inf)
    for _ in range(3):  # these steps mend the small entries
        bound = 1.05 * (loop @ abs(bound) + push)
    contracts = (1.01 * (loop @ bound + push) <= bound).all()
    return bound if contracts else np.full(push.shape, np.inf)


def _product(rows: _Series, unknowns: _Series) -> _Series:
    """Multiply two series. The `rest` of the rows includes the rounding of the products."""
    rest = abs(rows.first) @ abs(unknowns.first)
    rest += rows.rest @ (abs(unknowns.lead) + abs(unknowns.first))
    rest += (abs(rows.lead) + abs(rows.first) + rows.rest) @ unknowns.rest
    first = rows.lead @ unknowns.first + rows.first @ unknowns.lead
    return _Series(rows.lead @ unknowns.lead, first, 1.01 * rest)

"""One run of the search on one reading of a plant's data: the bounds for each channel, and the smallest attack."""

from __future__ import annotations

from math import inf

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from .._typing import Array
from ..plant import Plant
from ..problem.region import Region
from ..runtime.clock import Clock, until
from .attack import Attack
from .channels import Held
from .rounded import RoundedAttacks
from .search import Search
from .targets import Targets
from .typed import TypedAttacks, fractions
from .witness import witness

#: Beyond this many states, the rational polynomial of the zeros takes too many primes.
EXACT_STATES = 100

#: The share of the time after which the open channels are given upper bounds, before the proof goes on.
PROOF_SHARE = 0.7

UNCONFIRMED = (
    "The indices hold only to rounding: the plant is so ill conditioned that some of its zeros could be confirmed "
    "neither exactly nor to the rounding of each entry. A reduced or better scaled realization may settle them."
)

SWAMPED = (
    "An attack with that index exists, but rounding errors swamp its signals, so attack is None. "
    "A better scaled realization may show it."
)


class Findings:
    """What is known so far. It holds whenever the work is interrupted.

    Attributes
    ----------
    lower, upper : dict
        The bounds on the index of each channel that is not protected.
    attack : Attack or None
        One with as many channels as the least upper bound.
    """

    def __init__(self, plant: Plant, free: Held) -> None:
        self._plant = plant
        self._attacks: TypedAttacks | RoundedAttacks | None = None
        self.lower: dict[int, float] = dict.fromkeys(free, 1)
        self.upper: dict[int, float] = dict.fromkeys(free, inf)
        self.attack: Attack | None = None

    @property
    def exact(self) -> bool:
        """Whether no bound rests on floating point."""
        return not isinstance(self._attacks, RoundedAttacks)

    @property
    def doubt(self) -> str:
        """A warning about rounding, or ""."""
        if isinstance(self._attacks, RoundedAttacks) and self._attacks.doubtful:
            return UNCONFIRMED
        if self.attack is None and min(self.upper.values()) < inf:
            return SWAMPED
        return ""

    def agrees_with(self, other: Findings) -> bool:
        """Tell whether another run has come to the same bounds."""
        return self.lower == other.lower and self.upper == other.upper

    def gather(self, region: Region, perfect: bool, clock: Clock) -> None:
        """Close the bounds, for as long as the clock allows."""
        plant = self._plant
        targets = Targets.of(region, perfect, plant.block("A"), discrete=bool(plant.dt))
        attacks = _attacks_on(plant, targets)
        self._attacks = attacks

        def record(channel: int, held: Held) -> None:
            index = min(self.upper.values())
            if len(held) < index or (len(held) == index and self.attack is None):
                self.attack = _attack(plant, attacks, targets, held, channel)
            self.upper[channel] = len(held)

        def report() -> None:
            clock.report(min(self.upper.values()), min(self.lower.values()))

        search = Search(attacks, attacks.modular.grow, _distances(plant), self.lower, self.upper, record, report)
        search.exclude_unusable()
        with until(clock.part(PROOF_SHARE)):
            search.settle()
        search.bound_above()
        search.settle()


def _attacks_on(plant: Plant, targets: Targets) -> TypedAttacks | RoundedAttacks:
    """Return the attacks in exact arithmetic if the data allow it."""
    points = targets.samples if targets.isolated else np.zeros(0, complex)
    S = fractions(plant.S) if plant.n <= EXACT_STATES else None
    parts = fractions(np.column_stack([points.real, points.imag]))
    if S is None or parts is None:
        return RoundedAttacks(plant.S, plant.n, targets)
    return TypedAttacks(S, plant.n, targets, parts)


def _distances(plant: Plant) -> Array:
    """Return how many entries of the plant link each two channels, or the number of signals if none do."""
    n = plant.n
    links = np.zeros((plant.signal_count, plant.signal_count), bool)
    rows = np.r_[:n, n + plant.inputs.size : plant.signal_count]
    links[rows, : plant.S.shape[1]] = plant.S != 0
    steps = shortest_path(csr_array(links), directed=False, unweighted=True, indices=np.arange(n, len(links)))
    return np.minimum(steps[:, n:], len(links))


def _attack(
    plant: Plant, attacks: TypedAttacks | RoundedAttacks, targets: Targets, held: Held, channel: int
) -> Attack | None:
    """Return a verified attack that uses just these channels."""
    n = plant.n
    region = None if targets.perfect else targets.region
    for s in attacks.points(held, channel):
        zero = witness(plant.S, n, held, complex(s), region)
        if zero is None:
            continue
        used = np.isin(np.arange(plant.inputs.size + plant.outputs.size), list(held))
        driven, forged = np.split(used, [plant.inputs.size])
        return Attack(
            actuators=plant.inputs.labels_of(driven),
            sensors=plant.outputs.labels_of(forged),
            zero=complex(zero.s),
            state_direction=zero.v[:n],
            input_direction=zero.v[n:],
            output_direction=np.where(forged, plant.S[n:] @ zero.v, 0),
            at_every_s=attacks.at_every_s(held, channel),
            _plant=plant,
        )
    return None

"""The fewest channels that an unseen attack needs."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable
from math import inf
from typing import Any

import control as ct
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from .._typing import Array
from ..plant import Plant
from ..problem.checks import check_switch
from ..problem.region import Region
from ..problem.region_forms import parse_region
from ..runtime.blas_threads import blas_threads
from ..runtime.clock import Clock, until
from ..runtime.limits import Limit
from ..runtime.progress import running_clock
from ..text.report import listed
from ..warning import OpacityWarning
from .attack import Attack
from .channels import Held
from .result import SecurityIndex, bounds_in_words
from .rounded import RoundedAttacks
from .search import Search
from .targets import Targets
from .typed import TypedAttacks, fractions
from .witness import witness

#: The number of sets to examine can grow exponentially, and each takes an elimination of this size.
CHANNELS = Limit(200, "channels (inputs and outputs)", "keep those that matter, as in sys[outputs, inputs]")

#: One product or characteristic polynomial modulo a prime cannot be interrupted, and takes seconds at this size.
STATES = Limit(1_000, "states for a security index", "reduce the model first")

#: Beyond this many states, the rational polynomial of the zeros takes too many primes.
EXACT_STATES = 100

#: The share of the time after which the open channels are given upper bounds, before the proof goes on.
PROOF_SHARE = 0.7


def security_index(
    sys: ct.StateSpace,
    *,
    protected: str | Iterable[str] = (),
    region: Any = None,
    perfect: bool = False,
    time_limit: float | None = 60,
    progress: bool = True,
) -> SecurityIndex:
    """Find the fewest actuators and sensors that an attacker must hold to move the state unseen.

    The channels are the inputs and the outputs. An attack is a point s and a vector ``(x, u)`` with
    ``(A - s I) x + B u = 0``, where x is not 0. It uses the inputs at which u is not 0, and the outputs
    at which ``C x + D u`` is not 0, since it must forge those. It has to use at least one channel.

    Parameters
    ----------
    sys : StateSpace
        The plant, in continuous or discrete time. Each input and output needs a label of its own.
    protected : str or list of str, optional
        The labels of the channels that no attack may use.
    region : optional
        Where s may lie, as in `opacity_distance`. With ``"unstable"`` only the attacks that never die out count.
    perfect : bool, optional
        Count only the attacks that exist at every s. These can start from rest, so they are unseen even by a
        monitor that knows the initial state. The region then only chooses the s of the attack that is returned.
    time_limit : float or None, optional
        In seconds. When it is reached, the result has the bounds found so far.
    progress : bool, optional
        Whether a long run shows a progress bar, in a terminal or a notebook.

    Returns
    -------
    SecurityIndex
        With the `index`, its `lower_bound`, the index `by_channel`, and an `attack` that reaches the index.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument has the wrong type.
    ValueError
        If a label is unknown or names two channels, or the region is empty. Also beyond the size limits:
        200 channels and 1,000 states.

    Warns
    -----
    OpacityWarning
        If time runs out, or the answer rests on entries that may be rounding noise.

    See Also
    --------
    opacity_distance : How far the plant is from allowing an attack through given channels.

    Notes
    -----
    Short decimals and simple fractions mean just what they say, and up to 100 states exact arithmetic
    then decides. Otherwise an attack counts if it holds to the rounding of each entry, as for `is_opaque`.

    The problem is NP-hard. Small indices come first, so `index` is settled long before the last channel is.

    Examples
    --------
    A cart can be somewhere else than is believed if its position sensor is forged. Pushing it takes all three channels.

    >>> import control as ct
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 1]], 0, inputs="force", outputs=["position", "speed"])
    >>> result = cart.security_index()
    >>> result.index, result.attack.sensors
    (1, ['position'])
    >>> result.by_channel
    {'force': 3, 'position': 1, 'speed': 3}
    >>> cart.security_index(protected="position").index
    inf
    """
    plant = Plant.of(sys)
    CHANNELS.check(plant.inputs.size + plant.outputs.size)
    STATES.check(plant.n)
    check_switch(perfect, "perfect")
    check_switch(progress, "progress")
    labels = _labels(plant)
    guarded = _protected(protected, labels)
    area = parse_region(region, plant.dt, plant.block("A") if plant.n else np.zeros((1, 1)))

    free = frozenset(channel for channel, label in enumerate(labels) if label not in guarded)
    findings = _Findings(plant, free)
    with running_clock(time_limit, progress) as clock, blas_threads(sys), until(clock):
        findings.gather(area, bool(perfect), clock)

    result = SecurityIndex(
        by_channel={label: findings.upper.get(channel, inf) for channel, label in enumerate(labels)},
        lower_by_channel={label: findings.lower.get(channel, inf) for channel, label in enumerate(labels)},
        attack=findings.attack,
        protected=[label for label in labels if label in guarded],
        exact=not isinstance(findings.attacks, RoundedAttacks),
        _name=plant.name,
        _counted=_counted(region, area, bool(perfect)),
    )
    for text in _warnings(result, findings):
        warnings.warn(text, OpacityWarning, stacklevel=2)
    return result


class _Findings:
    """The bounds for each free channel and the smallest attack, which hold whenever the work is interrupted."""

    def __init__(self, plant: Plant, free: Held) -> None:
        self._plant = plant
        self._free = free
        self.lower: dict[int, float] = dict.fromkeys(free, 1 if plant.n else inf)
        self.upper: dict[int, float] = dict.fromkeys(free, inf)
        self.attack: Attack | None = None
        self.attacks: TypedAttacks | RoundedAttacks | None = None

    def gather(self, region: Region, perfect: bool, clock: Clock) -> None:
        """Close the bounds as far as time allows."""
        plant = self._plant
        if not (plant.n and self._free):
            return
        targets = Targets.of(region, perfect, plant.block("A"), discrete=bool(plant.dt))
        attacks = self.attacks = _attacks_on(plant, targets)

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


def _labels(plant: Plant) -> list[str]:
    """Return the labels of the channels, by which the result names them."""
    cure = "give each input and output a label of its own, as with sys.update_names(inputs=[...], outputs=[...])"
    for signals in (plant.inputs, plant.outputs):
        if signals.repeated:
            known = listed([repr(label) for label in signals.positions])
            raise ValueError(f"one of the {signals.kind} labels {known} names two {signals.kind}s; {cure}")
    labels = plant.inputs.labels + plant.outputs.labels
    for label, count in Counter(labels).items():
        if count > 1:
            raise ValueError(f"the label {label!r} names both an input and an output; {cure}")
    return labels


def _protected(protected: Any, labels: list[str]) -> set[str]:
    """Check the user's labels."""
    if protected is None:
        return set()
    named = list(protected) if isinstance(protected, Iterable) and not isinstance(protected, str) else [protected]
    for label in named:
        if not isinstance(label, str):
            raise TypeError(f"protected takes labels, not {label!r}: a number would not tell an input from an output")
        if label not in labels:
            known = listed([repr(other) for other in labels], most=12) or "none"
            raise ValueError(f"protected: unknown label {str(label)!r}; the inputs and outputs are {known}")
    return set(named)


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


def _counted(region: Any, area: Region, perfect: bool) -> str:
    """Return in words which attacks count."""
    if perfect:
        return "perfect attacks, which exist at every s"
    if area == Region():
        return "attacks at any s"
    return f"attacks in the region {region!r}"


def _warnings(result: SecurityIndex, findings: _Findings) -> list[str]:
    """Return what needs a second look."""
    texts = []
    if result._unsettled:
        texts.append(
            f"The time limit was reached. The security index is {bounds_in_words(result.index, result.lower_bound)}, "
            f"and by_channel holds only upper bounds for {listed(result._unsettled)}. Raise time_limit to close them."
        )
    if isinstance(findings.attacks, RoundedAttacks) and findings.attacks.doubtful:
        texts.append(
            "This index holds only to rounding: it rests on zeros that could be confirmed neither exactly nor to the "
            "rounding of each entry. Set entries that are mere noise to exactly 0."
        )
    if result.index < inf and result.attack is None:
        texts.append(
            f"An attack on {result.index:g} channels exists, but rounding errors swamp its signals, so attack is None. "
            "A better scaled realization may show it."
        )
    return texts

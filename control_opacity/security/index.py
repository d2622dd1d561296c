"""The fewest channels that an unseen attack needs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import Any

import control as ct
import numpy as np

from .._typing import Array
from ..linalg.noise import Suspects
from ..plant import Plant
from ..problem.checks import check_switch
from ..problem.region import Region
from ..problem.region_forms import parse_region
from ..runtime.blas_threads import blas_threads
from ..runtime.clock import Clock, until
from ..runtime.limits import Limit
from ..runtime.progress import running_clock
from ..text.report import listed
from ..text.rounding import with_entries
from ..warning import warn
from .channels import NONE, Held
from .findings import Findings
from .result import SecurityIndex, bounds_in_words

#: The number of sets to examine can grow exponentially, and each takes an elimination of this size.
CHANNELS = Limit(200, "channels (inputs and outputs)", "keep those that matter, as in sys[outputs, inputs]")

#: One eigenvalue problem or characteristic polynomial cannot be interrupted, and takes over a second at this size.
STATES = Limit(500, "states for a security index", "reduce the model first")

TAKEN_AS_MEANT = (
    "The indices rest on entries that may be rounding noise, and may be others without them. They were taken as "
    "meant. If they stand for 0, set them to exactly 0."
)

TAKEN_FOR_NOISE = (
    "Some entries were taken for rounding noise, and the indices may be others with them. If they are meant, round "
    "them to a few digits."
)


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
        200 channels and 500 states.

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
    with running_clock(time_limit, progress, _progress_in_words) as clock, blas_threads(sys):
        findings, doubt = _meant(plant, free, area, bool(perfect), clock)

    result = SecurityIndex(
        by_channel={label: findings.upper.get(channel, inf) for channel, label in enumerate(labels)},
        lower_by_channel={label: findings.lower.get(channel, inf) for channel, label in enumerate(labels)},
        attack=findings.attack,
        protected=[label for label in labels if label in guarded],
        exact=findings.exact,
        _name=plant.name,
        _counted=_counted(region, area, bool(perfect)),
    )
    if result._unsettled:
        warn(
            f"The time limit was reached. The security index is {bounds_in_words(result.index, result.lower_bound)}, "
            f"and by_channel holds only upper bounds for {listed(result._unsettled)}. Raise time_limit to close them."
        )
    if doubt:
        warn(doubt)
    return result


def _meant(plant: Plant, free: Held, region: Region, perfect: bool, clock: Clock) -> tuple[Findings, str]:
    """Return the findings for the plant that the user means, and a warning about rounding or ""."""
    if not (plant.n and free):
        return Findings(plant, NONE), ""
    suspects = Suspects.of(plant.S, plant.n)

    def gathered(zeroed: Array) -> Findings:
        reading = Findings(replace(plant, S=np.where(zeroed, 0.0, plant.S)), free)
        with until(clock):
            reading.gather(region, perfect, clock)
        return reading

    findings = gathered(suspects.noise)
    doubt = findings.doubt
    if not doubt and suspects.undecided.any() and not findings.agrees_with(gathered(suspects.all)):
        doubt = TAKEN_AS_MEANT
    if not doubt and suspects.noise.any() and not findings.agrees_with(gathered(np.zeros_like(suspects.noise))):
        doubt = TAKEN_FOR_NOISE
    return findings, with_entries(doubt, plant, suspects.all)


def _progress_in_words(upper: float, lower: float) -> str:
    if lower == upper:
        return f"security index {upper:g}, settling the other channels"
    return f"security index {bounds_in_words(upper, lower)}"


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


def _counted(region: Any, area: Region, perfect: bool) -> str:
    """Return in words which attacks count."""
    if perfect:
        return "perfect attacks, which exist at every s"
    if area == Region():
        return "attacks at any s"
    return f"attacks in the region {region!r}"

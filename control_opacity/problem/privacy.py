"""The eavesdropper on a running plant and what is demanded against it, read from the user's arguments.

A signal is a position among the states and then the inputs.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ..plant import Plant, Signals
from .entries import LABELS_SHOWN
from .run_checks import one_for_each, time_base
from .stability import is_stable


@dataclass(frozen=True, eq=False)
class Listener:
    """The standard deviations of each output's noise and of each input, and in continuous time the sampling step."""

    noise: Array
    input_std: Array
    step: float | None

    @property
    def discrete(self) -> bool:
        """Whether the plant is in discrete time."""
        return self.step is None


@dataclass(frozen=True)
class Demands:
    """The least hidden share and the largest error by signal, and how many times slower the plant may become."""

    hide: dict[int, float]
    max_error: dict[int, float] = field(default_factory=dict)
    slowdown: float = np.inf


def parse_noise(noise: ArrayLike, plant: Plant) -> Array:
    """Return a positive standard deviation for each output."""
    sensors = one_for_each(noise, "noise", plant.outputs)
    least = sensors.min(initial=np.inf)
    if least <= 0:
        raise ValueError(f"noise must be positive, not {least:g}; recoverable_states tells what exact outputs reveal")
    return sensors


def parse_deviations(value: ArrayLike, name: str, signals: Signals) -> Array:
    """Return a standard deviation for each of these signals."""
    deviations = one_for_each(value, name, signals)
    if (deviations < 0).any():
        raise ValueError(f"{name} is a standard deviation, and must be at least 0, not {deviations.min():g}")
    return deviations


def parse_listener(plant: Plant, noise: ArrayLike, input_std: ArrayLike, step: Any) -> Listener:
    """Check these arguments of `exposure`, and that the plant has a steady state."""
    if not plant.n:
        raise ValueError("the system has no states, so there is nothing to estimate; pass a dynamic StateSpace")
    listener = Listener(
        parse_noise(noise, plant),
        parse_deviations(input_std, "input_std", plant.inputs),
        _parse_step(step, time_base(plant.dt)),
    )
    _check_stable(plant.block("A"), listener.discrete)
    return listener


def _parse_step(step: Any, dt: float | bool) -> float | None:
    if dt:
        if step is not None:
            raise ValueError(f"step is for continuous time, but sys is already sampled (dt={dt}); leave step out")
        return None
    if step is None:
        raise ValueError("sys is in continuous time, so pass step, the time between the eavesdropper's samples")
    if not 0 < _real(step, "step") < np.inf:
        raise ValueError(f"step is the time between samples, and must be positive and finite, not {step}")
    return float(step)


def _check_stable(A: Array, discrete: bool) -> None:
    poles = np.linalg.eigvals(A)
    if is_stable(A, discrete, poles):
        return
    pole = complex(poles[np.argmax(abs(poles) if discrete else poles.real)])
    shown = f"{pole:.6g}" if pole.imag else f"{pole.real:.6g}"
    raise ValueError(
        f"the plant must be stable to have a steady state, but its pole at {shown} does not decay, or too slowly to "
        "tell from rounding; close its control loop first, or use eavesdropper_response for a finite record"
    )


def parse_demands(
    plant: Plant, listener: Listener, hide: Any, max_error: Any = None, slowdown: Any = np.inf
) -> Demands:
    """Check these arguments of `privacy_distance`."""
    shares = _by_signal(hide, "hide", plant, upper=1.0, meaning="a share strictly between 0 and 1")
    if not shares:
        raise ValueError("hide names no secret; pass a share for a state or an input, as in hide={'bedroom': 0.8}")
    if not listener.input_std.any():
        raise ValueError(
            "the eavesdropper knows every input, so nothing can stay hidden; give one an input_std above 0"
        )
    for signal in shares:
        if signal >= plant.n and not listener.input_std[signal - plant.n]:
            label = plant.inputs.labels[signal - plant.n]
            raise ValueError(f"hide names the input {label!r}, which the eavesdropper knows: its input_std is 0")
    errors = {}
    if max_error is not None:
        errors = _by_signal(max_error, "max_error", plant, upper=np.inf, meaning="positive and finite")
    if not _real(slowdown, "slowdown") >= 1:
        raise ValueError(f"slowdown is how many times slower the plant may become: at least 1, not {slowdown}")
    return Demands(shares, errors, float(slowdown))


def parse_keep(keep: Any, plant: Plant) -> list[int]:
    """Return the signals that one label, or several, name."""
    if isinstance(keep, Mapping):
        raise TypeError("keep takes a list of labels, and no shares: the largest hidden share among them is made least")
    if isinstance(keep, str) or not isinstance(keep, Iterable):
        keep = [keep]
    signals = [signal_position(name, plant.states, plant.inputs) for name in keep]
    if not signals:
        raise ValueError("keep names no signal; pass the states or inputs that must stay visible")
    return list(dict.fromkeys(signals))


def signal_position(name: Any, states: Signals, inputs: Signals) -> int:
    """Return the position, among the states and then the inputs, that a label or an index names."""
    count = states.size + inputs.size
    if isinstance(name, Integral) and not isinstance(name, bool):
        if not -count <= int(name) < count:
            raise ValueError(f"index {name} is out of range for {count} states and inputs; indices count from 0")
        return int(name) % count
    if not isinstance(name, str):
        raise TypeError(f"{name!r} names no state or input; pass a label, or an index into the states and then inputs")

    by_index = "pass an index into the states and then the inputs, or relabel the system"
    if name in states.positions and name in inputs.positions:
        raise ValueError(f"the label {name!r} is ambiguous: it names both a state and an input; {by_index}")
    for signals, offset in ((states, 0), (inputs, states.size)):
        if name not in signals.positions:
            continue
        if signals.repeated:
            raise ValueError(
                f"the label {name!r} may be ambiguous: the system repeats a {signals.kind} label; {by_index}"
            )
        return offset + signals.positions[name]
    labels = [*states.positions, *inputs.positions]
    known = ", ".join(map(repr, labels[:LABELS_SHOWN]))
    if len(labels) > LABELS_SHOWN:
        known += ", ..."
    raise ValueError(f"unknown label {name!r}; the states and inputs are [{known}]")


def _by_signal(given: Any, argument: str, plant: Plant, upper: float, meaning: str) -> dict[int, float]:
    """Read a dict from labels to numbers that lie strictly between 0 and `upper`."""
    if not isinstance(given, Mapping):
        raise TypeError(f"{argument} must be a dict from the labels of states or inputs to numbers, not {given!r}")
    values = {}
    for name, value in given.items():
        signal = signal_position(name, plant.states, plant.inputs)
        if signal in values:
            raise ValueError(f"{argument} names the signal {name!r} twice")
        if not 0 < _real(value, f"{argument}[{name!r}]") < upper:
            raise ValueError(f"{argument}[{name!r}] must be {meaning}, not {value}")
        values[signal] = float(value)
    return values


def _real(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    return float(value)

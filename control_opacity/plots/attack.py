"""An attack: the true states and outputs beside those that the monitor believes in, and the attacker's signals."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from .._typing import Array
from .masking import DECOY, SECRET, Panel, given_name, plot_panels


def plot_attack(
    nominal: ct.TimeResponseData,
    attacked: ct.TimeResponseData,
    injected: Array,
    forged: Array,
    dt: float | bool,
    output_gain: float,
    ax: Any = None,
) -> ct.ControlPlot:
    """Draw an attack; see `AttackResponse.plot`. `output_gain` is the size of the outputs for a state of size 1."""
    output_labels = nominal.output_labels or []
    states = Panel(
        name="States",
        title="as believed (solid) and as they are (dashed)",
        labels=nominal.state_labels,
        curves=[(nominal.x, SECRET), (attacked.x, DECOY)],
        ranking=attacked.x - nominal.x,
        terms=0.0,
    )
    outputs = Panel(
        name="Outputs",
        title="as reported (solid) and as they are (dashed)",
        labels=output_labels,
        curves=[(attacked.y + forged, SECRET), (attacked.y, DECOY)],
        ranking=forged,
        terms=output_gain * float(abs(attacked.x).max()),
    )
    added = np.vstack([injected, forged])
    used = np.flatnonzero(added.any(axis=1))
    channels = [*(nominal.input_labels or []), *output_labels]
    attack = Panel(
        name="Attack",
        title="what is added to the inputs and the readings",
        labels=[channels[channel] for channel in used],
        curves=[(added[used], {})],
        ranking=added[used],
        terms=0.0,
    )
    name = given_name(nominal.sysname)
    title = f"An unseen attack on {name}" if name else "An unseen attack"
    return plot_panels(title, [states, outputs, attack], nominal.t, dt, ax)

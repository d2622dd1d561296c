"""An attack: the true states and outputs beside those that the monitor believes in, and the attacker's signals."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._typing import Array
from .axes import BESIDE, checked_axes, control_style, literal_legend, new_axes
from .masking import DECOY, FIGURE_SIZE, FLAT, MOST_SIGNALS, SECRET


def plot_attack(
    nominal: ct.TimeResponseData,
    attacked: ct.TimeResponseData,
    injected: Array,
    forged: Array,
    dt: float | bool,
    ax: Any = None,
) -> ct.ControlPlot:
    """Draw an attack; see `AttackResponse.plot`."""
    output_labels = nominal.output_labels or []
    added = np.vstack([injected, forged])
    used = np.flatnonzero(added.any(axis=1))
    channels = [*(nominal.input_labels or []), *output_labels]
    steps = {"drawstyle": "steps-post" if dt else "default"}
    with control_style():
        if ax is None:
            ax = new_axes(FIGURE_SIZE, 3, title=f"An unseen attack on {nominal.sysname}", sharex=True)
        axes = checked_axes(ax, 3, "three matplotlib axes, as from plt.subplots(3)")
        lines = np.empty((3, 1), object)
        lines[0, 0] = _panel(
            axes[0],
            ("States", "as believed (solid) and as they are (dashed)"),
            nominal.state_labels,
            nominal.t,
            [(nominal.x, SECRET | steps), (attacked.x, DECOY | steps)],
            changes=attacked.x - nominal.x,
        )
        lines[1, 0] = _panel(
            axes[1],
            ("Outputs", "as reported (solid) and as they are (dashed)"),
            output_labels,
            nominal.t,
            [(attacked.y + forged, SECRET | steps), (attacked.y, DECOY | steps)],
            changes=forged,
        )
        lines[2, 0] = _panel(
            axes[2],
            ("Attack", "what is added to the inputs and the readings"),
            [channels[channel] for channel in used],
            nominal.t,
            [(added[used], steps)],
            changes=added[used],
        )
        # Outputs that stay at rest but for rounding are shown flat.
        low, high = axes[1].get_ylim()
        size = abs(attacked.x).max()
        if not forged.any() and high - low < FLAT * size:
            axes[1].set_ylim(low - size, high + size)
        axes[-1].set_xlabel("Time")
    legends = np.array([[panel.get_legend()] for panel in axes])
    return ct.ControlPlot(lines, axes[:, None], legend=legends)


def _panel(
    ax: Axes, title: tuple[str, str], labels: list[str], time: Array, curves: list[tuple[Array, Any]], changes: Array
) -> list[Line2D]:
    """Draw the signals that change most from each array in its own style, with one colour for each signal."""
    name, legend = title
    shown = np.sort(np.argsort(-abs(changes).max(axis=1), kind="stable")[:MOST_SIGNALS])
    part = f" ({len(shown)} of {len(labels)})" if len(shown) < len(labels) else ""
    ax.set(title=f"{name}{part}: {legend if labels else 'none'}", ylabel=name)
    if labels:
        handles = [Line2D([], [], color=f"C{place}") for place in range(len(shown))]
        literal_legend(ax, handles, [labels[index] for index in shown], **BESIDE)
    return [
        ax.plot(time, signals[index], color=f"C{place}", **style)[0]
        for signals, style in curves
        for place, index in enumerate(shown)
    ]

"""The eavesdropper's error in each state, beside what it would be without any outputs."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from .._typing import Array
from .axes import BESIDE, checked_axes, control_style, literal_legend, new_axes, note_style

#: As many panels as one figure shows legibly.
MOST_STATES = 6

#: A panel spans at least this ratio, so that a constant error shows no rounding noise.
NARROWEST = 10.0

#: One that spans less than this has too few powers of ten to be read by them alone.
FEW_DECADES = 100.0

#: A curve that gets further than this ratio from its start runs away, and is followed only as far as the second.
RUNAWAY = 1e8
FOLLOWED = 1e3

WIDTH = 7.5
PANEL_HEIGHT = 1.5
MARGINS = 1.2

#: The errors bear this mark, by which a later plot into the same axes finds them.
ERROR = "eavesdropper error"

#: The prior is a pale band, on which an error that equals it stays visible.
PRIOR: dict[str, Any] = {"linewidth": 4, "alpha": 0.3}


def plot_eavesdropper(
    time: Array, error: Array, prior: Array, names: list[str], states: int, label: str, ax: Any = None
) -> ct.ControlPlot:
    """Draw the rows that belong to these names, out of so many states; see `EavesdropperResponse.plot`."""
    count = len(names)
    with control_style():
        if ax is None:
            part = f" ({count} of {states} states)" if count < states else ""
            size = WIDTH, MARGINS + PANEL_HEIGHT * count
            ax = new_axes(size, count, title=f"Standard deviation of the eavesdropper's error{part}", sharex=True)
        wanted = f"one matplotlib axes, or one for each of the {count} states shown, as from plt.subplots({count})"
        axes = checked_axes(ax, 1 if np.size(ax) == 1 else count, wanted)
        lines = np.empty((len(axes), 1), object)
        legends = np.empty((len(axes), 1), object)
        for row, (panel, shown) in enumerate(zip(axes, np.array_split(np.arange(count), len(axes)))):
            alone = len(shown) == 1
            lines[row, 0] = []
            for state in shown:
                text = label if alone else f"{label}: {names[state]}"
                lines[row, 0] += _draw(panel, time, error[state], prior[state], text)
            panel.set_ylabel(names[row] if alone else "Standard deviation", parse_math=False)
        errors = _errors(axes[0])
        handles = [*errors, Line2D([], [], color="0.3", **PRIOR)]
        labels = [*(line.get_label() for line in errors), "without outputs"]
        legends[0, 0] = literal_legend(axes[0], handles, labels, **BESIDE)
        axes[-1].set_xlabel("Time")
    return ct.ControlPlot(lines, axes[:, None], legend=legends)


def _errors(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line.get_gid() == ERROR]


def _draw(ax: Axes, time: Array, error: Array, prior: Array, label: str) -> list[Line2D]:
    """Draw one state in the next colour, and widen the view to hold it."""
    color = f"C{len(_errors(ax))}"
    lines = [Line2D(time, error, color=color, label=label, gid=ERROR), Line2D(time, prior, color=color, **PRIOR)]
    for line in lines:
        ax.add_artist(line)  # which, unlike plot, leaves the limits alone
    ax.update_datalim(list(zip(time[[0, -1]], _span(error, prior))))
    ax.set_yscale("log", nonpositive="mask")
    ax.yaxis.set_minor_formatter("")
    ax.autoscale_view()
    bottom, top = ax.get_ylim()
    if top < FEW_DECADES * bottom:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
    if not error.any():
        ax.text(0.5, 0.5, "known exactly", color=color, transform=ax.transAxes, ha="center", **note_style())
    return lines


def _span(error: Array, prior: Array) -> tuple[float, float]:
    """Return the least and the greatest value to show."""
    ends = [end for curve in (error, prior) for end in _ends(curve[curve > 0])] or [1.0]
    low = min(ends)
    high = max(ends)
    room = max(NARROWEST * low / high, 1) ** 0.5
    return low / room, high * room


def _ends(values: Array) -> list[float]:
    if not len(values) or values[0] == np.inf:
        return []
    start = float(values[0])
    low = float(values.min())
    high = float(values.max())
    return [low if low > start / RUNAWAY else start / FOLLOWED, high if high < start * RUNAWAY else start * FOLLOWED]

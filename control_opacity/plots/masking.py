"""Two runs of an opaque system: the states apart, the outputs together, and the input that does it."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._typing import Array
from .axes import BESIDE, checked_axes, control_style, literal_legend, new_axes

#: As many signals as one panel can show legibly.
MOST_SIGNALS = 6

#: Signals that vary by less than this share of the terms they are made of vary by rounding alone.
FLAT = 1e-10

FIGURE_SIZE = (7.5, 7)

#: The decoy's thin dashes stay visible on top of the secret run's pale band.
SECRET = {"linewidth": 4, "alpha": 0.35}
DECOY = {"linewidth": 1.4, "linestyle": "--"}


class Runs(NamedTuple):
    """What is drawn of a `MaskingResponse`.

    Attributes
    ----------
    gains : pair of float
        The sizes of the outputs and of the inputs that go with a state of size 1.
    seen : ndarray of bool
        The outputs that the observer gets.
    is_sample : bool
        Whether a sample run was added to both runs.
    """

    secret: ct.TimeResponseData
    decoy: ct.TimeResponseData
    masking_input: Array
    dt: float | bool
    gains: tuple[float, float]
    seen: Array
    is_sample: bool


class Panel(NamedTuple):
    """Signals in rows: the curves with their styles, and the values by whose size the rows to show are chosen."""

    name: str
    title: str
    labels: list[str]
    curves: list[tuple[Array, Any]]
    ranking: Array
    terms: float  # the size of the terms that the curves are sums of


def plot_masking(runs: Runs, ax: Any = None) -> ct.ControlPlot:
    """Draw two runs; see `MaskingResponse.plot`."""
    name = given_name(runs.secret.sysname)
    title = f"Two runs of {name} with the same outputs" if name else "Two runs with the same outputs"
    return plot_panels(title, _panels(runs), runs.secret.t, runs.dt, ax)


def plot_panels(title: str, panels: list[Panel], time: Array, dt: float | bool, ax: Any) -> ct.ControlPlot:
    """Draw three panels of signals over time, on the user's axes or in a new figure with this title."""
    with control_style():
        if ax is None:
            ax = new_axes(FIGURE_SIZE, 3, title=title, sharex=True)
        axes = checked_axes(ax, 3, "three matplotlib axes, as from plt.subplots(3)")
        lines = np.empty((3, 1), object)
        legends = np.empty((3, 1), object)
        for row, panel in enumerate(panels):
            count = len(panel.ranking)
            shown = np.sort(np.argsort(-abs(panel.ranking).max(axis=1), kind="stable")[:MOST_SIGNALS])
            lines[row, 0] = _draw(axes[row], time, dt, panel.curves, shown)
            part = f" ({len(shown)} of {count})" if len(shown) < count else ""
            axes[row].set(title=f"{panel.name}{part}: {panel.title if count else 'none'}", ylabel=panel.name)
            if count:
                _hide_rounding(axes[row], panel.terms)
                handles = [Line2D([], [], color=line.get_color()) for line in lines[row, 0][-len(shown) :]]
                labels = [panel.labels[index] for index in shown]
                legends[row, 0] = literal_legend(axes[row], handles, labels, **BESIDE)
        axes[-1].set_xlabel("Time")
    return ct.ControlPlot(lines, axes[:, None], legend=legends)


def given_name(system_name: str) -> str:
    """Return the name that the user gave a plant, or "" if python-control made it up."""
    name = system_name.partition("$")[0]  # python-control appends its own notes after a dollar sign
    return "" if re.fullmatch(r"sys\[\d*\]", name) else name


def _panels(runs: Runs) -> list[Panel]:
    secret = runs.secret
    decoy = runs.decoy
    output_gain, input_gain = runs.gains
    apart = decoy.x - secret.x
    states = Panel(
        name="States",
        title=f"{'a sample' if runs.is_sample else 'the secret'} run (solid) and its decoy (dashed)",
        labels=secret.state_labels,
        curves=[(secret.x, SECRET), (decoy.x, DECOY)],
        ranking=apart,
        terms=0.0,
    )
    gap = abs(decoy.y - secret.y)[runs.seen].max(initial=0)
    outputs = Panel(
        name="Outputs" if runs.seen.all() else "Seen outputs",
        title=f"what the eavesdropper gets; the runs differ by {gap:.1g}",
        labels=[label for label, is_seen in zip(secret.output_labels or (), runs.seen) if is_seen],
        curves=[(secret.y[runs.seen], SECRET), (decoy.y[runs.seen], DECOY)],
        ranking=secret.y[runs.seen],
        terms=output_gain * float(max(abs(secret.x).max(), abs(decoy.x).max())),
    )
    masking = Panel(
        name="Masking input",
        title="what the decoy adds to the input",
        labels=secret.input_labels,
        curves=[(runs.masking_input, {})],
        ranking=runs.masking_input,
        terms=input_gain * float(abs(apart).max()),
    )
    return [states, outputs, masking]


def _draw(ax: Axes, time: Array, dt: float | bool, curves: list[tuple[Array, Any]], shown: Array) -> list[Line2D]:
    """Draw these rows of each array in its own style, with one colour for each row."""
    steps = "steps-post" if dt else "default"
    return [
        ax.plot(time, signals[index], color=f"C{place}", drawstyle=steps, **style)[0]
        for signals, style in curves
        for place, index in enumerate(shown)
    ]


def _hide_rounding(ax: Axes, terms: float) -> None:
    """Give a panel whose curves are constant but for rounding the height of the terms that they are made of."""
    low, high = ax.dataLim.intervaly
    size = max(terms, abs(low), abs(high))
    if high - low < FLAT * size:
        ax.set_ylim(low - size, high + size)

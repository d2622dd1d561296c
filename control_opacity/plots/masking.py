"""Two runs of an opaque system: the states apart, the outputs together, and the input that does it."""

from __future__ import annotations

from typing import Any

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


def plot_masking(
    secret: ct.TimeResponseData,
    decoy: ct.TimeResponseData,
    masking: Array,
    dt: float | bool,
    gains: tuple[float, float],
    ax: Any = None,
) -> ct.ControlPlot:
    """Draw two runs; see `MaskingResponse.plot`. `gains` are the sizes of the outputs and inputs for a unit state."""
    gap, apart = abs(decoy.y - secret.y).max(initial=0), decoy.x - secret.x
    panels = (
        ("States", "the secret run (solid) and the decoy (dashed)", secret.state_labels, apart),
        ("Outputs", f"what the eavesdropper sees; the runs differ by {gap:.1g}", secret.output_labels, secret.y),
        ("Masking input", "the decoy's input less the secret run's", secret.input_labels, masking),
    )
    curves: tuple[list[tuple[Array, Any]], ...]
    curves = [(secret.x, SECRET), (decoy.x, DECOY)], [(secret.y, SECRET), (decoy.y, DECOY)], [(masking, {})]
    terms = 0.0, gains[0] * float(max(abs(secret.x).max(), abs(decoy.x).max())), gains[1] * float(abs(apart).max())
    with control_style():
        if ax is None:
            ax = new_axes(FIGURE_SIZE, 3, title=f"Two runs of {secret.sysname} with the same outputs", sharex=True)
        axes = checked_axes(ax, 3, "three matplotlib axes, as from plt.subplots(3)")
        lines, legends = np.empty((3, 1), object), np.empty((3, 1), object)
        for row, (panel, (name, title, labels, sizes)) in enumerate(zip(axes, panels)):
            shown = np.sort(np.argsort(-abs(sizes).max(axis=1), kind="stable")[:MOST_SIGNALS])
            lines[row, 0] = _draw(panel, secret.t, dt, curves[row], shown)
            part = f" ({len(shown)} of {len(sizes)})" if len(shown) < len(sizes) else ""
            panel.set(title=f"{name}{part}: {title if len(shown) else 'none'}", ylabel=name)
            if len(shown):
                _hide_rounding(panel, terms[row])
                handles = [Line2D([], [], color=line.get_color()) for line in lines[row, 0][-len(shown) :]]
                legends[row, 0] = literal_legend(panel, handles, [labels[index] for index in shown], **BESIDE)
        axes[-1].set_xlabel("Time")
    return ct.ControlPlot(lines, axes[:, None], legend=legends)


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

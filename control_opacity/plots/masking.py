"""Two runs of an opaque system: the states apart, the outputs together, and the input that does it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._typing import Array
from .axes import checked_axes

if TYPE_CHECKING:
    from ..explore.masking import MaskingResponse

#: As many signals as one panel can show legibly.
MOST_SIGNALS = 6

FIGURE_SIZE = (7.5, 7)

#: The decoy's thin dashes stay visible on top of the secret run's pale band.
SECRET = {"linewidth": 4, "alpha": 0.35}
DECOY = {"linewidth": 1.4, "linestyle": "--"}


def plot_masking(response: MaskingResponse, ax: Any = None) -> ct.ControlPlot:
    """Draw a masking response; see `MaskingResponse.plot`."""
    secret, decoy, masking = response.secret, response.decoy, response.masking_input
    gap = abs(decoy.y - secret.y).max(initial=0)
    panels = (
        ("States", "the secret run (solid) and the decoy (dashed)", secret.state_labels, decoy.x - secret.x),
        ("Outputs", f"what the eavesdropper sees; the runs differ by {gap:.1g}", secret.output_labels, secret.y),
        ("Masking input", "the decoy's input less the secret run's", secret.input_labels, masking),
    )
    curves: tuple[list[tuple[Array, Any]], ...]
    curves = [(secret.x, SECRET), (decoy.x, DECOY)], [(secret.y, SECRET), (decoy.y, DECOY)], [(masking, {})]
    with plt.rc_context(ct.rcParams):
        if ax is None:
            figure, ax = plt.subplots(3, sharex=True, figsize=FIGURE_SIZE, layout="constrained")
            figure.suptitle(f"Two runs of {secret.sysname} with the same outputs", parse_math=False)
        axes = checked_axes(ax, 3, "three matplotlib axes, as from plt.subplots(3)")
        lines, legends = np.empty((3, 1), object), np.empty((3, 1), object)
        for row, (panel, (name, title, labels, sizes)) in enumerate(zip(axes, panels)):
            shown = np.sort(np.argsort(-abs(sizes).max(axis=1), kind="stable")[:MOST_SIGNALS])
            lines[row, 0] = _draw(panel, response, curves[row], shown)
            part = f" ({len(shown)} of {len(sizes)})" if len(shown) < len(sizes) else ""
            panel.set(title=f"{name}{part}: {title if len(shown) else 'none'}", ylabel=name)
            if len(shown):
                legends[row, 0] = _legend(panel, lines[row, 0][-len(shown) :], [labels[index] for index in shown])
        axes[-1].set_xlabel("Time")
    return ct.ControlPlot(lines, axes[:, None], legend=legends)


def _draw(ax: Axes, response: MaskingResponse, curves: list[tuple[Array, Any]], shown: Array) -> list[Line2D]:
    """Draw these rows of each array in its own style, with one colour for each row."""
    steps = "steps-post" if response.dt else "default"
    return [
        ax.plot(response.secret.time, signals[index], color=f"C{place}", drawstyle=steps, **style)[0]
        for signals, style in curves
        for place, index in enumerate(shown)
    ]


def _legend(ax: Axes, lines: list[Line2D], labels: list[str]) -> Any:
    """Name the colours beside the panel."""
    handles = [Line2D([], [], color=line.get_color()) for line in lines]
    legend = ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    plt.setp(legend.get_texts(), parse_math=False)
    return legend

"""The security index of each channel, as bars."""

from __future__ import annotations

from math import inf
from typing import Any

import control as ct
import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .axes import BESIDE, checked_axes, control_style, literal_legend, new_axes, note_style

#: In inches: the width of the figure, and its height without any bar and for each.
WIDTH = 7.5
MARGIN = 1.6
ROW = 0.24

STYLES: dict[str, dict[str, Any]] = {
    "in the attack found": {"facecolor": "C3"},
    "other channels": {"facecolor": "C0"},
    "open when time ran out": {"facecolor": "none", "edgecolor": "0.5", "hatch": "///"},
}


def plot_indices(
    title: str,
    upper: dict[str, float],
    lower: dict[str, float],
    protected: list[str],
    attacked: list[str],
    ax: Any = None,
) -> ct.ControlPlot:
    """Draw the bounds of each channel; see `SecurityIndex.plot`."""
    finite = [bound for bound in [*upper.values(), *lower.values()] if bound < inf]
    edge = max(finite, default=0) + 1
    drawn = set()
    with control_style():
        if ax is None:
            ax = new_axes((WIDTH, MARGIN + ROW * len(upper)))
        (ax,) = checked_axes(ax, 1, "one matplotlib axes")
        for row, label in enumerate(upper):
            if lower[label] == inf:
                note = "protected" if label in protected else "no attack uses it"
                ax.text(0.01 * edge, row, note, verticalalignment="center", color="0.4", **note_style())
                continue
            kind = "in the attack found" if label in attacked else "other channels"
            ax.barh(row, lower[label], **STYLES[kind])
            drawn.add(kind)
            if lower[label] < upper[label]:
                gap = min(upper[label], edge) - lower[label]
                ax.barh(row, gap, left=lower[label], **STYLES["open when time ran out"])
                drawn.add("open when time ran out")
        ax.set_yticks(range(len(upper)), list(upper), parse_math=False)
        ax.set(
            xlim=(0, edge), ylim=(max(len(upper), 1) - 0.4, -0.6), xlabel="Fewest channels of an attack that uses it"
        )
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_title(title, parse_math=False)
        kinds = [kind for kind in STYLES if kind in drawn]
        legend = literal_legend(ax, [Patch(**STYLES[kind]) for kind in kinds], kinds, **BESIDE) if kinds else None
    lines = np.empty((1, 1), object)
    lines[0, 0] = []
    return ct.ControlPlot(lines, np.array([[ax]]), legend=np.array([[legend]]))

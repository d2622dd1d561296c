"""What all plots share, so that they behave like python-control's: the style, the figure, the axes and the legend."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.legend import Legend

from .._typing import Array

#: python-control draws into the current figure if that has as many axes as it needs. Hardly any plot needs this many.
UNLIKELY_AXES = 11

#: The place of a legend beside its panel.
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}


class _Layout(TightLayoutEngine):
    """The layout that python-control sets on the current figure. It would fail to replace a constrained one."""

    def execute(self, fig: Figure) -> None:
        """Lay out twice, because the first pass resizes the panels, and with them their ticks and colour bars."""
        super().execute(fig)
        super().execute(fig)


def control_style() -> AbstractContextManager[None]:
    """Apply python-control's settings for plots, as they stand now."""
    return plt.rc_context(ct.config.defaults["ctrlplot.rcParams"])


def note_style() -> dict[str, Any]:
    """Return the style of a small text inside a panel, which is shown as it is written."""
    return {"fontsize": plt.rcParams["legend.fontsize"], "parse_math": False}


def new_axes(size: tuple[float, float], rows: int = 1, columns: int = 1, title: str = "", **options: Any) -> Array:
    """Return the axes of a new figure, which the next python-control plot neither fails on nor draws over."""
    figure, axes = plt.subplots(rows, columns, squeeze=False, figsize=size, layout=_Layout(), **options)
    for _ in range(UNLIKELY_AXES - axes.size):
        figure.add_subplot(axes[0, 0].get_subplotspec(), visible=False)
    figure.sca(axes[-1, -1])
    if title:
        figure.suptitle(title.replace("$", r"\$"))  # parse_math=False would also hold for a title that the user sets
    return np.ravel(axes)


def checked_axes(ax: Any, count: int, wanted: str) -> Array:
    """Return `ax` as a flat array of so many axes, or raise a ValueError that says what is wanted."""
    axes = np.ravel(ax)
    if len(axes) != count or not all(isinstance(item, Axes) for item in axes):
        raise ValueError(f"ax must be {wanted}")
    return axes


def literal_legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[Any], **place: Any) -> Legend:
    """Add a legend that shows its labels as they are written."""
    legend = ax.legend(handles, [""] * len(handles), frameon=False, **place)  # matplotlib 3.8 drops those with a _
    for text, label in zip(legend.get_texts(), labels):
        text.set(text=label, parse_math=False)
    return legend

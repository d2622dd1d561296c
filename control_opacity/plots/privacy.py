"""Hidden shares as bars, and the trade-off between what a design hides and what it keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._typing import Array
from ..problem.change import Change
from .axes import checked_axes, control_style, literal_legend, new_axes
from .changes import draw_change, figure_height

#: As many signals as have room for their labels.
MOST_SIGNALS = 30

#: In inches: the width of a panel, the height of a signal's row, and the least height of a figure.
PANEL_WIDTH = 5.5
ROW_HEIGHT = 0.22
MARGINS = 2.0
LEAST_HEIGHT = 4.0

BEFORE = "0.7"
AFTER = "C0"

#: The place of a legend above its panel, where it covers no bar.
ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4, "columnspacing": 1}

SHARE = "hidden share (0: exposed, 1: not seen at all)"


class Shares(NamedTuple):
    """The hidden share of each signal, and the demands on some.

    Attributes
    ----------
    labels : sequence of str
    before : ndarray
    after : ndarray or None
    least, most : mapping
        By signal, the least and the largest share that is allowed.
    first : sequence of int
        Further signals that are shown, however many there are.
    """

    labels: Sequence[str]
    before: Array
    after: Array | None = None
    least: Mapping[int, float] = {}
    most: Mapping[int, float] = {}
    first: Sequence[int] = ()

    @property
    def shown(self) -> list[int]:
        """The signals that are drawn: those named, and then the least hidden of the ones that are not known."""
        by_share = np.lexsort([self.before, self.before == 0]).tolist()
        ranked = dict.fromkeys([*self.least, *self.most, *self.first, *by_share])
        return sorted(list(ranked)[:MOST_SIGNALS])

    @property
    def height(self) -> float:
        """That of a figure in which the labels are legible, in inches."""
        return max(MARGINS + ROW_HEIGHT * len(self.shown), LEAST_HEIGHT)


class TradeOff(NamedTuple):
    """The hidden shares of all signals: with every reading published, with the design, and with other designs."""

    labels: Sequence[str]
    hide: Mapping[int, float]
    keep: Sequence[int]
    before: Array
    after: Array
    others: Sequence[Array]
    by: str

    @property
    def asked(self) -> float:
        """Where the demand lies on the horizontal axis."""
        return max(self.hide.values()) if len(self.hide) == 1 else 1.0

    def point(self, hidden: Array) -> tuple[float, float]:
        """Return how well the worst secret is hidden, and how much the worst of the signals to keep is."""
        secrecy = min(hidden[signal] / share for signal, share in self.hide.items())
        return self.asked * secrecy, hidden[list(self.keep)].max()


def plot_exposure(title: str, shares: Shares, ax: Any = None) -> ct.ControlPlot:
    """Draw the bars alone; see `Exposure.plot`."""
    with control_style():
        axes = _panels(ax, 1, shares.height, title)
        return _control_plot(axes, [_draw_shares(axes[0], shares)])


def plot_privacy(title: str, change: Change | None, shares: Shares, ax: Any = None) -> ct.ControlPlot:
    """Draw a change beside the bars; see `PrivacyResult.plot`."""
    if change is None:
        return plot_exposure(title, shares, ax)
    with control_style():
        axes = _panels(ax, 2, max(shares.height, figure_height(change)), title)
        return _control_plot(axes, [draw_change(axes[0], change), _draw_shares(axes[1], shares)])


def plot_design(title: str, trade_off: TradeOff, shares: Shares, ax: Any = None) -> ct.ControlPlot:
    """Draw the trade-off beside the bars; see `OutputDesign.plot`."""
    with control_style():
        axes = _panels(ax, 2, shares.height, title)
        return _control_plot(axes, [_draw_trade_off(axes[0], trade_off), _draw_shares(axes[1], shares)])


def _panels(ax: Any, count: int, height: float, title: str) -> Array:
    if ax is None:
        return new_axes((PANEL_WIDTH * count, height), 1, count, title)
    return checked_axes(ax, count, "one matplotlib axes" if count == 1 else "two axes, as from plt.subplots(1, 2)")


def _control_plot(axes: Array, drawn: list[list[Line2D]]) -> ct.ControlPlot:
    lines = np.empty((1, len(axes)), object)
    legends = np.empty((1, len(axes)), object)
    for column, panel in enumerate(axes):
        lines[0, column] = drawn[column]
        legends[0, column] = panel.get_legend()
    return ct.ControlPlot(lines, axes[None, :], legend=legends)


def _draw_shares(ax: Axes, shares: Shares) -> list[Line2D]:
    """Draw a bar for each signal, or one before and one after, and return the marks of the demands."""
    shown = shares.shown
    rows = np.arange(len(shown))
    legend: dict[str, Any] = {}
    if shares.after is None:
        ax.barh(rows, shares.before[shown], 0.6, color=AFTER)
    else:
        legend["before"] = ax.barh(rows - 0.18, shares.before[shown], 0.36, color=BEFORE)
        legend["after"] = ax.barh(rows + 0.18, shares.after[shown], 0.36, color=AFTER)

    marks = []
    for name, demands, marker, color in (("at least", shares.least, ">", "C3"), ("at most", shares.most, "<", "C2")):
        marked = [signal for signal in shown if signal in demands]
        if marked:
            places = [shown.index(signal) for signal in marked]
            values = [min(demands[signal], 1) for signal in marked]
            marks += ax.plot(values, places, marker, color=color, markeredgecolor="black", clip_on=False)
            legend[name] = marks[-1]
    if legend:
        literal_legend(ax, list(legend.values()), list(legend), **ABOVE)

    ax.set_yticks(rows, [shares.labels[signal] for signal in shown], parse_math=False)
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6), xlabel=SHARE)
    if len(shown) < len(shares.labels):
        ax.set_ylabel(f"{len(shown)} of {len(shares.labels):,} states and inputs")
    return marks


def _draw_trade_off(ax: Axes, trade_off: TradeOff) -> list[Line2D]:
    """Draw the designs that no other one beats, and mark the chosen design and the plant as it is."""
    chosen = trade_off.point(trade_off.after)
    as_it_is = trade_off.point(trade_off.before)
    nothing = trade_off.point(np.where(trade_off.before > 0, 1.0, 0.0))
    front = _front([chosen, as_it_is, nothing, *map(trade_off.point, trade_off.others)])

    # Between two selections there is no design: a demand in between takes the one that hides more.
    drawstyle = "steps-pre" if trade_off.by == "select" else "default"
    lines = ax.plot(*np.transpose(front), ".-", color=AFTER, drawstyle=drawstyle, clip_on=False)
    lines += ax.plot(*chosen, "*", color="C1", markersize=14, markeredgecolor="black", clip_on=False)
    lines += ax.plot(*as_it_is, "o", color=BEFORE, markeredgecolor="black", clip_on=False)
    handles: list[Artist] = [*lines, ax.axvline(trade_off.asked, color="C3", linestyle="--", linewidth=1)]
    literal_legend(ax, handles, ["designs", "chosen", "all readings", "asked"], **ABOVE)

    labels = trade_off.labels
    secrecy = "least hidden share of a secret / share asked"
    if len(trade_off.hide) == 1:
        secrecy = f"hidden share of {labels[next(iter(trade_off.hide))]}"
    loss = "largest hidden share in keep"
    if len(trade_off.keep) == 1:
        loss = f"hidden share of {labels[trade_off.keep[0]]}"
    ax.set_xlabel(f"{secrecy} (more is better)", parse_math=False)
    ax.set_ylabel(f"{loss} (less is better)", parse_math=False)
    ax.set_ylim(0, 1)
    return lines


def _front(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return, from left to right, the points that no other one beats by lying further right and lower."""
    front: list[tuple[float, float]] = []
    for secrecy, loss in sorted(points, key=lambda point: (-point[0], point[1])):
        if not front or loss < front[-1][1]:
            front.append((secrecy, loss))
    return front[::-1]

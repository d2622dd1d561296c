"""The price of a perturbation: which entries move, and where the poles and zeros go."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._typing import Array
from ..analysis import invariant_zeros
from ..plant import BLOCKS, Plant, block_slices
from ..report import headline
from .axes import checked_axes

if TYPE_CHECKING:
    from ..result import OpacityResult

#: As many labels as fit along one side of the heat map, and as many cells as have room for a number.
MOST_LABELS = 24
MOST_NUMBERED = 7

#: A cell is dark, and needs white text, beyond this share of the colour scale.
DARK = 0.6

#: As many characters as fit side by side under the heat map. Longer labels stand upright.
MOST_CHARACTERS = 40

#: Beyond this ratio of moduli, linear axes would merge the slow poles, so the axes are logarithmic.
STIFF = 300

#: Logarithmic axes span no more than this ratio, which leaves room for their labels.
WIDEST = 1e6

#: The room around the outermost marker, as a share of the picture.
PADDING = 0.1

FIGURE_SIZE = (10, 4.6)


def plot_result(result: OpacityResult, ax: Any = None) -> ct.ControlPlot:
    """Draw a result; see `OpacityResult.plot`."""
    if result.delta is None:
        raise ValueError(f"there is no perturbation to plot. {result.message}")
    with plt.rc_context(ct.rcParams):
        if ax is None:
            figure, ax = plt.subplots(1, 2, figsize=FIGURE_SIZE, layout="constrained")
            figure.suptitle(headline(result))
        axes = checked_axes(ax, 2, "two matplotlib axes, as from plt.subplots(1, 2)")
        lines = np.empty((1, 2), object)
        lines[0, 0] = _heat_map(axes[0], result._plant, result._plant.effective(result.delta))
        lines[0, 1] = _poles_and_zeros(axes[1], result)
        legend = axes[1].legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ct.ControlPlot(lines, axes, legend=legend)


def _heat_map(ax: Axes, plant: Plant, delta: Array) -> list[Line2D]:
    """Draw the change of the system matrix, and return the lines between its blocks."""
    rows, columns = (_shown(np.count_nonzero(delta, axis)) for axis in (1, 0))
    change = np.ma.masked_equal(-delta[np.ix_(rows, columns)], 0)
    largest = abs(delta).max() or 1.0
    colors = plt.get_cmap("RdBu_r").with_extremes(bad="0.88")
    image = ax.imshow(change, colors, vmin=-largest, vmax=largest, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="new value - old value")

    for axis, shown, signals in ((ax.yaxis, rows, plant.outputs), (ax.xaxis, columns, plant.inputs)):
        labels = plant.states.labels + signals.labels
        ticks = np.arange(len(shown))[::-1][:: -(-len(shown) // MOST_LABELS)]  # from the end, where the signals are
        axis.set_ticks(ticks, [labels[position] for position in shown[ticks]], parse_math=False)
    texts = [label.get_text() for label in ax.get_xticklabels()]
    ax.tick_params("x", labelrotation=90 * (len(texts) * (1 + max(map(len, texts))) > MOST_CHARACTERS))
    if max(change.shape) <= MOST_NUMBERED:
        for row, column in zip(*change.nonzero()):
            value = change[row, column]
            color = "white" if abs(value) > DARK * largest else "black"
            ax.text(column, row, f"{value:+.3g}", ha="center", va="center", color=color, fontsize="x-small")

    blocks = ", ".join(name for name in BLOCKS if delta[block_slices(name, plant.n)].any())
    cropped = "\nonly the rows and columns that change" if change.shape != delta.shape else ""
    ax.set_title(f"Change of {blocks} (grey: none){cropped}" if blocks else "No change")
    ax.set(xlabel="from state | input", ylabel="to output | state")
    return [
        draw(np.searchsorted(shown, plant.n) - 0.5, color="black", linewidth=1)
        for draw, shown in ((ax.axhline, rows), (ax.axvline, columns))
    ]


def _shown(changes: Array) -> Array:
    """Return all positions if each can have a label, and else those that change."""
    return np.flatnonzero(changes) if len(changes) > MOST_LABELS and changes.any() else np.arange(len(changes))


def _poles_and_zeros(ax: Axes, result: OpacityResult) -> list[Line2D]:
    """Draw the poles and zeros of both plants, and return their lines."""

    def mark(points: Array, label: str, **style: Any) -> Line2D:
        label = label if len(points) else f"{label}: none"
        return ax.plot(points.real, points.imag, linestyle="none", markerfacecolor="none", label=label, **style)[0]

    lines = []
    for sys, when, color, size in ((result.original, "before", "0.55", 8), (result.system, "after", "C0", 5)):
        assert sys is not None
        lines.append(mark(np.linalg.eigvals(sys.A), f"poles {when}", marker="x", color=color, markersize=size))
        lines.append(mark(invariant_zeros(sys), f"zeros {when}", marker="o", color=color, markersize=size))
    hiding = np.array([] if result.zero is None else [result.zero, result.zero.conjugate()])
    lines.append(mark(hiding, "the hiding zero", marker="o", color="C3", markersize=13))

    dt = result._plant.dt
    edge: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1, "label": "stability boundary"}
    if dt:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
        ax.plot(circle.real, circle.imag, **edge)
    elif dt is not None:
        ax.axvline(0, **edge)
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    _frame(ax, np.concatenate([line.get_xydata() @ np.array([1, 1j]) for line in lines]), bool(dt))

    title = "Poles and zeros"
    if result.stable is not None:
        title += f"\nThe new plant is {'stable' if result.stable else 'not stable'}."
    if result.bounded_input is not None:
        title += f" The masking input {'stays bounded' if result.bounded_input else 'grows'}."
    ax.set(title=title, xlabel="Real", ylabel="Imaginary")
    return lines


def _frame(ax: Axes, points: Array, discrete: bool) -> None:
    """Choose scales and limits that show the points, the origin and, in discrete time, the unit circle."""
    points = np.append(points, [-1, 1, 1j] if discrete else [0] if points.any() else [-1, 1])
    moduli = abs(points)
    smallest = 1.0 if discrete else moduli[moduli >= moduli.max() / WIDEST].min()
    if moduli.max() > STIFF * smallest:
        linear = 10 ** np.ceil(np.log10(smallest))
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_yscale("symlog", linthresh=linear)
        ax.locator_params(numticks=5)
        ax.update_datalim([(-linear, -linear), (linear, linear)])
        ax.margins(PADDING)
        return
    left, right = points.real.min(), points.real.max()
    pad = PADDING * max(right - left, abs(points.imag).max())
    height = abs(points.imag).max() + pad
    ax.update_datalim([(left - pad, -height), (right + pad, height)])
    ax.margins(0)
    if discrete:
        ax.set_aspect("equal", adjustable="datalim")

"""What a perturbation changes: entries as a heat map, or named parameters as bars."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._typing import Array
from ..plant import BLOCKS, Plant, block_slices
from ..problem.change import Change, Step
from .axes import note_style

#: As many labels as fit along one side of the heat map, and as many cells as have room for a number.
MOST_LABELS = 24
MOST_NUMBERED = 7

#: A cell is dark, and needs white text, beyond this share of the colour scale.
DARK = 0.6

#: As many characters as fit side by side under the heat map. Longer labels stand upright.
MOST_CHARACTERS = 40

#: The parameters shown at most: those that change most. A few get empty rows, which keep their bars slim.
MOST_PARAMETERS = 40
FEWEST_ROWS = 6

#: A figure of the least height, in inches, holds so many parameters. Each further one adds the height of a row.
LEAST_HEIGHT = 4.6
ROWS_HELD = 18
ROW_HEIGHT = 0.18

#: Significant digits of a parameter, unless it takes more to tell its new value from its old one.
DIGITS = 4

COLORS = "RdBu_r"


def figure_height(change: Change) -> float:
    """Return the height in inches of a figure in which `draw_change` is legible."""
    rows = min(len(change.steps), MOST_PARAMETERS)
    return LEAST_HEIGHT + ROW_HEIGHT * max(rows - ROWS_HELD, 0)


def draw_change(ax: Axes, change: Change) -> list[Line2D]:
    """Draw the named parameters as bars, or else the entries as a heat map. Return the dividing lines."""
    if change.steps:
        return parameter_bars(ax, change.steps)
    return heat_map(ax, change.before, change.before.effective(change.delta), change.costs == "relative")


def heat_map(ax: Axes, plant: Plant, delta: Array, percent: bool) -> list[Line2D]:
    """Draw the change of the system matrix, and return the lines between its blocks."""
    rows = _shown(np.any(delta, axis=1))
    columns = _shown(np.any(delta, axis=0))
    steps = -delta[np.ix_(rows, columns)]
    values = steps
    if percent:
        old = plant.S[np.ix_(rows, columns)]
        with np.errstate(over="ignore"):
            values = 100 * steps / np.where(old, old, np.nan)
    change = np.ma.masked_where((steps == 0) | ~np.isfinite(values), values)
    largest = abs(change.filled(0)).max() or 1.0
    colors = plt.get_cmap(COLORS).with_extremes(bad="0.88")
    image = ax.imshow(change, colors, vmin=-largest, vmax=largest, aspect="auto")
    meaning = "change in % of the old value" if percent else "new value - old value"
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=meaning)
    _label_sides(ax, plant, rows, columns)

    from_zero = (steps != 0) & np.ma.getmaskarray(change)
    if max(change.shape) <= MOST_NUMBERED:
        unit = "%" if percent else ""
        for row, column in np.argwhere(steps):
            value = values[row, column]
            text = f"{value:+.3g}{unit}"
            if from_zero[row, column]:
                text = f"0 \N{RIGHTWARDS ARROW}\n{steps[row, column]:.3g}"
            color = "white" if abs(value) > DARK * largest else "black"
            ax.text(column, row, text, ha="center", va="center", color=color, **note_style())
    elif from_zero.any():
        y, x = from_zero.nonzero()
        ax.scatter(x, y, s=4, color="black")

    blocks = ", ".join(name for name in BLOCKS if delta[block_slices(name, plant.n)].any())
    key = "grey: none, or from 0 if marked" if from_zero.any() else "grey: none"
    cropped = "\nonly the rows and columns that change" if change.shape != delta.shape else ""
    ax.set_title(f"Change of {blocks} ({key}){cropped}" if blocks else "No change")
    ax.set(xlabel="from state | input", ylabel="to output | state")
    return [
        ax.axhline(np.searchsorted(rows, plant.n) - 0.5, color="black", linewidth=1),
        ax.axvline(np.searchsorted(columns, plant.n) - 0.5, color="black", linewidth=1),
    ]


def _shown(changed: Array) -> Array:
    """Return all positions if each can have a label, and else those that change."""
    return np.flatnonzero(changed) if len(changed) > MOST_LABELS and changed.any() else np.arange(len(changed))


def _label_sides(ax: Axes, plant: Plant, rows: Array, columns: Array) -> None:
    """Label as many of these rows and columns of the system matrix as fit."""
    for axis, shown, signals in ((ax.yaxis, rows, plant.outputs), (ax.xaxis, columns, plant.inputs)):
        labels = plant.states.labels + signals.labels
        stride = ceil(len(shown) / MOST_LABELS)
        ticks = np.arange(len(shown))[::-stride]  # from the end, where the signals are
        axis.set_ticks(ticks, [labels[position] for position in shown[ticks]], parse_math=False)
    texts = [label.get_text() for label in ax.get_xticklabels()]
    crowded = len(texts) * (1 + max(map(len, texts))) > MOST_CHARACTERS
    ax.tick_params("x", labelrotation=90 if crowded else 0)


def parameter_bars(ax: Axes, steps: Sequence[Step]) -> list[Line2D]:
    """Draw a bar for each parameter's change in percent, with its values beside it, and return the line at 0."""
    percent = np.array([0.0 if step.new == step.old else step.percent for step in steps])
    sizes = np.nan_to_num(abs(percent), nan=np.inf)
    shown = np.sort(np.argsort(-sizes, kind="stable")[:MOST_PARAMETERS])
    bars = np.nan_to_num(percent[shown], posinf=0, neginf=0)
    ax.barh(range(len(shown)), bars, 0.7, color=plt.get_cmap(COLORS)(np.where(bars > 0, 0.8, 0.2)))
    for row, index in enumerate(shown):
        ax.text(1.02, row, _caption(steps[index]), transform=ax.get_yaxis_transform(), va="center", **note_style())
    ax.set_yticks(range(len(shown)), [steps[index].name for index in shown], parse_math=False)
    reach = 1.1 * abs(bars).max() or 1.0
    spare = max(FEWEST_ROWS - len(shown), 0) / 2
    ax.set(xlim=(-reach, reach), ylim=(len(shown) + spare - 0.4, -0.6 - spare), xlabel="change in % of the old value")
    part = f" ({len(shown)} of {len(steps)})" if len(shown) < len(steps) else ""
    ax.set_title(f"Parameters{part}: old \N{RIGHTWARDS ARROW} new")
    return [ax.axvline(0, color="black", linewidth=1)]


def _caption(step: Step) -> str:
    old, new = step.texts(DIGITS)
    if step.old == step.new:
        return f"{old}, unchanged"
    percent = f" ({step.percent:+.3g}%)" if step.old else ""
    return f"{old} \N{RIGHTWARDS ARROW} {new}{percent}"

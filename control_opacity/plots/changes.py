"""What a perturbation changes: entries as a heat map, or named parameters as bars."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._typing import Array
from ..plant import BLOCKS, Plant, block_slices
from .axes import note_style

#: As many labels as fit along one side of the heat map, and as many cells as have room for a number.
MOST_LABELS = 24
MOST_NUMBERED = 7

#: A cell is dark, and needs white text, beyond this share of the colour scale.
DARK = 0.6

#: As many characters as fit side by side under the heat map. Longer labels stand upright.
MOST_CHARACTERS = 40

#: The parameters shown at most: those that change most. A few get empty rows, which keep their bars slim.
MOST_PARAMETERS, FEWEST_ROWS = 40, 6

#: Significant digits of a parameter, unless it takes more to tell its new value from its old one.
DIGITS = 4

COLORS = "RdBu_r"


class ParameterChange(NamedTuple):
    """Named parameters, with their values before and after."""

    names: Sequence[str]
    old: Sequence[float] | Array
    new: Sequence[float] | Array


def _percent(change: Array, old: Array) -> Array:
    """Return a change in percent of the old value, so that -100 means that it vanishes. NaN where that is 0."""
    with np.errstate(over="ignore"):
        return 100 * change / np.where(old, old, np.nan)


def heat_map(ax: Axes, plant: Plant, delta: Array, percent: bool) -> list[Line2D]:
    """Draw the change of the system matrix, and return the lines between its blocks."""
    rows, columns = (_shown(np.count_nonzero(delta, axis)) for axis in (1, 0))
    steps = -delta[np.ix_(rows, columns)]
    values = _percent(steps, plant.S[np.ix_(rows, columns)]) if percent else steps
    change = np.ma.masked_where((steps == 0) | ~np.isfinite(values), values)
    largest = abs(change.filled(0)).max() or 1.0
    colors = plt.get_cmap(COLORS).with_extremes(bad="0.88")
    image = ax.imshow(change, colors, vmin=-largest, vmax=largest, aspect="auto")
    meaning = "change in % of the old value" if percent else "new value - old value"
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=meaning)

    for axis, shown, signals in ((ax.yaxis, rows, plant.outputs), (ax.xaxis, columns, plant.inputs)):
        labels = plant.states.labels + signals.labels
        ticks = np.arange(len(shown))[::-1][:: -(-len(shown) // MOST_LABELS)]  # from the end, where the signals are
        axis.set_ticks(ticks, [labels[position] for position in shown[ticks]], parse_math=False)
    texts = [label.get_text() for label in ax.get_xticklabels()]
    ax.tick_params("x", labelrotation=90 * (len(texts) * (1 + max(map(len, texts))) > MOST_CHARACTERS))
    from_zero = (steps != 0) & np.ma.getmaskarray(change)
    if max(change.shape) <= MOST_NUMBERED:
        for row, column in np.argwhere(steps):
            value = values[row, column]
            text = (
                f"0 \N{RIGHTWARDS ARROW}\n{steps[row, column]:.3g}"
                if from_zero[row, column]
                else f"{value:+.3g}" + "%" * percent
            )
            color = "white" if abs(value) > DARK * largest else "black"
            ax.text(column, row, text, ha="center", va="center", color=color, **note_style())
    elif from_zero.any():
        y, x = from_zero.nonzero()
        ax.scatter(x, y, s=4, color="black")

    blocks = ", ".join(name for name in BLOCKS if delta[block_slices(name, plant.n)].any())
    key = "grey: none" + (", or from 0 if marked" if from_zero.any() else "")
    cropped = "\nonly the rows and columns that change" if change.shape != delta.shape else ""
    ax.set_title(f"Change of {blocks} ({key}){cropped}" if blocks else "No change")
    ax.set(xlabel="from state | input", ylabel="to output | state")
    return [
        draw(np.searchsorted(shown, plant.n) - 0.5, color="black", linewidth=1)
        for draw, shown in ((ax.axhline, rows), (ax.axvline, columns))
    ]


def _shown(changes: Array) -> Array:
    """Return all positions if each can have a label, and else those that change."""
    return np.flatnonzero(changes) if len(changes) > MOST_LABELS and changes.any() else np.arange(len(changes))


def parameter_bars(ax: Axes, parameters: ParameterChange) -> list[Line2D]:
    """Draw a bar for each parameter's change in percent, with its values beside it, and return the line at 0."""
    names, old, new = parameters.names, np.asarray(parameters.old, float), np.asarray(parameters.new, float)
    percent = _percent(new - old, old)
    sizes = np.where(new == old, 0, np.nan_to_num(abs(percent), nan=np.inf))
    shown = np.sort(np.argsort(-sizes, kind="stable")[:MOST_PARAMETERS])
    bars = np.nan_to_num(percent[shown], posinf=0, neginf=0)
    ax.barh(range(len(shown)), bars, 0.7, color=plt.get_cmap(COLORS)(np.where(bars > 0, 0.8, 0.2)))
    for row, index in enumerate(shown):
        text = _step(old[index], new[index], percent[index])
        ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center", **note_style())
    ax.set_yticks(range(len(shown)), [names[index] for index in shown], parse_math=False)
    reach, spare = 1.1 * abs(bars).max() or 1.0, max(FEWEST_ROWS - len(shown), 0) / 2
    ax.set(xlim=(-reach, reach), ylim=(len(shown) + spare - 0.4, -0.6 - spare), xlabel="change in % of the old value")
    part = f" ({len(shown)} of {len(names)})" * (len(shown) < len(names))
    ax.set_title(f"Parameters{part}: old \N{RIGHTWARDS ARROW} new")
    return [ax.axvline(0, color="black", linewidth=1)]


def _step(old: float, new: float, percent: float) -> str:
    if old == new:
        return f"{old:.{DIGITS}g}, unchanged"
    digits = next((digits for digits in range(DIGITS, 17) if f"{old:.{digits}g}" != f"{new:.{digits}g}"), 17)
    return f"{old:.{digits}g} \N{RIGHTWARDS ARROW} {new:.{digits}g}" + (f" ({percent:+.3g}%)" if old else "")

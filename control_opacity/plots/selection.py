"""The trade-off between the number of free entries and the distance."""

from __future__ import annotations

from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..explore.selection import EntrySelection, entry_name
from ..report import norm_name
from .axes import checked_axes

#: Distances that span more than this ratio get a logarithmic axis.
WIDE = 30

#: As many budgets as have room for names, and as many changes as are named at each.
MOST_NAMED, MOST_CHANGES = 10, 4

FIGURE_SIZE = (8, 5)

#: The legend's words and the marker's fill for each standing of a choice.
STANDINGS = {
    "proved": ("proved the best", "full"),
    "all searched": ("all subsets searched, not proved", "left"),
    "heuristic": ("heuristic", "none"),
}


def plot_selection(selection: EntrySelection, ax: Any = None) -> ct.ControlPlot:
    """Draw a selection; see `EntrySelection.plot`."""
    with plt.rc_context(ct.rcParams):
        if ax is None:
            ax = plt.subplots(figsize=FIGURE_SIZE, layout="constrained")[1]
        axes = checked_axes(ax, 1, "one matplotlib axes, as from plt.subplots()")
        ax, lines = axes[0], np.empty((1, 1), object)
        lines[0, 0] = _curves(ax, selection)
        _notes(ax, selection)
        whole, k = selection.all_free, len(selection.results) - 1
        shown = selection.distances[np.isfinite(selection.distances)]
        if len(shown) and shown.max() > WIDE * shown.min() > 0:
            ax.set_yscale("log")
            ax.margins(y=0.25)
        else:
            ax.set_ylim(0, 1.35 * (shown.max(initial=0) or np.nan_to_num(whole.distance, posinf=0) or 1))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set(xlim=(0.5, k + 0.5), xlabel="Entries that may change", ylabel=f"Distance ({norm_name(whole)})")
        ax.set_title(f"Which entries of {whole._plant.name} to free{' (transposed)' * whole.dual}", parse_math=False)
        named = ax.get_legend_handles_labels()[0]
        legend = ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False) if named else None
    return ct.ControlPlot(lines, axes[:, None], legend=legend)


def _curves(ax: Axes, selection: EntrySelection) -> list[Line2D]:
    """Draw the distances, how sure each is, and the bounds."""
    counts = [count for count, distance in enumerate(selection.distances) if count and distance < np.inf]
    lines = ax.plot(counts, selection.distances[counts], color="C0", linewidth=1)
    for standing, (label, fill) in STANDINGS.items():
        if these := [count for count in counts if selection._standing(count) == standing]:
            lines += ax.plot(these, selection.distances[these], "oC0", markersize=9, fillstyle=fill, label=label)
    bounds, whole = selection.lower_bounds, selection.all_free
    if these := [count for count in counts if not selection.certified[count] and bounds[count] > whole.lower_bound]:
        lines += ax.plot(these, bounds[these], "_C1", markersize=14, label="lower bound")
    if whole.distance < np.inf:
        label = f"all candidates free, {whole.distance:.4g}" + " (unattained)" * (whole.status == "unattained")
        lines.append(ax.axhline(whole.distance, color="0.4", linestyle="--", linewidth=1, label=label))
    return lines


def _notes(ax: Axes, selection: EntrySelection) -> None:
    """Shade the budgets without an answer, and name the entries that join and leave at the others."""
    for count, result in enumerate(selection.results[1:], 1):
        if result.distance == np.inf:
            ax.axvspan(count - 0.5, count + 0.5, color="0.85" if result.certified else "0.94", linewidth=0)
            text = "infeasible" if result.certified else "none found"
            ax.text(count, 0.5, text, transform=ax.get_xaxis_transform(), rotation=90, ha="center", va="center")
        elif len(selection.results) <= MOST_NAMED + 1:
            before, now = selection.entries[count - 1 : count + 1]
            changes = [f"+ {entry_name(entry)}" for entry in now if entry not in before]
            changes += [f"\N{MINUS SIGN} {entry_name(entry)}" for entry in before if entry not in now]
            if len(changes) > MOST_CHANGES:
                changes[MOST_CHANGES - 1 :] = [f"{len(changes) - MOST_CHANGES + 1} more changes"]
            text = "\n".join(changes + ["(unattained)"] * (result.status == "unattained"))
            style: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": "x-small", "parse_math": False}
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
            ax.annotate(text, (count, result.distance), (0, 9), textcoords="offset points", bbox=box, **style)

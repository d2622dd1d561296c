"""The trade-off between the number of free entries and the distance."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .axes import checked_axes, control_style, new_axes, note_style

#: Distances that span more than this ratio get a logarithmic axis.
WIDE = 30

#: As many budgets as have room for names, and as many changes as are named at each.
MOST_NAMED = 10
MOST_CHANGES = 4

FIGURE_SIZE = (8, 5)

#: The legend's words and the marker's fill for each standing of a choice.
STANDINGS = {
    "proved": ("proved the best", "full"),
    "all searched": ("all subsets searched, not proved", "left"),
    "heuristic": ("heuristic", "none"),
}


class Budget(NamedTuple):
    """The best choice of so many entries. `standing` is a key of `STANDINGS`, and the bound holds for every choice."""

    status: str
    distance: float
    lower_bound: float
    standing: str = "proved"
    entries: tuple[str, ...] = ()


def plot_selection(
    budgets: list[Budget], whole: Budget, title: str, norm: str, ax: Any = None, what: str = "Entries"
) -> ct.ControlPlot:
    """Draw the budgets from 0 on, and the answer with all candidates free; see `EntrySelection.plot`."""
    with control_style():
        axes = checked_axes(
            new_axes(FIGURE_SIZE) if ax is None else ax, 1, "one matplotlib axes, as from plt.subplots()"
        )
        ax = axes[0]
        lines = np.empty((1, 1), object)
        lines[0, 0] = _curves(ax, budgets, whole)
        _notes(ax, budgets)
        shown = np.array([budget.distance for budget in budgets if budget.distance < np.inf])
        if len(shown) and shown.max() > WIDE * shown.min() > 0:
            ax.set_yscale("log")
            ax.margins(y=0.25)
        else:
            ax.set_ylim(0, 1.35 * (shown.max(initial=0) or np.nan_to_num(whole.distance, posinf=0) or 1))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set(xlim=(0.5, len(budgets) - 0.5), xlabel=f"{what} that may change", ylabel=f"Distance ({norm})")
        ax.set_title(title, parse_math=False)
        named = ax.get_legend_handles_labels()[0]
        legend = ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False) if named else None
    return ct.ControlPlot(lines, axes[:, None], legend=legend)


def _curves(ax: Axes, budgets: list[Budget], whole: Budget) -> list[Line2D]:
    """Draw the distances, how sure each is, and the bounds."""
    distances, bounds = np.array([(budget.distance, budget.lower_bound) for budget in budgets]).T
    counts = [count for count, distance in enumerate(distances) if count and distance < np.inf]
    lines = ax.plot(counts, distances[counts], color="C0", linewidth=1)
    for standing, (label, fill) in STANDINGS.items():
        these = [count for count in counts if budgets[count].standing == standing]
        if these:
            lines += ax.plot(these, distances[these], "oC0", markersize=9, fillstyle=fill, label=label)
    unproved = [count for count in counts if budgets[count].standing != "proved"]
    bounded = [count for count in unproved if bounds[count] > whole.lower_bound]
    if bounded:
        lines += ax.plot(bounded, bounds[bounded], "_C1", markersize=14, label="lower bound")
    if whole.distance < np.inf:
        label = f"all candidates free, {whole.distance:.4g}"
        if whole.status == "unattained":
            label += " (unattained)"
        lines.append(ax.axhline(whole.distance, color="0.4", linestyle="--", linewidth=1, label=label))
    return lines


def _notes(ax: Axes, budgets: list[Budget]) -> None:
    """Shade the budgets without an answer, and name the entries that join and leave at the others."""
    for count, budget in enumerate(budgets[1:], 1):
        if budget.distance == np.inf:
            impossible = budget.status == "infeasible"
            ax.axvspan(count - 0.5, count + 0.5, color="0.85" if impossible else "0.94", linewidth=0)
            text = "infeasible" if impossible else "none found"
            ax.text(count, 0.5, text, transform=ax.get_xaxis_transform(), rotation=90, ha="center", va="center")
        elif len(budgets) <= MOST_NAMED + 1:
            before = budgets[count - 1].entries
            now = budget.entries
            changes = [f"+ {entry}" for entry in now if entry not in before]
            changes += [f"\N{MINUS SIGN} {entry}" for entry in before if entry not in now]
            if len(changes) > MOST_CHANGES:
                changes[MOST_CHANGES - 1 :] = [f"{len(changes) - MOST_CHANGES + 1} more changes"]
            if budget.status == "unattained":
                changes.append("(unattained)")
            text = "\n".join(changes)
            style: dict[str, Any] = {"ha": "center", "va": "bottom"} | note_style()
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
            ax.annotate(text, (count, budget.distance), (0, 9), textcoords="offset points", bbox=box, **style)

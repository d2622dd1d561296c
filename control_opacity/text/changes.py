"""What a perturbation changes and how it is measured, for a report."""

from __future__ import annotations

import numpy as np

from .._typing import Costs, Norm
from ..plant import block_of
from ..problem.change import Change, Step
from .report import DIGITS, Table

#: The changed entries listed, largest first: with the facts they fill one screen.
CHANGES_SHOWN = 12


def norm_in_words(norm: Norm, costs: Costs) -> str:
    """Return the name of the norm that was minimised."""
    if costs == "parameters":
        return "largest scaled change" if norm == "max" else "root sum of squares of the scaled changes"
    kind = "" if costs == "entries" else f"{costs} "
    if norm == "max":
        return f"largest {kind}change"
    return f"{kind}{'spectral' if norm == 2 else 'Frobenius'} norm"


def table_of_changes(change: Change) -> Table | None:
    """Return the named parameters that changed, or the entries that changed most. None if nothing did."""
    if change.steps:
        moved = [step for step in change.steps if step.new != step.old]
        unchanged = len(change.steps) - len(moved)
        title = f"Parameters ({unchanged} more unchanged)" if unchanged else "Parameters"
        return _table(title, moved, in_percent=True) if moved else None

    before = change.before
    changed = np.flatnonzero(before.effective(change.delta))
    if not changed.size:
        return None
    relative = change.costs == "relative"
    sizes = abs(change.delta.flat[changed])
    if relative:
        sizes /= abs(before.S.flat[changed])
    shown = changed[np.argsort(-sizes, kind="stable")[:CHANGES_SHOWN]]

    row_labels, column_labels = before.labels
    steps = []
    for row, column in zip(*np.unravel_index(shown, before.S.shape)):
        name = f"{block_of(row, column, before.n)}[{row_labels[row]}, {column_labels[column]}]"
        steps.append(Step.of(name, before.S[row, column], change.after.S[row, column]))
    if len(shown) < len(changed):
        return _table(f"The {len(shown)} largest of {len(changed):,} changed entries (delta has all)", steps, relative)
    return _table("Changed entries", steps, relative)


def _table(title: str, steps: list[Step], in_percent: bool) -> Table:
    rows = [[step.name, *step.texts(DIGITS)] for step in steps]
    if not in_percent:
        return Table([title, "from", "to"], rows, arrow=True)
    for row, step in zip(rows, steps):
        row.append(f"{step.percent:+.4g}%" if step.old else "")
    return Table([title, "from", "to", "change"], rows, arrow=True)

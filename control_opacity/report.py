"""A result as text and as HTML."""

from __future__ import annotations

import textwrap
from html import escape
from typing import NamedTuple

import numpy as np

from ._typing import Array, Norm, Status
from .plant import Plant, block_of

#: The changed entries listed, largest first: with the summary they fill one screen.
CHANGES_SHOWN = 12

#: Significant digits printed, unless it takes more to tell an entry's new value from its old one.
DIGITS = 6

#: What rounding leaves of a zero: of a cancelled entry beside its old value, or of a real part beside the imaginary.
CANCELLED = 1e-14

WIDTH = 100


class Summary(NamedTuple):
    """What a report shows of an `OpacityResult`: the plant, and the result's attributes of these names."""

    plant: Plant
    status: Status
    distance: float
    lower_bound: float
    certified: bool
    message: str
    delta: Array | None
    zero: complex | None
    norm: Norm
    dual: bool
    stable: bool | None
    bounded_input: bool | None


def number(value: complex) -> str:
    """Format a real or complex number."""
    if abs(value.real) < CANCELLED * abs(value.imag):
        value = complex(0, value.imag)
    return f"{value:.{DIGITS}g}" if value.imag else f"{value.real + 0.0:.{DIGITS}g}"


def norm_name(result: Summary) -> str:
    """Return the norm that was minimised, in words."""
    return "spectral norm" if result.norm == 2 else "Frobenius norm"


def headline(result: Summary) -> str:
    """Return the distance and its norm, in one line."""
    whose = " of the transposed plant" * result.dual
    return f"Opacity distance{whose}: {number(result.distance)} ({norm_name(result)})"


def _facts(result: Summary) -> list[tuple[str, str]]:
    if result.certified:
        proof = "certified"
    elif result.distance < np.inf:
        proof = f"not certified: a gap of {100 * (1 - result.lower_bound / result.distance):.3g}%"
    else:
        proof = "not certified"
    facts = [("status", result.status), ("lower bound", f"{number(result.lower_bound)} ({proof})")]
    if result.zero is not None:
        facts.append(("zero", number(result.zero) + " and its conjugate" * bool(result.zero.imag)))
    if result.stable is not None:
        facts.append(("new plant", "stable" if result.stable else "not stable"))
    if result.bounded_input is not None:
        facts.append(("masking input", "stays bounded" if result.bounded_input else "grows without bound"))
    return facts


def _changes(plant: Plant, delta: Array | None) -> tuple[str, list[tuple[str, str, str]]]:
    """Return a caption, and the label, old value and new value of the entries that changed most."""
    if delta is None or not delta.any():
        return "", []
    changed = np.flatnonzero(plant.effective(delta))
    shown = changed[np.argsort(-abs(delta.flat[changed]), kind="stable")[:CHANGES_SHOWN]]
    rows, columns = plant.states.labels + plant.outputs.labels, plant.states.labels + plant.inputs.labels
    changes = []
    for row, column in zip(*np.unravel_index(shown, delta.shape)):
        block = block_of(row, column, plant.n)
        changes.append((f"{block}[{rows[row]}, {columns[column]}]", *_step(plant.S[row, column], delta[row, column])))
    if len(shown) < len(changed):
        return f"The {len(shown)} largest of {len(changed):,} changed entries (delta has all)", changes
    return "Changed entries", changes


def _step(old: float, change: float) -> tuple[str, str]:
    new = old - change
    if abs(new) <= CANCELLED * abs(old):
        new = 0.0
    for digits in range(DIGITS, np.finfo(float).precision + 1):
        pair = f"{old + 0.0:.{digits}g}", f"{new:.{digits}g}"
        if pair[0] != pair[1]:
            return pair
    return number(old), number(new)


def as_text(result: Summary) -> str:
    """Return the summary and the changed entries, for a terminal."""
    lines = [headline(result), *(f"  {name:14} {value}" for name, value in _facts(result))]
    lines += textwrap.wrap(result.message, WIDTH, break_on_hyphens=False)
    caption, changes = _changes(result.plant, result.delta)
    if changes:
        label_width, old_width, _ = (max(map(len, column)) for column in zip(*changes))
        lines += [
            f"{caption}:",
            *(f"  {label:{label_width}}  {old:>{old_width}} -> {new}" for label, old, new in changes),
        ]
    return "\n".join(lines)


def as_html(result: Summary) -> str:
    """Return the same, for a notebook."""

    def row(tag: str, *cells: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

    facts = "".join(row("td", *fact) for fact in _facts(result))
    html = f"<p><strong>{escape(headline(result))}</strong></p><table>{facts}</table><p>{escape(result.message)}</p>"
    caption, changes = _changes(result.plant, result.delta)
    if changes:
        body = "".join(row("td", *change) for change in changes)
        html += f"<table>{row('th', caption, 'from', 'to')}{body}</table>"
    return f"<div>{html}</div>"

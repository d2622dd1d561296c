"""A result as text and as HTML."""

from __future__ import annotations

import textwrap
from html import escape
from typing import NamedTuple

import numpy as np

from .._typing import Array, Costs, Norm, Status
from ..plant import Plant, block_of

#: The changed entries listed, largest first: with the summary they fill one screen.
CHANGES_SHOWN = 12

#: Significant digits printed, unless it takes more to tell an entry's new value from its old one.
DIGITS = 6

#: What rounding leaves of a zero: of a cancelled entry beside its old value, or of a real part beside the imaginary.
CANCELLED = 1e-14

WIDTH = 100


class Summary(NamedTuple):
    """What a report shows of an `OpacityResult`: its attributes of these names, public or not."""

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
    changed: Array | None
    costs: Costs
    values: dict[str, float] | None
    nominal: dict[str, float] | None
    share: float | None
    call: str
    fallback: Summary | None


def number(value: complex) -> str:
    """Format a real or complex number."""
    if abs(value.real) < CANCELLED * abs(value.imag):
        value = complex(0, value.imag)
    return f"{value:.{DIGITS}g}" if value.imag else f"{value.real + 0.0:.{DIGITS}g}"


def norm_name(result: Summary) -> str:
    """Return the norm that was minimised, in words."""
    if result.costs == "parameters":
        return "largest scaled change" if result.norm == "max" else "root sum of squares of the scaled changes"
    kind = "" if result.costs == "entries" else f"{result.costs} "
    if result.norm == "max":
        return f"largest {kind}change"
    return f"{kind}{'spectral' if result.norm == 2 else 'Frobenius'} norm"


def headline(result: Summary) -> str:
    """Return the distance and its norm, in one line."""
    whose = " of the transposed plant" * result.dual
    return f"Opacity distance{whose}: {number(result.distance)} ({norm_name(result)})"


def _facts(result: Summary) -> list[tuple[str, str]]:
    if result.certified:
        proof = "certified"
    elif result.lower_bound > 0 and result.distance < np.inf:
        proof = f"not certified: a gap of {100 * (1 - result.lower_bound / result.distance):.3g}%"
    else:
        proof = "not certified"
    facts = [("status", result.status), ("lower bound", f"{number(result.lower_bound)} ({proof})")]
    if result.zero is not None:
        facts.append(("zero", number(result.zero) + " and its conjugate" * bool(result.zero.imag)))
    if result.share is not None:
        facts.append(("secret", f"holds {100 * result.share:.4g}% of the hidden direction, by length"))
    if result.stable is not None:
        facts.append(("new plant", "stable" if result.stable else "not stable"))
    if result.bounded_input is not None:
        facts.append(("masking input", "stays bounded" if result.bounded_input else "grows without bound"))
    return facts


def _changes(result: Summary) -> tuple[str, list[tuple[str, ...]]]:
    """Return a caption, and the label, old value, new value and percentage of what changed most."""
    plant, delta = result.plant, result.delta
    if result.values and result.nominal:
        steps = [(name, result.nominal[name], new) for name, new in result.values.items()]
        return "Parameters", [(name, *_step(old, new), _percent(old, new)) for name, old, new in steps]
    if delta is None or not delta.any():
        return "", []
    relative, changed = result.costs == "relative", np.flatnonzero(plant.effective(delta))
    sizes = abs(delta.flat[changed]) / (abs(plant.S.flat[changed]) if relative else 1)
    shown = changed[np.argsort(-sizes, kind="stable")[:CHANGES_SHOWN]]
    rows, columns = plant.states.labels + plant.outputs.labels, plant.states.labels + plant.inputs.labels
    after = plant.perturbed(delta, result.changed).S
    changes: list[tuple[str, ...]] = []
    for row, column in zip(*np.unravel_index(shown, delta.shape)):
        label = f"{block_of(row, column, plant.n)}[{rows[row]}, {columns[column]}]"
        values = plant.S[row, column], after[row, column]
        changes.append((label, *_step(*values), _percent(*values) if relative else ""))
    if len(shown) < len(changed):
        return f"The {len(shown)} largest of {len(changed):,} changed entries (delta has all)", changes
    return "Changed entries", changes


def _step(old: float, new: float) -> tuple[str, str]:
    if abs(new) <= CANCELLED * abs(old):
        new = 0.0
    for digits in range(DIGITS, np.finfo(float).precision + 1):
        pair = f"{old + 0.0:.{digits}g}", f"{new:.{digits}g}"
        if pair[0] != pair[1]:
            return pair
    return number(old), number(new)


def _percent(old: float, new: float) -> str:
    """Return a change in percent of the old value, so that -100% means that it vanishes."""
    return f"{100 * (new - old) / old:+.4g}%" if old and new != old else ""


def _introduction(fallback: Summary) -> str:
    return f"The nearest question with a plant for its answer is result.fallback, from {fallback.call}:"


def as_text(result: Summary) -> str:
    """Return the summary and the changes, for a terminal."""
    lines = [headline(result), *(f"  {name:14} {value}" for name, value in _facts(result))]
    lines += textwrap.wrap(result.message, WIDTH, break_on_hyphens=False)
    caption, changes = _changes(result)
    if changes:
        widths = [max(map(len, column)) for column in zip(*changes)]
        lines.append(f"{caption}:")
        for label, old, new, percent in changes:
            lines.append(
                f"  {label:{widths[0]}}  {old:>{widths[1]}} -> {new:{widths[2]}}  {percent:>{widths[3]}}".rstrip()
            )
    if result.fallback is not None:
        lines += ["", _introduction(result.fallback), textwrap.indent(as_text(result.fallback), "  ")]
    return "\n".join(lines)


def as_html(result: Summary) -> str:
    """Return the same, for a notebook."""

    def row(tag: str, *cells: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

    facts = "".join(row("td", *fact) for fact in _facts(result))
    html = f"<p><strong>{escape(headline(result))}</strong></p><table>{facts}</table><p>{escape(result.message)}</p>"
    caption, changes = _changes(result)
    if changes:
        count = 3 + any(change[3] for change in changes)
        body = "".join(row("td", *change[:count]) for change in changes)
        html += f"<table>{row('th', *(caption, 'from', 'to', 'change')[:count])}{body}</table>"
    if result.fallback is not None:
        html += f"<p>{escape(_introduction(result.fallback))}</p>{as_html(result.fallback)}"
    return f"<div>{html}</div>"

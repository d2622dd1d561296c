"""The form that every report has, as text and as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

#: The significant digits of a number in a report.
DIGITS = 6

#: A real part this small beside the imaginary one is what rounding leaves of 0.
ON_THE_AXIS = 1e-14

#: The length of a line of running text, and the least width of the names of the facts.
WIDTH = 100
NAME_WIDTH = 14


def number(value: complex) -> str:
    """Format a real or complex number."""
    if not value.imag:
        return f"{value.real + 0.0:.{DIGITS}g}"
    if abs(value.real) < ON_THE_AXIS * abs(value.imag):
        value = complex(0, value.imag)
    return f"{value:.{DIGITS}g}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Join names as in a sentence. Beyond `most` of them, the others are counted."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    if len(names) > 1:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return "".join(names)


class Table(NamedTuple):
    """Rows of text, each with a label in its first cell.

    Attributes
    ----------
    header : sequence of str
        A title for each column. The first is also that of the table.
    rows : sequence of sequences of str
    arrow : bool
        Whether the second and third columns are a value before and after. As text they are then joined
        by an arrow, which makes the titles of the columns needless.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    arrow: bool = False

    def lines(self) -> list[str]:
        """Return the table as text, with its columns aligned."""
        if not self.arrow:
            return _aligned([self.header, *([f"  {label}", *cells] for label, *cells in self.rows)])
        width = max(len(row[2]) for row in self.rows)
        joined = [[f"  {label}", f"{old} -> {new:{width}}", *rest] for label, old, new, *rest in self.rows]
        return [f"{self.header[0]}:", *_aligned(joined)]

    def html(self) -> str:
        """Return the table as HTML."""
        body = "".join(_html_row("td", row) for row in self.rows)
        return f"<table>{_html_row('th', self.header)}{body}</table>"


class Report(NamedTuple):
    """What a result says of itself. All its strings are plain text, and are escaped for HTML here.

    Attributes
    ----------
    headline : str
    facts : sequence of (name, value)
    body : sequence
        Paragraphs as strings, `Table` objects, and further reports, which are indented. An item that is None,
        an empty string or a table without rows is left out.
    """

    headline: str
    facts: Sequence[tuple[str, str]] = ()
    body: Sequence[str | Table | Report | None] = ()

    def text(self) -> str:
        """Return the report for a terminal."""
        width = max([NAME_WIDTH, *(len(name) for name, _ in self.facts)])
        lines = [self.headline, *(f"  {name:{width}} {value}" for name, value in self.facts)]
        for item in self._items():
            if isinstance(item, str):
                lines += textwrap.wrap(item, WIDTH, break_on_hyphens=False)
            elif isinstance(item, Table):
                lines += item.lines()
            else:
                lines.append(textwrap.indent(item.text(), "  "))
        return "\n".join(lines)

    def html(self) -> str:
        """Return the report for a notebook."""
        parts = [f"<p><strong>{escape(self.headline)}</strong></p>"]
        if self.facts:
            parts.append(f"<table>{''.join(_html_row('td', fact) for fact in self.facts)}</table>")
        for item in self._items():
            parts.append(f"<p>{escape(item)}</p>" if isinstance(item, str) else item.html())
        return f"<div>{''.join(parts)}</div>"

    def _items(self) -> list[str | Table | Report]:
        present = [item for item in self.body if item]
        return [item for item in present if not isinstance(item, Table) or item.rows]


class Reporting:
    """The base of a result that shows its `_report` in a terminal and in a notebook."""

    def _report(self) -> Report:
        raise NotImplementedError

    def __str__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a line for each row, with the first column flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = []
    for label, *cells in rows:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:])]
        lines.append("  ".join([label.ljust(widths[0]), *padded]).rstrip())
    return lines


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

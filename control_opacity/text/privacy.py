"""The reports on lasting privacy: of an exposure, of a change of the plant, and of what is published."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._typing import Array
from ..check.privacy import Condition, PrivacyStatus
from ..problem.change import Change
from .changes import table_of_changes
from .report import Report, Table, listed, number

#: The rows of a table, which with the facts fill one screen, and the terms of one published signal.
SIGNALS_SHOWN = 20
TERMS_SHOWN = 6

_FREEDOMS = {"select": "selection", "noise": "selection and added noise", "mix": "mixing and added noise"}


def _figure(value: float) -> str:
    return f"{value:.4g}"


def exposure_report(name: str, labels: Sequence[str], error: Array, prior: Array, hidden: Array) -> Report:
    """Return a table of the signals. Of many, it lists the least hidden of those that an unknown input moves."""
    shown = list(range(len(labels)))
    title = "Signal"
    if len(labels) > SIGNALS_SHOWN:
        shown = np.lexsort([hidden, prior == 0])[:SIGNALS_SHOWN].tolist()
        title = f"The {len(shown)} least hidden of {len(labels):,}"
    rows = [[labels[i], _figure(error[i]), _figure(prior[i]), _figure(hidden[i])] for i in shown]
    meaning = "Standard deviations given all outputs (error) and given none (prior). hidden is error / prior."
    return Report(f"Exposure of {name}", body=[meaning, Table([title, "error", "prior", "hidden"], rows)])


def distance_so_far(distance: float, _: float) -> str:
    """Word the progress of `privacy_distance`."""
    return f"private at a distance of {distance:.6g}" if distance < np.inf else "no private plant found yet"


def loss_so_far(loss: float, _: float) -> str:
    """Word the progress of `design_outputs`."""
    return f"the signals to keep are at most {loss:.4g} hidden"


def curve_so_far(*_: float) -> str:
    """Word the progress of a design's plot."""
    return "tracing the trade-off"


def privacy_message(
    status: PrivacyStatus, labels: Sequence[str], conditions: Sequence[Condition], timed_out: bool
) -> str:
    """Say what the search has shown. The conditions are those of its answer, or of the plant that came nearest."""
    if status == "already_private":
        return "The plant meets every condition as it is."
    if status == "solved":
        message = "Every condition is verified on the new plant. The minimum is local: a smaller change may exist."
        if timed_out:
            message += " The time ran out before the search had ended; raise time_limit."
        return message
    failed = listed([_failure(condition, labels) for condition in conditions if not condition.met])
    message = f"No change was found that meets every condition, and none is ruled out. At the nearest, {failed}."
    if timed_out:
        return f"{message} The time ran out; raise time_limit."
    return f"{message} Ask for less, free more of the plant, or publish less with design_outputs."


def _failure(condition: Condition, labels: Sequence[str]) -> str:
    reached = number(condition.reached)
    asked = number(condition.asked)
    if reached == asked:
        reached = repr(condition.reached)
    if condition.signal is None:
        return f"the slowest mode is {reached} times slower (slowdown allows {asked})"
    label = labels[condition.signal]
    if condition.kind == "hide":
        return f"{label} has {reached} hidden (hide asks for {asked})"
    return f"{label} has an error of {reached} (max_error allows {asked})"


def table_of_conditions(
    status: PrivacyStatus, labels: Sequence[str], before: Sequence[Condition], after: Sequence[Condition]
) -> Table:
    """Return what each condition asks, with its value before and after the search."""
    rows = []
    for old, new in zip(before, after):
        if old.signal is None:
            name = "slowdown"
        elif old.kind == "hide":
            name = f"hidden share of {labels[old.signal]}"
        else:
            name = f"error of {labels[old.signal]}"
        relation = ">=" if old.kind == "hide" else "<="
        rows.append([name, f"{relation} {number(old.asked)}", _figure(old.reached), _figure(new.reached)])
    if status == "already_private":
        return Table(["Condition", "asked", "as it is"], [row[:-1] for row in rows])
    return Table(["Condition", "asked", "before", "after" if status == "solved" else "nearest"], rows)


def privacy_report(
    status: PrivacyStatus, distance: float, norm: str, message: str, conditions: Table, change: Change | None
) -> Report:
    """Return the report of a `PrivacyResult`."""
    changes = None if change is None else table_of_changes(change)
    return Report(
        f"Privacy distance: {number(distance)} ({norm})", [("status", status)], [message, conditions, changes]
    )


def design_message(by: str, published: int, exhaustive: bool, timed_out: bool) -> str:
    """Say how good a design with so many published signals is known to be."""
    sentences = ["The shares to hide are verified on what is published."]
    if by != "select":
        sentences.append("The minimum is local: a better design may exist.")
    elif exhaustive:
        sentences.append("No other selection of outputs keeps more.")
    else:
        sentences.append("Not every selection of outputs was tried: a better one may exist.")
    if timed_out and (by != "select" or not exhaustive):
        sentences.append("The time ran out; raise time_limit.")
    elif not published and by == "select":
        sentences.append("Each output reveals too much or helps nothing; try by='noise' or by='mix'.")
    return " ".join(sentences)


def table_of_published(outputs: Sequence[str], matrix: Array, added_noise: Array) -> Table:
    """Return each published signal as a sum of readings, with the noise that is added to it."""
    rows = [[_combination(outputs, row), _figure(noise)] for row, noise in zip(matrix, added_noise)]
    title = "Published"
    if len(rows) > SIGNALS_SHOWN:
        title = f"The first {SIGNALS_SHOWN} of {len(rows)} published (matrix has all)"
    return Table([title, "added noise"], rows[:SIGNALS_SHOWN])


def _combination(outputs: Sequence[str], row: Array) -> str:
    """Write a row whose largest entry is 1 as a sum, with the largest terms first."""
    first, *others = np.argsort(-abs(row), kind="stable")[: np.count_nonzero(row)]
    terms = [outputs[first] if row[first] > 0 else f"-{outputs[first]}"]
    for index in others[: TERMS_SHOWN - 1]:
        sign = "+" if row[index] > 0 else "-"
        terms.append(f"{sign} {_figure(abs(row[index]))} {outputs[index]}")
    if len(others) >= TERMS_SHOWN:
        terms.append("+ ...")
    return " ".join(terms)


def table_of_shares(
    labels: Sequence[str], hide: Mapping[int, float], keep: Sequence[int], before: Array, after: Array
) -> Table:
    """Return the hidden shares of the signals to hide and to keep, before and after."""
    asked = [(signal, f">= {number(share)}") for signal, share in hide.items()]
    asked += [(signal, "least") for signal in keep]
    rows = [[labels[signal], wish, _figure(before[signal]), _figure(after[signal])] for signal, wish in asked]
    return Table(["Hidden share", "asked", "before", "after"], rows)


def design_report(by: str, shape: Sequence[int], message: str, published: Table, shares: Table) -> Report:
    """Return the report of an `OutputDesign` whose matrix has this shape."""
    count, outputs = shape
    what = {0: "nothing", 1: "1 signal"}.get(count, f"{count} signals")
    source = "1 output" if outputs == 1 else f"{outputs} outputs"
    return Report(f"Publish {what} from {source} (by {_FREEDOMS[by]})", body=[message, shares, published])

"""The report of an `OpacityResult`: the distance, how sure it is, and what the answer is worth."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..problem.stability import growth_rate
from .changes import norm_in_words, table_of_changes
from .report import Report, Table, listed, number

if TYPE_CHECKING:
    from ..result import OpacityResult

_BEYOND_OPACITY = (
    "Opacity hides a difference of the initial state. To keep a state hidden while the plant runs, "
    "with noise in the outputs, use privacy_distance."
)


def headline(result: OpacityResult) -> str:
    """Return the distance and its norm, in one line."""
    whose = " of the transposed plant" if result.dual else ""
    return f"Opacity distance{whose}: {number(result.distance)} ({norm_in_words(result.norm, result._costs)})"


def opacity_report(result: OpacityResult) -> Report:
    """Return all that `print` shows of a result."""
    facts = [("status", result.status), ("lower bound", _lower_bound(result)), *_observer(result), *_motion(result)]
    body: list[str | Table | Report | None] = [result.message]
    if result._change is not None:
        if not result.dual:
            body.append(_BEYOND_OPACITY)
        body.append(table_of_changes(result._change))
    if result.fallback is not None:
        body.append("The nearest question with a plant for its answer is result.fallback:")
        nearest = opacity_report(result.fallback)
        body.append(nearest._replace(facts=[("call", result.fallback._call), *nearest.facts]))
    return Report(headline(result), facts, body)


def _lower_bound(result: OpacityResult) -> str:
    bound = number(result.lower_bound)
    if result.certified:
        return f"{bound} (certified)"
    if result.lower_bound > 0 and result.distance < np.inf:
        return f"{bound} (not certified: a gap of {100 * (1 - result.lower_bound / result.distance):.3g}%)"
    return f"{bound} (not certified)"


def _observer(result: OpacityResult) -> list[tuple[str, str]]:
    """Return the facts on what the observer lacks, where that is not the default."""
    plant = result._plant
    channels = result._observed
    facts = []
    if not channels.unknown.all():
        facts.append(("unknown inputs", listed(plant.inputs.labels_of(channels.unknown)) or "none"))
    if not channels.seen.all():
        facts.append(("unseen outputs", listed(plant.outputs.labels_of(~channels.seen))))
    return facts


def _motion(result: OpacityResult) -> list[tuple[str, str]]:
    """Return the facts on the hidden motion and the new plant."""
    if result.zero is None:
        return []
    if result.at_every_s:
        facts = [("hidden motion", "at every s, so an input of any waveform can go unseen")]
    else:
        facts = [("zero", _conjugates(result.zero))]
        if result._plant.dt is not None:
            facts.append(("hidden motion", _lifetime(result, result.zero)))
    facts += _secret(result, result.zero)
    if result.stable is not None:
        facts.append(("new plant", "stable" if result.stable else "not stable"))
    if result.bounded_input is not None and not result.at_every_s:
        facts.append(("masking input", "stays bounded" if result.bounded_input else "grows without bound"))
    return facts


def _conjugates(zero: complex) -> str:
    return f"{number(zero)} and its conjugate" if zero.imag else number(zero)


def _lifetime(result: OpacityResult, zero: complex) -> str:
    """Say how long the hidden difference of the states lives."""
    assert result._perturbed is not None
    dt = result._plant.dt
    rate = growth_rate(zero, result._perturbed.block("A"), dt)
    if rate == 0:
        return "lasts: it neither fades nor grows"
    if rate == -np.inf:
        return "fades at once: it is gone after one step"
    span = f"{1 / abs(rate):.3g} {'steps' if dt is True else 'time units'}"
    return f"fades to 1/e in {span}" if rate < 0 else f"lasts: it grows by the factor e in {span}"


def _secret(result: OpacityResult, zero: complex) -> list[tuple[str, str]]:
    if result._share is None:
        return []
    share = f"holds {100 * result._share:.4g}% of the hidden direction, by length"
    if result.at_every_s:  # the direction, and so the share, depends on s
        share += f", at s = {number(zero)}"
    facts = [("secret", share)]
    exposed = result._exposed_secrets()
    if exposed:
        facts.append(("still exposed", f"{listed(exposed)}, which the outputs determine"))
    return facts

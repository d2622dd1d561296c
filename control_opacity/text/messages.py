"""What happened and what to try, in the user's terms."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import independent_columns
from ..linalg.zeros import Equilibrated
from ..problem.problem import Problem, Verdict
from ..problem.question import Question
from ..problem.region import Region
from ..problem.region_forms import stability_boundary
from ..problem.stability import growth_rate
from .report import listed

#: A state is named as one of a mode's if it has at least this share of the mode's largest entry.
NAMED_SHARE = 1e-6

#: A model that is less accurate than this is said to be so.
NOTABLE_NOISE = 1e-13


class _Words(NamedTuple):
    """The user's names for the parts of the system that the solver saw."""

    plant: str
    B: str
    C: str
    row: str
    column: str
    input: str
    output: str


_PRIMAL = _Words("plant", "B", "C", "row", "column", "input", "output")
_DUAL = _Words("transposed plant", "C", "B", "column", "row", "output", "input")


def explain(question: Question, verdict: Verdict, method: str = "auto") -> str:
    """Return the message of a result."""
    problem = question.problem
    words = _words(question)
    match verdict.status:
        case "solved":
            sentences = _solved(problem, verdict, words, method)
        case "already_opaque":
            sentences = _already_opaque(question, verdict, words)
        case "unattained":
            sentences = _unattained(problem, verdict, words)
        case "infeasible":
            sentences = _infeasible(problem, verdict, words)
        case "not_found":
            sentences = _not_found(problem, verdict, method)
    return " ".join(sentences)


def _words(question: Question) -> _Words:
    if question.dual:
        return _DUAL
    words = _PRIMAL
    if not question.channels.unknown.all():
        words = words._replace(input="unknown input")
    if not question.channels.seen.all():
        words = words._replace(output="seen output")
    return words


def _with_region(problem: Problem, text: str = " in the region") -> str:
    """Return a text that applies only if the question has a region, or else nothing."""
    return "" if problem.region == Region() else text


def _is_unproved_model(problem: Problem) -> bool:
    return problem.model is not None and not problem.model.affine


def _solved(problem: Problem, verdict: Verdict, words: _Words, method: str) -> Iterator[str]:
    what = "a perturbation that makes" if problem.model is None else "values that make"
    where = "" if problem.secret is None else " in the secret"
    found = f"Found {what} the {words.plant} opaque{where}"
    if verdict.is_certified(problem.rtol):
        yield f"{found}, and proved that this change is the least possible, to within {100 * problem.rtol:.3g}%."
    else:
        yield f"{found}."
        yield from _open_gap(problem, verdict, method)
    if verdict.accuracy > NOTABLE_NOISE:
        yield (
            f"The model is accurate only to about {verdict.accuracy:.0e} of its largest entry, as finite differences "
            "are, and the values hold to that accuracy; result.system is the opaque plant within it."
        )


def _open_gap(problem: Problem, verdict: Verdict, method: str) -> Iterator[str]:
    if problem.model is not None and _is_unproved_model(problem):
        yield "A smaller change may exist: a lower bound is proved only for affine models."
        if verdict.timed_out:
            yield "The time ran out during the search, so pass a larger time_limit."
        elif problem.model.looks_affine:
            yield "This one looks affine, so pass affine=True to Parameters."
        return
    if verdict.gap == "unasked":
        yield "Pass certify=True to learn whether a smaller one can exist."
        return

    bound = f", but none below {verdict.lower_bound:.6g}" if verdict.lower_bound > 0 else ""
    yield f"A smaller one may exist{bound}."
    if verdict.gap == "time":
        yield "The time ran out while the bound could still rise, so pass a larger time_limit."
    elif verdict.gap == "memory":
        yield "The proof used up its memory; a smaller region or a larger rtol needs less."
    elif method != "auto":
        yield "More time will not close the gap; method='auto' may find a smaller perturbation."
    else:
        yield "The gap is that of the test and not of the clock, so more time will not close it."


def _already_opaque(question: Question, verdict: Verdict, words: _Words) -> Iterator[str]:
    problem = question.problem
    yield f"The {words.plant} is opaque as it stands{_with_region(problem, ', with a zero in the region')}."
    if _hides_a_marginal_mode(question, verdict):
        yield from _marginal_mode(question, verdict)
        return
    if problem.secret is not None:
        yield "That mode has its share in the secret; a larger share asks for one that lies more in it."
        return

    inputs = independent_columns(problem.S[:, problem.n :])[1]
    outputs = independent_columns(problem.S[problem.n :].T)[1]
    if inputs > outputs > 0:
        usual = f"That is usual when there are more {words.input}s than {words.output}s"
        if question.channels.is_whole:
            yield f"{usual}; pass dual={not question.dual} for the distance to an invariant zero."
        else:
            yield f"{usual}."
    elif inputs == outputs > 0 and not _with_region(problem):
        signals = "inputs as outputs" if question.dual else f"{words.input}s as {words.output}s"
        yield f"That is usual with as many {signals}; pass a region or a secret to ask for more."


def _hides_a_marginal_mode(question: Question, verdict: Verdict) -> bool:
    """Tell whether the verdict's zero lies on the stability boundary, and is not merely one s of all."""
    plant = question.plant
    if plant.dt is None or verdict.zero is None or question.problem.region.point is not None:
        return False
    if growth_rate(verdict.zero, plant.block("A"), plant.dt) != 0:
        return False
    return not Equilibrated(question.problem.S, plant.n).everywhere


def _marginal_mode(question: Question, verdict: Verdict) -> Iterator[str]:
    """Name the states of a hidden mode on the stability boundary, and the region without that mode."""
    assert verdict.vector is not None and verdict.zero is not None
    plant = question.plant
    sizes = abs(verdict.vector[: plant.n])
    states = plant.states.labels_of(sizes >= NAMED_SHARE * sizes.max())
    is_constant = verdict.zero.imag == 0 and (not plant.dt or verdict.zero.real > 0)
    kind = ", as that of a reference angle or an integrator does" if is_constant else ""
    yield f"The hidden mode lies on the stability boundary{kind}, and moves {listed(states)}."

    cures = []
    edge = stability_boundary(plant.dt)
    boundaries = question.problem.region.boundaries
    if edge not in boundaries:
        cures.append("Growth(at_least=rate), with the least positive rate that matters")
    if edge.flipped() not in boundaries:
        cures.append("Growth(at_most=-rate), with the least rate of decay that matters")
    if cures:
        yield f"To leave it out, pass the region {', or '.join(cures)}."


def _unattained(problem: Problem, verdict: Verdict, words: _Words) -> Iterator[str]:
    n = problem.n
    trend = "The norm keeps falling" if verdict.distance else "The distance 0 is only approached"
    if verdict.cause == "input_dies":
        inputs = problem.S[:, n:]
        signal = f"an {words.input} or a combination of them"
        if independent_columns(inputs)[1] < inputs.shape[1]:
            yield f"{trend}: {signal} does nothing now, and may be made to act ever more weakly."
        else:
            yield f"{trend} as the perturbation comes to cancel {signal}."
        cure = f"Leave {words.B} and D out of the mask."
    else:
        yield f"{trend} as the zero runs to infinity."
        if problem.structure.entries[n:, n:].any() and not problem.S[n:, n:].any():
            yield "A change of D, which is zero now, brings a zero in from there."
        cure = "Pass region='bandwidth' or a Disk to keep it finite."
        if _with_region(problem):
            cure = "Add 'bandwidth' or a Disk to the region to keep it finite."
    if verdict.distance:
        yield f"A perturbation of norm {verdict.distance:.6g} was verified on the way."
    yield cure


def _infeasible(problem: Problem, verdict: Verdict, words: _Words) -> Iterator[str]:
    zero = f"a zero{_with_region(problem)}"
    other_cures = _with_region(problem, ", or widen the region")
    if problem.secret is not None:
        other_cures += ", or lower the share"

    n = problem.n
    sensors = ~np.any(problem.structure.E[n:], axis=1) & ~np.any(problem.S[n:, n:], axis=1)
    if problem.model is None and _reveal_the_state(problem, sensors):
        part = words.C if sensors.all() else f"A set of {words.row}s of {words.C}"
        yield (
            f"{part} has full {words.column} rank and is not in the mask, so the outputs of the {words.plant} "
            "always reveal its state."
        )
        yield f"Add {words.C} to the mask, or remove an {'input' if words is _DUAL else 'output'}."
    elif verdict.cause == "measured_secret":
        yield "Outputs that the mask leaves fixed read so much of the secret that no hidden direction has its share."
        yield "Let those rows of C change, leave those outputs out with unseen_outputs, or lower the share."
    elif problem.model is not None and verdict.cause == "bounds":
        yield f"No values of the parameters within their bounds give the plant {zero}."
        yield f"Widen the bounds, or let more parameters change{other_cures}."
    elif problem.model is not None:
        yield f"No values of the parameters give the plant {zero}."
        yield f"Let more parameters change{other_cures}."
    elif verdict.cause == "fixed_rows":
        yield (
            f"The {words.row}s of [[A, B], [C, D]] that the mask leaves fixed rule out {zero}, "
            "whatever the others become."
        )
        yield f"Free entries in more {words.row}s{other_cures}."
    else:
        yield f"No values of the free entries give the plant {zero}."
        yield f"Free entries in more {words.column}s of [[A, B], [C, D]]{other_cures}."


def _reveal_the_state(problem: Problem, sensors: Array) -> bool:
    """Tell whether these outputs, which read the state alone, determine all of it."""
    n = problem.n
    return bool(sensors.sum() >= n and independent_columns(problem.S[n:, :n][sensors])[1] == n)


def _not_found(problem: Problem, verdict: Verdict, method: str) -> Iterator[str]:
    if verdict.cause == "rejected":
        outcome = f"The answer of method {method!r} failed verification ({verdict.detail.rstrip('.')})"
    elif verdict.timed_out:
        outcome = "No perturbation was found within the time limit"
    else:
        outcome = "No perturbation was found"
    if verdict.lower_bound > 0:
        yield f"{outcome}; one may exist, but none below {verdict.lower_bound:.6g}."
    else:
        yield f"{outcome}, and none is ruled out."

    if verdict.timed_out and verdict.cause != "rejected":
        yield "Pass a larger time_limit."
    elif method != "auto":
        yield "Try method='auto'."
    else:
        cure = "Free more entries" if problem.model is None else "Widen the bounds or let more parameters change"
        cure += _with_region(problem, ", or widen the region")
        if verdict.gap == "unasked" and not _is_unproved_model(problem):
            cure += "; certify=True may rule out the smaller ones"
        yield f"{cure}."

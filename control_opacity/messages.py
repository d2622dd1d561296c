"""What happened and what to try, in the user's terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .problem.problem import Problem, Verdict
from .problem.question import Question
from .problem.region import Region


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


def explain(question: Question, verdict: Verdict, method: str = "auto", certify: bool = True) -> str:
    """Return the message of a result."""
    problem, words = question.problem, _DUAL if question.dual else _PRIMAL
    match verdict.status:
        case "solved":
            return _solved(problem, verdict, words, certify)
        case "already_opaque":
            return _already_opaque(problem, words)
        case "unattained":
            return _unattained(problem, verdict, words)
        case "infeasible":
            return _infeasible(problem, verdict, words)
        case "not_found":
            return _not_found(problem, verdict, method, certify)


def _in_region(problem: Problem, text: str = " in the region") -> str:
    return "" if problem.region == Region() else text


def _solved(problem: Problem, verdict: Verdict, words: _Words, certify: bool) -> str:
    found = f"Found a perturbation that makes the {words.plant} opaque"
    if verdict.is_certified(problem.rtol):
        return f"{found}, and proved that none is more than {100 * problem.rtol:.3g}% smaller."
    if verdict.timed_out:
        return f"{found}, but the time ran out before it was proved the smallest. Pass a larger time_limit."
    if not certify:
        return f"{found}. Pass certify=True to learn whether a smaller one can exist."
    if verdict.lower_bound > 0:
        return f"{found}. A smaller one may exist, but none below {verdict.lower_bound:.6g}."
    return f"{found}. No lower bound could be proved, so a smaller one may exist."


def _already_opaque(problem: Problem, words: _Words) -> str:
    text = f"The {words.plant} is opaque as it stands{_in_region(problem, ', with a zero in the region')}."
    rows, columns = problem.S.shape
    if columns > rows:
        return (
            f"{text} That is usual when there are more {words.input}s than {words.output}s; "
            f"pass dual={words is _PRIMAL} for the distance to an invariant zero."
        )
    if columns == rows and not _in_region(problem):
        return f"{text} That is usual with as many inputs as outputs; pass a region to ask for a zero elsewhere."
    return text


def _unattained(problem: Problem, verdict: Verdict, words: _Words) -> str:
    text = f"The distance {verdict.distance:.6g} is only approached, as"
    if verdict.cause == "input_dies":
        return (
            f"{text} the perturbation cancels an {words.input} or a combination of them, which hides no state. "
            f"Leave {words.B} and D out of the mask, or free other entries."
        )
    disk = "Disk(radius)" if verdict.radius is None else f"Disk({verdict.radius:.3g})"
    cure = f"Add {disk} to the region" if _in_region(problem) else f"Pass region={disk}"
    n, structure = problem.n, problem.structure
    frees_D = structure.pattern[structure.E[n:].any(0)][:, structure.G[:, n:].any(1)].any()
    other = ", or leave D out of the mask" if frees_D and not problem.S[n:, n:].any() else ""
    return f"{text} the zero runs to infinity. {cure} to keep it finite{other}."


def _infeasible(problem: Problem, verdict: Verdict, words: _Words) -> str:
    n, S = problem.n, problem.S
    sensors = ~problem.structure.E[n:].any(1) & ~S[n:, n:].any(1)  # outputs that read the state alone, for good
    if sensors.sum() >= n and np.linalg.matrix_rank(S[n:, :n][sensors]) == n:
        part = words.C if sensors.all() else f"A set of {words.row}s of {words.C}"
        return (
            f"{part} has full {words.column} rank and is not in the mask, so the outputs of the {words.plant} "
            f"always reveal its state. Add {words.C} to the mask, or remove an {words.output}."
        )
    widen = _in_region(problem, ", or widen the region")
    if verdict.cause == "fixed_rows":
        return (
            f"The {words.row}s of [[A, B], [C, D]] that the mask leaves fixed rule out a zero{_in_region(problem)}, "
            f"whatever the others become. Free entries in more {words.row}s{widen}."
        )
    return (
        f"No values of the free entries give the plant a zero{_in_region(problem)}. "
        f"Free entries in more {words.column}s of [[A, B], [C, D]]{widen}."
    )


def _not_found(problem: Problem, verdict: Verdict, method: str, certify: bool) -> str:
    if verdict.cause == "rejected":
        text = f"The answer of method {method!r} failed verification ({verdict.detail.rstrip('.')})"
    else:
        text = "No perturbation was found" + " within the time limit" * verdict.timed_out
    if verdict.lower_bound > 0:
        text += f"; one may exist, but none below {verdict.lower_bound:.6g}."
    else:
        text += ", and none is ruled out."
    if verdict.timed_out:
        return f"{text} Pass a larger time_limit."
    if method != "auto":
        return f"{text} Try method='auto'."
    proof = "" if certify else "; certify=True may show that there is none"
    return f"{text} Free more entries{_in_region(problem, ', or widen the region')}{proof}."

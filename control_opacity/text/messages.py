"""What happened and what to try, in the user's terms."""

from __future__ import annotations

from typing import NamedTuple

from ..linalg.stacks import independent_columns
from ..problem.problem import Problem, Verdict
from ..problem.question import Question
from ..problem.region import Region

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
    problem, words = question.problem, _DUAL if question.dual else _PRIMAL
    match verdict.status:
        case "solved":
            return _solved(problem, verdict, words, method)
        case "already_opaque":
            return _already_opaque(problem, words)
        case "unattained":
            return _unattained(problem, verdict, words)
        case "infeasible":
            return _infeasible(problem, verdict, words)
        case "not_found":
            return _not_found(problem, verdict, method)


def _in_region(problem: Problem, text: str = " in the region") -> str:
    return "" if problem.region == Region() else text


def _unproved_model(problem: Problem) -> bool:
    return problem.model is not None and not problem.model.affine


def _solved(problem: Problem, verdict: Verdict, words: _Words, method: str) -> str:
    what = "a perturbation that makes" if problem.model is None else "values that make"
    found = f"Found {what} the {words.plant} opaque" + " in the secret" * bool(problem.secret)
    if verdict.is_certified(problem.rtol):
        text = f"{found}, and proved that none is more than {100 * problem.rtol:.3g}% smaller."
    else:
        text = f"{found}. {_open_gap(problem, verdict, method)}"
    if verdict.accuracy > NOTABLE_NOISE:
        text += (
            f" The model is accurate only to about {verdict.accuracy:.0e} of its largest entry, as finite differences "
            "are, and the values hold to that accuracy; result.system is the opaque plant within it."
        )
    return text


def _open_gap(problem: Problem, verdict: Verdict, method: str) -> str:
    if problem.model is not None and _unproved_model(problem):
        text = "A smaller change may exist: a lower bound is proved only for affine models."
        if verdict.timed_out:
            return f"{text} The time ran out during the search, so pass a larger time_limit."
        return text + " This one looks affine, so pass affine=True to Parameters." * (not problem.model.linearity[0])
    if verdict.gap == "unasked":
        return "Pass certify=True to learn whether a smaller one can exist."
    text = "A smaller one may exist" + f", but none below {verdict.lower_bound:.6g}" * (verdict.lower_bound > 0)
    if verdict.gap == "time":
        return f"{text}. The time ran out while the bound could still rise, so pass a larger time_limit."
    if verdict.gap == "memory":
        return f"{text}. The proof used up its memory; a smaller region or a larger rtol needs less."
    if method != "auto":
        return f"{text}. More time will not close the gap; method='auto' may find a smaller perturbation."
    return f"{text}. The gap is that of the test and not of the clock, so more time will not close it."


def _already_opaque(problem: Problem, words: _Words) -> str:
    text = f"The {words.plant} is opaque as it stands{_in_region(problem, ', with a zero in the region')}."
    if problem.secret is not None:
        return f"{text} That mode has its share in the secret; a larger share asks for one that lies more in it."
    n, S = problem.n, problem.S
    inputs, outputs = independent_columns(S[:, n:])[1], independent_columns(S[n:].T)[1]
    if inputs > outputs > 0:
        return (
            f"{text} That is usual when there are more {words.input}s than {words.output}s; "
            f"pass dual={words is _PRIMAL} for the distance to an invariant zero."
        )
    if inputs == outputs > 0 and not _in_region(problem):
        return f"{text} That is usual with as many inputs as outputs; pass a region or a secret to ask for more."
    return text


def _unattained(problem: Problem, verdict: Verdict, words: _Words) -> str:
    n, structure = problem.n, problem.structure
    text = "The distance 0 is only approached" if not verdict.distance else "The norm keeps falling"
    last = f" A perturbation of norm {verdict.distance:.6g} was verified on the way." * bool(verdict.distance)
    if verdict.cause == "input_dies":
        inputs = problem.S[:, n:]
        if independent_columns(inputs)[1] < inputs.shape[1]:
            why = (
                f": an {words.input} or a combination of them does nothing now, and may be made to act ever more weakly"
            )
        else:
            why = f" as the perturbation comes to cancel an {words.input} or a combination of them"
        return f"{text}{why}.{last} Leave {words.B} and D out of the mask."
    cure = "Add 'bandwidth' or a Disk to the region" if _in_region(problem) else "Pass region='bandwidth' or a Disk"
    frees_D = structure.pattern[structure.E[n:].any(0)][:, structure.G[:, n:].any(1)].any()
    why = " A change of D, which is zero now, brings a zero in from there." * bool(
        frees_D and not problem.S[n:, n:].any()
    )
    return f"{text} as the zero runs to infinity.{why}{last} {cure} to keep it finite."


def _infeasible(problem: Problem, verdict: Verdict, words: _Words) -> str:
    n, S = problem.n, problem.S
    widen = _in_region(problem, ", or widen the region") + ", or lower the share" * bool(problem.secret)
    if problem.model is not None:
        within = " within their bounds" * (verdict.cause == "bounds")
        cure = "Widen the bounds, or let" if within else "Let"
        cause = f"No values of the parameters{within} give the plant a zero{_in_region(problem)}."
        return f"{cause} {cure} more parameters change{widen}."
    sensors = ~problem.structure.E[n:].any(1) & ~S[n:, n:].any(1)  # outputs that read the state alone, for good
    if sensors.sum() >= n and independent_columns(S[n:, :n][sensors])[1] == n:
        part = words.C if sensors.all() else f"A set of {words.row}s of {words.C}"
        return (
            f"{part} has full {words.column} rank and is not in the mask, so the outputs of the {words.plant} "
            f"always reveal its state. Add {words.C} to the mask, or remove an {words.output}."
        )
    if verdict.cause == "fixed_rows":
        return (
            f"The {words.row}s of [[A, B], [C, D]] that the mask leaves fixed rule out a zero{_in_region(problem)}, "
            f"whatever the others become. Free entries in more {words.row}s{widen}."
        )
    return (
        f"No values of the free entries give the plant a zero{_in_region(problem)}. "
        f"Free entries in more {words.column}s of [[A, B], [C, D]]{widen}."
    )


def _not_found(problem: Problem, verdict: Verdict, method: str) -> str:
    if verdict.cause == "rejected":
        text = f"The answer of method {method!r} failed verification ({verdict.detail.rstrip('.')})"
    else:
        text = "No perturbation was found" + " within the time limit" * verdict.timed_out
    if verdict.lower_bound > 0:
        text += f"; one may exist, but none below {verdict.lower_bound:.6g}."
    else:
        text += ", and none is ruled out."
    if verdict.timed_out and verdict.cause != "rejected":
        return f"{text} Pass a larger time_limit."
    if method != "auto":
        return f"{text} Try method='auto'."
    cure = "Free more entries" if problem.model is None else "Widen the bounds or let more parameters change"
    proof = "; certify=True may rule out the smaller ones" * (verdict.gap == "unasked" and not _unproved_model(problem))
    return f"{text} {cure}{_in_region(problem, ', or widen the region')}{proof}."

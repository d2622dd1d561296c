"""The check that every answer passes before it is returned: lemma S1 of ``docs/statuses.rst``."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.componentwise import Zero, backward_error, term_sizes
from ...linalg.stacks import EPS, SMALLEST, independent_columns, length
from ...problem.problem import Problem, Verdict
from ...problem.scaled import Scaled
from ...problem.secret import Secret

#: What an answer rests on must exceed its backward error by this factor: the effect of the perturbation, and
#: the independence of the inputs. Nor may the perturbation inflate the terms whose rounding is excused by more.
SIGNIFICANT = 1e3

#: The plant of an answer may differ from ``S - delta`` by this many rounding units of the terms of each entry.
SUBTRACTION = 32

#: That of a model may differ from it by as many times the model's noise, up to this share of a row's largest entry.
NOISIEST = 1e-6

NOTHING = Verdict("not_found", cause="no_candidate")

_CANCELLED_INPUT = "the perturbation cancels an input, and hides no state"


def tolerance(S: Array) -> float:
    """Return the relative change of each entry that is put down to rounding: a few times that of one product."""
    return (2 * max(S.shape) + 32) * EPS


def rejected(reason: str) -> Verdict:
    """Return the verdict on an answer that failed."""
    return Verdict("not_found", cause="rejected", detail=reason)


def verify(scaled: Scaled, theta: Array, answer: Zero) -> Verdict:
    """Check that these parameters give the answer's plant, and that it has its zero. All are in the user's units."""
    problem = scaled.original
    if not all(np.isfinite(part).all() for part in (theta, *answer)):
        return rejected("the perturbation or the zero is not finite")
    if np.iscomplexobj(theta) or np.iscomplexobj(answer.S):
        return rejected("the perturbation is not real")
    if not problem.region.contains(answer.s):
        return rejected(f"the zero {answer.s:.6g} lies outside the region")
    if problem.bounds is not None:
        low, high = problem.bounds
        if (theta < low).any() or (theta > high).any():
            return rejected("a parameter leaves its bounds")
    accuracy = _mismatch(problem, theta, answer.S)
    if accuracy is None:
        return rejected("the plant is not the one that the parameters give")
    x = answer.v[: problem.n]
    if not x.any():
        return rejected(_CANCELLED_INPUT)
    objection = _objection_to_the_zero(scaled, answer)
    if objection is not None:
        return rejected(objection)
    if not shortfall(problem.secret, x) <= tolerance(problem.S):
        return rejected("too little of the hidden direction lies in the secret")
    return Verdict(
        "solved",
        distance=problem.cost(theta),
        theta=theta,
        zero=answer.s,
        vector=normalised(answer.v),
        changed=answer.S,
        accuracy=accuracy,
    )


def _objection_to_the_zero(scaled: Scaled, answer: Zero) -> str | None:
    """Return why the answer's zero does not hold or is an artefact of rounding, or None if it is sound."""
    n = scaled.original.n
    # Powers of two change none of the ratios, and keep the products in range.
    before = scaled.matrix(scaled.original.S)
    after = scaled.matrix(answer.S)
    s = answer.s / scaled.unit
    v = answer.v / scaled.columns
    v = v / abs(v).max()
    allowed = tolerance(before)

    error = backward_error(after, n, s, v)
    if not error <= allowed:
        return f"the pencil keeps its rank at {answer.s:.6g}, with a relative residual of {error:.1e}"

    terms = term_sizes(after, n, s, v)
    is_inflated = EPS * terms.max() > SIGNIFICANT * allowed * (1 + abs(s))
    held_before = backward_error(before, n, s, v) <= SIGNIFICANT * max(error, EPS)
    if is_inflated or held_before:
        return "the perturbation is so large, or the zero so far out, that rounding alone drops the rank"

    used_inputs = after[:, n:][:, v[n:] != 0] / (terms + SMALLEST)[:, None]
    _, rank = independent_columns(used_inputs, SIGNIFICANT * allowed)
    if rank < used_inputs.shape[1]:
        return _CANCELLED_INPUT
    return None


def _mismatch(problem: Problem, theta: Array, changed: Array) -> float | None:
    """Return by how much `changed` differs from a noisy model's plant, or None if it is not the plant of theta."""
    if problem.model is None:
        structure = problem.structure
        terms = abs(problem.S) + abs(structure.E) @ abs(structure.matrix(theta)) @ abs(structure.G)
        difference = abs(problem.S - structure.delta(theta) - changed)
        return 0.0 if (difference <= SUBTRACTION * EPS * terms).all() else None

    S = problem.model(theta)
    if S is None:
        return None
    difference = abs(S - changed)
    if not difference.any():
        return 0.0
    if np.array_equal(S, problem.S):  # the whole change would be the model's noise
        return None
    allowed = np.minimum(SUBTRACTION * problem.model.noise(theta), NOISIEST * abs(S).max(axis=1, keepdims=True))
    return float(difference.max() / abs(S).max()) if (difference <= allowed).all() else None


def shortfall(secret: Secret | None, x: Array) -> float:
    """Return about the angle by which a state direction misses its share in the secret."""
    if secret is None:
        return 0.0
    x = x / abs(x).max()
    outside, inside = secret.sides
    return float((length(outside @ x) - length(inside @ x)) / secret.length(x))


def normalised(v: Array) -> Array:
    """Return a vector with the length 1, turned so that its largest entry is positive."""
    v = v / v[abs(v).argmax()]
    return v / np.linalg.norm(v)

"""The check that every answer passes before it is returned."""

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


def tolerance(S: Array) -> float:
    """Return the relative change of each entry that is put down to rounding: a few times that of one product."""
    return (2 * max(S.shape) + 32) * EPS


def rejected(reason: str) -> Verdict:
    """Return the verdict on an answer that failed."""
    return Verdict("not_found", cause="rejected", detail=reason)


def verify(scaled: Scaled, theta: Array, answer: Zero) -> Verdict:
    """Check that these parameters give the answer's plant, and that it has its zero. All are in the user's units."""
    problem, n = scaled.original, scaled.original.n
    if not all(np.isfinite(part).all() for part in (theta, *answer)):
        return rejected("the perturbation or the zero is not finite")
    if not problem.region.contains(answer.s):
        return rejected(f"the zero {answer.s:.6g} lies outside the region")
    if problem.bounds is not None and not ((problem.bounds[0] <= theta) & (theta <= problem.bounds[1])).all():
        return rejected("a parameter leaves its bounds")
    if (accuracy := _approximation(problem, theta, answer.S)) is None:
        return rejected("the plant is not the one that the parameters give")
    if not answer.v[:n].any():
        return rejected("the perturbation cancels an input, and hides no state")

    # Powers of two change none of the ratios, and keep the products in range.
    before, after, s, v = scaled.matrix(problem.S), scaled.matrix(answer.S), answer.s / scaled.unit, answer.v
    v = v / scaled.columns
    v, allowed = v / abs(v).max(), tolerance(before)
    if not (error := backward_error(after, n, s, v)) <= allowed:
        return rejected(f"the pencil keeps its rank at {answer.s:.6g}, with a relative residual of {error:.1e}")
    inflated = EPS * term_sizes(after, n, s, v).max() > SIGNIFICANT * allowed * (1 + abs(s))
    if inflated or backward_error(before, n, s, v) <= SIGNIFICANT * max(error, EPS):
        return rejected("the perturbation is so large, or the zero so far out, that rounding alone drops the rank")
    inputs = (after / (term_sizes(after, n, s, v) + SMALLEST)[:, None])[:, n:][:, v[n:] != 0]
    if independent_columns(inputs, SIGNIFICANT * allowed)[1] < inputs.shape[1]:
        return rejected("the perturbation cancels an input, and hides no state")
    if not shortfall(problem.secret, answer.v[:n]) <= allowed:
        return rejected("too little of the hidden direction lies in the secret")
    vector = normalised(answer.v)
    return Verdict("solved", problem.cost(theta), 0.0, theta, answer.s, vector, answer.S, accuracy=accuracy)


def _approximation(problem: Problem, theta: Array, changed: Array) -> float | None:
    """Return by how much `changed` differs from a noisy model's plant, or None if it is not the plant of theta."""
    if problem.model is None:
        structure = problem.structure
        terms = abs(problem.S) + abs(structure.E) @ abs(structure.matrix(theta)) @ abs(structure.G)
        return 0.0 if (abs(problem.S - structure.delta(theta) - changed) <= SUBTRACTION * EPS * terms).all() else None
    if (S := problem.model(theta)) is None:
        return None
    if np.array_equal(S, changed):
        return 0.0
    within = (
        abs(S - changed) <= np.minimum(SUBTRACTION * problem.model.noise(theta), NOISIEST * abs(S).max(1)[:, None])
    ).all()
    return float(abs(S - changed).max() / abs(S).max()) if within else None


def shortfall(secret: Secret | None, x: Array) -> float:
    """Return about the angle by which a state direction misses its share in the secret."""
    if secret is None:
        return 0.0
    x = x / abs(x).max()
    return float((length(secret.sides[0] @ x) - length(secret.sides[1] @ x)) / secret.length(x))


def normalised(v: Array) -> Array:
    """Return a vector with the length 1, turned so that its largest entry is positive."""
    v = v / v[abs(v).argmax()]
    return v / np.linalg.norm(v)

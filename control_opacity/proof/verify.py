"""The check that every answer passes before it is returned, and the verdict on a plant that needs no change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..linalg.componentwise import Zero, backward_error, refinements, term_sizes
from ..linalg.residual import pencil_at
from ..linalg.stacks import EPS, SMALLEST, independent_columns, length, svd
from ..linalg.zeros import Equilibrated, cluster_means
from ..problem.problem import Problem, Verdict
from ..problem.scaled import Scaled
from ..problem.secret import Secret
from .hidden import Hidden

#: What an answer rests on must exceed its backward error by this factor: the effect of the perturbation, and
#: the independence of the inputs. Nor may the perturbation inflate the terms whose rounding is excused by more.
SIGNIFICANT = 1e3

#: The plant of an answer may differ from ``S - delta`` by this many rounding units of the terms of each entry.
SUBTRACTION = 32

#: That of a model may differ from it by as many times the model's noise, up to this share of a row's largest entry.
NOISIEST = 1e-6

#: A zero this far from the region, relative to its modulus and the size of A, may be a multiple one on the edge.
NEAR_REGION = 0.1

#: Where every s is a zero, the points at which its share in a secret is tried, in units of A.
SAMPLES = np.append(0, np.outer(np.logspace(-4, 3, 22), np.exp(1j * np.pi * np.arange(9) / 8)).round(12))

ROUNDING_DOUBT = (
    "The plant is opaque only if entries or residuals at the level of rounding are taken for zero; "
    "its data as given may say otherwise. Set such entries to exactly 0, or rescale the plant."
)

SENSITIVE = (
    "The plant has a zero in the region only to rounding: its data as given put that zero at {:.6g}, outside. "
    "The zero is so sensitive that the last digits of the entries decide where it lies."
)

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
    if not _shortfall(problem.secret, answer.v[:n]) <= allowed:
        return rejected("too little of the hidden direction lies in the secret")
    vector = _normalised(answer.v)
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


def _shortfall(secret: Secret | None, x: Array) -> float:
    """Return about the angle by which a state direction misses its share in the secret."""
    if secret is None:
        return 0.0
    x = x / abs(x).max()
    return float((length(secret.sides[0] @ x) - length(secret.sides[1] @ x)) / secret.length(x))


def _normalised(v: Array) -> Array:
    v = v / v[abs(v).argmax()]
    return v / np.linalg.norm(v)


def already_opaque(scaled: Scaled, hidden: Hidden) -> Verdict | None:
    """Return the verdict on a plant that has a zero in the region as it stands, given its judged structure."""
    problem, system = scaled.original, hidden.system
    region, secret = problem.region.scaled(system.unit), problem.secret
    if hidden.everywhere:  # the first is stable in both time bases
        points = np.append(-0.5 * min(1, 1 / system.unit), _samples(hidden, secret) if secret else [])
    else:
        points = hidden.zeros[hidden.zeros.imag >= 0]
    moved = region.nearest(points)
    gaps = abs(moved.real + 1j * abs(moved.imag) - points) / (1 + abs(points)) * (not hidden.everywhere)
    for index in gaps.argsort(kind="stable")[: (gaps <= NEAR_REGION).sum()]:
        for s, v in _modes(hidden, replace(problem, region=region), complex(moved[index]), not gaps[index]):
            vector, near = system.unscaled(v), SIGNIFICANT * system.tol
            if (short := _shortfall(secret, vector[: problem.n])) <= near:
                theta = np.zeros(problem.structure.size)
                doubt = ROUNDING_DOUBT * (hidden.doubtful or short > system.tol)
                if gaps[index] and abs(cluster_means(hidden.zeros, s) - s).min() > near * (1 + abs(s)):
                    doubt = SENSITIVE.format(points[index] * system.unit)
                zero = complex(problem.region.nearest(s * system.unit))
                return Verdict("already_opaque", 0.0, 0.0, theta, zero, _normalised(vector), problem.S, doubt=doubt)
        if problem.clock.expired and secret:
            break
    return None


def _samples(hidden: Hidden, secret: Secret) -> Array:
    """Return points to try where every s is a zero, with those at which the state may lie wholly in the secret."""
    system, n = hidden.system, hidden.n
    outside = np.pad(secret.outside * system.cols[:n], ((0, 0), (0, system.S.shape[1] - n)))
    watched = Equilibrated(np.vstack([system.S, outside]), n)
    return np.concatenate([hidden.zeros, watched.structure.candidates * watched.unit, SAMPLES])


def _modes(hidden: Hidden, problem: Problem, s: complex, is_zero: bool) -> Iterator[tuple[complex, Array]]:
    """Yield kernel vectors at or near a point of the region, which `is_zero` if `hidden` has said so."""
    system, n = hidden.system, hidden.n

    def confine(s: complex) -> complex:
        return complex(problem.region.nearest(s))

    if problem.secret is None:
        if zero := hidden.zero_near(s, None if is_zero else confine):
            yield zero.s, zero.v
        elif is_zero:
            yield s, system.kernel_vector(s)
        return
    # Of several directions at one zero, the one that lies most in the secret.
    _, sigma, Vh = svd(pencil_at(system.S, n, s), True)
    kernel = Vh[min((sigma > system.tol * (1 + abs(s))).sum(), len(Vh) - 1) :].conj().T
    Q, R = np.linalg.qr(system.cols[:n, None] / system.cols[:n].max() * kernel[:n])
    v = kernel @ np.linalg.lstsq(R, svd(problem.secret.inside @ Q, False)[2][0].conj(), rcond=None)[0]
    if v[:n].any() and problem.secret.share_of(system.cols[:n] * v[:n]) >= problem.secret.share / 2:
        for zero in refinements(Zero(system.S, s, v), n, confine):
            if backward_error(system.S, n, zero.s, zero.v) <= system.tol:
                yield zero.s, zero.v
                return

"""The verdict on a plant that needs no change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...linalg.componentwise import Zero, backward_error, refinements
from ...linalg.residual import pencil_at
from ...linalg.stacks import svd
from ...linalg.zeros import Equilibrated, cluster_means
from ...problem.problem import Problem, Verdict
from ...problem.scaled import Scaled
from ...problem.secret import Secret
from .hidden import Hidden
from .verify import SIGNIFICANT, normalised, shortfall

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
            if (short := shortfall(secret, vector[: problem.n])) <= near:
                theta = np.zeros(problem.structure.size)
                doubt = ROUNDING_DOUBT * (hidden.doubtful or short > system.tol)
                if gaps[index] and abs(cluster_means(hidden.zeros, s) - s).min() > near * (1 + abs(s)):
                    doubt = SENSITIVE.format(points[index] * system.unit)
                zero = complex(problem.region.nearest(s * system.unit))
                return Verdict("already_opaque", 0.0, 0.0, theta, zero, normalised(vector), problem.S, doubt=doubt)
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

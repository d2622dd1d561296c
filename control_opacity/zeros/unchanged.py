"""Looking for a motion that the unchanged plant hides, in the region and with its share in the secret."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

from .._typing import Array
from ..check.statuses.already_opaque import already_opaque, holds_for
from ..check.statuses.verify import SIGNIFICANT, shortfall
from ..linalg.componentwise import Zero
from ..linalg.residual import pencil_at
from ..linalg.stacks import GENERIC_POINT, svd
from ..linalg.zeros import Equilibrated, cluster_means, default_tolerance, subspace_tolerance
from ..problem.problem import Problem, Verdict
from ..problem.region import Region
from ..problem.scaled import HUGE
from ..problem.secret import Secret
from ..runtime.clock import checkpoint
from .hidden import Hidden
from .readings import Readings
from .refine import affordable, refined, zero_near

#: A zero this far from the region, relative to its modulus and the size of A, may be a multiple one on the edge.
NEAR_REGION = 0.1

#: Where every s is a zero, the points at which its share in a secret is tried, in units of A.
SAMPLES = np.append(0, np.outer(np.logspace(-4, 3, 22), np.exp(1j * np.pi * np.arange(9) / 8)).round(12))

#: So many points are tried for their share in a secret, divided by the cube of the system's size.
SECRET_WORK = 1e8

SHARE_TO_ROUNDING = (
    "The hidden motion has its share in the secret only to rounding. Ask for a larger share to get the other answer."
)

SENSITIVE = (
    "The plant has a zero in the region only to rounding: its data as given put that zero at {:.6g}, outside. "
    "The zero is so sensitive that the last digits of the entries decide where it lies."
)


class Mode(NamedTuple):
    """A zero and its kernel vector in the user's units, and a warning or ""."""

    zero: complex
    vector: Array
    doubt: str


def readings_within_a_search(S: Array, n: int) -> Readings:
    """Return the readings of a plant with only so much exact work as leaves time for something else."""
    return Readings(S, n, exact_states=HUGE)


class Unchanged:
    """The analysis of a problem's plant before any change."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.readings = readings_within_a_search(problem.S, problem.n)

    def verdict(self) -> Verdict | None:
        """Return the verdict "already_opaque", if the plant that is meant earns it."""
        mode = hidden_mode(self._problem, self.readings.meant)
        if mode is None:
            return None
        verdict = already_opaque(self._problem, mode.zero, mode.vector)
        if verdict is None:
            return None

        def is_hiding(hidden: Hidden) -> bool:
            return holds_for(hidden.system, mode.zero, mode.vector) or hidden_mode(self._problem, hidden) is not None

        return replace(verdict, doubt=mode.doubt or self.readings.disagreement(is_hiding, True))

    def candidates(self) -> Array:
        """Return the zeros of the squared-down plant, in the user's units. The plant nearly has some of them."""
        meant = self.readings.meant
        system = meant.system if self._problem.n < HUGE else meant.searched
        if not system.n:
            return np.zeros(0, complex)
        return system.structure.candidates * system.unit


def hidden_mode(problem: Problem, hidden: Hidden) -> Mode | None:
    """Return a mode that holds by this reading of the plant, lies in the region and has its share in the secret.

    One that needs no warning is preferred.
    """
    doubtful = None
    for mode in _modes(problem, hidden):
        if not mode.doubt:
            return mode
        doubtful = doubtful or mode
    return doubtful


def _modes(problem: Problem, hidden: Hidden) -> Iterator[Mode]:
    unit = hidden.system.unit
    tol = default_tolerance(problem.S)
    region = problem.region.scaled(unit)
    for point, outside in _points(hidden, region, problem.secret):
        for part in hidden.parts:
            zero = _zero_at(part, complex(region.nearest(point)), region, problem.secret, outside)
            if zero is None:
                continue
            vector = part.unscaled(zero.v)
            short = shortfall(problem.secret, vector[: problem.n])
            if not short <= SIGNIFICANT * tol:
                continue
            if outside and not _is_among(zero.s, hidden.zeros, SIGNIFICANT * tol):
                doubt = SENSITIVE.format(point * unit)
            elif short > tol:
                doubt = SHARE_TO_ROUNDING
            else:
                doubt = hidden.doubt_at(point)
            yield Mode(complex(problem.region.nearest(zero.s * unit)), vector, doubt)


def _is_among(s: complex, zeros: Array, tol: float) -> bool:
    """Tell whether s is one of the zeros, or the mean of a cluster of them."""
    return bool(abs(cluster_means(zeros, s) - s).min() <= tol * (1 + abs(s)))


def _points(hidden: Hidden, region: Region, secret: Secret | None) -> Iterator[tuple[complex, bool]]:
    """Yield scaled points to try, the best first, and whether each is a zero just outside the region."""
    if hidden.everywhere:
        stable = -0.5 * min(1, 1 / hidden.system.unit)  # in both time bases
        yield stable, False
        if secret is None:
            yield GENERIC_POINT / 3, False
            return
        points = region.nearest(_points_for(secret, hidden))
        gaps = np.zeros(len(points))
    else:
        points = hidden.zeros[hidden.zeros.imag >= 0]
        nearest = region.nearest(points)
        gaps = abs(nearest.real + 1j * abs(nearest.imag) - points) / (1 + abs(points))
    order = gaps.argsort(kind="stable")[: (gaps <= NEAR_REGION).sum()]
    if not order.size:
        return
    part = hidden.parts[-1]
    count = affordable(SECRET_WORK, part)
    if secret is not None and len(order) > count:
        estimate = _shares_by_resolvent if hidden.everywhere else _shares_by_eigenvectors
        shares = np.nan_to_num(estimate(part, points[order], secret))
        hopeless = shares < secret.share / 2
        order = order[np.lexsort((-shares, gaps[order] > 0, hopeless))]
    for index in order[:count]:
        yield complex(points[index]), bool(gaps[index])


def _points_for(secret: Secret, hidden: Hidden) -> Array:
    """Return points to try where every s is a zero.

    Beside a grid, they are those at which the state may lie wholly in the secret, and the poles, near which it follows
    one mode.
    """
    system = hidden.system
    n = system.n
    outside = np.pad(secret.outside * system.cols[:n], ((0, 0), (0, system.S.shape[1] - n)))
    watched = Equilibrated(np.vstack([system.S, outside]), n)
    poles = np.linalg.eigvals(system.S[:n, :n])
    return np.concatenate([hidden.zeros, watched.structure.candidates * watched.unit, SAMPLES, poles[poles.imag >= 0]])


def _zero_at(part: Equilibrated, s: complex, region: Region, secret: Secret | None, outside: bool) -> Zero | None:
    """Return a zero that holds at or near a point of the region. Of several directions, it has the most secret one."""

    def confine(s: complex) -> complex:
        return complex(region.nearest(s))

    if secret is None:
        in_place = None if outside else zero_near(part, s, None)
        return in_place or zero_near(part, s, confine)
    checkpoint()
    _, sigma, Vh = svd(pencil_at(part.S, part.n, s), True)
    rank = min((sigma > part.tol * (1 + abs(s))).sum(), len(Vh) - 1)
    share, v = _most_secret(part, Vh[rank:].conj().T, secret)
    return refined(part, s, v, confine) if share >= secret.share / 2 else None


def _most_secret(part: Equilibrated, vectors: Array, secret: Secret) -> tuple[float, Array]:
    """Return the greatest share in the secret of a combination of some columns ``[x; u]``, and that combination."""
    states = part.live[: part.n]
    scales = part.cols[states]
    Q, R = np.linalg.qr(scales[:, None] / scales.max() * vectors[: part.n])
    _, shares, Vh = svd(secret.inside[:, states] @ Q, False)
    return float(shares[0]), vectors @ np.linalg.lstsq(R, Vh[0].conj(), rcond=None)[0]


def _shares_by_eigenvectors(part: Equilibrated, zeros: Array, secret: Secret) -> Array:
    """Estimate the share of each zero from one eigenvalue problem."""
    values, vectors = part.eigenvectors
    shares = np.ones(len(zeros))
    for index, s in enumerate(zeros):
        checkpoint()
        near = abs(values - s) <= subspace_tolerance(part.tol) * (1 + abs(s))
        if near.any():
            shares[index] = _most_secret(part, vectors[:, near], secret)[0]
    return shares


def _shares_by_resolvent(part: Equilibrated, points: Array, secret: Secret) -> Array:
    """Estimate the share at each point where every s is a zero, from one Schur form of A."""
    n = part.n
    T, Q = sl.rsf2csf(*sl.schur(part.S[:n, :n]))
    B = Q.conj().T @ part.S[:n, n:]
    rank = min(part.staircase.rank, B.shape[1] - 1)
    shares = np.zeros(len(points))
    for index, s in enumerate(points + 1j * subspace_tolerance(part.tol) * (abs(points) + part.tol)):  # off the poles
        checkpoint()
        states = Q @ sl.solve_triangular(s * np.eye(n) - T, B, check_finite=False)
        vectors = np.vstack([states, np.eye(B.shape[1])])
        if np.isfinite(vectors).all():
            unseen = svd(part.S[n:] @ vectors, True)[2][rank:].conj().T
            shares[index] = _most_secret(part, vectors @ unseen, secret)[0]
    return shares

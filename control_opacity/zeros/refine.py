"""From guesses at zeros to zeros that hold entry by entry."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..check.statuses.already_opaque import is_hidden
from ..linalg.componentwise import Zero, first_order_error, refinements
from ..linalg.squaring import with_conjugates
from ..linalg.zeros import Equilibrated, cluster_means, subspace_tolerance
from ..runtime.clock import checkpoint

#: So many guesses are examined one at a time, divided by the cube of the system's size: about a second's worth.
EXAMINING_WORK = 2e9

#: So many of them may fail after a full refinement, divided by the same. A failure costs some fifty factorisations.
FAILING_WORK = 2e7

#: A guess is refuted if its estimated backward error is this many tolerances.
REFUTED = 30

#: A guess that fails is tried as a part of this many ever larger clusters.
MOST_CLUSTERS = 4


class Confirmed(NamedTuple):
    """The guesses that hold, refined, and those for which there was no time. Both are closed under conjugation."""

    zeros: Array
    unexamined: Array


def affordable(work: float, system: Equilibrated) -> int:
    """Return how many factorisations of the system's pencil make up this work, and at least one."""
    return 1 + int(work / (len(system.S) * system.S.shape[1] ** 2))


def refined(system: Equilibrated, s: complex, v: Array, confine: Callable[[complex], complex] | None) -> Zero | None:
    """Return a zero that holds, from a guess at it and its vector. `confine` says where s may move, if it may."""
    if not v[: system.n].any():
        return None
    sizes = system.sizes
    for zero in refinements(Zero(system.S, complex(s), v), system.n, confine, sizes=sizes):
        if is_hidden(system, zero.s, zero.v):
            return zero
    return None


def zero_near(system: Equilibrated, s: complex, confine: Callable[[complex], complex] | None = complex) -> Zero | None:
    """Return a zero that holds, from a guess at it alone."""
    return refined(system, s, system.kernel_vector(s), confine)


def is_refuted(system: Equilibrated, s: complex) -> bool:
    """Tell cheaply that no zero near a guess holds. Most weakly seen modes of a large plant end here."""
    start = Zero(system.S, complex(s), system.kernel_vector(s))
    return first_order_error(start, system.n, system.sizes) > REFUTED * system.tol


def confirmed(system: Equilibrated, chosen: Array, guesses: Array) -> Confirmed:
    """Examine some of the guesses at the zeros of a system whose kernel is trivial at most points."""
    waiting = list(chosen[chosen.imag >= 0])
    found = []
    examinations = affordable(EXAMINING_WORK, system)
    failures = affordable(FAILING_WORK, system)
    if len(waiting) > failures:
        held = _held_by_their_eigenvectors(system, np.array(waiting))
        found = [s for s, holds in zip(waiting, held) if holds]
        waiting = [s for s, holds in zip(waiting, held) if not holds]
    while waiting and examinations and failures:
        s = waiting.pop()
        examinations -= 1
        if is_refuted(system, s):
            continue
        zeros = polished(system, s, guesses)
        found += zeros
        if not zeros:
            failures -= 1
    return Confirmed(with_conjugates(np.array(found, complex)), with_conjugates(np.array(waiting, complex)))


def polished(system: Equilibrated, s: complex, guesses: Array) -> list[complex]:
    """Return the zeros on or above the real axis for which one of the guesses and its conjugate stand."""
    others = np.delete(guesses, abs(guesses - s).argmin())
    zero = zero_near(system, s)
    if zero and abs(zero.s - s) <= abs(others - zero.s).min(initial=np.inf):
        return [zero.s]
    zero = _multiple_zero(system, s, guesses)
    if not zero:
        return []
    return [zero.s, zero.s] if s.imag and not zero.s.imag else [zero.s]


def _multiple_zero(system: Equilibrated, s: complex, guesses: Array) -> Zero | None:
    """Return a zero from a guess on which Newton's method stalls: at the mean of its cluster, or at the origin."""
    for centre in cluster_means(guesses, s)[:MOST_CLUSTERS]:
        zero = zero_near(system, 0, None) if abs(centre) < subspace_tolerance(system.tol) else None
        if not zero and centre != s:
            zero = zero_near(system, centre, None) or zero_near(system, centre)
        if zero:
            return zero
    return None


def _held_by_their_eigenvectors(system: Equilibrated, zeros: Array) -> Array:
    """Judge many zeros at the cost of one eigenvalue problem."""
    values, vectors = system.eigenvectors
    held = np.zeros(len(zeros), bool)
    for index, s in enumerate(zeros if len(values) else ()):
        checkpoint()
        held[index] = is_hidden(system, s, vectors[:, abs(values - s).argmin()])
    return held

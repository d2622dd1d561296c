"""From a local minimum to a tidy perturbation that passes the checker."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..check.statuses.verify import rejected, verify
from ..linalg.componentwise import Freedom, Zero, refinements
from ..linalg.residual import least_singular_vector, pencil_at
from ..linalg.stacks import EPS, TINY, difference, independent_columns, length, times
from ..problem.problem import Problem, Verdict
from ..problem.scaled import LARGE, Scaled
from ..problem.structure import Structure
from .local.manifold import Iterates, restore, without_dead_inputs
from .local.race import Candidate
from .settings import SETTINGS
from .starts.fit import fit, has_disjoint_columns, left_inverse, refitted, with_input

#: A given perturbation lies in the mask if this much of it, at most, lies outside.
OFF_MASK = 1e-12


class _MovingEntries:
    """The freedom of theta in the last refinement, in scaled units. The parameters that are not `free` stay."""

    def __init__(self, problem: Problem, theta: Array, columns: Array, free: Array | bool) -> None:
        self.theta = theta
        self._S = problem.S[:, columns]
        self._structure = replace(problem.structure, G=problem.structure.G[:, columns])
        self._units = np.where(free, abs(theta) + SETTINGS.snap * length(theta), 0)

    def slopes(self, Y: Array, v: Array) -> Array:
        if not self._units.any():
            return np.zeros((len(Y), 0))
        return self._structure.slopes(Y, v) * self._units

    def moved(self, S: Array, step: Array) -> Array:
        if not step.size:
            return S
        change = step * self._units
        self.theta = self.theta + change
        fresh = self._S - self._structure.delta(self.theta)
        # An entry that nearly cancels is finer than any theta, so it takes the step itself.
        return np.where(_nearly_cancels(fresh, self._S), S - self._structure.delta(change), fresh)


def _nearly_cancels(changed: Array, S: Array) -> Array:
    return 2 * abs(changed) < abs(S)


def judged(
    scaled: Scaled, theta: Array, s: complex, x: Array | None, free: Array | bool = False, zero_moves: bool = True
) -> Verdict:
    """Return the verdict on a scaled perturbation and zero, after refining the kernel vector entry by entry.

    The `free` parameters are refined too. Without a state direction x, the weakest one at s is taken.
    """
    problem = scaled.problem
    original = scaled.original
    n = problem.n
    S = difference(problem.S, problem.structure.delta(theta))
    verdict = rejected("the perturbation or the zero is not finite")
    if not (np.isfinite(S).all() and np.isfinite(s)):
        return verdict
    inputs, rank = independent_columns(S[:, n:])
    live = np.concatenate([np.arange(n), n + np.sort(inputs[:rank])])
    entries = _MovingEntries(problem, theta, live, free)
    for zero in refined_zeros(problem, S[:, live], s, x, entries, zero_moves):
        theta = entries.theta * scaled.gain
        changed = difference(original.S, original.structure.delta(theta))
        if len(live) == changed.shape[1]:
            refined = zero.S[: len(changed)] / scaled.rows[:, None] / scaled.columns
            changed = np.where(_nearly_cancels(changed, original.S), refined, changed)
        verdict = verify(scaled, theta, in_user_units(scaled, live, zero._replace(S=changed)))
        if verdict.status == "solved":
            break
    return verdict


def in_user_units(scaled: Scaled, columns: Array, zero: Zero) -> Zero:
    """Unscale the point and the kernel vector of a zero, whose vector has these columns of the scaled problem."""
    kept = scaled.kept[columns]
    v = np.zeros(len(scaled.columns), zero.v.dtype)
    v[kept] = zero.v * scaled.columns[kept]
    return Zero(zero.S, complex(scaled.original.region.nearest(zero.s * scaled.unit)), v)


def in_scaled_units(scaled: Scaled, verdict: Verdict) -> tuple[Array, complex, Array]:
    """Return the parameters, the zero and the kernel vector of a solved verdict, as the scaled problem has them."""
    assert verdict.theta is not None and verdict.zero is not None and verdict.vector is not None
    return verdict.theta / scaled.gain, verdict.zero / scaled.unit, (verdict.vector / scaled.columns)[scaled.kept]


def refined_zeros(
    problem: Problem, S: Array, s: complex, x: Array | None, freedom: Freedom | None, zero_moves: bool = True
) -> Iterator[Zero]:
    """Yield ever finer kernel vectors of a plant with independent inputs, which may change within its `freedom`."""
    n = problem.n
    region = problem.region
    v = least_singular_vector(pencil_at(S, n, s)) if x is None else with_input(S, n, s, x)
    if not (np.isfinite(v).all() and v[:n].any()):
        return
    if not zero_moves or region.point is not None:
        yield from refinements(Zero(S, s, v), n, None, freedom)
    else:
        yield from refinements(Zero(S, s, v), n, lambda s: complex(region.nearest(s)), freedom)


def polished(problem: Problem, theta: Array, s: complex, x: Array, free: Array | bool = True) -> Candidate:
    """Move the `free` parameters and the zero as little as it takes to make the rank drop exact."""
    problem = without_dead_inputs(problem)
    start = Iterates.at(problem, theta[None], np.array([s]), x[None])
    iterates, tangents = restore(problem, start, SETTINGS.polishing_steps, np.zeros(1), free)
    return Candidate.at(problem, iterates, tangents, 0, problem.cost(iterates.theta[0]))


def corrected(scaled: Scaled, theta: Array, zero: complex) -> Verdict:
    """Return the verdict on an answer in the user's units, after a last correction if it needs one."""
    problem = scaled.problem
    theta = theta / scaled.gain
    s = complex(zero) / scaled.unit
    as_given = judged(scaled, theta, s, None, zero_moves=False)
    if as_given.status == "solved" or not theta.any():
        return as_given
    start = next(refined_zeros(problem, problem.S - problem.structure.delta(theta), s, None, None), None)
    if start is None:
        return as_given
    exact = polished(problem, theta, complex(problem.region.nearest(s)), start.v[: problem.n])
    verdict = judged(scaled, exact.theta, complex(exact.s), exact.x, free=True)
    return verdict if verdict.status == "solved" else as_given


def finished(scaled: Scaled, problem: Problem, candidate: Candidate, free: Array | bool = True) -> Verdict:
    """Return the verdict on a local minimum of `problem`: on a tidy version if one passes, or on itself.

    Where the kernel vector or the zero is ill determined, the steps that should refine it lose it. That is usual for
    a secret in a large plant, so there the candidate is judged first as it stands.
    """
    candidate = _in_upper_half_plane(problem, candidate)
    attempts = [_tidied, _as_it_stands]
    if problem.secret is not None and problem.n >= LARGE:
        attempts.reverse()
    verdicts = []
    for attempt in attempts:
        verdicts.append(attempt(scaled, problem, candidate, free))
        if verdicts[-1].distance <= candidate.cost * (1 + SETTINGS.equal) * scaled.gain:
            break
    return min(verdicts, key=lambda verdict: verdict.distance)


def _as_it_stands(scaled: Scaled, problem: Problem, candidate: Candidate, free: Array | bool) -> Verdict:
    return judged(scaled, candidate.theta, complex(candidate.s), candidate.x, free, zero_moves=False)


def _tidied(scaled: Scaled, problem: Problem, candidate: Candidate, free: Array | bool) -> Verdict:
    """Return the verdict on the tidiest version of a candidate that passes and costs no more, or else on the last."""
    limit = candidate.cost * (1 + SETTINGS.equal)
    verdict = rejected("the candidate is not finite")
    for theta, moving in _versions(problem, candidate, free):
        is_last = theta is candidate.theta
        version = _in_upper_half_plane(problem, polished(problem, theta, candidate.s, candidate.x, moving))
        is_sound = np.isfinite(version.x).all() and version.x.any()
        if is_sound and (is_last or version.cost <= limit):
            verdict = judged(scaled, version.theta, complex(version.s), version.x, moving)
            if verdict.distance <= limit * scaled.gain:
                break
    return verdict


def finished_by_refitting(scaled: Scaled, problem: Problem, candidate: Candidate) -> Verdict:
    """Do as `finished` for a mask of whole blocks, where X itself can take up what the kernel vector misses."""
    candidate = _in_upper_half_plane(problem, candidate)
    s = complex(candidate.s)
    v = with_input(problem.S - problem.structure.delta(candidate.theta), problem.n, s, candidate.x)
    if not np.isfinite(v).all():
        return rejected("the candidate is not finite")
    return judged(scaled, refitted(problem, candidate.theta, s, v), s, candidate.x, free=True)


def unpolished(scaled: Scaled, theta: Array, s: complex, x: Array) -> Verdict:
    """Return the verdict on a start, which is only refined entry by entry."""
    for version, moving in _snapped(scaled.problem, theta, True):
        verdict = judged(scaled, version, s, x, moving)
        if verdict.status == "solved":
            break
    return verdict


def _in_upper_half_plane(problem: Problem, candidate: Candidate) -> Candidate:
    """Mirror a zero below the real axis, and put one that is as good as real on the axis."""
    s = candidate.s
    x = candidate.x
    if 0 < abs(s.imag) < SETTINGS.equal * abs(s) + EPS and problem.region.point is None:
        return candidate._replace(s=s.real + 0j, x=x / x[abs(x).argmax()])
    if s.imag < 0:
        return candidate._replace(s=s.conjugate(), x=x.conj())
    return candidate


def _versions(problem: Problem, candidate: Candidate, free: Array | bool) -> Iterator[tuple[Array, Array | bool]]:
    """Yield parameters, the tidiest first and the candidate's own last, each with those that may still move."""
    if free is True:
        shortest = _shortest_equivalent(problem.structure, candidate)
        if problem.cost(shortest) <= candidate.cost * (1 + SETTINGS.equal):
            yield from _snapped(problem, shortest, free)
    yield from _snapped(problem, candidate.theta, free)


def _snapped(problem: Problem, theta: Array, free: Array | bool) -> Iterator[tuple[Array, Array | bool]]:
    """Yield theta with exact values where it nearly is zero or cancels an entry, and then as it is."""
    cancelling = cancelling_values(problem)
    is_idle = abs(theta) <= SETTINGS.snap * abs(theta).max()
    cancels = abs(theta - cancelling) <= SETTINGS.snap * abs(cancelling)
    is_snapped = is_idle | cancels
    if is_snapped.any():
        yield np.where(cancels, cancelling, np.where(is_idle, 0, theta)), ~is_snapped
    yield theta, free


def cancelling_values(problem: Problem) -> Array:
    """Return for each parameter the value that takes most of its entries to zero."""
    structure = problem.structure
    E = structure.E / ((structure.E**2).sum(0) + TINY)
    G = structure.G.T / ((structure.G.T**2).sum(0) + TINY)
    return structure.gauge.project(E.T @ problem.S @ G / np.where(structure.pattern, structure.reach, 1))


def _shortest_equivalent(structure: Structure, candidate: Candidate) -> Array:
    """Return the parameters of least length that act on the kernel vector as the candidate's do."""
    z = candidate.z[None]
    theta = np.zeros((1, structure.size))
    for _ in range(3):  # refinement takes out the fit's ridge
        missing = times(structure.matrix(candidate.theta - theta), z)
        theta = theta + fit(structure, missing, z)[0]
    return theta[0]


def parameters_of(structure: Structure, delta: Array) -> Array | None:
    """Return the parameters of least length that give this perturbation, or None if it leaves the mask."""
    selects_entries = has_disjoint_columns(structure.E) and has_disjoint_columns(structure.G.T)
    if not structure.named and (structure.is_rectangle or selects_entries):
        X = left_inverse(structure.E) @ delta @ left_inverse(structure.G.T).T
        theta = structure.gauge.project(X / np.where(structure.pattern, structure.reach, 1))
    else:
        images = structure.delta(np.eye(structure.size)).reshape(structure.size, -1)
        theta = left_inverse(images.T) @ delta.ravel()
    outside_mask = abs(structure.delta(theta) - delta).max()
    return theta if outside_mask <= OFF_MASK * abs(delta).max() else None

"""From a local minimum to a tidy perturbation that passes the verifier."""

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
from ..problem.scaled import Scaled
from ..problem.structure import Structure
from .local.manifold import points_at, restore
from .local.race import Candidate
from .multistart import tall
from .starts.pointwise import fit

#: Norms that differ by this share are equally good: the local solver does not tell them apart.
EQUAL = 1e-8

#: A parameter this near to zero, or to cancelling its entry, is probably meant to be exactly so.
SNAP = 1e-5

#: Newton steps onto the constraints. Two are usual; a multiple zero takes more.
STEPS = 12

#: A given perturbation lies in the mask if this much of it, at most, lies outside.
OFF_MASK = 1e-12


class _Parameters:
    """The freedom of theta in the last refinement, in scaled units. Those that are not `free` stay."""

    def __init__(self, scaled: Scaled, theta: Array, inputs: Array, free: Array | bool) -> None:
        problem, self.theta = scaled.problem, theta
        self._S, self._structure = problem.S[:, inputs], replace(problem.structure, G=problem.structure.G[:, inputs])
        self._units = (abs(theta) + SNAP * length(theta)) * free

    def slopes(self, Y: Array, v: Array) -> Array:
        return self._structure.slopes(Y, v) * self._units

    def moved(self, S: Array, step: Array) -> Array:
        self.theta = self.theta + step * self._units
        fresh = self._S - self._structure.delta(self.theta)
        # An entry that nearly cancels is finer than any theta, so it takes the step itself.
        return np.where(2 * abs(fresh) < abs(self._S), S - self._structure.delta(step * self._units), fresh)


def judged(
    scaled: Scaled, theta: Array, s: complex, x: Array | None = None, free: Array | bool | None = False
) -> Verdict:
    """Return the verdict on a scaled perturbation and zero, after refining the kernel vector.

    The `free` parameters move too, and so does the zero unless `free` is False.
    """
    problem, original, n = scaled.problem, scaled.original, scaled.problem.n
    S = difference(problem.S, problem.structure.delta(theta))
    verdict = rejected("the perturbation or the zero is not finite")
    if not (np.isfinite(S).all() and np.isfinite(s)):
        return verdict
    order, rank = independent_columns(S[:, n:])
    live = np.concatenate([np.arange(n), n + np.sort(order[:rank])])
    parameters = _Parameters(scaled, theta, live, False if free is None else free)
    for found in mode_versions(problem, S[:, live], s, x, None if free is False else parameters):
        theta = parameters.theta * scaled.gain
        changed = difference(original.S, original.structure.delta(theta))
        kept, v = scaled.kept[live], np.zeros(len(scaled.columns), found.v.dtype)
        if found.S is not S and len(kept) == changed.shape[1]:
            fine = found.S[: len(changed)] / scaled.rows[:, None] / scaled.columns
            changed = np.where(2 * abs(changed) < abs(original.S), fine, changed)
        v[kept] = found.v * scaled.columns[kept]
        verdict = verify(scaled, theta, Zero(changed, complex(original.region.nearest(found.s * scaled.unit)), v))
        if verdict.status == "solved" or (problem.clock.remaining < -1):
            break
    return verdict


def mode_versions(problem: Problem, S: Array, s: complex, x: Array | None, freedom: Freedom | None) -> Iterator[Zero]:
    """Yield ever finer kernel vectors of a plant with independent inputs, near the state direction x if given."""
    n, region = problem.n, problem.region
    M = pencil_at(S, n, s)
    if x is None:
        v = least_singular_vector(M)
    else:
        x = x / x[abs(x).argmax()]
        x = x if s.imag else x.real
        v = np.append(x, np.linalg.lstsq(S[:, n:], -M[:, :n] @ x, rcond=EPS**2)[0])
    if np.isfinite(v).all() and v[:n].any():
        confine = None if region.point is not None or freedom is None else lambda s: complex(region.nearest(s))
        yield from refinements(Zero(S, s, v), n, confine, freedom)


def polished(problem: Problem, theta: Array, s: complex, x: Array, free: Array | bool = True) -> Candidate:
    """Move the `free` parameters and the zero as little as it takes to make the rank drop exact."""
    problem = tall(problem)
    points, tangents = restore(
        problem, points_at(problem, theta[None], np.array([s]), x[None]), STEPS, np.zeros(1), free
    )
    return Candidate.at(problem, points, tangents, 0, problem.cost(points.theta[0]))


def corrected(scaled: Scaled, theta: Array, zero: complex) -> Verdict:
    """Return the verdict on an answer in the user's units, after a last correction if it needs one."""
    theta, s = theta / scaled.gain, complex(zero) / scaled.unit
    if (verdict := judged(scaled, theta, s)).status == "solved" or not theta.any():
        return verdict
    problem = scaled.problem
    for start in mode_versions(problem, problem.S - problem.structure.delta(theta), s, None, None):
        exact = polished(problem, theta, complex(problem.region.nearest(s)), start.v[: problem.n])
        if (second := judged(scaled, exact.theta, complex(exact.s), exact.x, True)).status == "solved":
            return second
        break
    return verdict


def finished(scaled: Scaled, problem: Problem, candidate: Candidate, free: Array | bool = True) -> Verdict:
    """Return the verdict on the tidiest version of a local minimum of `problem` that passes and costs no more."""
    verdict, limit = rejected("the candidate is not finite"), candidate.cost * (1 + EQUAL) * scaled.gain
    if 0 < abs(candidate.s.imag) < EQUAL * abs(candidate.s) + EPS and problem.region.point is None:  # on the axis
        candidate = candidate._replace(s=candidate.s.real + 0j, x=candidate.x / candidate.x[abs(candidate.x).argmax()])
    for theta, moving in _versions(problem, candidate, free):
        last = theta is candidate.theta
        version = polished(problem, theta, candidate.s, candidate.x, moving)
        if np.isfinite(version.x).all() and version.x.any() and (last or version.cost * scaled.gain <= limit):
            s, x = (version.s, version.x) if version.s.imag >= 0 else (version.s.conjugate(), version.x.conj())
            verdict = judged(scaled, version.theta, complex(s), x, moving)
            if verdict.distance <= limit:
                break
    return verdict


def unpolished(scaled: Scaled, theta: Array, s: complex, x: Array) -> Verdict:
    """Return the verdict on a start, which is only refined entry by entry."""
    for version, moving in _snapped(scaled.problem, theta, True):
        if (verdict := judged(scaled, version, s, x, moving)).status == "solved":
            break
    return verdict


def _versions(problem: Problem, candidate: Candidate, free: Array | bool) -> Iterator[tuple[Array, Array | bool]]:
    """Yield parameters, and which of them may still move."""
    if free is True and problem.cost(leanest := _leanest(problem.structure, candidate)) <= candidate.cost * (1 + EQUAL):
        yield from _snapped(problem, leanest, free)
    yield from _snapped(problem, candidate.theta, free)


def _snapped(problem: Problem, theta: Array, free: Array | bool) -> Iterator[tuple[Array, Array | bool]]:
    cancelling, idle = cancelling_values(problem), abs(theta) <= SNAP * abs(theta).max()
    cancels = abs(theta - cancelling) <= SNAP * abs(cancelling)
    if (idle | cancels).any() and not problem.clock.expired:
        yield np.where(cancels, cancelling, np.where(idle, 0, theta)), ~(idle | cancels)
    yield theta, free


def cancelling_values(problem: Problem) -> Array:
    """Return for each parameter the value that takes most of its entries to zero."""
    structure = problem.structure
    E, G = (M / ((M * M).sum(0) + TINY) for M in (structure.E, structure.G.T))
    return structure.gauge.project(E.T @ problem.S @ G / np.where(structure.pattern, structure.reach, 1))


def _leanest(structure: Structure, candidate: Candidate) -> Array:
    """Return the parameters of least length that act on the kernel vector as the candidate's do."""
    z, theta = candidate.z[None], np.zeros((1, structure.size))
    for _ in range(3):  # refinement takes out the fit's ridge
        theta = theta + fit(structure, times(structure.matrix(candidate.theta - theta), z), z)[0]
    return theta[0]


def parameters_of(structure: Structure, delta: Array) -> Array | None:
    """Return the parameters of least length that give this perturbation, or None if it leaves the mask."""
    if not structure.named and (structure.is_rectangle or (_orthogonal(structure.E) and _orthogonal(structure.G.T))):
        X = _left_inverse(structure.E) @ delta @ _left_inverse(structure.G.T).T
        theta = structure.gauge.project(X / np.where(structure.pattern, structure.reach, 1))
    else:
        images = structure.delta(np.eye(structure.size)).reshape(structure.size, -1)
        theta = _left_inverse(images.T) @ delta.ravel()
    return theta if abs(structure.delta(theta) - delta).max() <= OFF_MASK * abs(delta).max() else None


def _orthogonal(M: Array) -> bool:
    return bool((np.count_nonzero(M, axis=1) <= 1).all() and M.any(0).all())


def _left_inverse(M: Array) -> Array:
    if not _orthogonal(M):
        return np.linalg.pinv(M)
    sizes = abs(M).max(0)  # this way entries come back exactly, whatever their scales
    return (M / sizes / ((M / sizes) ** 2).sum(0) / sizes).T

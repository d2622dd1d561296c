"""Starts for the local solver: at each seed s, the best perturbation of the bounding rectangle, fitted to the mask."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.kernel import Kernel
from ...linalg.real_value import LEAST_G, complex_value, real_value
from ...linalg.stacks import EPS, RANK_TOLERANCE, TINY, adjoint, chunks, length, take, times
from ...problem.problem import Problem
from ...problem.secret import Secret
from ...problem.structure import Structure

#: A start needs only a rough value, and this many golden sections give one.
SECTIONS = 7

#: Where the region is one point, the start is the answer.
POINT_SECTIONS = 45

#: Seeds are near the zeros of the fixed rows, not on them, so this much of a rank drop counts as one.
NEAR_RANK_DROP = 1e-9

#: The ridge that keeps a fit finite where the real and imaginary parts of z are parallel.
RIDGE = 1e-5

#: The same, for a vector that is known to be the best for a real X.
EXACT_RIDGE = LEAST_G**2

#: Where few entries leave a curve of feasible s, the real value beside it is infinite. The value for
#: complex X, times this, then stands in for it.
OFF_CURVE = 4.0

#: What each pass of reweighting adds to the part of z that a row can use. The first passes do not trust it.
FLOORS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-14)

#: In the minimax variants, a row with this share of the squared length of z counts as idle.
IDLE_ROW = 1e-4

#: The share of a random vector that gives a state part to a start that would only kill an input.
STATE_SHARE = 1e-3

#: The weights, beside that of w, of the state outside a secret; and the power to which a start's promise is
#: raised for the share that it lacks.
PENALTIES, SHORTFALL = (0.1, 0.5, 2, 10, 300), 8


class Starts(NamedTuple):
    """Perturbations with their zeros and state directions, and a guess at the norm that each leads to."""

    promise: Array
    theta: Array
    s: Array
    x: Array


def starts_at(problem: Problem, seeds: Array, variants: int, extra: int = 0, ceiling: float = np.inf) -> Starts:
    """Return `variants` starts at each seed, most promising first: the rectangle's best, and random ones.

    With `extra`, the kernel is taken that much larger than it is, which gives starts where the
    fixed rows only nearly allow a zero. Seeds where the rectangle's value exceeds `ceiling` get none.
    """
    n, structure = problem.n, problem.structure
    kernel = Kernel.of(problem.S, n, structure.E, structure.G)
    rng = np.random.default_rng(len(seeds))
    found = [Starts(np.zeros(0), np.zeros((0, structure.size)), np.zeros(0, complex), np.zeros((0, n)))]
    for points in (seeds[seeds.imag == 0].real, seeds[seeds.imag != 0]):
        for part in chunks(len(points), variants * kernel.S.shape[1] ** 2):
            for where, basis in kernel.bases(points[part], NEAR_RANK_DROP, extra):
                found += _starts_on(problem, kernel, points[part][where], basis, variants, ceiling, rng)
            if problem.clock.expired:
                break
    starts = Starts(*map(np.concatenate, zip(*found)))
    usable = np.flatnonzero(starts.theta.any(1) & starts.x.any(1) & (abs(starts.theta).max(1) < 1e30))
    order = usable[starts.promise[usable].argsort(kind="stable")]
    return Starts(*(part[order] for part in starts))


def careful_starts(problem: Problem, s: complex, variants: int) -> Starts:
    """Return the starts at one point of a plant whose signals differ by many orders of magnitude there."""
    kernel = Kernel.of(problem.S, problem.n, problem.structure.E, problem.structure.G)
    point, rng = np.array([s if s.imag else s.real]), np.random.default_rng(0)
    basis = kernel.graded_basis(point[0], RANK_TOLERANCE)[None]
    starts = Starts(*map(np.concatenate, zip(*_starts_on(problem, kernel, point, basis, variants, np.inf, rng))))
    return take(starts, starts.promise.argsort(kind="stable"))


def _starts_on(
    problem: Problem, kernel: Kernel, s: Array, basis: Array, variants: int, ceiling: float, rng: np.random.Generator
) -> Iterator[Starts]:
    """Yield the starts at points whose kernels have these bases."""
    n, structure = problem.n, problem.structure

    def fitted(where: Array | slice, V: Array, floor: Array | float, ridge: float) -> Starts:
        stateless = length(V @ basis[where, :n].swapaxes(1, 2)) < STATE_SHARE**4 * length(V)
        V = V + (STATE_SHARE * stateless * length(V))[..., None] * rng.normal(size=V.shape)
        vectors = (V @ basis[where].swapaxes(1, 2)).reshape(-1, basis.shape[1])
        theta, promise = fit(structure, vectors @ kernel.w.T, vectors @ kernel.z.T, floor, ridge)
        if problem.secret is not None:
            promise *= (
                np.maximum(problem.secret.share / (problem.secret.share_of(vectors[:, :n]) + EPS), 1) ** SHORTFALL
            )
        return Starts(promise, theta, np.repeat(s[where], V.shape[1]), vectors[:, :n])

    M, N = kernel.w @ basis, kernel.z @ basis
    if problem.secret is not None and basis.shape[-1] > 1:
        yield fitted(slice(None), _toward_secret(problem.secret, M, N, basis[:, :n]), EPS**2, RIDGE)
    value, directions = complex_value(M, N)
    if not (low := value <= ceiling).any():
        return
    s, basis, M, N, value, directions = (stack[low] for stack in (s, basis, M, N, value, directions))
    count, _, live = directions.shape
    best, mix = directions[..., 0], rng.normal(size=(count, live, variants if live > 1 else 1))
    if np.iscomplexobj(M):
        search = (SECTIONS,) if problem.region.point is None else (POINT_SECTIONS, LEAST_G)
        exact, real_best = real_value(M, N, *search)
        on_curve = exact < OFF_CURVE * value
        if structure.is_rectangle and not on_curve.all():
            yield fitted(~on_curve, real_best[~on_curve, None], EXACT_RIDGE, EXACT_RIDGE)
        value, best = np.where(on_curve, exact, OFF_CURVE * value), np.where(on_curve[:, None], real_best, best)
        mix = mix * np.exp(2j * np.pi * rng.random(mix.shape))
    V = (directions @ mix).swapaxes(1, 2)
    V[:, 0] = best
    minimax = (np.arange(V.shape[1]) % 2 == 1) & (not structure.is_rectangle)
    if not structure.is_rectangle:
        V[:, 1:2] = V[:, :1]
        V = _reweighted(structure.reach**2, M, N, V, minimax)
    starts = fitted(slice(None), V, np.tile(np.where(minimax, IDLE_ROW, EPS**2), len(V))[:, None], RIDGE)
    if structure.is_rectangle and problem.secret is None:
        starts.promise[:: V.shape[1]] = value
    yield starts


def _toward_secret(secret: Secret, M: Array, N: Array, states: Array) -> Array:
    """Return kernel vectors with the least ``|M v| / |N v|`` under ever heavier penalties on the rest of the state."""
    outside = secret.outside @ states
    outside *= (length(M, (1, 2)) / (length(outside, (1, 2)) + TINY))[:, None, None]
    N = np.concatenate(
        [
            N,
            secret.inside
            @ states
            * (length(N, (1, 2)) / (length(secret.inside @ states, (1, 2)) + TINY))[:, None, None],
        ],
        1,
    )
    return np.stack(
        [complex_value(np.concatenate([M, penalty * outside], 1), N)[1][..., 0] for penalty in PENALTIES], 1
    )


def _reweighted(pattern: Array, M: Array, N: Array, V: Array, minimax: Array) -> Array:
    """Lower the squared norms of the rows of a fit, ``|w_i|^2 / |z[free entries of row i]|^2``.

    That is their sum, or in the `minimax` variants the largest, by Lawson's iteration. Only the second finds
    the vectors on which a costly row has nothing to do. Either way, v is in the end the least generalized
    singular vector of M and N with weights on their rows, and each pass takes a step of inverse iteration.
    """
    M, N, identity = M[:, None], N[:, None], np.eye(V.shape[-1])
    weights, minimax = np.ones(len(pattern)), minimax[:, None]
    for floor in FLOORS if V.shape[-1] > 1 else ():
        w, z = times(M, V), times(N, V)
        size = length(z)[..., None] + TINY
        w, z = w / size, z / size
        reach = abs(z) ** 2 @ pattern.T + np.where(minimax, IDLE_ROW, floor)
        costs = abs(w) ** 2 / reach
        mean = (weights * reach * costs).sum(-1, keepdims=True) / (weights * reach).sum(-1, keepdims=True)
        weights = np.where(minimax, weights * np.clip(costs / (mean + TINY), 0.2, 30), 1 / reach)
        form = adjoint(M) @ (M * weights[..., None])
        pull = times(adjoint(N), (np.where(minimax, weights, weights * costs) @ pattern) * z)
        ridge = EPS * abs(form).max((2, 3), keepdims=True) + TINY
        V = np.linalg.solve(form + 100 * ridge * identity, pull[..., None])[..., 0] * ridge[..., 0] + TINY * V
        V = V / (abs(V).max(-1, keepdims=True) + TINY)
    return V


def fit(
    structure: Structure, w: Array, z: Array, floor: Array | float = EPS**2, ridge: float = RIDGE
) -> tuple[Array, Array]:
    """Return the parameters of the real X of least Frobenius norm with ``X z = w``, or nearly; and a guess at it.

    A row that can use less than the share `floor` of the squared length of z is left nearly as it is.
    """
    size = length(z)[:, None] + TINY
    w, z = w / size, z / size
    if structure.basis is not None:
        images = np.einsum("kqr,cr->cqk", structure.basis * structure.reach, z)
        inverse = np.linalg.pinv(np.concatenate([images.real, images.imag], 1), max(ridge, 1e-13))
        theta = times(inverse, np.concatenate([w.real, w.imag], 1))
    else:  # Each row is turned until the real and imaginary parts of its z are orthogonal, and fits them separately.
        turn = np.exp(-0.5j * np.angle((z * z) @ structure.reach.T**2))
        target, usable = turn * w, turn[..., None] * z[:, None] * structure.reach
        real, imaginary, least = usable.real, usable.imag, (ridge * length(usable) ** 2 + floor) / 2
        theta = structure.gauge.project(
            (target.real / (length(real) ** 2 + least))[..., None] * real
            + (target.imag / (length(imaginary) ** 2 + least))[..., None] * imaginary
        )
    return theta, length(theta) + OFF_CURVE * length(times(structure.matrix(theta), z) - w)

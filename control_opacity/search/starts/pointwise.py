"""Starts from the kernel at each seed: the best perturbation of the bounding rectangle, fitted to the mask."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...linalg.kernel import Kernel
from ...linalg.real_value import LEAST_G, complex_value, real_value
from ...linalg.stacks import EPS, RANK_TOLERANCE, TINY, adjoint, chunks, joined, length, take, times
from ...problem.problem import Problem
from ...problem.secret import Secret
from ...runtime.clock import checkpoint
from ..settings import SETTINGS
from .fit import Starts, fit, is_dense
from .secret import shortfall_penalty, vectors_with_share

#: The ridge of a fit to a vector that is known to be the best for a real X.
EXACT_RIDGE = LEAST_G**2

#: A start with a larger parameter would overflow in the local solver.
LARGEST_PARAMETER = 1e30


def starts_at(problem: Problem, seeds: Array, variants: int, extra: int = 0, ceiling: float = np.inf) -> Starts:
    """Return `variants` starts at each seed, most promising first: the rectangle's best, and random ones.

    With `extra`, the kernel is taken that much larger than it is, which gives starts where the
    fixed rows only nearly allow a zero. Seeds where the rectangle's value exceeds `ceiling` get none.
    When time is running out, the later seeds are left out.
    """
    kernel = Kernel.of(problem.S, problem.n, problem.structure.E, problem.structure.G)
    rng = np.random.default_rng(len(seeds))
    last_call = problem.clock.part(SETTINGS.seeding_time_share)
    found = [Starts.none(problem)]
    for points in (seeds[seeds.imag == 0].real, seeds[seeds.imag != 0]):
        for part in chunks(len(points), variants * max(kernel.S.shape) ** 2):
            if len(found) > 1 and last_call.expired:
                break
            checkpoint()
            for where, basis in kernel.bases(points[part], SETTINGS.near_rank_drop, extra):
                found += _Kernels(problem, kernel, points[part][where], basis, rng).starts(variants, ceiling)
    starts = joined(found)
    usable = starts.theta.any(1) & starts.x.any(1) & (abs(starts.theta).max(1) < LARGEST_PARAMETER)
    return _by_promise(take(starts, usable))


def careful_starts(problem: Problem, s: complex, variants: int) -> Starts:
    """Return the starts at one point of a plant whose signals differ by many orders of magnitude there."""
    kernel = Kernel.of(problem.S, problem.n, problem.structure.E, problem.structure.G)
    point = np.array([s if s.imag else s.real])
    basis = kernel.graded_basis(point[0], RANK_TOLERANCE)
    found = _Kernels(problem, kernel, point, basis[None], np.random.default_rng(0)).starts(variants, np.inf)
    return _by_promise(joined([Starts.none(problem), *found]))


def _by_promise(starts: Starts) -> Starts:
    return take(starts, starts.promise.argsort(kind="stable"))


@dataclass(frozen=True)
class _Kernels:
    """The kernels at some points s, all real or all complex, with bases of one dimension."""

    problem: Problem
    kernel: Kernel
    s: Array
    basis: Array
    rng: np.random.Generator

    def at(self, where: Array) -> _Kernels:
        """Return the kernels at some of the points."""
        return _Kernels(self.problem, self.kernel, self.s[where], self.basis[where], self.rng)

    def signals(self) -> tuple[Array, Array]:
        """Return the matrices M and N that give w and z from the coordinates of a kernel vector."""
        return self.kernel.w @ self.basis, self.kernel.z @ self.basis

    def starts(self, variants: int, ceiling: float) -> list[Starts]:
        """Return the starts at the points where the rectangle's value is at most `ceiling`."""
        M, N = self.signals()
        value, directions = complex_value(M, N)
        low = value <= ceiling
        if not low.any():
            return []
        kernels = self.at(low)
        found = kernels._regardless_of_secret(value[low], directions[low], variants)
        if self.problem.secret is None or self.basis.shape[-1] == 1:
            return found

        with_share = kernels._with_share(self.problem.secret)
        if self.problem.structure.is_rectangle and not np.iscomplexobj(M):  # nothing at these points does better
            return [with_share]
        return [with_share, *found]

    def _with_share(self, secret: Secret) -> Starts:
        """Return the starts whose state has its share in the secret.

        A row of a sparse X sees only a part of z. So a second pass divides each row of w by the part that it saw.
        """
        structure = self.problem.structure
        M, N = self.signals()
        states = self.basis[:, : self.problem.n]
        vectors = vectors_with_share(secret, M, N, states)
        if not is_dense(structure):
            z = times(N, vectors[:, 0])
            usable = abs(z / (length(z)[:, None] + TINY)) ** 2 @ structure.reach.T**2 + SETTINGS.secret_floor
            reweighted = vectors_with_share(secret, M / np.sqrt(usable)[..., None], N, states)
            vectors = np.concatenate([vectors, reweighted], axis=1)
        return self._fitted(vectors, EPS**2, SETTINGS.fit_ridge)

    def _regardless_of_secret(self, value: Array, directions: Array, variants: int) -> list[Starts]:
        """Return the best start of the rectangle at each point, and random ones, given the `complex_value`."""
        structure = self.problem.structure
        M, N = self.signals()
        count, _, dimension = directions.shape
        best = directions[..., 0]
        mixtures = self.rng.normal(size=(count, dimension, variants if dimension > 1 else 1))
        found = []
        if np.iscomplexobj(M):
            if self.problem.region.point is None:
                real_X_value, real_X_best = real_value(M, N, SETTINGS.start_sections)
            else:
                real_X_value, real_X_best = real_value(M, N, SETTINGS.point_sections, LEAST_G)
            # Where few entries leave only a curve of feasible s, the value for a real X is infinite beside it.
            stand_in = SETTINGS.misfit_penalty * value
            on_curve = real_X_value < stand_in
            if structure.is_rectangle and not on_curve.all():
                found.append(self.at(~on_curve)._fitted(real_X_best[~on_curve, None], EXACT_RIDGE, EXACT_RIDGE))
            value = np.where(on_curve, real_X_value, stand_in)
            best = np.where(on_curve[:, None], real_X_best, best)
            mixtures = mixtures * np.exp(2j * np.pi * self.rng.random(mixtures.shape))

        vectors = (directions @ mixtures).swapaxes(1, 2)
        vectors[:, 0] = best
        minimax = np.zeros(vectors.shape[1], bool)
        if not structure.is_rectangle:
            minimax[1::2] = True
            vectors[:, 1:2] = vectors[:, :1]
            vectors = _reweighted(structure.reach**2, M, N, vectors, minimax)
        floors = np.tile(np.where(minimax, SETTINGS.idle_row, EPS**2), count)
        starts = self._fitted(vectors, floors[:, None], SETTINGS.fit_ridge)
        if structure.is_rectangle and self.problem.secret is None:
            starts.promise[:: vectors.shape[1]] = value
        return [*found, starts]

    def _fitted(self, coordinates: Array, floor: Array | float, ridge: float) -> Starts:
        """Return the starts fitted to some kernel vectors at each point."""
        problem = self.problem
        basis = self.basis.swapaxes(1, 2)
        # A vector without a state would only cancel an input, so it is given a little of a random one.
        size = length(coordinates)
        stateless = length(coordinates @ basis[..., : problem.n]) < SETTINGS.state_share**4 * size
        noise = np.where(stateless, SETTINGS.state_share * size, 0)
        coordinates = coordinates + noise[..., None] * self.rng.normal(size=coordinates.shape)

        vectors = (coordinates @ basis).reshape(-1, basis.shape[-1])
        x = vectors[:, : problem.n]
        theta, promise = fit(problem.structure, vectors @ self.kernel.w.T, vectors @ self.kernel.z.T, floor, ridge)
        if problem.secret is not None:
            promise *= shortfall_penalty(problem.secret, x)
        return Starts(promise, theta, np.repeat(self.s, coordinates.shape[1]), x)


def _reweighted(pattern: Array, M: Array, N: Array, vectors: Array, minimax: Array) -> Array:
    """Lower the squared norms of the rows of a fit, ``|w_i|^2 / |z[free entries of row i]|^2``.

    That is their sum, or in the `minimax` variants the largest, by Lawson's iteration. Only the second finds
    the vectors on which a costly row has nothing to do. Either way, v is in the end the least generalized
    singular vector of M and N with weights on their rows, and each pass takes a step of inverse iteration.
    """
    dimension = vectors.shape[-1]
    if dimension == 1:
        return vectors
    M = M[:, None]
    N = N[:, None]
    minimax = minimax[:, None]
    weights = np.ones(len(pattern))
    for floor in SETTINGS.reweighting_floors:
        z = times(N, vectors)
        size = length(z)[..., None] + TINY
        z = z / size
        w = times(M, vectors) / size
        usable = abs(z) ** 2 @ pattern.T + np.where(minimax, SETTINGS.idle_row, floor)
        costs = abs(w) ** 2 / usable
        mean_cost = (weights * usable * costs).sum(-1, keepdims=True) / (weights * usable).sum(-1, keepdims=True)
        lawson_weights = weights * np.clip(costs / (mean_cost + TINY), *SETTINGS.lawson_factors)
        weights = np.where(minimax, lawson_weights, 1 / usable)

        form = adjoint(M) @ (M * weights[..., None])
        z_weights = np.where(minimax, weights, weights * costs) @ pattern
        target = times(adjoint(N), z_weights * z)
        ridge = EPS * abs(form).max((2, 3), keepdims=True) + TINY
        solution = np.linalg.solve(form + 100 * ridge * np.eye(dimension), target[..., None])[..., 0]
        vectors = solution * ridge[..., 0] + TINY * vectors
        vectors = vectors / (abs(vectors).max(-1, keepdims=True) + TINY)
    return vectors

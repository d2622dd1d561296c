"""Starts for large plants: one Gauss-Newton step from the plant as it stands, at O(n^2) for each seed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...linalg.modes import Modes
from ...linalg.stacks import TINY, adjoint, chunks, length, times
from ...problem.problem import Problem
from .pointwise import Starts

#: Seeds are moved by this much, so that none lies on a pole.
OFF_POLE = 1e-9

#: The step in s is not believed beyond a share of the distance over which the state direction turns. A long step
#: can promise too much, so the best few seeds take further and shorter ones.
TRUSTS, FEW = (1.0, 1.0, 0.3, 0.03), 16

#: Seeds that end this near to one another, and promise the same, count as one.
SAME_POINT = 1e-4


def first_order_starts(problem: Problem, modes: Modes, seeds: Array, count: int) -> Starts:
    """Return the `count` most promising starts, best first.

    At each seed, the transfer matrix H is to annihilate its weakest input u. With U for the directions that
    the other inputs cannot reach, that is ``U' H u = 0``, and both X and s enter it linearly to first order.
    """
    if problem.S.shape[1] == problem.n:  # an input that a further output holds at zero changes nothing
        S = np.pad(problem.S, (0, 1))
        S[: problem.n, -1], S[-1, -1] = np.random.default_rng(0).normal(size=problem.n), 1
        E, G = np.pad(problem.structure.E, ((0, 1), (0, 0))), np.pad(problem.structure.G, ((0, 0), (0, 1)))
        problem = replace(problem, S=S, structure=replace(problem.structure, E=E, G=G))
    S, n, structure = problem.S, problem.n, problem.structure
    blocks = modes.W @ S[:n, n:], S[n:, :n] @ modes.V, modes.W @ structure.E[:n], structure.G[:, :n] @ modes.V
    for trust in TRUSTS:
        parts = chunks(len(seeds), len(S) * (len(S) - n))
        found = [_linearised(problem, modes, blocks, seeds[part], trust) for part in parts]
        promise, s, x, left, z = map(np.concatenate, zip(*found))
        best = promise.argsort(kind="stable")[: count + FEW]
        seeds = s[best]
    same = (abs(seeds[:, None] - seeds) < SAME_POINT * abs(seeds)) & (promise[best, None] < 1.01 * promise[best])
    best = best[~np.tril(same, -1).any(1)][:count]
    theta = np.array([structure.project(np.outer(left[index], z[index]).real) for index in best])
    return Starts(promise[best], theta, problem.region.nearest(s[best]), x[best] @ modes.V.T)


def _linearised(
    problem: Problem, modes: Modes, blocks: tuple[Array, ...], seeds: Array, trust: float
) -> tuple[Array, ...]:
    S, n, structure = problem.S, problem.n, problem.structure
    s, p = seeds + OFF_POLE * (1 + abs(seeds)), S.shape[1] - n
    b, c, e, g = blocks  # B, C, E and G in modal coordinates
    response = modes.resolve(s, b)
    H = S[n:, n:] + c @ response
    real = seeds.imag == 0
    U, sigma, Vh = np.linalg.svd(np.where(real[:, None, None], H.real, H))
    others, U, u = U[..., : p - 1].conj(), U[..., p - 1 :].conj(), Vh[:, -1].conj()
    x, residual = times(response, u), times(U.swapaxes(1, 2), times(H, u))
    # The other inputs hold the outputs that they reach at zero. The equations are divided by the size of x.
    # Together these take the poles out of them.
    held = response @ adjoint(Vh[:, :-1] / (sigma[:, :-1, None] + TINY))
    gauge = x.conj() / (length(x) ** 2 + TINY)[:, None]
    U = U + times(others, times(held.swapaxes(1, 2), gauge))[..., None] * residual[:, None]
    y = modes.resolve(s, c.T @ U - gauge[..., None] * residual[:, None], transposed=True).swapaxes(1, 2)
    by_s, drift = times(y, x), modes.resolve(s, x[..., None])[..., 0]
    drift -= times(held, times(others.swapaxes(1, 2), drift @ c.T))
    reach = length(x) / (length(drift - x * (gauge * drift).sum(1, keepdims=True)) + TINY)
    left = (y.reshape(-1, n) @ e).reshape(*y.shape[:2], -1) + U.swapaxes(1, 2) @ structure.E[n:]
    z = x @ g.T + u @ structure.G[:, n:].T

    # The real equations are the parts of ``residual = left X z + by_s ds``; this is the Gram matrix of their gradients.
    left, by_s, residual = (np.concatenate([part, -1j * part], 1) for part in (left, by_s, residual))
    usable, squares = (abs(z) ** 2 @ structure.reach.T**2)[:, None], ((z * z) @ structure.reach.T**2)[:, None]
    gram = ((left * usable) @ adjoint(left) + (left * squares) @ left.swapaxes(1, 2)).real / 2
    gram += (1e-12 * gram.trace(0, 1, 2) + TINY)[:, None, None] * np.eye(gram.shape[-1])
    slopes = np.stack([by_s.real, -by_s.imag * ~real[:, None]], -1) * (problem.region.point is None)
    solved = np.linalg.solve(gram, np.dstack([slopes, residual.real]))
    normal = slopes.swapaxes(1, 2) @ solved
    step = times(np.linalg.pinv(normal[..., :2]), normal[..., 2])
    step *= np.minimum(1, trust * reach / (length(step) + TINY))[:, None]
    target = seeds + step[:, 0] + 1j * step[:, 1]
    target = np.where(real, problem.region.nearest(target.real).real, problem.region.nearest(target))
    step = np.column_stack([(target - seeds).real, (target - seeds).imag])
    multipliers = solved[..., 2] - times(solved[..., :2], step)
    promise = np.sqrt(abs((multipliers * times(gram, multipliers)).sum(1)))
    return np.where(x.any(1) & (promise > 0), promise, np.inf), target, x, times(left.swapaxes(1, 2), multipliers), z

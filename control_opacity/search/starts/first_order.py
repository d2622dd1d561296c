"""Starts for large plants: one Gauss-Newton step from the plant as it stands, at O(n^2) for each seed.

At each seed, the transfer matrix H is to annihilate its weakest input u. With U for the output directions that the
other inputs cannot reach, that is ``U' H u = 0``, and both X and s enter it linearly to first order.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.modes import Modes
from ...linalg.stacks import TINY, adjoint, chunks, joined, length, take, times
from ...problem.problem import Problem
from ...runtime.clock import checkpoint
from ..settings import SETTINGS
from .fit import Starts
from .secret import shortfall_penalty


class _Linearisation(NamedTuple):
    """The equations ``residual = left X z + by_s ds`` at each seed.

    Attributes
    ----------
    x : ndarray
        The state direction, in modal coordinates.
    reach : ndarray
        The change of s over which the state direction turns.
    """

    residual: Array
    left: Array
    z: Array
    by_s: Array
    x: Array
    reach: Array


class _Steps(NamedTuple):
    """The least solutions of such equations. Each X is the part of ``Re(left z')`` in the mask."""

    promise: Array
    s: Array
    x: Array
    left: Array
    z: Array


def first_order_starts(problem: Problem, modes: Modes, seeds: Array, count: int) -> Starts:
    """Return the `count` most promising starts, best first. The plant must not be wide."""
    plant = _ModalPlant(_with_an_input(problem), modes)
    outputs = len(plant.problem.S) - problem.n
    for trust in SETTINGS.first_order_trusts:
        parts = chunks(len(seeds), len(plant.problem.S) * outputs)
        steps = joined([plant.steps(seeds[part], trust) for part in parts])
        steps = take(steps, steps.promise.argsort(kind="stable")[: count + SETTINGS.spare_seeds])
        seeds = steps.s

    same_point = abs(seeds[:, None] - seeds) < SETTINGS.same_point * abs(seeds)
    same_promise = steps.promise[:, None] < 1.01 * steps.promise
    is_repeated = np.tril(same_point & same_promise, -1).any(1)
    steps = take(steps, np.flatnonzero(~is_repeated)[:count])
    theta = np.array([problem.structure.project(np.outer(left, z).real) for left, z in zip(steps.left, steps.z)])
    return Starts(steps.promise, theta, problem.region.nearest(steps.s), steps.x @ modes.V.T)


def _with_an_input(problem: Problem) -> Problem:
    """Give a plant without inputs one that a further output holds at zero, which changes nothing."""
    n = problem.n
    if problem.S.shape[1] > n:
        return problem
    S = np.pad(problem.S, (0, 1))
    S[:n, -1] = np.random.default_rng(0).normal(size=n)
    S[-1, -1] = 1
    E = np.pad(problem.structure.E, ((0, 1), (0, 0)))
    G = np.pad(problem.structure.G, ((0, 0), (0, 1)))
    return replace(problem, S=S, structure=replace(problem.structure, E=E, G=G))


class _ModalPlant:
    """A problem with the state parts of B, C, E and G in modal coordinates."""

    def __init__(self, problem: Problem, modes: Modes) -> None:
        n = problem.n
        self.problem = problem
        self.modes = modes
        self.B = modes.W @ problem.S[:n, n:]
        self.C = problem.S[n:, :n] @ modes.V
        self.E = modes.W @ problem.structure.E[:n]
        self.G = problem.structure.G[:, :n] @ modes.V

    def steps(self, seeds: Array, trust: float) -> _Steps:
        """Return the step from each seed. That in s is at most `trust` times its reach, and stays in the region."""
        checkpoint()
        problem = self.problem
        is_real = seeds.imag == 0
        linear = self._linearised(seeds)

        # The real equations are the real parts of these.
        left, by_s, residual = (
            np.concatenate([part, -1j * part], 1) for part in (linear.left, linear.by_s, linear.residual)
        )
        gram = self._gram_matrix(left, linear.z)
        s_slopes = np.zeros((*by_s.shape, 2))
        if problem.region.point is None:
            s_slopes[..., 0] = by_s.real
            s_slopes[~is_real, :, 1] = -by_s.imag[~is_real]
        solved = np.linalg.solve(gram, np.dstack([s_slopes, residual.real]))
        normal_equations = s_slopes.swapaxes(1, 2) @ solved
        normal_equations[~np.isfinite(normal_equations)] = 0
        ds = times(np.linalg.pinv(normal_equations[..., :2]), normal_equations[..., 2])
        ds *= np.minimum(1, trust * linear.reach / (length(ds) + TINY))[:, None]
        s = seeds + ds[:, 0] + 1j * ds[:, 1]
        s = np.where(is_real, problem.region.nearest(s.real).real, problem.region.nearest(s))

        ds = np.column_stack([(s - seeds).real, (s - seeds).imag])
        multipliers = solved[..., 2] - times(solved[..., :2], ds)
        promise = np.sqrt(abs((multipliers * times(gram, multipliers)).sum(1)))
        if problem.secret is not None:
            promise *= shortfall_penalty(problem.secret, linear.x @ self.modes.V.T)
        promise = np.where(linear.x.any(1) & (promise > 0), promise, np.inf)
        return _Steps(promise, s, linear.x, times(left.swapaxes(1, 2), multipliers), linear.z)

    def _linearised(self, seeds: Array) -> _Linearisation:
        problem = self.problem
        n = problem.n
        resolve = self.modes.resolve
        s = seeds + SETTINGS.off_pole * (1 + abs(seeds))
        response = resolve(s, self.B)
        H = problem.S[n:, n:] + self.C @ response
        is_real = seeds.imag == 0
        outputs, sigma, inputs = np.linalg.svd(np.where(is_real[:, None, None], H.real, H))
        other_inputs = self.B.shape[1] - 1
        reached = outputs[..., :other_inputs].conj()
        U = outputs[..., other_inputs:].conj()
        u = inputs[:, -1].conj()
        x = times(response, u)
        residual = times(U.swapaxes(1, 2), times(H, u))

        # The other inputs hold the outputs that they reach at zero, and the equations are divided by the size of x.
        # Together these take the poles out of the equations.
        holding = response @ adjoint(inputs[:, :-1] / (sigma[:, :-1, None] + TINY))
        along_x = x.conj() / (length(x) ** 2 + TINY)[:, None]
        U = U + times(reached, times(holding.swapaxes(1, 2), along_x))[..., None] * residual[:, None]
        y = resolve(s, self.C.T @ U - along_x[..., None] * residual[:, None], transposed=True).swapaxes(1, 2)
        left = (y.reshape(-1, n) @ self.E).reshape(*y.shape[:2], -1) + U.swapaxes(1, 2) @ problem.structure.E[n:]
        z = x @ self.G.T + u @ problem.structure.G[:, n:].T

        x_by_s = resolve(s, x[..., None])[..., 0]
        x_by_s -= times(holding, times(reached.swapaxes(1, 2), x_by_s @ self.C.T))
        turning = x_by_s - x * (along_x * x_by_s).sum(1, keepdims=True)
        return _Linearisation(residual, left, z, times(y, x), x, length(x) / (length(turning) + TINY))

    def _gram_matrix(self, left: Array, z: Array) -> Array:
        """Return the inner products of the gradients of ``Re(left X z)`` by theta, with a slight ridge."""
        reach = self.problem.structure.reach.T**2
        moduli = (abs(z) ** 2 @ reach)[:, None]
        squares = ((z * z) @ reach)[:, None]
        gram = ((left * moduli) @ adjoint(left) + (left * squares) @ left.swapaxes(1, 2)).real / 2
        ridge = 1e-12 * gram.trace(0, 1, 2) + TINY
        return gram + ridge[:, None, None] * np.eye(gram.shape[-1])

"""A race of many starts: all descend together, and those that cannot win drop out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, length, take
from ...problem.problem import Problem
from ..settings import SETTINGS
from .barrier import smooth_square
from .bordered import Bordered
from .directions import takes_full_steps
from .manifold import Iterates, Tangents, choose, confine, restore, without_dead_inputs
from .newton import newton_step


class Candidate(NamedTuple):
    """A perturbation that a local solver believes in, in scaled units. It is not verified yet.

    Attributes
    ----------
    cost, theta, s
        Its norm, its parameters and its zero.
    x, z : ndarray
        The state direction, and G times the kernel vector.
    """

    cost: float
    theta: Array
    s: complex
    x: Array
    z: Array

    @classmethod
    def at(cls, problem: Problem, iterates: Iterates, tangents: Tangents, index: int, cost: float) -> Candidate:
        """Return one of a stack of iterates."""
        z = problem.structure.G @ Bordered(problem, tangents.inverse).v[index]
        return cls(float(cost), iterates.theta[index], iterates.s[index], iterates.x[index], z)


class _Progress(NamedTuple):
    """The state of each descent beside its iterate.

    Attributes
    ----------
    mu, Z, radius, history : ndarray
        The arguments of `newton_step`.
    squares, earlier_squares : ndarray
        The `_squares` of the iterate, and of the one before it.
    record : ndarray
        The least squared norm that the descent has reached.
    """

    mu: Array
    Z: Array
    radius: Array
    history: Array
    squares: Array
    earlier_squares: Array
    record: Array

    @classmethod
    def at_the_start(cls, problem: Problem, squares: Array) -> _Progress:
        structure = problem.structure
        count = len(squares)
        rows, columns = structure.pattern.shape
        if problem.norm == "max":
            Z = np.zeros((count, rows, columns))
            barrier_terms = structure.size
        else:
            Z = np.zeros((count, rows, rows))
            barrier_terms = rows
        mu = np.full(count, min(SETTINGS.first_barrier, SETTINGS.first_duality_gap / barrier_terms))
        radius = np.full(count, SETTINGS.first_radius)
        remembered = 0 if takes_full_steps(structure) else 2 * SETTINGS.remembered_steps
        history = np.zeros((count, remembered, structure.size))
        return cls(mu, Z, radius, history, squares, squares, squares[:, 0])


def race(
    problem: Problem,
    theta: Array,
    s: Array,
    x: Array,
    to_beat: float = np.inf,
    most: int | None = None,
    most_steps: int = SETTINGS.most_steps,
) -> list[Candidate]:
    """Return the local minima reached from these perturbations, zeros and state directions, best first.

    No more than the `most` best starts run. A descent that is not on its way below `to_beat` is given up. When time
    is running out, the iterates are returned as they stand, so that the best of them can still be verified.
    """
    if not len(s):
        return []
    problem = without_dead_inputs(problem)
    last_call = problem.clock.part(SETTINGS.descent_time_share)
    iterates, tangents = _line_up(problem, Iterates.at(problem, theta, s, x), most)
    progress = _Progress.at_the_start(problem, _squares(problem, iterates.theta))
    found: list[Candidate] = []
    for steps in range(1, most_steps + 1):
        if not len(iterates.s):
            break
        iterates, tangents, progress, left = _iterate(problem, iterates, tangents, progress)
        cost = np.sqrt(progress.squares[:, 0])
        done = left < SETTINGS.converged + tangents.noise
        done |= progress.radius < SETTINGS.stalled_radius
        done |= _input_is_dead(problem, iterates, tangents)
        if steps == most_steps or last_call.expired:
            done[:] = True
        for index in np.flatnonzero(done).tolist():
            found.append(Candidate.at(problem, iterates, tangents, index, cost[index]))
            to_beat = min(to_beat, cost[index])

        record = np.sqrt(progress.record)
        lead = min(to_beat, record.min())
        problem.clock.report(lead, 0.0)
        going = ~done & (np.minimum(_best_case(problem, cost, left, steps), record) <= lead)
        if len(going) > 1:
            going &= _are_distinct(problem, iterates, tangents, cost, left)
        if not going.all():
            iterates = take(iterates, going)
            tangents = take(tangents, going)
            progress = take(progress, going)
    return sorted(found, key=lambda candidate: candidate.cost)


def resumed(
    problem: Problem, start: Candidate, to_beat: float = np.inf, most_steps: int = SETTINGS.most_steps
) -> list[Candidate]:
    """Return the local minimum reached from a candidate of a related problem, if there is one."""
    return race(problem, start.theta[None], np.array([start.s]), start.x[None], to_beat, most_steps=most_steps)


def favourites(costs: Array, is_complex: Array, theta: Array) -> Array:
    """Order starts by cost, with a handicap for each better one that is alike, so that no plateau fills a race.

    The best few real zeros come early whatever the complex ones cost, and the other way round.
    """
    order = costs.argsort(kind="stable")[: SETTINGS.most_ranked]
    handicap = np.tril(_cosines(theta[order]) > SETTINGS.alike).sum(1)
    order = order[(costs[order] * handicap).argsort(kind="stable")]
    is_complex = is_complex[order]
    place_in_kind = np.where(is_complex, is_complex.cumsum(), (~is_complex).cumsum()) - 1
    reserved_place = SETTINGS.reserved_stride * place_in_kind + 0.5
    return order[np.minimum(np.arange(len(order)), reserved_place).argsort(kind="stable")]


def _line_up(problem: Problem, starts: Iterates, most: int | None) -> tuple[Iterates, Tangents]:
    """Bring the starts onto the constraints, and return the best of those that get there."""
    tolerance = np.full(len(starts.s), SETTINGS.feasible)
    iterates, tangents = restore(problem, starts, SETTINGS.first_restoring_steps, tolerance)
    feasible = np.flatnonzero(tangents.are_feasible(tolerance))
    theta = iterates.theta[feasible]
    costs = np.sqrt(_squares(problem, theta)[:, 0])
    chosen = feasible[favourites(costs, iterates.is_complex[feasible], theta)][:most]
    return take(iterates, chosen), take(tangents, chosen)


def _iterate(
    problem: Problem, iterates: Iterates, tangents: Tangents, progress: _Progress
) -> tuple[Iterates, Tangents, _Progress, Array]:
    """Take one step where it succeeds. The last result estimates the share of the squared norm still to be won."""
    step = newton_step(problem, iterates, tangents, progress.mu, progress.Z, progress.radius, progress.history)
    trial = confine(problem, iterates.advanced(step.move * tangents.units))
    trial = trial._replace(active=trial.active & ~step.released)
    tolerance = SETTINGS.restoring_accuracy * np.minimum(np.maximum(step.gain, step.mu), 0.1)
    trial, trial_tangents = restore(problem, trial, SETTINGS.restoring_steps, tolerance)
    trial_squares = _squares(problem, trial.theta)
    squares = np.stack([progress.earlier_squares, progress.squares, trial_squares])
    before, now, after = smooth_square(squares / (progress.squares[:, :1] + TINY), step.mu)

    # A step along a kink leaves it to second order, and the next one returns: progress is judged over two.
    allowance = 2 * (tangents.error + tangents.noise) + 0.01 * step.mu
    second_order = np.minimum(4 * step.size**2, 0.1)
    accepted = trial_tangents.are_feasible(tolerance) & (after < now + allowance + second_order)
    good = accepted & (after < np.minimum(now, before) + allowance)
    tolerable = accepted & (now < before + allowance)
    grown = np.clip(3 * step.size, progress.radius, 1)
    shrunk = np.maximum(step.size, progress.radius / 16) / 4
    radius = np.where(good, grown, np.where(tolerable, progress.radius, shrunk))

    history = np.concatenate([step.move[:, None, :-2], step.residual[:, None], progress.history], 1)
    history = history[:, : progress.history.shape[1]]
    reached = trial_squares[:, 0] * (1 + 4 * np.minimum(trial_tangents.error, tolerance))
    record = np.minimum(progress.record, reached)
    stepped = _Progress(step.mu, step.Z, radius, history, trial_squares, progress.squares, record)
    stayed = progress._replace(Z=step.Z, radius=radius, history=history)
    chosen = choose(accepted, stepped, stayed)

    barrier_terms = (progress.squares > SETTINGS.idle_square * progress.squares[:, :1]).sum(1)
    setback = np.where(accepted, np.maximum(after - now, 0), 0)
    left = 2 * step.gain + chosen.mu * barrier_terms + setback
    return choose(accepted, trial, iterates), choose(accepted, trial_tangents, tangents), chosen, left


def _best_case(problem: Problem, cost: Array, left: Array, steps: int) -> Array:
    """Return the least cost that each descent can be hoped to reach.

    The quadratic model is trusted near a minimum. Elsewhere a start has a few steps in which to catch up.
    """
    patience = min(SETTINGS.patience, 2 * problem.structure.size)
    far_from_minimum = 1 / (1 + (patience / steps) ** 3)
    return cost * np.where(left < SETTINGS.near_minimum, 1 - 2 * left, far_from_minimum)


def _input_is_dead(problem: Problem, iterates: Iterates, tangents: Tangents) -> Array | bool:
    """Tell which perturbations have as good as cancelled an input, which then dwarfs the state."""
    if not problem.structure.G[:, problem.n :].any():
        return False
    u = Bordered(problem, tangents.inverse).v[:, problem.n :]
    return length(u) > SETTINGS.dead_input * (1 + abs(iterates.s))


def _squares(problem: Problem, theta: Array) -> Array:
    """Return the eigenvalues of ``X X'``, largest first; or the squared entries, or their sum, as suits the norm."""
    if problem.norm == "fro":
        return (theta * theta).sum(1, keepdims=True)
    X = problem.structure.gauge.matrix(theta)
    if problem.norm == "max":
        return np.sort(X[:, problem.structure.pattern] ** 2)[:, ::-1]
    return np.linalg.eigvalsh(X @ X.swapaxes(1, 2))[:, ::-1]


def _are_distinct(problem: Problem, iterates: Iterates, tangents: Tangents, cost: Array, left: Array) -> Array:
    """Tell which iterates are not about to reach the same minimum as a better one, or one just as good.

    Each square array below compares the iterate of a row with that of a column.
    """
    s = iterates.s.real + 1j * abs(iterates.s.imag)
    same_zero = abs(s[:, None] - s) <= SETTINGS.twin_gap * tangents.units[:, -2]
    same_cost = cost[:, None] < (1 + SETTINGS.twin_gap) * cost
    same_theta = _cosines(iterates.theta) > 1 - 1e-3
    # Once the zero and its kernel vector are settled the problem is convex, so theta need not agree then.
    same_vector = abs(_cosines(Bordered(problem, tangents.inverse).v)) > 1 - 1e-4
    both_settled = np.maximum(left[:, None], left) < SETTINGS.settled
    twins = same_zero & same_cost & (same_theta | (same_vector & both_settled))
    twins &= iterates.is_complex[:, None] | ~iterates.is_complex  # a complex zero may be stuck beside a real one

    tied = (left[:, None] < 1e-3) & (cost[:, None] < (1 + 1e-7) * cost)
    rank = cost.argsort(kind="stable").argsort()
    is_worse = rank[:, None] > rank
    return ~((twins | tied) & is_worse).any(1)


def _cosines(vectors: Array) -> Array:
    """Return the cosines of the angles between the rows. They are complex if the rows are."""
    vectors = vectors / (length(vectors)[:, None] + TINY)
    return vectors @ vectors.conj().T

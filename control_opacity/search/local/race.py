"""A race of many starts: all descend together, and those that cannot win drop out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, length, take
from ...problem.problem import Problem
from .barrier import smooth_square
from .directions import is_small
from .manifold import Points, Tangents, advance, choose, confine, restore
from .newton import newton_step

#: The first barrier weight, relative to the squared norm. Larger ones smooth distinct minima into one.
FIRST_BARRIER = 0.03

#: A squared singular value below this share of the largest adds nothing to the barrier's gap.
IDLE = 1e-3

#: A descent ends when the squared norm is within this share of its local minimum.
CONVERGED = 3e-9

#: A start this far from the constraints, relative to its norm, is not on them.
FEASIBLE = 1e-6

#: Where rounding can move the solution by this share of its norm, the equations say nothing.
NOISY = 0.1

#: A trust radius this small means that rounding, not the model, decides which steps succeed.
STALLED = 1e-9

#: A descent toward a dead input ends when the input is this many times the state.
DEAD = 1e7

#: The steps after which a start that is far from any minimum must be within twice the best norm.
#: With few parameters, it has two for each.
PATIENCE = 10

#: Two perturbations are alike if the cosine of their angle exceeds this. So many starts are compared at most.
ALIKE, MOST_RANKED = 0.9, 2000

#: With this share of the squared norm left to win, the zero and its kernel vector hardly move any more.
SETTLED = 0.05

MOST_STEPS = 120


class Candidate(NamedTuple):
    """A perturbation that the local solver believes in.

    Attributes
    ----------
    cost, theta, s
        Its norm, parameters and zero.
    x, z : ndarray
        The state direction, and G times the kernel vector.
    input_size : float
        How many times larger the input is than the state and the zero explain.
    """

    cost: float
    theta: Array
    s: complex
    x: Array
    z: Array
    input_size: float

    @classmethod
    def at(cls, problem: Problem, points: Points, tangents: Tangents, index: int, cost: float) -> Candidate:
        """Return one of a stack of iterates."""
        z = problem.structure.G @ tangents.inverse[index, : problem.S.shape[1], -1]
        input_size = _input_size(problem, points, tangents)[index]
        return cls(float(cost), points.theta[index], points.s[index], points.x0[index], z, input_size)


class _Runners(NamedTuple):
    """The state of each descent beside its point: as in `newton_step`, and the spectra now and before, and the best."""

    mu: Array
    Z: Array
    radius: Array
    history: Array
    squares: Array
    before: Array
    record: Array


def descend(problem: Problem, starts: Points, to_beat: float = np.inf, most: int | None = None) -> list[Candidate]:
    """Return local minima reached from the `most` best starts, best first, but for those that cannot win."""
    points, tangents = restore(problem, starts, 10, np.full(len(starts.s), FEASIBLE))
    squares = _squares(problem, points.theta)
    feasible = np.flatnonzero(_on_constraints(tangents, FEASIBLE))
    chosen = feasible[favourites(np.sqrt(squares[feasible, 0]), points.movable[feasible, 1], points.theta[feasible])]
    chosen = chosen[:most]
    points, tangents, squares = take(points, chosen), take(tangents, chosen), squares[chosen]
    structure, ones = problem.structure, np.ones(len(chosen))
    rows, columns = structure.pattern.shape
    Z = np.zeros((len(chosen), rows, columns if problem.norm == "max" else rows))
    history = np.zeros((len(chosen), 0 if is_small(structure) else 6, structure.size))
    runners = _Runners(
        min(FIRST_BARRIER, 0.3 / (structure.size if problem.norm == "max" else rows)) * ones,
        Z,
        0.5 * ones,
        history,
        squares,
        squares,
        squares[:, 0],
    )
    found: list[Candidate] = []
    for count in range(MOST_STEPS):
        if not len(points.s):
            break
        points, tangents, runners, left = _iterate(problem, points, tangents, runners)
        cost = np.sqrt(runners.squares[:, 0])
        done = (left < CONVERGED + tangents.noise) | (runners.radius < STALLED)
        done |= _input_size(problem, points, tangents) > DEAD
        done |= count == MOST_STEPS - 1 or problem.clock.expired
        to_beat, record = min(to_beat, cost[done].min(initial=np.inf)), np.sqrt(runners.record)
        lead = min(to_beat, record.min())
        problem.clock.report(lead, 0.0)
        # The model is trusted near a minimum. Elsewhere a start has a few steps in which to catch up.
        hope = np.where(left < 0.2, 1 - 2 * left, 1 / (1 + (min(PATIENCE, 2 * structure.size) / (count + 1)) ** 3))
        going = ~done & (np.minimum(hope * cost, record) <= lead)
        if len(going) > 1:
            going &= _distinct(problem, points, tangents, cost, left)
        for index in np.flatnonzero(done).tolist():
            found.append(Candidate.at(problem, points, tangents, index, cost[index]))
        if not going.all():
            points, tangents, runners = take(points, going), take(tangents, going), take(runners, going)
    return sorted(found, key=lambda candidate: candidate.cost)


def favourites(costs: Array, kinds: Array, theta: Array) -> Array:
    """Order starts by cost, with a handicap for each better one that is alike, so that no plateau fills a race.

    The best few of each of two kinds come early whatever the other kind costs.
    """
    order = costs.argsort(kind="stable")[:MOST_RANKED]
    order = order[(costs[order] * np.tril(_cosines(theta[order]) > ALIKE).sum(1)).argsort(kind="stable")]
    rank = np.where(kinds[order], kinds[order].cumsum(), (~kinds[order]).cumsum())
    return order[np.minimum(np.arange(len(order)), 4 * (rank - 1) + 0.5).argsort(kind="stable")]


def _iterate(
    problem: Problem, points: Points, tangents: Tangents, runners: _Runners
) -> tuple[Points, Tangents, _Runners, Array]:
    """Take one step where it succeeds. The last result estimates the share of the squared norm still to be won."""
    mu, Z, radius, history, squares, before, record = runners
    step = newton_step(problem, points, tangents, mu, Z, radius, history)
    trial = confine(problem, advance(points, step.move * tangents.units))
    tolerance = 0.03 * np.minimum(np.maximum(step.gain, step.mu), 0.1)
    trial, trial_tangents = restore(problem, trial._replace(held=trial.held & ~step.released), 3, tolerance)
    after = _squares(problem, trial.theta)
    earlier, now, then = smooth_square(np.stack([before, squares, after]) / (squares[:, :1] + TINY), step.mu)

    # A step along a kink leaves it to second order, and the next one returns: progress is judged over two.
    allowance = 2 * (tangents.error + tangents.noise) + 0.01 * step.mu
    accepted = _on_constraints(trial_tangents, tolerance) & (then < now + allowance + np.minimum(4 * step.size**2, 0.1))
    good = accepted & (then < np.minimum(now, earlier) + allowance)
    shrunk = np.where(accepted & (now < earlier + allowance), radius, np.maximum(step.size, radius / 16) / 4)
    radius = np.where(good, np.clip(3 * step.size, radius, 1), shrunk)
    history = np.concatenate([step.move[:, None, :-2], step.residual[:, None], history], 1)[:, : history.shape[1]]
    record = np.minimum(record, after[:, 0] * (1 + 4 * np.minimum(trial_tangents.error, tolerance)))
    moved = _Runners(step.mu, step.Z, radius, history, after, squares, record)
    runners = choose(accepted, moved, runners)
    left = (
        2 * step.gain
        + runners.mu * (squares > IDLE * squares[:, :1]).sum(1)
        + np.where(accepted, np.maximum(then - now, 0), 0)
    )
    runners = runners._replace(Z=step.Z, radius=radius, history=history)
    return choose(accepted, trial, points), choose(accepted, trial_tangents, tangents), runners, left


def _on_constraints(tangents: Tangents, tolerance: Array | float) -> Array:
    return (tangents.error <= tolerance + tangents.noise) & (tangents.noise < NOISY)


def _input_size(problem: Problem, points: Points, tangents: Tangents) -> Array:
    if not problem.structure.G[:, problem.n :].any():  # no input can die
        return np.zeros(len(points.s))
    return length(tangents.inverse[:, problem.n : problem.S.shape[1], -1]) / (1 + abs(points.s))


def _squares(problem: Problem, theta: Array) -> Array:
    """Return the eigenvalues of ``X X'``, largest first; or the squared entries, or their sum, as suits the norm."""
    if problem.norm == "fro":
        return (theta * theta).sum(1, keepdims=True)
    X = problem.structure.gauge.matrix(theta)
    if problem.norm == "max":
        return -np.sort(-(X[:, problem.structure.pattern] ** 2))
    return np.linalg.eigvalsh(X @ X.swapaxes(1, 2))[:, ::-1]


def _distinct(problem: Problem, points: Points, tangents: Tangents, cost: Array, left: Array) -> Array:
    """Tell which iterates are not about to reach the same minimum as a better one, or one just as good.

    Once the zero and its kernel vector are settled the problem is convex, so theta need not agree then.
    """
    s = points.s.real + 1j * abs(points.s.imag)
    v = tangents.inverse[:, : problem.S.shape[1], -1]
    settled = (abs(_cosines(v)) > 1 - 1e-4) & (np.maximum(left[:, None], left) < SETTLED)
    near = (settled | (_cosines(points.theta) > 1 - 1e-3)) & (abs(s[:, None] - s) <= 0.02 * tangents.units[:, -2])
    near &= cost[:, None] < 1.02 * cost
    near &= points.movable[:, 1, None] >= points.movable[:, 1]  # a complex zero may be stuck beside a real one
    level = (left[:, None] < 1e-3) & (cost[:, None] < (1 + 1e-7) * cost)
    rank = cost.argsort(kind="stable").argsort()
    return ~((near | level) & (rank[:, None] > rank)).any(1)


def _cosines(vectors: Array) -> Array:
    """Return those of the angles between the rows, which are complex if the rows are."""
    vectors = vectors / (length(vectors)[:, None] + TINY)
    return vectors @ vectors.conj().T

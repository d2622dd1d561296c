"""One trust-region Newton step along the set of plants that have a zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, TINY, adjoint, length, times
from ...problem.problem import Problem
from .barrier import Barrier, EntryBarrier
from .directions import Entries, Span, all_directions, is_small, leading_directions
from .manifold import Points, Tangents, share_slope

#: The barrier weight shrinks by at most this factor in one step.
SHRINK = 1e-3

#: Nor does it fall below this share of the gain that is left.
PACE = 0.15


class Step(NamedTuple):
    """A step in the units of the tangents, and what the model expects of it.

    Attributes
    ----------
    move : ndarray
        In ``(theta, Re s, Im s)``.
    size : ndarray
        Its largest component along an axis of the Hessian, which the trust radius limits.
    gain : ndarray
        The relative decrease of the objective that is left at the present barrier weight.
    mu, Z : ndarray
        The barrier weight and the dual matrix that the step leads to.
    released : ndarray
        The boundaries that hold the zero back from the inside.
    residual : ndarray
        The direction of the gradient along the constraints, in theta.
    """

    move: Array
    size: Array
    gain: Array
    mu: Array
    Z: Array
    released: Array
    residual: Array


def newton_step(
    problem: Problem, points: Points, tangents: Tangents, mu: Array, Z: Array, radius: Array, history: Array
) -> Step:
    """Minimise a quadratic model of the norm, with the curvature of the constraints, along their tangent."""
    structure, normals, kinked = problem.structure.gauge, tangents.normals, problem.norm != "fro"
    theta = points.theta / tangents.units[:, :1]
    X = structure.matrix(theta)
    barrier = EntryBarrier.at(X, Z, mu, structure.pattern) if problem.norm == "max" else Barrier.at(X, Z, mu)
    stretch = barrier.stretch[:, None, None]
    slopes = np.zeros((len(mu), 3, structure.size + 2))
    slopes[..., :-2] = stretch * structure.project(barrier.slopes(mu)) if kinked else 2 * theta[:, None]
    normal_part = times(normals, slopes[:, 0])
    multipliers = -times(adjoint(tangents.weights), normal_part)
    residual = (slopes[:, 0] - times(adjoint(normals), normal_part))[:, :-2]

    if is_small(structure):
        directions = all_directions(structure)
    else:
        others = np.concatenate([theta[:, None], slopes[..., :-2], normals[..., :-2], history], 1)
        pushes = structure.matrix(
            np.concatenate([residual[:, None], others], 1) if problem.norm == "max" else residual[:, None]
        )
        directions = leading_directions(structure, barrier.stiff(pushes), others)
        slopes, normals = (np.dstack([directions.restrict(M[..., :-2]), M[..., -2:]]) for M in (slopes, normals))

    H = _constraint_hessian(problem, tangents, directions, multipliers)
    if kinked:
        curvature, weight = barrier.hessian(directions)
        pull = slopes[:, 2:, :-2]
        H[:, :-2, :-2] += stretch**2 * curvature - weight[:, None, None] * adjoint(pull) * pull
    else:
        H[:, :-2, :-2] += 2 * np.eye(H.shape[-1] - 2)

    across = adjoint(normals) @ normals
    along = np.eye(H.shape[-1]) - across
    values, axes = np.linalg.eigh(along @ H @ along + across)
    values = np.maximum(abs(values), np.maximum(4 * EPS * abs(values).max(1), 1e-3 * mu)[:, None])
    axes = along @ axes
    slope, pull = (slopes[:, 1:] @ axes).swapaxes(0, 1)
    gain = (slope * slope / np.maximum(values, abs(slope))).sum(1) / 2
    shrink = np.clip(PACE * gain / mu, np.clip(np.sqrt(mu), SHRINK, 0.1), 1)
    slope = pull + shrink[:, None] * (slope - pull)
    components = -slope / np.maximum(values, abs(slope) / radius[:, None])
    move = times(axes, components)
    move = np.concatenate([directions.extend(move[:, None, :-2])[:, 0], move[:, -2:]], 1)
    size = abs(components).max(1)
    if kinked:
        Z, share = barrier.follow(stretch * structure.matrix(move[:, :-2]), mu, shrink * mu)
        move, size, shrink = move * share[:, None], size * share, 1 - share * (1 - shrink)
    released = multipliers[:, multipliers.shape[1] - points.held.shape[1] :] < 0
    return Step(move, size, gain, shrink * mu, Z, released, residual / (length(residual)[:, None] + TINY))


def _constraint_hessian(problem: Problem, tangents: Tangents, directions: Entries | Span, multipliers: Array) -> Array:
    """Return the Hessian of the constraints, weighted by their multipliers.

    If the pencil falls by Da and Db, the second derivative of c is ``Y (Da R Db + Db R Da) v``,
    where R is the leading block of the bordered inverse.
    """
    n, (rows, columns), structure = problem.n, problem.S.shape, problem.structure
    inverse, equations = tangents.inverse, rows - columns + 1
    v, R = inverse[:, :columns, -1], inverse[:, :columns, :rows]
    weights = multipliers[:, :equations]
    if np.iscomplexobj(inverse):
        weights = weights - 1j * multipliers[:, equations : 2 * equations]
    y = times(inverse[:, columns:, :rows].swapaxes(1, 2), weights)
    if problem.secret is not None:
        y = y + multipliers[:, -1:] * share_slope(problem, inverse)[1]

    unit, s_units = tangents.units[:, :1], tangents.units[:, -2:] * np.array([1, 1j])
    left, right = unit * (y @ structure.E), unit * (v @ structure.G.T)
    Rv, yR = times(R[..., :n], v[:, :n]), times(R[:, :n].swapaxes(1, 2), y[:, :n])
    mixed = left[..., None] * (Rv @ structure.G.T)[:, None] + (yR @ structure.E)[..., None] * right[:, None]
    mixed = directions.restrict(structure.project((mixed[:, None] * s_units[..., None, None]).real))
    size = mixed.shape[-1]
    half = np.zeros((len(v), size + 2, size + 2))
    half[:, :-2, :-2] = directions.bilinear(left, structure.G @ R @ structure.E, right, structure.reach).real
    half[:, -2:, :-2] = mixed
    half[:, -2:, -2:] = ((y[:, :n] * Rv[:, :n]).sum(1)[:, None, None] * s_units[..., None] * s_units[:, None]).real
    if boundaries := problem.region.boundaries:
        bend = multipliers[:, -len(boundaries) - bool(problem.secret) :][:, : len(boundaries)] @ np.array(
            [boundary.a for boundary in boundaries]
        )
        half[:, [-2, -1], [-2, -1]] += bend[:, None] * tangents.units[:, -2:] ** 2
    if problem.secret is not None:  # the share is quadratic in the state direction
        moves = np.dstack(
            [directions.images(R[:, :n] @ structure.E, right, structure.reach), Rv[:, :n, None] * s_units[:, None]]
        )
        (outside, inside), size = (side @ moves for side in problem.secret.sides), problem.secret.length(v[:, :n])
        half += (multipliers[:, -1] / size**2)[:, None, None] * (
            adjoint(outside) @ outside - adjoint(inside) @ inside
        ).real
    return half + half.swapaxes(1, 2)

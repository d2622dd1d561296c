"""One trust-region Newton step along the set of plants that have a zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, TINY, adjoint, length, times
from ...problem.problem import Problem
from ..settings import SETTINGS
from .barrier import EntryBarrier, SpectralBarrier
from .bordered import Bordered
from .directions import Entries, Span, all_directions, leading_directions, takes_full_steps
from .manifold import Iterates, Tangents


class Step(NamedTuple):
    """A step in the units of the tangents, and what the quadratic model expects of it.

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
        The active inequalities whose multipliers are negative.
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
    problem: Problem, iterates: Iterates, tangents: Tangents, mu: Array, Z: Array, radius: Array, history: Array
) -> Step:
    """Minimise a quadratic model of the norm, with the curvature of the constraints, along their tangent.

    `mu` and `Z` are the barrier's weight and dual matrix, and `history` holds the latest steps and residuals.
    """
    gauge = problem.structure.gauge
    is_smooth = problem.norm == "fro"
    theta = iterates.theta / tangents.units[:, :1]
    X = gauge.matrix(theta)
    barrier = EntryBarrier.at(X, Z, mu, gauge.pattern) if problem.norm == "max" else SpectralBarrier.at(X, Z, mu)
    stretch = barrier.stretch[:, None, None]

    # The gradients of the Lagrangian, of the barrier, and for a step toward mu = 0.
    slopes = np.zeros((len(mu), 3, gauge.size + 2))
    slopes[..., :-2] = 2 * theta[:, None] if is_smooth else stretch * gauge.project(barrier.slopes(mu))
    normals = tangents.normals
    normal_part = times(normals, slopes[:, 0])
    multipliers = -times(adjoint(tangents.combinations), normal_part)
    residual = (slopes[:, 0] - times(adjoint(normals), normal_part))[:, :-2]

    if takes_full_steps(gauge):
        directions = all_directions(gauge)
    else:
        others = np.concatenate([theta[:, None], slopes[..., :-2], normals[..., :-2], history], 1)
        pushes = np.concatenate([residual[:, None], others], 1) if problem.norm == "max" else residual[:, None]
        directions = leading_directions(gauge, barrier.stiff_directions(gauge.matrix(pushes)), others)
        slopes = np.dstack([directions.restrict(slopes[..., :-2]), slopes[..., -2:]])
        normals = np.dstack([directions.restrict(normals[..., :-2]), normals[..., -2:]])

    H = _constraint_hessian(Bordered(problem, tangents.inverse), tangents.units, directions, multipliers)
    if is_smooth:
        H[:, :-2, :-2] += 2 * np.eye(H.shape[-1] - 2)
    else:
        curvature, relief = barrier.hessian(directions)
        predictor = slopes[:, 2:, :-2]
        H[:, :-2, :-2] += stretch**2 * curvature - relief[:, None, None] * adjoint(predictor) * predictor

    move, size, gain, shrink = _trust_region_step(H, normals, slopes, mu, radius)
    move = np.concatenate([directions.extend(move[:, None, :-2])[:, 0], move[:, -2:]], 1)
    if not is_smooth:
        Z, share = barrier.dual_step(stretch * gauge.matrix(move[:, :-2]), mu, shrink * mu)
        move = move * share[:, None]
        size = size * share
        shrink = 1 - share * (1 - shrink)
    first_inequality = multipliers.shape[1] - iterates.active.shape[1]
    released = multipliers[:, first_inequality:] < 0
    return Step(move, size, gain, shrink * mu, Z, released, residual / (length(residual)[:, None] + TINY))


def _trust_region_step(
    H: Array, normals: Array, slopes: Array, mu: Array, radius: Array
) -> tuple[Array, Array, Array, Array]:
    """Return a step along the constraints, its size, the gain that is left, and the factor by which mu shrinks.

    Negative curvature counts by its modulus, and each component along an axis of the Hessian is cut to the radius.
    """
    across = adjoint(normals) @ normals
    along = np.eye(H.shape[-1]) - across
    curvatures, axes = np.linalg.eigh(along @ H @ along + across)
    least_curvature = np.maximum(4 * EPS * abs(curvatures).max(1), 1e-3 * mu)
    curvatures = np.maximum(abs(curvatures), least_curvature[:, None])
    axes = along @ axes

    slope, predictor = (slopes[:, 1:] @ axes).swapaxes(0, 1)
    gain = (slope * slope / np.maximum(curvatures, abs(slope))).sum(1) / 2
    fastest_shrink = np.clip(np.sqrt(mu), *SETTINGS.barrier_shrink)
    shrink = np.clip(SETTINGS.barrier_pace * gain / mu, fastest_shrink, 1)
    slope = predictor + shrink[:, None] * (slope - predictor)
    components = -slope / np.maximum(curvatures, abs(slope) / radius[:, None])
    return times(axes, components), abs(components).max(1), gain, shrink


def _constraint_hessian(bordered: Bordered, units: Array, directions: Entries | Span, multipliers: Array) -> Array:
    """Return the Hessian of the constraints, weighted by their multipliers.

    If the pencil falls by Da and Db, the second derivative of c is ``Y (Da R Db + Db R Da) v``. The first of these
    two terms is built, and its transpose is the second.
    """
    problem = bordered.problem
    n = problem.n
    structure = problem.structure
    R = bordered.R
    equations = bordered.c.shape[1]
    weights = multipliers[:, :equations]
    if bordered.is_complex:
        weights = weights - 1j * multipliers[:, equations : 2 * equations]
    y = times(bordered.Y.swapaxes(1, 2), weights)
    if problem.secret is not None:
        _, share_row = bordered.share_equation()
        y = y + multipliers[:, -1:] * share_row[:, 0]

    s_units = units[:, -2:] * np.array([1, 1j])
    yE = units[:, :1] * (y @ structure.E)
    Gv = units[:, :1] * (bordered.v @ structure.G.T)
    v_by_s = times(R[..., :n], bordered.x)
    y_by_s = times(R[:, :n].swapaxes(1, 2), y[:, :n])
    mixed = yE[..., None] * (v_by_s @ structure.G.T)[:, None] + (y_by_s @ structure.E)[..., None] * Gv[:, None]
    mixed = directions.restrict(structure.project((mixed[:, None] * s_units[..., None, None]).real))
    twice_by_s = (y[:, :n] * v_by_s[:, :n]).sum(1)

    size = mixed.shape[-1] + 2
    half = np.zeros((len(y), size, size))
    half[:, :-2, :-2] = directions.bilinear(yE, structure.G @ R @ structure.E, Gv, structure.reach).real
    half[:, -2:, :-2] = mixed
    half[:, -2:, -2:] = (twice_by_s[:, None, None] * s_units[..., None] * s_units[:, None]).real

    boundaries = problem.region.boundaries
    if boundaries:  # a circular edge is quadratic in s
        first_edge = 2 * equations if bordered.is_complex else equations
        edge_multipliers = multipliers[:, first_edge : first_edge + len(boundaries)]
        bend = edge_multipliers @ np.array([boundary.a for boundary in boundaries])
        half[:, [-2, -1], [-2, -1]] += bend[:, None] * units[:, -2:] ** 2
    if problem.secret is not None:  # the share is quadratic in the state direction
        x_by_theta = directions.images(R[:, :n] @ structure.E, Gv, structure.reach)
        x_slopes = np.dstack([x_by_theta, v_by_s[:, :n, None] * s_units[:, None]])
        outside, inside = (side @ x_slopes for side in problem.secret.sides)
        weight = multipliers[:, -1] / problem.secret.length(bordered.x) ** 2
        half += weight[:, None, None] * (adjoint(outside) @ outside - adjoint(inside) @ inside).real
    return half + half.swapaxes(1, 2)

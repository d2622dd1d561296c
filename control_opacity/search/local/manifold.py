"""The equations of a rank drop, and Newton's method onto their solutions.

Border the perturbed pencil L with guesses U of its left null space and x0 of the state direction:

    [L      U] [v]   [0]
    [x0' 0  0] [c] = [1].

Then L has a kernel vector with a state part exactly where the m - p + 1 numbers c vanish, and the
inverse of this one matrix holds their first and second derivatives.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, TINY, Stack, adjoint, length, pencil, take, times
from ...problem.problem import Problem

#: An equation depends on the others if its singular value is below this multiple of the equations' rounding error,
#: taken within these limits. In a stiff plant a faint equation can be known to many digits.
DEPENDENT, DEPENDENT_RANGE = 300, (1e-14, 1e-11)

#: U is kept while the squared tangents of its angles with the left null space add up to less than this.
TILTED = 0.1

#: A first step this short is taken to gain a digit, and to leave the tangents as they are.
SHORT = 5e-3

#: A held share exceeds the one asked for by about this much, so that rounding does not take it below.
SHARE_MARGIN = 1e-11


class Points(NamedTuple):
    """A stack of iterates.

    Attributes
    ----------
    theta, s : ndarray
        The parameters and the zero.
    movable : ndarray
        Whether the real and the imaginary part of s may change.
    held : ndarray
        The boundaries of the region on which s is held, and then whether the share of a secret is.
    x0, U : ndarray
        The borders. They are real if all the zeros are.
    """

    theta: Array
    s: Array
    movable: Array
    held: Array
    x0: Array
    U: Array


class Tangents(NamedTuple):
    """The linearisation of the equations, in the variables ``(theta, Re s, Im s) / units``.

    Attributes
    ----------
    inverse : ndarray
        Of the bordered pencil.
    units : ndarray
        The natural size of each variable.
    normals : ndarray
        Rows that span the equations' gradients, each of length 1 or 0.
    weights : ndarray
        The combinations of the equations whose gradients those rows are.
    error : ndarray
        An estimate of the relative distance from the iterate to a solution.
    noise : ndarray
        The part of that distance that rounding can explain.
    """

    inverse: Array
    units: Array
    normals: Array
    weights: Array
    error: Array
    noise: Array


def choose(condition: Array, this: Stack, that: Stack) -> Stack:
    """Take each member from `this` if its condition holds, and else from `that`."""
    if condition.all():
        return this
    parts = zip(this, that, strict=True)
    return type(this)(*(np.where(condition.reshape((-1,) + (1,) * (a.ndim - 1)), a, b) for a, b in parts))


def points_at(problem: Problem, theta: Array, s: Array, x: Array) -> Points:
    """Return iterates with these parameters, zeros and rough state directions."""
    rows, columns = problem.S.shape
    real = s.imag == 0
    movable = np.column_stack([np.ones(len(s), bool), ~real]) & (problem.region.point is None)
    x = x.real if real.all() else np.where(real[:, None], x.real, x).astype(complex)
    border = np.random.default_rng(0).normal(size=(rows, rows - columns + 1))
    U = np.broadcast_to(border.astype(x.dtype), (len(s), *border.shape))
    held = np.zeros((len(s), len(problem.region.boundaries) + bool(problem.secret)), bool)
    points = Points(theta, s + 0j, movable, held, x, U)
    return confine(problem, _rebordered(problem, points, _bordered(problem, points)[1]))


def confine(problem: Problem, points: Points) -> Points:
    """Move the zeros that have left the region onto its edge and hold them there, and hold a share that falls short."""
    region, s, count = problem.region, points.s, len(problem.region.boundaries)
    if problem.secret is not None:
        short = problem.secret.share_of(points.x0) < problem.secret.share
        points = points._replace(held=np.column_stack([points.held[:, :count], points.held[:, count] | short]))
    if not count:
        return points
    outside = _excess(problem, s) > 0
    if (outside & ~points.held[:, :count]).any():
        axis = replace(region, real=True)
        moved = np.where(points.movable[:, 1], region.nearest(s), axis.nearest(s))
        left, held = np.asarray(outside.any(1)), points.held.copy()
        held[left, :count] = (_excess(problem, moved) > -1e-9 * abs(moved[:, None]) - TINY)[left]
        return points._replace(s=np.where(left, moved, s), held=held)
    return points


def share_slope(problem: Problem, inverse: Array) -> tuple[Array, Array]:
    """Return the squared share's shortfall, and the row y for which a fall D of the pencil adds ``Re y D v``."""
    assert problem.secret is not None
    x, (outside, inside) = inverse[:, : problem.n, -1], problem.secret.sides
    pull = ((x @ outside.T) @ outside - (x @ inside.T) @ inside).conj() / problem.secret.length(x)[:, None] ** 2
    return (pull * x).sum(1).real + SHARE_MARGIN, 2 * (pull[:, None] @ inverse[:, : problem.n, :-1])[:, 0]


def _excess(problem: Problem, s: Array) -> Array:
    return np.array([boundary.excess(s) for boundary in problem.region.boundaries]).T


def restore(
    problem: Problem, points: Points, steps: int, tolerance: Array, free: Array | bool = True
) -> tuple[Points, Tangents]:
    """Take at most `steps` Gauss-Newton steps, until the errors are below `tolerance`.

    Only the parameters marked `free` move.
    """
    points, tangents, size = _correct(problem, points, None, free)
    for step in range(1, steps):
        unfinished = ~(tangents.error <= tolerance + tangents.noise) | (step == 1) & (size > SHORT)
        if not unfinished.any() or (step > 1 and problem.clock.expired):
            break
        if step == 1 or unfinished.all():
            points, tangents, size = _correct(problem, points, size, free)
        else:
            where = np.flatnonzero(unfinished)
            moved, linearised, size[where] = _correct(problem, take(points, where), size[where], free)
            points, tangents = _put(points, where, moved), _put(tangents, where, linearised)
    return points, tangents


def _correct(
    problem: Problem, points: Points, previous: Array | None, free: Array | bool
) -> tuple[Points, Tangents, Array]:
    """Take one step, and return its size too."""
    tangents, correction = _linearise(problem, points, free)
    size = length(correction)
    moved = advance(points, correction / np.maximum(2 * size, 1)[:, None] * tangents.units)
    points = confine(problem, _rebordered(problem, moved, tangents.inverse))
    # Newton's next step would be `size` times the square of the last contraction, but a long step can flatter that.
    contraction = 0.1 if previous is None else np.clip(size, (size / (np.maximum(previous, size) + TINY)) ** 2, 1)
    error = tangents.error + size * contraction
    if points.s is not moved.s:
        error += abs(points.s - moved.s) / (tangents.units[:, -2] + TINY)
    if problem.secret is not None:  # a share that has just been held is still to be restored
        error += np.where(points.held[:, -1] & ~moved.held[:, -1], 1, 0)
    return points, Tangents(*tangents[:4], error, tangents.noise), size


def _put(batch: Stack, where: Array, members: Stack) -> Stack:
    parts = [part.copy() for part in batch]
    for part, new in zip(parts, members):
        part[where] = new
    return type(batch)(*parts)


def advance(points: Points, step: Array) -> Points:
    """Add a step in ``(theta, Re s, Im s)``."""
    return Points(points.theta + step[:, :-2], points.s + step[:, -2] + 1j * step[:, -1], *points[2:])


def _bordered(problem: Problem, points: Points) -> tuple[Array, Array]:
    """Return the perturbed pencils, and the inverses of the bordered ones."""
    n, (rows, columns) = problem.n, problem.S.shape
    s = points.s if np.iscomplexobj(points.U) else points.s.real
    L = pencil(problem.S - problem.structure.delta(points.theta), n, s)
    B = np.zeros((len(s), rows + 1, rows + 1), L.dtype)
    B[:, :rows, :columns], B[:, :rows, columns:], B[:, rows, :n] = L, points.U, points.x0.conj()
    try:
        inverse = np.linalg.inv(B)
    except np.linalg.LinAlgError:  # a kernel of several dimensions: any vector in it will do
        inverse = np.linalg.inv(B + EPS * (1 + abs(B)) * np.random.default_rng(0).normal(size=B.shape[1:]))
    return L, np.where(abs(inverse) < 1e60, inverse, 0)


def _rebordered(problem: Problem, points: Points, inverse: Array) -> Points:
    """Improve the borders by one step of inverse iteration."""
    x, Y = inverse[:, : problem.n, -1], inverse[:, problem.S.shape[1] :, :-1]
    U = points.U if length(Y, (1, 2)).max(initial=0) ** 2 < Y.shape[1] + TILTED else np.linalg.qr(adjoint(Y))[0]
    return Points(*points[:4], x / (length(x)[:, None] + TINY), U)


def _linearise(problem: Problem, points: Points, free: Array | bool) -> tuple[Tangents, Array]:
    """Return the tangents, whose error is what no step can mend, and the least correction."""
    n, columns, structure = problem.n, problem.S.shape[1], problem.structure
    L, inverse = _bordered(problem, points)
    v, c, Y = inverse[:, :columns, -1], inverse[:, columns:, -1], inverse[:, columns:, :-1]
    by_theta = structure.slopes(Y, v) * free
    by_s = times(Y[..., :n], v[:, :n])

    # The unit of s is about as far as a perturbation of this size can move it.
    unit = length(points.theta) + TINY
    effect = np.maximum(unit * length(by_theta, (1, 2)), length(c)) + TINY
    s_unit = np.minimum(3 * effect / (length(by_s) + TINY), 1 + abs(points.s))
    units = np.concatenate([unit[:, None].repeat(structure.size, 1), s_unit[:, None] * points.movable], 1)

    # The real equations are the real parts, the imaginary parts if there are any, and the edges that hold s.
    count, k = c.shape
    first = 2 * k if c.dtype == complex else k
    edges = slice(first, first + len(problem.region.boundaries))
    J = np.zeros((count, edges.start + points.held.shape[1], structure.size + 3))
    parts = np.concatenate([c[..., None], by_theta, by_s[..., None], 1j * by_s[..., None]], -1)
    rounding, scale = np.zeros((2, *J.shape[:2]))
    J[:, :k], scale[:, : edges.start] = parts.real, 1 / effect[:, None]
    rounding[:, :k] = 4 * EPS * times(abs(Y), times(abs(L), abs(v)) + abs(v) @ abs(problem.S).T)
    if edges.start > k:
        J[:, k : 2 * k], rounding[:, k : 2 * k] = parts.imag, rounding[:, :k]
    c, J = J[..., 0], J[..., 1:]
    if (held := points.held[:, : edges.stop - first]).any():
        normal = np.array([boundary.normal(points.s) for boundary in problem.region.boundaries]).T
        J[:, edges, -2], J[:, edges, -1], c[:, edges] = normal.real, normal.imag, _excess(problem, points.s)
        rounding[:, edges] = 4 * EPS * abs(normal * points.s[:, None])
        scale[:, edges] = held / (abs(normal) * s_unit[:, None] + TINY)
    if problem.secret is not None:
        c[:, -1], y = share_slope(problem, inverse)
        slope = (y[:, :n] * v[:, :n]).sum(1)
        J[:, -1] = np.column_stack([structure.slopes(y[:, None], v)[:, 0] * free, slope, 1j * slope]).real
        rounding[:, -1], scale[:, -1] = 4 * EPS, points.held[:, -1] / (length(J[:, -1] * units) + abs(c[:, -1]) + TINY)

    left, sigma, normals = np.linalg.svd(scale[..., None] * J * units[:, None], full_matrices=False)
    blur = length(scale * rounding)
    least = np.minimum(np.maximum(DEPENDENT * blur, DEPENDENT_RANGE[0]), DEPENDENT_RANGE[1])[:, None]
    independent = sigma > least
    left = left.swapaxes(1, 2) * independent[..., None]
    weights = left * scale[:, None] / np.maximum(sigma, least)[..., None]
    c_scaled = scale * c
    unmended = length(c_scaled - times(left.swapaxes(1, 2), times(left, c_scaled)))
    noise = length(times(abs(weights), rounding)) + blur
    normals = normals * independent[..., None]
    correction = -times(normals.swapaxes(1, 2), times(weights, c))
    return Tangents(inverse, units, normals, weights, unmended, noise), correction

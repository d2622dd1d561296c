"""The constraints of the local solver, and Gauss-Newton steps onto them.

The unknowns are ``(theta, Re s, Im s)``. The constraints are the rank drop of `bordered`, and those inequalities
that are active: edges of the region, and the share of a secret. Every array is a stack of iterates.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, TINY, Stack, independent_columns, length, pencil, take, times
from ...problem.problem import Problem
from ...runtime.clock import checkpoint
from ..settings import SETTINGS
from .bordered import Bordered, Borders


class Iterates(NamedTuple):
    """The points that the local solver has reached.

    Attributes
    ----------
    theta, s : ndarray
        The parameters and the zero.
    movable : ndarray
        Whether the real and the imaginary part of s may change.
    active : ndarray
        For each boundary of the region, and then for the share of a secret, whether it is held as an equation.
    U, V : ndarray
        The `Borders`. They are real if all the zeros are.
    """

    theta: Array
    s: Array
    movable: Array
    active: Array
    U: Array
    V: Array

    @classmethod
    def at(cls, problem: Problem, theta: Array, s: Array, x: Array) -> Iterates:
        """Return iterates with these parameters, zeros and rough state directions. A real zero will stay real."""
        is_real = s.imag == 0
        movable = np.zeros((len(s), 2), bool)
        if problem.region.point is None:
            movable[:, 0] = True
            movable[:, 1] = ~is_real
        x = x.real if is_real.all() else np.where(is_real[:, None], x.real, x).astype(complex)
        inequalities = len(problem.region.boundaries)
        if problem.secret is not None:
            inequalities += 1
        active = np.zeros((len(s), inequalities), bool)
        rough = cls(theta, s + 0j, movable, active, *Borders.about(problem, x))
        bordered = Bordered.of(problem, _pencils(problem, rough), Borders(rough.U, rough.V))
        return confine(problem, _rebordered(rough, bordered))

    @property
    def x(self) -> Array:
        """The state directions, of unit length."""
        return self.V[:, -1].conj()

    @property
    def is_complex(self) -> Array:
        """Whether each zero may move off the real axis."""
        return self.movable[:, 1]

    def advanced(self, step: Array) -> Iterates:
        """Return the iterates after a step in the unknowns."""
        theta = self.theta + step[:, :-2]
        s = self.s + step[:, -2] + 1j * step[:, -1]
        return Iterates(theta, s, self.movable, self.active, self.U, self.V)


class Tangents(NamedTuple):
    """The linearisation of the constraints, in the unknowns divided by their `units`.

    Attributes
    ----------
    inverse : ndarray
        The inverse of the bordered pencil.
    units : ndarray
        The natural size of each unknown.
    normals : ndarray
        Rows that span the gradients of the equations, each of length 1 or 0.
    combinations : ndarray
        The combinations of the equations whose gradients those rows are.
    error : ndarray
        An estimate of the relative distance from the iterate to a solution.
    noise : ndarray
        The part of that distance that rounding can explain.
    """

    inverse: Array
    units: Array
    normals: Array
    combinations: Array
    error: Array
    noise: Array

    def are_feasible(self, tolerance: Array | float) -> Array:
        """Tell which iterates satisfy the constraints, where rounding lets that be told."""
        return (self.error <= tolerance + self.noise) & (self.noise < SETTINGS.noisy)


class _Equations(NamedTuple):
    """Real equations, with their derivatives, their rounding errors and the factors that make them of order one."""

    values: Array
    slopes: Array
    rounding: Array
    scale: Array


def without_dead_inputs(problem: Problem) -> Problem:
    """Return a wide problem without a secret as a square one, and any other as it is.

    Such a plant has dead inputs, or it would be opaque. One live input more than its outputs is enough to make it so.
    """
    rows, columns = problem.S.shape
    if columns <= rows or problem.secret is not None:
        return problem
    n = problem.n
    inputs, _ = independent_columns(problem.S[:, n:])
    kept = np.concatenate([np.arange(n), n + inputs])[: rows + 1]
    zero_row = ((0, 1), (0, 0))
    structure = replace(problem.structure, E=np.pad(problem.structure.E, zero_row), G=problem.structure.G[:, kept])
    return replace(problem, S=np.pad(problem.S[:, kept], zero_row), structure=structure)


def choose(condition: Array, this: Stack, that: Stack) -> Stack:
    """Take each member from `this` if its condition holds, and else from `that`."""
    if condition.all():
        return this
    parts = []
    for first, second in zip(this, that, strict=True):
        shape = (-1,) + (1,) * (first.ndim - 1)
        parts.append(np.where(condition.reshape(shape), first, second))
    return type(this)(*parts)


def confine(problem: Problem, iterates: Iterates) -> Iterates:
    """Activate the inequalities that are violated, and move the zeros that have left the region onto its edge."""
    region = problem.region
    edges = len(region.boundaries)
    if problem.secret is not None:
        active = iterates.active.copy()
        active[:, -1] |= problem.secret.share_of(iterates.x) < problem.secret.share
        iterates = iterates._replace(active=active)
    if edges == 0:
        return iterates
    crossed = _excess(problem, iterates.s) > 0
    if not (crossed & ~iterates.active[:, :edges]).any():
        return iterates

    real_axis = replace(region, real=True)
    nearest = np.where(iterates.is_complex, region.nearest(iterates.s), real_axis.nearest(iterates.s))
    on_edge = _excess(problem, nearest) > -1e-9 * abs(nearest[:, None]) - TINY
    has_left = np.asarray(crossed.any(1))
    active = iterates.active.copy()
    active[has_left, :edges] = on_edge[has_left]
    return iterates._replace(s=np.where(has_left, nearest, iterates.s), active=active)


def restore(
    problem: Problem, iterates: Iterates, steps: int, tolerance: Array, free: Array | bool = True
) -> tuple[Iterates, Tangents]:
    """Take at most `steps` Gauss-Newton steps, until the errors are below `tolerance`.

    Only the parameters marked `free` move.
    """
    iterates, tangents, size = _gauss_newton_step(problem, iterates, None, free)
    for step in range(1, steps):
        unfinished = ~(tangents.error <= tolerance + tangents.noise)
        if step == 1:  # after a long first step, the tangents are out of date
            unfinished |= size > SETTINGS.short_step
        if not unfinished.any():
            break
        if step > 1:
            checkpoint()
        if step == 1 or unfinished.all():
            iterates, tangents, size = _gauss_newton_step(problem, iterates, size, free)
        else:
            where = np.flatnonzero(unfinished)
            moved, linearised, size[where] = _gauss_newton_step(problem, take(iterates, where), size[where], free)
            iterates = _with_members(iterates, where, moved)
            tangents = _with_members(tangents, where, linearised)
    return iterates, tangents


def _gauss_newton_step(
    problem: Problem, iterates: Iterates, previous_size: Array | None, free: Array | bool
) -> tuple[Iterates, Tangents, Array]:
    """Return the next iterates, the tangents before the step with the error after it, and the size of the step."""
    L = _pencils(problem, iterates)
    bordered = Bordered.of(problem, L, Borders(iterates.U, iterates.V))
    tangents, correction = _linearise(bordered, L, iterates, free)
    size = length(correction)
    damping = np.maximum(2 * size, 1)
    moved = iterates.advanced(correction / damping[:, None] * tangents.units)
    confined = confine(problem, _rebordered(moved, bordered))

    # Newton's next step would be `size` times the square of the last contraction, but a long step can flatter that.
    if previous_size is None:
        error = tangents.error + 0.1 * size
    else:
        contraction = size / (np.maximum(previous_size, size) + TINY)
        error = tangents.error + size * np.clip(size, contraction**2, 1)
    if confined.s is not moved.s:
        error += abs(confined.s - moved.s) / (tangents.units[:, -2] + TINY)
    if problem.secret is not None:
        # A share that has just become active is still to be restored. One that falls short is not trusted to follow
        # its tangent, since the kernel vector can be far more sensitive than the zero.
        error += np.where(confined.active[:, -1] & ~moved.active[:, -1], 1, 0)
        error += np.maximum(1 - problem.secret.share_of(confined.x) / problem.secret.share, 0)
    return confined, tangents._replace(error=error), size


def _with_members(stack: Stack, where: Array, members: Stack) -> Stack:
    """Return a copy of a stack in which some members are replaced."""
    parts = [part.copy() for part in stack]
    for part, new in zip(parts, members):
        part[where] = new
    return type(stack)(*parts)


def _pencils(problem: Problem, iterates: Iterates) -> Array:
    s = iterates.s if np.iscomplexobj(iterates.U) else iterates.s.real
    return pencil(problem.S - problem.structure.delta(iterates.theta), problem.n, s)


def _rebordered(iterates: Iterates, bordered: Bordered) -> Iterates:
    return Iterates(iterates.theta, iterates.s, iterates.movable, iterates.active, *bordered.improved(iterates.U))


def _excess(problem: Problem, s: Array) -> Array:
    """Return how far each zero lies beyond each boundary of the region."""
    return np.array([boundary.excess(s) for boundary in problem.region.boundaries]).T


def _linearise(bordered: Bordered, L: Array, iterates: Iterates, free: Array | bool) -> tuple[Tangents, Array]:
    """Return the tangents, whose error is what no step can mend, and the shortest step onto the constraints."""
    equations, units = _constraints(bordered, L, iterates, free)
    jacobian = equations.scale[..., None] * equations.slopes * units[:, None]
    jacobian[~np.isfinite(jacobian)] = 0
    left, sigma, normals = np.linalg.svd(jacobian, full_matrices=False)

    blur = length(equations.scale * equations.rounding)
    lowest, highest = SETTINGS.dependent_range
    least_sigma = np.minimum(np.maximum(SETTINGS.dependent * blur, lowest), highest)[:, None]
    independent = (sigma > least_sigma)[..., None]
    left = np.where(independent, left.swapaxes(1, 2), 0)
    normals = np.where(independent, normals, 0)
    combinations = left * equations.scale[:, None] / np.maximum(sigma, least_sigma)[..., None]

    values = equations.scale * equations.values
    unmended = length(values - times(left.swapaxes(1, 2), times(left, values)))
    noise = length(times(abs(combinations), equations.rounding)) + blur
    correction = -times(normals.swapaxes(1, 2), times(combinations, equations.values))
    return Tangents(bordered.inverse, units, normals, combinations, unmended, noise), correction


def _constraints(bordered: Bordered, L: Array, iterates: Iterates, free: Array | bool) -> tuple[_Equations, Array]:
    """Return the rank drop, the edges and the share, in this order; and the units of the unknowns."""
    problem = bordered.problem
    slopes = _slopes(bordered, bordered.Y, free)
    units, effect = _units(iterates, bordered.c, slopes)
    blocks = [_rank_drop(bordered, L, slopes, effect)]
    if problem.region.boundaries:
        blocks.append(_edges(problem, iterates, units))
    if problem.secret is not None:
        shortfall, Y = bordered.share_equation()
        shortfall = shortfall[:, None] + SETTINGS.share_margin
        slopes = _slopes(bordered, Y, free)
        if bordered.c.size == 0:  # a wide plant has no other equation
            units, _ = _units(iterates, shortfall, slopes)
        blocks.append(_share(iterates, shortfall, slopes.real, units))
    if len(blocks) == 1:
        return blocks[0], units
    return _Equations(*(np.concatenate(parts, axis=1) for parts in zip(*blocks))), units


def _slopes(bordered: Bordered, Y: Array, free: Array | bool) -> Array:
    by_theta = bordered.problem.structure.slopes(Y, bordered.v)
    if free is not True:
        by_theta = np.where(free, by_theta, 0)
    return bordered.slopes(Y, by_theta)


def _units(iterates: Iterates, values: Array, slopes: Array) -> tuple[Array, Array]:
    """Return the natural sizes of the unknowns, and how far a change of theta of that size moves some equations.

    The unit of s is about as far as a perturbation of the present size can move it.
    """
    theta_unit = length(iterates.theta) + TINY
    effect = np.maximum(theta_unit * length(slopes[..., :-2], (1, 2)), length(values)) + TINY
    s_unit = np.minimum(3 * effect / (length(slopes[..., -2]) + TINY), 1 + abs(iterates.s))
    units = np.empty((len(effect), slopes.shape[-1]))
    units[:, :-2] = theta_unit[:, None]
    units[:, -2:] = np.where(iterates.movable, s_unit[:, None], 0)
    return units, effect


def _rank_drop(bordered: Bordered, L: Array, slopes: Array, effect: Array) -> _Equations:
    size = abs(bordered.v)
    terms = times(abs(L), size) + size @ abs(bordered.problem.S).T
    rounding = 4 * EPS * times(abs(bordered.Y), terms)
    if bordered.is_complex:
        rounding = np.concatenate([rounding, rounding], axis=1)
    scale = np.empty(rounding.shape)
    scale[:] = 1 / effect[:, None]
    return _Equations(bordered.real_equations(bordered.c), bordered.real_equations(slopes), rounding, scale)


def _edges(problem: Problem, iterates: Iterates, units: Array) -> _Equations:
    """Return an equation for each boundary of the region. One that is not active has the scale 0."""
    boundaries = problem.region.boundaries
    active = iterates.active[:, : len(boundaries)]
    slopes = np.zeros((*active.shape, units.shape[1]))
    if not active.any():
        zeros = slopes[..., 0]
        return _Equations(zeros, slopes, zeros, zeros)
    normal = np.array([boundary.normal(iterates.s) for boundary in boundaries]).T
    slopes[..., -2] = normal.real
    slopes[..., -1] = normal.imag
    rounding = 4 * EPS * abs(normal * iterates.s[:, None])
    scale = np.where(active, 1 / (abs(normal) * units[:, -2:-1] + TINY), 0)
    return _Equations(_excess(problem, iterates.s), slopes, rounding, scale)


def _share(iterates: Iterates, shortfall: Array, slopes: Array, units: Array) -> _Equations:
    """Return the equation of the secret's share. Where it is not active, it has the scale 0."""
    effect = length(slopes * units[:, None]) + abs(shortfall) + TINY
    scale = np.where(iterates.active[:, -1:], 1 / effect, 0)
    return _Equations(shortfall, slopes, np.full(shortfall.shape, 4 * EPS), scale)

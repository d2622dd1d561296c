"""The multipliers with the greatest margin, for many small problems at once.

These are semidefinite programs, but thousands of tiny ones: a stacked primal-dual method solves them all in the time
that a general solver takes to start. The negative side of the form is multiplied by a factor until the least margin
is 0, and the logarithm of that factor is maximised. The steps are in the direction of Helmberg, Kojima and Monteiro.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import adjoint, barrier_offset, length, take, times
from ...runtime.clock import checkpoint
from ..settings import SETTINGS
from .conditions import Table
from .margins import spectrum


class _Iterate(NamedTuple):
    """The problems that are still being solved.

    Attributes
    ----------
    position : ndarray
        Among all problems.
    y, factor, mu : ndarray
        The multipliers, the factor of the negative side, and the barrier weight.
    channels, gaps : ndarray
        The channels at each point, in coordinates where the form is diagonal, and that diagonal.
    """

    position: Array
    y: Array
    factor: Array
    mu: Array
    channels: Array
    gaps: Array


class _Cone(NamedTuple):
    """A matrix inequality at each point, in coordinates where its slack is the identity.

    Unknown i changes it by ``rows' diag(coefficients[i]) rows``.
    """

    rows: Array
    coefficients: Array


class _Duals(NamedTuple):
    """Those of the linear inequalities, times their slacks; and those of the cones, as channels."""

    linear: Array
    cones: list[Array]

    def of(self, kept: Array) -> _Duals:
        """Return the duals of some of the problems."""
        return _Duals(self.linear[kept], [dual[kept] for dual in self.cones])


def maximise_margin(channels: Array, table: Table, y: Array, share: float) -> tuple[Array, float]:
    """Improve valid multipliers until what is left to gain is below this `share` of the margin's size.

    The channels are given at a few points of each cell, and the least margin counts. The work is returned as well.
    """
    count = len(y)
    best_y = y.copy()
    best_margin = np.full(count, -np.inf)
    inequalities = channels.shape[1] + y.shape[1]
    now = _Iterate(np.arange(count), y, np.ones((count, 1)), np.zeros(count), channels, np.zeros(count))
    duals: _Duals | None = None
    work = 0.0
    for step in range(SETTINGS.newton_steps):
        checkpoint()
        work += SETTINGS.step_work + len(now.y) * channels.shape[1] * SETTINGS.work_of(channels.shape[3]) / 2
        earlier_factor = now.factor
        now = _on_the_boundary(now, table)
        margin = np.log(now.factor[:, 0]) / 2
        better = margin > best_margin[now.position]
        best_margin[now.position[better]] = margin[better]
        best_y[now.position[better]] = now.y[better]

        size = np.clip(abs(margin), 1e-7, 0.5)
        going = (margin < SETTINGS.comfortable_margin) & (now.y.min(1) > SETTINGS.least_scaling * now.y.max(1))
        if duals is None:  # about as much as is missing is still to be gained
            now = now._replace(mu=size / inequalities)
        else:
            left_to_gain = np.maximum(inequalities * now.mu, 2 * abs(np.log(now.factor / earlier_factor)[:, 0]))
            going &= left_to_gain > share * size * np.where(margin < 0, 0.1, 1)
        if not going.any():
            break
        if not going.all():
            now = take(now, going)
            duals = None if duals is None else duals.of(going)
        if step == 0 and (len(table.ratios) or table.grams):
            # Multipliers that are tight in their conditions would take long to come loose.
            is_column = ~table.plus.any(1)
            now = now._replace(y=now.y * np.where(is_column, 1 + size[going, None] / 2, 1))
        else:
            now, duals = _newton_step(now, duals, table)
    return best_y / best_y.max(1, keepdims=True), work


def _on_the_boundary(now: _Iterate, table: Table) -> _Iterate:
    """Change the factor until the least margin is 0, and diagonalise the form there."""
    plus = now.y @ table.plus
    minus = now.factor * (now.y @ table.minus)
    margins, vectors = spectrum(now.channels, plus[:, None], minus[:, None])
    margins = np.clip(margins, 1e-12 - 1, 1 - 1e-12)
    ratio = ((1 + margins) / (1 - margins)).min((1, 2), keepdims=True)
    sides = (1 + margins + ratio * (1 - margins)) / 2
    channels = now.channels @ (vectors / np.sqrt(sides)[:, :, None])
    return now._replace(
        factor=now.factor * ratio[:, 0], channels=channels, gaps=np.maximum((1 + margins) / sides - 1, 0)
    )


def _newton_step(now: _Iterate, duals: _Duals | None, table: Table) -> tuple[_Iterate, _Duals]:
    """Take one primal-dual step. Its unknowns are the relative changes of y, and then the gain in margin."""
    y = now.y
    size = y.shape[1]
    ratios = table.ratios
    cones, sides = _cones(now, table)
    shares = np.append(np.ones(size), ratios.shares)  # the linear inequalities are y > 0 and the ratios
    if duals is None:
        central = [np.sqrt(now.mu)[:, None, None, None] * cone.rows for cone in cones]
        duals = _Duals(now.mu[:, None] * shares, central)
    target = SETTINGS.barrier_shrink * now.mu
    by_column = y[:, ratios.columns] / ratios.slack(y)
    step = _direction(cones, sides, duals, ratios.newton_terms(by_column, duals.linear[:, size:]), target)

    # Any y has a margin, and its conditions can be mended, so a step may go well beyond the edges of the cones.
    in_ratios = by_column * step[:, ratios.columns] + (1 - by_column) * step[:, ratios.rows]
    in_slacks = np.hstack([step[:, :-1], in_ratios])
    in_cones = [_change(cone, step) for cone in cones]
    pulls = [abs(step[:, :-1]).max(1), -in_slacks.min(1)]
    pulls += [-np.linalg.eigvalsh(change)[:, 0, 0] for change in in_cones[1:]]
    taken = 1 / np.maximum(np.max(pulls, 0) / SETTINGS.boldness, 1)
    moved = table.mended(y * _kept_positive(1 + taken[:, None] * step[:, :-1]), y, SETTINGS.least_slack)
    paced = np.minimum(now.mu, SETTINGS.barrier_pace * abs(step[:, -1]) / size)
    mu = np.maximum(now.mu + taken * (target - now.mu), paced)

    taken = np.sqrt(taken)
    least = SETTINGS.least_dual * mu
    linear = duals.linear + taken[:, None] * (target[:, None] * shares - duals.linear * (1 + in_slacks))
    linear *= np.hstack([moved / y, ratios.slack(moved) / ratios.slack(y)])
    following = [_next_dual(*parts, taken, target, least) for parts in zip(cones, duals.cones, in_cones)]
    return now._replace(y=moved, mu=mu), _Duals(np.maximum(linear, least[:, None] * shares), following)


def _cones(now: _Iterate, table: Table) -> tuple[list[_Cone], Array]:
    """Return the form's own cone and those of the Gram conditions, and each multiplier's part in the form's sides."""
    offset = barrier_offset(now.gaps.reshape(len(now.y), -1), now.mu)[:, None, None]
    plus = now.y[..., None] * table.plus
    minus = (now.y * now.factor)[..., None] * table.minus
    sides = plus + minus
    coefficients = np.concatenate([plus - minus + offset * sides, -sides.sum(1, keepdims=True)], 1)
    cones = [_Cone(now.channels / np.sqrt(now.gaps + offset)[:, :, None], coefficients)]
    for gram in table.grams:
        by_y = now.y[..., None] * gram.signs
        cones.append(_Cone(gram.whitened(now.y)[:, None], np.concatenate([by_y, np.zeros_like(by_y[:, :1])], 1)))
    return cones, sides


def _direction(cones: list[_Cone], sides: Array, duals: _Duals, of_ratios: tuple[Array, Array], target: Array) -> Array:
    """Solve Newton's equations, for a step that keeps the sum of the two sides as the dual sees it."""
    count, size, _ = sides.shape
    gradient = np.zeros((count, size + 1))
    hessian = np.zeros((count, size + 1, size + 1))
    gradient[:, :-1] = of_ratios[0] + 1
    hessian[:, :-1, :-1] = of_ratios[1]
    diagonal = np.einsum("cii->ci", hessian)
    diagonal[:, :-1] += duals.linear[:, :size]
    for cone, dual in zip(cones, duals.cones):
        gradient += times(cone.coefficients, (length(cone.rows) ** 2).sum(1))
        hessian += _curvature(cone, dual)
    diagonal *= 1 + 1e-13
    gradient *= target[:, None]
    gradient[:, -1] += 1
    total = np.zeros((count, size + 1))
    total[:, :-1] = times(sides, (length(duals.cones[0]) ** 2).sum(1))
    solved = np.linalg.solve(hessian, np.stack([gradient, total], -1))
    drift = (total[:, None] @ solved)[:, 0]
    return np.nan_to_num(solved[..., 0] - solved[..., 1] * (drift[:, :1] / drift[:, 1:]))


def _curvature(cone: _Cone, dual: Array) -> Array:
    """Return the inner products of the matrices ``rows' diag(coefficients) dual``, by way of the smaller dimension."""
    rows, coefficients = cone
    count, points, channels, size = rows.shape
    if points * size**2 > channels:
        products = ((rows @ adjoint(rows)).conj() * (dual @ adjoint(dual))).real.sum(1)
        return coefficients @ products @ adjoint(coefficients)
    matrices = coefficients @ np.einsum("cpak,cpal->capkl", rows.conj(), dual).reshape(count, channels, -1)
    return (matrices @ adjoint(matrices)).real


def _change(cone: _Cone, step: Array) -> Array:
    """Return what a step adds to a cone's slack."""
    return adjoint(cone.rows) @ (times(adjoint(cone.coefficients), step)[:, None, :, None] * cone.rows)


def _kept_positive(factor: Array) -> Array:
    """Bend factors below 0.3 smoothly, so that they stay above 0."""
    return np.where(factor > 0.3, factor, 0.09 / (0.6 - np.minimum(factor, 0.3)))


def _next_dual(cone: _Cone, dual: Array, change: Array, taken: Array, target: Array, least: Array) -> Array:
    """Move a cone's dual by the share `taken` of its Newton step, and keep its eigenvalues above `least`."""
    factor = adjoint(cone.rows) @ (cone.coefficients[:, None, :-1].sum(2)[..., None] * dual)
    Z = factor @ adjoint(factor)
    pushed = Z @ change
    share = taken[:, None, None, None]
    values, axes = np.linalg.eigh((1 - share) * Z - share / 2 * (pushed + adjoint(pushed)))
    values = np.maximum(values + (taken * target)[:, None, None], least[:, None, None])
    return cone.rows @ axes * np.sqrt(values)[:, :, None]

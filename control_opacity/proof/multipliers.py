"""The best weights for the forms on a kernel, for many small problems at once. Any weights are valid.

These are semidefinite programs, but thousands of tiny ones: a stacked barrier method solves them all in the time
that a general solver takes to start. The *balance* of weights is the least ratio of the form to the sum of its two
sides. It lies between -1 and 1, and is positive where the form is.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.real_value import maximise
from ..linalg.stacks import EPS, TINY, adjoint, barrier_offset, inverse_factor, length, times
from .forms import WIDEST, Table

#: A full step lowers the barrier weight by the first factor, but not below the second times the gain that is left.
SHRINK, PACE = 0.15, 0.6

#: A step may go this many times the way to the edge of a cone. It keeps these shares of each slack, and of each
#: dual's central value.
BOLDNESS, LEAST_SLACK, LEAST_DUAL = 6, 0.05, 0.1

#: The most Newton steps in one call. The parts of a cell go on from where it stopped.
MOST_STEPS = 30

#: The calls of one step take as long as the arithmetic for this many small cells.
CALLS = 8

#: With this balance, better weights would gain little.
COMFORTABLE = 0.3

#: The golden sections for the ratio of real to imaginary parts. A balance this near to 0 gets as many again.
SECTIONS, NEARLY = 14, 1e-3

#: The relative and the absolute slope that make a plateau yield the largest ratio, which is the least sensitive.
TILT = 0.02, 1e-9


class Spectrum(NamedTuple):
    """The balances of the form's eigenvectors in ascending order, and those vectors, on which the sides add up to 1."""

    values: Array
    vectors: Array


def spectrum(channels: Array, table: Table, y: Array, lifted: bool, scale: Array | float = 1.0) -> Spectrum:
    """Decompose the form, with its negative side times `scale`.

    With real coordinates the lowest vector is left out: the hyperplane avoids it.
    """
    plus, minus = (M if channels.ndim == 3 else M[:, None] for M in (y @ table.plus, scale * (y @ table.minus)))
    rows = np.sqrt(plus + minus)[..., None] * channels
    whiten = inverse_factor(rows)
    rows = rows @ whiten
    values, vectors = np.linalg.eigh(adjoint(rows) @ (((plus - minus) / (plus + minus + TINY))[..., None] * rows))
    return Spectrum(values[..., int(lifted) :], whiten @ vectors[..., int(lifted) :])


def best_scaling(channels: Array, moved: Array, table: Table, y: Array, count: int) -> tuple[Array, Array]:
    """Scale all weights against the last `count`, which are those of the imaginary parts. Return the balance too.

    The second eigenvalue has one maximum in that ratio, but is not concave, so it is sought by golden sections.
    A direction whose channels are small beside what has `moved` across the cell counts for little.
    """
    parts = np.stack(
        [y * (np.arange(y.shape[1]) < y.shape[1] - count), y * (np.arange(y.shape[1]) >= y.shape[1] - count)]
    )
    plus, minus = parts @ table.plus, parts @ table.minus
    # Both parts get the same size on the imaginary channels, so that the ratio is g^2 / (1 - g^2).
    imaginary = (plus + minus)[1] > 0
    sizes = ((plus + minus) * imaginary * length(channels) ** 2).sum(2) + TINY
    parts, plus, minus = (M / sizes[..., None] for M in (parts, plus, minus))
    whiten = inverse_factor(np.sqrt((plus + minus).sum(0))[..., None] * channels)
    F = channels @ whiten
    shares, V = np.linalg.eigh(adjoint(F) @ ((plus + minus)[1][..., None] * F))
    F, shares = F @ V, np.clip(shares, 0, 1)
    forms = adjoint(F) @ ((plus - minus)[..., None] * F)
    noise = ((plus + minus)[1][..., None] * ((moved @ (whiten @ V)[:, None]) ** 2).mean(1)).sum(1) + EPS
    loss = noise[..., None] * np.eye(F.shape[2])

    def second(log_ratio: Array) -> Array:
        ratio = np.exp(log_ratio)[:, None]
        scale = (ratio * (1 - shares) + shares + noise) ** -0.5
        form = (ratio[..., None] * forms[0] + forms[1] - loss) * scale[..., None] * scale[:, None]
        value = np.linalg.eigvalsh(form)[:, 1]
        return value * np.exp(TILT[0] * log_ratio * (value > 0)) + TILT[1] * log_ratio

    least = np.log(noise.min(1)) - 2
    log_ratio, balance = maximise(second, np.minimum(least, -2), np.full(len(y), 14.0), SECTIONS)
    if ((balance > -NEARLY) & (balance < 0)).any():  # the maximum may be a kink
        log_ratio, balance = maximise(second, log_ratio - 0.1, log_ratio + 0.1, SECTIONS)
    y = np.exp(log_ratio)[:, None] * parts[0] + parts[1]
    return y / y.max(1, keepdims=True), balance


def maximise_balance(
    channels: Array, table: Table, y: Array, share: float, stop: Callable[[], bool]
) -> tuple[Array, int]:
    """Improve valid weights until what is left to gain is below this `share` of the balance's size.

    The channels are given at a few points of each cell, and the least balance counts. Return the work as well, in
    steps of one cell.
    """
    best, best_y, live = np.full(len(y), -np.inf), y.copy(), np.arange(len(y))
    count, duals, mu, scale = channels.shape[1] + y.shape[1], None, np.zeros(len(y)), np.ones((len(y), 1))
    work = 0
    for step in range(MOST_STEPS):
        work += len(live) + CALLS
        # The negative side is scaled until the least balance is 0. Half the logarithm of that is what is maximised.
        values, vectors = spectrum(channels, table, y, False, scale)
        values = np.clip(values, 1e-12 - 1, 1 - 1e-12)
        ratio = ((1 + values) / (1 - values)).min((1, 2), keepdims=True)
        sizes = (1 + values + ratio * (1 - values)) / 2
        channels, gaps = channels @ (vectors / np.sqrt(sizes)[:, :, None]), np.maximum((1 + values) / sizes - 1, 0)
        scale = scale * ratio[:, 0]
        t = np.log(scale[:, 0]) / 2
        better = t > best[live]
        best[live[better]], best_y[live[better]] = t[better], y[better]
        size = np.clip(abs(t), 1e-7, 0.5)
        going = (t < COMFORTABLE) & (y.min(1) > y.max(1) / WIDEST**0.9)
        if duals is not None:
            left = np.maximum(count * mu, 2 * abs(np.log(ratio[:, 0, 0])))
            going &= left > share * size * np.where(t < 0, 0.1, 1)
        if not going.all():
            live, channels, gaps, scale, size, y, mu = (
                part[going] for part in (live, channels, gaps, scale, size, y, mu)
            )
            duals = duals and [dual[going] for dual in duals]
        if not len(live) or stop():
            break
        if step or not (len(table.edges.rows) or table.grams):  # about as much as is missing is still to be gained
            y, mu, duals = _step(channels, gaps, scale, table, y, size / count if duals is None else mu, duals)
        else:  # weights that are tight in their conditions would take long to come loose
            y = y * (1 + size[:, None] / 2 * ~table.plus.any(1))
    return best_y / best_y.max(1, keepdims=True), work


def _step(
    F: Array, gaps: Array, scale: Array, table: Table, y: Array, mu: Array, duals: list[Array] | None
) -> tuple[Array, Array, list[Array]]:
    """Take a primal-dual step, in the direction of Helmberg, Kojima and Monteiro.

    The unknowns are relative changes of y that keep the sum of the two sides as the dual sees it, and the level.
    Each matrix inequality is held in coordinates where its slack is the identity, and its dual as channels.
    """
    (count, size), edges = y.shape, table.edges
    offset = barrier_offset(gaps.reshape(count, -1), mu)[:, None, None]
    plus, minus = y[..., None] * table.plus, (y * scale)[..., None] * table.minus
    sides = plus + minus
    coefficients = np.concatenate([plus - minus + offset * sides, -sides.sum(1, keepdims=True)], 1)
    blocks = [(F / np.sqrt(gaps + offset)[:, :, None], coefficients)]
    for gram in table.grams:
        blocks.append((gram.whitened(y)[:, None], np.pad(y[..., None] * gram.signs, ((0, 0), (0, 1), (0, 0)))))
    shares = np.append(np.ones(size), edges.shares)
    if duals is None:
        duals = [mu[:, None] * shares, *(np.sqrt(mu)[:, None, None, None] * rows for rows, _ in blocks)]

    # The linear inequalities are y > 0 and the edges, each divided by its slack. Their duals are multiplied by it.
    upper = y[:, edges.columns] / edges.slack(y)
    gradient, hessian = np.zeros((count, size + 1)), np.zeros((count, size + 1, size + 1))
    gradient[:, :-1], hessian[:, :-1, :-1] = edges.newton(upper, duals[0][:, size:])
    gradient[:, :-1] += 1
    np.einsum("cii->ci", hessian)[:, :-1] += duals[0][:, :size]
    for (rows, weights), dual in zip(blocks, duals[1:]):
        hessian += _curvature(rows, dual, weights)
        gradient += times(weights, (length(rows) ** 2).sum(1))
    np.einsum("cii->ci", hessian)[...] *= 1 + 1e-13
    total, target = np.zeros((count, size + 1)), SHRINK * mu
    total[:, :-1] = times(sides, (length(duals[1]) ** 2).sum(1))
    gradient = target[:, None] * gradient + (np.arange(size + 1) == size)
    solved = np.linalg.solve(hessian, np.stack([gradient, total], -1))
    drift = (total[:, None] @ solved)[:, 0]
    step = np.nan_to_num(solved[..., 0] - solved[..., 1] * (drift[:, :1] / drift[:, 1:]))

    linear = np.hstack([step[:, :-1], upper * step[:, edges.columns] + (1 - upper) * step[:, edges.rows]])
    changes = [adjoint(rows) @ (times(adjoint(weights), step)[:, None, :, None] * rows) for rows, weights in blocks]
    # Any y has a level, and its conditions can be mended, so a step may go well beyond the edges of the cones.
    pulls = [abs(step[:, :-1]).max(1), -linear.min(1), *(-np.linalg.eigvalsh(D)[:, 0, 0] for D in changes[1:])]
    share = 1 / np.maximum(np.max(pulls, 0) / BOLDNESS, 1)
    factor = 1 + share[:, None] * step[:, :-1]
    moved = table.mended(y * np.where(factor > 0.3, factor, 0.09 / (0.6 - np.minimum(factor, 0.3))), y, LEAST_SLACK)
    mu = np.maximum(mu + share * (target - mu), np.minimum(mu, PACE * abs(step[:, -1]) / size))

    share = np.sqrt(share)[:, None]
    following = duals[0] + share * (target[:, None] * shares - duals[0] * (1 + linear))
    following *= np.hstack([moved / y, edges.slack(moved) / edges.slack(y)])
    matrices, share = [], share[..., None, None]
    for (rows, weights), dual, D in zip(blocks, duals[1:], changes):
        factor = adjoint(rows) @ (weights[:, None, :-1].sum(2)[..., None] * dual)
        Z = factor @ adjoint(factor)
        pushed = Z @ D
        products, axes = np.linalg.eigh((1 - share) * Z - share / 2 * (pushed + adjoint(pushed)))
        products = np.maximum(products + share[..., 0] * target[:, None, None], LEAST_DUAL * mu[:, None, None])
        matrices.append(rows @ axes * np.sqrt(products)[:, :, None])
    return moved, mu, [np.maximum(following, LEAST_DUAL * mu[:, None] * shares), *matrices]


def _curvature(rows: Array, dual: Array, weights: Array) -> Array:
    """Return the inner products of the matrices ``rows' diag(weight) dual``, by way of the smaller dimension."""
    count, points, channels, size = rows.shape
    if points * size**2 > channels:
        return weights @ ((rows @ adjoint(rows)).conj() * (dual @ adjoint(dual))).real.sum(1) @ adjoint(weights)
    products = weights @ np.einsum("cpak,cpal->capkl", rows.conj(), dual).reshape(count, channels, -1)
    return (products @ adjoint(products)).real

"""Tests that no real X of norm at most 1 has ``w = X z`` anywhere in a cell.

Each test exhibits a quadratic form that such an X would make non-positive on the kernel vector and all its
complex multiples. If the form is positive on the whole kernel, or on a real hyperplane of it, there is no such
vector. The forms are bounded below by a concave function of the offset, so the corners of a cell decide.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.real_value import LEAST_G, SMALL_G, best_scaling, lowest_directions, ratio_of, robust_scaling
from ..linalg.stacks import ROUNDING, TINY, adjoint, length
from .expansion import Expansion
from .inequalities import Inequalities
from .multipliers import combine, maximise_balance

#: A form counts as positive if its least eigenvalue exceeds this share of the size of its terms.
#: That is several hundred times the rounding error of forming it and of LAPACK's symmetric eigensolver.
MARGIN = 1e-13

#: Below this, the g that is best at a cell's centre may be poor on the rest of it.
FRAIL_G = 0.2

#: The most Newton steps in the search for weights: on a cell, and at a point whose value is wanted.
CELL_STEPS, POINT_STEPS = 40, 60

#: How accurately the balance of the two sides is maximised at a point: absolutely, and as a share of what it lacks.
POINT_ACCURACY, POINT_SHARE = 2e-6, 0.02


def complex_test(expansion: Expansion, corners: Array, q: int, leading: int) -> tuple[Array, Array]:
    """Return a lower bound on ``|w| / |z|`` over each cell, and the least ratio at its centre.

    The length of (w, z) is at least that of v, so it is enough to bound z, whose norm is convex in the offset.
    """
    F0, F1, remainder, slack = expansion
    N = F0[:, None, q:leading] + np.pad(corners, ((0, 0), (1, 0)))[..., None, None] * F1[:, None, q:leading]
    gram = N @ adjoint(N) if N.shape[-2] < N.shape[-1] else adjoint(N) @ N
    squares = abs(np.linalg.eigvalsh(gram)[..., -1])
    share = (np.sqrt(squares[:, 1:].max(1)) + length(remainder[:, q:leading])) / (1 - slack) * (1 + MARGIN)
    return ratio_of(1 - 2 * share**2), ratio_of(1 - 2 * squares[:, 0])


def real_test(expansion: Expansion, corners: Array, q: int, leading: int, g: Array) -> tuple[Array, Array, Array]:
    """Tell which cells off the real axis the rectangle's form excludes, and return each centre's value and g.

    A given g below 1 is tried first. Only where it fails are the best g and the value computed.
    """
    F0, F1, remainder = (part[:, :leading] for part in expansion[:3])
    signs, remainder = np.where(np.arange(leading) < q, 1.0, -1.0), length(remainder)
    excluded, value, g = np.zeros(len(g), bool), np.full(len(g), np.inf), g.copy()

    def test(where: Array) -> None:
        if len(where):
            plane = lowest_directions(F0[where], signs, g[where])[..., 1:]
            excluded[where] = _positive_on(plane, F0[where], F1[where], remainder[where], corners[where], q, g[where])

    test(np.flatnonzero(g < 1))
    if len(left := np.flatnonzero(~excluded)):
        blur = remainder[left].min() + TINY
        sections = int(np.clip(4 - 1.1 * np.log(blur), 6, 32))  # g need not beat the remainder, nor be smaller than it
        value[left], g[left] = best_scaling(F0[left], signs, sections, np.clip(10 * blur, LEAST_G, SMALL_G))
        hopeful = left[value[left] > 1]
        if len(frail := hopeful[g[hopeful] < FRAIL_G]):
            g[frail] = robust_scaling(F0[frail], signs, g[frail], 2 + sections // 2)
        test(hopeful)
    return excluded, value, g


def _positive_on(plane: Array, F0: Array, F1: Array, remainder: Array, corners: Array, q: int, g: Array) -> Array:
    """Tell where ``k(w) > k(z)`` all over the cell, for the real combinations of the columns of `plane`.

    Here ``k(f) = g^2 |Re f|^2 + |Im f|^2``, which is at most ``|f|^2``. The bounds are those of `_forms`,
    but the parts are scaled before they are squared, so that a tiny g loses no digits.
    """

    def lifted(f: Array) -> Array:
        parts = np.stack([g[:, None, None, None] * f.real, f.imag], 3)
        return parts.reshape(*f.shape[:2], -1, f.shape[-1]) * scale[:, None, None]

    f0, t = (F0 @ plane)[:, None], plane.shape[-1]
    scale = 1 / (np.hypot(g[:, None] * length(f0[:, 0].real, 1), length(f0[:, 0].imag, 1)) + TINY)
    centre, step = lifted(f0), lifted(corners[..., None, None] * (F1 @ plane)[:, None])
    rounding = ROUNDING * np.sqrt(t) * (1 + abs(corners).max(1) * length(F1, (1, 2)))  # of those two products
    eta = np.clip((remainder + rounding) * scale[:, 0], MARGIN, 0.5)[:, None, None]  # best for the weakest direction
    loss = remainder[:, None, None] * (adjoint(plane) @ plane).real + rounding[:, None, None] * np.eye(t)
    loss *= (1 + 1 / eta) * (remainder + rounding)[:, None, None] * scale[..., None] * scale[:, None]
    w, z = centre[..., : 2 * q, :], (centre + step)[..., 2 * q :, :]
    cross = adjoint(w) @ ((1 - eta[:, None]) / 2 * w + step[..., : 2 * q, :])
    Q = cross + adjoint(cross) - (1 + eta[:, None]) * adjoint(z) @ z - loss[:, None]
    size = t + length(step, (2, 3)).max(1) ** 2 + length(loss, (1, 2))
    return np.linalg.eigvalsh(Q)[..., 0].min(1) > MARGIN * size


class Weighing(NamedTuple):
    """Which cells a weighted test excludes, the ratio and the weights that it reached, and its arithmetic."""

    excluded: Array
    ratio: Array
    weights: Array
    work: float


def weighted_test(
    expansion: Expansion,
    corners: Array,
    relations: Inequalities,
    start: Array,
    lifted: bool,
    accurate: bool,
    work: float,
) -> Weighing:
    """Seek a sum of all the relations that excludes each cell, beginning with the weights `start`.

    The search ends on success and, unless `accurate`, as soon as failure is clear. It takes about `work` at
    most. The ratio is at least 1 where the same weights are likely to exclude the cell's parts.
    """
    mix, plus, minus, real = relations[2:]
    F0, F1, remainder = mix @ expansion.F0, mix @ expansion.F1, expansion.remainder @ abs(mix).T
    sizes, errors = length(F0) ** 2 @ (plus + minus).T + TINY, remainder**2 @ (plus + minus).T
    eta = np.clip(np.sqrt(errors * F0.shape[-1] / sizes), MARGIN, 0.5)
    sizes = sizes + errors / eta
    sides = (plus / sizes[..., None], minus / sizes[..., None], eta, lifted)
    accuracy, most = ((POINT_ACCURACY, POINT_SHARE), POINT_STEPS) if accurate else ((0.0, 1.0), CELL_STEPS)

    def search(Q: Array, D: Array, width: int, start: Array, spent: int = 0) -> tuple[Array, Array, int]:
        affordable = (work / _arithmetic(Q) - spent) / len(Q)
        return maximise_balance(Q, D, width, start, 0.0, accuracy, int(np.clip(affordable, 1, most)))

    if not lifted:
        Q, D = _forms(F0, F1, remainder, corners, *sides)
        balance, y, steps = search(Q, D * real[:, None, None], 1, start * sizes)
        signs = (y / sizes) @ (plus - minus)
        at_centre, margin = np.linalg.eigvalsh(adjoint(F0) @ (signs[..., None] * F0))[:, 0], _margin(Q, D, y, 1)
        ratio = np.where(2 * at_centre > -margin, np.maximum(ratio_of(balance), 1), ratio_of(balance))
        return Weighing(margin > 0, ratio, y / sizes, (steps + len(y)) * _arithmetic(Q))

    # The weights and the hyperplane are improved in turn. An equality has no part beside its Hermitian one.
    parts, counted = np.column_stack([np.ones(len(real)), real, real]).reshape(-1, 1, 1), np.repeat(real, 3)
    whole = np.concatenate([np.eye(F0.shape[-1]), 1j * np.eye(F0.shape[-1])], 1)
    Q, D = (part * parts for part in _forms(F0 @ whole, F1 @ whole, remainder, corners, *sides))
    sizes, total = np.repeat(sizes, 3, 1), D * counted[:, None, None]
    weights, best, excluded = start * sizes, np.full(len(F0), -1.0), np.zeros(len(F0), bool)
    live, level, steps = np.arange(len(F0)), np.zeros(len(F0)), 2 * len(F0)
    for _ in range(4 if accurate else 2):
        form = combine(Q[live] - level[:, None, None, None, None] * total[live], weights[live]).mean(1)
        plane = np.linalg.eigh(form)[1][:, None, None, :, 1:]
        Q_plane, D_plane = (adjoint(plane) @ part[live] @ plane for part in (Q, total))
        balance, y, taken = search(Q_plane, D_plane, 3, weights[live], steps)
        excluded[live] |= _margin(Q_plane, D_plane, y, 3) > 0
        better = balance > best[live] + POINT_ACCURACY
        best[live[better]], weights[live[better]] = balance[better], y[better]
        going, steps = better & ~excluded[live], steps + taken
        live, level = live[going], balance[going]
        if not len(live):
            break
    return Weighing(excluded, ratio_of(best), weights / sizes, steps * _arithmetic(Q))


def _arithmetic(Q: Array) -> float:
    """Return about the nanoseconds of one Newton step on one cell."""
    corners, forms, size = Q.shape[1:4]
    return float(corners * (8e3 + forms * (400 + size**2 * (20 + (size + forms) / 8))))


def _forms(
    F0: Array, F1: Array, remainder: Array, corners: Array, plus: Array, minus: Array, eta: Array, lifted: bool
) -> tuple[Array, Array]:
    """Return lower bounds at the corners on ``k(f[plus]) - k(f[minus])``, and the sums of both at the centre.

    Here ``f = (F0 + d F1) v + e``, and k is ``|f|^2``. If `lifted`, v is real, and k runs through ``|f|^2``,
    ``Re f.f`` and ``Im f.f``; the bounds then hold for combinations of these that are seminorms. They rest on

        k(f0 + f1 + e) >= (1 - eta) k(f0) + 2 k(f0, f1) - k(e) / eta,
        k(f0 + f1 + e) <= (1 + eta) k(f0 + f1) + (1 + 1 / eta) k(e).
    """
    F, t = np.concatenate([F0, F1], -1)[:, None], F0.shape[-1]
    d, weight = corners[:, :, None, None, None], eta[:, None, :, None, None]

    def bounds(left: Array, left_d: Array) -> tuple[Array, Array]:
        P, M = (((left * side[..., None, :]) @ F)[:, None] for side in (plus, minus))
        linear = P - (1 + weight) * M
        Q = linear[..., :t, :t] - weight * P[..., :t, :t] + d * linear[..., :t, t:] + left_d * linear[..., t:, :t]
        return Q - (left_d * d * (1 + weight)) * M[..., t:, t:], (P + M)[..., :t, :t]

    squares = remainder[:, None] ** 2
    loss = (squares * plus).sum(-1) / eta + (squares * minus).sum(-1) * (1 + 1 / eta)
    Q, D = bounds(adjoint(F), d.conj())
    Q = Q - (2 if lifted else 1) * loss[:, None, :, None, None] * np.eye(t)
    if not lifted:
        return Q, D
    Q, D = (
        np.stack([hermitian.real, symmetric.real, symmetric.imag], 3).reshape(*hermitian.shape[:2], -1, t, t)
        for hermitian, symmetric in zip((Q, D), bounds(F.swapaxes(-1, -2), d))
    )
    return Q, D


def _margin(Q: Array, D: Array, y: Array, width: int) -> Array:
    """Return how positive the weights make the form at the worst corner. Nothing else about them is trusted."""
    cones = y.reshape(len(y), -1, width)
    admissible = (cones[..., 0] >= length(cones[..., 1:])).all(1)
    sizes = length(Q, (3, 4)).max(1) + length(D[:, 0], (2, 3))
    least = np.linalg.eigvalsh(combine(Q, y))[..., 0].min(1)
    return np.where(admissible, least - MARGIN * (sizes * abs(y)).sum(1), -np.inf)

"""Tests that no real X of norm at most 1 has ``w = X z`` anywhere in a cell.

Each test exhibits a quadratic form that such an X would make non-positive on the kernel vector and all its
complex multiples. If the form is positive on the whole kernel, or on a real hyperplane of it, there is no such
vector. The forms are bounded below by a concave function of the offset, so the corners of a cell decide.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.expansion import Expansion
from ...linalg.multipliers import combine, maximise_balance
from ...linalg.real_value import best_scaling, lifted_form, mixture, ratio_of
from ...linalg.stacks import TINY, adjoint, length
from .inequalities import Inequalities

#: A form counts as positive if its least eigenvalue exceeds this share of the size of its terms.
#: That is several hundred times the rounding error of forming it and of LAPACK's symmetric eigensolver.
MARGIN = 1e-13

#: The most Newton steps in the search for weights: on a cell, and at a point whose value is wanted.
CELL_STEPS, POINT_STEPS = 14, 50

#: How accurately the balance of the two sides is maximised at a point.
POINT_ACCURACY = 2e-6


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


def real_test(expansion: Expansion, corners: Array, q: int, leading: int) -> tuple[Array, Array]:
    """Tell which cells off the real axis the rectangle's best form excludes, and return the value at each centre."""
    F0, F1, remainder = (part[:, :leading] for part in expansion[:3])
    plus = np.arange(leading) < q
    signs = np.where(plus, 1.0, -1.0)
    sections = np.clip(4 - 1.7 * np.log(length(remainder).min() + TINY), 6, 32)  # g need not beat the remainder
    value, g = best_scaling(F0, signs, int(sections))
    hopeful = np.flatnonzero(value > 1)
    excluded = np.zeros(len(value), bool)
    if len(hopeful):
        F0, F1, remainder, g, square = (part[hopeful] for part in (F0, F1, remainder, g, value**2))
        eta = np.clip((square - 1) / (square + 1) / 4, MARGIN, None)[:, None]
        plane = _hyperplane(lifted_form(F0, signs, g))
        Q, D = _forms(F0 @ plane, F1 @ plane, remainder, corners[hopeful], plus[None], ~plus[None], eta, lifted=True)
        excluded[hopeful] = _positive(Q, D, np.column_stack([np.ones(len(g)), mixture(g), np.zeros(len(g))]), 3)
    return excluded, value


def weighted_test(
    expansion: Expansion, corners: Array, relations: Inequalities, lifted: bool, accurate: bool
) -> tuple[Array, Array]:
    """Tell which cells the best sum of all the relations excludes, and return the ratio that it reaches.

    Unless `accurate`, the search for the sum ends as soon as the outcome is clear.
    """
    mix, plus, minus, real = relations[2:]
    if not lifted and np.isrealobj(expansion.F0) and not corners.imag.any():  # real vectors meet every equality
        mix, plus, minus, real = mix.real, plus[real], minus[real], real[real]
    F0, F1, remainder = mix @ expansion.F0, mix @ expansion.F1, expansion.remainder @ abs(mix).T
    sizes = length(F0) ** 2 @ (plus + minus).T + TINY
    eta = np.clip(np.sqrt(remainder**2 @ (plus + minus).T * F0.shape[-1] / sizes), MARGIN, 0.5)
    sizes = sizes + remainder**2 @ (plus + minus).T / eta
    plus, minus = plus / sizes[..., None], minus / sizes[..., None]
    search = (np.inf, POINT_ACCURACY, POINT_STEPS) if accurate else (0.0, 0.0, CELL_STEPS)
    if not lifted:
        Q, D = _forms(F0, F1, remainder, corners, plus, minus, eta, lifted)
        balance, y = maximise_balance(Q, D * real[:, None, None], 1, *search)
        return _positive(Q, D, y, 1), ratio_of(balance)

    # The weights and the hyperplane are improved in turn. An equality has no part beside its Hermitian one.
    parts, counted = np.column_stack([np.ones(len(real)), real, real]).reshape(-1, 1, 1), np.repeat(real, 3)
    whole = np.concatenate([np.eye(F0.shape[-1]), 1j * np.eye(F0.shape[-1])], 1)
    Q, D = (part * parts for part in _forms(F0 @ whole, F1 @ whole, remainder, corners, plus, minus, eta, lifted))
    signs = (plus - minus)[:, 0] * sizes[:, :1]
    leading = signs[0] != 0
    form = lifted_form(F0, signs, best_scaling(F0[:, leading], signs[0, leading].round(), 8)[1])
    excluded, best, live = np.zeros(len(F0), bool), np.full(len(F0), -1.0), np.arange(len(F0))
    for _ in range(4 if accurate else 2):
        plane = np.linalg.eigh(form)[1][:, None, None, :, 1:]
        Q_plane, D_plane = (adjoint(plane) @ part[live] @ plane for part in (Q, D))
        balance, y = maximise_balance(Q_plane, D_plane * counted[:, None, None], 3, *search)
        excluded[live] |= _positive(Q_plane, D_plane, y, 3)
        going = (balance > best[live] + POINT_ACCURACY) & (accurate | ~excluded[live])
        best[live] = np.maximum(best[live], balance)
        live, y, balance = live[going], y[going], balance[going]
        if not len(live):
            break
        form = combine(Q[live] - balance[:, None, None, None, None] * (D * counted[:, None, None])[live], y).mean(1)
    return excluded, ratio_of(best)


def _hyperplane(form: Array) -> Array:
    """Return complex vectors whose real combinations make up all but the lowest direction of a form."""
    real, imaginary = np.split(np.linalg.eigh(form)[1][..., 1:], 2, 1)
    return real + 1j * imaginary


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


def _positive(Q: Array, D: Array, y: Array, width: int) -> Array:
    """Tell where the weights are admissible and make the form positive at every corner. Nothing else is trusted."""
    cones = y.reshape(len(y), -1, width)
    admissible = (cones[..., 0] >= length(cones[..., 1:])).all(1)
    sizes = length(Q, (3, 4)).max(1) + length(D[:, 0], (2, 3))
    return admissible & (np.linalg.eigvalsh(combine(Q, y))[..., 0].min(1) > MARGIN * (sizes * abs(y)).sum(1))

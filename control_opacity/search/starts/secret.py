"""The cheapest kernel vector at a point among those whose state has its share in a secret.

That is the least ``|M v| / |N v|`` under one quadratic inequality ``v* Q v <= 0``. By the S-lemma it is the lowest
eigenvector of the ratio's form plus a multiple of Q, and bisection finds the multiplier at which the share is just
reached. At a real point of a rectangular mask this gives the least perturbation itself. Elsewhere it is a start.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, TINY, adjoint, inverse_factor, length, times
from ...problem.secret import Secret
from ...runtime.clock import checkpoint
from ..settings import SETTINGS

#: The natural logarithms between which the multiplier is sought. Both forms are of order one.
MULTIPLIER_RANGE = (-32.0, 23.0)


def vectors_with_share(secret: Secret, M: Array, N: Array, states: Array) -> Array:
    """Return a few vectors at each point: the cheapest with the share, and then some that lie deeper in the secret.

    On a basis of the kernel at each point, M gives w, N gives z, and `states` gives x.
    """
    estimate = length(M, (1, 2)) / (length(N, (1, 2)) + TINY)
    for _ in range(2):  # only a ratio that is not far below the estimate is resolved
        vectors = _solve(secret, M, estimate[:, None, None] * N, states)
        value = length(times(M, vectors[:, 0])) / (length(times(N, vectors[:, 0])) + TINY)
        if (value > 1e-4 * estimate).all():
            break
        estimate = np.clip(value, 1e-8 * estimate, estimate)
    return vectors


def shortfall_penalty(secret: Secret, x: Array) -> Array:
    """Return the factor by which the promise of a start is raised for the share that its state direction lacks."""
    lack = secret.share / (secret.share_of(x) + EPS)
    return np.maximum(lack, 1) ** SETTINGS.shortfall_power


def _solve(secret: Secret, M: Array, N: Array, states: Array) -> Array:
    """Do the work of `vectors_with_share`, for a ratio of order one."""
    signals = np.concatenate([M, N], 1)
    faint = 1e-7 * length(N, (1, 2))[:, None, None] * np.eye(M.shape[-1])  # for directions with neither w nor z
    whitening = inverse_factor(np.concatenate([signals, faint], 1))
    ratio_form = _difference_of_squares(M @ whitening, N @ whitening)
    outside, inside = secret.sides
    states = states @ whitening
    Q = _difference_of_squares((1 + SETTINGS.start_share_margin) * outside @ states, inside @ states)
    Q /= length(Q, (1, 2))[:, None, None] + TINY

    def lowest(log_multiplier: Array) -> Array:
        form = ratio_form + np.exp(log_multiplier)[:, None, None] * Q
        return np.linalg.eigh(form)[1][..., 0]

    low, high = (np.full(len(M), end) for end in MULTIPLIER_RANGE)
    short = lowest(low)
    enough = lowest(high)
    for _ in range(SETTINGS.share_bisections):
        checkpoint()
        middle = (low + high) / 2
        v = lowest(middle)
        has_share = _form(Q, v, v).real <= 0
        low = np.where(has_share, low, middle)
        high = np.where(has_share, middle, high)
        short = np.where(has_share[:, None], short, v)
        enough = np.where(has_share[:, None], v, enough)
    vectors = [_on_the_edge(Q, short, enough)]
    vectors += [lowest(high + np.log(factor)) for factor in SETTINGS.deeper_multipliers]
    return np.stack(vectors, 1) @ whitening.swapaxes(1, 2)


def _on_the_edge(Q: Array, short: Array, enough: Array) -> Array:
    """Return the vector ``enough + t short`` that has exactly the share, where one has too little and one enough."""
    overlap = (short.conj() * enough).sum(1)
    short = short * np.where(overlap == 0, 1, overlap / (abs(overlap) + TINY))[:, None]
    a = _form(Q, short, short).real
    b = _form(Q, short, enough).real
    c = _form(Q, enough, enough).real
    straddles = (a > 0) & (c < 0)
    t = (np.sqrt(abs(b * b - a * c)) - b) / np.where(straddles, a, 1)
    return enough + np.where(straddles, t, 0)[:, None] * short


def _difference_of_squares(first: Array, second: Array) -> Array:
    """Return the matrix of the form ``|first v|^2 - |second v|^2``."""
    return adjoint(first) @ first - adjoint(second) @ second


def _form(Q: Array, a: Array, b: Array) -> Array:
    return (a.conj() * times(Q, b)).sum(1)

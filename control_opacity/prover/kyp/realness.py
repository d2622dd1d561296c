"""The ratio between the two sets of D-scalings of a realified test.

This is the parameter gamma of the real perturbation value (Qiu et al., 1995). The second eigenvalue has one maximum
in it, but is not concave, so it is sought by golden sections.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.real_value import maximise
from ...linalg.stacks import EPS, TINY, inverse_factor, length, weighted_gram
from ..settings import SETTINGS
from .conditions import Table


def best_ratio(channels: Array, moved: Array, table: Table, y: Array, plain_size: int) -> tuple[Array, Array]:
    """Scale the first `plain_size` multipliers against the others. Return them, and their margin.

    A direction counts for little if its channels are small beside what has `moved` at some points of the cell.
    """
    is_plain = np.arange(y.shape[1]) < plain_size
    parts = np.stack([np.where(is_plain, y, 0), np.where(is_plain, 0, y)])
    # Both parts get the same size on the imaginary channels, so that the ratio is gamma^2 / (1 - gamma^2).
    sides = parts @ (table.plus + table.minus)
    sizes = np.where(sides[1] > 0, sides * length(channels) ** 2, 0).sum(2, keepdims=True) + TINY
    parts = parts / sizes
    sides = sides / sizes

    # In these coordinates the sides of both parts are diagonal, and add up to the identity.
    whiten = inverse_factor(np.sqrt(sides.sum(0))[..., None] * channels)
    imaginary_shares, rotation = np.linalg.eigh(weighted_gram(channels @ whiten, sides[1]))
    imaginary_shares = np.clip(imaginary_shares, 0, 1)
    basis = whiten @ rotation
    plain_form, imaginary_form = weighted_gram(channels @ basis, parts @ (table.plus - table.minus))
    noise = (sides[1][..., None] * ((moved @ basis[:, None]) ** 2).mean(1)).sum(1) + EPS
    imaginary_form = imaginary_form - noise[..., None] * np.eye(basis.shape[2])
    relative_slope, absolute_slope = SETTINGS.plateau_slopes

    def margin(log_ratio: Array) -> Array:
        ratio = np.exp(log_ratio)[:, None]
        scale = (ratio * (1 - imaginary_shares) + imaginary_shares + noise) ** -0.5
        form = (ratio[..., None] * plain_form + imaginary_form) * scale[..., None] * scale[:, None]
        second = np.linalg.eigvalsh(form)[:, 1]
        return np.where(second > 0, second * np.exp(relative_slope * log_ratio), second) + absolute_slope * log_ratio

    least = np.minimum(np.log(noise.min(1)) - 2, -2)
    log_ratio, best = maximise(margin, least, np.full(len(y), 14.0), SETTINGS.sections)
    for width in SETTINGS.kink_widths:  # at a kink, the margin gains in proportion to what is left of the bracket
        if ((best > -SETTINGS.kink_slope * width) & (best < 0)).any():
            log_ratio, best = maximise(margin, log_ratio - width, log_ratio + width, SETTINGS.sections)
    y = np.exp(log_ratio)[:, None] * parts[0] + parts[1]
    return y / y.max(1, keepdims=True), best

"""Excluding a cell by the generalised KYP lemma, with D-scalings (Lemma 8).

A solution at the offset d from the centre has ``K k = d [R; 0] k``. If d lies in the disk about ``-shift * normal``
of the given radius, then for any rows Q

    |Q (K + shift normal [R; 0]) k|^2 - radius^2 |Q [R; 0] k|^2 <= 0.

The constraint of `constraints` is not positive either. So if their sum is positive definite, there is no such k. That
is checked on the columns of any matrix T: if the sum is positive on them, they are independent, and span every k.
A realified test needs one real dimension less, since the complex multiples of k meet every real hyperplane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, SMALLEST, adjoint, cholesky_factors, length
from ..constraints import Constraint, Scalings, constraint, plain_scalings
from ..enclosures.enclosure import Enclosure
from ..plain_data import plain
from ..relaxations import Relaxation
from ..rounding import rounding


class Certificate(NamedTuple):
    """For each cell: the scalings, a disk that holds the cell's zeros, the multiplier ``Q' Q``, and the basis T."""

    scalings: Scalings
    shift: Array
    radius: Array
    Q: Array
    T: Array


class _Form(NamedTuple):
    """``sum(signs * |rows @ y|^2)``, which a solution ``k = T y`` cannot raise above ``allowance * |y|^2``."""

    rows: Array
    signs: Array
    allowance: Array


def excluded(relaxation: Relaxation, enclosure: Enclosure, levels: Array, certificate: Certificate) -> Array:
    """Tell on which cells the sum of the two forms is positive definite, beyond all rounding errors."""
    count, equations, unknowns = enclosure.K.shape
    scalings = plain_scalings(certificate.scalings, relaxation, count)
    shift = plain(certificate.shift, (count,), real=True)
    radius = plain(certificate.radius, (count,), real=True)
    Q = plain(certificate.Q, (count, -1, equations))
    T = plain(certificate.T, (count, unknowns, 2 * unknowns - 1 if scalings.realified else unknowns))

    of_mask = _mask_form(enclosure, constraint(relaxation, levels, scalings), T)
    of_disk = _disk_form(enclosure, shift, radius, Q, T)
    if scalings.realified:
        parts = np.concatenate([of_disk.rows.real, of_disk.rows.imag], 1)
        of_disk = _Form(parts, np.tile(of_disk.signs, 2), of_disk.allowance)
    rows = np.concatenate([of_mask.rows, of_disk.rows], 1)
    signs = np.concatenate([of_mask.signs, of_disk.signs])
    positive = _exceeds(rows, signs, of_mask.allowance + of_disk.allowance)
    return positive & enclosure.real if scalings.realified else positive


def _mask_form(enclosure: Enclosure, bound: Constraint, T: Array) -> _Form:
    """Return the constraint of the mask and the secret, on the columns of T."""
    signals = enclosure.signals @ T
    signal_error = (enclosure.signal_error + rounding(T.shape[1]) * abs(enclosure.signals)) @ abs(T)
    signal_error += rounding(signals.shape[1]) * abs(signals) + SMALLEST  # that of forming the channels
    channels = bound.channels(signals)
    slip = length(bound.spread(signal_error), (1, 2))
    return _Form(channels, bound.signs, slip * (2 * length(channels, (1, 2)) + slip))


def _disk_form(enclosure: Enclosure, shift: Array, radius: Array, Q: Array, T: Array) -> _Form:
    """Return the constraint of the certificate's disk, on the columns of T."""
    states = enclosure.R.shape[1]
    moved = enclosure.R @ T
    residual = enclosure.K @ T
    error = enclosure.equation_error() @ abs(T) + rounding(Q.shape[2]) * abs(residual) + SMALLEST
    largest_factor = (abs(shift) + abs(radius))[:, None, None]
    error[:, :states] += rounding(sum(enclosure.K.shape[1:])) * largest_factor * (abs(enclosure.R) @ abs(T))
    shifted = residual.astype(np.result_type(residual, enclosure.normal))
    shifted[:, :states] += (shift * enclosure.normal)[:, None, None] * moved
    rows = np.concatenate([Q @ shifted, Q[..., :states] @ (radius[:, None, None] * moved)], 1)
    signs = np.repeat([1.0, -1.0], Q.shape[1])

    # The cell's zeros have ``|d + shift normal|^2 <= needed``. What the disk has to spare pays for the errors,
    # by ``(a + b)^2 <= a^2 / (1 - spare) + b^2 / spare``.
    needed = enclosure.radius**2 + 2 * shift * enclosure.room + shift**2
    needed += 16 * EPS * (enclosure.radius + abs(shift) + abs(enclosure.room)) ** 2 + SMALLEST
    spare = 1 - np.maximum(needed, 0) / radius**2 - 4 * EPS
    holds = (shift >= 0) & (spare > 0) & (radius**2 < np.inf)
    return _Form(rows, signs, np.where(holds, length(abs(Q) @ error, (1, 2)) ** 2 / spare, np.inf))


def _exceeds(rows: Array, signs: Array, allowance: Array) -> Array:
    """Tell where ``rows' diag(signs) rows - allowance I`` is positive definite, by Rump's Cholesky test."""
    # Forming the sum, and a Cholesky factorisation that runs to its end, each err by a share of this trace.
    trace = length(rows, (1, 2)) ** 2
    allowance = allowance + rounding(2 * (rows.shape[1] + rows.shape[2])) * trace + SMALLEST
    form = adjoint(rows) @ (signs[:, None] * rows)
    form -= 1.01 * allowance[:, None, None] * np.eye(rows.shape[2])  # the factor covers the allowance's own rounding
    return cholesky_factors(form)[1]

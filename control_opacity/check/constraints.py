"""The quadratic constraints that ``w = X z`` implies for a real X of at most a given cost (Lemmas 6 and 7).

The prover chooses the scalings. Every choice gives a true constraint, so there is no condition to check on them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import SMALLEST, times
from .plain_data import plain
from .relaxations import Relaxation
from .rounding import SAFETY

#: A profile is taken within this factor of 1, and this much is added to each column's scaling. Together they cover
#: what underflow can take from it.
_WIDEST_PROFILE = 1e50
_UNDERFLOW = 1e-200


class Scalings(NamedTuple):
    """The multipliers of an S-procedure, for a stack of cells.

    Attributes
    ----------
    rows : ndarray
        Of shape (cells, 1, w): the D-scalings of the w. With (cells, 2, w), a second set for their imaginary parts
        alone, which a real X maps by themselves. The test is then *realified*.
    profile : ndarray
        Of shape (cells, 1 or 2, z). For the largest entry as the norm: the moduli of z at which each set is tight.
    frobenius : ndarray
        Of shape (cells, w): the vector a of the Frobenius norm's own constraint. Other norms ignore it.
    secret : ndarray
        The factor of both sides of ``|outside| <= |inside|``.
    """

    rows: Array
    profile: Array
    frobenius: Array
    secret: Array

    @property
    def realified(self) -> bool:
        """Whether they use that X is real."""
        return bool(self.rows.shape[1] == 2)


def plain_scalings(given: Scalings, relaxation: Relaxation, count: int) -> Scalings:
    """Return a copy of the prover's scalings in plain arrays, for so many cells."""
    q, r = relaxation.W.shape
    sets = 2 if given.realified else 1
    return Scalings(
        plain(given.rows, (count, sets, q), real=True),
        plain(given.profile, (count, sets, r), real=True),
        plain(given.frobenius, (count, q)),
        plain(given.secret, (count,), real=True),
    )


class Constraint(NamedTuple):
    """For every solution up to the level, ``sum(signs * |channels|^2) <= 0``.

    The channels are each signal times its `gains`, and last ``combination @ w``. If `realified`, each signal has two
    gains, and only the real parts of the channels count.
    """

    gains: Array
    combination: Array
    signs: Array
    realified: bool

    def channels(self, signals: Array) -> Array:
        """Return the channels of each column of signals."""
        channels = self.complex_channels(signals)
        return channels.real if self.realified else channels

    def complex_channels(self, signals: Array) -> Array:
        """Return them before any real part is taken."""
        return _applied(self.gains, self.combination, signals)

    def spread(self, errors: Array) -> Array:
        """Bound what errors of these moduli in the signals do to the channels."""
        return _applied(abs(self.gains), abs(self.combination), errors)


def _applied(gains: Array, combination: Array, signals: Array) -> Array:
    scaled = [gains[:, copy, :, None] * signals for copy in range(gains.shape[1])]
    return np.concatenate([*scaled, combination[:, None] @ signals[:, : combination.shape[1]]], 1)


def column_scalings(relaxation: Relaxation, rows: Array, profile: Array) -> Array:
    """Return M with ``sum(|rows * w|^2) <= cost^2 sum(M |z|^2)`` (Lemma 6)."""
    W = relaxation.W
    scaled = abs(rows)[..., None] * W
    if relaxation.norm == "max":
        profile = np.clip(profile, 1 / _WIDEST_PROFILE, _WIDEST_PROFILE)
        M = (scaled * times(scaled, profile)[..., None]).sum(-2) / profile
    elif relaxation.norm == 2 and has_unequal_weights(W):
        M = (scaled**2).sum(-2)
    else:
        M = scaled.max(-2) ** 2
    return np.asarray(M + _UNDERFLOW)


def has_unequal_weights(W: Array) -> bool:
    """Tell whether the free entries have more than one weight."""
    return bool(np.ptp(W[W > 0]) > 0)


def constraint(relaxation: Relaxation, levels: Array, scalings: Scalings) -> Constraint:
    """Return the sum of all constraints with these scalings, for each cell's level."""
    a = scalings.frobenius if relaxation.norm == "fro" else np.zeros(scalings.frobenius.shape)
    M = column_scalings(relaxation, scalings.rows, scalings.profile)
    scaled = a[..., None] * relaxation.W
    total = (abs(scaled) ** 2).sum(1)  # Lemma 7: |a' w|^2 <= cost^2 sum(total |z|^2)
    signs = np.ones(len(relaxation.signals))
    signs[relaxation.z] = -1
    signs[relaxation.inside] = -1
    level = levels[:, None] * (1 + SAFETY)

    def gains(on_w: Array, on_z: Array) -> Array:
        secret = abs(scalings.secret[:, None]) * np.ones(len(signs))
        on_inside = secret[:, relaxation.inside] * (1 + SAFETY) + SMALLEST
        return np.hstack([on_w, level * np.sqrt(on_z) + SMALLEST, secret[:, relaxation.outside], on_inside])

    if not scalings.realified:
        moduli = gains(scalings.rows[:, 0], M[:, 0] + total)
        return Constraint(moduli[:, None], a.conj(), np.append(signs, 1), False)

    # With the two sets of scalings and the real parts in Lemma 7, each z = a + ib has the form
    #     on_real a^2 + Im(skew) a b + on_imaginary b^2
    #         = (on_real - slope^2 on_imaginary) a^2 + on_imaginary (b + slope a)^2.
    skew = (scaled**2).sum(1)
    total = total * (1 + SAFETY)
    on_real = M[:, 0] + (total + skew.real) / 2
    on_imaginary = M[:, 0] + M[:, 1] + (total - skew.real) / 2
    slope = skew.imag / 2 / on_imaginary
    real_parts = gains(scalings.rows[:, 0], on_real * (1 + SAFETY) - slope**2 * on_imaginary)
    imaginary_parts = -1j * gains(np.hypot(scalings.rows[:, 0], scalings.rows[:, 1]), on_imaginary)
    imaginary_parts[:, relaxation.z] *= 1 + 1j * slope  # the real part of this times z is Im(z) + slope Re(z)
    both = np.stack([real_parts, imaginary_parts], 1)
    return Constraint(both, a.conj(), np.concatenate([signs, signs, [1]]), True)

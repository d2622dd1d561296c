"""Excluding a cell with a box of a few real parameters, by a Krawczyk enclosure and one linear inequality (Lemma 14).

Each parameter has its own signals, with ``w = theta z``. About the box's centre c, a solution has ``M k = f``, where M
stacks the pencil and the rows ``w - c z``, and f stacks ``d R k`` and ``(theta - c) z``. First k is enclosed near one
vector v. Then any row y gives ``y M k = y f``, which is linear in theta and d but for a rest of second order. The
cell is excluded if no theta of its box, at a cost up to the level, can meet that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, SMALLEST, length, times
from ..enclosures.enclosure import Enclosure
from ..plain_data import plain
from ..relaxations import Relaxation
from ..rounding import rounding

#: A sum of positive terms is raised by this factor, which covers its own rounding.
_UP = 1.001


class Certificate(NamedTuple):
    """For each cell, an approximate solution of ``M k = f``, and the inequality that rules it out.

    Attributes
    ----------
    inverse, vector, gauge : ndarray
        X, v and g with ``X M + v g`` near to the identity.
    spread : ndarray
        The radii of a box about ``[v; z]`` that holds ``[k; z]`` for every solution with ``g k = 1``.
    row : ndarray
        The row y.
    multiplier : ndarray
        That of the Frobenius ball, as in `ParameterSet.support`.
    """

    inverse: Array
    vector: Array
    gauge: Array
    spread: Array
    row: Array
    multiplier: Array


class Equations(NamedTuple):
    """``M k = f`` on each cell, with ``|f| <= (change + error) |[k; z]|``. Its true signals z are ``Z k``, nearly.

    `change` is what d and theta do within the cell. `error` is that of the enclosure and of rounding.
    """

    M: Array
    Z: Array
    change: Array
    error: Array
    centre: Array
    half: Array


class Operator(NamedTuple):
    """Krawczyk's operator: ``|[k; z] - middle (g k)| <= loop |[k; z]| + slip |g k|`` for every solution."""

    middle: Array
    loop: Array
    slip: Array


def excluded(
    relaxation: Relaxation, enclosure: Enclosure, box: Array, levels: Array, certificate: Certificate
) -> Array:
    """Tell for which cells the enclosure of k holds, and the row or the secret rules all of it out."""
    parameters = relaxation.parameters
    if parameters is None:
        raise ValueError("this rule needs cells with boxes of parameters")
    system = equations(relaxation, enclosure, box)
    count, rows, unknowns = system.M.shape
    certificate = Certificate(
        plain(certificate.inverse, (count, unknowns, rows)),
        plain(certificate.vector, (count, unknowns)),
        plain(certificate.gauge, (count, unknowns)),
        plain(certificate.spread, (count, system.change.shape[2]), real=True),
        plain(certificate.row, (count, rows)),
        plain(certificate.multiplier, (count,), real=True),
    )
    middle, loop, slip = operator(system, certificate.inverse, certificate.vector, certificate.gauge)
    # A positive spread that the operator maps into itself shows that g k is not 0, and holds once that is 1.
    spread = certificate.spread
    contracts = (spread > 0) & (_UP * (times(loop, abs(middle) + spread) + slip) < spread)
    affordable = parameters.clipped(box, levels)
    is_empty = (affordable[:, 0] > affordable[:, 1]).any(1)
    excess = gap(relaxation, enclosure, system, middle, certificate, affordable, levels)
    is_missed = (excess > 0) & (excess < np.inf)
    return np.asarray(is_empty | (contracts.all(1) & (is_missed | _betrays(relaxation, enclosure, certificate))))


def equations(relaxation: Relaxation, enclosure: Enclosure, box: Array) -> Equations:
    """Write the equations of a solution about the centre of each box."""
    centre = box.mean(1)
    half = (box[:, 1] - box[:, 0]) / 2 + 4 * EPS * abs(box).max(1)
    own_centre = centre[:, relaxation.owner, None]
    own_half = half[:, relaxation.owner, None]
    largest = abs(own_centre) + own_half
    w = enclosure.signals[:, relaxation.w]
    z = enclosure.signals[:, relaxation.z]
    M = np.concatenate([enclosure.K, w - own_centre * z], 1)

    count, pencil_rows, unknowns = enclosure.K.shape
    change = np.zeros((count, M.shape[1], unknowns + z.shape[1]))
    change[:, : enclosure.R.shape[1], :unknowns] = enclosure.radius[:, None, None] * abs(enclosure.R)
    change[:, pencil_rows:, unknowns:] = own_half * np.eye(z.shape[1])

    sizes = np.concatenate([abs(enclosure.K), abs(w) + largest * abs(z)], 1) + change[..., :unknowns]
    signal_error = enclosure.signal_error[:, relaxation.w] + largest * enclosure.signal_error[:, relaxation.z]
    error = np.zeros(change.shape)
    error[..., :unknowns] = np.concatenate([enclosure.error, signal_error], 1)
    error[..., :unknowns] += rounding(2 * max(M.shape[1:])) * sizes  # of M itself, and of products with it
    return Equations(M, z, change, error, centre, half)


def operator(system: Equations, X: Array, v: Array, g: Array) -> Operator:
    """Return the operator that follows from ``k = v (g k) + X f + (I - X M - v g) k``."""
    count, rows, unknowns = system.M.shape
    identity = np.eye(unknowns)
    outer = v[..., None] * g[:, None]
    defect = abs(identity - X @ system.M - outer)
    defect += rounding(rows + unknowns) * (identity + abs(X) @ abs(system.M) + abs(outer))
    with_z = np.concatenate([np.broadcast_to(identity, (count, unknowns, unknowns)), system.Z], 1)
    gain = abs(with_z @ X) + rounding(unknowns) * abs(with_z) @ abs(X)
    loop = gain @ (system.change + system.error)
    loop[..., :unknowns] += abs(with_z) @ defect
    slip = rounding(unknowns) * times(abs(with_z), abs(v)) + SMALLEST
    return Operator(times(with_z, v), loop, slip)


def linear_terms(relaxation: Relaxation, enclosure: Enclosure, middle: Array, Y: Array) -> tuple[Array, Array]:
    """Return the slopes of ``Y f`` at the middle of the enclosure: by theta, and by ``d / normal``."""
    assert relaxation.owner is not None
    _, pencil_rows, unknowns = enclosure.K.shape
    members = np.eye(relaxation.owner.max() + 1)[relaxation.owner]
    by_theta = (Y[..., pencil_rows:] * middle[:, None, unknowns:]) @ members
    moved = times(enclosure.R, middle[:, :unknowns])
    by_offset = times(Y[..., : moved.shape[1]], moved) * enclosure.normal[:, None]
    return by_theta, by_offset


def remainders(system: Equations, middle: Array, spread: Array) -> Array:
    """Bound how far each entry of f is from its linear part."""
    return times(system.change, spread) + times(system.error, abs(middle) + spread) + SMALLEST


def gap(
    relaxation: Relaxation,
    enclosure: Enclosure,
    system: Equations,
    middle: Array,
    certificate: Certificate,
    box: Array,
    levels: Array,
) -> Array:
    """Return by how much the real part of ``y M k`` exceeds that of ``y f`` at least, for theta in these boxes."""
    assert relaxation.parameters is not None
    y = certificate.row
    unknowns = system.M.shape[2]
    sizes = (abs(middle) + certificate.spread)[:, :unknowns]
    # With g k = 1, ``y M k = y M v + (y M - y M v g) k``, whatever number stands for y M v.
    yM = (y[:, None] @ system.M)[:, 0]
    value = (yM * certificate.vector).sum(1)
    along_gauge = value[:, None] * certificate.gauge
    rest = ((abs(yM - along_gauge) + rounding(2) * abs(along_gauge) + SMALLEST) * sizes).sum(1)
    rest += (abs(y) * remainders(system, middle, certificate.spread)).sum(1)
    rest += SMALLEST * (1 + abs(box).max((1, 2)) + abs(system.centre).max(1) + enclosure.radius)  # for underflow

    by_theta, by_offset = linear_terms(relaxation, enclosure, middle, y[:, None])
    slope = by_theta[:, 0].real
    from_theta = relaxation.parameters.support(slope, box, levels, certificate.multiplier)
    from_theta -= (slope * system.centre).sum(1)
    return np.asarray(value.real - from_theta - _from_offset(enclosure, by_offset[:, 0]) - _UP * rest)


def _from_offset(enclosure: Enclosure, slope: Array) -> Array:
    """Bound ``Re(slope t)`` for ``|t| <= radius`` and ``Re t <= room``."""
    radius = enclosure.radius
    room = np.clip(enclosure.room, -radius, radius)
    on_circle = radius * abs(slope)
    at_corner = room * slope.real + np.sqrt((radius - room) * (radius + room)) * abs(slope.imag)
    is_cut_off = radius * slope.real > room * abs(slope)
    return np.asarray(np.where(is_cut_off, at_corner, on_circle) + 1e-7 * on_circle)  # the root halves the digits


def _betrays(relaxation: Relaxation, enclosure: Enclosure, certificate: Certificate) -> Array:
    """Tell where every k of the enclosure has too little in the secret."""
    v = certificate.vector
    spread = certificate.spread[:, : v.shape[1]]
    signal_error = enclosure.signal_error + rounding(v.shape[1]) * abs(enclosure.signals)
    slip = times(abs(enclosure.signals), spread) + times(signal_error, abs(v) + spread)
    moduli = abs(times(enclosure.signals, v))
    least_outside = length(np.maximum(moduli - _UP * slip, 0)[:, relaxation.outside])
    most_inside = length((moduli + _UP * slip)[:, relaxation.inside])
    return np.asarray(least_outside > (1 + 1e-6) * most_inside + SMALLEST**0.5)

"""The multiplier P of the generalised KYP lemma, from the Riccati equation of an H-infinity filter.

In the coordinates ``k = V v + inverse r``, let the constraint of the mask be at least ``|v|^2 + r' G r``. A Moebius map
takes the certificate's disk to the unit disk and the reference point to 0, and a solution then has
``|r| <= |A r + B v|`` in every norm. The inequality of the lemma holds if ``Y = inv(P)`` exceeds

    B B' + A inv(inv(Y) + G) A'.

The least such Y is found by the structure-preserving doubling algorithm (Chu, Fan, Lin and Wang, 2004). It fails as
soon as ``inv(Y) + G`` stops being positive.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...check.constraints import Constraint
from ...check.enclosures.enclosure import Enclosure
from ...linalg.stacks import TINY, adjoint, cholesky_factors, inverse_factor, length, triangular_factor
from ...linalg.stacks import triangular_inverse as inverted
from ...runtime.clock import checkpoint
from ..settings import SETTINGS
from .kernels import Factored, reference_depth


class Multiplier(NamedTuple):
    """The parts of a certificate that follow from its scalings, and for which cells they were `found`."""

    found: Array
    shift: Array
    radius: Array
    Q: Array
    T: Array


class _Hermitian(NamedTuple):
    """A lower bound ``|v|^2 + sum(weights |rows @ r|^2)`` on a constraint, for ``k = V v + inverse r``."""

    V: Array
    inverse: Array
    rows: Array
    weights: Array


def multiplier(enclosure: Enclosure, factors: Factored, bound: Constraint, V: Array) -> Multiplier:
    """Solve for P, given a basis V of the kernel on which the constraint is the identity.

    If the constraint is realified, V is a real basis of a hyperplane.
    """
    on_kernel = bound.channels(enclosure.signals @ V)
    response = enclosure.signals @ factors.inverse
    on_residual = bound.complex_channels(response)
    cross = adjoint(bound.signs[:, None] * on_kernel) @ on_residual  # the cross term is 2 Re(v' cross r)
    if bound.realified:
        form = _commuting_minorant(bound, V, factors.inverse, response, cross)
    else:
        rows = on_residual - on_kernel @ cross
        form = _Hermitian(V, factors.inverse - V @ cross, rows, np.broadcast_to(bound.signs, rows.shape[:2]))

    # A point counts as a tiny disk.
    radius = np.maximum(enclosure.radius, 1e-50)
    room = np.clip(enclosure.room, -radius, radius)
    shift = _inward_shift(enclosure, radius, room, cross, factors.step @ V)
    least_square = radius**2 + 2 * shift * room + shift**2
    outer = np.sqrt(least_square + SETTINGS.riccati_area * radius**2)
    centre = -(shift + reference_depth(enclosure)) * enclosure.normal  # as seen from the reference point
    clearance = (1 + SETTINGS.riccati_area) * radius**2 + np.where(room > 0, 2 * shift * room, -(room**2))
    step = (clearance / outer)[:, None, None] * factors.step
    A = step @ form.inverse + (centre.conj() / outer)[:, None, None] * np.eye(step.shape[1])
    B = step @ form.V

    stretch = (outer / np.sqrt(clearance))[:, None]
    floor = _floor(enclosure, factors, form, B, A, stretch * radius[:, None] / outer[:, None], stretch)
    start = adjoint(triangular_factor(np.concatenate([adjoint(B), floor[..., None] * np.eye(A.shape[1])], 1)))
    L, found = _doubling(A, start, form)

    Q = _lower_inverse(L) @ factors.left / stretch[..., None]
    residuals = form.inverse @ L * stretch[..., None]
    sizes = np.concatenate(
        [
            np.broadcast_to(np.eye(L.shape[1]), L.shape),
            (form.rows if not bound.realified else on_residual) @ L * stretch[..., None],
        ],
        1,
    )
    residuals = residuals @ inverse_factor(sizes)
    T = np.concatenate([V, residuals, 1j * residuals] if bound.realified else [V, residuals], 2)
    return Multiplier(found, shift, np.sqrt(least_square + SETTINGS.spare_area * radius**2), Q, T)


def _commuting_minorant(bound: Constraint, V: Array, inverse: Array, response: Array, cross: Array) -> _Hermitian:
    """Bound a realified constraint from below by a Hermitian form, since P must commute with multiplication by i.

    Half of ``|v|^2`` pays for the cross term. Each signal's own form is replaced by its least value over all phases.
    """
    signs = bound.signs[: response.shape[1]]
    mean = (abs(bound.gains) ** 2).sum(1) / 2
    swing = abs((bound.gains**2).sum(1)) / 2
    weights = np.hstack([signs * mean - swing, np.full(cross.shape[:2], -2.0)])
    return _Hermitian(np.sqrt(2) * V, inverse, np.concatenate([response, cross], 1), weights)


def _inward_shift(enclosure: Enclosure, radius: Array, room: Array, cross: Array, moved: Array) -> Array:
    """Return how far to move the disk's centre into the region.

    A minimum on the region's edge has lower values just beyond it. A larger disk through the same two points of the
    edge bulges less, and the shift is chosen so that the bulge takes about half of the margin.
    """
    slopes = 2 * (enclosure.normal[:, None] * np.einsum("cvr,crv->cv", cross, moved)).real
    fall = np.maximum(-slopes, 0).max(1, initial=0)  # of the margin, for each unit of length outward
    at_edge = np.maximum(1 - fall * np.maximum(room, 0), 1e-3)
    shift = fall * ((1 + SETTINGS.riccati_area) * radius**2 - room**2) / at_edge - room
    return np.where(room < radius, np.clip(shift, 0, SETTINGS.longest_shift * radius), 0)


def _floor(
    enclosure: Enclosure, factors: Factored, form: _Hermitian, B: Array, A: Array, rounding_share: Array, stretch: Array
) -> Array:
    """Return the least size of Y's factor in each equation: above its error, and as large as is not felt."""
    equations = A.shape[1]
    errors = SETTINGS.error_floor * equations * abs(factors.left) @ enclosure.equation_error()
    likely = np.concatenate([abs(form.V), abs(form.inverse @ B)], 2)
    felt = np.sqrt((abs(form.weights) * length(form.rows) ** 2).sum(1)) * (1 + length(A, (1, 2)))
    unfelt = SETTINGS.unfelt_share / (felt[:, None] * stretch + TINY**0.5)
    floor = np.maximum(length(errors @ likely) / rounding_share, unfelt)
    return np.asarray(floor + length(errors @ (abs(form.inverse) * floor[:, None])) / rounding_share)


def _doubling(A: Array, start: Array, form: _Hermitian) -> tuple[Array, Array]:
    """Return the lower triangular factor of Y, from that of the constant term, and where the iteration converged.

    Each step doubles the number of plain steps that the iterate stands for. It works in the coordinates in which the
    iterate is the identity, since Y spans many orders of magnitude.
    """
    L = start.copy()
    found = np.zeros(len(A), bool)
    live = np.arange(len(A))
    identity = np.eye(A.shape[1])
    A = _lower_inverse(start) @ A @ start
    rows = form.rows @ start
    G = adjoint(rows) @ (form.weights[..., None] * rows)
    for _ in range(SETTINGS.doublings):
        checkpoint()
        C, positive = cholesky_factors(identity + G)
        whiten = inverted(C)
        increment = A @ whiten
        size = length(increment, (1, 2)) ** 2
        found[live] = positive & (size < SETTINGS.converged_increment)
        going = positive & np.isfinite(size) & ~found[live]
        if not going.any():
            break
        live, A, G, whiten, increment = (part[going] for part in (live, A, G, whiten, increment))
        closed_loop = whiten @ (adjoint(whiten) @ A)
        growth = triangular_factor(np.concatenate([np.broadcast_to(identity, A.shape), adjoint(increment)], 1))
        G = growth @ (G + adjoint(A) @ G @ closed_loop) @ adjoint(growth)
        A = adjoint(inverted(growth)) @ A @ closed_loop @ adjoint(growth)
        L[live] = L[live] @ adjoint(growth)
    return L, found


def _lower_inverse(L: Array) -> Array:
    return adjoint(inverted(adjoint(L)))

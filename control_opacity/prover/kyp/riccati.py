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
from ...linalg.stacks import (
    TINY,
    adjoint,
    cholesky_factors,
    inverse_factor,
    length,
    triangular_factor,
    triangular_inverse,
    weighted_gram,
)
from ...runtime.clock import checkpoint
from ..settings import SETTINGS
from .kernels import Factored, reference_depth
from .margins import real_coordinates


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


class _Disk(NamedTuple):
    """The disk for which the equation is solved, as seen from the reference point.

    Its `clearance` is ``radius^2 - |centre|^2``. The certificate names a slightly smaller one, of `checked_radius`.
    """

    centre: Array
    radius: Array
    clearance: Array
    checked_radius: Array

    @property
    def eccentricity(self) -> Array:
        """About how many times longer the residuals are than those on a disk about the reference point."""
        return self.radius / np.sqrt(self.clearance)


def multiplier(enclosure: Enclosure, factors: Factored, bound: Constraint, coordinates: Array) -> Multiplier:
    """Solve for P, given the `coordinates` of a basis of the kernel on which the constraint is the identity.

    If the constraint is realified, that is a real basis of a hyperplane.
    """
    V = factors.kernel @ coordinates
    on_kernel = bound.channels(enclosure.signals @ V)
    response = enclosure.signals @ factors.inverse
    on_residual = bound.complex_channels(response)
    cross = adjoint(bound.signs[:, None] * on_kernel) @ on_residual  # the cross term is 2 Re(v' cross r)
    radius = np.maximum(enclosure.radius, 1e-50)  # a point counts as a tiny disk
    room = np.clip(enclosure.room, -radius, radius)
    shift = _inward_shift(enclosure, radius, room, cross, factors.step @ V)
    if bound.realified:
        cross_weight = np.where(shift > 0, 1, SETTINGS.cross_weight)  # on a shifted disk that term is no small one
        form = _commuting_part(bound, factors, coordinates, response, cross, cross_weight)
        inverse = factors.inverse
    else:  # complete the square
        on_residual = on_residual - on_kernel @ cross
        inverse = factors.inverse - V @ cross
        form = _Hermitian(V, inverse, on_residual, np.broadcast_to(bound.signs, on_residual.shape[:2]))

    is_exact = not (enclosure.error.any() or enclosure.signal_error.any())
    spare = SETTINGS.spare_area if is_exact else SETTINGS.spare_area_with_errors
    disk = _shifted_disk(enclosure, radius, room, shift, spare)
    identity = np.eye(factors.step.shape[1])
    step = (disk.clearance / disk.radius)[:, None, None] * factors.step
    A = step @ form.inverse + (disk.centre.conj() / disk.radius)[:, None, None] * identity
    B = step @ form.V
    floor = _floor(enclosure, factors, form, A, B, np.sqrt(disk.clearance / spare) / radius, disk.eccentricity)
    start = triangular_factor(np.concatenate([adjoint(B), floor[..., None] * identity], 1))
    L, L_inverse, found = _doubling(A, start, form)

    eccentricity = disk.eccentricity[:, None, None]
    L = L * eccentricity
    sizes = np.concatenate([np.broadcast_to(identity, L.shape), on_residual @ L], 1)
    residuals = inverse @ L @ inverse_factor(sizes)
    T = np.concatenate([V, real_coordinates(residuals) if bound.realified else residuals], 2)
    return Multiplier(found, shift, disk.checked_radius, L_inverse @ factors.left / eccentricity, T)


def _commuting_part(
    bound: Constraint, factors: Factored, coordinates: Array, response: Array, cross: Array, cross_weight: Array
) -> _Hermitian:
    """Return a Hermitian form that stands in for a realified one, since P must commute with multiplication by i.

    The ball of the real coordinates lies in an ellipsoid of complex ones, and the cross term is projected on those.
    Each signal's own form in the residual is replaced by its mean over all phases. What that leaves out is
    usually small, and the checker sees all of it.
    """
    basis = np.linalg.qr(adjoint(coordinates))[0]
    pseudo_covariance = adjoint(basis) @ basis.conj()
    squares, axes = np.linalg.eigh(pseudo_covariance @ adjoint(pseudo_covariance))
    basis = basis @ (axes * np.sqrt((1 + np.sqrt(abs(squares))) / 2)[:, None])
    V = factors.kernel @ coordinates @ basis
    cross = adjoint(basis) @ cross
    mean = bound.signs[: response.shape[1]] * (abs(bound.gains) ** 2).sum(1) / 2
    weights = np.hstack([mean, np.broadcast_to(-cross_weight[:, None], cross.shape[:2])])
    return _Hermitian(V, factors.inverse - V @ cross, np.concatenate([response, cross], 1), weights)


def _shifted_disk(enclosure: Enclosure, radius: Array, room: Array, shift: Array, spare: float) -> _Disk:
    """Return the disk about ``-shift * normal`` that holds the cell's part of the region, with some to spare."""
    least_square = radius**2 + 2 * shift * room + shift**2
    solved_spare = SETTINGS.strictness * spare
    return _Disk(
        centre=-(shift + reference_depth(enclosure)) * enclosure.normal,
        radius=np.sqrt(least_square + solved_spare * radius**2),
        clearance=(1 + solved_spare) * radius**2 + np.where(room > 0, 2 * shift * room, -(room**2)),
        checked_radius=np.sqrt(least_square + spare * radius**2),
    )


def _inward_shift(enclosure: Enclosure, radius: Array, room: Array, cross: Array, moved: Array) -> Array:
    """Return how far to move the disk's centre into the region.

    A minimum on the region's edge has lower values just beyond it. A larger disk through the same two points of the
    edge bulges less, and the shift is chosen so that the bulge takes about half of the margin.
    """
    slopes = 2 * (enclosure.normal[:, None] * np.einsum("cvr,crv->cv", cross, moved)).real
    fall = np.maximum(-slopes, 0).max(1, initial=0)  # of the margin, for each unit of length outward
    at_edge = np.maximum(1 - fall * np.maximum(room, 0), 1e-3)
    shift = fall * ((1 + SETTINGS.strictness * SETTINGS.spare_area) * radius**2 - room**2) / at_edge - room
    return np.where(room < radius, np.clip(shift, 0, SETTINGS.longest_shift * radius), 0)


def _floor(
    enclosure: Enclosure,
    factors: Factored,
    form: _Hermitian,
    A: Array,
    B: Array,
    error_gain: Array,
    eccentricity: Array,
) -> Array:
    """Return the least size of Y's factor in each equation: above its error, and as large as is not felt."""
    equations = A.shape[1]
    errors = SETTINGS.error_floor * equations * abs(factors.left) @ enclosure.equation_error()
    errors *= error_gain[:, None, None]
    likely = np.concatenate([abs(form.V), abs(form.inverse @ B)], 2)
    at_once = np.sqrt(abs(form.weights))[..., None] * form.rows
    a_step_later = at_once @ A
    felt = np.hypot(length(at_once, 1), length(a_step_later, 1)) * np.sqrt(equations) * eccentricity[:, None]
    spread = errors @ abs(form.inverse)  # how far a residual in one equation raises the errors of the others
    felt += equations * length(felt[..., None] * spread, 1)
    felt += SETTINGS.least_felt * felt.max(1, keepdims=True, initial=0)
    floor = np.maximum(length(errors @ likely), SETTINGS.unfelt_share / (felt + TINY))
    return np.asarray(floor + length(spread * floor[:, None]))


def _doubling(A: Array, start: Array, form: _Hermitian) -> tuple[Array, Array, Array]:
    """Return a factor L of ``Y = L L'`` and its inverse, and where the iteration has converged.

    It starts from the triangular factor of the constant term, and each step doubles the number of plain steps that the
    iterate stands for. Y spans many orders of magnitude, so it works in coordinates where the iterate is the identity.
    """
    L = adjoint(start)
    L_inverse = adjoint(triangular_inverse(start))
    found = np.zeros(len(A), bool)
    live = np.arange(len(A))
    identity = np.eye(A.shape[1])
    A = L_inverse @ A @ L
    G = weighted_gram(form.rows @ L, form.weights)
    for _ in range(SETTINGS.doublings):
        checkpoint()
        C, positive = cholesky_factors(identity + G)
        whiten = triangular_inverse(C)
        increment = A @ whiten
        size = length(increment, (1, 2)) ** 2
        found[live] = positive & (size < np.sqrt(SETTINGS.converged_increment))  # the next one is about its square
        going = positive & (size > SETTINGS.converged_increment) & (size < np.inf)
        if not going.any():
            break
        live, A, G, whiten, increment = (part[going] for part in (live, A, G, whiten, increment))
        growth = triangular_factor(np.concatenate([np.broadcast_to(identity, A.shape), adjoint(increment)], 1))
        shrink = adjoint(triangular_inverse(growth))
        L[live] = L[live] @ adjoint(growth)
        L_inverse[live] = shrink @ L_inverse[live]
        going = ~found[live]
        if not going.any():
            break
        live, A, G, whiten, growth, shrink = (part[going] for part in (live, A, G, whiten, growth, shrink))
        closed_loop = whiten @ (adjoint(whiten) @ A)
        G = growth @ (G + adjoint(A) @ G @ closed_loop) @ adjoint(growth)
        A = shrink @ A @ closed_loop @ adjoint(growth)
    return L, L_inverse, found

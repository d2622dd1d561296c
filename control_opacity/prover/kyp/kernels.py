"""The pencil of each cell, factored at one point of it: every k is ``kernel v + inverse r``, with the residual r."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...check.enclosures.enclosure import Enclosure
from ...check.rounding import rounding
from ...linalg.stacks import EPS, adjoint, groups, inverse_factor, length, take, triangular_inverse
from ..settings import SETTINGS


class Factored(NamedTuple):
    """The equations ``left K`` at the reference point, with a basis of their kernel and a right inverse.

    The reference point is the centre or, if that lies outside the region, the nearest point of the edge. At the
    offset d from it, the residual of a solution is ``r = d step k``.
    """

    left: Array
    kernel: Array
    inverse: Array
    step: Array

    def orthogonal(self, metric: Array) -> Factored:
        """Make the kernel orthonormal in the norm ``|metric k|``, and the inverse the shortest."""
        if not self.kernel.size:
            return self
        kernel = self.kernel @ inverse_factor(metric @ self.kernel)
        inverse = self.inverse - kernel @ (adjoint(metric @ kernel) @ (metric @ self.inverse))
        return self._replace(kernel=kernel, inverse=inverse)


def without_poles(factors: Factored, radius: Array) -> Iterator[tuple[Array, Factored]]:
    """Yield the cells in which the kernel has a few poles, each without the equations that tie the offset to them.

    In a narrow well, that takes the least value over all offsets at once. The Riccati equation does the same by
    itself, but not in a realified test.
    """
    power = (SETTINGS.pole_reach * radius)[:, None, None] * factors.step @ factors.inverse
    for _ in range(4):
        power = np.nan_to_num(power @ power)
        power /= np.maximum(length(power, (1, 2)) / 1e6, 1)[:, None, None]
    growing = np.flatnonzero(length(power, (1, 2)) > 1)
    U, sigma, _ = np.linalg.svd(power[growing])
    for count, where in groups((sigma > 0.5).sum(1)):
        if 0 < count <= SETTINGS.most_poles:
            left, kernel, inverse, step = take(factors, growing[where])
            dropped, kept = np.split(U[where], [count], 2)
            larger = np.concatenate([kernel, inverse @ dropped], 2)
            yield growing[where], Factored(adjoint(kept) @ left, larger, inverse @ kept, adjoint(kept) @ step)


def reference_depth(enclosure: Enclosure) -> Array:
    """Return the offset of the reference point along the normal."""
    return np.clip(enclosure.room, -enclosure.radius, 0)


def factored(enclosure: Enclosure, profile: Array) -> Iterator[tuple[Array, Factored]]:
    """Yield the positions of cells whose pencils have one rank, and their factors.

    The `profile` holds the likely sizes of the unknowns. Equations that are lost in rounding are left out.
    """
    states = enclosure.R.shape[1]
    K = enclosure.K.astype(np.result_type(enclosure.K, enclosure.normal))
    K[:, :states] -= (reference_depth(enclosure) * enclosure.normal)[:, None, None] * enclosure.R
    K *= profile[:, None]
    change = np.zeros(K.shape)
    change[:, :states] = enclosure.radius[:, None, None] * enclosure.R * profile[:, None]
    sizes = length(K) + length(change)
    scales = 1 / np.where(sizes > 0, sizes, 1)
    K *= scales[..., None]
    change *= scales[..., None]
    for where, (left, kernel, inverse) in _by_rank(K, change):
        left = left * scales[where, None]
        unknowns = profile[where, :, None]
        step = left[..., :states] @ enclosure.R[where]
        yield where, Factored(left, unknowns * kernel, unknowns * inverse, step)


class _Factors(NamedTuple):
    left: Array
    kernel: Array
    inverse: Array


def _by_rank(K: Array, change: Array) -> Iterator[tuple[Array, _Factors]]:
    """Factor matrices whose rows are at most 1 long: by QR where they are clearly independent, and else by SVD."""
    count, rows, columns = K.shape
    regular = np.zeros(count, bool)
    if rows <= columns:
        V, R = np.linalg.qr(adjoint(K), "complete")
        least = np.maximum(np.sqrt(EPS), SETTINGS.singular_share * length(change).max(1, initial=0))
        regular = (abs(R.diagonal(0, 1, 2)) > least[:, None]).all(1)
        if regular.any():
            inverse = V[regular, :, :rows] @ adjoint(triangular_inverse(R[regular, :rows]))
            left = np.broadcast_to(np.eye(rows), (len(inverse), rows, rows))
            yield np.flatnonzero(regular), _refined(K[regular], _Factors(left, V[regular, :, rows:], inverse))
    others = np.flatnonzero(~regular)
    if len(others):
        for where, factors in _by_singular_values(K[others], change[others]):
            yield others[where], _refined(K[others[where]], factors)


def _by_singular_values(K: Array, change: Array) -> Iterator[tuple[Array, _Factors]]:
    U, sigma, Vh = np.linalg.svd(K, full_matrices=K.shape[1] < K.shape[2])
    left = adjoint(U)
    usable = sigma > np.maximum(4 * rounding(sum(K.shape[1:])), SETTINGS.singular_share * length(left @ change))
    cell = np.arange(len(K))[:, None]
    order = np.argsort(~usable, axis=1, kind="stable")
    Vh[:, : sigma.shape[1]] = Vh[cell, order]
    whole = _Factors(
        left[cell, order], adjoint(Vh), adjoint(Vh[:, : sigma.shape[1]]) / (sigma[cell, order] + EPS**2)[:, None]
    )
    for rank, where in groups(usable.sum(1)):
        some = take(whole, where)
        yield where, _Factors(some.left[:, :rank], some.kernel[..., rank:], some.inverse[..., :rank])


def _refined(K: Array, factors: _Factors) -> _Factors:
    """Take one step of refinement, after which the small entries of the kernel are accurate too."""
    residual = factors.left @ (K @ factors.kernel)
    return factors._replace(kernel=factors.kernel - factors.inverse @ residual)

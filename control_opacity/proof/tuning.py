"""The search for certificates. It may be as rough as it likes: `certificate.excluded` judges what it finds.

An unknown k is ``null v + inverse r``, where r is the residual of the equations at a cell's centre. At a zero
``r = d right k``, so r lies in an ellipsoid that follows from v by a geometric series. The rows Q are those that
make this ellipsoid the unit ball. The loss is then of first order only in the slope of the value itself, and
so of second order at a minimum. Where the series diverges, the equations at fault are left out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import (
    EPS,
    TINY,
    adjoint,
    groups,
    inverse_factor,
    length,
    take,
    triangular_factor,
    triangular_inverse,
)
from .certificate import ETA, rounding, row_errors
from .frames import Frames

#: The series is summed for a radius this much larger, which leaves most of each margin to the cross terms.
STRETCH = np.sqrt(2.5 * (1 + ETA))

#: It has 2 to the power of this many terms at most.
DOUBLINGS = 5

#: Equations are left out this often in turn, since the fastest to diverge hides the others.
RELAXATIONS = 3

#: A point counts as a disk of this relative radius when equations are left out: one that vanishes there must go.
POINT = 1e-13

#: The ellipsoid is at least this many times the rounding error of the residual, for each equation.
FLOOR = 6

#: The share of the form that the round part of the ellipsoid may cost is about the square of this.
UNFELT = 0.03


class Split(NamedTuple):
    """Equations `left` K with a basis of their kernel and a right inverse, and `left` times the step in s.

    `blur` takes a residual at the level of rounding to the relative change of the unknowns.
    """

    left: Array
    null: Array
    inverse: Array
    step: Array
    blur: Array

    def orthogonal(self, metric: Array) -> Split:
        """Make the kernel orthonormal in a metric, and the inverse the shortest."""
        null = self.null @ inverse_factor(metric @ self.null) if self.null.size else self.null
        return self._replace(
            null=null, inverse=self.inverse - null @ (adjoint(metric @ null) @ (metric @ self.inverse))
        )


def first_split(frames: Frames, profile: Array, surplus: int, centres: Array) -> Split:
    """Factor the pencils, given the sizes of the unknowns and how many equations follow from the others."""
    K, n = frames.K * profile[:, None], frames.right.shape[1]
    reach = (frames.radius + POINT * (abs(centres) + 1e-3))[:, None, None] * frames.right
    rows = length(K)
    rows[:, :n] += length(reach * profile[:, None])
    left = np.eye(K.shape[1]) / np.where(rows > 0, rows, 1)[:, None]
    K, rank = K / np.where(rows > 0, rows, 1)[..., None], min(K.shape[1] - surplus, K.shape[2])
    if regular := rank == K.shape[1]:
        V, R = np.linalg.qr(adjoint(K), "complete")
        regular = bool((abs(R.diagonal(0, 1, 2)) > np.sqrt(EPS)).all())
    if regular:
        inverse = V[..., :rank] @ adjoint(triangular_inverse(R[:, :rank]))
    else:
        U, sigma, Vh = np.linalg.svd(K, full_matrices=K.shape[1] < K.shape[2])
        left, K, V = adjoint(U[..., :rank]) @ left, adjoint(U[..., :rank]) @ K, adjoint(Vh)
        inverse = V[..., :rank] / (sigma[:, None, :rank] + EPS)
    null = V[..., rank:] - inverse @ (K @ V[..., rank:])  # small entries become accurate too
    blur = 3 * FLOOR * rank * rounding(K.shape[2]) * inverse
    return Split(left, profile[..., None] * null, profile[..., None] * inverse, STRETCH * left[..., :n] @ reach, blur)


def convergent(split: Split, metric: Array, rounds: int = RELAXATIONS) -> Iterator[tuple[Array, Split]]:
    """Yield positions of cells with as many of their equations as keep the series convergent."""
    split = split.orthogonal(metric)
    power = split.step @ split.inverse
    for _ in range(4):
        power = power @ power
        size = length(power, (1, 2))
        power = np.nan_to_num(power / np.maximum(size / 1e6, 1)[:, None, None])
    if (singular := length(split.blur, (1, 2)) > 1).any():
        power[singular] = adjoint(split.blur[singular]) @ split.blur[singular] / 2
        power[singular] /= np.maximum(length(power[singular], (1, 2)) / 1e6, 1)[:, None, None]
    fine = (size < 1) & ~singular
    if fine.any():
        yield np.flatnonzero(fine), split if fine.all() else take(split, fine)
    if rounds and len(rest := np.flatnonzero(~fine)):
        U, sigma, _ = np.linalg.svd(power[rest])
        for count, where in groups(np.maximum((sigma > 0.5).sum(1), 1)):
            if count + split.null.shape[2] <= metric.shape[1]:  # else some vector has no signal at all
                (left, null, inverse, step, blur), gone, kept = (
                    take(split, rest[where]),
                    *np.split(U[where], [count], 2),
                )
                null = np.concatenate([null, inverse @ gone], 2)
                relaxed = Split(adjoint(kept) @ left, null, inverse @ kept, adjoint(kept) @ step, blur @ kept)
                for found, part in convergent(relaxed, metric[rest[where]], rounds - 1):
                    yield rest[where][found], part


def certificate(frames: Frames, split: Split, felt: Array, V: Array, lifted: bool) -> tuple[Array, Array]:
    """Return Q and T, given the kernel vectors V on which the form is the identity.

    A residual of length 1 changes the form on them by `felt` at most.
    """
    rank = split.step.shape[1]
    M, first = split.step @ split.inverse, split.step @ V
    errors = FLOOR * rank * abs(split.left) @ row_errors(frames)
    floor = length(errors @ np.concatenate([abs(V), abs(split.inverse @ first)], 2)) + length(
        split.left @ (frames.K @ V)
    )
    # The ellipsoid is as round as it can be without being felt, which keeps Q well conditioned.
    floor = np.maximum(floor, (UNFELT / (felt * (1 + length(M, (1, 2))) + TINY**0.5))[:, None])
    floor += length(errors @ (abs(split.inverse) * floor[:, None]))
    R = triangular_factor(np.concatenate([adjoint(first), floor[..., None] * np.eye(rank)], 1)) if rank else M
    for _ in range(DOUBLINGS * bool(rank)):
        R = triangular_factor(np.concatenate([R, R @ adjoint(M)], 1))
        M = M @ M
        if (length(R @ adjoint(M), 1) <= floor).all():
            break
    residuals = split.inverse @ adjoint(R)
    Q = adjoint(triangular_inverse(R)) @ split.left
    return Q, np.concatenate([V, residuals, 1j * residuals] if lifted else [V, residuals], 2)

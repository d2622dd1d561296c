"""From a kernel vector to a perturbation: the real X in the mask with ``X z = w``, or nearly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import EPS, TINY, length, pencil, times
from ...problem.problem import Problem
from ...problem.structure import Structure
from ..settings import SETTINGS


class Starts(NamedTuple):
    """A stack of perturbations with their zeros and state directions, and a guess at the norm that each leads to."""

    promise: Array
    theta: Array
    s: Array
    x: Array

    @classmethod
    def none(cls, problem: Problem) -> Starts:
        """Return the empty stack."""
        return cls(np.zeros(0), np.zeros((0, problem.structure.size)), np.zeros(0, complex), np.zeros((0, problem.n)))


def fit(
    structure: Structure, w: Array, z: Array, floor: Array | float = EPS**2, ridge: float = SETTINGS.fit_ridge
) -> tuple[Array, Array]:
    """Return the parameters of least length with ``X z = w``, and a guess at the norm that an exact fit needs.

    The `ridge` keeps the fit finite where the real and imaginary parts of z are parallel. A row that can use less
    than the share `floor` of the squared length of z is left nearly as it is.
    """
    size = length(z)[:, None] + TINY
    w = w / size
    z = z / size
    if structure.basis is None:
        theta = _fit_by_rows(structure, w, z, floor, ridge)
    else:
        images = np.einsum("kqr,cr->cqk", structure.basis * structure.reach, z)
        inverse = np.linalg.pinv(np.concatenate([images.real, images.imag], 1), max(ridge, 1e-13))
        theta = times(inverse, np.concatenate([w.real, w.imag], 1))
    misfit = length(times(structure.matrix(theta), z) - w)
    return theta, length(theta) + SETTINGS.misfit_penalty * misfit


def _fit_by_rows(structure: Structure, w: Array, z: Array, floor: Array | float, ridge: float) -> Array:
    """Turn each row's equation until the real and imaginary parts of its z are orthogonal, and fit them separately."""
    turn = np.exp(-0.5j * np.angle((z * z) @ structure.reach.T**2))
    target = turn * w
    usable = turn[..., None] * z[:, None] * structure.reach
    damping = (ridge * length(usable) ** 2 + floor) / 2
    along_real = target.real / (length(usable.real) ** 2 + damping)
    along_imaginary = target.imag / (length(usable.imag) ** 2 + damping)
    return structure.gauge.project(along_real[..., None] * usable.real + along_imaginary[..., None] * usable.imag)


def refitted(problem: Problem, theta: Array, s: complex, v: Array) -> Array:
    """Return parameters near theta for which v is a kernel vector at s, as far as the mask allows."""
    structure = problem.structure
    E_inverse = left_inverse(structure.E)
    z = structure.G @ v
    for _ in range(3):  # iterative refinement
        residual = pencil(problem.S - structure.delta(theta), problem.n, np.array(s)) @ v
        correction, _ = fit(structure, (E_inverse @ residual)[None], z[None], ridge=EPS)
        theta = theta + correction[0]
    return theta


def with_input(S: Array, n: int, s: complex, x: Array) -> Array:
    """Return the kernel vector ``[x; u]`` of a plant at s that best completes a state direction. It is real if s is."""
    x = x / x[abs(x).argmax()]
    if not s.imag:
        x = x.real
        s = s.real
    state_columns = pencil(S[:, :n], n, np.array(s))
    u = np.linalg.lstsq(S[:, n:], -state_columns @ x, rcond=EPS**2)[0]
    return np.append(x, u)


def is_dense(structure: Structure) -> bool:
    """Tell whether most entries of X are free and cost the same, so that a fit is about the least perturbation."""
    return structure.gauge is structure and structure.size > structure.pattern.size / 2


def has_disjoint_columns(M: Array) -> bool:
    """Tell whether no column is zero and no two have an entry in the same row, as in the E of a mask of entries."""
    return bool((np.count_nonzero(M, axis=1) <= 1).all() and M.any(0).all())


def left_inverse(M: Array) -> Array:
    """Return the pseudo-inverse. Where the columns are disjoint it is accurate whatever their scales."""
    if not has_disjoint_columns(M):
        return np.linalg.pinv(M)
    sizes = abs(M).max(0)
    scaled = M / sizes
    return (scaled / (scaled**2).sum(0) / sizes).T

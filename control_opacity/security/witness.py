"""A vector ``[x; u]`` that shows an attack at a given s, verified to the rounding of each entry of the plant."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..linalg.componentwise import Zero, backward_error, refinements, term_sizes
from ..linalg.residual import pencil_at
from ..linalg.stacks import svd
from ..linalg.zeros import Equilibrated
from ..problem.region import Region
from .channels import Held, Part

#: A start for the refinement is made of the singular vectors of an equilibrated pencil up to this singular value.
FAINT = 1e-10


def near_kernel(M: Array, at_least: int = 0) -> Array:
    """Return orthonormal columns that an equilibrated matrix all but annihilates, and `at_least` so many."""
    _, sigma, Vh = svd(M, full=True)
    rank = min(int((sigma > FAINT).sum()), len(Vh) - at_least)
    return Vh[rank:].conj().T


def hidden_motion(system: Equilibrated, s: complex, confine: Callable[[complex], complex] | None = None) -> Zero | None:
    """Return a typical kernel vector at s, if one moves the state and holds to rounding. All is in scaled units.

    `confine` maps a point to the nearest that is allowed. Without it, s stays.
    """
    n = system.n
    basis = near_kernel(pencil_at(system.S, n, s), at_least=1)
    for start in (_blend(basis), basis[:, -1]):  # a faint direction that is no kernel vector can spoil the blend
        if start[:n].any():
            for zero in refinements(Zero(system.S, complex(s), start), n, confine):
                if backward_error(system.S, n, zero.s, zero.v) <= system.tol:
                    return zero
    return None


def witness(S: Array, n: int, held: Held, s: complex, region: Region | None) -> Zero | None:
    """Return an attack on the whole plant that uses just these channels, at s or, within a region, near it."""
    part = Part.within(held, S, n)
    system = Equilibrated(part.of(S), n)
    zero = hidden_motion(system, s / system.unit)
    if zero is None and region is not None:
        scaled = region.scaled(system.unit)
        zero = hidden_motion(system, s / system.unit, lambda point: complex(scaled.nearest(point)))
    if zero is None:
        return None
    s = zero.s * system.unit
    vector = np.zeros(S.shape[1], zero.v.dtype)
    vector[part.columns] = system.unscaled(zero.v) + _idle_input(part.of(S), system)
    vector = vector / vector[abs(vector[:n]).argmax()]
    shown = abs(S[n:] @ vector) > system.tol * term_sizes(S, n, s, vector)[n:]
    used = np.flatnonzero(np.append(vector[n:] != 0, shown))
    holds = backward_error(part.of(S), n, s, vector[part.columns]) <= 2 * system.tol  # with the rounding of the sum
    return Zero(S, s, vector) if holds and frozenset(used.tolist()) == held else None


def _idle_input(S: Array, system: Equilibrated) -> Array:
    """Return a typical ``[0; u]`` in the kernel of S: each dead or repeated input, cancelled by the live ones."""
    n = system.n
    live = system.live[n:]
    idle = np.setdiff1d(np.arange(n, S.shape[1]), live)
    vector = np.zeros(S.shape[1])
    vector[idle] = _blend(np.diag(system.cols[idle]))
    rows = abs(S[:, n:] * system.cols[n:]).max(axis=1, initial=0)
    scaled = S[rows > 0] / rows[rows > 0, None]
    shares = np.linalg.lstsq(scaled[:, live] * system.cols[live], -scaled @ vector, rcond=None)[0]
    vector[live] = np.where(abs(shares) > system.tol, shares, 0) * system.cols[live]
    return vector


def _blend(columns: Array) -> Array:
    """Return a combination of columns in which nothing cancels but by chance."""
    blend: Array = columns @ np.random.default_rng(0).uniform(0.5, 1.5, columns.shape[1])
    return blend

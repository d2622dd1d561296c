"""A vector ``[x; u]`` that shows an attack at a given s, verified to the rounding of each entry of the plant."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.componentwise import Zero, term_sizes
from ..linalg.noise import is_computed
from ..linalg.pattern import forced_to_zero
from ..linalg.residual import pencil_at
from ..linalg.stacks import svd
from ..linalg.zeros import Equilibrated
from ..problem.region import Region
from ..zeros.refine import refined
from .channels import Held, Part

#: A start for the refinement is made of the singular vectors of an equilibrated pencil up to this singular value.
FAINT = 1e-10


def near_kernel(M: Array, at_least: int = 0) -> Array:
    """Return orthonormal columns that an equilibrated matrix all but annihilates, and `at_least` so many."""
    _, sigma, Vh = svd(M, full=True)
    rank = min(int((sigma > FAINT).sum()), len(Vh) - at_least)
    return Vh[rank:].conj().T


def reduced(system: Equilibrated) -> Equilibrated:
    """Return a system without the states and inputs that its pattern forces to 0 in every hidden motion."""
    return system.restricted(~forced_to_zero(system.S, system.n))


def hidden_motion(system: Equilibrated, s: complex, region: Region | None = None) -> Zero | None:
    """Return a typical vector ``[x; u]`` of the kernel at s, if one moves the state and holds to rounding.

    Within a region, s may move to a zero nearby. Points and the vector are in the units of the original system.
    """
    part = reduced(system)
    if not part.n:
        return None
    start = complex(s) / part.unit
    basis = near_kernel(pencil_at(part.S, part.n, start), at_least=1)

    def confine(point: complex) -> complex:
        return complex(region.scaled(part.unit).nearest(point)) if region else start

    zero = refined(part, start, _blend(basis), confine if region else None)
    if zero is None and basis.shape[1] > 1:  # a faint direction that is no kernel vector can spoil the blend
        zero = refined(part, start, basis[:, -1], confine if region else None)
    return None if zero is None else Zero(zero.S, zero.s * part.unit, part.unscaled(zero.v))


def witness(S: Array, n: int, held: Held, s: complex, region: Region | None) -> Zero | None:
    """Return an attack on the whole plant that uses just these channels, at s or, within a region, near it."""
    part = Part.within(held, S, n)
    system = Equilibrated(part.of(S), n, computed=is_computed(S))
    zero = hidden_motion(system, s)
    if zero is None and region is not None:
        zero = hidden_motion(system, s, region)
    if zero is None:
        return None
    vector = np.zeros(S.shape[1], zero.v.dtype)
    vector[part.columns] = zero.v + _idle_input(part.of(S), system) * abs(zero.v / system.cols).max()
    vector = vector / vector[abs(vector[:n]).argmax()]
    shown = abs(S[n:] @ vector) > system.tol * term_sizes(S, n, zero.s, vector)[n:]
    inputs = S.shape[1] - n
    used = [channel for channel in held if (vector[n + channel] if channel < inputs else shown[channel - inputs])]
    return Zero(S, zero.s, vector) if len(used) == len(held) else None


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

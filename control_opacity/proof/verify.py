"""The one check that every answer passes before it is returned. It shares no code with the solvers."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, difference
from ..linalg.zeros import default_tolerance, kernel_vector, zero_structure
from ..problem.problem import Verdict
from ..problem.scaled import HUGE, Scaled

#: The largest residual, relative to the unperturbed and equilibrated data. It is this far above the
#: rounding unit because the perturbation may be much larger than the plant.
RESIDUAL = 1e-11

#: What the perturbation does to the kernel vector must exceed the residual, and its own rounding, by this factor.
SIGNIFICANT = 1e4

#: A multiple zero is computed as a cluster, so the perturbed plant's own zeros may be this far from the claimed one.
CLUSTER = 0.1

#: A zero this far from the region, relative to its modulus and the size of A, may be one that lies on the edge.
NEAR_REGION = 1e-3

#: A given perturbation lies in the mask if this much of it, at most, lies outside.
OFF_MASK = 1e-12


def rejected(reason: str) -> Verdict:
    """Return the verdict on an answer that failed."""
    return Verdict("not_found", cause="rejected", detail=reason)


def already_opaque(scaled: Scaled) -> Verdict | None:
    """Return the verdict on a plant that has a zero in the region as it stands."""
    problem, zeros = scaled.original, scaled.zeros
    # Where any zero will do, this one is stable in both time bases.
    points = np.array([-0.5 * min(1, scaled.unit)]) if zeros.everywhere else zeros.zeros * scaled.unit
    points = points[points.imag >= 0]
    moved = problem.region.nearest(points)
    moved = np.where(abs(moved - points) <= abs(moved - points.conj()), moved, moved.conj())
    gaps = abs(moved - points) / (abs(points) + scaled.unit)
    for index in gaps.argsort(kind="stable"):
        if zeros.everywhere or gaps[index] <= NEAR_REGION:
            s = complex(problem.region.nearest(moved[index]))
            vector, residual = kernel_vector(problem.S, problem.n, s)
            if zeros.everywhere or not gaps[index] or residual <= default_tolerance(problem.S):
                return Verdict("already_opaque", 0.0, 0.0, np.zeros(problem.structure.size), s, vector)
    return None


def verify(scaled: Scaled, theta: Array, zero: complex) -> Verdict:
    """Check that these parameters give the plant this zero. Both are in the user's units."""
    problem, n = scaled.original, scaled.original.n
    with np.errstate(over="ignore", invalid="ignore"):
        delta = problem.structure.delta(theta)
    if not (np.isfinite(delta).all() and np.isfinite(zero)):
        return rejected("the perturbation or the zero is not finite")
    if not problem.region.contains(zero, scale=EPS * scaled.unit):
        return rejected(f"the zero {zero:.6g} lies outside the region")
    changed = difference(problem.S, delta)
    vector, residual = kernel_vector(changed, n, zero)

    rows, columns = scaled.rows[:, None], scaled.columns
    v = vector / columns
    v = v / abs(v).max()
    shift = np.pad(zero / scaled.unit * v[:n], (0, len(rows) - n))
    size = 1 + abs(shift).max()
    after, before = (abs((rows * S * columns) @ v - shift).max() / size for S in (changed, problem.S))
    tolerance = default_tolerance(changed)
    rounding = EPS * abs(rows * delta * columns).max() / size
    if not after <= RESIDUAL:
        return rejected(f"the pencil keeps its rank at {zero:.6g}, with a residual of {after:.1e}")
    if before < SIGNIFICANT * max(rounding, after * (after > tolerance)):
        return rejected("the perturbation is so large, or the zero so far out, that rounding alone drops the rank")
    if not abs(v[:n]).max() > SIGNIFICANT * EPS:
        return rejected("the perturbation cancels an input, and hides no state")
    beyond_doubt = n >= HUGE and 10 * max(after, residual) < tolerance < before / SIGNIFICANT
    if not (beyond_doubt or _among_zeros(changed, n, zero, scaled.unit)):
        return rejected(f"the perturbed plant has no zero at {zero:.6g} that holds to rounding")
    return Verdict("solved", problem.cost(theta), 0.0, theta, complex(zero), vector)


def _among_zeros(S: Array, n: int, zero: complex, unit: float) -> bool:
    """Ask the analysis, which knows the zeros that rounding invents where the transfer matrix has faded."""
    found = zero_structure(S, n)
    return found.everywhere or bool((abs(found.zeros - zero) <= CLUSTER * (abs(zero) + unit)).any())


def parameters_of(scaled: Scaled, delta: Array) -> Array | None:
    """Return the parameters of least length that give this perturbation, or None if it leaves the mask."""
    structure = scaled.original.structure
    if structure.is_rectangle or (_orthogonal(structure.E) and _orthogonal(structure.G.T)):
        theta = structure.project(_left_inverse(structure.E) @ delta @ _left_inverse(structure.G.T).T)
    else:
        images = structure.delta(np.eye(structure.size)).reshape(structure.size, -1)
        theta = _left_inverse(images.T) @ delta.ravel()
    return theta if abs(structure.delta(theta) - delta).max() <= OFF_MASK * abs(delta).max() else None


def _orthogonal(M: Array) -> bool:
    return bool((np.count_nonzero(M, axis=1) <= 1).all())


def _left_inverse(M: Array) -> Array:
    if not _orthogonal(M):
        return np.linalg.pinv(M)
    sizes = abs(M).max(0)  # this way entries come back exactly, whatever their scales
    return (M / sizes / ((M / sizes) ** 2).sum(0) / sizes).T

"""Invariant zeros and the weakly unobservable subspace of a system matrix.

Rank decisions alone miss the zeros of a tall system that hold only to rounding. So the
system is squared down, where zeros are eigenvalues and survive rounding, and the residual
of the whole pencil judges each one. The eigenvectors that the surplus outputs do not see
span the subspace; their eigenvalues are zeros if the same holds for the transposed system.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl
from scipy.linalg import lapack

from .._typing import Array
from .residual import EPS, Transfer, TriangularPencil, least_singular_vector, pencil_at
from .scaling import equilibrate
from .squaring import Squared, ZeroDynamics, square_down, staircase, zero_dynamics

#: The default tolerance is this times the root of the pencil's size: well above the rounding
#: errors of the data and of the reductions together.
ROUNDING = 200 * EPS
#: An eigenvector with a larger residual than this many tolerances is no zero's, however ill conditioned.
DOUBT = 1e8
#: A residual shows a zero only if it is this many tolerances at other points nearby.
CONTRAST = 30.0
#: How far those points are, relative to the larger of |s| and the size of A. A multiple
#: zero needs the far ones, and a stiff plant or a long chain the near ones.
OFFSETS = (1e-1, 1.0, 1e-2, 1e-3, 1e-4, 1e-6)
#: The relative distance within which two computations of a zero, perhaps a multiple one, agree.
AGREEMENT = 1e-3


@dataclass(frozen=True, eq=False)
class ZeroStructure:
    """Where ``S - s P`` has a kernel vector that moves the state.

    Attributes
    ----------
    zeros : ndarray
        The finite invariant zeros with multiplicity, sorted, in exact conjugate pairs.
    everywhere : bool
        Whether there is such a vector at every s. Dead or repeated inputs do not count.
    candidates : ndarray
        The zeros of the squared-down system, before the residual judged them.
    """

    zeros: Array
    everywhere: bool
    candidates: Array


def default_tolerance(S: Array) -> float:
    """Return the change of the equilibrated data below which a rank counts as dropped."""
    return ROUNDING * float(np.sqrt(max(S.shape)))


def zero_structure(S: Array, n: int, tol: float | None = None) -> ZeroStructure:
    """Return the zeros of the system matrix S, which has n states."""
    system = _Equilibrated(S, n, tol)
    squared = square_down(system.S, n, system.tol)
    surplus_outputs, surplus_inputs = (size > n + squared.rank for size in system.S.shape)
    sides = [(system.S, squared)] if surplus_outputs or not surplus_inputs else []
    if surplus_inputs:
        sides.append((system.S.T, squared.transposed()))
    (candidates, zeros), *dual = (_unseen_modes(*side, zero_dynamics(side[1]), system.tol) for side in sides)
    for dual_candidates, dual_zeros in dual:
        zeros[np.isnan(dual_zeros[_pair(candidates, dual_candidates)])] = np.nan
    upper = zeros[zeros.imag > 0]
    zeros = np.concatenate([zeros[np.isfinite(zeros) & (zeros.imag == 0)].real, upper, upper.conj()])
    return ZeroStructure(np.sort(zeros) * system.unit, surplus_inputs, np.sort(candidates) * system.unit)


def has_zero(S: Array, n: int, tol: float | None = None) -> bool:
    """Return whether the weakly unobservable subspace is non-trivial."""
    system = _Equilibrated(S, n, tol)
    squared = square_down(system.S, n, system.tol)
    if system.S.shape[1] > n + squared.rank:
        return True
    return bool(np.isfinite(_unseen_modes(system.S, squared, zero_dynamics(squared), system.tol)[1]).any())


def subspace_basis(S: Array, n: int, tol: float | None = None) -> Array:
    """Return an orthonormal basis of the weakly unobservable subspace."""
    system = _Equilibrated(S, n, tol)
    squared = square_down(system.S, n, system.tol)
    dynamics = zero_dynamics(squared)
    candidates, zeros = _unseen_modes(system.S, squared, dynamics, system.tol)
    unseen, V = np.isfinite(zeros), dynamics.Z[:n]
    if not unseen.any():
        return np.zeros((n, 0))
    if not unseen.all():
        T, _, real, imaginary, Q, _, _ = lapack.dgees(lambda *_: 0, dynamics.M)
        select = unseen[_pair(dynamics.zeros(real + 1j * imaginary), candidates)]
        _, Q, _, _, count, _, _, _ = lapack.dtrsen(select, T, Q, job="N")
        V = V @ Q[:, :count]
    # With its rows sorted by size and its columns pivoted, QR is accurate in every row.
    scales = system.cols[:n]
    order = np.argsort(-scales, kind="stable")
    basis: Array = sl.qr((scales[:, None] / scales.max() * V)[order], mode="economic", pivoting=True)[0]
    return basis[np.argsort(order)]


def kernel_vector(S: Array, n: int, s: complex) -> tuple[Array, float]:
    """Return the unit vector ``[x; u]`` nearest to the kernel of ``S - s P``, and its equilibrated residual.

    Dead inputs take no part, so x is not zero if the residual is small. The vector is real if s is.
    """
    system = _Equilibrated(S, n, None)
    M = pencil_at(system.S, n, complex(s) / system.unit)
    vector = least_singular_vector(M)
    residual = float(np.linalg.norm(M @ vector))
    if system.live is not None:
        vector = np.concatenate([vector[:n], system.live @ vector[n:]])
    vector = system.cols * vector
    vector /= vector[abs(vector).argmax()]
    return vector / np.linalg.norm(vector), residual


class _Equilibrated:
    """A system in well-scaled units, without inputs or outputs that are dead or repeat others."""

    def __init__(self, S: Array, n: int, tol: float | None) -> None:
        self.tol = default_tolerance(S) if tol is None else max(tol, EPS)
        rows, self.cols, self.unit = equilibrate(S, n)
        S, self.live = _without_dead_inputs(rows[:, None] * S * self.cols, n, self.tol)
        self.S = _without_dead_inputs(S.T, n, self.tol)[0].T


def _without_dead_inputs(S: Array, n: int, tol: float) -> tuple[Array, Array | None]:
    """Return the system with independent inputs, and those in terms of the old ones unless they are the same."""
    rank = int((np.linalg.svd(S[:, n:], compute_uv=False) > tol).sum())
    if rank == S.shape[1] - n:
        return S, None
    # Choosing among the inputs, unlike mixing them, leaves the data exact.
    chosen = np.sort(sl.qr(S[:, n:], mode="r", pivoting=True)[1][:rank])
    return np.hstack([S[:, :n], S[:, n + chosen]]), np.eye(S.shape[1] - n)[:, chosen]


def _unseen_modes(S: Array, squared: Squared, dynamics: ZeroDynamics, tol: float) -> tuple[Array, Array]:
    """Return the zeros of the square part, and for each its refined value, or NaN if an output sees it."""
    n, tall = squared.n, squared.tall
    if len(tall) == tall.shape[1]:
        candidates = dynamics.zeros(np.linalg.eigvals(dynamics.M))
        zeros = candidates.copy()
    else:
        eigenvalues, Y = np.linalg.eig(dynamics.M)
        candidates = dynamics.zeros(eigenvalues)
        vectors = dynamics.Z @ Y.real + 1j * (dynamics.Z @ Y.imag)
        images = tall @ vectors.real + 1j * (tall @ vectors.imag)
        seen = np.linalg.norm(images[n + squared.rank :], axis=0)
        images[:n] -= vectors[:n] * candidates
        zeros = np.where(np.linalg.norm(images, axis=0) <= tol, candidates, np.nan)
        doubtful = np.flatnonzero(np.isnan(zeros) & (seen <= DOUBT * tol) & (eigenvalues.imag >= 0))
        if doubtful.size:
            pencil = TriangularPencil(tall, n)
            for index in doubtful:
                if (zero := pencil.nearby_zero(candidates[index], tol)) is not None:
                    zeros[index + bool(eigenvalues[index].imag)] = np.conj(zero)  # LAPACK puts the conjugate next
                    zeros[index] = zero
    if squared.rank:
        zeros[_artefacts(S, squared, zeros, tol)] = np.nan
    return candidates, zeros


def _artefacts(S: Array, squared: Squared, zeros: Array, tol: float) -> Array:
    """Tell which zeros lie so far out that the transfer matrix has faded to rounding level all around them."""
    n, rank = squared.n, squared.rank
    # Where only exact zero entries keep the transfer matrix up, a residual proves nothing, but the staircase does.
    artefacts = _beyond_horizon(S, n, rank, zeros, tol, entrywise=True)
    if len(S) > n + rank:
        faint = np.flatnonzero(_beyond_horizon(S, n, rank, zeros, CONTRAST * tol, entrywise=False) & ~artefacts)
        if faint.size:
            found = staircase(S if S.shape[1] == n + rank else squared.tall, n, tol)
            exact = sl.eigvals(found.F, found.E)
            gaps = abs(zeros[faint, None] - exact).min(axis=1, initial=np.inf)
            artefacts[faint] = gaps > AGREEMENT * np.maximum(abs(zeros[faint]), AGREEMENT)
    return artefacts


def _beyond_horizon(S: Array, n: int, rank: int, zeros: Array, tol: float, entrywise: bool) -> Array:
    """Go inwards from the farthest zero, and mark those passed before the transfer matrix shows its rank."""
    rank_of = Transfer.entrywise_rank if entrywise else Transfer.normwise_rank
    beyond = np.zeros(len(zeros), bool)
    while (left := zeros[np.isfinite(zeros) & ~beyond]).size:
        far = left[abs(left).argmax()]
        for offset in OFFSETS:
            transfer = Transfer.at(S, n, complex(far.real, abs(far.imag) + offset * max(abs(far), 1)))
            if transfer and rank_of(transfer, tol) >= rank:
                return beyond
        beyond |= abs(zeros) >= abs(far) * (1 - OFFSETS[0])
    return beyond


def _pair(first: Array, second: Array) -> Array:
    """Match two computations of the same eigenvalues: ``second[result]`` is close to ``first``."""
    from scipy.optimize import linear_sum_assignment

    gaps = abs(first[:, None] - second) / np.outer(np.hypot(1, abs(first)), np.hypot(1, abs(second)))
    matches: Array = linear_sum_assignment(gaps)[1]
    return matches

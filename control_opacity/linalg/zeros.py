"""Guesses at the invariant zeros and the weakly unobservable subspace of a system matrix, in floating point.

Rank decisions alone miss the zeros of a tall system that hold only to rounding. So the
system is squared down, where zeros are eigenvalues and survive rounding, and the residual
of the whole pencil judges each one. The eigenvectors that the surplus outputs do not see
span the subspace; their eigenvalues are zeros if the same holds for the transposed system.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from ..runtime.clock import checkpoint
from .residual import Transfer, TriangularPencil, least_singular_vector, pencil_at
from .scaling import equilibrate
from .squaring import Squared, square_down, zero_dynamics
from .stacks import EPS, independent_columns, pivoted_columns

#: The default tolerance is this times the root of the pencil's size: well above the rounding
#: errors of the data and of the reductions together.
TOLERANCE = 200 * EPS
#: An eigenvector with a larger residual than this many tolerances is no zero's, however ill conditioned.
DOUBT = 1e8
#: How far from a zero the transfer matrix is sampled, relative to the larger of |s| and the size of A.
#: A multiple zero needs the far points, and a stiff plant or a long chain the near ones.
OFFSETS = (1e-1, 1.0, 1e-2, 1e-3, 1e-4, 1e-6)
#: A zero is far if it lies beyond this many times the size of A.
FAR = 2.0
#: How often a system is squared down at most. Fewer than one draw in a hundred is unlucky.
DRAWS = 3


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
    return TOLERANCE * float(np.sqrt(max(S.shape)))


def subspace_tolerance(tol: float) -> float:
    """Return the angle within which a direction counts as hidden: a change by tol can turn a double zero's so far."""
    return float(np.sqrt(tol))


class SquareZeros:
    """The zeros of the square part of a system, and which of them no output sees.

    Attributes
    ----------
    candidates : ndarray
        The zeros of the square part.
    zeros : ndarray
        For each, its refined value, or NaN if an output sees it.
    unseen : ndarray
        Where `zeros` is not NaN.
    """

    def __init__(self, S: Array, squared: Squared, tol: float) -> None:
        self._squared, self._dynamics = squared, zero_dynamics(squared)
        if squared.surplus_outputs:
            self.candidates, self.zeros = self._judged(tol)
        else:
            self.candidates = self._dynamics.zeros(np.linalg.eigvals(self._dynamics.M))
            self.zeros = self.candidates.copy()
        if squared.rank:
            self.zeros[_artefacts(S, squared, self.zeros, tol)] = np.nan
        self.unseen = np.isfinite(self.zeros)

    def _judged(self, tol: float) -> tuple[Array, Array]:
        """Return the candidates, and what the residual of the tall pencil makes of each."""
        n, tall, Z = self._squared.n, self._squared.tall, self._dynamics.Z
        checkpoint()
        eigenvalues, Y = np.linalg.eig(self._dynamics.M)
        candidates = self._dynamics.zeros(eigenvalues)
        vectors = Z @ Y.real + 1j * (Z @ Y.imag)
        images = tall @ vectors.real + 1j * (tall @ vectors.imag)
        seen = np.linalg.norm(images[n + self._squared.rank :], axis=0)
        images[:n] -= vectors[:n] * candidates
        zeros = np.where(np.linalg.norm(images, axis=0) <= tol, candidates, np.nan)
        doubtful = np.flatnonzero(np.isnan(zeros) & (seen <= DOUBT * tol) & (eigenvalues.imag >= 0))
        if doubtful.size:
            checkpoint()
            pencil = TriangularPencil(tall, n)
            for index in doubtful:
                if (zero := pencil.nearby_zero(candidates[index], tol)) is not None:
                    zeros[index + bool(eigenvalues[index].imag)] = np.conj(zero)  # LAPACK puts the conjugate next
                    zeros[index] = zero
        return candidates, zeros

    @cached_property
    def vectors(self) -> Array:
        """Orthonormal columns ``[x; u]`` that span the unseen modes. Their state parts span the subspace."""
        dynamics = self._dynamics
        if self.unseen.all() or not self.unseen.any():
            return dynamics.Z[:, self.unseen]
        checkpoint()
        T, _, real, imaginary, Q, _, _ = lapack.dgees(lambda *_: 0, dynamics.M)
        select = self.unseen[pair(dynamics.zeros(real + 1j * imaginary), self.candidates)]
        _, Q, _, _, count, _, _, _ = lapack.dtrsen(select, T, Q, job="N")
        return dynamics.Z @ Q[:, :count]

    @property
    def leak(self) -> float:
        """How much the surplus outputs see of the unseen modes taken together."""
        surplus = self._squared.tall[self._squared.n + self._squared.rank :]
        several = (self.zeros[self.unseen].imag >= 0).sum() > 1
        return float(np.linalg.norm(surplus @ self.vectors)) if len(surplus) and several else 0.0


class Equilibrated:
    """A system in well-scaled units, without the inputs that are dead or repeat others.

    Attributes
    ----------
    S : ndarray
        Its zeros are the original's divided by `unit`.
    cols : ndarray
        The factors of the original's columns.
    """

    def __init__(self, S: Array, n: int, tol: float | None = None) -> None:
        self.n, self.tol = n, default_tolerance(S) if tol is None else max(tol, EPS)
        rows, self.cols, self.unit = equilibrate(S, n)
        S = rows[:, None] * S * self.cols
        if tol is None:
            order, rank = independent_columns(S[:, n:], self.tol)
            self.live = np.concatenate([np.arange(n), n + np.sort(order[:rank])])
        else:
            self.live = _live_columns(S, n, self.tol)
        self.S = S[:, self.live]

    def unscaled(self, vectors: Array) -> Array:
        """Return a vector ``[x; u]``, or one in each row, in the units and with all the inputs of the original."""
        full = np.zeros(vectors.shape[:-1] + self.cols.shape, vectors.dtype)
        full[..., self.live] = vectors
        return full * self.cols

    def kernel_vector(self, s: complex) -> Array:
        """Return the unit vector nearest to the kernel at a scaled point. It is real if the point is."""
        return least_singular_vector(pencil_at(self.S, self.n, complex(s)))

    @cached_property
    def _lean(self) -> Array:
        """S without the outputs that are dead or repeat others."""
        return self.S[_live_columns(self.S.T, self.n, self.tol)]

    @cached_property
    def everywhere(self) -> bool:
        """`ZeroStructure.everywhere`, which needs no eigenvalues."""
        return square_down(self._lean, self.n, self.tol).surplus_inputs

    @cached_property
    def structure(self) -> ZeroStructure:
        """The zeros, in scaled units."""
        modes, *dual = self.modes
        zeros = modes.zeros.copy()
        for other in dual:
            zeros[np.isnan(other.zeros[pair(modes.candidates, other.candidates)])] = np.nan
        return ZeroStructure(with_conjugates(zeros[np.isfinite(zeros)]), bool(dual), np.sort(modes.candidates))

    @cached_property
    def modes(self) -> list[SquareZeros]:
        """The modes of the system and, if it has surplus inputs, those of its transpose.

        A random mode that lands beside a multiple zero is as faint as that zero, and passes for
        one. Together they leak, and the system is then squared down afresh.
        """
        draws: list[tuple[float, list[SquareZeros]]] = []
        for seed in range(DRAWS):
            squared = square_down(self._lean, self.n, self.tol, seed)
            sides = [SquareZeros(self._lean, squared, self.tol)]
            if squared.surplus_inputs:
                sides.append(SquareZeros(self._lean.T, squared.transposed(), self.tol))
            if draws and not sides[0].unseen.any():
                continue  # the first draw showed a zero, which a later one does not refute
            draws.append((max(side.leak for side in sides), sides))
            if draws[-1][0] <= subspace_tolerance(self.tol):
                break
        return min(draws, key=lambda draw: draw[0])[1]


def _live_columns(S: Array, n: int, tol: float) -> Array:
    """Return the positions of the states and of a largest set of independent inputs."""
    rank = int((np.linalg.svd(S[:, n:], compute_uv=False) > tol).sum())
    if rank == S.shape[1] - n:
        return np.arange(S.shape[1])
    # Choosing among the inputs, unlike mixing them, leaves the data exact.
    chosen = np.sort(pivoted_columns(S[:, n:])[0][:rank])
    return np.concatenate([np.arange(n), n + chosen])


def _artefacts(S: Array, squared: Squared, zeros: Array, tol: float) -> Array:
    """Tell which zeros are at infinity, and were brought in only by rounding errors."""
    n, rank = squared.n, squared.rank
    artefacts = beyond_horizon(S, n, rank, zeros, tol)
    if not squared.surplus_outputs:
        # Rounding errors in the staircase can pass for a Markov parameter. The determinant shows no dip at their zeros.
        square = squared.S[: n + rank, : n + rank]
        for far in sorted(zeros[(abs(zeros) > FAR) & (zeros.imag >= 0) & ~artefacts], key=abs, reverse=True):
            if _determinant_dips(square, n, far):
                break
            artefacts |= (zeros == far) | (zeros == far.conjugate())
    return artefacts


def _determinant_dips(S: Array, n: int, s: complex) -> bool:
    """Tell whether a square pencil's determinant at s is below half of that a little further round the same circle."""
    checkpoint()
    here, aside = (np.linalg.slogdet(pencil_at(S, n, point))[1] for point in (s, s * np.exp(1j * OFFSETS[0])))
    return bool(here < aside - np.log(2))


def beyond_horizon(S: Array, n: int, rank: int, zeros: Array, tol: float) -> Array:
    """Go inwards from the farthest zero, and mark those passed before the transfer matrix shows its rank.

    A relative change of each entry by `tol` moves these at will.
    """
    beyond = np.zeros(len(zeros), bool)
    while (left := zeros[np.isfinite(zeros) & ~beyond]).size:
        far = left[abs(left).argmax()]
        for offset in OFFSETS:
            transfer = Transfer.at(S, n, complex(far.real, abs(far.imag) + offset * max(abs(far), 1)))
            if transfer and transfer.entrywise_rank(tol) >= rank:
                return beyond
        beyond |= abs(zeros) >= abs(far) * (1 - OFFSETS[0])
    return beyond


def cluster_means(zeros: Array, s: complex) -> Array:
    """Return the means of the zeros nearest to s, for each number of them that lie apart from the rest.

    Rounding splits a multiple zero into a ring, but leaves the mean of the ring nearly where it was.
    """
    zeros = zeros[abs(zeros - s).argsort(kind="stable")]
    means, gaps = zeros.cumsum() / np.arange(1, len(zeros) + 1), abs(zeros - s)
    means = np.where(abs(means.imag) <= 1e-3 * gaps, means.real, means)
    return means[np.append(gaps[1:], np.inf) > 2 * gaps]


def with_conjugates(zeros: Array) -> Array:
    """Return the real zeros, those above the axis and their conjugates, sorted."""
    upper = zeros[zeros.imag > 0]
    return np.sort(np.concatenate([zeros[zeros.imag == 0].real, upper, upper.conj()]))


def pair(first: Array, second: Array) -> Array:
    """Match two computations of the same eigenvalues: ``second[result]`` is close to ``first``."""
    from scipy.optimize import linear_sum_assignment

    gaps = abs(first[:, None] - second) / np.outer(np.hypot(1, abs(first)), np.hypot(1, abs(second)))
    matches: Array = linear_sum_assignment(gaps)[1]
    return matches

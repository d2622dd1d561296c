"""Guesses at the invariant zeros and the weakly unobservable subspace of a system matrix, in floating point.

SLICOT's AB08ND makes the first guess. Its rank decisions miss the zeros of a tall system that hold only to rounding,
and it gives no vectors. For those the system is squared down, where zeros are eigenvalues and survive rounding, and
the residual of the whole pencil judges each one. The eigenvectors that the surplus outputs do not see span the
subspace; their eigenvalues are zeros if the same holds for the transposed system.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from ..runtime.clock import checkpoint
from .noise import NOISE, error_scales
from .residual import Transfer, TriangularPencil, least_singular_vector, pencil_at
from .scaling import equilibrate
from .squaring import Squared, Staircase, square_down, staircase, with_conjugates, zero_dynamics
from .stacks import EPS, independent_columns, pivoted_columns

#: The default tolerance is this times the root of the pencil's size: well above the rounding
#: errors of the data and of the reductions together.
TOLERANCE = 200 * EPS
#: An eigenvector with a larger residual than this many tolerances is no zero's, however ill conditioned.
HOPELESS_RESIDUAL = 1e8
#: So many candidates in doubt get Newton's method, divided by the number of entries: about half a second's worth.
NEWTON_WORK = 2e7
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
        self._squared = squared
        self._dynamics = zero_dynamics(squared)
        checkpoint()
        if squared.surplus_outputs:
            self.candidates, self.zeros = self._judged(tol)
        else:
            self.candidates = self._dynamics.zeros(np.linalg.eigvals(self._dynamics.M))
            self.zeros = self.candidates.copy()
        self.zeros[_artefacts(S, squared, self.zeros, tol)] = np.nan
        self.unseen = np.isfinite(self.zeros)

    def _judged(self, tol: float) -> tuple[Array, Array]:
        """Return the candidates, and what the residual of the tall pencil makes of each."""
        n = self._squared.n
        tall = self._squared.tall
        Z = self._dynamics.Z
        eigenvalues, Y = np.linalg.eig(self._dynamics.M)
        checkpoint()
        candidates = self._dynamics.zeros(eigenvalues)
        vectors = Z @ Y.real + 1j * (Z @ Y.imag)
        images = tall @ vectors.real + 1j * (tall @ vectors.imag)
        seen = np.linalg.norm(images[n + self._squared.rank :], axis=0)
        images[:n] -= vectors[:n] * candidates
        zeros = np.where(np.linalg.norm(images, axis=0) <= tol, candidates, np.nan)
        doubtful = np.flatnonzero(np.isnan(zeros) & (seen <= HOPELESS_RESIDUAL * tol) & (eigenvalues.imag >= 0))
        if not doubtful.size:
            return candidates, zeros
        pencil = TriangularPencil(tall, n)
        likeliest = doubtful[seen[doubtful].argsort()]
        for index in likeliest[: 1 + int(NEWTON_WORK / len(tall) / tall.shape[1])]:
            zero = pencil.nearby_zero(candidates[index], tol)
            if zero is None:
                continue
            zeros[index] = zero
            if eigenvalues[index].imag:  # LAPACK puts the conjugate next
                zeros[index + 1] = np.conj(zero)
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

    A `tol` is a change of the scaled data in norm. Without one, each entry is exact to its own rounding or, for
    `computed` data, to the noise of its row and column.

    Attributes
    ----------
    S : ndarray
        Its zeros are the original's divided by `unit`.
    cols : ndarray
        The factors of the original's columns.
    live : ndarray
        The columns of the original that S has.
    sizes : ndarray
        Each entry of S is known to within `tol` times this.
    """

    def __init__(self, S: Array, n: int, tol: float | None = None, computed: bool = False) -> None:
        self.n = n
        self.computed = computed
        self.tol = default_tolerance(S) if tol is None else max(tol, EPS)
        if computed:
            self.tol = max(self.tol, NOISE)
        rows, self.cols, self.unit = equilibrate(S, n)
        S = rows[:, None] * S * self.cols
        if tol is None:
            order, rank = independent_columns(S[:, n:], self.tol)
            self.live = np.concatenate([np.arange(n), n + np.sort(order[:rank])])
        else:
            self.live = _live_columns(S, n, self.tol)
        self.S = S[:, self.live]
        self.sizes = error_scales(self.S) if computed else abs(self.S)

    def restricted(self, kept: Array) -> Equilibrated:
        """Return the system, in the same units, of the motions in which only the `kept` columns are not zero.

        The equations of the other states become outputs.
        """
        if kept.all():
            return self
        states = np.flatnonzero(kept[: self.n])
        others = np.setdiff1d(np.flatnonzero(self.S[:, kept].any(axis=1)), states)
        block = np.ix_(np.concatenate([states, others]), np.flatnonzero(kept))
        part = object.__new__(Equilibrated)  # the constructor would choose new units
        part.n = len(states)
        part.computed = self.computed
        part.tol = self.tol
        part.cols = self.cols
        part.unit = self.unit
        part.live = self.live[kept]
        part.S = self.S[block]
        part.sizes = self.sizes[block]
        return part

    def unscaled(self, vectors: Array) -> Array:
        """Return a vector ``[x; u]``, or one in each row, in the units and with all the columns of the original."""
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
    def _squared(self) -> Squared:
        return square_down(self._lean, self.n, self.tol)

    @property
    def everywhere(self) -> bool:
        """`ZeroStructure.everywhere`, which needs no eigenvalues."""
        return self._squared.surplus_inputs

    @property
    def invertible(self) -> bool:
        """Whether the transfer matrix is square and invertible, so that no small change removes a finite zero."""
        return not (self._squared.surplus_inputs or self._squared.surplus_outputs)

    @cached_property
    def staircase(self) -> Staircase:
        """What AB08ND finds."""
        return staircase(self._lean, self.n, self.tol)

    @cached_property
    def structure(self) -> ZeroStructure:
        """The zeros, in scaled units: those of AB08ND if the system is invertible, else by squaring down."""
        if self.invertible and self.staircase.dimension == len(self.staircase.zeros):
            candidates = self.staircase.zeros
            return ZeroStructure(
                candidates[~_artefacts(self._lean, self._squared, candidates, self.tol)], False, candidates
            )
        return self.squared_structure

    @cached_property
    def squared_structure(self) -> ZeroStructure:
        """The zeros that squaring down finds."""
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
            squared = square_down(self._lean, self.n, self.tol, seed) if seed else self._squared
            sides = [SquareZeros(self._lean, squared, self.tol)]
            if squared.surplus_inputs:
                sides.append(SquareZeros(self._lean.T, squared.transposed(), self.tol))
            if draws and not sides[0].unseen.any():
                continue  # the first draw showed a zero, which a later one does not refute
            leak = max(side.leak for side in sides)
            draws.append((leak, sides))
            if leak <= subspace_tolerance(self.tol):
                break
        return min(draws, key=lambda draw: draw[0])[1]

    @cached_property
    def eigenvectors(self) -> tuple[Array, Array]:
        """The eigenvalues of the motion on the guessed subspace, and their vectors ``[x; u]`` as columns."""
        Z = self.modes[0].vectors
        checkpoint()
        motion = np.linalg.lstsq(Z[: self.n], self.S[: self.n] @ Z, rcond=None)[0]
        checkpoint()
        values, Y = np.linalg.eig(motion)
        return values, Z @ Y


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
    n = squared.n
    rank = squared.rank
    artefacts = beyond_horizon(S, n, rank, zeros, tol)
    if rank and not squared.surplus_outputs:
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
    here = np.linalg.slogdet(pencil_at(S, n, s))[1]
    aside = np.linalg.slogdet(pencil_at(S, n, s * np.exp(1j * OFFSETS[0])))[1]
    return bool(here < aside - np.log(2))


def beyond_horizon(S: Array, n: int, rank: int, zeros: Array, tol: float, sizes: Array | None = None) -> Array:
    """Go inwards from the farthest zero, and mark those passed before the transfer matrix shows its rank.

    A change of each entry by `tol` of its size moves these at will. One that is also a pole is spared: it is a mode
    that is cut off from the inputs or the outputs, and has nothing to do with the transfer matrix.
    """
    beyond = np.zeros(len(zeros), bool)
    left = zeros[np.isfinite(zeros)]
    while rank and left.size:
        far = left[abs(left).argmax()]
        if _shows_rank_near(far, S, n, rank, tol, sizes):
            break
        beyond |= abs(zeros) >= abs(far) * (1 - OFFSETS[0])
        left = zeros[np.isfinite(zeros) & ~beyond]
    if beyond.any():
        to_a_pole = abs(zeros[beyond, None] - np.linalg.eigvals(S[:n, :n])).min(axis=1)
        beyond[beyond] = to_a_pole > subspace_tolerance(tol) * abs(zeros[beyond])
    return beyond


def _shows_rank_near(s: complex, S: Array, n: int, rank: int, tol: float, sizes: Array | None) -> bool:
    for offset in OFFSETS:
        transfer = Transfer.at(S, n, complex(s.real, abs(s.imag) + offset * max(abs(s), 1)), sizes)
        if transfer and transfer.entrywise_rank(tol) >= rank:
            return True
    return False


def cluster_means(zeros: Array, s: complex) -> Array:
    """Return the means of the zeros nearest to s, for each number of them that lie apart from the rest.

    Rounding splits a multiple zero into a ring, but leaves the mean of the ring nearly where it was.
    """
    zeros = zeros[abs(zeros - s).argsort(kind="stable")]
    gaps = abs(zeros - s)
    means = zeros.cumsum() / np.arange(1, len(zeros) + 1)
    means = np.where(abs(means.imag) <= 1e-3 * gaps, means.real, means)
    return means[np.append(gaps[1:], np.inf) > 2 * gaps]


def pair(first: Array, second: Array) -> Array:
    """Match two computations of the same eigenvalues: ``second[result]`` is close to ``first``."""
    from scipy.optimize import linear_sum_assignment

    gaps = abs(first[:, None] - second) / np.outer(np.hypot(1, abs(first)), np.hypot(1, abs(second)))
    matches: Array = linear_sum_assignment(gaps)[1]
    return matches

"""The staircase form of a system, its squaring down to the normal rank, and the zero dynamics of the square part."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as sl
from scipy.linalg import lapack
from slycot import ab08nd

from .._typing import Array
from ..runtime.clock import checkpoint
from .residual import Transfer
from .stacks import EPS

#: Real points with no pattern, from outside the spectrum of an equilibrated A inwards.
SHIFTS = (2.718, -2.414, 1.234, -0.866, 0.377, -0.0917, 0.0113, -0.00131, 0.000107)
#: A shift is taken at once if inverting there magnifies rounding errors by less than this.
GOOD_GROWTH = 30.0


@dataclass(frozen=True, eq=False)
class Staircase:
    """What SLICOT's AB08ND finds by rank decisions alone.

    Attributes
    ----------
    rank : int
        The normal rank of the transfer matrix.
    orders : ndarray
        How many zeros at infinity have order 1, 2, ...
    dimension : int
        That of the weakly unobservable subspace: the number of zeros plus the right Kronecker indices.
    F, E : ndarray
        A regular pencil ``F - s E`` with the finite zeros, and one more at the origin.
    """

    rank: int
    orders: Array
    dimension: int
    F: Array
    E: Array

    @cached_property
    def zeros(self) -> Array:
        """The finite zeros, sorted and in exact conjugate pairs. Empty if the pencil is not finite."""
        if len(self.F) < 2 or not np.isfinite([self.F, self.E]).all():
            return np.zeros(0, complex)
        M, shift = _shift_and_invert(self.F, self.E)  # a tenth of the work of the QZ algorithm
        checkpoint()
        zeros = _shifted_back(np.linalg.eigvals(M), shift)
        idle = np.where(zeros.imag == 0, abs(zeros), np.inf).argmin()
        return with_conjugates(np.delete(zeros, idle))


def staircase(S: Array, n: int, tol: float) -> Staircase:
    """Run AB08ND, counting singular values below tol as zero."""
    checkpoint()
    # AB08ND can stop short of the full rank when it runs out of states, so it gets an idle one at the front.
    # The wrapper wants at least one row and column in each array, and its default workspace is too small.
    states = n + 1
    outputs = max(len(S) - n, 1)
    inputs = max(S.shape[1] - n, 1)
    padded = np.zeros((states + outputs, states + inputs))
    padded[1 : 1 + len(S), 1 : 1 + S.shape[1]] = S
    A, B = np.hsplit(padded[:states], [states])
    C, D = np.hsplit(padded[states:], [states])
    relative = tol / max(float(np.linalg.norm(S)), 1.0)
    count, rank, degree, right_blocks, _, orders, right_indices, _, F, E = ab08nd(
        states, inputs, outputs, A, B, C, D, tol=relative, ldwork=4 * (states + outputs + inputs + 2) + 1
    )
    dimension = count - 1 + int(right_indices[:right_blocks].sum())
    return Staircase(rank, orders[:degree], dimension, F[:count, :count], E[:count, :count])


def with_conjugates(zeros: Array) -> Array:
    """Return the real zeros, those above the axis and their conjugates, sorted."""
    upper = zeros[zeros.imag > 0]
    return np.sort(np.concatenate([zeros[zeros.imag == 0].real, upper, upper.conj()]).astype(complex))


@dataclass(frozen=True)
class Squared:
    """A system whose signals are mixed so that its leading `rank` inputs and outputs form an invertible system.

    The mixing changes neither the zeros nor the weakly unobservable subspace. Every zero of the whole
    is a zero of the square part with the same multiplicity, and the others are simple and random.
    """

    S: Array
    n: int
    rank: int
    orders: Array

    @property
    def tall(self) -> Array:
        """The system matrix with the leading inputs and all outputs."""
        return self.S[:, : self.n + self.rank]

    @property
    def surplus_outputs(self) -> bool:
        """Whether there are more outputs than the rank."""
        return len(self.S) > self.n + self.rank

    @property
    def surplus_inputs(self) -> bool:
        """Whether there are more inputs than the rank."""
        return self.transposed().surplus_outputs

    def transposed(self) -> "Squared":
        """Return the dual system."""
        return Squared(self.S.T, self.n, self.rank, self.orders)


def square_down(S: Array, n: int, tol: float, seed: int = 0) -> Squared:
    """Find the normal rank of an equilibrated system, and mix its surplus signals into that many."""
    rank = min(S.shape) - n
    rng = np.random.default_rng(seed)
    while True:
        mixed = _mix_outputs(_mix_outputs(S.T, n, rank, rng).T, n, rank, rng)
        if not rank:
            return Squared(mixed, n, 0, np.zeros(0, int))
        found = staircase(mixed[: n + rank, : n + rank], n, tol)
        # Rounding errors grow along the staircase and can pass for rank, which the transfer matrix then lacks.
        confirmed = _sampled_rank(S, n, found.rank, tol)
        if confirmed == rank:
            return Squared(mixed, n, rank, found.orders)
        rank = confirmed


def _mix_outputs(S: Array, n: int, rank: int, rng: np.random.Generator) -> Array:
    """Make the leading outputs generic combinations of all, and inject the others into the states.

    Injection moves every mode that the surplus outputs see, and no other. Without it, a repeated
    eigenvalue could be partly seen and partly not, which its eigenvectors cannot show.
    """
    m = len(S) - n
    if m == rank:
        return S
    outputs = _reflect("L", lapack.dgeqrf(rng.standard_normal((m, rank)))[:2], S[n:]) if rank else S[n:]
    gain = rng.standard_normal((n, m - rank)) / np.sqrt(len(S) * m)  # what it adds is no larger than A
    return np.vstack([S[:n] + gain @ outputs[rank:], outputs])


def _reflect(side: str, reflectors: tuple[Array, Array], M: Array) -> Array:
    """Return ``Q.T @ M`` (side "L") or ``M @ Q`` (side "R") for the Q of a QR factorization."""
    product: Array = lapack.dormqr(side, "T" if side == "L" else "N", *reflectors, M, 64 * max(M.shape))[0]
    return product


def _sampled_rank(S: Array, n: int, limit: int, tol: float) -> int:
    """Return the greatest rank, up to the limit, that the transfer matrix shows at a spread of points."""

    def points() -> Iterator[complex]:
        yield from SHIFTS[2:]
        poles = np.sort(np.linalg.eigvals(S[:n, :n]))  # along a long chain, signals pass only near these
        yield from poles[:: 1 + (n - 1) // len(SHIFTS)] * (1 + 1j / (n + 1))

    rank = 0
    for s in points() if limit else ():
        transfer = Transfer.at(S, n, s)
        if transfer:
            rank = max(rank, transfer.entrywise_rank(tol))
        if rank >= limit:
            break
    return min(rank, limit)


@dataclass(frozen=True)
class ZeroDynamics:
    """The finite zeros of a square system as a standard eigenproblem.

    If ``M @ y = y / (s - shift)``, then s is a zero and ``Z @ y`` its kernel vector ``[x; u]``.
    Z has orthonormal columns.
    """

    M: Array
    Z: Array
    shift: float

    def zeros(self, eigenvalues: Array) -> Array:
        """Return the zeros that these eigenvalues of M stand for."""
        return _shifted_back(eigenvalues, self.shift)


def zero_dynamics(system: Squared) -> ZeroDynamics:
    """Deflate the zeros at infinity, in the steps that AB08ND found, and keep the basis that it discards."""
    n = system.n
    rank = system.rank
    S = system.S[: n + rank, : n + rank]
    basis = np.eye(n + rank)
    for count in np.cumsum(system.orders[::-1])[::-1]:
        checkpoint()
        # `count` outputs have no feedthrough. They pin as many states, whose equations become outputs.
        outputs = np.linalg.svd(S[n:, n:])[0].T @ S[n:]
        reflectors = lapack.dgeqrf(outputs[rank - count :, :n].T)[:2]
        states = _reflect("L", reflectors, S[:n])
        stacked = np.vstack([states[count:], states[:count], outputs[: rank - count], basis])
        stacked = np.hstack([_reflect("R", reflectors, stacked[:, :n])[:, count:], stacked[:, n:]])
        n -= count
        S, basis = np.vsplit(stacked, [n + rank])
    if not n:
        return ZeroDynamics(np.zeros((0, 0)), basis[:, :0], 0.0)
    stacked = np.vstack([S[:n], np.eye(n, n + rank), basis])
    if rank:  # keep to the kernel of the outputs
        stacked = _reflect("R", lapack.dgeqrf(S[n:].T)[:2], stacked)[:, rank:]
    M, shift = _shift_and_invert(stacked[:n], stacked[n : 2 * n])
    return ZeroDynamics(M, stacked[2 * n :], shift)


def _shift_and_invert(F: Array, E: Array) -> tuple[Array, float]:
    """Return ``inv(F - shift E) @ E`` and the shift. Unlike ``inv(E) @ F``, this is safe with far zeros."""
    least_growth = np.inf
    best = (np.zeros_like(F), 0.0)
    for shift in SHIFTS:
        checkpoint()
        _, _, M, singular = lapack.dgesv(F - shift * E, E)
        growth = np.inf if singular else sl.norm(M.ravel(), check_finite=False) / np.sqrt(len(M))
        if growth < least_growth:
            least_growth = growth
            best = (M, shift)
        if growth < GOOD_GROWTH:
            break
    return best


def _shifted_back(eigenvalues: Array, shift: float) -> Array:
    """Return the eigenvalues of a pencil, from those of its shifted inverse."""
    zeros: Array = shift + 1 / np.where(eigenvalues == 0, EPS**2, eigenvalues).astype(complex)
    return zeros

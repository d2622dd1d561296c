"""A quick look in floating point for attacks that may hold to rounding. It errs on the side of seeing one."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from .._typing import Array
from ..linalg.noise import NOISE, error_scales, is_computed
from ..linalg.residual import Transfer, pencil_at
from ..linalg.scaling import equilibrate
from ..linalg.stacks import EPS, TINY
from ..linalg.zeros import default_tolerance
from ..runtime.clock import checkpoint
from .channels import NONE, Held, Part
from .targets import Targets
from .witness import FAINT, near_kernel

#: Rounding can move a zero of multiplicity four this far, in units of A. Anything closer may be the same zero.
BLUR = 1e-3

#: An eigenvector that shows more than this in an output is no attack's, however ill conditioned.
LEAK = 1e-6

#: Beyond this many units of A, a zero that holds only to rounding cannot be told from one at infinity.
HORIZON = 1e5

#: The transfer matrix is sampled near so many poles, since along a long chain signals pass only near those.
SAMPLES = 4


class Sighting(NamedTuple):
    """What floating point sees of the zeros within a set of channels.

    Attributes
    ----------
    found : int
        How many zeros there may be in the whole plane.
    in_region : bool
        Whether any may lie in the region.
    suspects, essential : frozenset
        As in a `Survey`, for the attacks at the zeros in the region.
    """

    found: int
    in_region: bool = False
    suspects: Held = NONE
    essential: Held = NONE


class Screen:
    """An equilibrated plant, with its transfer matrix at a few points."""

    def __init__(self, S: Array, n: int, targets: Targets) -> None:
        rows, columns, self.unit = equilibrate(S, n)
        self._S = rows[:, None] * S * columns
        self._n = n
        self._region = targets.region.scaled(self.unit)
        self._tol = default_tolerance(S)
        sizes = abs(self._S)
        if is_computed(S):
            self._tol = max(self._tol, NOISE)
            sizes = error_scales(self._S)
        self._signals = np.vstack([np.eye(S.shape[1])[n:], self._S[n:]])
        self._random = np.random.default_rng(0)
        self._mixture = cache(self._draw)

        poles = np.linalg.eigvals(self._S[:n, :n])
        poles = poles[np.argsort(-abs(poles))][np.linspace(0, n - 1, SAMPLES).astype(int)]
        self._points = [0.377 + 0.866j, *(poles * (1 + 1j / (n + 1)))]
        transfers = (Transfer.at(self._S, n, complex(s), sizes) for s in self._points)
        self._transfers = [transfer for transfer in transfers if transfer is not None]

    def _draw(self, rows: int, columns: int) -> Array:
        """Return a random matrix with orthonormal columns."""
        return np.linalg.qr(self._random.standard_normal((rows, columns)))[0]

    def rank(self, held: Held, exact_rank: int) -> int:
        """Return the normal rank from the held inputs to the other outputs that survives the rounding of each entry."""
        part = Part.within(held, self._S, self._n)
        n = self._n
        signals = Part([row - n for row in part.rows[n:]], [column - n for column in part.columns[n:]])
        rank = 0
        for transfer in self._transfers:
            if rank < exact_rank:
                sample = Transfer(signals.of(transfer.G), signals.of(transfer.bound))
                rank = max(rank, sample.entrywise_rank(self._tol))
        return min(rank, exact_rank)

    def at_every_s(self, held: Held) -> Held:
        """Return the channels that an attack at every s may use."""
        return self.at(held, self._points[0] * self.unit)

    def at(self, held: Held, s: complex) -> Held:
        """Return the channels that an attack at one point may use."""
        sizes = abs(self._kernel_signals(held, s)).max(axis=1, initial=0)
        return held & _channels(sizes > FAINT)

    def dimension(self, held: Held, s: complex) -> int:
        """Return how many independent solutions there are at one point."""
        return self._kernel_signals(held, s).shape[1]

    def _kernel_signals(self, held: Held, s: complex) -> Array:
        """Return the signals ``(u, y)`` of a basis of the solutions at one point."""
        checkpoint()
        part = Part.within(held, self._S, self._n)
        kernel = near_kernel(pencil_at(part.of(self._S), self._n, complex(s) / self.unit))
        signals: Array = self._signals[:, part.columns] @ kernel
        return signals

    def zeros(self, held: Held, rank: int) -> Sighting:
        """Look for zeros: those of the plant mixed to a square one of this rank, if no other output shows them."""
        checkpoint()
        n = self._n
        part = Part.within(held, self._S, n)
        S = part.of(self._S)
        candidates, vectors = self._squared_zeros(S, rank)
        leaks = abs(S[n:] @ vectors).max(axis=0, initial=0)
        unseen = leaks <= LEAK
        counting = unseen & self._region.contains(candidates, BLUR, scale=1.0)
        if not counting.any():
            return Sighting(int(unseen.sum()))

        sizes = abs(self._signals[:, part.columns] @ vectors)
        plain = counting & (leaks <= FAINT)
        suspects = held & _channels((sizes[:, plain] > FAINT).any(axis=1))
        for s in candidates[counting & ~plain & (candidates.imag >= 0)]:
            if suspects != held:
                suspects |= self.at(held, s * self.unit)
        # The eigenvector of a zero that lies apart shows its only attack. In a cluster, several may combine.
        essential = NONE
        if (abs(candidates[counting, None] - candidates) <= BLUR).sum() == counting.sum():
            essential = suspects & _channels((sizes[:, counting] > LEAK).all(axis=1))
        return Sighting(int(unseen.sum()), True, suspects, essential)

    def likely_zeros(self, held: Held, channel: int, rank: int) -> Array:
        """Return guesses at zeros in the region whose attacks use a channel, the one that leaks least for it first.

        Those beyond the size of A are left out, since rounding may have brought them in from infinity.
        """
        part = Part.within(held, self._S, self._n)
        S = part.of(self._S)
        candidates, vectors = self._squared_zeros(S, rank)
        leaks = abs(S[self._n :] @ vectors).max(axis=0, initial=0)
        uses = abs(self._signals[channel, part.columns] @ vectors)
        likely = (np.maximum(leaks, EPS) < LEAK * uses) & (abs(candidates) <= 1) & (candidates.imag >= 0)
        likely &= self._region.contains(candidates)
        order = np.argsort(np.maximum(leaks, FAINT)[likely] / uses[likely], kind="stable")
        guesses: Array = candidates[likely][order] * self.unit
        return guesses

    def _squared_zeros(self, S: Array, rank: int) -> tuple[Array, Array]:
        """Return the zeros of a random square mixture of a system's signals, and their unit vectors ``[x; u]``."""
        n = self._n
        inputs = self._mixture(S.shape[1] - n, rank)
        outputs = self._mixture(len(S) - n, rank).T
        tall = np.hstack([S[:, :n], S[:, n:] @ inputs])
        # Injecting the outputs into the states moves the modes that they see, also those of a repeated pole.
        injection = self._mixture(n + len(tall), len(tall) - n)[:n]
        square = np.vstack([tall[:n] + injection @ tall[n:], outputs @ tall[n:]])
        P = np.diag(np.arange(n + rank) < n).astype(float)
        real, imaginary, scale, _, V, _, failed = sl.lapack.dggev(square, P, compute_vl=False)
        if failed:
            raise np.linalg.LinAlgError("the QZ algorithm did not converge")
        # LAPACK gives the two parts of a complex pair's first vector in adjacent columns.
        first = np.flatnonzero(imaginary > 0)
        vectors = V.astype(complex)
        vectors[:, first] += 1j * V[:, first + 1]
        vectors[:, first + 1] = vectors[:, first].conj()
        finite = np.hypot(real, imaginary) < HORIZON * abs(scale)
        vectors = np.vstack([vectors[:n, finite], inputs @ vectors[n:, finite]])
        return (real + 1j * imaginary)[finite] / scale[finite], vectors / (abs(vectors).max(axis=0, initial=0) + TINY)


def _channels(flags: ArrayLike) -> Held:
    return frozenset(np.flatnonzero(flags).tolist())

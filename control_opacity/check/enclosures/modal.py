"""Modal truncation with an error bound: a small pencil that stands in for a large one on a disk (Lemma 10).

In modal coordinates each state obeys ``(gamma + d) x = b u + error``, where gamma is the centre less its pole, d is
the offset, and u stands for all unknowns but the states. The modes near the disk stay as states. The others are
eliminated, and two terms of their Taylor series are kept: one in u, and one in further unknowns ``d u``. The rest of
the series, and the rounding errors of the modal form, become the enclosure's error.
"""

from __future__ import annotations

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.modes import Modes
from ...linalg.stacks import ROUNDING, length, norm_bound
from ...plant import read_only
from ..cells import Disks
from ..relaxations import Relaxation
from .enclosure import Enclosure

#: The far modes cancel one another, so this many terms of the rest are summed over them before moduli are taken.
#: Any number is valid.
_FURTHER_TERMS = 4


class FarModes(NamedTuple):
    """On each disk, the far modes' transfer matrix is ``H0 + d H1`` to within `error`.

    The response ``1 / (gamma + d)`` of each is `value` at the centre and at most `peak` on the disk. Both are 0 for a
    kept mode. Where `clear` does not hold, a far pole may lie in the disk, and the rest means nothing.
    """

    H0: Array
    H1: Array
    error: Array
    value: Array
    peak: Array
    clear: Array


class Expansion(NamedTuple):
    """Enclosures, with the modes that each has `kept` and those that it has eliminated."""

    enclosure: Enclosure
    kept: Array
    far: FarModes


class ModalTruncation:
    """The enclosures of an exact pencil ``K - s P`` with n states at a cost of O(n) for each cell and signal.

    A `known` modal form saves computing one, if it is of the same A. Like any other, it is judged by its residuals.
    """

    def __init__(self, K: Array, n: int, signals: Array, known: Modes | None = None) -> None:
        self._outputs = len(K) - n
        self._driving = np.flatnonzero(K[:n, n:].any(0))
        A = K[:n, :n]
        modes = deepcopy(known) if known is not None and np.array_equal(known.A, A) else Modes.of(A)
        self._modes = modes
        for part in (modes.V, modes.W, modes.core, modes.poles):
            read_only(part)
        self._inverse_norm, self._coupling = _modal_errors(A, modes)

        B = K[:n, n + self._driving]
        C, self._d = np.split(np.vstack([K[n:], signals]), [n], 1)
        self._b = modes.W @ B
        self._c = read_only(C @ modes.V)
        self._b_error = self._inverse_norm * length(
            (abs(modes.V @ self._b - B) + ROUNDING * abs(modes.V) @ abs(self._b)).T
        )
        self._c_error = ROUNDING * length(abs(C) @ abs(modes.V))
        self._simple = slice(len(modes.core), None)
        residues = self._c.T[self._simple, :, None] * self._b[self._simple, None]
        self._residues = residues.reshape(len(modes.poles), len(C) * len(self._driving))
        self._residue_sizes = abs(self._residues)
        self._c_squares = abs(self._c.T[self._simple]) ** 2

    @property
    def modes(self) -> Modes:
        """The modal form of A, with its basis V."""
        return self._modes

    @property
    def inverse_norm(self) -> float:
        """A bound on the norm of the inverse of V."""
        return self._inverse_norm

    @property
    def coupling(self) -> float:
        """A bound on the norm of ``inv(V) A V`` less the modal form."""
        return self._coupling

    @property
    def readings(self) -> Array:
        """How the outputs, and below them the signals, read the modes."""
        return self._c

    def kept_states(self, modes: int) -> int:
        """Return how many states an enclosure has that keeps so many modes beside the core."""
        return len(self.modes.core) + int(np.clip(modes, 0, len(self.modes.poles)))

    def unknowns(self, modes: int) -> int:
        """Return how many unknowns it has."""
        return self.kept_states(modes) + self._d.shape[1] + len(self._driving)

    def expansion(self, disks: Disks, modes: int) -> Expansion:
        """Return enclosures in the unknowns (kept modes, u, d u), where the last are only those that drive a state."""
        count = len(disks.radius)
        core = len(self.modes.core)
        gamma = disks.centre[:, None] - self.modes.poles + 0j
        clearance = abs(gamma) * (1 - ROUNDING) - (disks.radius + ROUNDING * abs(disks.centre))[:, None]
        near = np.argsort(clearance, axis=1, kind="stable")[:, : max(modes, 0)]
        far = self._far_modes(gamma, clearance, near, disks.radius[:, None])

        kept = np.hstack([np.broadcast_to(np.arange(core), (count, core)), core + near])
        states = kept.shape[1]
        size = states + self._d.shape[1] + len(self._driving)
        driving = states + self._driving
        R = np.eye(size)[np.append(np.arange(states), driving)]
        dynamics = np.zeros((count, len(R), size), complex)
        dynamics[:, :core, :core] = self.modes.core
        dynamics[:, range(core, states), range(core, states)] = self.modes.poles[near]
        dynamics[:, :states] -= disks.centre[:, None, None] * R[:states]
        dynamics[:, :states, driving] = self._b[kept]
        dynamics[:, states:, size - len(driving) :] = np.eye(len(driving))  # the last unknowns are d u
        direct = np.broadcast_to(self._d, (count, *self._d.shape))
        readings = np.concatenate([self._c.T[kept].swapaxes(1, 2), direct, far.H1], 2)
        readings[..., driving] += far.H0

        dynamics_error, reading_error = self._errors(far, states, size)
        outputs = slice(self._outputs)
        signals = slice(self._outputs, None)
        K = np.concatenate([dynamics, readings[:, outputs]], 1)
        error = np.concatenate([dynamics_error, reading_error[:, outputs]], 1)
        enclosure = Enclosure.on(disks, K, R, error, readings[:, signals], reading_error[:, signals])
        return Expansion(enclosure, kept, far)

    def _far_modes(self, gamma: Array, clearance: Array, near: Array, radius: Array) -> FarModes:
        """Sum the geometric series of ``1 / (gamma + d)`` over the modes that are not `near`."""
        is_far = np.ones(gamma.shape, bool)
        np.put_along_axis(is_far, near, False, 1)
        clear = np.all((clearance > 0) | ~is_far, axis=1)
        is_far &= clear[:, None]
        gamma = np.where(is_far, gamma, 1)
        clearance = np.where(is_far, clearance, 1)
        value = np.where(is_far, 1 / gamma, 0)
        peak = np.where(is_far, 1 / clearance, 0)
        slope = -value / gamma

        error = np.zeros((len(gamma), self._residues.shape[1]))
        term = radius * slope
        for _ in range(_FURTHER_TERMS):
            term = -term * radius / gamma
            error += abs(term @ self._residues)
        tail = abs(term) * radius / clearance
        roundoff = 4 * ROUNDING * (peak + radius * abs(slope))
        error += (tail + roundoff) @ self._residue_sizes
        shape = len(gamma), len(self._d), len(self._driving)
        H0 = (value @ self._residues).reshape(shape)
        H1 = (slope @ self._residues).reshape(shape)
        return FarModes(H0, H1, error.reshape(shape), value, peak, clear)

    def _errors(self, far: FarModes, states: int, size: int) -> tuple[Array, Array]:
        """Return the errors of the kept equations, and those of the outputs and signals."""
        driving = states + self._driving
        worst = far.peak.max(1, initial=0)[:, None]
        # With a loop gain below 1/2, the whole modal state is at most ``state_size @ |k|`` long.
        valid = far.clear & (worst[:, 0] * self.coupling < 0.5)
        state_size = np.zeros((len(worst), size))
        state_size[:, :states] = 2
        state_size[:, driving] = 2 * (np.sqrt(far.peak**2 @ abs(self._b[self._simple]) ** 2) + worst * self._b_error)
        # The error in its equations is at most ``push @ |k|`` long.
        push = self.coupling * state_size
        push[:, driving] += self._b_error

        dynamics_error = np.zeros((len(worst), states + len(driving), size))
        dynamics_error[:, :states] = push[:, None]
        reading_error = self.reading_errors(far, push, state_size)
        reading_error[..., driving] += far.error + ROUNDING * abs(self._d[:, self._driving])
        dynamics_error[~valid] = np.inf
        reading_error[~valid] = np.inf
        return dynamics_error, reading_error

    def reading_errors(self, far: FarModes, push: Array, state_size: Array) -> Array:
        """Bound each reading's error, given the lengths of the error in the modal equations and of the modal state."""
        through_far_modes = np.sqrt(far.peak**2 @ self._c_squares)
        return through_far_modes[..., None] * push[:, None] + self._c_error[:, None] * state_size[:, None]


def with_feedback(relaxation: Relaxation) -> tuple[Array, Array]:
    """Return K and the signals with one input u renamed as ``u + signs @ x``, which parts the poles of a chain.

    That rounds each entry once, which the bounds on the modal form's residuals cover.
    """
    n = relaxation.n
    column = n + np.flatnonzero(relaxation.K[:n, n:].any(0))[0]
    signs = np.zeros(relaxation.K.shape[1])
    signs[:n] = np.random.default_rng(0).choice([-1.0, 1.0], n)
    K = relaxation.K + np.outer(relaxation.K[:, column], signs)
    return K, relaxation.signals + np.outer(relaxation.signals[:, column], signs)


def _modal_errors(A: Array, modes: Modes) -> tuple[float, float]:
    """Bound the norm of the inverse of V, and that of ``inv(V) A V`` less the modal form, by their residuals."""
    V = modes.V
    core = len(modes.core)
    roundoff = ROUNDING * norm_bound(V)
    drift = length(np.eye(len(V)) - modes.W @ V, (0, 1)) + roundoff * norm_bound(modes.W)
    inverse_norm = norm_bound(modes.W) / (1 - drift) if drift < 0.5 else np.inf
    image = A @ V.real + 1j * (A @ V.imag)
    residual = image - np.hstack([V[:, :core] @ modes.core, V[:, core:] * modes.poles])
    coupling = inverse_norm * (length(residual, (0, 1)) + 2 * roundoff * norm_bound(A))
    return float(inverse_norm), float(coupling)

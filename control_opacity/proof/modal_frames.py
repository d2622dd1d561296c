"""Small pencils that stand in for a large one near a point, with bounds on what they leave out.

In modal coordinates each state obeys ``(gamma + d) x = b u + error``, where gamma is the centre less its pole,
and d the offset. The modes near the point stay as states. The others are eliminated, and two terms of their Taylor
series are kept: one in the inputs u, and one in further unknowns ``d u``. The rest of the series, and the rounding
errors of the modal form, become the frames' uncertainty.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import ROUNDING, length
from .frames import Frames

#: The modes kept as states, beside the core and one for each output, which is how often a visible mode can repeat.
NEAR_MODES = 3

#: The modes cancel one another, so this many terms of the rest are summed over them before moduli are taken.
FURTHER_TERMS = 4

#: Stands for an unbounded uncertainty. Its powers do not overflow before the expansion is given up.
UNBOUNDED = 1e30


class Expansion(NamedTuple):
    """Frames, and their `kept` modes.

    The response of each far mode is `f0` at the centre, and at most `peak` on the disk. A push of length 1 on all
    of them moves each output and signal by at most `seen`.
    """

    frames: Frames
    kept: Array
    f0: Array
    peak: Array
    seen: Array


class ModalFrames:
    """The frames of a kernel for some signals, at a cost of O(n) for each point."""

    def __init__(self, S: Array, n: int, signals: Array, modes: Modes, near: int = NEAR_MODES) -> None:
        self.modes, self.outputs, rows = modes, len(S) - n, np.vstack([S[n:], signals])
        self.driving = np.flatnonzero(S[:n, n:].any(0))  # the inputs that reach the states
        B = S[:n, n + self.driving]
        self.b, self.c, self.d = modes.W @ B, rows[:, :n] @ modes.V, rows[:, n:]
        inverse, self.coupling = modes.errors
        self.b_error = inverse * length((abs(modes.V @ self.b - B) + ROUNDING * abs(modes.V) @ abs(self.b)).T)
        self.c_error = ROUNDING * length(abs(rows[:, :n]) @ abs(modes.V))
        core = len(modes.core)
        residues = self.c.T[core:, :, None] * self.b[core:, None]
        self.residues = residues.reshape(len(modes.poles), len(rows) * len(self.driving))
        self._sizes, self._seen = abs(self.residues), abs(self.c.T[core:]) ** 2
        self.near = min(near + self.outputs, len(modes.poles))
        self.columns = core + self.near + self.d.shape[1] + len(self.driving)

    def frames(self, centres: Array, radius: Array) -> Frames:
        """Return frames that hold on these disks."""
        return self.expansion(centres, radius).frames

    def expansion(self, centres: Array, radius: Array) -> Expansion:
        """Return them, with what they were made from."""
        count, core, poles, r = len(centres), len(self.modes.core), self.modes.poles, radius[:, None]
        gamma = centres[:, None] - poles + 0j
        clearance = abs(gamma) * (1 - ROUNDING) - (r + ROUNDING * abs(centres[:, None]))
        near = np.argpartition(clearance, self.near - 1, axis=1)[:, : self.near]
        far = np.ones(gamma.shape, bool)
        np.put_along_axis(far, near, False, 1)
        safe = ((clearance > 0) | ~far).all(1)
        far &= safe[:, None]
        gamma, clearance = np.where(far, gamma, 1), np.where(far, clearance, 1)

        # For a far mode, 1 / (gamma + d) is a geometric series that begins with f0 + d f1, and is at most `peak`.
        f0, peak = far / gamma, far / clearance
        f1 = -f0 / gamma
        H0, H1 = ((f @ self.residues).reshape(count, len(self.d), len(self.driving)) for f in (f0, f1))
        term, ratio, H_error = r * f1, -r / gamma, 0.0
        for _ in range(FURTHER_TERMS):
            term = term * ratio
            H_error += abs(term @ self.residues)
        rest = abs(term) * r / clearance + 4 * ROUNDING * (peak + r * abs(f1))
        H_error += rest @ self._sizes

        kept = np.hstack([np.broadcast_to(np.arange(core), (count, core)), core + near])
        k, copies, inputs = kept.shape[1], len(self.driving), kept.shape[1] + self.driving
        right = np.eye(self.columns)[np.append(np.arange(k), inputs)]
        top = np.zeros((count, k + copies, self.columns), complex)
        top[:, :core, :core], top[:, range(core, k), range(core, k)] = self.modes.core, poles[near]
        top[:, :k] -= centres[:, None, None] * right[:k]
        top[:, :k, inputs], top[:, k:, self.columns - copies :] = self.b[kept], np.eye(copies)
        rows = np.concatenate([self.c.T[kept].swapaxes(1, 2), np.broadcast_to(self.d, (count, *self.d.shape)), H1], 2)
        rows[..., inputs] += H0

        # The whole modal state is at most `size @ |k|` long, and the error in its equations at most `push @ |k|`.
        worst = peak.max(1, initial=0)[:, None]
        safe &= (worst[:, 0] * self.coupling < 0.5) & np.isfinite(self.coupling)
        size, push = np.zeros((2, count, self.columns))
        size[:, :k], size[:, inputs] = 2, 2 * (np.sqrt(peak**2 @ abs(self.b[core:]) ** 2) + worst * self.b_error)
        push[:, inputs] = self.b_error
        push += self.coupling * size
        seen = np.sqrt(peak**2 @ self._seen)
        error = seen[..., None] * push[:, None] + self.c_error[:, None] * size[:, None]
        error[..., inputs] += np.reshape(H_error, H0.shape) + ROUNDING * abs(self.d[:, self.driving])
        error = np.concatenate([(np.arange(k + copies) < k)[:, None] * push[:, None], error], 1)
        error[~safe] = UNBOUNDED
        (K, out), (error, out_error) = (
            np.split(M, [k + copies + self.outputs], 1) for M in (np.hstack([top, rows]), error)
        )
        return Expansion(Frames.of(K, right, radius, error, out, out_error), kept, f0, peak, seen)

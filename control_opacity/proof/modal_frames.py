"""Small pencils that stand in for a large one near a point, with bounds on what they leave out.

In modal coordinates each state obeys ``(gamma + d) x = b u + error``, where gamma is the centre less its pole,
and d the offset. The modes near the point stay as states. The others are eliminated, and two terms of their Taylor
series are kept. The rest of the series, and the rounding errors of the modal form, become the frames' uncertainty.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import ROUNDING, length
from .frames import Frames

#: The modes kept as states, beside the core and one for each output, which is how often a visible mode can repeat.
NEAR_MODES = 5

#: The modes cancel one another, so this many terms of the rest are summed over them before moduli are taken.
FURTHER_TERMS = 4

#: Stands for an unbounded uncertainty. Its powers do not overflow before the expansion is given up.
UNBOUNDED = 1e30


class ModalFrames:
    """The frames of a kernel for some signals, at a cost of O(n) for each point."""

    def __init__(self, S: Array, n: int, signals: Array, modes: Modes) -> None:
        self.modes, self.outputs = modes, len(S) - n
        self.dynamic = signals[:, :n].any(1)  # these signals become unknowns, with an equation each
        self.signals, rows = signals, np.vstack([S[n:], signals[self.dynamic]])
        self.b, self.c, self.d = modes.W @ S[:n, n:], rows[:, :n] @ modes.V, rows[:, n:]
        inverse, self.coupling = modes.errors
        self.b_error = inverse * length((abs(modes.V @ self.b - S[:n, n:]) + ROUNDING * abs(modes.V) @ abs(self.b)).T)
        self.c_error = ROUNDING * length(abs(rows[:, :n]) @ abs(modes.V))
        core = len(modes.core)
        self.residues = (self.c.T[core:, :, None] * self.b[core:, None]).reshape(len(modes.poles), self.d.size)
        self.near = min(NEAR_MODES + self.outputs, len(modes.poles))
        self.columns = core + self.near + self.d.shape[1] + int(self.dynamic.sum())

    def frames(self, centres: Array, radius: Array) -> Frames:
        """Return frames that hold on these disks."""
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
        H0, H1 = (f0 @ self.residues).reshape(count, *self.d.shape), (f1 @ self.residues).reshape(count, *self.d.shape)
        term, ratio, H_error = r * f1, -r / gamma, 0.0
        for _ in range(FURTHER_TERMS):
            term = term * ratio
            H_error += abs(term @ self.residues)
        rest = abs(term) * r / clearance + 4 * ROUNDING * (peak + r * abs(f1))
        H_error += rest @ abs(self.residues)

        kept = np.hstack([np.broadcast_to(np.arange(core), (count, core)), core + near])
        k, inputs, equations = kept.shape[1], self.d.shape[1], len(self.d)
        state_rows = np.zeros((count, k, self.columns), complex)
        state_rows[:, :core, :core] = self.modes.core
        state_rows[:, range(core, k), range(core, k)] = poles[near]
        state_rows[..., k : k + inputs] = self.b[kept]
        identity = np.eye(k, self.columns)
        K, right = np.zeros((2, count, k + equations, self.columns), complex)
        K[:, :k], right[:, :k] = state_rows - centres[:, None, None] * identity, identity
        K[:, k:, :k], K[:, k:, k : k + inputs] = self.c.T[kept].swapaxes(1, 2), self.d + H0
        K[:, k + self.outputs :, k + inputs :] = -np.eye(equations - self.outputs)
        right[:, k:, k : k + inputs] = -H1
        out = np.zeros((len(self.signals), self.columns))
        out[~self.dynamic, k : k + inputs] = self.signals[~self.dynamic, -inputs:]
        out[self.dynamic, k + inputs :] = np.eye(equations - self.outputs)

        # The whole modal state is at most `size @ |k|` long, and the error in its equations at most `push @ |k|`.
        worst = peak.max(1, initial=0)[:, None]
        safe &= (worst[:, 0] * self.coupling < 0.5) & np.isfinite(self.coupling)
        size, push = np.zeros((2, count, self.columns))
        size[:, :k], size[:, k : k + inputs] = (
            2,
            2 * (np.sqrt(peak**2 @ abs(self.b[core:]) ** 2) + worst * self.b_error),
        )
        push[:, k : k + inputs] = self.b_error
        push += self.coupling * size
        uncertainty = np.zeros((count, k + equations, self.columns))
        uncertainty[:, :k] = push[:, None]
        seen = np.sqrt(peak**2 @ abs(self.c.T[core:]) ** 2)
        uncertainty[:, k : k + equations] = seen[..., None] * push[:, None] + self.c_error[:, None] * size[:, None]
        uncertainty[:, k : k + equations, k : k + inputs] += np.reshape(H_error, H0.shape)
        uncertainty[~safe] = UNBOUNDED
        return Frames.of(K, right, radius, uncertainty, out)

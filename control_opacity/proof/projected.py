"""Modal frames for a large plant whose mask moves many rows of A.

Near a point, the w of those rows reach the kept modes and the outputs through a few linear functions. For an
orthonormal U that spans them, ``U' w`` is no longer than w. So it stands in for w, in a complex mask whose entries
for the states are all free together. What else w does is small if the level is. It moves the
far modes, and with them z by at most ``gain |w|``, while ``|w| <= level |z|`` closes the loop.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import ROUNDING, TINY, adjoint, length, triangular_factor
from .certificate import rounding
from .forms import SAFETY, PatternForms
from .frames import Frames
from .modal_frames import ModalFrames
from .relaxation import Relaxation

#: The gain around that loop is kept below this, by a lower level if need be. Any value below 1 is valid.
LOOP_GAIN = 0.2

#: The modes that are kept. These frames want more than others, since the nearest of the rest sets that gain.
NEAR_MODES = 5


class Projected:
    """The frames of a relaxation at a cost of O(n^2) for each cell, and the forms of their signals."""

    def __init__(self, relaxation: Relaxation, modes: Modes) -> None:
        (q, r), n, K, W = relaxation.links.shape, relaxation.n, relaxation.K, relaxation.forms.W
        many, self._on_states = K[:n, -q:].any(0), np.any(relaxation.out[q : q + r, :n], axis=1)
        columns, signals = np.append(np.ones(K.shape[1] - q, bool), ~many), np.append(~many, np.ones(r, bool))
        self._modal = modal = ModalFrames(
            K[:, columns], n, relaxation.out[: q + r][signals][:, columns], modes, NEAR_MODES
        )
        self._count = len(modes.core) + modal.near + modal.outputs
        self.columns, self._scale = modal.columns + self._count, W.max() * (1 + SAFETY)
        W = np.vstack([np.tile(W[many].max(0), (self._count, 1)), W[~many]])
        W = np.where(self._on_states, W[:, self._on_states].max(1, keepdims=True), W)
        self.forms = PatternForms(W, 2, real=False)

        E = K[:n, ~columns]
        self._F = modes.W @ E
        missed = abs(modes.V @ self._F - E) + ROUNDING * abs(modes.V) @ abs(self._F)
        self._F_error = modes.errors[0] * length(missed, (0, 1))
        self._driven = _envelope(self._F[len(modes.core) :])
        self._gains = self._driven * _envelope(modal.c[-r:, len(modes.core) :].T)

    @classmethod
    def of(cls, relaxation: Relaxation, modes: Modes | None) -> Projected | None:
        """Return them, if the spectral norm bounds X, no w acts on both states and outputs, and they are small."""
        (q, r), n, W = relaxation.links.shape, relaxation.n, relaxation.forms.W
        many, plain = relaxation.K[:n, -q:].any(0), relaxation.forms.norm != "max" and not np.ptp(W[W > 0])
        if modes is None or not (plain and modes.errors[1] < 1 and relaxation.out[q : q + r, :n].any()):
            return None
        if relaxation.error.any() or relaxation.K[n:, -q:][:, many].any():
            return None
        kept = len(modes.core) + NEAR_MODES + 2 * (len(relaxation.K) - n)
        return cls(relaxation, modes) if 2 * kept < min(n, 2 * many.sum()) else None

    def frames(self, centres: Array, radius: Array, level: Array) -> tuple[Frames, Array]:
        """Return frames on these disks, and the levels up to which they hold: these, or lower ones."""
        modal, r, count = self._modal, len(self._on_states), self._count
        frames, kept, f0, peak, seen = modal.expansion(centres, radius)
        m, k, core = modal.outputs, kept.shape[1], len(modal.modes.core)
        through = (modal.c[:m, core:] * f0[:, None]) @ self._F[core:]
        functions = np.concatenate([self._F[kept], through], 1)
        R = adjoint(triangular_factor(adjoint(functions)))

        # For each unit of |w|: the size of the modal state, the error in its equations, and those of the frames.
        size = 2 * ((peak * self._driven).max(1) + peak.max(1) * self._F_error)[:, None]
        push = self._F_error + modal.coupling * size
        error = seen * push + modal.c_error * size
        drift = peak * (radius[:, None] * abs(f0) + rounding(len(self._F)) * len(self._F)) * self._driven
        missed = rounding(count * self._F.shape[1]) * length(functions)
        missed += np.hstack([push.repeat(k, 1), error[:, :m] + length(modal.c[:m, core:] * drift[:, None])])
        gain = (peak * self._gains).max(1) + length(error[:, -r:])
        levels = np.minimum(level, LOOP_GAIN / (self._scale * gain + TINY))
        z_size = length((abs(frames.out) + frames.out_error)[:, -r:].swapaxes(1, 2))
        w_size = (self._scale * levels / (1 - self._scale * levels * gain))[:, None, None] * z_size[:, None]

        rows = np.append(np.arange(k), np.arange(frames.K.shape[1] - m, frames.K.shape[1]))
        right, wider = np.pad(frames.right[0], ((0, 0), (0, count))), ((0, 0), (0, 0), (0, count))
        K, error = np.pad(frames.K, wider), np.pad(frames.error, wider)
        K[:, rows, -count:] = R
        error[:, rows, :-count] += missed[..., None] * w_size
        out, out_error = (np.pad(M, ((0, 0), (count, 0), (0, count))) for M in (frames.out, frames.out_error))
        out[:, :count, -count:] = np.eye(count)
        # The z of the states share their weights, so `excluded` uses only the length of their error.
        states = np.flatnonzero(self._on_states) - r
        total = length(out_error[:, states].swapaxes(1, 2)) + np.pad(gain[:, None, None] * w_size, wider)[:, 0]
        out_error[:, states], out_error[:, states[0]] = 0, total
        return Frames.of(K, right, radius, error, out, out_error), levels


def _envelope(M: Array) -> Array:
    """Return sizes of the rows for which ``|diag(f) M| <= max(|f| sizes)``, whatever f is."""
    sizes = length(M) + TINY
    return sizes * np.linalg.norm(M / sizes[:, None], 2) * (1 + rounding(M.size))

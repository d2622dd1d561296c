"""Modal truncation with a small-gain bound, for a large plant whose mask has many rows (Lemma 11).

The mask is relaxed to one full complex block, so that only ``|w| <= level |z|`` is left of it. Near a point, w reaches
the kept modes and the outputs through a few linear functions. For an orthonormal U that spans them, ``U' w`` is no
longer than w, and stands in for it. Through the far modes, w also moves z by at most ``gain |w|``. While
``level * gain < 1``, that bounds w by the few unknowns, and all else that it does is an error.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...linalg.modes import Modes
from ...linalg.stacks import ROUNDING, TINY, adjoint, length, triangular_factor
from ..cells import Disks
from ..constraints import has_unequal_weights
from ..relaxations import Relaxation
from ..rounding import SAFETY, rounding
from .enclosure import Enclosure
from .modal import ModalTruncation


def applies(relaxation: Relaxation) -> bool:
    """Tell whether the data are exact, and the spectral norm of X is at most its largest weight times its cost."""
    is_bounded = relaxation.norm == "fro" or (relaxation.norm == 2 and not has_unequal_weights(relaxation.W))
    return is_bounded and not relaxation.error.any()


class SmallGain:
    """The enclosures of a relaxation at a cost of O(n^2) for each cell, in the unknowns of `truncation` and U' w."""

    def __init__(self, relaxation: Relaxation, known: Modes | None = None) -> None:
        if not applies(relaxation):
            raise ValueError("the small-gain bound needs exact data and a spectral norm")
        n = relaxation.n
        without_w = slice(relaxation.first_w)
        self._weight = relaxation.W.max() * (1 + SAFETY)
        z = relaxation.signals[relaxation.z, without_w]
        self._truncation = ModalTruncation(relaxation.K[:, without_w], n, z, known)
        modes = self._truncation.modes
        E = relaxation.K[:n, relaxation.first_w :]
        self._F = modes.W @ E  # how w drives the modes
        self._F_error = self._truncation.inverse_norm * length(
            abs(modes.V @ self._F - E) + ROUNDING * abs(modes.V) @ abs(self._F), (0, 1)
        )
        self._direct = relaxation.K[n:, relaxation.first_w :]
        self._simple = slice(len(modes.core), None)
        self._to_outputs, to_z = np.split(self._truncation.readings[:, self._simple], [len(self._direct)])
        self._driven = _envelope(self._F[self._simple])
        self._loop_gains = self._driven * _envelope(to_z.T)

    @property
    def truncation(self) -> ModalTruncation:
        """That of the plant without w, whose signals are z."""
        return self._truncation

    def block(self, modes: int) -> Relaxation:
        """Return the layout of the enclosures' signals: ``U' w``, then a z as long as the true one, in a full block."""
        q = self._truncation.kept_states(modes) + len(self._direct)
        r = self._truncation.unknowns(modes)
        no_equations = np.zeros((0, r + q))
        return Relaxation(no_equations, 0, no_equations, np.zeros((q + r, r + q)), np.ones((q, r)), 2, 0, np.inf)

    def on(self, disks: Disks, modes: int, levels: Array) -> Enclosure:
        """Return enclosures that hold up to each cell's level. If the loop gain reaches 1/2, the error is infinite."""
        truncation = self._truncation
        plant, kept, far = truncation.expansion(disks, modes)
        count, equations, size = plant.K.shape
        outputs = len(self._direct)
        at_outputs = (self._to_outputs * far.value[:, None]) @ self._F[self._simple] + self._direct
        functions = np.concatenate([self._F[kept], at_outputs], 1)
        q = functions.shape[1]

        # For each unit of |w|: the length of the modal state, the error in its equations, and that of each reading.
        state_size = 2 * ((far.peak * self._driven).max(1, initial=0) + far.peak.max(1, initial=0) * self._F_error)
        push = self._F_error + truncation.coupling * state_size
        reading_error = truncation.reading_errors(far, push[:, None], state_size[:, None])[..., 0]
        drift = far.peak * (disks.radius[:, None] * abs(far.value) + len(self._F) * rounding(len(self._F)))
        output_error = reading_error[:, :outputs] + length(self._to_outputs * (drift * self._driven)[:, None])
        missed = np.hstack([np.repeat(push[:, None], kept.shape[1], 1), output_error])
        missed += rounding(functions[0].size) * length(functions)
        gain = (far.peak * self._loop_gains).max(1, initial=0) + length(reading_error[:, outputs:])

        loop_gain = levels * self._weight * gain
        amplification = np.where(loop_gain < 0.5, self._weight / (1 - loop_gain) * (1 + SAFETY), np.inf)
        z_lengths = length(plant.signals, 1)
        z_error = length(plant.signal_error, 1) + rounding(plant.signals[0].size) * z_lengths
        w_size = (levels * amplification)[:, None] * (z_lengths + z_error)  # |w| <= w_size @ |k|

        entered = np.append(np.arange(kept.shape[1]), np.arange(equations - outputs, equations))
        K = _widened(plant.K, q)
        K[:, entered, size:] = adjoint(_compressed(adjoint(functions)))
        error = _widened(plant.error, q)
        error[:, entered, :size] += missed[..., None] * w_size[:, None]
        signals = np.zeros((count, q + size, size + q), complex)
        signals[:, :q, size:] = np.eye(q)
        signals[:, q:, :size] = amplification[:, None, None] * _compressed(plant.signals)
        signal_error = np.zeros(signals.shape)
        signal_error[:, q:, :size] = (amplification[:, None] * z_error)[:, None]
        enclosure = Enclosure.on(disks, K, _widened(plant.R, q), error, signals, signal_error)
        return enclosure._replace(real=np.zeros(count, bool))


def _envelope(M: Array) -> Array:
    """Return sizes of the rows for which ``|diag(f) M| <= max(|f| sizes)``, whatever f is."""
    if not M.size:
        return np.zeros(len(M))
    sizes = length(M) + TINY
    return np.asarray(sizes * np.linalg.norm(M / sizes[:, None], 2) * (1 + rounding(M.size)))


def _compressed(M: Array) -> Array:
    """Return square matrices R with ``|R v| = |M v|``. Householder's QR errs by `rounding(M.size)` of each column."""
    missing = max(M.shape[2] - M.shape[1], 0)
    return triangular_factor(np.concatenate([M, np.zeros((len(M), missing, M.shape[2]))], 1))


def _widened(M: Array, columns: int) -> Array:
    return np.concatenate([M, np.zeros((*M.shape[:2], columns))], 2)

"""What every enclosure promises, and the plainest one: the whole pencil."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import pencil
from ..cells import Disks
from ..relaxations import Relaxation
from ..rounding import rounding


class Enclosure(NamedTuple):
    """On each cell, a solution has a vector k other than 0 with ``K k = d [R; 0] k``, and the signals ``signals k``.

    Attributes
    ----------
    error, signal_error : ndarray
        Each equation, and each signal, may be off by this times ``|k|``.
    radius, normal, room : ndarray
        The offset has ``|d| <= radius`` and ``Re(d / normal) <= room``.
    real : ndarray
        Whether the X that maps z to w is real.
    """

    K: Array
    R: Array
    error: Array
    signals: Array
    signal_error: Array
    radius: Array
    normal: Array
    room: Array
    real: Array

    @classmethod
    def on(cls, disks: Disks, K: Array, R: Array, error: Array, signals: Array, signal_error: Array) -> Enclosure:
        """Return an enclosure on some disks. Its parts other than K may be the same for all."""
        count = len(K)
        R = np.broadcast_to(R, (count, *R.shape[-2:]))
        signals = np.broadcast_to(signals, (count, *signals.shape[-2:]))
        error = np.broadcast_to(error, K.shape)
        signal_error = np.broadcast_to(signal_error, signals.shape)
        return cls(K, R, error, signals, signal_error, disks.radius, disks.normal, disks.room, np.ones(count, bool))

    def equation_error(self) -> Array:
        """Return `error`, together with the rounding of K and of a product with it."""
        terms = np.count_nonzero(self.K, -1)
        return np.asarray(self.error + rounding(terms)[..., None] * abs(self.K))


def dense(relaxation: Relaxation, disks: Disks) -> Enclosure:
    """Return the whole pencil at the centres. Each rule allows for one rounding of its entries."""
    K = pencil(relaxation.K, relaxation.n, disks.centre)
    R = np.eye(relaxation.n, K.shape[2])
    return Enclosure.on(disks, K, R, relaxation.error, relaxation.signals, np.zeros(1))

"""Small frames for a large plant with few rows in its mask: modal ones, and anchors where those are too coarse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..problem.scaled import HUGE
from .anchor import Anchor
from .frames import Frames
from .modal_frames import ModalFrames
from .relaxation import Relaxation

#: Below the first multiple of the modal form's error, a disk is worth an anchor. Below the second it gets the whole
#: pencil if no anchor covers it, and that is affordable.
FINE, BLURRED = 1e4, 1e3


class LargeFrames:
    """The frames of a relaxation at a cost of O(n) for each cell."""

    def __init__(self, relaxation: Relaxation, modes: Modes) -> None:
        self._relaxation, self._modal = relaxation, ModalFrames(relaxation.K, relaxation.n, relaxation.out, modes)
        self._anchors: list[Anchor] = []
        self._fine, self._blurred = FINE * modes.errors[1], BLURRED * modes.errors[1] * (relaxation.n < HUGE)
        self._stacks = 0
        self.columns = self._modal.columns

    @classmethod
    def of(cls, relaxation: Relaxation, modes: Modes | None) -> LargeFrames | None:
        """Return them, if they are much smaller than the plant."""
        K, n = relaxation.K, relaxation.n
        driving = n + np.flatnonzero(K[:n, n:].any(0))
        room = n / 2 - (sum(K.shape) - 2 * n + len(driving))
        if modes is None or room <= 0 or relaxation.error.any():
            return None
        if len(modes.core) >= room and len(driving):
            # Feedback parts the poles of a chain. It only renames an unknown, and rounds each entry once.
            signs = np.pad(np.random.default_rng(0).choice([-1.0, 1.0], n), (0, K.shape[1] - n))
            K, out = (M + np.outer(M[:, driving[0]], signs) for M in (K, relaxation.out))
            relaxation, modes = replace(relaxation, K=K, out=out), Modes.of(K[:n, :n])
        return cls(relaxation, modes) if len(modes.core) < room and modes.errors[1] < 1 else None

    def anchor(self, centre: complex) -> bool:
        """Spend one dense inverse on the neighbourhood of a point, and tell whether it had none."""
        if any(abs(anchor.centre - centre) <= anchor.radius for anchor in self._anchors):
            return False
        self._anchors.append(Anchor.at(self._relaxation.K, self._relaxation.n, self._relaxation.out, centre))
        return True

    def frames(self, centres: Array, radius: Array) -> Iterator[tuple[Array, Frames, int]]:
        """Yield positions of disks with their frames, and the number of equations in those that say nothing new."""
        left = np.arange(len(centres))
        if len(fine := centres[(radius > 0) & (radius < self._fine)]):
            self._stacks += 1
            if self._stacks > len(self._anchors) ** 2:  # the more there are, the less each has served
                self.anchor(fine[0])
        for anchor in self._anchors:
            if (covered := anchor.covers(centres[left], radius[left])).any():
                yield left[covered], anchor.frames(centres[left[covered]], radius[left[covered]]), 0
                left = left[~covered]
        for index in left[(blurred := radius[left] < self._blurred), None]:
            yield index, self._relaxation.frames(centres[index], radius[index]), self._relaxation.surplus
        if len(left := left[~blurred]):
            yield left, self._modal.frames(centres[left], radius[left]), self._relaxation.surplus

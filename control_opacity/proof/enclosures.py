"""Enclosures of a kernel over many disks, each from the cheapest frames that are accurate enough."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._typing import Array
from ..linalg.kernel import Frames, Kernel
from ..linalg.modes import Modes
from ..linalg.stacks import chunks, length
from .anchor import Anchor
from .expansion import Expansion, expand
from .modal_frames import ModalFrames
from .small_gain import keeps_rank

#: About the nanoseconds that any cell takes.
CELL_WORK = 8e4

#: The modal frames' own error is tolerated up to this share of the gap to be closed, or of a cell's remainder.
TOLERATED = 0.03

#: The kernel at infinity is computed from the data, so even its zero entries may be off by this much.
REWRITING_ERROR = 1e-14

#: Anchors are thought of for disks smaller than this, and there are at most so many.
ANCHORED_RADIUS, MOST_ANCHORS = 1e-4, 12


class Enclosures:
    """Dense frames for a small plant or a large mask; else modal ones, and anchors where those are too coarse.

    Attributes
    ----------
    work : float
        A count of the arithmetic spent. Unlike time, it is the same in every run.
    """

    def __init__(self, kernel: Kernel, signals: Array, modes: Modes | None, gap: float) -> None:
        self.kernel, self.signals, self.gap, self.work = kernel, signals, gap, 0.0
        self.leading = len(kernel.w) + len(kernel.z)
        self.anchors: list[Anchor] = []
        self.modal, self.screened = None, modes is not None and not kernel.inverted
        others = sum(kernel.S.shape) - 2 * kernel.n + len(kernel.z)
        if modes is not None and 2 * (others + len(modes.core)) < kernel.n and modes.errors[1] < 1:
            self.modal = ModalFrames(kernel, signals, modes)

    def over(self, centres: Array, radius: Array, factors: Array) -> Iterator[tuple[Array, Expansion, bool] | None]:
        """Yield as `expand` does, and None before each stack, which is a moment to look at the clock."""
        for positions, columns, frames in self._sources(centres, radius, factors):
            for part in chunks(len(positions), 4 * columns**2 + 2 * self.kernel.n):
                yield None
                chunk = positions[part]
                stack = frames(centres[chunk], radius[chunk])
                if self.kernel.inverted:
                    stack = stack.blurred(REWRITING_ERROR, factors)
                self.work += len(chunk) * (CELL_WORK + 100 * self.kernel.n)
                if self.screened:
                    clear = keeps_rank(stack, radius[chunk], len(self.kernel.w), self.leading)
                    yield chunk[clear], Expansion.empty(clear.sum(), len(factors)), True
                    self.work += len(chunk) * (CELL_WORK + len(stack.K[0]) ** 3)
                    chunk, stack = chunk[~clear], stack.take(~clear)
                self.work += len(chunk) * 16 * columns**3
                for found, expansion, whole in expand(stack, radius[chunk], self.leading):
                    yield chunk[found], expansion, whole

    def _sources(
        self, centres: Array, radius: Array, factors: Array
    ) -> Iterator[tuple[Array, int, Callable[[Array, Array], Frames]]]:
        left = np.arange(len(centres))
        if self.modal is None:
            out = self.signals[: len(factors)] * factors[:, None]
            yield left, self.kernel.S.shape[1], lambda centres, _: self.kernel.frames(centres, out)
            return
        for index in range(MOST_ANCHORS):
            if index == len(self.anchors) and not self._add_anchor(centres[left], radius[left], factors):
                break
            covered = self.anchors[index].covers(centres[left], radius[left])
            yield left[covered], 2 * len(factors), partial(self.anchors[index].frames, factors=factors)
            left = left[~covered]
        yield left, self.modal.columns, partial(self.modal.frames, factors=factors)

    def _add_anchor(self, centres: Array, radius: Array, factors: Array) -> bool:
        """Add an anchor where the modal error matters most among a sample of the disks, if it matters anywhere."""
        near = [abs(centres - anchor.centre) < anchor.radius + 3 * radius for anchor in self.anchors]
        sample = np.flatnonzero((radius < ANCHORED_RADIUS) & ~np.any([radius < self.gap * 1e-6, *near], 0))
        sample = sample[:: 1 + len(sample) // 16]
        if self.modal is None or not len(sample):
            return False
        disks = np.tile(centres[sample], 2), np.concatenate([0 * sample, radius[sample]])
        remainder = np.full(2 * len(sample), np.inf)
        for found, expansion, _ in expand(self.modal.frames(*disks, factors), disks[1], self.leading):
            remainder[found] = length(expansion.remainder[:, : self.leading])
        error, whole = remainder.reshape(2, -1)
        error = np.where(
            np.isfinite(whole) & (error > TOLERATED * whole.max(initial=self.gap, where=np.isfinite(whole))), error, 0
        )
        if error.any():
            self.anchors.append(Anchor.at(self.kernel, self.signals, centres[sample[error.argmax()]]))
        return bool(error.any())

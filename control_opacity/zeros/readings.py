"""The plant that the user means, and the other ways to read the same data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from .._typing import Array
from ..check.statuses.already_opaque import holds_for
from ..linalg.noise import Suspects, is_computed
from ..linalg.stacks import SMALLEST
from ..linalg.zeros import Equilibrated
from .as_given import EXACT_STATES, HiddenAsGiven
from .hidden import Hidden
from .to_rounding import HiddenToRounding

Answer = TypeVar("Answer")

TAKEN_FOR_NOISE = (
    "This answer holds only to rounding: errors of up to 1e-12 of a row and column were taken for the noise of a "
    "computation, and the data as given say otherwise. For their answer, pass tol=0 to is_opaque, invariant_zeros or "
    "weakly_unobservable_subspace, or choose units in which the entries that are meant are not tiny."
)

TAKEN_AS_MEANT = (
    "This answer rests on entries that may be rounding noise, and is another without them. They were taken as meant. "
    "If they stand for 0, set them to exactly 0."
)

TAKEN_AS_EXACT = (
    "This is the answer of exact arithmetic, since the entries are short numbers. A change at the level of rounding "
    "would hide more. To count that as hidden too, pass tol=1e-12."
)

UNDERFLOW = (
    "This answer holds only to rounding: the entries span more than the range of a double, and the smallest were "
    "taken for zero. Rescale the states, inputs and outputs."
)


class Readings:
    """What a system matrix hides, by the reading of its data that the user most likely means.

    With a `tol` above 0, floating point decides in norm. With 0, exact arithmetic does. A `guess` is a zero and its
    kernel vector, in the units of S. If it holds, the data were built to have it, and are read as given.

    Attributes
    ----------
    meant : Hidden
    suspects : Suspects
        The entries that may stand for 0.
    """

    def __init__(
        self,
        S: Array,
        n: int,
        tol: float | None = None,
        exact_states: int = EXACT_STATES,
        guess: tuple[complex, Array] | None = None,
    ) -> None:
        self._S = S
        self._n = n
        self._exact_states = exact_states
        self._may_be_noisy = False
        self.suspects = Suspects.of(S, n)
        self.meant: Hidden
        if tol == 0:
            self.meant = HiddenAsGiven(Equilibrated(S, n), exact_states)
        elif tol is not None:
            self.meant = Hidden(Equilibrated(np.where(self.suspects.signals, 0, S), n, tol))
        elif guess is not None and holds_for(Equilibrated(S, n), *guess):
            system = Equilibrated(S, n)
            self.meant = HiddenToRounding(system, exact_states, complex(guess[0]) / system.unit)
        else:
            self._may_be_noisy = True
            self.meant = self._without(self.suspects.noise)

    def _without(self, entries: Array) -> HiddenToRounding:
        system = Equilibrated(np.where(entries, 0, self._S), self._n, computed=is_computed(self._S))
        return HiddenToRounding(system, self._exact_states)

    def ask(self, question: Callable[[Hidden], Answer], gist: Callable[[Answer], object]) -> tuple[Answer, str]:
        """Return the answer for the plant that is meant, and a warning if another reading changes its `gist`."""
        meant = self.meant
        answer = question(meant)
        may_be_exact = self._may_be_noisy and meant.used_rounding
        if may_be_exact and isinstance(meant, HiddenToRounding) and meant.unrounded and meant.as_given.complete:
            exactly = question(meant.as_given)
            return exactly, meant.as_given.doubt if gist(exactly) == gist(answer) else TAKEN_AS_EXACT
        return answer, meant.doubt or self.disagreement(lambda other: gist(question(other)), gist(answer))

    def disagreement(self, question: Callable[[Hidden], Answer], answer: Answer) -> str:
        """Return a warning if a reading that the data do not rule out gives another answer, and else ""."""
        system = self.meant.system
        kept = (self._S != 0) & ~self.suspects.all
        if ((abs(system.S) < SMALLEST) & kept[:, system.live]).any():
            return UNDERFLOW
        for other, doubt in self.others():
            if question(other) != answer and not self._ruled_out(other):
                return doubt
        return ""

    def others(self) -> Iterator[tuple[HiddenToRounding, str]]:
        """Yield the other readings that may hide something else, each with its warning."""
        if not self._may_be_noisy:
            return
        if self.suspects.undecided.any():
            yield self._without(self.suspects.all), TAKEN_AS_MEANT
        if self.meant.system.computed and (self.suspects.noise.any() or self.meant.used_rounding):
            yield HiddenToRounding(Equilibrated(self._S, self._n), self._exact_states), TAKEN_FOR_NOISE

    def _ruled_out(self, other: HiddenToRounding) -> bool:
        """Tell whether the data show that they are not meant entry by entry, as the other reading takes them.

        They do if they hold noise, and leaving it out removes far zeros or reveals a coincidence. If it cuts a link
        instead, so that more is hidden exactly, that link may be a real one.
        """
        meant = self.meant
        if other.system.computed or not (self.suspects.noise.any() and isinstance(meant, HiddenToRounding)):
            return False
        if meant.everywhere != other.everywhere:
            return False
        if meant.as_given.dimension == other.as_given.dimension:
            return len(meant.zeros) >= len(other.zeros) or len(other.zeros) <= other.as_given.count
        return meant.as_given.dimension < other.as_given.dimension

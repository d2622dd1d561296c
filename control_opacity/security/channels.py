"""Sets of channels, and what the search over them asks of a plant.

The channels are numbered: first the inputs, then the outputs. An attacker *holds* a set of them. An attack *within*
that set leaves every other input at 0, and shows in no other output.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from .._typing import Array

Held = frozenset[int]

NONE: Held = frozenset()


class Survey(NamedTuple):
    """What is known of all attacks within a set of channels.

    Attributes
    ----------
    suspects : frozenset
        No attack uses a channel outside these.
    essential : frozenset
        Every attack uses all of these. There may be more such channels.
    """

    suspects: Held
    essential: Held = NONE


class Attacks(Protocol):
    """The attacks on one plant that count: those in a region, or the perfect ones."""

    def survey(self, held: Held) -> Survey:
        """Narrow down, cheaply, which channels the attacks within a set use."""

    def use(self, held: Held, channel: int) -> bool:
        """Tell whether an attack within a set uses this channel. A no holds only if it does for each subset."""

    def points(self, held: Held, channel: int) -> Iterator[complex]:
        """Yield values of s at which to look for such an attack, the most telling first."""

    def at_every_s(self, held: Held, channel: int) -> bool:
        """Tell whether such an attack exists at every s."""


class Part(NamedTuple):
    """The rows and columns of the system matrix that make the plant from the held inputs to the other outputs."""

    rows: list[int]
    columns: list[int]

    @classmethod
    def within(cls, held: Held, S: Array, n: int) -> Part:
        """Return the part whose kernel holds the attacks within a set."""
        inputs = S.shape[1] - n
        honest = [n + output for output in range(len(S) - n) if inputs + output not in held]
        driven = [n + channel for channel in range(inputs) if channel in held]
        return cls([*range(n), *honest], [*range(n), *driven])

    def of(self, S: Array) -> Array:
        """Return this part of a system matrix."""
        return S.take(self.rows, axis=0).take(self.columns, axis=1)

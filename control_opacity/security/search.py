"""The fewest channels of an attack that uses a given one, as an implicit hitting set problem.

A set of channels is *safe* for a channel if no attack within it uses that channel. Every attack that does must then
hold a channel outside the safe set, so the search branches on those. Large safe sets come from parity checks: the
relations among the signals by which a monitor could detect an attack. The size allowed rises one by one, so each
finished round raises a lower bound.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from random import Random

from .._typing import Array
from ..runtime.clock import checkpoint
from .channels import Attacks, Held

#: Given a set, one of its channels and the other channels in order, return the set grown to one that may be safe.
Grower = Callable[[Held, int, list[int]], Held]


class Search:
    """The bounds on the index of each channel, which hold whenever the work is interrupted.

    Parameters
    ----------
    attacks : Attacks
    grow : callable
        Proposes safe sets. It affects only the speed, and so does the next argument.
    distances : ndarray
        How many links of the plant lie between each two channels.
    lower, upper : dict
        The bounds, for each channel that is not protected. The lower ones are raised in place.
    record : callable
        Called with a channel and a set within which an attack uses it. It lowers the upper bound to that set's size.
    report : callable
        Called now and then, to show the progress.
    """

    def __init__(
        self,
        attacks: Attacks,
        grow: Grower,
        distances: Array,
        lower: dict[int, float],
        upper: dict[int, float],
        record: Callable[[int, Held], None],
        report: Callable[[], None],
    ) -> None:
        self._attacks = attacks
        self._grow = grow
        self._distances = distances.tolist()
        self.lower = lower
        self.upper = upper
        self._record = record
        self._report = report
        self._free = frozenset(lower)
        self._safe: dict[int, list[Held]] = {channel: [] for channel in lower}
        self._learnt: set[Held] = set()
        self._random = Random(0)

    @property
    def unsettled(self) -> list[int]:
        """The channels whose two bounds differ."""
        return [channel for channel in sorted(self._free) if self.lower[channel] < self.upper[channel]]

    def exclude_unusable(self) -> None:
        """Give an infinite index to the channels that no attack uses even if all free ones are held."""
        for channel in self._free - self._attacks.survey(self._free).suspects:
            self.lower[channel] = inf

    def _descend(self, channel: int, is_enough: Callable[[Held, int], bool]) -> None:
        """Look for a small attack that uses a channel, by giving up others for as long as the rest is enough."""
        held = self._free
        if not is_enough(held, channel):
            return
        for other in self._far_first(channel, held - {channel}):
            checkpoint()
            if is_enough(held - {other}, channel):
                held = held - {other}
        self._try(held, channel)
        self._report()

    def settle(self) -> None:
        """Close the bounds of all channels, the small indices first."""
        while self.unsettled:
            channel = min(self.unsettled, key=self.lower.__getitem__)
            size = int(self.lower[channel])
            # An attack uses all its channels, so none of them has an index above its size.
            allowed = frozenset(other for other in self._free if self.lower[other] <= size)
            if not self._extend(frozenset({channel}), channel, size, allowed, self._safe[channel]):
                self.lower[channel] = size + 1 if size < len(self._free) else inf
            self._report()

    def bound_above(self) -> None:
        """Give the open channels upper bounds: by the attacks at every s, which are quickly found, and then by any."""
        for channel in self.unsettled:
            if self.upper[channel] == inf:
                self._descend(channel, self._attacks.at_every_s)
        if min(self.lower.values()) < min(self.upper.values()):
            self._descend(min(self.unsettled, key=self.lower.__getitem__), self._attacks.use)

    def _extend(self, held: Held, channel: int, size: int, allowed: Held, safe: list[Held]) -> bool:
        """Look for an attack that adds allowed channels to those held, up to this size. No smaller one exists.

        `safe` lists the known safe sets that may contain `held`.
        """
        checkpoint()
        seen = len(self._safe[channel])
        safe = [known for known in safe if held <= known]
        if not safe:
            self._report()
            safe = self._enclose(held, channel, allowed)
            seen = len(self._safe[channel])
        if len(held) == size:
            return not safe and self._try(held, channel)
        ways_out = min((allowed - known for known in safe or [held]), key=len)
        for other in sorted(ways_out):
            if self._extend(held | {other}, channel, size, allowed, safe + self._safe[channel][seen:]):
                return True
            allowed = allowed - {other}
        return False

    def _enclose(self, held: Held, channel: int, allowed: Held) -> list[Held]:
        """Return large safe sets that contain a set, or none if the channel is a suspect in the set itself."""
        order = self._far_first(channel, allowed - held) + self._far_first(channel, self._free - allowed - held)
        larger = self._grow(held, channel, order)
        while True:
            seen = len(self._safe[channel])
            suspects = self._learn(larger)
            safe = [known for known in self._safe[channel][seen:] if held <= known]
            if safe or channel in self._attacks.survey(held).suspects:
                return safe
            added = [other for other in order if other in larger]
            culprits = [other for other in added if other in suspects] or added
            larger = larger - {culprits[-1]}

    def _learn(self, held: Held) -> Held:
        """Note the safe sets that a survey shows, and return its suspects."""
        suspects, essential = self._attacks.survey(held)
        self._note_safe(held, held - suspects)
        for channel in essential:
            rest = held - {channel}
            self._note_safe(rest, rest)
        return suspects

    def _note_safe(self, held: Held, channels: Held) -> None:
        if channels and held not in self._learnt:
            self._learnt.add(held)
            for channel in channels:
                self._safe[channel].append(held)

    def _try(self, held: Held, channel: int) -> bool:
        """Tell whether an attack within a set uses a channel, and if so lower the bounds of all that it may use."""
        if not self._attacks.use(held, channel):
            return False
        for other in [channel, *sorted(held - {channel})]:
            if len(held) < self.upper[other] and self._attacks.use(held, other):
                self._record(other, held)
        return True

    def _far_first(self, channel: int, others: Held) -> list[int]:
        """Sort channels by their distance from one. Ties are drawn afresh, so that the safe sets differ."""
        distances = self._distances[channel]
        return sorted(sorted(others), key=lambda other: self._random.random() - distances[other])

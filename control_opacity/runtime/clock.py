"""The one way in which a time limit is kept.

Work runs inside ``with until(clock):``, and every loop that can be long calls `checkpoint`. When the clock has
expired, that raises `OutOfTime`, and the block ends quietly. What was finished by then must already be stored outside
the block. So an interruption can lose work, but it cannot turn half of an argument into a claim.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Clock:
    """The deadline of a call, and the listener for its progress.

    Attributes
    ----------
    deadline : float
        A reading of `time.monotonic`.
    listener : callable or None
        Called with the best distance and the lower bound, as they stand.
    """

    deadline: float = np.inf
    listener: Callable[[float, float], None] | None = None

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return self.deadline - time.monotonic()

    @property
    def expired(self) -> bool:
        """Whether the deadline has passed."""
        return self.remaining <= 0

    def part(self, share: float) -> Clock:
        """Return a clock that expires when this share of the remaining time is spent."""
        return replace(self, deadline=time.monotonic() + share * max(self.remaining, 0))

    def earlier(self, seconds: float) -> Clock:
        """Return a clock that leaves so many seconds for a last step that cannot be interrupted."""
        return replace(self, deadline=self.deadline - seconds)

    def report(self, distance: float, bound: float) -> None:
        """Tell the listener how the work stands."""
        if self.listener is not None:
            self.listener(distance, bound)


class OutOfTime(BaseException):
    """The clock of the innermost `until` has expired. Like an interrupt, this passes ``except Exception``."""


_running: ContextVar[Clock | None] = ContextVar("running clock", default=None)


@contextmanager
def until(clock: Clock) -> Iterator[None]:
    """Run a block to its end, or to the first `checkpoint` after this clock has expired."""
    token = _running.set(clock)
    try:
        yield
    except OutOfTime:
        pass
    finally:
        _running.reset(token)


def checkpoint() -> None:
    """Leave the innermost `until` block if its time is up. Outside any such block, do nothing."""
    clock = _running.get()
    if clock is not None and clock.expired:
        raise OutOfTime

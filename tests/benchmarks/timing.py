"""Wall-clock times, and the yardstick that makes them comparable between machines."""

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

#: A call is repeated, up to REPEATS times, until this many seconds are spent on it.
ENOUGH = 0.3
REPEATS = 5


def timed(function, *args, **keywords):
    """The function's value and its least time in seconds, since other work on the machine only adds time."""
    times = []
    while len(times) < REPEATS and sum(times) < ENOUGH:
        start = perf_counter()
        value = function(*args, **keywords)
        times.append(perf_counter() - start)
    return value, min(times)


def unit():
    """The seconds that the eigenvalues of a random 200 x 200 matrix take."""
    return timed(np.linalg.eigvals, np.random.default_rng(0).standard_normal((200, 200)))[1]


class Run(NamedTuple):
    value: Any
    seconds: float
    units: float


def measured(function, *args, **keywords):
    """The function's value and time, also in the units just before and after it, as a machine's speed drifts."""
    before = unit()
    value, seconds = timed(function, *args, **keywords)
    return Run(value, seconds, seconds / min(before, unit()))

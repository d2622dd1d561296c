"""The progress bars of long runs: against a time limit, or over work that can be counted."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from numbers import Real
from typing import Any

import numpy as np

from .clock import Clock

#: Seconds before a bar appears. Shorter runs print nothing.
DELAY = 2.0

#: The text of a bar, given the best value and the lower bound that were reported to its clock.
Describe = Callable[[float, float], str]


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def someone_watches() -> bool:
    """Tell whether standard error goes to a terminal or a notebook."""
    return _in_notebook() or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


def _new_bar(text: str, total: float | None, layout: str, *, initial: float = 0, delay: float = 0) -> Any:
    """Open a bar that leaves no trace. tqdm is loaded only now, since most runs never show one."""
    # In a notebook without widgets, tqdm.auto would warn before it falls back to text.
    tqdm = import_module("tqdm.auto" if _in_notebook() and find_spec("ipywidgets") else "tqdm").tqdm
    return tqdm(desc=text, total=total, bar_format=layout, initial=initial, delay=delay, leave=False, miniters=0)


def _describe_gap(distance: float, bound: float) -> str:
    """Say how far apart a distance and its lower bound still are."""
    if distance < np.inf:
        gap = 1 - bound / distance if bound < distance else 0.0
        return f"{bound:.6g} <= distance <= {distance:.6g}, gap {100 * gap:.3g}%"
    if bound > 0:
        return f"no perturbation found yet, none below {bound:.6g}"
    return "no perturbation found yet"


class _Bar:
    """A listener that shows the two bounds closing, and the share of the time limit that is used."""

    def __init__(self, seconds: float, describe: Describe = _describe_gap) -> None:
        self.start = time.monotonic()
        self.seconds = seconds
        self.describe = describe
        self.bar: Any = None
        self.bound = 0.0

    def __call__(self, distance: float, bound: float) -> None:
        elapsed = time.monotonic() - self.start
        if elapsed < DELAY:
            return
        self.bound = min(max(self.bound, bound), distance)  # a search in between reports none
        state = self.describe(distance, self.bound)
        used = min(elapsed, self.seconds)
        if self.bar is None:
            self.bar = self._open(state, used)
        self.bar.set_description_str(state, refresh=False)
        self.bar.update(used - self.bar.n)

    def _open(self, state: str, used: float) -> Any:
        if 0 < self.seconds < np.inf:
            return _new_bar(state, self.seconds, "{desc} |{bar}| {n:.0f} of at most {total:g} s", initial=used)
        return _new_bar(state, None, "{desc}, {n:.0f} s", initial=used)


@contextmanager
def running_clock(time_limit: float | None, progress: bool, describe: Describe = _describe_gap) -> Iterator[Clock]:
    """Start a clock whose reports feed a progress bar, and close the bar however the work ends.

    An infinite time limit is the same as None.
    """
    seconds: Any = np.inf if time_limit is None else time_limit
    if not isinstance(seconds, Real) or isinstance(seconds, bool) or not float(seconds) >= 0:
        raise ValueError(f"time_limit must be a number of seconds, or None for no limit, not {time_limit!r}")
    listener = _Bar(float(seconds), describe)
    try:
        yield Clock(listener.start + listener.seconds, listener if progress and someone_watches() else None)
    finally:
        if listener.bar is not None:
            listener.bar.close()


@contextmanager
def counting(what: str, total: int, wanted: bool) -> Iterator[Callable[[float], Any]]:
    """Yield a function that adds to the work done. A long run shows a bar, if someone watches."""
    if not (wanted and someone_watches()):
        yield lambda done: None
        return
    with _new_bar(what, total, "{desc} {percentage:3.0f}% |{bar}| {elapsed}", delay=DELAY) as bar:
        yield bar.update

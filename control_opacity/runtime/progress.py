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


class _Bar:
    """A listener that shows the two bounds closing, and the share of the time limit that is used."""

    def __init__(self, seconds: float) -> None:
        self.start, self.seconds = time.monotonic(), seconds
        self.bar: Any = None
        self.bound = 0.0

    def __call__(self, distance: float, bound: float) -> None:
        elapsed = time.monotonic() - self.start
        if elapsed < DELAY:
            return
        self.bound = min(max(self.bound, bound), distance)  # a search in between reports none
        if distance < np.inf:
            gap = 1 - self.bound / distance if self.bound < distance else 0.0
            state = f"{self.bound:.6g} <= distance <= {distance:.6g}, gap {100 * gap:.3g}%"
        else:
            state = "no perturbation found yet" + f", none below {self.bound:.6g}" * (self.bound > 0)
        if self.bar is None:
            self.bar = self._open(state)
        self.bar.set_description_str(state, refresh=False)
        self.bar.update(min(elapsed, self.seconds) - self.bar.n)

    def _open(self, state: str) -> Any:
        limited = 0 < self.seconds < np.inf
        layout = "{desc} |{bar}| {n:.0f} of at most {total:g} s" if limited else "{desc}, {n:.0f} s"
        elapsed = min(time.monotonic() - self.start, self.seconds)
        total = self.seconds if limited else None
        return _new_bar(state, total, layout, initial=elapsed)


@contextmanager
def running_clock(time_limit: float | None, progress: bool) -> Iterator[Clock]:
    """Start a clock whose reports feed a progress bar, and close the bar however the work ends."""
    seconds: Any = np.inf if time_limit is None else time_limit
    if not isinstance(seconds, Real) or isinstance(seconds, bool) or not float(seconds) >= 0:
        raise ValueError(f"time_limit must be a number of seconds, or None for no limit, not {time_limit!r}")
    listener = _Bar(float(seconds))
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

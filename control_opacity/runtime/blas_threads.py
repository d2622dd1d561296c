"""One BLAS thread while a small plant is worked on, and the caller's setting afterwards."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import control as ct

#: Below this many states, a second thread loses more on the many small products than it gains on the large ones.
LARGE_PLANT = 700

#: A BLAS library and a number of threads for it.
Setting = tuple[Any, int]

_lock = threading.Lock()
_running = 0

#: Settings of the whole process, which the last of the running calls puts back.
_owed: list[Setting] = []


@contextmanager
def blas_threads(sys: ct.StateSpace) -> Iterator[None]:
    """Hold BLAS at one thread unless the plant is large. Calls may overlap, and end in any order.

    A limit that another thread holds through threadpoolctl stays in force, since that library ignores this thread then.
    """
    global _running
    if not isinstance(sys, ct.StateSpace) or sys.nstates >= LARGE_PLANT:  # the caller refuses what is no plant
        yield
        return
    with _lock:
        found = [(library, library.num_threads) for library in _blas().lib_controllers if library.num_threads != 1]
        _apply([(library, 1) for library, _ in found])
        changed = [(library, count) for library, count in found if library.num_threads == 1]
        _owed.extend(setting for setting in changed if _is_shared(setting[0]))
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            _apply([setting for setting in changed if not _is_shared(setting[0])])
            if not _running:
                _apply(_owed)
                _owed.clear()


@cache
def _blas() -> Any:
    """Find the libraries once: that takes milliseconds, and importing python-control has loaded them all."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _is_shared(library: Any) -> bool:
    """Tell whether a library has one setting for all threads. Any other is put back by the thread that changed it."""
    return getattr(library, "threading_layer", None) == "pthreads"


def _apply(settings: list[Setting]) -> None:
    for library, count in settings:
        library.set_num_threads(count)
    if settings:
        # threadpoolctl 3.8 ignores all other threads until the one that made a change has left such a block.
        with _blas().limit(limits=None):
            pass

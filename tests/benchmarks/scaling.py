"""How time and memory grow with the number of states."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from machine import linux_fact
from models import planted_plant
from rst import figure, simple_table
from timing import timed

import control_opacity as co

#: The norm of the change that is known to make each plant opaque.
STEP = 1e-3

BLOCK_SIZES = (10, 30, 100, 300, 1000)
WHOLE_SIZES = (10, 30, 100, 300)


def _peak_memory():
    """The peak resident memory in MB. Linux only: getrusage would count the peak of the parent process too."""
    peak = linux_fact("self/status", "VmHWM")
    return figure(int(peak.split()[0]) * 1024 / 1e6) if peak else "unknown"


def _row(n, whole):
    warnings.simplefilter("ignore", co.OpacityWarning)
    free = n if whole else 3
    sys, mask = planted_plant(n, free, STEP), ("A", slice(free), slice(free))
    yardstick = timed(np.linalg.eigvals, sys.A)[1]
    before = _peak_memory()
    result, seconds = timed(sys.opacity_distance, mask, certify=not whole, progress=False)
    return (
        "All of A" if whole else "3 x 3 block",
        f"{n:,}",
        figure(1000 * seconds),
        figure(seconds / yardstick),
        before,
        _peak_memory(),
        figure(result.distance / STEP),
        "not asked" if whole else "yes" if result.certified else "no",
    )


def table(quick):
    jobs = [(n, False) for n in BLOCK_SIZES] + [(n, True) for n in WHOLE_SIZES]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        rows = [fresh.submit(_row, *job).result() for job in (jobs[:1] if quick else jobs)]
    header = ("Mask", "n", "Time, ms", "Time / eigvals(A)", "MB before", "MB at peak", "Distance / step", "Certified")
    return simple_table("Growth with the number of states", header, rows)

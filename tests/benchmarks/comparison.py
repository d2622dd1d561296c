"""The default method against the paper's two algorithms and against plain SciPy."""

from functools import partial
from statistics import median

import numpy as np
from baseline import multistart
from cases import others, rectangles, small_cases
from rst import figure, share, simple_table
from timing import timed

#: A distance within this share of the least that any method found has reached the best value.
EQUAL = 1e-4

#: Seconds for one call of a method of the package. It then returns its best so far.
TIME_LIMIT = 3

#: To keep the run short, the methods meet on every second case with at most this many states.
MOST_STATES = 6


def _distance(sys, mask, method="auto", certify=False):
    return sys.opacity_distance(mask, method=method, certify=certify, time_limit=TIME_LIMIT, progress=False).distance


METHODS = {
    "Default, with proof": partial(_distance, certify=True),
    "Default, no proof": _distance,
    '``"ray-sweep"``': partial(_distance, method="ray-sweep"),
    '``"rank-relaxation"``': partial(_distance, method="rank-relaxation"),
    "SciPy multistart": multistart,
}


def _rows(name, cases, methods):
    runs = np.array([[timed(method, *case) for case in cases] for method in methods.values()])
    distances, times = runs[..., 0], runs[..., 1]
    reached = np.isfinite(distances) & (distances <= (1 + EQUAL) * distances.min(axis=0))
    return [
        (
            name,
            method,
            figure(1000 * median(seconds)),
            figure(1000 * max(seconds)),
            share(hits),
            share(np.isfinite(found)),
        )
        for method, seconds, hits, found in zip(methods, times, reached, distances)
    ]


def table(quick):
    import cvxpy  # noqa: F401  (the package loads it on first use, which is no part of a method's time)

    def cases(family):
        small = [case for case in small_cases(family, quick) if case.sys.nstates <= MOST_STATES][::2]
        # Where the infimum is only approached, there is no best value to reach.
        return [case for case in small if case.sys.opacity_distance(case.mask, certify=False).status != "unattained"]

    for_any_mask = {name: method for name, method in METHODS.items() if "ray-sweep" not in name}
    rows = _rows("Rectangles", cases(rectangles), METHODS) + _rows("Other", cases(others), for_any_mask)
    header = ("Masks", "Method", "Median, ms", "Worst, ms", "Best value", "Any answer")
    return simple_table("The methods on the same problems", header, rows)

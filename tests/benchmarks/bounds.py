"""How often the bound meets the distance on structured plants, and how it rises with the time allowed."""

from statistics import median

from models import STRUCTURED
from rst import figure, share, simple_table
from timing import measured

#: The seconds allowed for one call. It is repeated with a shorter limit only if it took longer than that.
TIME_LIMITS = (0.5, 2, 6)

SMALL, LARGER = (10, 30), (100,)

MASKS = {
    "3 x 3 block": lambda n: ("A", slice(n - 3, n), slice(n - 3, n)),
    '``"C"``': lambda n: "C",
    '``"AC"``': lambda n: "AC",
    "Default": lambda n: None,
    '``"nonzero"``': lambda n: "nonzero",
}


def _runs(sys, mask):
    """A run for each time limit."""
    runs = []
    for limit in reversed(TIME_LIMITS):
        if runs and runs[0].seconds < limit:
            runs.insert(0, runs[0])
        else:
            runs.insert(0, measured(sys.opacity_distance, mask, region="bandwidth", time_limit=limit, progress=False))
    return runs


def _ratio(result):
    return 1.0 if result.lower_bound == result.distance else result.lower_bound / result.distance


def _rows(states, name, cases):
    """A row for each of the two tables."""
    by_limit = list(zip(*(_runs(*case) for case in cases)))
    last = by_limit[-1]
    outcome = (
        share([run.value.status == "solved" for run in last]),
        share([run.value.certified for run in last]),
        share([_ratio(run.value) >= 0.5 for run in last]),
        share([run.seconds >= TIME_LIMITS[-1] for run in last]),
        figure(median(run.units for run in last)),
    )
    ratios = ([_ratio(run.value) for run in runs] for runs in by_limit)
    return (states, name, *outcome), (states, name, *(f"{median(each):.2f} ({min(each):.2f})" for each in ratios))


def table(quick):
    rows = []
    for sizes in [SMALL[:1]] if quick else [SMALL, LARGER]:
        plants = [family(n) for family in STRUCTURED[: 1 if quick else None] for n in sizes]
        for name, mask in MASKS.items():
            rows.append(_rows(", ".join(map(str, sizes)), name, [(sys, mask(sys.nstates)) for sys in plants]))
    outcomes, rises = zip(*rows)
    header = ("States", "Mask", "Solved", "Certified", "Within a factor 2", "Timed out", "Median, units")
    limits = ("States", "Mask", *(f"{limit} s" for limit in TIME_LIMITS))
    return (
        simple_table(f"Structured plants, with {TIME_LIMITS[-1]} s for each call", header, outcomes)
        + "\n\n"
        + simple_table("Bound / distance by time limit: the median, and the least in brackets", limits, rises)
    )

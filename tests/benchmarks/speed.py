"""How long the default method takes on small plants."""

from statistics import median

from cases import others, rectangles, small_cases
from rst import figure, share, simple_table
from timing import timed, unit

import control_opacity as co

from plants import CORNERS, THREE, paper_plant

#: Seconds for one call. A proof that is cut short counts as not certified.
TIME_LIMIT = 10


def table(quick):
    units = []

    def measured(case, certify):
        """A result, its time, and that time in the units just before and after it, as a machine's speed drifts."""
        before = unit()
        result, seconds = timed(co.opacity_distance, *case, certify=certify, time_limit=TIME_LIMIT, progress=False)
        units.append(min(before, unit()))
        return result, seconds, seconds / units[-1]

    def row(name, cases, certify):
        results, times, ratios = zip(*(measured(case, certify) for case in cases))
        return (
            name,
            *(figure(1000 * summary(times)) for summary in (median, max)),
            *(figure(summary(ratios)) for summary in (median, max)),
            share([result.certified for result in results]) if certify else "not asked",
            share([seconds >= TIME_LIMIT for seconds in times]),
        )

    rows = [
        row(f"Paper, {name} entries, {'with' if certify else 'no'} proof", [(paper_plant(), mask)], certify)
        for name, mask in (("four", CORNERS), ("three", THREE))
        for certify in (False, True)
    ]
    rows.append(row("Rectangles", small_cases(rectangles, quick), True))
    rows.append(row("Other masks", small_cases(others, quick), True))
    caption = f"The default method on small plants. The median unit is {figure(1000 * median(units))} ms."
    header = ("Problem", "Median, ms", "Worst, ms", "Median, units", "Worst, units", "Certified", "Timed out")
    return simple_table(caption, header, rows)

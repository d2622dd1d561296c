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
    seconds_per_unit = unit()

    def row(name, cases, certify):
        options = {"certify": certify, "time_limit": TIME_LIMIT, "progress": False}
        results, times = zip(*(timed(co.opacity_distance, *case, **options) for case in cases))
        spread = median(times), max(times)
        return (
            name,
            *(figure(1000 * seconds) for seconds in spread),
            *(figure(seconds / seconds_per_unit) for seconds in spread),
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
    caption = f"The default method on small plants. One unit is {figure(1000 * seconds_per_unit)} ms."
    header = ("Problem", "Median, ms", "Worst, ms", "Median, units", "Worst, units", "Certified", "Timed out")
    return simple_table(caption, header, rows)

"""How long single questions take: the paper's example, other costs, parameters, a secret and the eavesdropper."""

from functools import partial
from statistics import median

import numpy as np
from models import STRUCTURED, chain_model, random_plant
from rst import figure, share, simple_table
from timing import measured

import control_opacity as co

from plants import THREE, paper_plant

#: Seconds for one call with a proof, and for one without.
TIME_LIMIT, SEARCH_LIMIT = 5, 30

#: The gap that the proofs on ten states must close.
RTOL = 0.01

SEEDS = range(5)


def _call(sys, mask, time_limit=TIME_LIMIT, **keywords):
    return partial(sys.opacity_distance, mask, time_limit=time_limit, progress=False, **keywords)


def _chain(count, seed):
    """The middle mass is pushed and its neighbours are measured, so retuning the two halves can hide a vibration."""
    middle = count // 2
    return chain_model(count, seed, 0.5, middle, [middle - 1, middle + 1])


def _springs(seed, norm):
    model, springs, _ = _chain(5, seed)
    return _call(model(), co.Parameters(model, springs, affine=True), norm=norm, rtol=RTOL)


def _five_entries(sys):
    """Five random entries among those of A and C that are not zero, by their largest relative change."""
    places = [(name, *place) for name in "AC" for place in np.argwhere(getattr(sys, name)).tolist()]
    chosen = [places[index] for index in np.random.default_rng(0).permutation(len(places))[:5]]
    return _call(sys, chosen, weights="relative", norm="max", rtol=RTOL)


def _springs_and_masses(seed):
    model, springs, masses = _chain(15, seed)
    nominal = dict(list(springs.items())[:15]) | masses
    return _call(model(), co.Parameters(model, nominal), SEARCH_LIMIT, norm="max")


def _eavesdropper():
    sys = random_plant(50, 2, 3, seed=0)
    sys.A *= 0.9 / abs(sys.poles()).max()
    return partial(sys.eavesdropper_response, np.arange(10_000), 0.01)


def _problems(quick):
    """Each row's name, its calls, and whether they prove a bound."""
    ten, dense = [family(10) for family in STRUCTURED], [random_plant(10, 1, 2, seed) for seed in SEEDS]
    return [
        ("The paper's example, no proof", [_call(paper_plant(), THREE, certify=False)], False),
        ("The paper's example", [_call(paper_plant(), THREE)], True),
        ("5 entries, relative, largest change", [_five_entries(sys) for sys in ten + dense], True),
        ("6 affine parameters, largest change", [_springs(seed, "max") for seed in SEEDS], True),
        ("6 affine parameters, sum of squares", [_springs(seed, "fro") for seed in SEEDS], True),
        (
            '``"AC"``, Frobenius norm',
            [_call(sys, "AC", region="bandwidth", norm="fro", rtol=RTOL) for sys in ten],
            True,
        ),
        ('``"AC"``, with a secret', [_call(sys, "AC", region="bandwidth", secret=2, rtol=RTOL) for sys in ten], True),
        ("30 nonlinear parameters, 30 states", [_springs_and_masses(seed) for seed in SEEDS[:3]], False),
        ("Eavesdropper, 50 states, 10,000 samples", [_eavesdropper()], None),
    ][: 4 if quick else None]


def table(quick):
    rows, units = [], []
    for name, calls, proved in _problems(quick):
        runs = [measured(call) for call in calls[: 1 if quick else None]]
        results, seconds, ratios = zip(*runs)
        units += [run.seconds / run.units for run in runs]
        times = figure(1000 * median(seconds)), figure(median(ratios)), figure(max(ratios))
        solved = "" if proved is None else share([result.status == "solved" for result in results])
        rows.append((name, *times, solved, share([result.certified for result in results]) if proved else ""))
    header = ("Problem", "Median, ms", "Median, units", "Worst, units", "Solved", "Certified")
    return simple_table(f"Single questions. The median unit is {figure(1000 * median(units))} ms.", header, rows)

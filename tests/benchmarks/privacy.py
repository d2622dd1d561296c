"""How long the questions of lasting privacy take."""

from functools import partial
from statistics import median

import control as ct
import numpy as np
from models import random_plant
from rst import figure, share, simple_table
from timing import measured

import control_opacity as co

SEEDS = range(5)
LISTENER = {"noise": 0.01, "step": 0.25}

#: Six rooms in a ring, with one wall across it. A wall with one room leads outside.
WALLS = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [0, 5], [0, 2], [0], [3], [5]]


def _ring(capacities, sensors, **conductances):
    incidence = np.zeros((len(WALLS), 6))
    for row, rooms in zip(incidence, WALLS):
        row[rooms] = [1, -1][: len(rooms)]
    A = -incidence.T * list(conductances.values()) @ incidence
    return ct.ss(A / capacities[:, None], np.diag(1 / capacities)[:, [1, 3]], np.eye(6)[sensors], 0)


def _building(seed, sensors):
    rng = np.random.default_rng(seed)
    nominal = {f"wall{index}": value for index, value in enumerate(rng.uniform(0.5, 2, len(WALLS)))}
    return partial(_ring, rng.uniform(0.5, 2, 6), sensors), nominal


def _walls(seed, norm):
    model, nominal = _building(seed, [0, 4])
    mask = co.Parameters(model, nominal, bounds={name: (value / 5, 3 * value) for name, value in nominal.items()})
    sys = model(**nominal)
    hide = {"x[3]": sys.exposure(**LISTENER)["x[3]"] + 0.2}
    return partial(sys.privacy_distance, mask, hide=hide, norm=norm, progress=False, **LISTENER)


def _entries(norm):
    """All of A and C in a row of 20 rooms, of which two are heated and four are measured."""
    each = np.eye(20)
    sys = ct.ss(np.eye(20, k=1) + np.eye(20, k=-1) - 2.1 * each, each[:, [4, 11]], each[[1, 7, 13, 18]], 0)
    demands = {"hide": {"x[11]": 0.8}, "max_error": {"x[4]": 0.2}}
    return partial(sys.privacy_distance, "AC", norm=norm, progress=False, **demands, **LISTENER)


def _publishing(seed, by):
    model, nominal = _building(seed, [0, 2, 4, 5])
    return partial(model(**nominal).design_outputs, hide={"x[3]": 0.6}, keep="x[1]", by=by, progress=False, **LISTENER)


def _exposure(n):
    sys = random_plant(n, 4, 6, seed=0)
    sys.A *= 0.9 / abs(sys.poles()).max()
    return partial(sys.exposure, 0.01)


def _questions(quick):
    return [
        ("Exposure, 200 states", [_exposure(200)]),
        ("10 parameters, 6 states, sum of squares", [_walls(seed, "fro") for seed in SEEDS]),
        ("Outputs, 4 of 6 states, selection", [_publishing(seed, "select") for seed in SEEDS]),
        ("Outputs, 4 of 6 states, mixing", [_publishing(seed, "mix") for seed in SEEDS]),
        ("10 parameters, 6 states, largest change", [_walls(seed, "max") for seed in SEEDS]),
        ("480 entries, 20 states, Frobenius norm", [_entries("fro")]),
        ("480 entries, 20 states, spectral norm", [_entries(2)]),
        ("480 entries, 20 states, largest change", [_entries("max")]),
    ][: 3 if quick else None]


def table(quick):
    rows = []
    for name, calls in _questions(quick):
        results, seconds, units = zip(*(measured(call) for call in calls[: 1 if quick else None]))
        solved = ""
        if isinstance(results[0], co.PrivacyResult):
            solved = share([result.status == "solved" for result in results])
        rows.append((name, figure(1000 * median(seconds)), figure(median(units)), figure(max(units)), solved))
    return simple_table("Lasting privacy", ("Question", "Median, ms", "Median, units", "Worst, units", "Solved"), rows)

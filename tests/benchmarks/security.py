"""How long the security index of every channel takes."""

import control as ct
import numpy as np
from attack_oracle import chain_of_masses, in_other_units, kron_reduced_grid
from rst import figure, simple_table
from timing import measured

import control_opacity as co

TIME_LIMIT = 10

QUESTIONS = {"any s": {}, "unstable": {"region": "unstable"}, "perfect": {"perfect": True}}


def _dense(draw):
    """No channel is near another in such a plant, so all sets of up to seven channels must be cleared."""
    return ct.ss(draw((10, 10)), draw((10, 7)), draw((8, 10)), 0)


def _plants(quick):
    """Each row's name, its plant, and the channels that are protected."""
    rng = np.random.default_rng(0)
    chain = chain_of_masses(20)
    ends = [f"y[{mass}]" for mass in (0, 1, 18, 19)]
    return [
        ("Chain, 40 states, 40 channels", chain, ends),
        ("The same as computed data", in_other_units(chain, 0), ends),
        ("Kron-reduced grid, 10 states, 15 channels", kron_reduced_grid(5), []),
        ("Dense integers, 10 states, 15 channels", _dense(lambda shape: rng.integers(-9, 10, shape)), []),
        ("Dense doubles, 10 states, 15 channels", _dense(rng.standard_normal), []),
    ][: 1 if quick else None]


def table(quick):
    rows = []
    for name, sys, protected in _plants(quick):
        for counted, options in QUESTIONS.items():
            run = measured(
                co.security_index, sys, protected=protected, time_limit=TIME_LIMIT, progress=False, **options
            )
            result = run.value
            settled = sum(result.lower_by_channel[label] == index for label, index in result.by_channel.items())
            index = f"{result.index:g}" if result.lower_bound == result.index else "open"
            times = figure(1000 * run.seconds), figure(run.units)
            rows.append((name, counted, index, f"{settled} of {len(result.by_channel)}", *times))
    header = ("Plant", "Attacks", "Index", "Channels settled", "Time, ms", "Time, units")
    return simple_table(f"The security index of every channel, with a limit of {TIME_LIMIT} s", header, rows)

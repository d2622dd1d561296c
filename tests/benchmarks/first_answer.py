"""How soon a large plant with a secret gets its first verified answer, and in how much memory."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter
from unittest import mock

import numpy as np
from machine import linux_fact
from models import mass_spring_chain, thermal_network
from rst import figure, simple_table
from timing import unit

import control_opacity as co
from control_opacity.search import finish

STATES = 300
QUICK_STATES = 70

MODELS = {"Thermal network": thermal_network, "Masses and springs": lambda n: mass_spring_chain(n // 2)}


def _row(name, n):
    warnings.simplefilter("ignore", co.OpacityWarning)
    sys = MODELS[name](n)
    unmeasured = np.flatnonzero(~sys.C.any(0))
    secret = int(unmeasured[len(unmeasured) // 3])
    answers = []

    def recorded(*arguments, verify=finish.verify):
        verdict = verify(*arguments)
        if verdict.status == "solved":
            answers.append((perf_counter(), verdict.distance))
        return verdict

    yardstick = unit()
    start = perf_counter()
    with mock.patch.object(finish, "verify", recorded):
        result = sys.opacity_distance("A", secret=secret, certify=False, progress=False)
    end = perf_counter()
    yardstick = min(yardstick, unit())
    first_time, first_distance = answers[0]
    peak = linux_fact("self/status", "VmHWM")
    return (
        name,
        str(n),
        figure((first_time - start) / yardstick),
        figure(first_distance / result.distance),
        figure((end - start) / yardstick),
        figure(int(peak.split()[0]) * 1024 / 1e6) if peak else "unknown",
    )


def table(quick):
    n = QUICK_STATES if quick else STATES
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        rows = [fresh.submit(_row, name, n).result() for name in MODELS]
    header = ("Model", "n", "First answer, units", "First / final distance", "Whole search, units", "MB at peak")
    return simple_table('The first verified answer for a secret, with the mask "A"', header, rows)

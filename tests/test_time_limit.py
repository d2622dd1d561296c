"""What holds whenever the time runs out. The clocks here count work, so no test depends on the machine's speed."""

import sys as interpreter
from itertools import pairwise

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.runtime import progress

from plants import CORNERS, OPTIMUM, THREE, paper_plant
from problems import counted_time, solve, solve_within


@pytest.mark.parametrize("mask", [CORNERS, THREE])
def test_the_bound_is_true_at_any_moment_and_never_falls(mask):
    with counted_time() as now:
        final = paper_plant().opacity_distance(mask, time_limit=None)
        whole = now()
    results = [solve_within(share * whole, paper_plant(), mask) for share in (0, 0.1, 0.5, 0.7, 0.85)] + [final]
    for result in results:
        assert result.lower_bound <= OPTIMUM <= result.distance * (1 + 1e-9)
        assert result.system is None or result.system.is_opaque()
    assert all(later.lower_bound >= earlier.lower_bound for earlier, later in pairwise(results))
    assert (results[0].lower_bound, final.certified) == (0, True)


def test_the_bounds_that_the_progress_bar_gets_close_in(monkeypatch):
    reports = []
    monkeypatch.setattr(progress, "someone_watches", lambda: True)
    monkeypatch.setattr(progress._Bar, "__call__", lambda bar, *state: reports.append(state))
    result = paper_plant().opacity_distance(THREE)
    distances, bounds = np.transpose(reports)
    assert (distances[1:] <= distances[:-1] * (1 + 1e-9)).all()
    assert distances[-1] == pytest.approx(OPTIMUM, rel=1e-8)
    assert (np.diff(bounds[bounds > 0]) >= 0).all()
    assert 0 < bounds.max() <= result.lower_bound


def test_a_gap_of_the_test_ends_the_proof_by_itself_and_blames_no_clock():
    result = paper_plant().opacity_distance("A", norm="max", time_limit=None)
    assert (result.status, result.certified) == ("solved", False)
    assert result.lower_bound > result.distance / 2
    assert "gap is that of the test and not of the clock" in result.message


def test_a_gap_of_the_clock_says_so_and_closes_with_more_time():
    with counted_time(), pytest.warns(co.OpacityWarning, match="time limit was reached.*larger time_limit"):
        early = paper_plant().opacity_distance(THREE, time_limit=60)
    assert (early.status, early.certified) == ("solved", False)
    assert "The time ran out while the bound could still rise" in early.message
    assert paper_plant().opacity_distance(THREE, time_limit=None).certified


def test_a_limit_that_is_not_reached_changes_nothing():
    limited, free = solve_within(10**5, paper_plant(), CORNERS), solve(paper_plant(), CORNERS, time_limit=None)
    assert (limited.distance, limited.lower_bound, limited.message) == (free.distance, free.lower_bound, free.message)


class Calls:
    """A clock on which each function call takes a second."""

    count = 0

    def __call__(self, *_):
        self.count += 1

    def monotonic(self):
        return float(self.count)


@pytest.mark.parametrize(
    "call",
    [
        lambda sys, limit: sys.opacity_distance("nonzero", norm="max", time_limit=limit),
        lambda sys, limit: sys.select_entries(4, "A", time_limit=limit),
    ],
)
@pytest.mark.parametrize("limit", [2e4, 3e5])
def test_the_work_stops_soon_after_the_limit(monkeypatch, call, limit):
    rng, clock, before = np.random.default_rng(0), Calls(), interpreter.getprofile()
    sys = ct.ss(*(rng.normal(size=shape) for shape in ((12, 12), (12, 1), (3, 12), (3, 1))))
    monkeypatch.setattr("control_opacity.runtime.clock.time", clock)
    monkeypatch.setattr(progress, "time", clock)
    interpreter.setprofile(clock)
    try:
        with pytest.warns(co.OpacityWarning) as caught:
            call(sys, limit)
    finally:
        interpreter.setprofile(before)
    assert any("time limit" in str(item.message) for item in caught)
    assert clock.count < limit + 5e4  # without a limit, either call takes many millions

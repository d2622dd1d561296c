"""What holds whenever the time runs out. The clocks here count work, so no test depends on the machine's speed."""

import inspect
import sys as interpreter
import traceback
import warnings
from functools import partial
from itertools import pairwise

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.runtime import progress

from plants import CORNERS, OPTIMUM, THREE, cascade, paper_plant
from problems import counted_time, solve, solve_within, time_from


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


def readings_by_place(call):
    """Return the numbers of the first and the last reading of the clock under each chain of calls."""
    places = []

    def monotonic():
        places.append(tuple((frame.f_code, line) for frame, line in traceback.walk_stack(inspect.currentframe())))
        return float(len(places))

    with time_from(monotonic):
        call(time_limit=10**9)
    first = {place: places.index(place) for place in places}
    last = {place: number for number, place in enumerate(places)}
    return sorted({*first.values(), *last.values()})


def cut_at_each_place(call):
    """Yield what a call returns, and whether it warns of the time, as its clock expires at each place in turn."""
    for ending in [*readings_by_place(call)[1:], np.inf]:  # the very first reading sets the deadline
        with counted_time(ending), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", co.OpacityWarning)
            answer = call(time_limit=10**9)
        yield answer, any("time limit" in str(item.message) for item in caught)


def assert_true_of_the_distance(result, distance):
    assert result.status in ("solved", "not_found")
    assert result.lower_bound <= distance * (1 + 1e-12) <= result.distance * (1 + 1e-9)
    assert (result.status == "solved") == (result.system is not None)


#: The sensor of `cascade` reads [1, 0], and the mode at -2 is [3, -1]. So that is how far C is from hiding it.
BLIND = 3 / np.sqrt(10)


def test_a_distance_is_true_wherever_the_time_runs_out():
    statuses = set()
    for result, warned in cut_at_each_place(partial(cascade().opacity_distance, "C", region=["real", co.Disk(3)])):
        assert_true_of_the_distance(result, BLIND)
        assert result.certified or warned
        statuses.add((result.status, result.certified))
    assert statuses >= {("solved", False), ("solved", True)}


def test_a_map_is_true_wherever_the_time_runs_out():
    call = partial(cascade().distance_map, "AC", region=-2, real=(-3, 0), imag=(0, 1), points=2)
    whole = call()
    for chart, warned in cut_at_each_place(call):
        assert_true_of_the_distance(chart.result, whole.result.distance)
        known = ~np.isnan(chart.values)
        assert (chart.values[known] == whole.values[known]).all()
        assert not chart.exact[~known].any()
        assert (known.all() and chart.result.certified) or warned


def test_a_selection_is_true_wherever_the_time_runs_out():
    for selection, warned in cut_at_each_place(partial(cascade().select_entries, 1, "C", region=-2)):
        assert_true_of_the_distance(selection.all_free, BLIND)
        assert_true_of_the_distance(selection.results[1], 1)
        assert selection.lower_bounds[1] <= 1 + 1e-12
        assert not selection.exhaustive[1] or selection.distances[1] == pytest.approx(1)
        assert selection.certified.all() or warned


def test_a_selection_never_calls_an_opaque_plant_infeasible_for_lack_of_time():
    for selection, _ in cut_at_each_place(partial(paper_plant()[0, 0].select_entries, 1, "C")):
        assert not selection.lower_bounds.any()
        assert "infeasible" not in [result.status for result in selection.results]


def test_an_infinite_limit_is_no_limit():
    assert cascade().opacity_distance("C", time_limit=np.inf).certified
    assert cascade().select_entries(1, "C", region=-2, time_limit=np.inf).certified.all()
    assert not np.isnan(cascade().distance_map("C", points=2, time_limit=np.inf).values).any()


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

"""The queue by itself, on intervals and a function whose slope is at most 1."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from control_opacity.proof import branch
from control_opacity.proof.branch import Queue


class Intervals(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    bound: np.ndarray
    guess: np.ndarray


def wells(x):
    """Its least value is 1, at 0.3, and it has nearly that at 0.8."""
    return np.minimum(1 + abs(x - 0.3), 1.001 + abs(x - 0.8))


def halves(intervals):
    middle = (intervals.low + intervals.high) / 2
    low, high = np.append(intervals.low, middle), np.append(middle, intervals.high)
    value = wells((low + high) / 2)
    return Intervals(low, high, np.maximum(value - (high - low) / 2, np.tile(intervals.bound, 2)), value)


def queue_of(bounds, guesses=None):
    low = np.arange(len(bounds), dtype=float)
    return Queue(Intervals(low, low + 1, np.array(bounds, float), np.array(guesses or bounds, float)))


def test_the_bound_is_valid_at_every_step_and_rises_to_the_level():
    queue, bounds = queue_of([0]), []
    while len(queue.open.bound):
        queue.refine(2, halves)
        queue.close(1 - 1e-9)
        bounds.append(queue.bound)
    assert all(earlier <= later for earlier, later in pairwise(bounds))
    assert 1 - 1e-9 <= bounds[-1] <= 1 + 1e-15
    assert len(bounds) < 40


def test_the_regions_still_cover_the_domain_when_the_level_is_out_of_reach():
    queue = queue_of([0])
    for _ in range(30):
        queue.refine(3, halves)
        queue.close(2)
    order = queue.open.low.argsort()
    assert np.array_equal(np.append(queue.open.low[order], 1), np.append(0, queue.open.high[order]))
    assert queue.bound <= 1 + 1e-15


def test_the_lowest_bounds_go_first_and_guesses_break_ties():
    queue = queue_of([3, 1, 1, 2], [0, 9, 5, 0])
    assert queue.lowest(3).tolist() == [2, 1, 3]
    queue.refine(1, halves)
    assert sorted(queue.open.low.tolist()) == [0, 1, 2, 2.5, 3]


def test_closed_regions_keep_their_least_bound_when_the_level_falls():
    queue = queue_of([5, 2, 3])
    queue.close(3)
    assert (queue.open.bound.tolist(), queue.bound) == ([2], 2)
    queue.open.bound[:] = 9
    assert queue.bound == 3
    queue.close(1)
    assert (len(queue.open.bound), queue.bound) == (0, 3)


def test_an_empty_domain_has_an_infinite_bound():
    queue = queue_of([])
    queue.close(1)
    assert queue.bound == np.inf


def test_it_is_full_when_its_open_regions_exceed_the_memory(monkeypatch):
    monkeypatch.setattr(branch, "MEMORY", 100)
    queue = queue_of([0, 0, 0, 1])
    assert queue.full
    queue.close(1)
    assert not queue.full

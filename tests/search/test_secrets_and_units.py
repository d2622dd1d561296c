"""Secrets in large and in wide plants, odd units, and the budget of the search."""

import tracemalloc

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl

import control_opacity as co
from control_opacity.problem.question import pose
from control_opacity.problem.scaled import Scaled
from control_opacity.runtime.clock import checkpoint
from control_opacity.search import stages
from control_opacity.search.auto import Search
from control_opacity.search.ritz.restriction import BlockMask
from control_opacity.search.sparse import without_surplus_outputs
from control_opacity.search.units import curtis_reid
from control_opacity.zeros.unchanged import Unchanged

from plants import CORNERS, OPTIMUM, paper_plant, stacked
from problems import solve, solve_within, with_matrix


def lags(n):
    """Lags with the rates 1, 2, 3, ..., of which a sensor reads the first."""
    return ct.ss(-np.diag(np.arange(1.0, n + 1)), np.zeros((n, 1)), np.eye(1, n), 0)


@pytest.mark.parametrize("n", [6, 70])
def test_a_secret_between_two_modes_costs_the_spread_of_their_rates(n):
    sys = lags(n)
    sys = ct.ss(sys.A, sys.B, np.vstack([sys.C, np.eye(n)[1] - np.eye(n)[2]]), 0)  # this ties two states together
    result = solve(sys, "A", secret=1, share=0.6, certify=False)
    assert result.distance == pytest.approx(0.5, rel=1e-6)
    assert result.zero == pytest.approx(-2.5, abs=1e-3)


def test_a_share_that_binds_is_met_exactly_in_a_large_plant():
    n = 70
    sys = lags(n)
    secret = np.eye(n)[[1]] + np.eye(n)[[2]]
    result = solve(sys, "A", secret=secret, share=np.cos(np.pi / 12), certify=False)
    # The state lies 15 degrees from the secret, and so 30 from a mode. The change is the spread of its two rates.
    assert result.distance == pytest.approx(np.sin(np.pi / 6) * np.cos(np.pi / 6), rel=1e-6)
    x = result.state_direction / np.linalg.norm(result.state_direction)
    assert abs(secret[0] @ x) / np.sqrt(2) == pytest.approx(np.cos(np.pi / 12), rel=1e-6)


@pytest.mark.parametrize("mask", ["A", "ABC"])
def test_an_answer_in_a_subspace_is_one_of_the_plant_with_the_same_norm(mask):
    rng = np.random.default_rng(0)
    n = 70
    sys = ct.ss(rng.normal(size=(n, n)), rng.normal(size=(n, 1)), rng.normal(size=(2, n)), 0)
    problem = Scaled.of(pose(sys, mask, secret=3, share=0.1).problem).problem
    restriction = BlockMask.of(problem).restricted(np.linalg.qr(rng.normal(size=(n, 8)))[0])
    [found, *_] = stages.search(restriction.part, np.array([0.1 + 0j]))
    lifted = restriction.lifted(found)
    pencil = (
        problem.S - problem.structure.delta(lifted.theta) - lifted.s * np.eye(n + 2, n + 1) * (np.arange(n + 1) < n)
    )
    assert sl.svdvals(pencil)[-1] < 1e-5
    assert problem.cost(lifted.theta) == pytest.approx(found.cost, rel=1e-12)


def meter(share=0.25, drain=0.125):
    """One meter reads three loads through a filter."""
    A = np.diag([-1.0, -3, -5, -drain])
    A[3, :3] = -share
    return ct.ss(A, np.eye(4, 3), [[1 - share] * 3 + [-drain]], 0)


def test_a_wide_plant_hides_a_secret_at_its_own_zero():
    # The hidden states are at best the plane of C, which holds the share of x1 if |C| sqrt(1 - share^2) >= C1.
    ratio = np.sqrt(1 / (1 - 0.95**2) - 3)
    change = (0.75 * ratio - 0.125) / (0.125 + 0.25 * ratio)
    bounds = {"share": (0, 0.95), "drain": (0.01, 1)}
    mask = co.Parameters(meter, {"share": 0.25, "drain": 0.125}, bounds=bounds, affine=True)
    result = solve(meter(), mask, secret=1, share=0.95, norm="max", certify=False)
    assert result.distance == pytest.approx(change, rel=1e-6)


def test_a_wide_plant_turns_its_sensor_away_from_a_secret():
    C = meter().C[0]
    turn = np.arcsin(C[1] / np.linalg.norm(C)) - np.arccos(0.95)
    result = solve(meter(), "C", secret=1, share=0.95, certify=False)
    assert result.distance == pytest.approx(np.linalg.norm(C) * np.sin(turn), rel=1e-6)


def test_the_weights_of_unconnected_entries_may_carry_any_units():
    rng = np.random.default_rng(0)
    mask = [("A", 0, 1), ("A", 1, 0), ("A", 2, 2)]
    columns = 2.0 ** rng.integers(-60, 60, 4)
    units = np.outer(np.append(1 / columns[:3], 2.0 ** rng.integers(-60, 60, 2)), columns)
    other = with_matrix(paper_plant(), units * stacked(paper_plant()))
    want = solve(paper_plant(), mask, certify=False).distance
    assert solve(other, mask, weights=units, certify=False).distance == pytest.approx(want, rel=1e-7)


def test_the_second_scaling_is_the_same_in_any_units():
    rng = np.random.default_rng(0)
    S = np.block([[np.diag([-1.0, -2, -3]), np.array([[1.0], [0], [0]])], [rng.normal(size=(2, 3)), np.zeros((2, 1))]])
    states = 2.0 ** np.array([0, -90, 70])
    other = S * np.append(states, 1) / np.append(states, [1, 1])[:, None]
    rows, columns, _ = curtis_reid(other, 3)
    assert abs(rows[:, None] * other * columns)[3:, :3].max(0).min() > 0.01


def test_switching_off_sensors_takes_no_more_memory_than_a_few_plants():
    rng = np.random.default_rng(0)
    sys = ct.ss(rng.normal(size=(200, 200)), rng.normal(size=(200, 1)), rng.normal(size=(2, 200)), 0)
    scaled = Scaled.of(pose(sys).problem)
    tracemalloc.start()
    without_surplus_outputs(scaled, 0)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20 * scaled.problem.S.nbytes


def test_an_endless_analysis_leaves_time_for_an_answer(monkeypatch):
    def endless(_):
        while True:
            checkpoint()

    monkeypatch.setattr(Unchanged, "verdict", endless)
    result = solve_within(1000, paper_plant(), CORNERS)
    assert result.distance == pytest.approx(OPTIMUM, rel=1e-8)
    assert result.lower_bound == 0


def test_seeds_that_come_again_cost_nothing(monkeypatch):
    calls = []
    monkeypatch.setattr(stages.MaskSearch, "explore", lambda _, points, theta: calls.append(points))
    search = Search(Scaled.of(pose(paper_plant(), CORNERS).problem))
    for s in (0.5, 0.5, 0.25j):
        search.explore(np.array([s], complex))
    assert len(calls) == 2


@pytest.mark.parametrize("norm", [2, "max"])
def test_a_cut_link_is_exactly_zero_and_no_other_parameter_moves(norm):
    def plant(link=0.3, first=1.1, second=2.3):
        return ct.ss([[-first, link], [0, -second]], [[0], [0]], [[1, 0]], 0)

    nominal = {"link": 0.3, "first": 1.1, "second": 2.3}
    result = solve(plant(), co.Parameters(plant, nominal, scale=dict.fromkeys(nominal, 0.7)), norm=norm)
    assert result.values == nominal | {"link": 0}

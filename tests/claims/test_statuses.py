"""Plants as people build them, on which a numerical guess gives a false status. Every distance is known by hand."""

import control as ct
import numpy as np
import pytest

import control_opacity as co

from plants import paper_plant, stacked
from problems import solve, solve_within, with_matrix


def companion(poles, numerators, D=0):
    """The controller form of several transfer functions with one input, from their numerators' coefficients."""
    n = len(poles)
    A = np.vstack([-np.poly(poles)[1:], np.eye(n - 1, n)])
    return ct.ss(A, np.eye(n, 1), [np.pad(top, (n - len(top), 0)) for top in numerators], D)


def assert_solved(result, distance):
    assert result.status == "solved"
    assert result.distance == pytest.approx(distance, rel=1e-8)
    assert result.lower_bound <= distance * (1 + 1e-12)


@pytest.mark.parametrize("link", [1, 0.25])
def test_three_lags_in_a_row_are_hidden_only_by_cutting_a_link(link):
    # With the first output at rest the first two states are, so the third must not reach the second.
    sys = ct.ss([[-1, 2, 0], [0, -4, link], [0, 0, -5]], [[0], [0], [1]], np.eye(2, 3), 0)
    result = sys.opacity_distance([("A", 1, 2), ("C", 1, 2)])
    assert_solved(result, link)
    assert result.system.A[1, 2] == 0


def test_a_dead_input_is_no_way_to_a_limit_while_d_is_fixed():
    assert_solved(ct.ss(-2, 0, 3, 0).opacity_distance("ABC"), 3)


def test_twin_actuators_are_no_way_to_a_limit_while_every_state_is_measured():
    sys = ct.ss([[0, 1], [-6, -5]], [[0, 0], [4, 4]], np.diag([2, 3]), 0)
    assert_solved(solve(sys, "nonzero"), 2)


@pytest.mark.parametrize("region", [None, co.Disk(100, -1)])
def test_one_entry_of_d_brings_back_the_zero_that_the_other_outputs_share(region):
    numerators = np.poly([-6, -6]), np.poly([-6, -6, -3]), np.poly([-6])
    sys = companion([-1, -64, -256, -512], numerators, [[0], [0], [0.5]])
    result = sys.opacity_distance(("D", 2, 0), region=region)
    assert_solved(result, 0.5)
    assert result.zero == pytest.approx(-6, rel=1e-6)


def test_a_far_triple_zero_of_the_fixed_rows_is_not_dropped():
    far = [-800] * 3
    sys = companion([0, 0, 0, 0, -3], [np.poly(far), np.poly([*far, -10]), np.poly(far)], [[0], [0], [0.25]])
    assert_solved(sys.opacity_distance(("D", 2, 0)), 0.25)


def test_a_tiny_gain_at_a_given_point_is_not_taken_for_none():
    sys = ct.ss(np.eye(4, k=1) - np.diag([4, 20, 5, 2e6]), np.eye(4)[:, 3:], np.eye(4)[:3], 0)
    gains = np.array([1 / 400, 1 / 100, 1 / 5]) / 2e6
    assert_solved(sys.opacity_distance("D", region=0), np.linalg.norm(gains))


def leads(pole):
    """Five filters ``(s + 2) / (s + pole)`` in series. The first entry of A moves one zero, one for one."""
    return ct.series(*(ct.ss(-pole, 1, 2 - pole, 1) for _ in range(5)))


def test_five_lead_filters_in_series_have_no_unstable_zero():
    np.testing.assert_allclose(leads(100).invariant_zeros(), [-2] * 5, rtol=1e-12)
    result = solve_within(100, leads(100), ("A", 0, 0), "unstable")
    assert result.status == "solved"
    assert result.lower_bound <= 2


def test_the_distance_of_five_lead_filters_is_that_of_one_zero_from_the_axis():
    # Rounding is magnified by the fifth power of the pole over the zero, so these filters are milder.
    assert_solved(solve_within(100, leads(20), ("A", 0, 0), "unstable"), 2)


def test_numerators_that_nearly_share_a_far_root_hide_nothing():
    sys = companion([-1, -3, -8, -12], [np.poly([-900] * 3), np.polyadd(np.poly([-900] * 2), [3])])
    assert not sys.is_opaque()
    assert_solved(sys.opacity_distance(("C", 1, 3)), 3)


@pytest.mark.parametrize("form", ["sections", "companion"])
def test_the_zeros_of_a_filter_of_order_16_over_seven_decades(form):
    poles = -np.logspace(-2, 5, 16)
    zeros = 1.5 * poles[:-1]
    if form == "sections":
        sys = ct.series(*(ct.ss(p, 1, p - z, 1) for p, z in zip(poles, zeros)), ct.ss(poles[-1], 1, 1, 0))
    else:
        sys = companion(poles, [np.poly(zeros)])
    np.testing.assert_allclose(sys.invariant_zeros(), np.sort(zeros), rtol=1e-9)
    assert sys.weakly_unobservable_subspace().shape == (16, 15)


@pytest.mark.parametrize("n", [33, 48])
def test_a_long_chain_of_integrators_neither_raises_nor_overflows(n):
    # With the zero at s the signals are the powers of s, and the output row must lose its part along them.
    sys = ct.ss(np.eye(n, k=1), np.eye(n)[:, -1:], np.eye(1, n), 0)
    free = solve(sys, "CD", certify=False)
    assert (free.status, free.distance) == ("unattained", 0)
    assert_solved(solve_within(100, sys, "CD", [co.Disk(1), "real"]), 1 / np.sqrt(n + 1))


def test_a_diagonal_mask_joins_the_nearest_poles_of_a_badly_scaled_discrete_plant():
    sys = ct.ss(np.diag([0.1, 0.5, 0.52, 0.9]), np.zeros((4, 1)), [[1e5, 1e-4, 1e3, 1e-2]], 0, True)
    assert_solved(solve(sys, {"A": np.eye(4)}, certify=False), 0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_distance_of_a_diagonal_mask_is_blind_to_units(seed):
    sys, rng = paper_plant(), np.random.default_rng(seed)
    states, outputs, inputs = (10 ** rng.uniform(-4, 4, size) for size in (3, 2, 1))
    other = with_matrix(sys, np.r_[1 / states, outputs][:, None] * stacked(sys) * np.r_[states, inputs])
    plain, scaled = (solve(plant, {"A": np.eye(3)}, certify=False) for plant in (sys, other))
    assert_solved(scaled, plain.distance)


def test_a_strip_is_unbounded_but_lets_no_real_zero_run_to_infinity():
    # The zero is -1 - 1 / D, so the edge at 0.5 takes the least D.
    sys = ct.ss(-1, 1, 1, 0)
    assert_solved(solve(sys, "D", co.Growth(at_least=-0.5, at_most=0.5), certify=False), 2 / 3)
    assert solve(sys, "D", co.Growth(at_least=-0.5)).distance == 0

"""Plants on which a search or a proof is easily misled, and the limits of a call."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl

import control_opacity as co

from plants import CORNERS, A, B, C, paper_plant, stacked
from problems import solve, with_matrix, with_zero


def chain(n, pole=0.0):
    """A Jordan block without inputs, whose first state is measured with a gain of one half."""
    return ct.ss(pole * np.eye(n) + np.eye(n, k=1), np.zeros((n, 1)), 0.5 * np.eye(1, n), 0)


@pytest.mark.parametrize("n", [2, 4, 9, 14])
def test_a_multiple_zero_of_the_fixed_rows_is_reached(n):
    spread = 1e-11 ** (1 / n)  # a change of A at the verifier's tolerance moves the pole so far
    result = chain(n, 0.3).opacity_distance("C")
    assert 0.5 * np.sqrt(1 - spread**2) * (1 - 1e-9) <= result.distance <= 0.5 * (1 + 1e-9)
    assert 0.4 < result.lower_bound <= result.distance


def test_a_small_disk_about_a_multiple_zero_is_feasible():
    assert solve(chain(3, 0.3), "C", co.Disk(1e-9, 0.3)).distance == pytest.approx(0.5)


def test_signals_that_fade_down_a_chain_do_not_make_it_infeasible():
    sys = ct.ss(np.eye(16, k=-1), np.eye(16, 1), 0.5 * np.eye(1, 16, 15), 0)
    result = solve(sys, ("C", 0, 14), 10)
    assert result.status != "infeasible"
    assert result.lower_bound <= 0.05 * (1 + 1e-9)


@pytest.mark.parametrize(
    ("sys", "mask", "region", "status", "distance"),
    [
        (paper_plant(), ("A", 0, 1), None, "infeasible", np.inf),
        (ct.ss(A, B, np.eye(3), 0), "A", None, "infeasible", np.inf),
        (ct.ss(A, B, np.eye(3), 0), "AC", None, "solved", 1),
        (ct.ss(A, B, C, 0), "ABCD", None, "unattained", 0),
        (ct.ss(-1, 1, 1, 2), "A", "unstable", "solved", 1.5),
        (ct.ss(-1, 1, 1, 2), "A", co.Disk(1, 3), "solved", 3.5),
    ],
)
def test_each_outcome_is_proved(sys, mask, region, status, distance):
    result = solve(sys, mask, region)
    assert (result.status, result.certified) == (status, True)
    assert result.distance == pytest.approx(distance, rel=1e-8)


def test_a_start_that_is_off_the_constraints_does_not_decide_the_race():
    quick, proved = (solve(paper_plant(), CORNERS, "real", certify=certify) for certify in (False, True))
    assert proved.certified
    assert quick.distance == pytest.approx(proved.distance, rel=1e-8)


def test_a_minimum_where_two_singular_values_cross():
    pendulums = sl.block_diag(*([[0, 1], [-9.81 / length, -0.3]] for length in (1.0, 1.2)))
    result = solve(ct.ss(pendulums, np.zeros((4, 1)), np.zeros((1, 4)), 0), "A", "unstable")
    assert result.certified
    assert result.distance == pytest.approx(0.121565, rel=1e-5)
    assert result.system.poles().real.max() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("n", "inputs", "defective"), [(100, 2, False), (40, 1, True)])
def test_a_large_plant_with_a_small_block(n, inputs, defective):
    rng = np.random.default_rng(n)
    S = rng.normal(size=(n + inputs + 1, n + inputs)) / np.sqrt(n)
    if defective:
        S[:n, :n] = np.kron(np.diag(np.linspace(-1, 1, n // 4)), np.eye(4)) + np.kron(np.eye(n // 4), np.eye(4, k=1))
    sys = ct.ss(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:])
    S, X = stacked(sys if defective else with_zero(rng, sys, 0.3 + 0.6j)), rng.normal(size=(3, 3))
    S[:3, :3] += 1e-3 * X / np.linalg.norm(X, 2) * (not defective)
    result = solve(with_matrix(sys, S), ("A", slice(3), slice(3)))
    assert result.certified
    assert result.system.is_opaque()
    assert defective or result.distance <= 1e-3


#: Two fast modes drive two slow ones, so that equilibration weighs the entries of a mask over twelve decades.
STIFF = ct.ss(
    [[0, 0.4, 0, 0], [0, 0, 0.3, 0], [0, -5e5, -4e5, 3e5], [0, 0, 0, -1e6]], [[0], [0], [0], [1e6]], np.eye(4)[::2], 0
)


@pytest.mark.parametrize(("mask", "region"), [("C", co.Disk(2)), (None, co.Disk(2)), ("C", -0.5 + 1j)])
def test_a_stiff_plant_is_certified(mask, region):
    result = solve(STIFF, mask, region)
    assert (result.status, result.certified) == ("solved", True)
    assert result.zero.imag in (0, 1)


def test_a_stiff_plant_loses_no_equation_far_out():
    result = solve(STIFF)
    assert (result.status, result.distance) == ("unattained", 0)


@pytest.mark.parametrize("weight", [1e-12, 1e-30])
@pytest.mark.parametrize("region", [None, 0.5])
def test_a_tiny_weight_is_not_taken_for_none(weight, region):
    sys = ct.ss([[0.0, 1], [0, 0]], [[0], [1]], np.eye(2), 0)
    for E, G in ((np.diag([1, weight]), np.eye(2)), (np.eye(2), np.diag([1, weight]))):
        result = solve(sys, co.Structured(np.pad(E, ((2, 0), (0, 0))), np.pad(G, ((0, 0), (0, 1)))), region)
        assert result.status != "infeasible"
        assert result.lower_bound <= 1 / weight * (1 + 1e-9)  # which cancels C


def test_integrators_are_searched_at_the_scale_of_the_plant():
    result = solve(ct.ss([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 0), "C", "stable")
    assert result.certified
    assert result.distance == pytest.approx(1)


def test_a_start_is_not_lured_away_by_a_weak_input():
    rng = np.random.default_rng(0)
    sys = ct.ss(rng.normal(size=(8, 8)), 1e-3 * rng.normal(size=(8, 2)), np.eye(8), 0)
    result = solve(sys, region=co.Disk(2))
    assert (result.status, result.certified) == ("solved", True)
    assert result.distance == pytest.approx(1)


@pytest.mark.parametrize("mask", ["A", "C"])
def test_a_norm_that_fades_below_rounding_far_out_is_unattained(mask):
    lags = ct.ss(np.eye(9, k=-1) - np.diag(np.arange(1, 10)), np.eye(9, 1), np.eye(1, 9, 8), 0)
    result = solve(lags, mask)
    assert (result.status, result.distance) == ("unattained", 0)

"""Masks that are no rectangles, the Frobenius norm, and the published radii."""

import control as ct
import numpy as np
import pytest
from scipy.optimize import least_squares

import control_opacity as co

from plants import A, B, C, paper_plant, stacked
from problems import random_plant, solve, with_matrix, with_zero


def brute_force(sys, mask, norm, rng):
    """The least norm among the solutions that a root finder reaches from many random points."""
    S, n, count = stacked(sys), sys.nstates, mask.sum()

    def change(point):
        delta = np.zeros(S.shape)
        delta[mask] = point[:count]
        return delta

    def minors(point):  # those of a pencil with one spare row vanish together where its rank drops
        pencil = S - change(point) - complex(*point[count:]) * np.diag(np.arange(len(S)) < n)[:, :-1]
        values = np.linalg.det([np.delete(pencil, row, 0) for row in range(len(S))])
        return np.r_[values.real, values.imag]

    starts = rng.normal(size=(40, count + 2)) * 10 ** rng.uniform(-1, 0.3, (40, 1))
    roots = [least_squares(minors, start, method="lm", max_nfev=150, xtol=1e-14) for start in starts]
    return min(np.linalg.norm(change(root.x), norm) for root in roots if abs(root.fun).max() < 1e-11)


@pytest.mark.parametrize(("seed", "count", "norm"), [(s, 2 + s % 2, "fro" if s % 3 == 2 else 2) for s in range(3)])
def test_few_entries_do_at_least_as_well_as_brute_force(seed, count, norm):
    rng = np.random.default_rng(seed)
    sys = with_matrix(paper_plant(), rng.normal(size=(5, 4)))
    mask = np.zeros((5, 4), bool)
    mask[rng.permutation(5)[:count], rng.permutation(4)[:count]] = True
    result = solve(sys, mask, norm=norm)
    assert result.system.is_opaque()
    assert not result.delta[~mask].any()
    assert result.lower_bound <= result.distance <= brute_force(sys, mask, norm, rng) * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_the_distance_lies_between_those_of_two_rectangles(seed):
    rng = np.random.default_rng(seed)
    sys = random_plant(rng, "plain", most_states=4)
    inner = np.zeros(stacked(sys).shape, bool)
    inner[-3:, :2] = True
    mask = inner | (rng.random(inner.shape) < 0.2)
    below, result, above = (solve(sys, free) for free in (np.outer(mask.any(1), mask.any(0)), mask, inner))
    assert (1 - 1e-3) * below.lower_bound <= result.lower_bound <= result.distance <= above.distance * (1 + 1e-8)


@pytest.mark.parametrize("seed", [1, 4])
def test_the_default_call_on_a_strictly_proper_plant_is_certified(seed):
    result = solve(random_plant(np.random.default_rng(seed), "proper"))
    assert result.certified
    assert not result.delta[result.system.nstates :, result.system.nstates :].any()


def test_an_input_that_merely_dies_is_no_answer():
    result = solve(ct.ss(A, 0.1 * B, np.eye(3), 0))
    assert (result.status, result.certified) == ("solved", True)
    assert result.distance == pytest.approx(1, rel=1e-8)


def test_entries_that_need_not_move_do_not():
    sys = ct.ss(np.diag([-1.0, -2, -3]), np.zeros((3, 1)), [[0.1, 1, 1]], 0)
    result = solve(sys, [("C", 0, slice(None)), ("A", 2, 2), ("A", 1, 1)])
    assert np.argwhere(result.delta).tolist() == [[3, 0]]
    assert result.distance == pytest.approx(0.1, rel=1e-12)


def test_tied_entries_move_together():
    rng = np.random.default_rng(0)
    matrices, weights = rng.normal(size=(2, 5, 4)), [0.02, -0.01]
    step = np.tensordot(weights, matrices, 1)
    sys = with_matrix(paper_plant(), stacked(with_zero(rng, paper_plant(), 0.3 + 0.8j)) + step)
    result = solve(sys, co.Affine(matrices), certify=False)
    assert result.parameters == pytest.approx(weights, rel=1e-7)
    assert result.zero == pytest.approx(0.3 + 0.8j)


def test_thousands_of_scattered_entries():
    rng, n = np.random.default_rng(0), 70
    sys = ct.ss(rng.normal(size=(n, n)) / n**0.5, rng.normal(size=(n, 1)), rng.normal(size=(2, n)), [[1], [2]])
    mask = np.pad(rng.random((n, n)) < 0.6, ((0, 2), (0, 1)))
    result, rectangle = (solve(sys, free, certify=False) for free in (mask, "A"))
    assert result.system.is_opaque()
    assert rectangle.distance * (1 - 1e-8) <= result.distance <= 2 * rectangle.distance


@pytest.mark.parametrize(("norm", "radius"), [(2, 0.0492185845), ("fro", 0.0573373)])
def test_the_real_controllability_radius_of_hu_and_davison(norm, radius):
    sys = ct.ss([[1, 1, 1], [0.1, 3, 5], [0, -1, -1]], [[1], [0.1], [0]], np.zeros((1, 3)), 0)
    result = solve(sys, "AB", dual=True, norm=norm)
    assert result.lower_bound <= result.distance == pytest.approx(radius, rel=2e-6)


@pytest.mark.parametrize("seed", range(2))
def test_the_stability_radius_of_a_symmetric_matrix_is_its_least_damping(seed):
    M = np.random.default_rng(seed).normal(size=(4, 4))
    result = solve(ct.ss(-M @ M.T, np.zeros((4, 1)), np.zeros((1, 4)), 0), "A", "unstable")
    assert result.certified
    assert result.distance == pytest.approx(np.linalg.eigvalsh(M @ M.T)[0], rel=1e-8)


def test_the_frobenius_distance_is_never_below_the_spectral_one():
    sys = ct.ss(A, B, C, 0, True)
    spectral, frobenius = (solve(sys, norm=norm) for norm in (2, "fro"))
    assert spectral.lower_bound * (1 - 1e-3) <= frobenius.lower_bound <= frobenius.distance
    assert spectral.distance <= frobenius.distance <= np.linalg.norm(spectral.delta) * (1 + 1e-8)

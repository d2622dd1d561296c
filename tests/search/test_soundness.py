"""The lower bound against answers that were found without it, on seeded random problems of every kind."""

from itertools import pairwise

import numpy as np
import pytest

import control_opacity as co
from control_opacity.problem.question import pose

from plants import stacked
from problems import OTHER_MASKS, RECTANGLES, random_problem, solve, solve_within, with_matrix, with_zero

#: The accuracy of a distance.
SLACK = 1 + 1e-7

FIXED_MASKS = [kind for kind in RECTANGLES + OTHER_MASKS if kind != "nonzero"]


# The last seeds have equations that depend on one another, and a thin set of feasible zeros.
@pytest.mark.parametrize("seed", [*range(11), 2179, 2485, 2182])
def test_a_planted_perturbation_is_matched_and_never_below_the_bound(seed):
    _, sys, mask, region = random_problem(seed, FIXED_MASKS)
    rng, problem = np.random.default_rng(seed), pose(sys, mask, region=region).problem
    zero = complex(problem.region.nearest(rng.normal() + 1j * rng.normal() * rng.integers(2)))
    theta = rng.normal(size=problem.structure.size) * 10 ** rng.uniform(-4, -1)
    planted = with_matrix(sys, stacked(with_zero(rng, sys, zero)) + problem.structure.delta(theta))
    result = solve_within(600, planted, mask, region)
    assert result.lower_bound <= result.distance <= problem.cost(theta) * SLACK


@pytest.mark.parametrize("seed", range(200, 203))
def test_no_sampled_point_falls_below_the_bound(seed):
    _, sys, mask, _ = random_problem(seed, ["block", "A", "AC", "AB", "structured"])
    region = "stable" if sys.ninputs == sys.noutputs else None
    result, allowed = solve(sys, mask, region), pose(sys, mask, region=region).problem.region
    reach = 2 * abs(sys.poles()).max() + 1
    chart = sys.distance_map(mask, real=(-reach, reach), imag=(0, reach), points=41, certify=False)
    values = chart.values[allowed.contains(chart.real + 1j * chart.imag[:, None])]
    assert result.certified
    assert not (values * SLACK < result.lower_bound).any()


@pytest.mark.parametrize("seed", range(300, 304))
def test_more_freedom_never_costs_more(seed):
    _, sys, mask, _ = random_problem(seed, ["block"])
    wider = np.outer(mask.any(1), mask.any(0) | (np.arange(mask.shape[1]) < sys.nstates))
    chain = [(mask, [co.Disk(2), "stable"]), (mask, "stable"), (wider, "stable"), (wider, None)]
    distances = [solve(sys, *question, certify=False).distance for question in chain]
    assert all(later <= earlier * SLACK for earlier, later in pairwise(distances))


@pytest.mark.parametrize("seed", range(400, 404))
def test_scaling_scales_the_distance_and_permuting_states_leaves_it(seed):
    _, sys, mask, _ = random_problem(seed, ["block", "row"])
    mask[sys.nstates :] = mask.any(0)
    rng, S, n = np.random.default_rng(seed), stacked(sys), sys.nstates
    order, factor = rng.permutation(n), 10 ** rng.uniform(-75, 75)
    shuffle = np.ix_(*(np.r_[order, n:size] for size in S.shape))
    plain = solve(sys, mask, "real")
    other = solve(with_matrix(sys, factor * S[shuffle]), mask[shuffle], "real")
    assert (other.status, other.certified) == (plain.status, plain.certified)
    assert other.distance == pytest.approx(factor * plain.distance, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", [*range(500, 512), 2216])
def test_a_rectangle_is_certified(seed):
    _, sys, mask, region = random_problem(seed, RECTANGLES)
    result = solve(sys, mask, region)
    assert result.certified or (result.status == "not_found" and result.lower_bound > 1e3)
    assert result.system is None or result.system.is_opaque()

"""Negative controls for the Cholesky rule, with certificates that no prover has chosen."""

from dataclasses import replace

import numpy as np
import pytest
from check.controls import all_measured, unit_scalings, without_inputs
from check.known import JUST_ABOVE, Bench, Known

import control_opacity as co
from control_opacity.check.enclosures.choice import Dense, Enclosures
from control_opacity.check.ledger import excluded
from control_opacity.check.rules import cholesky

CORNERS = [0.0]
DISKS = np.geomspace(1e-6, 100, 17)
each_test = pytest.mark.parametrize("alphas", [CORNERS, DISKS], ids=["corners", "disk"])


def passes(bench, cells, share, alphas, slack=0.0, allowance=1e-12):
    """Tell on which cells the rule passes for one of these alphas, with all scalings 1."""
    count = len(cells.half)
    scalings = unit_scalings(bench.relaxation, count)
    slacks = np.full((count, len(bench.relaxation.K)), slack)
    levels = np.full(count, bench.known.level(share))
    passed = np.zeros(count, bool)
    for alpha in alphas:
        certificate = cholesky.Certificate(scalings, slacks, np.full(count, alpha), np.full(count, allowance))
        passed |= excluded(bench.enclosures, cells, levels, Dense(), certificate)
    return passed


@each_test
@pytest.mark.parametrize(("zero", "norm"), [(-1, 2), (-0.5, 2), (-0.5, "fro"), (-1 + 1j, 2), (-0.5 + 1.5j, 2)])
def test_no_cell_that_holds_the_zero_is_excluded(zero, norm, alphas):
    bench = all_measured(4, zero, norm=norm).bench()
    assert not passes(bench, bench.around([1e-6, 1e-3, 0.1, 1]), JUST_ABOVE, alphas).any()
    assert passes(bench, bench.around([1e-4]), 0.98, alphas).all()


@each_test
def test_the_edge_of_a_half_plane_is_kept_and_what_lies_beyond_is_not(alphas):
    bench = all_measured(4, 0, region="unstable").bench()
    assert not passes(bench, bench.around([1e-6, 1e-3, 0.1]), JUST_ABOVE, alphas).any()
    assert passes(bench, bench.cells([-0.09], 0.1), 0.9, alphas).all()


@each_test
def test_a_row_of_the_mask_that_acts_in_two_equations_counts_twice(alphas):
    mask = co.Structured(np.vstack([np.eye(2)] * 2), np.eye(2))
    bench = Known(without_inputs(-np.eye(2), np.eye(2)), mask, -2, [1, 0]).bench()
    cells = bench.cells([-2], 1e-3)
    assert not passes(bench, cells, JUST_ABOVE, alphas).any()
    assert passes(bench, cells, 0.9, alphas).all()


@each_test
def test_a_state_that_two_columns_of_the_mask_read_counts_twice(alphas):
    mask = co.Structured(np.eye(4), [[1, 0], [1, 0]])
    bench = Known(without_inputs(-np.eye(2), np.eye(2)), mask, -2, [1, 0]).bench()
    assert not passes(bench, bench.cells([-2], 1e-3), JUST_ABOVE, alphas).any()


@each_test
def test_data_with_an_error_are_refused(alphas):
    bench = all_measured(4, -0.5).bench()
    blurred = replace(bench.relaxation, error=abs(bench.relaxation.K))
    bench = Bench(bench.known, Enclosures(blurred, bench.enclosures.region))
    assert not passes(bench, bench.around([1e-4]), 0.5, alphas).any()


@each_test
def test_a_negative_slack_or_allowance_gains_nothing(alphas):
    bench = all_measured(4, -0.5).bench()
    cells = bench.around([1e-6])
    for size in (1e-6, 1e-3, 0.1):
        assert not passes(bench, cells, JUST_ABOVE, alphas, slack=-size).any()
        assert not passes(bench, cells, JUST_ABOVE, alphas, allowance=-size).any()


@each_test
def test_the_outside_of_a_square_is_not_taken_for_the_square(alphas):
    bench = all_measured(4, -0.5).bench()
    assert passes(bench, bench.cells([0], 1e-3), JUST_ABOVE, alphas).all()
    assert not passes(bench, bench.beyond(1e-3), JUST_ABOVE, alphas).any()


#: Masks for which the equations do not part as the rule needs. In each, a change of C hides the direction (1, 1).
ENTANGLED = {
    "two w in one equation": co.Structured([[0, 0], [0, 0], [1, 1], [0, 0]], [[1, 0]]),
    "one z reads two states": co.Structured([[0], [0], [1], [0]], [[1, 1]]),
}


@pytest.mark.parametrize("mask", ENTANGLED.values(), ids=ENTANGLED)
def test_a_mask_whose_equations_do_not_part_is_refused(mask):
    sys = without_inputs([[-2, 1], [1, -2]], [[1, 1], [1, -1]])
    bench = Known(sys, mask, -1, [1, 1]).bench()
    assert not passes(bench, bench.around([1e-6]), JUST_ABOVE, DISKS, slack=1e-9).any()


def test_a_singular_pencil_is_not_excluded_by_the_luck_of_rounding():
    """Integer plants that have the zero 0 as they are, so that the form is singular at the level 0."""
    rng = np.random.default_rng(0)
    for _ in range(10):
        S = rng.integers(-9, 10, (6, 4))
        S[:, -1] = S[:, :-1].sum(1)
        sys = without_inputs(S[:4], S[4:])
        bench = Known(sys, "AC", 0, theta=np.ones(24)).bench()
        for allowance in (0, 1e-200, 1e-12):
            assert not passes(bench, bench.cells([0], 0), 0, [1e-3, 1, 10], allowance=allowance).any()

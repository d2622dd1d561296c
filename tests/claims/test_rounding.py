"""One warning says "rounding" where a claim holds only so and the data say otherwise, and nowhere else."""

import control as ct
import numpy as np
import pytest

import control_opacity as co

from plants import paper_plant
from problems import with_zero

#: The second sensor sees the second state by a hair, and else that state would be hidden.
FAINT = ct.ss([[-1, 1], [1, -2]], [[1], [0]], [[1, 0], [1, 1e-17]], 0)

#: Whole numbers, so nothing was rounded. The zeros of the two outputs differ by 2e-16.
K = 2**26
NEAR_TWINS = ct.ss(-1, 1, [[K + 1], [K]], [[K], [K - 1]])

CALLS = [
    co.is_opaque,
    co.invariant_zeros,
    co.weakly_unobservable_subspace,
    co.recoverable_states,
    lambda sys: sys.opacity_distance("C"),
]


@pytest.mark.parametrize("sys", [FAINT, NEAR_TWINS])
@pytest.mark.parametrize("call", CALLS)
def test_one_warning_points_at_the_caller(sys, call):
    with pytest.warns(co.OpacityWarning, match="rounding") as caught:
        call(sys)
    assert [item.filename for item in caught] == [__file__]


def test_the_advice_of_the_warning_ends_it():
    assert FAINT.is_opaque(tol=1e-12)
    exact = ct.ss(FAINT.A, FAINT.B, FAINT.C.round(), 0)
    assert exact.invariant_zeros() == pytest.approx([-2])
    assert exact.opacity_distance("C").status == "already_opaque"


def test_a_zero_that_only_rounding_brings_into_the_region_is_reported_with_its_true_place():
    leads = ct.series(*(ct.ss(-4000, 1, -3998, 1) for _ in range(5)))
    np.testing.assert_allclose(leads.invariant_zeros(), [-2] * 5, rtol=1e-12)
    with pytest.warns(co.OpacityWarning, match="only to rounding.* at -2") as caught:
        leads.opacity_distance(("A", 0, 0), region="unstable")
    assert len(caught) == 1


@pytest.mark.parametrize("zero", [0.3, -7, 0.1 + 2j])
def test_a_plant_that_was_built_to_have_a_zero_is_simply_opaque(zero):
    sys = with_zero(np.random.default_rng(0), paper_plant(), zero)
    assert sys.is_opaque()
    result = sys.opacity_distance()
    assert (result.status, result.zero) == ("already_opaque", pytest.approx(zero))


def test_a_small_entry_that_other_units_make_large_is_no_rounding():
    sys = ct.ss(np.diag([-1, -2]), np.zeros((2, 1)), [[1, 1e-12]], 0)
    assert not sys.is_opaque()
    assert sys.opacity_distance("C").distance == pytest.approx(1e-12, rel=1e-9, abs=0)

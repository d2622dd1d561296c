"""Plants that tempt the proof into a false claim, each beside the answer that refutes it."""

import control as ct
import numpy as np
import pytest

import control_opacity as co

from problems import solve, solve_within


def test_a_bound_that_takes_two_inputs_for_one_says_so():
    """As given the inputs are independent, and clearing the small entry of C hides a state."""
    sys = ct.ss([[-1, 0], [0, -2]], [[1, 1], [1, 1 + 2.0**-48]], [[1, 0], [0, 0.125], [0, 0]], 0)
    with pytest.warns(co.OpacityWarning, match="rounding"):
        sys.opacity_distance("C", region=co.Disk(1, 5))


@pytest.mark.parametrize("unit", [1, 2.0**-24])
def test_a_graded_affine_matrix_keeps_its_rank(unit):
    M = np.array([[1, unit], [unit, 2 * unit**2], [0, 0]])
    result = solve(ct.ss(-1, unit, [[2 * unit], [1]], [[3 * unit**2], [unit]]), co.Affine([M]))
    assert result.lower_bound <= np.linalg.norm(M, 2)
    np.testing.assert_allclose(result.delta, M, rtol=1e-9)


@pytest.mark.parametrize("d", [1e-3, 1e-9, 1e-11])
def test_a_far_minimum_is_not_a_limit(d):
    """The cost is that of making C a multiple of D, and it grows without bound as the zero runs away."""
    result = solve(ct.ss(-1, 1, [[1], [1]], [[d], [1.5 * d]]), "C", rtol=0.1)
    assert (result.status, result.distance) == ("solved", pytest.approx(13**-0.5))


@pytest.mark.parametrize("e", [2.0**-10, 2.0**-20, 2.0**-26])
def test_a_minimum_with_a_large_input_is_not_a_limit(e):
    """Cancelling the input costs sqrt(2) e, which is more."""
    sys = ct.ss(-1, [[1, 1]], [[1], [2], [2]], [[1, 1], [1, 1 + e], [0, -e]])
    result = solve(sys, ("D", [1, 2], 1), -2.0)
    assert (result.status, result.distance) == ("solved", pytest.approx(1.8**0.5 * e, rel=1e-6))


@pytest.mark.parametrize("k", [1e-15, 1e-18])
def test_a_parameter_whose_slope_is_lost_in_rounding_may_still_do(k):
    def model(k, a):
        return ct.ss(-a, 1, [[1], [1 + k]], [[1], [2]])

    assert model(1, 1).is_opaque()
    result = solve_within(1000, model(k, 1), co.Parameters(model, {"k": k, "a": 1}, affine=True))
    assert result.status != "infeasible"
    assert result.lower_bound <= 1 / k


def test_a_point_without_any_kernel_is_infeasible():
    assert solve(ct.ss(-1, 1, [[1], [1], [0]], [[0], [0], [1]]), ("C", 0, 0), 2.0).status == "infeasible"


def test_a_state_in_small_units_is_still_outside_the_secret():
    sys = ct.ss(-np.eye(2), np.zeros((2, 1)), [[2.0**-25, -1]], 0)
    result = solve(sys, "C", secret=[0], share=1, weights="relative", norm="max")
    assert (result.status, result.distance) == ("solved", pytest.approx(1))


def test_an_entry_that_underflows_in_the_scaling_is_not_lost_silently():
    with pytest.warns(co.OpacityWarning, match="rounding"):
        ct.ss([[-1e30, 1e-300], [0, -5e29]], [[0], [0]], [[1, 0]], 0).is_opaque()


@pytest.mark.parametrize("share", [0.99, 1])
def test_one_mode_of_a_continuum_that_lies_in_the_secret_is_found(share):
    sys = ct.ss(np.eye(3, k=1), [[0], [0], [1]], [[0, 0, 0]], 0)
    assert solve(sys, "A", secret=[0.75 ** np.arange(3)], share=share).status == "already_opaque"

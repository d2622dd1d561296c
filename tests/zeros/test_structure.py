"""The pattern and exact ranks decide at any size, and every mode that is reported has been verified."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl

import control_opacity as co
from control_opacity.check.statuses.already_opaque import already_opaque
from control_opacity.linalg import squaring, zeros
from control_opacity.problem.question import pose
from control_opacity.runtime.clock import Clock, until
from control_opacity.zeros.unchanged import Unchanged


def rod(n):
    """The dynamics of an uneven rod, whose modes are each confined to a short stretch."""
    unevenness = 1 + 0.5 * np.sin(np.arange(n) ** 2.0)
    return unevenness[:, None] * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))


def dense(n, outputs):
    rng = np.random.default_rng(n)
    return ct.ss(rng.normal(size=(n, n)) / n**0.5, rng.normal(size=(n, 2)), rng.normal(size=(outputs, n)), 0)


def test_a_rod_of_1100_states_that_is_read_at_its_far_end_hides_nothing():
    assert not ct.ss(rod(1100), np.eye(1100, 1), np.eye(1, 1100, 1099), 0).is_opaque()


def test_the_weakly_seen_modes_of_a_ring_are_not_hidden():
    A = rod(120)
    A[0, -1] = A[-1, 0] = 1
    sys = ct.ss(A, np.eye(120, 1), np.eye(120)[[40, 60]], 0)
    assert sys.invariant_zeros(tol=1e-12).size
    assert not sys.invariant_zeros().size


def test_states_with_no_path_to_an_output_are_hidden_beyond_doubt():
    seen = dense(260, 3)
    A = sl.block_diag(seen.A, -np.diag([1, 1, 1, 2]) / 6)
    A[260:, :260] = 1
    sys = ct.ss(A, np.pad(seen.B, ((0, 4), (0, 0))), np.pad(seen.C, ((0, 0), (0, 4))), 0)
    result = sys.opacity_distance("A", secret=261, share=1)
    assert (result.status, result.zero) == ("already_opaque", pytest.approx(-1 / 6))
    np.testing.assert_allclose(result.state_direction, np.eye(264)[261], atol=1e-15)


def test_whole_numbers_that_hide_a_mode_only_to_rounding_are_doubted_at_any_size():
    k = 2**26
    A = sl.block_diag(-1, np.eye(300, k=1))
    C = sl.block_diag([[k + 1], [k]], np.eye(1, 300))
    with pytest.warns(co.OpacityWarning, match="no sign of rounding"):
        ct.ss(A, np.eye(301, 1), C, [[k], [k - 1], [0]]).opacity_distance("C")


@pytest.mark.parametrize("outputs", [1, 2])
def test_the_one_mode_of_many_that_lies_in_the_secret_is_found(outputs, monkeypatch):
    monkeypatch.setattr("control_opacity.zeros.unchanged.SECRET_WORK", 0)  # so only the best estimate is tried
    sys = dense(12, outputs)
    A = sys.A.copy()
    A[:, 5] = 0.3 * np.eye(12)[5]
    result = ct.ss(A, sys.B, sys.C * (np.arange(12) != 5), 0).opacity_distance("A", secret=5, share=0.999)
    assert (result.status, result.zero) == ("already_opaque", pytest.approx(0.3, rel=1e-2))


def test_the_check_refuses_what_is_no_hidden_mode():
    sys = ct.ss(np.diag([-1, -2]), np.zeros((2, 1)), [[1, 0]], 0)
    problem = pose(sys, "A").problem
    mode = np.array([0.0, 1, 0])
    assert already_opaque(problem, -2, mode).status == "already_opaque"
    assert already_opaque(problem, -2 + 1e-10, mode) is None
    assert already_opaque(problem, -2, np.array([1e-30, 1, 0])) is None
    assert already_opaque(problem, -2, np.array([0.0, 0, 1])) is None
    assert already_opaque(pose(sys, "A", region="unstable").problem, -2, mode) is None
    assert already_opaque(pose(sys, "A", secret=0).problem, -2, mode) is None


def test_an_analysis_that_the_clock_has_cut_can_be_resumed():
    unchanged = Unchanged(pose(dense(8, 2), "A").problem)
    verdict = None
    with until(Clock(deadline=-np.inf)):
        verdict = unchanged.verdict()
    assert verdict is None
    assert unchanged.verdict().status == "already_opaque"


def test_the_zeros_come_from_the_pencil_of_slycot_and_else_from_squaring_down(monkeypatch):
    sys = dense(40, 2)
    wanted = np.sort_complex(sys.zeros().round(9))
    with monkeypatch.context() as patch:
        patch.delattr(zeros, "zero_dynamics")
        np.testing.assert_allclose(sys.invariant_zeros(), wanted, atol=1e-8)

    ab08nd = squaring.ab08nd

    def with_a_wrong_pencil(*arguments, **options):
        *ranks, F, E = ab08nd(*arguments, **options)
        return *ranks, F * np.nan, E

    monkeypatch.setattr(squaring, "ab08nd", with_a_wrong_pencil)
    np.testing.assert_allclose(sys.invariant_zeros(), wanted, atol=1e-8)

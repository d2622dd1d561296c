import control as ct
import numpy as np
import pytest

import control_opacity as co

from plants import A, B, C, D, paper_plant

FUNCTIONS = [co.is_opaque, co.weakly_unobservable_subspace, co.invariant_zeros]


@pytest.mark.parametrize("dt", [0, True, 0.1, None])
def test_the_papers_plant_hides_nothing(dt):
    sys = paper_plant(dt)
    assert sys.is_opaque() is False
    assert sys.weakly_unobservable_subspace().shape == (3, 0)
    assert sys.invariant_zeros().shape == (0,)
    assert sys.invariant_zeros().dtype == complex


def test_its_transpose_hides_everything_without_a_zero():
    sys = ct.ss(A.T, C.T, B.T, D.T)
    assert sys.is_opaque() is True
    assert sys.weakly_unobservable_subspace().shape == (3, 3)
    assert not sys.invariant_zeros().size


def test_zeros_are_sorted_and_exactly_real_or_conjugate():
    wanted = [-3, -1 - 2j, -1 + 2j, 4]
    zeros = ct.ss(ct.zpk(wanted, [-1, -2, -4, -5, -6, -7], 1)).invariant_zeros()
    np.testing.assert_allclose(zeros, wanted, rtol=1e-10)
    assert zeros[0].imag == zeros[3].imag == 0
    assert zeros[1] == zeros[2].conjugate()


def test_more_signals_than_states():
    sys = ct.ss([[2]], [[1, 0, 0]], [[1], [0], [0], [2]], np.vstack([np.eye(3), [2, 0, 0]]))
    np.testing.assert_allclose(sys.invariant_zeros(), [1])


def test_without_inputs_the_zeros_are_the_unobservable_modes():
    sys = ct.ss(np.diag([1.0, 2, 3]), np.zeros((3, 0)), np.eye(2, 3), np.zeros((2, 0)))
    np.testing.assert_allclose(sys.invariant_zeros(), [3])
    np.testing.assert_allclose(abs(sys.weakly_unobservable_subspace()), [[0], [0], [1]], atol=1e-14)


def test_without_outputs_the_zeros_are_the_uncontrollable_modes():
    sys = ct.ss(np.diag([1.0, 2, 3]), np.eye(3, 2), np.zeros((0, 3)), np.zeros((0, 2)))
    np.testing.assert_allclose(sys.invariant_zeros(), [3])
    assert sys.weakly_unobservable_subspace().shape == (3, 3)


def test_a_static_gain_has_nothing_to_hide():
    sys = ct.ss([], [], [], [[1, 2]])
    assert sys.is_opaque() is False
    assert sys.weakly_unobservable_subspace().shape == (0, 0)
    assert not sys.invariant_zeros().size


def test_tol_decides_a_near_zero():
    sys = ct.ss([[0, 1], [-2, -3]], [[0], [1]], [[4, 1], [8 + 1e-7, 2]], 0)
    assert not sys.is_opaque()
    assert sys.is_opaque(tol=1e-6)
    np.testing.assert_allclose(sys.invariant_zeros(tol=1e-6), [-4], rtol=1e-5)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_system_and_the_random_state_are_left_alone(function):
    sys = paper_plant()
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    function(sys)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
    assert all((getattr(sys, name) == block).all() for name, block in zip("ABCD", (A, B, C, D)))


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("sys", "tol", "error", "message"),
    [
        (ct.tf(1, [1, 1]), None, TypeError, "realization.*ct.ss"),
        (A, None, TypeError, "must be a control.StateSpace"),
        (ct.ss(A, B, C, [[np.nan], [0]]), None, ValueError, r"D\[0, 0\] is nan"),
        (paper_plant(), "small", TypeError, "tol must be a real number"),
        (paper_plant(), True, TypeError, "tol must be a real number"),
        (paper_plant(), -1e-9, ValueError, "at least 0 and below 1"),
        (paper_plant(), np.nan, ValueError, "at least 0 and below 1"),
    ],
)
def test_bad_input(function, sys, tol, error, message):
    with pytest.raises(error, match=message):
        function(sys, tol)

"""Computed data are read through their rounding noise, and typed data mean what they say."""

import warnings

import control as ct
import numpy as np
import pytest

import control_opacity as co

#: 1 / ((s + 1) (s + 2)), as a conversion may leave it. As given it has a zero at -1e17.
NOISY_LAG = ct.ss([[-3, -2], [1, 0]], [[1], [0]], [[np.pi * 1e-17, np.pi]], 0)

#: The second sensor reads nothing but noise, so the position is hidden.
DEAD_SENSOR = ct.ss([[0, 1], [0, -1]], [[0], [0]], [[0, 1], [3.1e-17, -6.7e-16]], 0)


def poles(rng, count):
    return -(10 ** rng.uniform(-1, 1.3, count))


def the_one_warning(call):
    with pytest.warns(co.OpacityWarning, match="rounding") as caught:
        answer = call()
    assert len(caught) == 1
    return answer, str(caught[0].message)


def test_noise_makes_no_far_zero_unless_the_data_are_taken_as_exact():
    assert not NOISY_LAG.is_opaque()
    assert NOISY_LAG.weakly_unobservable_subspace().shape == (2, 0)
    np.testing.assert_allclose(NOISY_LAG.invariant_zeros(tol=0), [-1e17])


@pytest.mark.parametrize("seed", range(6))
def test_conversions_keep_the_zeros_of_a_transfer_function(seed):
    rng = np.random.default_rng(seed)
    zeros = np.sort(poles(rng, seed % 3))
    sys = ct.ss(ct.zpk(zeros, poles(rng, 6), 1.0))
    turned = ct.similarity_transform(sys, np.linalg.qr(rng.normal(size=(6, 6)))[0])
    for form in (sys, ct.modal_form(sys)[0], ct.balred(sys, 6), turned):
        np.testing.assert_allclose(form.invariant_zeros(), zeros, rtol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_common_zero_survives_minreal_and_none_is_invented(seed):
    rng = np.random.default_rng(seed)
    common = poles(rng, seed % 2)
    numerators = [[np.poly([*common, *poles(rng, 1)])] for _ in range(2)]
    sys = ct.ss(ct.tf(numerators, [[np.poly(poles(rng, 5))]] * 2)).minreal()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rounding")
        np.testing.assert_allclose(sys.invariant_zeros(), common, rtol=1e-6)


def test_the_tiny_entries_that_sampling_makes_are_meant():
    # Five integrators have the roots of an Eulerian polynomial as their zeros. The first entry of B is 8e-18.
    sys = ct.ss(np.eye(5, k=1), np.eye(5)[:, -1:], np.eye(1, 5), 0).sample(np.pi / 3000)
    np.testing.assert_allclose(sys.invariant_zeros(), np.sort(np.roots([1, 26, 66, 26, 1])), rtol=1e-6)


def test_the_last_coefficients_of_a_polynomial_are_meant():
    roots = -np.pi * np.logspace(1, -5, 9)
    A = np.vstack([-np.poly(roots)[1:], np.eye(8, 9)])
    np.testing.assert_allclose(ct.ss(A, np.zeros((9, 1)), np.zeros((1, 9)), 0).invariant_zeros(), roots, rtol=1e-9)


def test_a_typed_sensor_of_noise_is_named_and_a_tol_removes_it():
    opaque, text = the_one_warning(DEAD_SENSOR.is_opaque)
    assert not opaque
    assert "C[1, 0] = 3.1e-17, C[1, 1] = -6.7e-16" in text
    assert DEAD_SENSOR.is_opaque(tol=1e-8)


def test_a_computed_sensor_of_noise_reads_nothing():
    sys = ct.ss(DEAD_SENSOR.A, DEAD_SENSOR.B, DEAD_SENSOR.C * np.pi / 3, 0)
    result, text = the_one_warning(lambda: sys.opacity_distance("A"))
    assert (result.status, result.zero) == ("already_opaque", 0)
    assert "tol=0" in text
    assert not sys.is_opaque(tol=0)


def test_a_margin_that_rests_on_noise_names_the_entries_in_the_users_layout():
    result, text = the_one_warning(lambda: DEAD_SENSOR.opacity_distance("A"))
    assert result.status != "already_opaque"
    assert "C[1, 0]" in text
    dual = ct.ss(DEAD_SENSOR.A.T, DEAD_SENSOR.C.T, DEAD_SENSOR.B.T, 0)
    assert "B[0, 1]" in the_one_warning(lambda: dual.opacity_distance("A", dual=True))[1]
    third = ct.ss(DEAD_SENSOR.A, DEAD_SENSOR.B, np.vstack([[1, 1], DEAD_SENSOR.C]), 0)
    assert "C[2, 0]" in the_one_warning(lambda: third.is_opaque(unseen_outputs=[0]))[1]


def test_noise_that_plays_no_part_in_a_distance_brings_no_warning():
    sys = ct.ss([[-1, np.pi * 1e-17], [0, -2]], [[0], [0]], [[1, np.pi]], 0)
    assert sys.opacity_distance("C").distance == pytest.approx(1)


def test_zeros_that_hold_only_to_rounding_beside_exact_ones_are_counted_apart():
    # Two twins that differ in their last digit hide their difference, and the third state reaches no output.
    A = np.diag([-np.pi, np.nextafter(-np.pi, 0), -1])
    sys = ct.ss(A, np.zeros((3, 1)), [[1, 1, 0]], 0)
    assert sys.is_opaque()
    zeros, text = the_one_warning(sys.invariant_zeros)
    np.testing.assert_allclose(zeros, [-np.pi, -1])
    assert "1 of these zeros exactly" in text
    np.testing.assert_allclose(sys.invariant_zeros(tol=0), [-1])


def test_fast_states_that_no_output_reads_are_not_lost_among_the_far_zeros_of_noise():
    rng = np.random.default_rng(0)
    lags = ct.ss(np.eye(8, k=-1) - np.eye(8), np.eye(8, 1), np.eye(1, 8, 7), 0)
    lags = ct.similarity_transform(lags, np.linalg.qr(rng.normal(size=(8, 8)))[0])
    A = np.block([[lags.A, np.zeros((8, 2))], [np.ones((2, 8)), -1e4 * np.eye(2)]])
    sys = ct.ss(A, np.pad(lags.B, ((0, 2), (0, 0))), np.pad(lags.C, ((0, 0), (0, 2))), 0)
    assert sys.is_opaque()
    np.testing.assert_allclose(sys.invariant_zeros(), [-1e4, -1e4])
    assert sys.recoverable_states() == sys.state_labels[:8]
    assert sys.opacity_distance("A", secret=9).status == "already_opaque"


@pytest.mark.parametrize("outputs", [1, 2])
def test_nor_is_such_a_state_in_other_coordinates(outputs):
    A = np.eye(7, k=-1) - np.diag([1, 1, 1, 1, 1, 1, 1e3])
    sys = ct.ss(A, np.eye(7, 1), np.eye(7)[6 - outputs : 6], 0)
    turned = ct.similarity_transform(sys, np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0])
    np.testing.assert_allclose(turned.invariant_zeros(), [-1e3])


def test_whole_numbers_mean_what_they_say():
    k = 2**26  # the zeros of the two outputs differ by 2e-16
    sys = ct.ss(-1, 1, [[k + 1], [k]], [[k], [k - 1]])
    opaque, text = the_one_warning(sys.is_opaque)
    assert not opaque
    assert "tol=1e-12" in text
    assert sys.is_opaque(tol=1e-12)

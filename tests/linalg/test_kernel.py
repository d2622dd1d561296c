import numpy as np
import pytest
import scipy.linalg as sl

from control_opacity.linalg.kernel import Kernel


def chain_kernel(seed, rows, columns):
    """Six lags in a row, driven at one end and read at the other, in rotated states."""
    rng = np.random.default_rng(seed)
    S = np.zeros((8, 7))
    S[:6] = np.diag(rng.uniform(-1, 0, 7))[:6] + np.eye(6, 7, 1)
    S[6, 0], S[7, :2] = 1, rng.normal(size=2)
    Q = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    left, right = sl.block_diag(Q, np.eye(2)), sl.block_diag(Q.T, 1)
    return Kernel.of(left @ S @ right, 6, left[:, rows], right[columns])


def basis_at(kernel, point):
    [(_, basis)] = kernel.bases(np.array([point]))
    return basis[0]


def signals_at(kernel, point):
    return np.vstack([kernel.w, kernel.z]) @ basis_at(kernel, point)


MASKS = [([2, 7], [3]), ([1, 3, 7], [0, 2]), ([0, 6, 7], [1, 4]), ([4, 7], [2, 6])]


@pytest.mark.parametrize(("rows", "columns"), MASKS)
def test_a_kernel_vector_places_the_zero(rows, columns):
    rng = np.random.default_rng(0)
    S, E, G = rng.normal(size=(8, 7)), np.eye(8)[:, rows], np.eye(7)[columns]
    kernel = Kernel.of(S, 6, E, G)
    basis = basis_at(kernel, 0.7)
    assert basis.shape[1] == len(rows) - 1
    k = basis @ rng.normal(size=basis.shape[1])
    w, z = kernel.w @ k, kernel.z @ k
    changed = S - E @ np.outer(w, z / (z @ z)) @ G
    np.testing.assert_allclose(changed @ k[:7], np.r_[0.7 * k[:6], 0, 0], atol=1e-13)


@pytest.mark.parametrize(("rows", "columns"), MASKS)
@pytest.mark.parametrize("s", [3.0, -4 + 2j])
def test_the_chart_at_infinity_has_the_same_signals(rows, columns, s):
    kernel = chain_kernel(0, rows, columns)
    near, far = signals_at(kernel, s), signals_at(kernel.at_infinity(), 1 / s)
    assert near.shape == far.shape
    assert sl.subspace_angles(near, far).max() < 1e-9


@pytest.mark.parametrize(("rows", "columns"), MASKS)
def test_infinity_is_a_regular_point_of_its_chart(rows, columns):
    kernel = chain_kernel(1, rows, columns).at_infinity()
    at, beside = signals_at(kernel, 0.0), signals_at(kernel, 1e-7)
    assert at.shape == beside.shape
    assert sl.svdvals(at)[-1] > 1e-3
    assert sl.subspace_angles(at, beside).max() < 1e-4


def test_a_derivative_is_the_signal_times_s():
    kernel = chain_kernel(2, [6, 7], [3]).at_infinity()
    basis, signal = basis_at(kernel, 0.2 + 0.1j), np.pad(np.ones((1, 6)), ((0, 0), (0, kernel.S.shape[1] - 6)))
    np.testing.assert_allclose((0.2 + 0.1j) * kernel.derivative(signal) @ basis, signal @ basis, atol=1e-13)
    assert kernel.derivative(np.vstack([kernel.w, kernel.z])) is None  # together they do not vanish at infinity


@pytest.mark.parametrize("rate", [1, 2.0**-8, 2.0**-12])
@pytest.mark.parametrize("seed", range(8))
def test_a_redundant_sensor_adds_no_constraint_at_infinity(seed, rate):
    rng = np.random.default_rng(seed)
    S = rng.integers(-3, 4, (8, 6)) / 8
    S[:2], S[5:7], S[7, 5] = rate * np.eye(2, 6, 1), np.eye(2, 6), 0  # one sensor reads the rate of the other
    T = (np.eye(5) + np.tril(rng.integers(-1, 2, (5, 5)), -1)) @ (np.eye(5) + np.triu(rng.integers(-1, 2, (5, 5)), 1))
    left, right = sl.block_diag(T, np.eye(3)), sl.block_diag(np.linalg.inv(T).round(), 1)  # exact in floating point
    kernel = Kernel.of(left @ S @ right, 5, left[:, [2, 3, 7]], right[[3, 4]])
    near, far = signals_at(kernel, 4.0), sl.orth(signals_at(kernel.at_infinity(), 0.25))
    np.testing.assert_allclose(far @ (far.T @ near), near, atol=1e-6)

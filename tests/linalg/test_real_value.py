import numpy as np
import pytest
import scipy.linalg as sl
from scipy.optimize import minimize

from control_opacity.linalg.real_value import LARGE_KERNEL, complex_value, real_value


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def least_norm(M, N, v):
    """The norm of the least real X with M v = X N v."""
    w, z = (np.column_stack([f.real, f.imag]) for f in (M @ v, N @ v))
    return np.linalg.norm(w @ np.linalg.pinv(z), 2)


def value_of(M, N):
    value, v = real_value(M[None], N[None], 40)
    return value[0], v[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_complex_value_is_the_least_generalized_singular_value(seed):
    rng = np.random.default_rng(seed)
    M, N = gaussian(rng, 4, 3), gaussian(rng, 5, 3)
    [value], [V] = complex_value(M[None], N[None])
    expected = np.sqrt(sl.eigvalsh(M.conj().T @ M, N.conj().T @ N))
    assert value == pytest.approx(expected[0])
    np.testing.assert_allclose(np.linalg.norm(M @ V, axis=0) / np.linalg.norm(N @ V, axis=0), expected)


def test_a_direction_that_neither_side_sees_does_not_count():
    [value], _ = complex_value(np.array([[[3.0, 0]]]), np.array([[[2.0, 0]]]))
    assert value == pytest.approx(1.5)


@pytest.mark.parametrize("seed", range(4))
def test_with_one_kernel_vector_the_value_is_the_norm_of_its_fit(seed):
    rng = np.random.default_rng(seed)
    M, N = gaussian(rng, 3, 1), gaussian(rng, 2, 1)
    assert value_of(M, N)[0] == pytest.approx(least_norm(M, N, np.ones(1)), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_value_is_the_minimum_over_all_directions(seed):
    rng = np.random.default_rng(seed)
    M, N = gaussian(rng, 3, 2), gaussian(rng, 3, 2)

    def norm(angles):  # up to a factor, these are all the directions
        return least_norm(M, N, np.array([np.cos(angles[0]), np.sin(angles[0]) * np.exp(1j * angles[1])]))

    starts = sorted(rng.uniform(0, np.pi, (200, 2)), key=norm)[:3]
    brute = min(minimize(norm, x, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}).fun for x in starts)
    value, _ = value_of(M, N)
    assert brute * (1 - 1e-5) <= value <= brute * (1 + 1e-9)
    assert value > complex_value(M[None], N[None])[0][0]


@pytest.mark.parametrize("columns", [3, LARGE_KERNEL + 2])
def test_the_value_is_the_largest_of_the_bounds_over_g(columns):
    rng = np.random.default_rng(columns)
    M, N = gaussian(rng, columns + 2, columns), gaussian(rng, columns + 1, columns)

    def bound(g):
        left, right = (np.block([[g * F.real, -g * F.imag], [F.imag, F.real]]) for F in (M, N))
        return np.sqrt(sl.eigvalsh(left.T @ left, right.T @ right)[1])

    value, v = value_of(M, N)
    assert value == pytest.approx(max(map(bound, np.geomspace(0.01, 1, 300))), rel=1e-3)
    assert least_norm(M, N, v) == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize("size", [1e-8, 1, 1e8])
def test_the_value_never_exceeds_a_planted_norm(size):
    rng = np.random.default_rng(0)
    M, N, X = size * gaussian(rng, 50, 4, 2), gaussian(rng, 50, 2, 2), size * rng.normal(size=(50, 4, 2)) / 10
    M[..., :1] = X @ N[..., :1]
    shares = real_value(M, N, 40)[0] / np.linalg.norm(X, 2, axis=(1, 2))
    assert 0.99 < shares.max() <= 1 + 1e-7


def test_real_data_needs_no_complex_perturbation():
    rng = np.random.default_rng(0)
    M, N = rng.normal(size=(2, 5, 4, 3))
    np.testing.assert_allclose(real_value(M + 0j, N + 0j, 40)[0], complex_value(M, N)[0], rtol=1e-6)

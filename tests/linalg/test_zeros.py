from fractions import Fraction

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl

from control_opacity.linalg.residual import pencil_at
from control_opacity.linalg.zeros import Equilibrated


def system(S, n):
    S = np.pad(S, ((0, 0), (0, int(S.shape[1] == n))))  # python-control refuses some shapes without inputs
    return ct.ss(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:], remove_useless_states=False)


def echelon(M):
    """The non-zero rows of an echelon form of a matrix of fractions, and their pivots."""
    M, pivots = M.copy(), []
    for column in range(M.shape[1]):
        row = len(pivots)
        below = row + np.flatnonzero(M[row:, column])
        if below.size:
            M[[row, below[0]]] = M[[below[0], row]]
            M[row] /= M[row, column]
            M[below[1:]] -= np.outer(M[below[1:], column], M[row])
            pivots.append(column)
    return M[: len(pivots)], np.array(pivots, int)


def constraints(S, n):
    """Exact rows whose kernel is the weakly unobservable subspace."""
    S = np.vectorize(Fraction, [object])(S)
    inputs, rows = S.shape[1] - n, S[:0, :n]
    while True:
        reduced, pivots = echelon(np.roll(np.vstack([rows @ S[:n], S[n:]]), inputs, axis=1))
        if (pivots >= inputs).sum() == len(rows):
            return rows
        rows = reduced[pivots >= inputs, inputs:]


def exact_structure(S, n):
    """The constraints, and the number of zeros: the dimension of the subspace less that of its reachable part."""
    rows, reachable = constraints(S, n), constraints(S.T, n)
    shared = len(reachable) - len(echelon(rows @ reachable.T)[1])
    return rows.astype(float), n - len(rows) - shared


def integer_system(rng):
    """Sparse enough to be often degenerate, non-minimal or defective."""
    n, m, p = rng.integers(1, 8), rng.integers(0, 5), rng.integers(0, 5)
    S = rng.integers(-3, 4, (n + m, n + p)) * (rng.random((n + m, n + p)) < rng.choice([0.2, 0.35, 0.6, 1]))
    S[n:, n:] *= rng.random() > 0.6
    return S.astype(float), int(n)


def transformed(S, n, T, inverse):
    S = S.copy()
    S[:n] = inverse @ S[:n]
    S[:, :n] = S[:, :n] @ T
    return S


def rotated(S, n, rng):
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return transformed(S, n, Q, Q.T)


def in_other_units(S, n, rng, decades):
    states, outputs, inputs = (10 ** rng.uniform(-decades, decades, k) for k in (n, len(S) - n, S.shape[1] - n))
    return np.r_[1 / states, outputs][:, None] * S * np.r_[states, inputs]


def planted(n, zero, rng, feedthrough=True):
    """A system with two inputs, three outputs and this zero, to rounding."""
    S = rng.standard_normal((n + 3, n + 2))
    S[:n, :n] /= np.sqrt(n)
    S[n:, n:] *= feedthrough
    u = rng.standard_normal(2)
    vector = np.r_[np.linalg.solve(zero * np.eye(n) - S[:n, :n], S[:n, n:] @ u), u]
    free = slice(None) if feedthrough else slice(n)
    span = sl.orth(np.c_[vector.real, vector.imag][free])
    S[n:, free] -= S[n:, free] @ span @ span.T
    return S


def chain(n, outputs, rng):
    """One input, relative degree n - outputs + 1, and no zeros."""
    S = np.zeros((n + outputs, n + 1))
    S[:n, :n] = np.eye(n, k=1) + np.tril(rng.standard_normal((n, n))) / np.sqrt(n)
    S[n - 1, n] = 1
    S[n:, :outputs] = np.eye(outputs)
    return S


def counts(S, n):
    """The dimension of the subspace and the number of zeros, once `is_opaque` has agreed."""
    sys = system(S, n)
    dimension = sys.weakly_unobservable_subspace().shape[1]
    assert sys.is_opaque() == (dimension > 0)
    return dimension, len(sys.invariant_zeros())


@pytest.mark.parametrize("seed", range(4))
def test_integer_systems_agree_with_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    for _ in range(8):
        S, n = integer_system(rng)
        rows, zeros = exact_structure(S, n)
        V = system(S, n).weakly_unobservable_subspace()
        np.testing.assert_allclose(V.T @ V, np.eye(n - len(rows)), atol=1e-13)
        np.testing.assert_allclose(rows @ V, 0, atol=1e-9)
        sampled = S.copy()
        sampled[:n] = np.eye(n, S.shape[1]) + 1e-3 * S[:n]
        turned = rotated(S, n, rng)
        for same in (S, in_other_units(S, n, rng, 3), sampled):
            assert counts(same, n) == (n - len(rows), zeros)
        if (found := counts(turned, n)) != (n - len(rows), zeros):  # a rounded rotation may be taken at its word
            turned_rows, turned_zeros = exact_structure(turned, n)
            assert found[0] in (n - len(rows), n - len(turned_rows))
            assert found[1] in (zeros, turned_zeros)


@pytest.mark.parametrize("n", [3, 24])
@pytest.mark.parametrize("zero", [0, 0.4, 3, 0.5 + 1.5j, 100, 60 + 80j])
@pytest.mark.parametrize("decades", [0, 6])
def test_a_planted_zero_is_found(n, zero, decades):
    rng = np.random.default_rng(n)
    S = in_other_units(planted(n, zero, rng), n, rng, decades)
    wanted = np.unique([zero, np.conj(zero)])
    np.testing.assert_allclose(system(S, n).invariant_zeros(), wanted, rtol=1e-8, atol=1e-10)
    np.testing.assert_allclose(system(S.T, n).invariant_zeros(), wanted, rtol=1e-8, atol=1e-10)
    assert counts(S, n) == (len(wanted), len(wanted))


@pytest.mark.parametrize(("n", "feedthrough"), [(10, False), (60, False), (150, True)])
def test_a_planted_zero_is_lost_with_a_small_change(n, feedthrough):
    rng = np.random.default_rng(n)
    S = planted(n, 0.6 + 0.9j, rng, feedthrough)
    assert system(S, n).is_opaque()
    S[n:, :n] += 1e-8 * rng.standard_normal((3, n))
    assert not system(S, n).is_opaque()
    assert system(S, n).is_opaque(tol=1e-7)


@pytest.mark.parametrize("n", [3, 8, 24])
@pytest.mark.parametrize("outputs", [1, 2])
def test_high_relative_degree_invents_no_far_zeros(n, outputs):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        S = chain(n, outputs, rng)
        for same in (S, rotated(S, n, rng), in_other_units(S, n, rng, 4)):
            assert counts(same, n) == (0, 0)


def test_noise_in_the_staircase_is_no_markov_parameter():
    rng = np.random.default_rng(11)
    assert counts(in_other_units(chain(50, 1, rng), 50, rng, 4), 50) == (0, 0)


def test_full_rank_when_the_infinite_zeros_use_up_the_states():
    S = np.array([[0.0, 2, 0, 0, -3], [1, 0, 0, 0, 0], [0, 0, 0, -3, 0], [0, -3, 0, 0, 0], [-3, 0, 3, 0, 0]])
    assert counts(S, 3) == (0, 0)
    assert not Equilibrated(S, 3).everywhere


def test_fill_in_does_not_pass_for_a_transfer_function():
    S = np.zeros((10, 8))
    S[0, [1, 2, 4, 7]], S[3, [0, 2, 4]], S[5, :2] = (1, 3, 2, -1), (3, -2, 1), (2, 3)
    S[6:, [1, 2, 4]] = [[0, -2, -1], [-3, -1, 0], [0, 0, -3], [1, 0, -3]]
    rng = np.random.default_rng(0)
    for _ in range(20):
        assert counts(in_other_units(S, 7, rng, 3), 7) == (4, 2)


def test_a_small_feedthrough_gives_true_far_zeros():
    S = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 1e-10]])  # 1 / s^2 + 1e-10
    np.testing.assert_allclose(system(S, 2).invariant_zeros(), [-1e5j, 1e5j], rtol=1e-5)


#: Rotated, this is the identity plus a few last bits. With some BLAS they hide a mode exactly, and a warning says so.
IDENTITY = pytest.param(np.eye(3), marks=pytest.mark.filterwarnings("ignore:The data as given have 1 of these zeros"))


@pytest.mark.parametrize("A", [IDENTITY, np.eye(3, k=1), sl.block_diag(np.eye(2, k=1), 0)])
def test_a_repeated_eigenvalue_may_be_partly_seen(A):
    for C in np.eye(3):
        S = np.vstack([A, C])
        hidden = 3 - len(constraints(S, 3))
        assert counts(rotated(S, 3, np.random.default_rng(0)), 3) == (hidden, hidden)


def test_a_transfer_function_that_vanishes():
    S = np.array([[2.0, -1, 0, 0], [0, 0, 0, 0], [-1, 0, 0, 1], [0, -1, 0, 0]])
    assert counts(S, 3) == (2, 1)
    assert Equilibrated(S, 3).everywhere
    np.testing.assert_allclose(system(S, 3).invariant_zeros(), [2])


def test_a_mode_beside_a_multiple_zero_is_not_taken_for_one():
    """Wherever the random injection moves the seen pole, some of these land right beside the zero."""
    for pole in np.linspace(-1, 1, 41):
        S = np.zeros((8, 7))
        S[:6, :7] = np.eye(6, 7, 1)
        S[6, 6], S[7, 6] = pole, 1
        assert counts(S, 7) == (6, 6)


@pytest.mark.filterwarnings("ignore:This answer rests on entries")  # 1 / big beside big
@pytest.mark.parametrize("big", [1e-75, 1e-10, 10, 1e25, 1e75])
@pytest.mark.parametrize("copies", [1, 4])
def test_data_at_the_ends_of_the_floating_point_range(big, copies):
    blocks = [[big]], [[0, 0]], [[1 / big], [0]], [[big, big], [0, 1 / big]]
    A, B, C, D = (np.kron(np.eye(copies), block) for block in blocks)
    np.testing.assert_allclose(ct.ss(A, B, C, D).invariant_zeros() / big, np.ones(copies))
    B[0, 0] = big**3
    zeros = ct.ss(A, B, C, D).invariant_zeros()
    np.testing.assert_allclose(zeros / big, np.arange(copies) > 0, atol=1e-13)


def test_dead_and_repeated_inputs_hide_nothing():
    S = np.random.default_rng(0).standard_normal((5, 4))
    S = np.c_[S, np.zeros(5), 3 * S[:, 3]]
    assert counts(S, 3) == (0, 0)
    assert not Equilibrated(S, 3).everywhere


@pytest.mark.parametrize("zero", [0.4, 0.5 + 1.5j])
def test_the_kernel_vector_moves_the_state_and_no_dead_input(zero):
    S = np.insert(planted(5, zero, np.random.default_rng(1)), 5, 0, axis=1)
    scaled = Equilibrated(S, 5)
    vector = scaled.unscaled(scaled.kernel_vector(zero / scaled.unit))
    assert np.iscomplexobj(vector) == bool(zero.imag)
    assert vector[5] == 0
    np.testing.assert_allclose(pencil_at(S, 5, zero) @ vector / np.linalg.norm(vector), 0, atol=1e-13)

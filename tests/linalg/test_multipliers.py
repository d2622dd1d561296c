import numpy as np
import pytest
import scipy.linalg as sl
from scipy.optimize import linprog, minimize_scalar

from control_opacity.proof.multipliers import combine, maximise_balance


def random_forms(rng, count, corners, forms, size=3):
    """Forms |P v|^2 - |M v|^2 that vary a little from corner to corner, and the sums of both sides."""
    P, M = rng.normal(size=(2, count, 1, forms, size, size)) / size
    P, M = P @ P.swapaxes(-1, -2), M @ M.swapaxes(-1, -2)
    tilt = rng.normal(size=(count, corners, forms, size, size)) / 100
    return P - M + tilt + tilt.swapaxes(-1, -2), P + M


def balance(Q, D, y):
    """The largest t with Q(y) >= t D(y) at every corner of one problem."""
    return min(sl.eigvalsh(np.tensordot(y, corner, 1), np.tensordot(y, D[0], 1))[0] for corner in Q)


def maximise(Q, D, width=1, enough=1.0):
    return maximise_balance(Q, D, width, np.zeros((len(Q), Q.shape[2])), enough, (1e-7, float(enough < 1)), 100)


def test_forms_are_combined_problem_by_problem():
    rng = np.random.default_rng(0)
    forms, y = rng.normal(size=(2, 4, 5, 3, 3)), rng.normal(size=(2, 5))
    np.testing.assert_allclose(combine(forms, y), np.einsum("pcfij,pf->pcij", forms, y))


def test_two_forms_get_the_weights_of_a_line_search():
    Q, D = random_forms(np.random.default_rng(0), 6, 4, 2)
    for t, y, *problem in zip(*maximise(Q, D)[:2], Q, D):
        best = minimize_scalar(
            lambda a, problem=problem: -balance(*problem, [a, 1 - a]), bounds=(0, 1), options={"xatol": 1e-9}
        )
        assert (y >= 0).all()
        assert t == pytest.approx(balance(*problem, y), abs=1e-7)
        assert t == pytest.approx(-best.fun, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_diagonal_forms_give_the_value_of_a_matrix_game(seed):
    payoff = np.random.default_rng(seed).uniform(-1, 1, (5, 4))
    Q = (payoff[..., None] * np.eye(4))[None, None]
    game = linprog(
        np.r_[np.zeros(5), -1],
        np.c_[-payoff.T, np.ones(4)],
        np.zeros(4),
        [[1] * 5 + [0]],
        [1],
        [(0, 1)] * 5 + [(-1, 1)],
    )
    assert maximise(Q, np.broadcast_to(np.eye(4), Q.shape))[0][0] == pytest.approx(-game.fun, abs=1e-5)


def test_weights_in_a_cone_reach_its_edge_and_stay_inside():
    Q, D = (np.reshape(values, (1, 1, 3, 1, 1)) for values in ([-0.2, 0.3, -0.4], [1.0, 0, 0]))
    [t], [y], _ = maximise(Q, D, width=3)
    assert t == pytest.approx(-0.2 + np.hypot(0.3, 0.4), abs=1e-5)
    assert y[0] >= np.hypot(*y[1:])
    np.testing.assert_allclose(y, [1, 0.6, -0.8], atol=1e-3)


def test_stopping_early_gives_the_same_signs_for_less_work():
    Q, D = random_forms(np.random.default_rng(1), 40, 4, 4)
    (exact, _, full), (quick, _, work) = maximise(Q, D), maximise(Q, D, enough=0.0)
    clear = abs(exact) > 0.01
    assert 0 < (exact[clear] > 0).sum() < clear.sum()
    assert ((quick > 0) == (exact > 0))[clear].all()
    assert work < full / 2

import pickle
from itertools import combinations

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from privacy_oracle import LISTENER, house, steady

QUESTION = {"hide": {"vault": 0.6}, "keep": ["hall", "office"], "noise": [0.05, 0.02], "step": 0.5}


def test_more_freedom_keeps_more_and_each_design_hides():
    losses = []
    for by in ("select", "noise", "mix"):
        design = pickle.loads(pickle.dumps(house().design_outputs(by=by, **QUESTION)))
        M = design.matrix
        covariance = M @ np.diag(QUESTION["noise"]) ** 2 @ M.T + np.diag(design.added_noise**2)
        error, prior = steady(house(), None, 0.5, information=M.T @ np.linalg.solve(covariance, M))
        assert_allclose(design.after.error, error, rtol=1e-6)
        assert error[2] / prior[2] >= 0.6
        assert design.loss == pytest.approx((error / prior)[:2].max(), rel=1e-6)
        assert ("local" in design.message) == (by != "select")
        losses.append(design.loss)
    assert losses[0] > losses[1] > losses[2]


@pytest.mark.parametrize("noise", [0.1, 1e-6])
def test_the_noise_that_hides_white_noise(noise):
    # The hidden share of x+ = u is s / hypot(s, 1), for a noise of s in all.
    design = ct.ss(0, 1, 1, 0, True).design_outputs(hide={"x[0]": 0.8}, keep="u[0]", noise=noise, by="noise")
    assert_array_equal(design.matrix, [[1]])
    assert np.hypot(design.added_noise[0], noise) == pytest.approx(4 / 3, rel=1e-6)


def test_the_selection_is_the_best_of_all():
    rng = np.random.default_rng(1)
    sys = ct.ss(rng.normal(size=(4, 4)) / 4, np.eye(4), rng.normal(size=(6, 4)), 0, True)
    sets = [list(rows) for count in range(1, 7) for rows in combinations(range(6), count)]
    shares = [ct.ss(sys.A, sys.B, sys.C[rows], 0, True).exposure(0.5).hidden for rows in sets]
    loss, rows = min((hidden[1:3].max(), rows) for hidden, rows in zip(shares, sets) if hidden[0] >= 0.5)
    design = sys.design_outputs(hide={0: 0.5}, keep=[1, 2], noise=0.5)
    assert 1 < len(rows) < 6
    assert_array_equal(design.matrix, np.eye(6)[rows])
    assert design.loss == pytest.approx(loss)
    assert design.exhaustive
    assert not design.added_noise.any()


def test_to_publish_nothing_is_a_design():
    design = house().design_outputs(hide={"hall": 0.9}, keep="office", **LISTENER)
    assert (design.matrix.shape, design.added_noise.shape) == ((0, 2), (0,))
    assert_allclose(design.after.hidden, 1)
    assert "Publish nothing" in str(design)


def test_all_is_published_if_that_hides():
    design = house().design_outputs(hide={"guard": 0.1}, keep="office", by="mix", **LISTENER)
    assert_array_equal(design.matrix, np.eye(2))
    assert_allclose(design.after.error, design.before.error)


@pytest.mark.parametrize("by", ["select", "mix"])
def test_no_time(by):
    design = house().design_outputs(by=by, time_limit=0, **QUESTION)
    assert not design.exhaustive
    assert design.after["vault"] >= 0.6
    assert "time ran out" in design.message


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"by": "filter"}, ValueError, "unknown by='filter'"),
        ({"keep": []}, ValueError, "keep names no signal"),
        ({"keep": ["T1"]}, ValueError, "unknown label 'T1'"),
        ({"keep": {"hall": 0.1}}, TypeError, "keep takes a list"),
        ({"input_std": 0}, ValueError, "knows every input"),
    ],
)
def test_bad_input_is_named(options, error, words):
    with pytest.raises(error, match=words):
        house().design_outputs(**QUESTION | options)


def test_a_secret_that_nothing_moves_is_named():
    sys = ct.ss(np.diag([0.6, 0.8]), [[1], [0]], np.eye(2), 0, True)
    with pytest.raises(ValueError, match=r"no unknown input moves 'x\[1\]'"):
        sys.design_outputs(hide={1: 0.5}, keep=0, noise=1)


def test_too_many_outputs_are_not_mixed():
    with pytest.raises(ValueError, match="outputs to mix: 25"):
        ct.ss(0, 1, np.ones((25, 1)), 0, True).design_outputs(hide={0: 0.5}, keep=1, noise=1, by="mix")

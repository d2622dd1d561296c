import dataclasses
import pickle

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from flint import arb_mat, ctx
from numpy.testing import assert_allclose, assert_array_equal

import control_opacity as co

from plants import labelled_plant, paper_plant


def conditioned(sys, count, noise, input_std, initial_std):
    """Condition all states on all outputs at once, by the textbook formula in 600 bits."""

    def exact(M):
        return arb_mat(*M.shape, M.ravel().tolist())

    def stack(blocks):
        return arb_mat([row for block in blocks for row in block.tolist()])

    (n, p), kept, ctx.prec = sys.B.shape, ctx.prec, 600
    try:
        sources = np.diag(np.r_[np.broadcast_to(initial_std, n), np.tile(np.broadcast_to(input_std, p), count)])
        x, states, outputs = exact(sources[:n]), [], []
        for k in range(count):
            u = exact(sources[n + k * p :][:p])
            states.append(x)
            outputs.append(exact(sys.C) * x + exact(sys.D) * u)
            x = exact(sys.A) * x + exact(sys.B) * u
        X, Y = stack(states), stack(outputs)
        N = exact(np.diag(np.tile(np.broadcast_to(noise, sys.noutputs), count)))
        cross = Y * X.transpose()
        prior = X * X.transpose()
        left = prior - cross.transpose() * (Y * Y.transpose() + N * N).solve(cross, algorithm="approx")
        variances = [[float(P[i, i].mid()) for i in range(n * count)] for P in (left, prior)]
    finally:
        ctx.prec = kept
    return np.sqrt(variances).reshape(2, count, n).transpose(0, 2, 1)


def random_plant(seed, radius, p=2, m=2):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) for shape in ((4, 4), (4, p), (m, 4), (m, p)))
    return ct.ss(A * radius / abs(np.linalg.eigvals(A)).max(), B, C, D * (seed % 2), True)


def assert_right(sys, count, noise, input_std, initial_std):
    response = sys.eavesdropper_response(range(count), noise, input_std=input_std, initial_std=initial_std)
    assert_allclose([response.error, response.prior], conditioned(sys, count, noise, input_std, initial_std), rtol=1e-7)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("radius", [0.6, 3])
@pytest.mark.parametrize(("p", "m"), [(1, 3), (2, 2), (3, 1)])
def test_a_small_noise_beside_large_priors(seed, radius, p, m):
    assert_right(random_plant(seed, radius, p, m), 15, 1e-5, 1e3, 1e3)


@pytest.mark.parametrize(
    ("input_std", "initial_std"), [([0.1, 1e3], [1e3, 1, 0.1, 30]), (0, 1e3), (1e3, 0), ([0, 5], [0, 0, 2, 0]), (0, 0)]
)
def test_each_signal_has_its_own_deviation_which_may_be_zero(input_std, initial_std):
    assert_right(random_plant(3, 1.2), 15, [1e-5, 0.3], input_std, initial_std)


def test_a_singular_plant_with_a_dead_input_and_a_repeated_output():
    sys = ct.ss(np.eye(3, k=1), [[0, 0], [0, 0], [1, 0]], [[1, 1, 0], [1, 1, 0]], 0, True)
    assert_right(sys, 12, 1e-5, 1e3, 1e3)


def test_errors_that_decay_from_both_ends_keep_their_digits():
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    sys = ct.ss(Q @ np.diag([4, 0.2, -0.1]) @ Q.T, np.zeros((3, 1)), [[1, 2, 3]], 0, True)
    assert_right(sys, 60, 1e-5, 0, 1e3)


@pytest.mark.parametrize("dt", [0, True])
def test_no_inputs_or_no_outputs(dt):
    constant = ct.ss(dt * np.eye(2), np.zeros((2, 0)), np.eye(2), np.zeros((2, 0)), dt)
    assert_allclose(constant.eavesdropper_response(range(12), 2).error, 0.5)  # 1 / 0.5^2 = 1 + 12 / 2^2
    walk = ct.ss([[float(dt)]], [[1, 1]], np.zeros((0, 1)), np.zeros((0, 2)), dt)
    response = walk.eavesdropper_response(range(5), 1)
    assert_allclose([response.error[0], response.prior[0]], np.sqrt([1 + 2 * np.arange(5)] * 2))


def test_a_continuous_plant_is_sampled_with_a_hold():
    sys, time = paper_plant(0), 3 + 0.25 * np.arange(9)
    assert_allclose(sys.eavesdropper_response(time, 0.1).error, conditioned(sys.sample(0.25), 9, 0.1, 1, 1)[0], 1e-10)


def test_a_long_run_of_an_unstable_plant_settles():
    short, long = (paper_plant().eavesdropper_response(range(count), 0.01) for count in (200, 2000))
    assert_allclose(long.error[:, [0, 1000, -1]], short.error[:, [0, 100, -1]], rtol=1e-10)
    assert np.isinf(long.prior[:, -1]).all()
    plot = long.plot()
    plot.figure.draw_without_rendering()
    assert plot.axes[0, 0].get_ylim()[1] < 1e4


def test_a_state_that_overflows_does_no_harm_to_the_others():
    sys = ct.ss([[8, 0], [0, 0.5]], [[0], [1]], [[0, 1]], 0, True)
    both, one = (plant.eavesdropper_response(range(400), 0.1) for plant in (sys, ct.ss(0.5, 1, 1, 0, True)))
    assert_allclose([both.error[1], both.prior[1]], [one.error[0], one.prior[0]], rtol=1e-12)
    assert_allclose(both.error[0, :340], 8.0 ** np.arange(340), rtol=1e-12)
    assert both.error[0, -1] == both.prior[0, -1] == np.inf
    both.plot().figure.draw_without_rendering()


def test_the_response_is_frozen_and_pickles_with_its_labels():
    time = 0.5 * np.arange(4)
    response = pickle.loads(pickle.dumps(labelled_plant().eavesdropper_response(time, 1)))
    assert (response.state_labels, response.dt) == (("level", "flow", "heat"), 0.5)
    assert repr(response) == "<EavesdropperResponse of tank: 4 time points from 0 to 1.5>"
    assert time.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        response.error = None


@pytest.mark.parametrize(
    ("sys", "options", "error", "message"),
    [
        (ct.tf(1, [1, 2]), {}, TypeError, "ct.ss"),
        (ct.ss([], [], [], 1, 0), {}, ValueError, "no states"),
        (paper_plant(None), {}, ValueError, "no time base"),
        (paper_plant(), {"timepts": [0, 1, 3]}, ValueError, "equal steps"),
        (paper_plant(), {"timepts": "0"}, TypeError, "real numbers"),
        (paper_plant(0.1), {}, ValueError, "sampling time is 0.1"),
        (paper_plant(), {"noise": 0}, ValueError, "noise must be positive"),
        (paper_plant(), {"noise": [1, -1]}, ValueError, "noise must be positive, not -1"),
        (paper_plant(), {"noise": np.nan}, ValueError, "noise holds NaN"),
        (paper_plant(), {"noise": [1, 2, 3]}, ValueError, "noise has shape.*2 outputs"),
        (paper_plant(), {"input_std": -1}, ValueError, "input_std.*at least 0"),
        (paper_plant(), {"initial_std": [1, 2]}, ValueError, "initial_std has shape.*3 states"),
        (paper_plant(0), {"timepts": [0, 1e4]}, ValueError, "overflow within one time step"),
    ],
)
def test_bad_input(sys, options, error, message):
    with pytest.raises(error, match=message):
        co.eavesdropper_response(sys, **{"timepts": [0, 1, 2], "noise": 1} | options)


def legend(plot):
    return [text.get_text() for text in plot.legend[0, 0].get_texts()]


def test_two_responses_share_axes_and_differ_in_colour_and_label():
    rough, fine = (labelled_plant().eavesdropper_response(0.5 * np.arange(5), noise) for noise in (1, 1e-4))
    first = rough.plot()
    second = fine.plot(first.axes, label="fine")
    assert legend(second) == ["tank", "fine", "without outputs"]
    assert [ax.get_ylabel() for ax in second.axes[:, 0]] == ["level", "flow", "heat"]
    assert_array_equal([line.get_ydata() for line in second.lines[1, 0]], [fine.error[1], fine.prior[1]])
    assert first.lines[1, 0][0].get_color() != second.lines[1, 0][0].get_color()
    low, high = second.axes[1, 0].get_ylim()
    assert low < fine.error[1].min() < rough.prior[1].max() < high


def test_states_can_be_chosen_and_share_one_axes():
    response = labelled_plant().eavesdropper_response([0, 0.5], 1)
    assert legend(response.plot(plt.gca(), states=["heat", 0]))[:2] == ["tank: heat", "tank: level"]
    with pytest.raises(ValueError, match="unknown state label 'cold'"):
        response.plot(states="cold")
    with pytest.raises(ValueError, match="one for each of the 3 states"):
        response.plot(plt.subplots(2)[1])


def test_a_large_plant_shows_six_states_even_if_they_are_constant_or_known():
    sys = ct.ss(np.eye(8), np.zeros((8, 1)), np.ones((1, 8)), 0, True)
    plot = sys.eavesdropper_response(range(9), 1, initial_std=np.arange(8)).plot()
    plot.figure.draw_without_rendering()
    assert "6 of 8" in plot.figure.get_suptitle()
    assert [text.get_text() for text in plot.axes[0, 0].texts] == ["known exactly"]
    assert all(high > 9 * low for low, high in (ax.get_ylim() for ax in plot.axes[:, 0]))

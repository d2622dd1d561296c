import pickle

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import control_opacity as co

from plants import THREE, paper_plant


def cart(dt=0):
    labels = {"states": ["position", "speed"], "inputs": "force", "outputs": "meter", "name": "cart"}
    return ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0, dt, **labels)


def opaque(shape, dt):
    """A random system with five states. The tall one has a square one's zeros, and a repeated output."""
    rng = np.random.default_rng(3)
    m, p = {"square": (2, 2), "wide": (1, 3), "tall": (2, 2)}[shape]
    A, B, C = (rng.standard_normal(size) for size in ((5, 5), (5, p), (m, 5)))
    return ct.ss(A / 3, B, np.vstack([C, C.sum(axis=0)]) if shape == "tall" else C, 0, dt)


def respond(sys, time):
    rng = np.random.default_rng(0)
    V = sys.weakly_unobservable_subspace()
    direction, state = V @ rng.standard_normal(V.shape[1]), rng.standard_normal(sys.nstates)
    inputs = np.sin(np.outer(np.arange(1, sys.ninputs + 1), time))
    return sys.masking_response(time, inputs, state, direction=direction), inputs, state, direction


def replay(sys, run):
    return ct.forced_response(sys, run.time, run.u, run.x[:, 0])


@pytest.mark.parametrize("shape", ["square", "wide", "tall"])
@pytest.mark.parametrize("dt", [0, True, 0.25])
def test_the_states_differ_and_the_outputs_do_not(shape, dt):
    sys = opaque(shape, dt)
    response, inputs, state, direction = respond(sys, 1 + 0.25 * np.arange(9))
    secret, decoy = response.secret, response.decoy
    assert (secret.u == inputs).all()
    assert (secret.x[:, 0] == state).all()
    np.testing.assert_allclose(secret.y, replay(sys, secret).y, atol=1e-12)
    np.testing.assert_allclose(decoy.x[:, 0], state + direction, atol=1e-13)
    np.testing.assert_allclose(decoy.u, inputs + response.masking_input, atol=1e-13)
    np.testing.assert_allclose(decoy.y, secret.y, rtol=0, atol=1e-13 * abs(decoy.x).max())
    if dt:
        np.testing.assert_allclose(replay(sys, decoy).x, decoy.x, rtol=0, atol=1e-12 * abs(decoy.x).max())


@pytest.mark.parametrize("shape", ["square", "wide"])
def test_a_continuous_replay_converges_to_the_decoy_at_second_order(shape):
    sys = opaque(shape, 0)
    decoys = (respond(sys, np.linspace(0, 2, points))[0].decoy for points in (101, 1001))
    coarse, fine = (abs(replay(sys, decoy).x - decoy.x).max() for decoy in decoys)
    assert coarse / fine == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(("zeros", "dt", "chosen"), [([-3, -0.5, 0.2], 0, -0.5), ([0.1, 0.8, 1.1], True, 0.8)])
def test_the_default_is_the_slowest_stable_mode(zeros, dt, chosen):
    response = ct.ss(ct.zpk(zeros, [-0.1, -0.2, -0.3, -0.4], 1, dt=dt)).masking_response()
    time, apart = response.secret.time, response.decoy.x - response.secret.x
    decay = chosen**time if dt else np.exp(chosen * time)
    np.testing.assert_allclose(np.linalg.norm(apart, axis=0), decay, rtol=1e-6)
    assert decay[-1] < 0.01


def test_hidden_integrators_do_not_stretch_the_default_time():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    sys = ct.ss(Q @ np.diag([1.0, 1, 0], 1) @ Q.T, Q[:, 3:], Q[:, 3:].T, 0)
    assert 1 < sys.masking_response().secret.time[-1] <= 10


@pytest.mark.parametrize("dt", [0, 0.1])
def test_labels_are_kept_and_the_result_pickles(dt):
    response = pickle.loads(pickle.dumps(cart(dt).masking_response(inputs=1)))
    for run in (response.secret, response.decoy):
        assert (run.state_labels, run.input_labels, run.output_labels) == (["position", "speed"], ["force"], ["meter"])
    assert "cart" in repr(response)


@pytest.mark.parametrize(("outputs", "inputs"), [(2, 0), (0, 2), (0, 0)])
@pytest.mark.parametrize("dt", [0, True])
def test_systems_without_inputs_or_outputs(outputs, inputs, dt):
    sys = ct.ss(-np.eye(3) / 2, np.eye(3, inputs), np.eye(outputs, 3), np.zeros((outputs, inputs)), dt)
    response = sys.masking_response(initial_state=1, direction=[0, 0, 2])
    np.testing.assert_allclose(response.decoy.x[:, 0], [1, 1, 3])
    np.testing.assert_allclose(response.decoy.y, response.secret.y, atol=1e-14)
    assert [len(lines) for lines in response.plot(Figure().subplots(3)).lines[:, 0]] == [6, 2 * outputs, inputs]


def test_the_result_shares_nothing_with_the_arguments():
    time, inputs, state = np.arange(4.0), np.ones((1, 4)), np.ones(2)
    response = cart(1).masking_response(time, inputs, state)
    held = [getattr(run, name) for run in (response.secret, response.decoy) for name in "txu"]
    assert not any(np.shares_memory(mine, theirs) for mine in (time, inputs, state) for theirs in held)


@pytest.mark.parametrize(
    ("sys", "options", "error", "message"),
    [
        (paper_plant(), {}, ValueError, "not opaque.*opacity_distance"),
        (ct.ss([], [], [], 1), {}, ValueError, "not opaque"),
        (ct.tf([1, 1], [1, 2]), {}, TypeError, "ct.ss"),
        (cart(None), {}, ValueError, "no time base"),
        (cart(), {"direction": [0, 1]}, ValueError, "outputs would show it"),
        (cart(), {"direction": [0, 0]}, ValueError, "direction is zero"),
        (cart(), {"direction": [0, 1j]}, ValueError, "outputs would show it"),
        (cart(), {"direction": [1j, 0, 0]}, ValueError, "direction has shape.*2 states"),
        (cart(), {"direction": "position"}, TypeError, "direction must be an array"),
        (cart(), {"initial_state": [1, 2, 3]}, ValueError, "2 states"),
        (cart(), {"initial_state": [1, np.inf]}, ValueError, "finite"),
        (cart(), {"inputs": [1, 2]}, ValueError, "timepts is missing"),
        (cart(), {"timepts": [0, 1, 2], "inputs": [1, 2]}, ValueError, r"shape \(1, 3\)"),
        (cart(), {"timepts": 5}, ValueError, "at least two times"),
        (cart(), {"timepts": [0, 1e-9, 3e-9]}, ValueError, "equal steps"),
        (cart(), {"timepts": [2, 1, 0]}, ValueError, "equal steps"),
        (cart(0.1), {"timepts": [0, 1, 2]}, ValueError, "sampling time is 0.1"),
        (cart(), {"tol": 2}, ValueError, "tol"),
        (ct.ss(-1, 1, -10, 1), {"timepts": np.arange(200)}, ValueError, "decoy run overflows"),
        (ct.ss(9, 1, 10, 1), {"timepts": np.arange(200), "inputs": 1}, ValueError, "secret run overflows"),
    ],
)
def test_bad_input(sys, options, error, message):
    with pytest.raises(error, match=message):
        co.masking_response(sys, **options)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_what_is_recoverable_does_not_depend_on_units(unit):
    A, B, C = np.diag([-1.0, -2, -3]), np.array([[1], [1], [0]]), np.array([[1, 2, 0], [0, 0, 1]])
    scales = np.array([1, unit, 1 / unit])
    sys = ct.ss(A, B / scales[:, None], C * scales, 0, states=["a", "b", "c"])
    assert sys.recoverable_states() == ["c"]
    assert sys.indistinguishable(0, [2, -1, 0] / scales)
    assert not sys.indistinguishable(0, [2, -1.001, 0] / scales)


def test_everything_is_recoverable_unless_the_system_is_opaque():
    sys = paper_plant()
    assert sys.recoverable_states() == sys.state_labels
    assert sys.indistinguishable([1, 2, 3], [1, 2, 3]) is True
    assert sys.indistinguishable(0, [0, 0, 1e-200]) is False
    assert ct.ss([], [], [], 1).recoverable_states() == []


def test_a_large_common_state_neither_hides_a_difference_nor_makes_one():
    sys = opaque("square", 0)
    state = 1e12 * np.arange(1, 6)
    assert sys.indistinguishable(state, state + sys.weakly_unobservable_subspace()[:, 0])
    assert not sys.indistinguishable(state, state + sys.C[0])


def test_states_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match=r"x1 has shape \(3,\), but sys has 2 states"):
        cart().indistinguishable([0, 0], [0, 0, 0])


def test_the_plot_shows_both_runs_and_the_masking_input():
    response = respond(opaque("square", 0), np.linspace(0, 1, 11))[0]
    plot = response.plot()
    plt.close(plot.figure)
    assert isinstance(plot, ct.ControlPlot)
    assert plot.axes.shape == plot.lines.shape == (3, 1)
    secret, decoy = response.secret, response.decoy
    for lines, wanted in zip(plot.lines[:, 0], ([secret.x, decoy.x], [secret.y, decoy.y], [response.masking_input])):
        np.testing.assert_array_equal([line.get_ydata() for line in lines], np.vstack(wanted))


def test_a_large_plot_keeps_the_states_that_differ():
    sys = ct.ss(-np.eye(9), np.eye(9, 1), np.eye(8, 9), 0, states=[*"abcdefgh", "_hidden$"])
    axes = Figure().subplots(3)
    plot = sys.masking_response().plot(axes)
    assert list(plot.axes[:, 0]) == list(axes)
    assert "6 of 9" in axes[0].get_title()
    assert "_hidden$" in [text.get_text() for text in axes[0].get_legend().get_texts()]


def test_the_plot_needs_three_axes():
    with pytest.raises(ValueError, match="three matplotlib axes"):
        cart().masking_response().plot(Figure().subplots())


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_plot_flattens_rounding_noise_but_not_small_outputs(unit):
    sys = opaque("square", 0)
    sys = ct.ss(sys.A, sys.B, unit * sys.C, 0)
    quiet, driven = (sys.masking_response(np.linspace(0, 1, 11), inputs) for inputs in (0, 1))
    quiet_height, driven_height = (
        np.ptp(run.plot(Figure().subplots(3)).axes[1, 0].get_ylim()) for run in (quiet, driven)
    )
    assert quiet_height > unit
    assert driven_height < 1.2 * np.ptp(driven.secret.y)


def test_the_plot_flattens_a_masking_input_that_is_rounding_noise():
    Q = np.array([[0.6, 0.8], [-0.8, 0.6]])
    sys = ct.ss(Q @ np.diag([-1, -2]) @ Q.T, Q @ [[1], [1]], Q[:, :1].T, 0)
    assert np.ptp(sys.masking_response().plot(Figure().subplots(3)).axes[2, 0].get_ylim()) > 1


@pytest.mark.parametrize("phase", [1, 1j, np.exp(2j)])
def test_a_complex_direction_gives_its_largest_real_part(phase):
    sys = ct.ss(-np.eye(3), np.eye(3, 1), np.eye(1, 3), 0)
    start = sys.masking_response(direction=phase * np.array([0, 1, 3j])).decoy.x[:, 0]
    np.testing.assert_allclose(abs(start), [0, 0, 3], atol=1e-14)


@pytest.mark.parametrize("dt", [0, True, 0.5])
def test_a_result_shows_its_complex_mode(dt):
    result, time = paper_plant(dt).opacity_distance(THREE, certify=False), 0.5 * np.arange(9)
    response = result.masking_response(time, np.sin(time), [1, 2, 3])
    same = result.system.masking_response(time, np.sin(time), [1, 2, 3], direction=result.state_direction)
    for name in "xyu":
        np.testing.assert_allclose(getattr(response.decoy, name), getattr(same.decoy, name), rtol=1e-9, atol=1e-9)
    x = result.state_direction
    assert np.linalg.norm(response.decoy.x[:, 0] - [1, 2, 3]) == pytest.approx(np.linalg.norm([x.real, x.imag], 2))


def test_a_result_shows_its_own_mode_where_the_plant_has_others():
    result = opaque("wide", 0).opacity_distance(region=-3)
    response = result.masking_response(time := np.linspace(0, 1, 5))
    mode = np.outer(np.r_[result.state_direction, result.input_direction], np.exp(-3 * time))
    np.testing.assert_allclose(np.r_[response.decoy.x, response.masking_input], mode, atol=1e-13)
    np.testing.assert_allclose(response.decoy.y, 0, atol=1e-13)


def test_a_result_without_a_mode_of_its_system_says_so():
    with pytest.raises(ValueError, match="no opaque system to simulate"):
        ct.ss(-1, 1, [[1], [0]], [[0], [1]]).opacity_distance("A").masking_response()
    with pytest.raises(ValueError, match="dual=True"):
        paper_plant().opacity_distance(region=0.5, dual=True).masking_response()


def test_the_default_plot_moves_under_a_plain_title_and_the_default_run_rests():
    response = ct.ss(-1, 1, 2, 1).opacity_distance("C", region=-2).masking_response()
    plot = response.plot()
    (state, decoy_state), (output, decoy_output) = ([line.get_ydata() for line in row] for row in plot.lines[:2, 0])
    assert plot.figure.get_suptitle() == "Two runs with the same outputs"
    assert np.ptp(output) > 0.1
    np.testing.assert_allclose(decoy_output, output, atol=1e-12)
    np.testing.assert_allclose(decoy_state - state, response.decoy.x[0], atol=1e-12)
    assert not response.secret.x.any()


def test_the_runs_agree_at_known_inputs_and_may_differ_at_unseen_outputs():
    sys = ct.ss(-1, [[1, 1]], [[1], [2]], [[0, 0], [3, 1]], outputs=["spare", "gauge"])
    channels = {"unknown_inputs": 1, "unseen_outputs": "spare"}
    result = sys.opacity_distance("C", region=-2, **channels)
    for response in (result.masking_response(), result.system.masking_response(**channels)):
        gap = abs(response.decoy.y - response.secret.y).max(1)
        assert gap[1] < 1e-12 < 0.1 < gap[0]
        assert response.masking_input.any(1).tolist() == [False, True]
        legend = response.plot(Figure().subplots(3)).axes[1, 0].get_legend()
        assert [text.get_text() for text in legend.get_texts()] == ["gauge"]

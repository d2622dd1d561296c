import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from privacy_oracle import LISTENER, house, steady

import control_opacity as co


def assert_right(sys, noise, **options):
    seen = sys.exposure(noise, **options)
    assert_allclose([seen.error, seen.prior], steady(sys, noise, **options), rtol=1e-6, atol=1e-50)


def random_plant(seed, radius, inputs, outputs):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) for shape in ((4, 4), (4, inputs), (outputs, 4), (outputs, inputs)))
    return ct.ss(A * radius / abs(np.linalg.eigvals(A)).max(), B, C, D * (seed % 2), True)


def in_units(sys, units):
    return ct.ss(sys.A * units[:, None] / units, sys.B * units[:, None], sys.C / units, sys.D, sys.dt)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("radius", [0.6, 1 - 1e-7])
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 3), (2, 2), (3, 1)])
def test_a_small_noise_in_any_units(seed, radius, inputs, outputs):
    sys = in_units(random_plant(seed, radius, inputs, outputs), np.array([1e6, 1, 1e-6, 1e3]))
    assert_right(sys, 1e-6 / np.sqrt(1 - radius))


@pytest.mark.parametrize("step", [1e-7, 1.0, 1e4])
def test_a_stiff_plant_at_any_step(step):
    A = np.array([[1e-5], [1], [1e5]]) * [[-2, 1, 0], [1, -2, 1], [0, 1, -2]]
    assert_right(ct.ss(A, [[1e-5, 0], [0, 0], [0, 1e5]], [[0, 1, 0]], [[0, 0.1]]), 1e-4, step=step)


@pytest.mark.parametrize("inputs", [1, 2])
def test_a_long_chain_in_mixed_coordinates(inputs):
    T = np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0]
    A = np.eye(7, k=-1) - np.eye(7)
    assert_right(ct.ss(T @ A @ T.T, T[:, [0] * inputs], T[:, -1:].T, 0), 1e-7, step=0.05)


def test_a_zero_on_the_circle():
    assert_right(ct.ss(0.5, 1, -0.5, 1, True), 1e-6)


def test_it_is_the_middle_of_a_long_record():
    seen = house().exposure(input_std=[0.5, 2], **LISTENER)
    response = house().eavesdropper_response(0.5 * np.arange(401), 0.05, input_std=[0.5, 2])
    assert_allclose([seen.error[:3], seen.prior[:3]], [response.error[:, 200], response.prior[:, 200]], rtol=1e-7)


def test_dead_channels_and_known_inputs():
    A = [[-1, 0, 1], [0, -2, 0], [0, 0, -3]]  # the second state is not seen, and the third is not moved
    sys = ct.ss(A, [[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 0, 0]], [[1, 0, 0], [0, 0, 0]], 0)
    options = {"step": 0.5, "input_std": [1, 2, 3, 0]}
    assert_right(sys, 0.1, **options)
    assert_allclose(sys.exposure(0.1, **options).hidden[[1, 2, 4, 5, 6]], [1, 0, 1, 1, 0], rtol=1e-12)
    assert not sys.exposure(0.1, step=0.5, input_std=0).prior.any()


def test_a_state_in_which_the_input_cancels_is_known():
    twins = ct.ss([[-1, 0, 0], [0, -1, 0], [0.3, -0.1, -2]], [[0.1], [0.3], [0]], [[1, 0, 1]], 0)
    seen = twins.exposure(1e-3, step=0.3)
    assert (seen.error[2], seen.prior[2], seen.hidden[2]) == (0, 0, 0)
    assert_allclose(seen.error[[0, 1, 3]], steady(twins, 1e-3, 0.3)[0, [0, 1, 3]], rtol=1e-6)


def test_without_outputs_or_inputs():
    unseen = ct.ss(np.diag([0.6, 0.8]), np.eye(2), np.zeros((0, 2)), np.zeros((0, 2)), True).exposure(1)
    assert_allclose([unseen.error, unseen.prior], [[1.25, 1 / 0.6, 1, 1]] * 2)
    unmoved = ct.ss(np.diag([0.6, 0.8]), np.zeros((2, 0)), np.eye(2), np.zeros((2, 0)), True).exposure(1)
    assert_array_equal(unmoved.hidden, [0, 0])


def test_labels_report_and_pickle():
    seen = pickle.loads(pickle.dumps(house().exposure(**LISTENER)))
    assert list(seen) == ["hall", "office", "vault", "boiler", "guard"]
    assert [seen[label] for label in seen] == list(seen.error / seen.prior)
    assert seen[-1] == seen["guard"]
    assert f"{seen['vault']:.4g}" in str(seen).splitlines()[-3]
    assert not seen.error.flags.writeable


def test_a_long_report_lists_the_least_hidden():
    sys = ct.ss(0.5 * np.eye(30), np.eye(30), np.eye(30)[[27]], 0, True)
    lines = str(sys.exposure(0.1)).splitlines()
    assert "20 least hidden of 60" in lines[2]
    assert lines[3].split()[0] == "x[27]"


@pytest.mark.parametrize(
    ("sys", "options", "error", "words"),
    [
        (house(), {"step": None}, ValueError, "pass step"),
        (house(), {"step": -1}, ValueError, "step .* positive"),
        (house(), {"step": "1"}, TypeError, "step must be a real number"),
        (house().sample(1), {}, ValueError, "leave step out"),
        (house(), {"noise": [0.1, 0]}, ValueError, "noise must be positive"),
        (house(), {"input_std": -1}, ValueError, "input_std"),
        (ct.ss([[-1, 0], [0, 0.25]], [[1], [1]], [[1, 1]], 0), {}, ValueError, "stable.* pole at 0.25 "),
        (ct.ss(-1, 1, 1, 0, True), {"step": None}, ValueError, "stable.* pole at -1 "),
        (ct.ss(-1, 1, 1, 0, None), {}, ValueError, "no time base"),
        (ct.ss([], [], [], 1, 0), {}, ValueError, "no states"),
        (ct.ss(-1, 1e200, 1e200, 0), {}, ValueError, "floating point"),
        (ct.ss(-1, np.ones((1, 2000)), 1, 0), {}, ValueError, "limit is 2,000"),
        (ct.tf(1, [1, 1]), {}, TypeError, "TransferFunction"),
    ],
)
def test_bad_input_is_named(sys, options, error, words):
    with pytest.raises(error, match=words):
        co.exposure(sys, **LISTENER | options)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({}, "unknown label 'a'"),
        ({"states": ["a", "b"], "inputs": "a"}, "'a' is ambiguous"),
        ({"states": ["a", "a"]}, "'a' may be ambiguous"),
    ],
)
def test_a_bad_label_is_quoted(labels, words):
    seen = ct.ss(np.diag([0.1, 0.2]), [[1], [1]], [[1, 1]], 0, True, **labels).exposure(1)
    with pytest.raises(ValueError, match=words):
        seen["a"]

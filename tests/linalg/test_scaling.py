import numpy as np
import pytest

from control_opacity.linalg.scaling import equilibrate


def badly_scaled(seed, decades):
    rng = np.random.default_rng(seed)
    states, outputs, inputs, time = (10 ** rng.uniform(-decades, decades, size) for size in (5, 3, 2, 1))
    return np.r_[time / states, outputs][:, None] * rng.standard_normal((8, 7)) * np.r_[states, inputs]


@pytest.mark.parametrize("decades", [0, 4, 40])
@pytest.mark.parametrize("seed", range(5))
def test_the_scaling_is_exact_and_undoes_bad_units(seed, decades):
    S = badly_scaled(seed, decades)
    rows, cols, unit = equilibrate(S, 5)
    assert (np.frexp(np.r_[rows, cols, unit])[0] == 0.5).all()
    assert (rows[:5] * cols[:5] == 1 / unit).all()
    scaled = abs(rows[:, None] * S * cols)
    assert scaled.max() <= 4
    assert min(scaled.max(axis=0).min(), scaled.max(axis=1).min()) >= 1 / 16


@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (2, 3), (4, 4)])
def test_a_system_of_zeros_is_left_alone(shape):
    rows, cols, unit = equilibrate(np.zeros(shape), 2)
    assert (np.outer(rows, cols) == 1).all()
    assert unit == 1


def test_rounding_noise_is_not_magnified():
    S = np.array([[-1, 1e-17, 1], [1, -2, 1], [1, 1e-17, 0]])
    rows, cols, _ = equilibrate(S, 2)
    assert abs(rows[:, None] * S * cols)[[0, 2], 1].max() < 1e-15


def test_a_part_that_no_input_drives_does_not_drift_away():
    A = np.array([[-0.5, 0.4, 0, 0], [0.1, -0.2, 0, 0], [70, 0, -70, 600], [0, 0, 0, 0]])
    S = np.block([[A, np.eye(4)[:, 3:]], [np.eye(4)[1:], np.zeros((3, 1))]])
    assert np.ptp(np.log2(equilibrate(S, 4)[1][:4])) < 20

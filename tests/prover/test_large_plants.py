"""For a large plant the prover avoids the KYP rule on the whole pencil, and still comes near the known cost."""

import control as ct
import numpy as np
import pytest
from check.controls import all_measured, many_modes
from check.known import JUST_ABOVE, Known

from control_opacity.check.enclosures.choice import Modal, Taylor
from control_opacity.check.rules import cholesky
from control_opacity.prover.reduction import Reduction

from problems import solve_within

N = 40


def cholesky_tests(bench, cells, share):
    """Name the Cholesky test that passes on each of the cells on which one does."""
    certificates = [passed.certificate for passed in bench.certificates(cells, share)]
    alphas = [each.alpha[0] for each in certificates if isinstance(each, cholesky.Certificate)]
    return ["disk" if alpha > 0 else "corners" for alpha in alphas]


@pytest.mark.parametrize(("zero", "norm"), [(-1, 2), (-0.5, 2), (-0.5, "fro"), (-1 + 1j, 2), (-0.5 + 1.5j, 2)])
def test_a_small_cell_passes_the_cholesky_test_on_its_disk(zero, norm):
    bench = all_measured(N, zero, norm=norm).bench()
    assert cholesky_tests(bench, bench.cells([zero], 1e-4), 0.98) == ["disk"]


@pytest.mark.parametrize("zero", [-1, -1 + 1j])
def test_the_corners_reach_further_than_the_disk(zero):
    bench = all_measured(N, zero).bench()
    assert cholesky_tests(bench, bench.cells([zero], 0.04), 0.95) == ["corners"]


def methods(bench, cells, share):
    """The enclosures on which a level is proved. It must be proved on every cell."""
    assert bench.proves(cells, share).all()
    return {passed.method for passed in bench.certificates(cells, share)}


@pytest.mark.parametrize("zero", [0.25, -0.4, -0.1 + 0.5j, -0.5 + 2j, 5j])
@pytest.mark.parametrize("core", [0, 3])
def test_modal_truncation_keeps_the_zero(zero, core):
    bench = Known(many_modes(N, core), ("C", [0, 1], [0, 1, 2]), zero, norm="fro").bench()
    assert len(bench.enclosures.truncation(feedback=False).modes.core) == core
    assert not bench.proves(bench.around([1e-5, 1e-3, 0.01, 0.1, 0.5]), JUST_ABOVE).any()
    assert {type(method) for method in methods(bench, bench.around([1e-5]), 0.97)} == {Modal}


@pytest.mark.parametrize("zero", [0.5, 0.6 + 0.8j, -1.25])
def test_the_truncation_of_a_chain_under_feedback_keeps_the_zero(zero):
    C = np.random.default_rng(0).normal(size=(2, N))
    sys = ct.ss(np.eye(N, k=-1), np.eye(N, 1), C, [[1], [-2]])
    bench = Known(sys, ("C", [0, 1], [0, 1, N - 2, N - 1]), zero, norm="fro").bench()
    assert not bench.proves(bench.around([1e-5, 1e-3, 0.03]), JUST_ABOVE).any()
    assert all(method.feedback for method in methods(bench, bench.around([1e-5]), 0.9))


def test_a_sensor_that_hardly_feels_a_cell_does_not_spoil_its_certificate():
    """Far from the poles of a rod, the transfer from end to end cancels in the modal sum."""
    n = 60
    gradient = np.eye(n) - np.eye(n, k=1)
    rod = ct.ss(-gradient.T @ gradient, np.eye(n, 1), np.eye(n)[[0, n - 1]], 0)
    block = ("A", slice(n - 3, n), slice(n - 3, n))
    assert solve_within(6000, rod, block, "bandwidth").lower_bound > 0.4


def test_a_probe_gets_a_model_of_its_own_inside_the_disk_of_an_earlier_one():
    enclosures = Known(many_modes(N, 0), ("C", [0, 1], [0, 1, 2]), 0.25, norm="fro").bench().enclosures
    reduction = Reduction.of(enclosures)
    assert reduction.expand_at(0.25, 1.0)
    nearby = 0.25 + enclosures.taylor_model(0.25).radius / 10
    assert not reduction.expand_at(nearby, 1.0)
    assert reduction.expand_at(nearby, 1e-4)
    [(_, method)] = reduction.methods(np.array([nearby]), np.zeros(1))
    assert method == Taylor(nearby)

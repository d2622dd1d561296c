"""Negative controls for what stands in for the whole pencil of a large plant: screens, modal frames and anchors."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl
from proof.bench import JUST_ABOVE, Known, driven

import control_opacity as co
from control_opacity.linalg.modes import Modes
from control_opacity.proof.anchor import Anchor
from control_opacity.proof.modal_frames import ModalFrames
from control_opacity.proof.screen import Screen

from plants import stacked

N = 40


def rotations(*poles):
    return sl.block_diag(*([[pole.real, pole.imag], [-pole.imag, pole.real]] for pole in poles))


def all_measured(zero, norm):
    """A is normal and C is a multiple of the identity, so the least change lies in the plane of the nearest pole."""
    A, x = rotations(*(-1 - np.arange(N // 2) + 1j * bool(zero.imag))), np.pad([1, 1j * bool(zero.imag)], (0, N - 2))
    sys, plane = ct.ss(A, np.zeros((N, 0)), np.eye(N) / 4, np.zeros((N, 0))), np.column_stack([x.real, x.imag])
    miss = np.append(A @ x - zero * x, x / 4)
    delta = np.column_stack([miss.real, miss.imag]) @ np.linalg.pinv(plane)
    return Known(sys, "AC", zero, theta=delta.ravel(), norm=norm)


def screened(known, cells, share):
    """For each cell, 0 if the screen fails, 1 if the disk's test passes, and more if the corners' test does."""
    examiner, found = known.examiner_of("pattern"), []
    assert Screen.suits(examiner.relaxation)
    screen = Screen(examiner.relaxation, examiner.region, lambda: False)
    y = examiner.relaxation.forms.moduli(cells.weights, cells.lifted)[0]
    for centre, half in zip(cells.centre, cells.half):
        before = screen.count
        found.append(screen.excludes(complex(centre), half, y, known.level(share)) * (screen.count - before))
    return np.array(found)


@pytest.mark.parametrize(("zero", "norm"), [(-1, 2), (-0.5, 2), (-0.5, "fro"), (-1 + 1j, 2), (-0.5 + 1.5j, 2)])
def test_neither_screen_excludes_a_cell_that_holds_the_zero(zero, norm):
    known = all_measured(complex(zero), norm)
    examiner = known.examiner_of("pattern")
    assert not screened(known, known.around(examiner, [1e-6, 1e-3, 0.03, 0.1, 0.3, 1]), JUST_ABOVE).any()
    assert (screened(known, known.around(examiner, [1e-4]), 0.98) == 1).all()


@pytest.mark.parametrize("zero", [-1, -1 + 1j])
def test_the_corners_reach_further_than_the_disk(zero):
    known = all_measured(complex(zero), 2)
    cells = known.cells(known.examiner_of("pattern"), [zero], 0.04)
    assert (screened(known, cells, 0.95) > 1).all()


def test_a_screen_keeps_the_edge_of_a_half_plane():
    known = all_measured(0j, 2)
    known = Known(known.sys, "AC", 0, theta=known.theta, region="unstable")
    examiner = known.examiner_of("pattern")
    assert not screened(known, known.around(examiner, [1e-6, 1e-3, 0.1]), JUST_ABOVE).any()
    assert screened(known, known.cells(examiner, [-0.09], 0.1), 0.95).all()


def test_a_row_of_the_mask_that_acts_in_two_equations_counts_twice():
    sys = ct.ss(-np.eye(N), np.zeros((N, 0)), np.eye(N), np.zeros((N, 0)))
    mask = co.Structured(np.vstack([np.eye(N)] * 2), np.eye(N))
    known = Known(sys, mask, -2, theta=np.eye(N).ravel(), region=co.Disk(0.1, -2))
    examiner = known.examiner_of("pattern")
    cells = known.cells(examiner, [-2], 1e-3)
    assert not known.proved(examiner, cells, 1.1).any()
    assert known.proved(examiner, cells, 0.9).all()


def many_modes(core):
    """Light and heavy modes in skew coordinates, with a Jordan block if there is to be a `core`."""
    rng = np.random.default_rng(0)
    A = rotations(*(-np.geomspace(0.05, 2, N // 2) + 1j * np.linspace(0.3, 3, N // 2)))
    T = np.eye(N) + rng.normal(size=(N, N)) / 20
    A = sl.block_diag(T @ A @ np.linalg.inv(T), np.eye(3 * core, k=1) - 0.5 * np.eye(3 * core))
    return ct.ss(A, rng.normal(size=(len(A), 1)), rng.normal(size=(2, len(A))), [[1], [-2]])


BLOCK = ("C", [0, 1], [0, 1, 2])
each_zero = pytest.mark.parametrize("zero", [0.25, -0.4, -0.1 + 0.5j, -0.5 + 2j, 5j])


@each_zero
@pytest.mark.parametrize("core", [False, True])
def test_modal_frames_keep_the_zero(zero, core):
    known = Known(many_modes(core), BLOCK, zero, norm="fro")
    examiner = known.examiner_of("pattern")
    assert examiner.size < N / 2
    assert len(known.scaled.modes.core) == 3 * core
    assert not known.proved(examiner, known.around(examiner, [1e-5, 1e-3, 0.01, 0.1, 0.5]), JUST_ABOVE).any()
    assert known.proved(examiner, known.around(examiner, [1e-5]), 0.97).all()


@each_zero
@pytest.mark.parametrize("offset", [0, 0.6])
def test_an_anchor_keeps_the_zero(zero, offset):
    known = Known(many_modes(True), BLOCK, zero, norm="fro")
    examiner, s = known.examiner_of("pattern"), known.zero / known.scaled.unit
    relaxation = examiner.relaxation
    radius = Anchor.at(relaxation.K, relaxation.n, relaxation.out, s).radius
    anchor = Anchor.at(relaxation.K, relaxation.n, relaxation.out, s + offset * radius)
    assert examiner.large.anchor(anchor.centre)
    cells = known.around(examiner, radius * known.scaled.unit * np.array([1e-4, 1e-2, 0.05]))
    assert anchor.covers(cells.centre, cells.radius(known.problem.region)).all()
    assert not known.proved(examiner, cells, JUST_ABOVE).any()
    assert known.proved(examiner, known.around(examiner, [1e-4 * radius]), 0.9).all()


@pytest.mark.parametrize("zero", [0.5, 0.6 + 0.8j, -1.25])
def test_the_frames_of_a_chain_under_feedback_keep_the_zero(zero):
    C = np.random.default_rng(0).normal(size=(2, N))
    sys = ct.ss(np.eye(N, k=-1), np.eye(N, 1), C, [[1], [-2]])
    known = Known(sys, ("C", [0, 1], [0, 1, N - 2, N - 1]), zero, norm="fro")
    examiner = known.examiner_of("pattern")
    assert examiner.size < N / 2
    assert not known.proved(examiner, known.around(examiner, [1e-5, 1e-3, 0.03]), JUST_ABOVE).any()
    assert known.proved(examiner, known.around(examiner, [1e-5]), 0.9).all()


def rim(radius):
    return radius * np.exp(2j * np.pi * np.arange(8) / 8)


@pytest.mark.parametrize("centre", [0.25, -0.1 + 0.5j, -0.5 + 2j])
@pytest.mark.parametrize("radius", [1e-3, 0.05, 0.2, 1.5])
def test_modal_frames_enclose_the_signals_on_the_whole_disk(centre, radius):
    sys = many_modes(True)
    S, n = stacked(sys), sys.nstates
    frames = ModalFrames(S[:n], n, S[n:], Modes.of(sys.A)).frames(np.array([centre + 0j]), np.array([radius]))
    K, right, out, error = frames.K[0], frames.right[0], frames.out[0], frames.out_error[0]
    for d in rim(radius):
        v, k = driven(sys, centre + d), sl.null_space(K - d * right)[:, 0]
        v, k = v / v[-1], k / k[-2]  # the last two unknowns are u and d u
        assert (abs(out @ k - S[n:] @ v) <= error @ abs(k) + 1e-9 * abs(out) @ abs(k)).all()
        assert radius > 1e-3 or (error @ abs(k) <= 1e-4 * abs(out) @ abs(k)).all()


@pytest.mark.parametrize("centre", [0.25, -0.1 + 0.5j])
@pytest.mark.parametrize(("offset", "share"), [(0, 1e-3), (0, 0.1), (0.5, 1e-3), (0.5, 0.4)])
def test_an_anchor_encloses_the_kernel_on_the_whole_disk(centre, offset, share):
    sys = many_modes(True)
    anchor = Anchor.at(stacked(sys)[: sys.nstates], sys.nstates, np.eye(sys.nstates + 1), complex(centre))
    middle, radius = complex(centre + offset * anchor.radius), share * anchor.radius
    frames = anchor.frames(np.array([middle]), np.array([radius]))
    for d in rim(radius):
        v = driven(sys, middle + d)
        k = np.array([1, d]) * np.vdot(anchor.F[0], v)
        assert (abs(frames.out[0] @ k - v) <= frames.out_error[0] @ abs(k)).all()
        assert offset or np.linalg.norm(frames.out_error[0] @ abs(k)) <= share**2

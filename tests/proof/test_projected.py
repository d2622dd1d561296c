"""Negative controls for the modal frames of a large plant whose mask moves all of A."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl
from proof.bench import JUST_ABOVE, Claimed, Known, driven

from control_opacity.proof import coarse
from control_opacity.proof.pursuit import Pursuit

from plants import stacked
from problems import with_matrix

N = 48


def faint_mode(mask, faint, skew, zero=-1.0):
    """The least change of a plant whose outputs hardly see what its input drives at a real point between two poles."""
    rng = np.random.default_rng(0)
    T = np.eye(N) + skew * rng.normal(size=(N, N))
    A = T @ np.diag(-0.1 - 0.2 * np.arange(N)) @ np.linalg.inv(T)
    sys = ct.ss(A, rng.normal(size=(N, 1)) / 10, rng.normal(size=(2, N)), 0)
    S, x = stacked(sys), driven(sys, zero)[:N]
    S[N:, :N] -= (1 - faint) * np.outer(sys.C @ x, x) / (x @ x)
    M, rows = S - zero * np.eye(*S.shape) * (np.arange(N + 1) < N), N + 2 * ("C" in mask)
    V = sl.null_space(M[rows:]) if rows == N else np.eye(N + 1)
    v = V @ sl.eigh(V[:N].T @ V[:N], (M @ V).T @ (M @ V))[1][:, -1]
    X = np.outer(M[:rows] @ v, v[:N]) / (v[:N] @ v[:N])
    return Known(with_matrix(sys, S), mask, zero, theta=X.ravel())


def only_projected(known):
    examiner = known.examiner_of("pattern")
    assert examiner.coarse.projected is not None
    examiner.coarse.screen, examiner._frames = None, lambda cells, wanted: ()
    return examiner


each_plant = pytest.mark.parametrize(("mask", "skew"), [("A", 0), ("A", 0.05), ("AC", 0), ("AC", 0.05)])


@each_plant
@pytest.mark.parametrize("faint", [0.01, -0.01, -0.1])
def test_no_cell_that_holds_the_zero_is_excluded(mask, skew, faint):
    known = faint_mode(mask, faint, skew)
    examiner = only_projected(known)
    assert not known.proved(examiner, known.around(examiner, [0, 1e-4, 1e-3, 1e-2, 0.1]), JUST_ABOVE).any()


@each_plant
def test_small_cells_are_excluded_at_a_lower_level(mask, skew):
    known = faint_mode(mask, 0.01, skew)
    examiner = only_projected(known)
    assert known.proved(examiner, known.around(examiner, [1e-6]), 0.8).all()


def test_a_lower_level_does_not_pass_for_the_one_that_is_aimed_at(monkeypatch):
    monkeypatch.setattr(coarse, "HUGE", N)  # so that the projected frames settle for what they can prove
    known = faint_mode("AC", 0.01, 0)

    def reaches(share):
        best, relaxation = Claimed(known.level(share), known.zero), known.relaxations(share)[-1]
        pursuit = Pursuit(known.scaled, relaxation, None, best, best.cost, lambda: False)
        return pursuit.is_sharp_at(known.zero, known.scaled.unit)

    assert reaches(0.5)
    assert not reaches(3)

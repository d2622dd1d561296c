"""What the checker allows for rounding is compared with the true rounding errors, from ball arithmetic."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest
from check.replay.balls import exact, precision

import control_opacity as co
from control_opacity.check.cells import Cells
from control_opacity.check.enclosures.choice import Dense, Enclosures, Modal, Taylor
from control_opacity.check.relaxations import by_parameter, by_pattern
from control_opacity.check.rules import krawczyk
from control_opacity.check.rules.cholesky import Rectangle
from control_opacity.linalg.stacks import take
from control_opacity.problem.question import pose
from control_opacity.problem.region import Region


@pytest.fixture(autouse=True)
def many_digits():
    with precision(300):
        yield


def assert_within(true, computed, error):
    assert (abs(true - exact(computed)) <= exact(error)).all()


def at_point(relaxation, s, method):
    cell = Cells(np.full(1, s + 0j), np.zeros(1), np.zeros(1, bool), np.zeros((1, 2, 0)))
    return Enclosures(relaxation, Region()).on(cell, method, np.ones(1))


@pytest.mark.parametrize("seed", range(3))
def test_the_modal_and_taylor_enclosures_of_a_point_hold_its_exact_signals(seed):
    a, b, c, s = np.random.default_rng(seed).normal(size=4)
    relaxation = by_pattern(pose(ct.ss(a, b, c, 0), "C").problem, np.inf)
    gain = exact(b) / (exact(s) - a)

    modal = take(at_point(relaxation, s, Modal(0)), 0)
    z_from_u = relaxation.z.start, 0
    assert abs(gain - exact(modal.signals[z_from_u])) <= modal.signal_error[z_from_u]

    # Every kernel vector has ``w = c z``.
    taylor = take(at_point(relaxation, s, Taylor(s)), 0)
    w, z = exact(taylor.signals[:, 0])
    assert abs(w - z * c) <= taylor.signal_error[:, 0] @ [1, abs(c)]


def test_the_equations_about_the_centre_of_a_box_hold_the_exact_ones():
    rng = np.random.default_rng(0)
    sys = ct.ss(*(rng.normal(size=(2, 2)) for _ in "ABCD"))
    relaxation = by_parameter(pose(sys, co.Affine(rng.normal(size=(1, 4, 4)))).problem, 1.0, branched=True)
    system = take(krawczyk.equations(relaxation, at_point(relaxation, 0, Dense()), np.full((1, 2, 1), 0.1)), 0)
    true = exact(relaxation.signals[relaxation.w]) - 0.1 * exact(relaxation.signals[relaxation.z])
    rows, unknowns = relaxation.K.shape
    assert_within(true, system.M[rows:], system.error[rows:, :unknowns])


@pytest.mark.parametrize("change", [0.0, 2.0**20])
def test_the_krawczyk_operator_bounds_the_exact_one(change):
    """X inverts M, and z reads one of the equations, so that most entries of the products are only rounding."""
    rng = np.random.default_rng(0)
    M = rng.normal(size=(4, 4))
    X = np.linalg.inv(M)
    v = rng.normal(size=4)
    changes = change * np.eye(4, 5)
    system = krawczyk.Equations(M[None], M[None, :1], changes[None], np.zeros((1, 4, 5)), None, None)
    middle, loop, slip = take(krawczyk.operator(system, X[None], v[None], np.zeros((1, 4))), 0)

    with_z = exact(np.vstack([np.eye(4), M[:1]]))
    assert_within(with_z @ exact(v), middle, slip)
    defect = with_z @ (exact(np.eye(4)) - exact(X) @ exact(M))
    assert (abs(with_z @ exact(X)) * change + abs(defect) <= exact(loop[:, :4])).all()


def test_the_rectangle_of_the_cholesky_rule_holds_its_square_exactly():
    for centre, half in np.random.default_rng(0).lognormal(0, 3, (50, 2)):
        corners = Rectangle.about(complex(centre, centre), half, Region()).corners
        for ends in ([corner.real for corner in corners], [corner.imag for corner in corners]):
            assert Fraction(min(ends)) <= Fraction(centre) - Fraction(half)
            assert Fraction(max(ends)) >= Fraction(centre) + Fraction(half)

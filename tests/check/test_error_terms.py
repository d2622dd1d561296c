"""Negative controls for the KYP and Krawczyk rules: in each, one term is all that stands before a false bound."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from check.controls import APART, EVEN, controls, unit_scalings
from check.known import JUST_ABOVE, Known

from control_opacity.check.cells import Disks
from control_opacity.check.constraints import Scalings, constraint
from control_opacity.check.enclosures.enclosure import Enclosure
from control_opacity.check.ledger import excluded
from control_opacity.check.relaxations import Relaxation
from control_opacity.check.rules import krawczyk, kyp
from control_opacity.linalg.stacks import take

NAMES = [
    "spectral, whole block, real",
    "spectral, whole block, near the axis",
    "largest entry, pattern, real",
    "Frobenius, own form, complex",
    "named, boxes, max",
    "entries, boxes, fro",
]
each_control = pytest.mark.parametrize("name", NAMES)


@cache
def just_below(name):
    """A bench, and a certificate for a small cell about the known zero, whose box holds 0.96 times the parameters."""
    known, _, kind = controls()[name]
    bench = known.bench(kind)
    return bench, bench.certificates(bench.cells([known.zero], 1e-4, width=0.05), 0.97)[-1]


def passes_with(bench, passed, changes):
    """Tell whether a certificate still passes, with the changes that a function makes in its enclosure."""
    cells, levels, method, certificate = passed
    enclosure = bench.enclosures.on(cells, method, levels)
    enclosure = enclosure._replace(**changes(bench.relaxation, enclosure))
    with np.errstate(all="ignore"):
        if isinstance(certificate, kyp.Certificate):
            return kyp.excluded(bench.relaxation, enclosure, levels, certificate).any()
        return krawczyk.excluded(bench.relaxation, enclosure, cells.box, levels, certificate).any()


def share_of(M, part, share):
    error = np.zeros(M.shape)
    error[part] = share * abs(M[part])
    return error


#: Errors within which the known answer costs only 0.96 times as much.
CHEAPER = {
    "E": lambda relaxation, on: {"error": share_of(on.K, np.s_[..., relaxation.first_w :], 1 / 24)},
    "w": lambda relaxation, on: {"signal_error": share_of(on.signals, np.s_[:, relaxation.w], 1 / 25)},
    "z": lambda relaxation, on: {"signal_error": share_of(on.signals, np.s_[:, relaxation.z], 1 / 24)},
}


@each_control
@pytest.mark.parametrize("changes", CHEAPER.values(), ids=CHEAPER)
def test_the_errors_of_the_enclosure_count(name, changes):
    assert passes_with(*just_below(name), lambda *_: {})
    assert not passes_with(*just_below(name), changes)


#: Errors within which the first of three equal states has the share 0.6.
MORE_SECRET = {
    "A": lambda relaxation, on: {"error": share_of(on.K, np.s_[:, : relaxation.n], 0.1)},
    "inside": lambda relaxation, on: {"signal_error": share_of(on.signals, np.s_[:, relaxation.inside], 0.07)},
    "outside": lambda relaxation, on: {"signal_error": share_of(on.signals, np.s_[:, relaxation.outside], 0.07)},
}


@pytest.mark.parametrize("changes", MORE_SECRET.values(), ids=MORE_SECRET)
def test_the_errors_count_where_a_box_has_too_little_in_the_secret(changes):
    bench = Known(EVEN, APART, 1.0, theta=np.full(3, 3.0), norm="fro", secret=[0], share=0.6).bench("boxes")
    passed = bench.certificates(bench.cells([1.0], 1e-4, width=1e-3), 2)[-1]
    assert passes_with(bench, passed, lambda *_: {})
    assert not passes_with(bench, passed, changes)


@each_control
@pytest.mark.parametrize("part", ["error", "signal_error", "radius"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_enclosure_that_is_not_finite_proves_nothing(name, part, value):
    assert not passes_with(*just_below(name), lambda _, on: {part: getattr(on, part) + value})


def test_a_realified_certificate_needs_a_real_matrix():
    name = "spectral, whole block, near the axis"
    assert just_below(name)[1].certificate.scalings.realified
    assert not passes_with(*just_below(name), lambda _, on: {"real": ~on.real})


@each_control
def test_the_certificate_of_a_neighbour_fails_once_its_square_holds_the_zero(name):
    known, _, kind = controls()[name]
    bench = known.bench(kind)
    offsets = np.outer([0.003, 0.03], [1, -1, 1j, -1j] if known.zero.imag else [1, -1]).ravel()
    found = bench.certificates(bench.cells(known.zero + offsets, 1e-5, width=1e-3), JUST_ABOVE)
    assert found
    for cells, levels, method, certificate in found:
        wider = cells._replace(half=abs(cells.centre - known.zero / known.scaled.unit))
        with np.errstate(all="ignore"):
            assert not excluded(bench.enclosures, wider, levels, method, certificate).any()


def bare(W, norm=2, secret_rows=0):
    """A relaxation of which only the mask counts."""
    W = np.array(W, float)
    signals = np.zeros((sum(W.shape) + 2 * secret_rows, 0))
    return Relaxation(np.zeros((0, 0)), 0, np.zeros((0, 0)), signals, W, norm, secret_rows, np.inf)


@pytest.mark.parametrize("W", [[[1, 1], [1, 1]], [[1, 1], [0, 1]], [[1, 3], [2, 0.5]], [[1], [3]], [[1, 2]]], ids=str)
@pytest.mark.parametrize("norm", [2, "fro", "max"])
@pytest.mark.parametrize("sets", [1, 2])
def test_the_constraint_holds_for_every_matrix_of_the_cost_1(W, norm, sets):
    rng = np.random.default_rng(0)
    count = 2000
    relaxation = bare(W, norm)
    q, r = relaxation.W.shape
    Y = rng.normal(size=(count, q, r)) * (relaxation.W > 0)
    Y = np.sign(Y) if norm == "max" else Y / np.linalg.norm(Y, norm, (1, 2), keepdims=True)
    z = rng.normal(size=(count, r, 2)) * rng.lognormal(0, 2, (count, 1, 2)) @ [[1], [1j]]
    rows = rng.normal(size=(count, sets, q)) * rng.lognormal(0, 3, (count, sets, 1))
    frobenius = rng.normal(size=(count, q, 2)) @ [1, 1j]
    scalings = Scalings(rows, rng.normal(1, 1, (count, sets, r)), frobenius, np.zeros(count))
    bound = constraint(relaxation, np.ones(count), scalings)
    channels = bound.channels(np.hstack([relaxation.W * Y @ z, z]))
    assert (abs(channels[..., 0]) ** 2 @ bound.signs <= 0).all()


@pytest.mark.parametrize("norm", [2, "max"])
def test_the_gains_are_rounded_to_the_safe_side(norm):
    rows, levels, secret = np.random.default_rng(0).lognormal(0, 150, (3, 200))
    relaxation = bare([[0.3]], norm, secret_rows=1)
    scalings = Scalings(rows[:, None, None], rows[::-1, None, None], np.zeros((200, 1)), secret)
    with np.errstate(all="ignore"):
        gains = constraint(relaxation, levels, scalings).gains[:, 0]
    for level, (on_w, on_z, on_outside, on_inside) in zip(levels, gains.tolist()):
        assert on_z >= Fraction(level) * Fraction(0.3) * Fraction(on_w)
        assert on_inside > on_outside  # the rows of the secret were rounded


def by_hand(K, states=0, error=0.0, signals=None, room=1.0):
    """An enclosure on the unit disk. Its last signal is z, and the others are w."""
    K = np.array([K], float)
    signals = np.zeros((2, K.shape[2])) if signals is None else np.array(signals, float)
    disk = Disks(np.zeros(1), np.ones(1), np.ones(1), np.full(1, room))
    return Enclosure.on(disk, K, np.eye(states, K.shape[2]), np.full(1, error), signals, np.zeros(1))


def any_passes(enclosure, Q, T, shift=0.0, radius=2.0):
    """Tell whether one of a stack of certificates passes at the level 1, with all scalings 1."""
    count = max(len(T), np.size(shift))
    relaxation = bare(np.ones((enclosure.signals.shape[1] - 1, 1)))
    ones = np.ones(count)
    Q = np.broadcast_to(Q, (count, *np.shape(Q)))
    T = np.broadcast_to(T, (count, *np.shape(T)[1:]))
    certificate = kyp.Certificate(unit_scalings(relaxation, count), shift * ones, radius * ones, Q, T)
    with np.errstate(all="ignore"):
        return kyp.excluded(relaxation, take(enclosure, np.zeros(count, int)), ones, certificate).any()


@pytest.mark.parametrize(("zero", "room", "error"), [(1, 1, 0), (-1, 0, 0), (0.5, 0.5, 0), (2, 1, 1), (0.1, 0, 0.1)])
def test_no_shifted_disk_excludes_a_zero_on_the_rim_or_within_its_error_of_it(zero, room, error):
    """The only equation is ``(zero - d) x = 0``, to within the error."""
    shift, radius = np.reshape(np.meshgrid(np.linspace(-3, 3, 25), np.linspace(0.1, 4, 60)), (2, -1))
    assert not any_passes(by_hand([[zero]], 1, error, room=room), [[1]], [[[1]]], shift, radius)
    assert any_passes(by_hand([[zero + 0.4 * np.sign(zero)]], 1, error, room=room), [[1]], [[[1]]], shift, radius)


def singular_bases(direction):
    """Both columns are multiples of one direction, as far as rounding lets them be."""
    return np.array(direction)[:, None] * np.random.default_rng(0).normal(size=(200, 1, 2))


def test_a_basis_that_misses_the_solution_is_refused_and_does_not_pass_by_rounding():
    """The solution is (1, 1), with ``w = z / 2``. On the other direction, the form is positive."""
    enclosure = by_hand([[1, -1]], signals=[[0, 1], [2, 0]])
    assert not any_passes(enclosure, [[1e6]], singular_bases([1, -1]))
    with pytest.raises(ValueError, match="shape"):
        any_passes(enclosure, [[1e6]], [[[1], [-1]]])


def test_what_rounding_leaves_in_the_equations_is_no_residual():
    """Both equations say that k is a multiple of (5, 3)."""
    assert not any_passes(by_hand([[3, -5], [21, -35]]), 1e20 * np.eye(2), singular_bases([5, 3]))


def test_what_rounding_leaves_in_the_signals_is_no_w():
    """Both w are 0 at (5, 3), and the equation holds for every k."""
    enclosure = by_hand([[0, 0]], signals=[[3, -5], [21, -35], [0, 0]])
    assert not any_passes(enclosure, [[0]], singular_bases([5, 3]))

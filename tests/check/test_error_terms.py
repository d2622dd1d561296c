"""Negative controls for the KYP and Krawczyk rules: in each, one term is all that stands before a false bound."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from check.controls import controls
from check.known import JUST_ABOVE

from control_opacity.check.cells import Disks
from control_opacity.check.constraints import Scalings, constraint
from control_opacity.check.enclosures.enclosure import Enclosure
from control_opacity.check.ledger import excluded
from control_opacity.check.relaxations import Relaxation
from control_opacity.check.rules import krawczyk, kyp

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
    """A bench, and a certificate for a small cell about the known zero. Its box holds 0.96 times the parameters too."""
    known, _, kind = controls()[name]
    bench = known.bench(kind)
    return bench, bench.certificates(bench.cells([known.zero], 1e-4, width=0.05), 0.97)[-1]


def passes_with(name, changes):
    """Tell whether that certificate still passes, with the changes that a function makes in its enclosure."""
    bench, (cells, levels, method, certificate) = just_below(name)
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
    assert passes_with(name, lambda *_: {})
    assert not passes_with(name, changes)


@each_control
@pytest.mark.parametrize("part", ["error", "signal_error", "radius"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_enclosure_that_is_not_finite_proves_nothing(name, part, value):
    assert not passes_with(name, lambda _, on: {part: getattr(on, part) + value})


def test_a_realified_certificate_needs_a_real_matrix():
    name = "spectral, whole block, near the axis"
    assert just_below(name)[1].certificate.scalings.realified
    assert not passes_with(name, lambda _, on: {"real": ~on.real})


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


def passes_by_luck(K, signals, Q, T):
    """Tell whether one of many bases T passes at the level 1, in a problem without states and with one z."""
    count = len(T)
    relaxation = bare(np.ones((len(signals) - 1, 1)))
    zeros = np.zeros(count)
    ones = np.ones(count)
    K = np.tile(np.array(K, float), (count, 1, 1))
    exact = np.zeros(1)
    enclosure = Enclosure.on(Disks(zeros, zeros, ones, zeros), K, K[0, :0], exact, np.array(signals, float), exact)
    rows = np.ones((count, 1, len(relaxation.W)))
    scalings = Scalings(rows, np.ones((count, 1, 1)), rows[:, 0], zeros)
    certificate = kyp.Certificate(scalings, zeros, ones, np.tile(Q, (count, 1, 1)), T)
    return kyp.excluded(relaxation, enclosure, ones, certificate).any()


def singular_bases(direction):
    """Both columns are multiples of one direction, as far as rounding lets them be."""
    return np.array(direction)[:, None] * np.random.default_rng(0).normal(size=(200, 1, 2))


def test_a_basis_that_misses_the_solution_does_not_pass_by_rounding():
    """The solution is (1, 1), with ``w = z / 2``. On the other direction, the form is positive."""
    assert not passes_by_luck([[1, -1]], [[0, 1], [2, 0]], [[1e6]], singular_bases([1, -1]))


def test_what_rounding_leaves_in_the_equations_is_no_residual():
    """Both equations say that k is a multiple of (5, 3), where w and z are 0."""
    K = [[3, -5], [21, -35]]
    assert not passes_by_luck(K, np.zeros((2, 2)), 1e20 * np.eye(2), singular_bases([5, 3]))


def test_what_rounding_leaves_in_the_signals_is_no_w():
    """Both w are 0 at (5, 3), and there is no equation."""
    signals = [[3, -5], [21, -35], [0, 0]]
    assert not passes_by_luck([[0, 0]], signals, [[0.0]], singular_bases([5, 3]))

"""Each enclosure keeps its promise: the true equations and signals lie within its errors, all over the cell."""

from dataclasses import replace
from itertools import product

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl
from check.controls import faint_mode, many_modes
from check.known import JUST_ABOVE, Known

import control_opacity as co
from control_opacity.check.cells import Cells, Disks
from control_opacity.check.enclosures import taylor
from control_opacity.check.enclosures.choice import Dense, Enclosures, Modal, Projected
from control_opacity.check.enclosures.infinity import AtInfinity
from control_opacity.check.enclosures.modal import ModalTruncation
from control_opacity.check.enclosures.small_gain import SmallGain
from control_opacity.check.enclosures.taylor import TaylorModel
from control_opacity.check.relaxations import by_pattern
from control_opacity.linalg.modes import Modes
from control_opacity.linalg.stacks import pencil, take
from control_opacity.problem.question import pose
from control_opacity.problem.region import Region

RIM = np.exp(2j * np.pi * np.arange(12) / 12)


def relaxation_of(sys, mask, **keywords):
    return by_pattern(pose(sys, mask, **keywords).problem, np.inf)


def disk(centre, radius):
    return Disks(np.array([centre + 0j]), np.array([radius]), np.ones(1), np.array([radius]))


def driven_by_each(relaxation, s):
    """The unknowns that meet the state equations at s, with a column for each input and each w."""
    n = relaxation.n
    states = np.linalg.solve(s * np.eye(n) - relaxation.K[:n, :n], relaxation.K[:n, n:])
    return np.vstack([states, np.eye(states.shape[1])])


def assert_encloses(enclosure, d, k, equations, signals):
    """The columns of k must give these true values. The test's own rounding is allowed for."""
    K = enclosure.K.astype(complex)
    K[: len(enclosure.R)] -= d * enclosure.R
    for M, error, true in ((K, enclosure.error, equations), (enclosure.signals, enclosure.signal_error, signals)):
        assert (abs(M @ k - true) <= (error + 1e-12 * abs(M).max()) @ abs(k)).all()


def assert_truncation_encloses(relaxation, centre, radius, kept):
    truncation = ModalTruncation(relaxation.K, relaxation.n, relaxation.signals)
    with np.errstate(all="ignore"):
        enclosure = take(truncation.expansion(disk(centre, radius), kept).enclosure, 0)
    if not np.isfinite(enclosure.error).all():
        return enclosure
    n = relaxation.n
    core = len(truncation.modes.core)
    nearest = core + abs(truncation.modes.poles - centre).argsort(kind="stable")[:kept]
    for d in radius * RIM:
        true = driven_by_each(relaxation, centre + d)
        modes = np.linalg.solve(truncation.modes.V, true[:n])
        k = np.vstack([modes[:core], modes[nearest], true[n:], d * true[n]])
        equations = np.pad(relaxation.K[n:] @ true, ((len(enclosure.R), 0), (0, 0)))
        assert_encloses(enclosure, d, k, equations, relaxation.signals @ true)
    return enclosure


MODES = relaxation_of(many_modes(12, 2), ("C", [0, 1], 0))

#: One pole, so that no other mode's error can make up for a term that is missing.
LAG = relaxation_of(ct.ss(-1, 1, 1, 0), "C")


@pytest.mark.parametrize("centre", [0.25, -0.1 + 0.5j, -0.5 + 2j])
def test_modal_truncation_encloses_the_whole_disk_and_is_tight_on_a_small_one(centre):
    for radius in (0.05, 0.2, 0.6, 1.5):
        assert_truncation_encloses(MODES, centre, radius, 2)
    small = assert_truncation_encloses(MODES, centre, 1e-3, 2)
    assert small.error.max() <= 1e-4 * abs(small.K).max()


@pytest.mark.parametrize("radius", [0.1, 0.5, 0.9, 1.1])
def test_the_series_of_a_far_mode_is_enclosed_up_to_its_pole(radius):
    enclosure = assert_truncation_encloses(LAG, 0, radius, 0)
    assert np.isfinite(enclosure.error).all() == (radius < 1)


#: Factors by which parts of a modal form are wrong. With the last, the two errors feed each other.
WRONG = [{part: factor} for part in ("V", "W", "poles") for factor in (1.0001, 0.99, 1.1, 1.6, 0.1)]
WRONG += [{"W": 0.6, "poles": 1.96}]


@pytest.fixture(params=WRONG, ids=str)
def inexact_modes(request, monkeypatch):
    decompose = Modes.of

    def inexact(A):
        modes = decompose(A)
        return replace(modes, **{part: getattr(modes, part) * factor for part, factor in request.param.items()})

    monkeypatch.setattr(Modes, "of", inexact)


def test_a_known_modal_form_is_copied_and_judged_and_that_of_another_matrix_is_ignored():
    K = np.array([[-1.0, 0, 1], [0, -2, 1], [1, 1, 0]])
    A = K[:2, :2]
    known = Modes.of(A)
    truncation = ModalTruncation(K, 2, np.eye(3), known)
    known.poles[:] += 0.5
    assert sorted(truncation.modes.poles) == [-2, -1]
    assert ModalTruncation(K, 2, np.eye(3), known).coupling >= 0.5
    assert ModalTruncation(K, 2, np.eye(3), Modes.of(2 * A)).coupling < 1e-12


def test_modal_truncation_trusts_no_decomposition(inexact_modes):
    assert_truncation_encloses(MODES, 0.25, 1e-6, 2)
    for centre in (0, -0.8, -1.2):
        for kept in (0, 1):
            assert_truncation_encloses(LAG, centre, 1e-6, kept)


def test_feedback_renames_the_input_in_the_signals_too():
    bench = Known(many_modes(6, 2), ("D", [0, 1], 0), 0.25).bench().using(Modal(1, feedback=True))
    assert not bench.proves(bench.around([1e-5]), JUST_ABOVE).any()
    assert bench.proves(bench.around([1e-5]), 0.99).all()


def assert_small_gain_encloses(relaxation, radius, kept, level):
    """Close the loop with complex matrices of this cost, on a disk about the origin. Tell whether it is enclosed."""
    small_gain = SmallGain(relaxation)
    with np.errstate(all="ignore"):
        enclosure = take(small_gain.on(disk(0, radius), kept, np.array([level])), 0)
    if not np.isfinite(enclosure.error).all():
        return False
    assert not enclosure.real
    n = relaxation.n
    modes = small_gain.truncation.modes
    nearest = abs(modes.poles).argsort(kind="stable")[:kept]
    drive = modes.W @ relaxation.K[:n, n + 1 :]
    far_response = -1 / modes.poles * ~np.isin(np.arange(n), nearest)
    at_outputs = relaxation.K[n:, :n] @ modes.V * far_response @ drive + relaxation.K[n:, n + 1 :]
    U = np.linalg.qr(np.vstack([drive[nearest], at_outputs]).conj().T)[0]
    block = small_gain.block(kept)
    rng = np.random.default_rng(0)
    for d, turn in product(radius * RIM[::3], RIM[::2]):
        X = turn * rng.normal(size=relaxation.W.shape)
        X *= level * relaxation.W.max() / np.linalg.norm(X, 2)
        free = driven_by_each(relaxation, d)
        true = free @ sl.null_space((relaxation.signals[relaxation.w] - X @ relaxation.signals[relaxation.z]) @ free)
        w = np.pad(U.conj().T @ true[n + 1 :], ((0, len(block.W) - U.shape[1]), (0, 0)))
        k = np.vstack([np.linalg.solve(modes.V, true[:n])[nearest], true[n], d * true[n], w])
        equations = np.pad(relaxation.K[n:] @ true, ((len(enclosure.R), 0), (0, 0)))
        assert_encloses(enclosure, d, k, equations, enclosure.signals @ k)
        z = abs(enclosure.signals @ k) + enclosure.signal_error @ abs(k)
        assert np.linalg.norm(true[n + 1 :]) <= level * np.linalg.norm(z[block.z]) * (1 + 1e-12)
    return True


#: Each has one input, and the loop through its far modes has about the gain 1 at the origin.
LOOPS = {
    "one pole": relaxation_of(ct.ss(-1, 1, 1, 0), "A"),
    "weight": replace(relaxation_of(ct.ss(-3, 1, 1, 0), "A"), W=np.full((1, 1), 3.0)),
    "equal poles": relaxation_of(
        ct.ss(-np.eye(2), [[1], [1]], [[1, 1]], 0), co.Structured([[1], [1], [0]], [[0.5, 0.5, 0]])
    ),
    "skew": relaxation_of(ct.ss([[-1.5, 1], [0, -2]], [[1], [1]], [[1, -1], [1, 2]], 0), "AC", norm="fro"),
}


@pytest.mark.parametrize("relaxation", LOOPS.values(), ids=LOOPS)
@pytest.mark.parametrize("kept", [0, 1])
def test_the_small_gain_bound_encloses_every_loop_up_to_its_level(relaxation, kept):
    for radius in (1e-6, 0.1, 0.5):
        assert assert_small_gain_encloses(relaxation, radius, kept, 0.1)
        for level in (0.4, 0.9, 2):
            assert_small_gain_encloses(relaxation, radius, kept, level)


def test_the_small_gain_bound_trusts_no_decomposition(inexact_modes):
    for kept, level in product((0, 1), (0.01, 0.3)):
        assert_small_gain_encloses(LOOPS["one pole"], 1e-6, kept, level)


@pytest.mark.parametrize("keywords", [{"norm": "max"}, {"weights": {"A": [[1, 1], [1, 0.01]]}}], ids=str)
def test_the_small_gain_bound_refuses_a_cost_that_does_not_bound_the_spectral_norm(keywords):
    with pytest.raises(ValueError, match="spectral norm"):
        SmallGain(relaxation_of(ct.ss(-np.eye(2), [[1], [1]], [[1, 1]], 0), "A", **keywords))


@pytest.mark.parametrize(("mask", "skew"), [("A", 0), ("A", 0.05), ("AC", 0), ("AC", 0.05)])
def test_the_small_gain_bound_keeps_a_faint_mode_and_comes_near_its_cost(mask, skew):
    bench = faint_mode(mask, 12, skew).bench().using(Projected(4))
    assert not bench.proves(bench.around([0, 1e-4, 1e-3, 1e-2, 0.1]), JUST_ABOVE).any()
    assert bench.proves(bench.around([1e-6]), 0.8).all()


def assert_taylor_model_encloses(relaxation, point, offset, share):
    """The disk's offset and radius are shares of the model's radius. With all unknowns as signals, F[0] is a basis."""
    relaxation = replace(relaxation, signals=np.eye(relaxation.K.shape[1]))
    model = TaylorModel.at(relaxation, complex(point))
    centre = point + offset * model.radius
    enclosure = take(model.on(disk(centre, share * model.radius)), 0)
    if np.isinf(enclosure.signal_error).any():
        return enclosure
    border = taylor._bordered(pencil(relaxation.K, relaxation.n, np.array(complex(point))))[0][len(relaxation.K) :]
    for d in share * model.radius * RIM:
        true = sl.null_space(pencil(relaxation.K, relaxation.n, np.array(centre + d)))
        true = true @ np.linalg.inv(border @ true)
        v = np.eye(len(border))
        assert_encloses(enclosure, d, np.vstack([v, d * v]), 0, true)
    return enclosure


#: The pole is hardly driven. Near it the inverse has nearly the rank 1, and the bounds on its norm are tight.
WEAK = relaxation_of(ct.ss(-1, 1e-4, 1e-4, 0), "C")


@pytest.mark.parametrize(("relaxation", "point"), [(MODES, 0.25), (MODES, -0.1 + 0.5j), (LAG, -1), (WEAK, -0.99)])
def test_a_taylor_model_encloses_the_whole_disk_and_nothing_beyond_its_own(relaxation, point):
    for offset, share in [(0, 0.1), (0, 0.99), (-0.99, 1e-9), (-0.5, 0.4)]:
        assert np.isfinite(assert_taylor_model_encloses(relaxation, point, offset, share).signal_error).all()
    assert assert_taylor_model_encloses(relaxation, point, 0, 1e-3).signal_error.max() <= 1e-6
    assert np.isinf(assert_taylor_model_encloses(relaxation, point, 0.6, 0.5).signal_error).any()


@pytest.mark.parametrize("error", [1e-6, -0.01, -0.05, -0.9, 3])
def test_a_taylor_model_trusts_no_inverse(error, monkeypatch):
    exact = taylor._bordered
    monkeypatch.setattr(taylor, "_bordered", lambda K: (exact(K)[0], exact(K)[1] * (1 + error)))
    for offset in (0, -0.999):
        assert_taylor_model_encloses(LAG, -1, offset, 1e-9)
        assert_taylor_model_encloses(WEAK, -0.99, offset, 1e-9)


def test_the_error_of_the_data_is_passed_on_or_refused():
    blurred = replace(LAG, error=np.full(LAG.K.shape, 1e-3))
    cell = Cells(np.zeros(1, complex), np.full(1, 0.1), np.zeros(1, bool), np.zeros((1, 2, 0)))
    assert (Enclosures(blurred, Region()).on(cell, Dense(), np.ones(1)).error >= 1e-3).all()
    assert TaylorModel.at(blurred, 0j).radius == 0
    with pytest.raises(ValueError, match="exact data"):
        Enclosures(blurred, Region()).truncation(feedback=False)
    with pytest.raises(ValueError, match="exact data"):
        SmallGain(blurred)


def chain(A, C, D=0):
    """The input drives the first state, and each state the next. The mask is the last entry of the first output."""
    return relaxation_of(ct.ss(A, np.eye(len(A), 1), C, D), ("C", 0, len(A) - 1))


#: A relaxation, the power of sigma in each of its outputs, and that in w and z.
CHAINS = {
    "lag": (chain([[1]], [[1]]), [1], 1),
    "lag with D": (chain([[1]], [[1]], 1), [0], 1),
    "integrators": (chain(np.eye(3, k=-1), [[0, 0, 1], [1, 1, 1]], [[0], [1]]), [3, 0], 3),
    "loop": (chain([[0, 1], [1, 0]], [[0, 1], [1, 0]]), [2, 1], 2),
    "dense": (chain([[1, 1, 1], [1, 0.5, 1], [0, 1, -1]], [[0, 1, 1], [1, 2, 0]]), [2, 1], 3),
}


@pytest.mark.parametrize(("relaxation", "output_powers", "power"), CHAINS.values(), ids=CHAINS)
@pytest.mark.parametrize("blur", [0, 0.05])
def test_the_enclosure_at_infinity_holds_for_every_far_point(relaxation, output_powers, power, blur):
    blurred = replace(relaxation, error=blur * abs(relaxation.K))
    relaxation = replace(relaxation, K=relaxation.K * (1 + blur))
    for radius in (3, 4, 16, 200):
        enclosure = take(AtInfinity(blurred).beyond(radius), 0)
        assert not enclosure.real
        assert np.isfinite(enclosure.error).all() or radius < 16
        if not np.isfinite(enclosure.error).all():
            continue
        for sigma in np.append(RIM, RIM / 3):
            true = driven_by_each(relaxation, radius / sigma)
            k = np.diag([1, 1 / sigma**power / enclosure.signals[0, 1]])
            outputs = relaxation.K[relaxation.n :] @ true / sigma ** np.array(output_powers)[:, None]
            assert_encloses(enclosure, sigma, k, outputs, relaxation.signals @ true / sigma**power)


@pytest.mark.parametrize("radius", [0.1, 0.9, 1])
def test_there_is_no_enclosure_at_infinity_with_a_pole_in_it(radius):
    with np.errstate(all="ignore"):
        assert not np.isfinite(AtInfinity(LAG).beyond(radius).error).all()


def test_the_outside_of_a_square_is_enclosed_from_its_nearest_point():
    outside = Cells(np.array([3 + 0j]), np.array([3.9]), np.ones(1, bool), np.zeros((1, 2, 0)))
    with np.errstate(all="ignore"):
        assert not np.isfinite(Enclosures(LAG, Region()).on(outside, Dense(), np.ones(1)).error).all()

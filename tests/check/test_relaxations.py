"""The relaxations that drop unknowns or equations keep every answer, and reach what the whole pencil cannot."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from check.controls import REAL, controls
from check.known import JUST_ABOVE, Known

import control_opacity as co
from control_opacity.check.relaxations import by_parameter, by_pattern, without_pinned
from control_opacity.problem.question import pose

from plants import cascade

LINK = np.array([[0, 1, 0], [0, 0, 0], [0, 0, 0]])
LINKS = {
    "entry": (LINK, {}),
    "weights": (None, {"weights": 5.0 * LINK, "norm": "max"}),
    "two ways into it": (co.Structured([[1, 2], [0, 0], [0, 0]], [0, 1, 0]), {"norm": "max"}),
}


@pytest.mark.parametrize(("mask", "keywords"), LINKS.values(), ids=LINKS)
def test_a_state_is_pinned_until_its_coefficient_can_be_cancelled(mask, keywords):
    known = Known(cascade(), mask, -2, [0, 1, 0], **keywords)
    assert not known.bench("pinned", 0.999).relaxation.has_states
    assert known.bench("pinned", JUST_ABOVE).relaxation.has_states
    assert known.bound(0.999) > 0.99
    assert known.bound(1.01) <= 1


#: The third output pins the last state, unless its coefficient is cancelled.
PINNED = ct.ss(np.eye(3, k=1), [[0], [1], [0]], [[2, -1, 1], [1, 4, 1], [0, 0, 64]], [[1], [2], [0]])


def test_the_equation_of_a_pinned_state_stays_as_an_output():
    known = Known(PINNED, "C", REAL, [1, REAL, 0, REAL**2])
    assert known.bench("pinned").relaxation.n == 3  # the mask can make the third output see the other states
    known = Known(PINNED, ("C", [0, 1], slice(None)), REAL, [1, REAL, 0, REAL**2])
    bench = known.bench("pinned")
    assert bench.relaxation.n == 2
    assert not bench.proves(bench.around([0, 1e-3, 0.1]), JUST_ABOVE).any()
    assert bench.proves(bench.around([1e-4]), 0.99).all()


def test_an_equation_with_s_pins_nothing():
    """The last state's equation holds that state alone, which is free at its pole."""
    known = Known(ct.ss([[-1, 1], [0, -2]], [[1], [0]], [[1, 0], [0, 3]], 0), ("C", 1, 1), -2, [0, 1, -1])
    bench = known.bench("pinned")
    assert not bench.proves(bench.around([0, 1e-3]), JUST_ABOVE).any()
    assert 0.9 < known.bound(1.01) <= 1


#: Its input can be cancelled at a hundredth of the cost of hiding a state.
FAINT = ct.ss(np.diag([-1.0, -2]), [[0.01], [0]], np.diag([1.0, 2]), 0)
FAINT_MASK = {"B": [[1], [0]], "C": np.eye(2, dtype=bool)}


@pytest.mark.parametrize("norm", [2, "fro", "max"])
def test_without_the_inputs_the_bound_passes_the_cost_of_cancelling_one(norm):
    known = Known(FAINT, FAINT_MASK, REAL, norm=norm)
    whole = known.bench("pinned")
    blind = known.bench("without inputs")
    assert not whole.proves(whole.around([1e-4]), 0.02).any()
    assert blind.proves(blind.around([1e-4, 0.1]), 0.99).all()
    assert not blind.proves(blind.around([0, 1e-4, 0.1]), JUST_ABOVE).any()
    assert not blind.proves(blind.beyond(100), JUST_ABOVE).any()


def test_an_output_that_the_input_can_reach_goes_with_the_input():
    """The free entry of D lets a large input cancel the third output, so the mode costs little more than before."""
    sys = ct.ss(FAINT.A, FAINT.B, [[1, 0], [0, 2], [5, 0]], 0)
    known = Known(sys, {"B": [[1], [0]], "C": [[1, 0], [0, 1], [0, 0]], "D": [[0], [0], [1]]}, REAL)
    blind = known.bench("without inputs")
    assert known.cost < 1.1
    assert not blind.proves(blind.around([0, 1e-4, 0.1]), JUST_ABOVE).any()
    assert blind.proves(blind.around([1e-4]), 0.9).all()


def test_a_coefficient_that_the_error_of_the_data_may_cancel_pins_nothing():
    problem = pose(cascade(), LINK).problem
    assert not without_pinned(by_pattern(problem, 2.5)).has_states
    blurred = replace(problem, blur=LINK * 0.5)
    assert without_pinned(by_pattern(blurred, 2.5)).has_states
    assert by_parameter(blurred, 2.5, branched=False).error[0, 1] >= 0.5


def test_what_the_factors_of_a_parameter_miss_is_an_error():
    nearly_rank_one = np.array([[1, 1], [1, 1 + 5e-13]]) / 2
    problem = pose(cascade(), "A").problem
    problem = replace(problem, structure=replace(problem.structure, basis=nearly_rank_one[None]))
    relaxation = by_parameter(problem, 100.0, branched=False)
    assert relaxation.W.shape == (1, 1)
    product = -relaxation.K[:, 3:] @ relaxation.signals[relaxation.z, :3]
    assert (100 * abs(problem.structure.delta(np.ones(1)) - product) <= relaxation.error[:, :3]).all()


@pytest.mark.parametrize("name", ["spectral, weights, all rows count", "largest entry, pattern, real"])
def test_the_rectangle_about_a_pattern_keeps_its_answer(name):
    bench = controls()[name].known.bench("rectangle")
    assert bench.relaxation.W.all()
    assert not bench.proves(bench.around([0, 1e-3]), JUST_ABOVE).any()
    assert bench.proves(bench.around([1e-4]), 0.02).all()

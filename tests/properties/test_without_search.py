"""The proof alone against planted answers. In a whole call, a good search would hide a bound that is too high."""

import numpy as np
from check.known import JUST_ABOVE, Known
from hypothesis import given
from hypothesis import strategies as st
from properties.questions import planted
from properties.runs import examples

from control_opacity.check.statuses.infeasible import FixedRows
from control_opacity.problem.question import pose
from control_opacity.runtime.clock import Clock
from control_opacity.search.exact_attempts import try_infeasible, try_points


def known_answer(question):
    """The planted answer in the package's coordinates."""
    sys, delta = question.plant.system(), question.oriented(question.delta(question.change)).S
    structure, theta = pose(sys, question.mask, **question.keywords).problem.structure, question.change
    if question.form != "parameters":
        matrices = structure.delta(np.eye(structure.size)).reshape(structure.size, -1)
        sizes = abs(matrices).sum(0) + ~matrices.any(0)
        theta = np.linalg.lstsq((matrices / sizes).T, delta.ravel() / sizes, rcond=1e-11)[0]
    return Known(sys, question.mask, question.zero or 0, theta=theta, **question.keywords)


def kinds_of_relaxation(structure):
    """Those that the checker offers for a mask. A box for each of many parameters would take long."""
    kinds = [] if structure.named else ["rectangle", "pinned", "without inputs"]
    if structure.basis is not None:
        kinds.append("by parameter")
    if structure.size <= 6:
        kinds.append("boxes")
    return kinds


@examples(20)
@given(planted(exact_zero=True) | planted(secret=True))
def test_no_relaxation_excludes_a_cell_that_holds_a_planted_zero(question):
    known = known_answer(question)
    for kind in kinds_of_relaxation(known.problem.structure):
        bench = known.bench(kind, JUST_ABOVE)
        assert bench.relaxation.has_states
        cells = bench.around(known.scaled.unit * np.array([0, 1e-7, 1e-3, 0.1]), 1e-2)
        assert not bench.proves(cells, JUST_ABOVE).any()
        if known.zero and known.problem.region.point is None:
            assert not bench.proves(bench.beyond(abs(known.zero)), JUST_ABOVE).any()


@examples(15)
@given(planted() | planted(secret=True), st.sampled_from([1.05, 3]))
def test_the_bound_stays_below_a_planted_answer_that_it_is_not_told_of(question, told):
    assert known_answer(question).bound(told, steps=12) <= 1 + 1e-9


@examples(40)
@given(planted(exact_zero=True) | planted())
def test_the_fixed_rows_allow_a_planted_zero(question):
    fixed, s = FixedRows(pose(question.plant.system(), question.mask, **question.keywords).problem), question.zero
    assert try_infeasible(fixed, Clock()) is None
    points = try_points(fixed, Clock())
    assert points is None or s is None or abs(points - s).min() <= 1e-15 * abs(s)

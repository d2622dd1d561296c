"""Each message against a case that reaches it, and its advice followed."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.prover import branch_and_bound
from control_opacity.search import registry

from plants import OPTIMUM, THREE, A, B, C, cascade, gauges, lag, lead, paper_plant, tanks
from problems import solve, solve_within

RATES, DIAGONAL = {"a": 1, "b": 3}, {"A": np.eye(2)}
TANKS, WIDE = tanks(**RATES), ct.ss(-1, [[1, 1]], 1, [[1, 0.5]])


def rates(**keywords):
    return co.Parameters(tanks, RATES, **keywords)


def only_a(**keywords):
    return co.Parameters(lambda a: tanks(a=a, b=3), {"a": 1}, **keywords)


def assert_solved(result, distance):
    assert (result.status, result.distance) == ("solved", pytest.approx(distance, rel=1e-7))


@pytest.mark.parametrize(
    ("sys", "keywords", "start"),
    [
        (cascade(), {"mask": "C"}, "Found a perturbation that makes the plant opaque, and proved"),
        (WIDE, {"mask": ("D", 0, 1), "dual": True}, "Found a perturbation that makes the transposed plant opaque, and"),
        (gauges(), {"mask": "C", "secret": 1}, "Found a perturbation that makes the plant opaque in the secret, and"),
        (TANKS, {"mask": rates(affine=True)}, "Found values that make the plant opaque, and proved"),
    ],
)
def test_a_proved_answer_says_what_was_found_and_how_sure_it_is(sys, keywords, start):
    message = sys.opacity_distance(**keywords, rtol=0.02).message
    assert message.startswith(start)
    assert message.endswith("is the least possible, to within 2%.")


def test_an_answer_without_a_proof_points_to_one():
    result = lead().opacity_distance("C", region=-2, certify=False)
    assert (result.lower_bound, "Pass certify=True" in result.message) == (0, True)
    assert lead().opacity_distance("C", region=-2, certify=True).certified


def test_a_model_that_looks_affine_points_to_the_statement():
    result = TANKS.opacity_distance(rates())
    assert (result.lower_bound, "pass affine=True" in result.message) == (0, True)
    assert TANKS.opacity_distance(rates(affine=True)).certified


def test_a_curved_model_gets_no_advice_that_would_be_refused():
    result = TANKS.opacity_distance(co.Parameters(lambda lag: tanks(a=1 / lag, b=3), {"lag": 1}))
    assert result.message.endswith("a lower bound is proved only for affine models.")


def test_a_search_of_a_model_that_was_cut_short_asks_for_time():
    results = [solve_within(looks, TANKS, rates()) for looks in (4, 16, 32, 64, 128)]
    late = [result for result in results if result.status == "solved" and "affine=True" not in result.message]
    assert late
    assert all("time ran out during the search, so pass a larger time_limit" in result.message for result in late)
    assert_solved(TANKS.opacity_distance(rates(), time_limit=None), 2 / np.sqrt(10))


def test_a_proof_out_of_memory_points_to_a_larger_rtol(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "SETTINGS", replace(branch_and_bound.SETTINGS, memory=2e3))
    result = paper_plant().opacity_distance(THREE, rtol=1e-8)
    assert "used up its memory; a smaller region or a larger rtol" in result.message
    assert result.lower_bound <= OPTIMUM
    assert paper_plant().opacity_distance(THREE, rtol=0.5).certified


@pytest.mark.parametrize(
    ("answer", "status", "text"),
    [
        (([[0, 0, 0], [0, 0, 0], [0, 3, 0]], -2), "solved", "More time will not close the gap; method='auto' may find"),
        (([[0, 0, 0], [0, 0, 0], [0, 2, 0]], -2), "not_found", "'mine' failed verification (the pencil keeps its rank"),
        (None, "not_found", "No perturbation was found; one may exist, but none below 0.99"),
    ],
)
def test_a_poor_method_points_to_the_default(monkeypatch, answer, status, text):
    monkeypatch.setattr(registry, "_METHODS", dict(registry._METHODS))
    co.register_method("mine", lambda problem: answer)
    sys = ct.ss(np.diag([-1, -2]), np.zeros((2, 1)), [[1, 3]], 0)
    result = solve(sys, "C", method="mine")
    assert (result.status, text in result.message, "method='auto'" in result.message) == (status, True, True)
    assert_solved(sys.opacity_distance("C", method="auto"), 1)


def test_a_wide_plant_points_to_the_dual_and_back():
    assert "more inputs than outputs; pass dual=True" in WIDE.opacity_distance().message
    assert_solved(WIDE.opacity_distance(("D", 0, 1), dual=True), 0.5)
    tall = ct.ss(WIDE.A, WIDE.C.T, WIDE.B.T, WIDE.D.T)
    message = tall.opacity_distance(dual=True).message
    assert message.startswith("The transposed plant is opaque as it stands.")
    assert "more outputs than inputs; pass dual=False" in message
    assert_solved(tall.opacity_distance(("D", 1, 0), dual=False), 0.5)


def test_a_square_plant_points_to_a_region():
    assert "as many inputs as outputs; pass a region or a secret" in lead().opacity_distance("C").message
    assert_solved(lead().opacity_distance("C", region="unstable"), 3)
    assert (
        lead().opacity_distance(region="stable").message
        == "The plant is opaque as it stands, with a zero in the region."
    )


def test_a_dead_input_does_not_make_a_plant_square():
    assert tanks(a=1, b=1).opacity_distance().message == "The plant is opaque as it stands."


def test_a_secret_that_is_hidden_already_points_to_a_larger_share():
    sys = ct.ss(-np.eye(2), np.zeros((2, 1)), [[1, 1]], 0)
    assert "a larger share asks for one that lies more in it" in sys.opacity_distance("C", secret=0).message
    assert_solved(sys.opacity_distance("C", secret=0, share=1), 1)


def test_a_zero_at_infinity_points_to_the_bandwidth():
    message = solve(lag(), "D").message
    assert message.startswith("The distance 0 is only approached as the zero runs to infinity. A change of D")
    assert "Pass region='bandwidth' or a Disk" in message
    assert_solved(lag().opacity_distance("D", region="bandwidth"), 1 / 3)
    assert "Add 'bandwidth' or a Disk to the region" in solve(lag(), "D", "stable").message
    assert_solved(lag().opacity_distance("D", region=["stable", co.Disk(5)]), 1 / 4)


def test_d_is_not_blamed_where_it_is_fixed():
    message = solve(ct.ss([[-1, 1], [0, -2]], [[0], [1]], [[1, 0]], 0), "C").message
    assert "runs to infinity" in message
    assert "change of D" not in message


def test_a_dead_input_is_not_said_to_be_cancelled():
    sys = ct.ss(-1, 0, 3, 0)
    message = solve(sys, "ABCD", "real").message
    assert "an input or a combination of them does nothing now" in message
    assert ("cancel" in message, "Leave B and D out of the mask" in message) == (False, True)
    assert_solved(solve(sys, "AC", "real"), 3)


@pytest.mark.parametrize(
    ("dual", "signal", "block", "kept"), [(False, "input", "B", "AC"), (True, "output", "C", "AB")]
)
def test_a_cancelled_signal_is_named_in_the_users_orientation(dual, signal, block, kept):
    sys = ct.ss(-1, [[1, 2]], 0.1, [[-0.1, 0]]) if dual else ct.ss(-1, 0.1, [[1], [2]], [[-0.1], [0]])
    message = solve(sys, "ABCD", -2, dual=dual).message
    assert message.startswith(f"The norm keeps falling as the perturbation comes to cancel an {signal}")
    assert f"of norm 0.141421 was verified on the way. Leave {block} and D out of the mask." in message
    assert_solved(solve(sys, kept, -2, dual=dual), np.sqrt(6))


def test_bounds_that_hold_no_answer_are_to_be_widened():
    result = TANKS.opacity_distance(only_a(bounds={"a": (0.5, 2)}, affine=True), region=-3)
    assert result.status == "infeasible"
    assert "within their bounds give the plant a zero in the region. Widen the bounds, or let more" in result.message
    assert_solved(TANKS.opacity_distance(only_a(bounds={"a": (0.5, 4)}, affine=True), region=-3), 2)


def test_parameters_without_bounds_are_not_told_to_widen_them():
    result = TANKS.opacity_distance(only_a(affine=True), region=-5)
    assert result.status == "infeasible"
    assert result.message.endswith("a zero in the region. Let more parameters change, or widen the region.")
    assert_solved(TANKS.opacity_distance(rates(affine=True), region=-5), np.hypot(4, 2 / 3))


def test_a_fully_measured_state_points_to_the_sensors():
    message = gauges().opacity_distance("A").message
    assert message.startswith("C has full column rank and is not in the mask")
    assert message.endswith("Add C to the mask, or remove an output.")
    assert_solved(solve(gauges(), "AC"), 1)
    assert gauges()[0, :].is_opaque()


def test_sensors_that_suffice_are_named_as_a_part_of_c():
    sys = ct.ss(A, B, np.vstack([np.eye(3), C[:1]]), 0)
    assert sys.opacity_distance(("C", 3, slice(None))).message.startswith("A set of rows of C has full column rank")


def test_fixed_rows_point_to_more_rows_or_a_wider_region():
    result = TANKS.opacity_distance("C", region=-2)
    assert result.status == "infeasible"
    assert "rule out a zero in the region" in result.message
    assert result.message.endswith("Free entries in more rows, or widen the region.")
    assert_solved(TANKS.opacity_distance([("C", 0, 0), ("A", 0, 0)], region=-2, norm="max"), 1)
    assert_solved(TANKS.opacity_distance("C"), 1)


def test_a_share_that_no_mode_can_have_is_to_be_lowered():
    result = TANKS.opacity_distance(DIAGONAL, secret=0, share=1)
    assert (result.status, result.message.endswith("or lower the share.")) == ("infeasible", True)
    assert_solved(TANKS.opacity_distance(DIAGONAL, secret=0, share=0.7), 1)


def test_fixed_columns_point_to_more_columns():
    result = paper_plant().opacity_distance(("A", 0, 1))
    assert result.status == "infeasible"
    assert result.message.endswith("give the plant a zero. Free entries in more columns of [[A, B], [C, D]].")
    assert solve(paper_plant(), ("A", 0, slice(None)), certify=False).status == "solved"


def test_nothing_found_in_no_time_asks_for_more():
    result = solve(TANKS, DIAGONAL, 1j, time_limit=0)
    assert result.status == "not_found"
    assert result.message == (
        "No perturbation was found within the time limit, and none is ruled out. Pass a larger time_limit."
    )
    assert solve(TANKS, DIAGONAL, 1j, time_limit=None).lower_bound > 1e3


def test_nothing_found_in_all_the_time_does_not_ask_for_more():
    result = solve(TANKS, DIAGONAL, 1j)  # a diagonal A has no complex mode, which no test sees for all sizes at once
    assert (result.status, "time" in result.message) == ("not_found", False)
    assert f"none below {result.lower_bound:.6g}. Free more entries, or widen the region." in result.message
    assert_solved(solve(TANKS, DIAGONAL), 1)


def test_nothing_found_without_a_proof_points_to_one():
    quick = solve(TANKS, DIAGONAL, 1j, certify=False)
    assert (quick.lower_bound, "certify=True may rule out" in quick.message) == (0, True)
    assert solve(TANKS, DIAGONAL, 1j).lower_bound > 1e3


def test_nothing_found_in_a_curved_model_points_to_its_bounds():
    def mask(least):
        return co.Parameters(lambda lag: tanks(a=1 / lag, b=3), {"lag": 1}, bounds={"lag": (least, 2)})

    result = solve(TANKS, mask(0.5), -3, certify=False)
    assert result.message.endswith("Widen the bounds or let more parameters change, or widen the region.")
    assert_solved(solve(TANKS, mask(0.1), -3), 2 / 3)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_mode_on_the_stability_boundary_is_named_with_the_region_that_leaves_it_out(dt):
    states = ["angle 1", "angle 2", "slip"]
    sys = ct.ss([[0, 0, 1], [0, 0, 0], [-1, 1, -1]], np.zeros((3, 1)), [[1, -1, 0]], 0, states=states)
    sys = sys.sample(dt) if dt else sys
    message = sys.opacity_distance("A", region="unstable").message
    assert "reference angle or an integrator does, and moves angle 1 and angle 2." in message
    assert ("Growth(at_least=" in message, "Growth(at_most=" in message) == (True, False)
    assert "Growth(at_most=" in sys.opacity_distance("A", region=[co.Disk(0.01, 1 if dt else 0), "stable"]).message
    assert solve(sys, "A", co.Growth(at_least=0.1), certify=False).status == "solved"


def test_a_plant_that_hides_a_motion_at_every_s_is_not_told_to_leave_one_out():
    assert "boundary" not in WIDE.opacity_distance(region="unstable").message

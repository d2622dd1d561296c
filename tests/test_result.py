"""`OpacityResult`: what it holds, how it prints, and its system in python-control."""

import dataclasses
import pickle
from xml.etree import ElementTree

import control as ct
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import control_opacity as co
from control_opacity.text.changes import CHANGES_SHOWN

from plants import OPTIMUM, THREE, A, B, C, D, cascade, labelled_plant, paper_plant, stacked, tanks


@pytest.fixture(scope="module")
def result():
    return labelled_plant().opacity_distance(THREE, certify=False)


def test_a_result_is_frozen(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.distance = 0
    with pytest.raises(ValueError, match="read-only"):
        result.delta[0, 0] = 0


def test_a_result_pickles_after_its_systems_were_used(result):
    systems = result.original, result.system
    copy = pickle.loads(pickle.dumps(result))
    assert float(copy) == pytest.approx(OPTIMUM, rel=1e-8)
    assert str(copy) == str(result)
    assert not copy.delta.flags.writeable
    for old, new in zip(systems, (copy.original, copy.system)):
        assert repr(new) == repr(old)


def test_later_changes_to_the_plant_do_not_reach_the_result():
    sys = cascade()
    result = sys.opacity_distance(("A", 0, 1))
    sys.A[:] = 0
    sys.set_states(["a", "b"])
    assert np.array_equal(result.original.A, cascade().A)
    assert result.system.state_labels == ["seen", "secret"]


@pytest.mark.parametrize("dt", [0, True, 0.5, None])
def test_the_system_keeps_time_base_and_labels(dt):
    new = labelled_plant(dt).opacity_distance("C", region=0.5).system
    assert type(new) is ct.StateSpace
    assert (new.dt, type(new.dt), new.name) == (dt, type(dt), "tank$opaque")
    assert new.state_labels == ["level", "flow", "heat"]
    assert (new.input_labels, new.output_labels) == (["valve"], ["gauge", "meter"])


def test_useless_states_are_kept_whatever_the_defaults_say(monkeypatch):
    sys = ct.ss([[-1, 3], [0, 0]], [[0], [0]], [[1, 0]], 0)
    monkeypatch.setitem(ct.config.defaults, "statesp.remove_useless_states", True)
    assert sys.opacity_distance(("A", 0, 1)).system.nstates == 2


@pytest.mark.parametrize("simulate", [ct.forced_response, ct.input_output_response])
@pytest.mark.parametrize("joined", [False, True])
def test_simulations_show_no_output_along_the_hidden_direction(simulate, joined):
    sys = labelled_plant()
    if joined:
        sys = ct.interconnect([sys], inplist="tank.valve", outlist=["tank.gauge", "tank.meter"])
    result, steps = sys.opacity_distance(THREE, certify=False), np.arange(10)
    run = 0.5 * steps, (result.input_direction[:, None] * result.zero**steps).real, result.state_direction.real
    assert abs(simulate(result.system, *run).outputs).max() < 1e-10
    assert abs(simulate(sys, *run).outputs).max() > 0.1


def test_the_system_works_in_lqr_feedback_and_c2d():
    new = labelled_plant(0).opacity_distance(THREE, certify=False).system
    assert (ct.lqr(new, np.eye(3), 1)[2].real < 0).all()
    closed = ct.feedback(new, np.array([[0.3, 0.1]]))
    assert_allclose(np.sort_complex(closed.invariant_zeros()), np.sort_complex(new.invariant_zeros()), rtol=1e-8)
    assert closed.is_opaque()
    sampled = ct.c2d(new, 0.1)
    assert sampled.state_labels == new.state_labels
    assert_allclose(np.sort_complex(sampled.poles()), np.sort_complex(np.exp(0.1 * new.poles())))


@pytest.mark.parametrize(
    ("pole", "dt", "zero", "stable", "bounded"),
    [
        (-1, 0, -2, True, True),
        (-1, 0, 0, True, True),
        (0, 0, 2, False, False),
        (0.5, True, -2, True, False),
        (-1, True, 1, False, True),
        (-1, None, -2, None, None),
    ],
)
def test_stability_and_the_masking_input_follow_the_time_base(pole, dt, zero, stable, bounded):
    result = ct.ss(pole, 1, 7, 1, dt).opacity_distance("C", region=zero)
    assert (result.stable, result.bounded_input) == (stable, bounded)


def test_an_unstable_mode_that_needs_no_input_has_a_bounded_one():
    result = ct.ss([[-1, 0], [0, 2]], [[1], [1]], [[1, 0]], 0).opacity_distance()
    assert (result.zero, result.bounded_input) == (pytest.approx(2), True)


def test_the_text_gives_distance_proof_zero_and_entries(result):
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert lines[:7] == [
        "Opacity distance: 0.208571 (spectral norm)",
        "status solved",
        "lower bound 0 (not certified)",
        f"zero {result.zero:.6g} and its conjugate",
        f"hidden motion fades to 1/e in {-0.5 / np.log(abs(result.zero)):.3g} time units",
        "new plant not stable",
        "masking input stays bounded",
    ]
    assert "certify=True" in result.message
    A = result.system.A
    assert lines[-3:-1] == [f"A[level, heat] -0.38 -> {A[0, 2]:.6g}", f"A[heat, level] -2.08 -> {A[2, 0]:.6g}"]
    assert repr(result).startswith("<OpacityResult solved: distance=0.208571")


def test_a_long_list_of_changes_is_cut():
    text = str(paper_plant().opacity_distance(region=0.5))
    assert text.count("->") == CHANGES_SHOWN
    assert "of 20 changed entries" in text


def test_small_changes_get_more_digits_and_those_below_rounding_are_left_out(result):
    delta = np.zeros((5, 4))
    delta[0, :2] = 1e-9, 1e-30
    assert str(dataclasses.replace(result, delta=delta, _changed=None)).endswith(
        "entries:\n  A[level, level]  0.74 -> 0.739999999"
    )


def test_repeated_labels_print_as_positions():
    result = ct.ss(A, B, C, D, outputs=["y", "y"]).opacity_distance("C", region=0.5)
    assert "C[1, x[0]]" in str(result)
    assert stacked(result.system).shape == (5, 4)


def test_html_is_well_formed_and_escapes_labels():
    sys = cascade()
    sys.set_states(["<b>", "a&b"])
    page = ElementTree.fromstring(sys.opacity_distance(("A", 0, 1))._repr_html_())
    assert [cell.text for cell in page.iter("td")][-3:] == ["A[<b>, a&b]", "3", "0"]


def test_a_result_without_a_system_prints_its_message():
    result = ct.ss(A, B, np.eye(3), 0).opacity_distance("A", region=co.Disk(1))
    assert result.message in " ".join(str(result).split())
    assert result.message in result._repr_html_()
    assert float(result) == np.inf


def test_a_zero_on_the_imaginary_axis_prints_without_rounding_noise(result):
    assert repr(dataclasses.replace(result, zero=-6e-31 + 4.5j)).endswith("zero=0+4.5j>")


@pytest.mark.parametrize(
    ("dt", "zero", "text"),
    [
        (0, -4, "fades to 1/e in 0.25 time units"),
        (0, 0, "lasts: it neither fades nor grows"),
        (0, 2, "lasts: it grows by the factor e in 0.5 time units"),
        (True, -np.exp(-0.1), "fades to 1/e in 10 steps"),
        (0.5, np.exp(-0.1), "fades to 1/e in 5 time units"),
        (0.5, 0, "fades at once"),
        (True, -1, "lasts: it neither fades nor grows"),
    ],
)
def test_the_report_says_how_long_the_difference_lives_and_what_hides_for_longer(dt, zero, text):
    report = str(ct.ss(-0.5, 1, 7, 1, dt).opacity_distance("C", region=zero))
    assert text in report
    assert "privacy_distance" in report


@pytest.mark.parametrize(("sensor", "exposed"), [([0, 1, 0], True), ([0, 0, 0], False)])
def test_the_report_names_a_secret_state_unless_some_mode_hides_it(sensor, exposed):
    states = ["bedroom", "bath", "hall"]
    sys = ct.ss(np.diag([-1, -2, -3]), np.zeros((3, 1)), [[1, 0, 1], sensor], 0, states=states)
    result = sys.opacity_distance(("C", 0, 0), secret=["bedroom", "bath"], region=-1)
    assert "holds 100%" in str(result)
    assert ("still exposed  bath, which" in str(result)) == exposed
    assert "bedroom," not in str(result).partition("Changed")[0]


def test_a_plant_that_is_opaque_already_prints_no_table():
    result = tanks(a=1, b=1).opacity_distance(co.Parameters(tanks, {"a": 1, "b": 1}))
    assert (result.status, result.values) == ("already_opaque", {"a": 1, "b": 1})
    assert "->" not in str(result)
    assert "<th" not in result._repr_html_()


def test_a_motion_at_every_s_is_reported_and_drawn_without_a_zero():
    sys = ct.ss([[-1, 3], [0, -2]], [[1, 0], [0, 1]], np.eye(2), 0)
    result = sys.opacity_distance(("A", 0, 1), unknown_inputs=1, unseen_outputs=1)
    assert result.at_every_s is True
    assert "any waveform" in str(result)
    assert "  zero " not in str(result)
    plot = result.plot(Figure().subplots(2))
    legend = [text.get_text() for text in plot.axes[0, 1].get_legend().get_texts()]
    assert [text for text in legend if "zero" in text or "every s" in text] == ["a hidden motion\nat every s"]
    assert not plot.lines[0, 1][-1].get_xydata().size


def test_at_every_s_needs_an_input_that_moves_the_state_unseen(result):
    dead_input = cascade().opacity_distance(("A", 0, 1))
    nearly_cut = ct.ss([[-1, 1e-9], [0, -2]], [[0], [1]], [[1, 0]], 0).opacity_distance("D", region=1)
    no_system = ct.ss(A, B, np.eye(3), 0).opacity_distance("A")
    assert [item.at_every_s for item in (result, dead_input, nearly_cut, no_system)] == [False] * 4
    assert ct.ss(-1, [[1, 1]], 1, [[1, 0.5]]).opacity_distance().at_every_s

from dataclasses import replace
from itertools import pairwise

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_opacity as co
from control_opacity.plots.changes import MOST_PARAMETERS

from plants import THREE, A, B, C, cascade, labelled_plant


@pytest.fixture(scope="module")
def result():
    return labelled_plant().opacity_distance(THREE, certify=False)


def texts(labels):
    return sorted(label.get_text() for label in labels)


def points(line):
    return np.sort_complex(line.get_xydata() @ [1, 1j])


def test_the_plot_shows_the_change_and_the_poles_and_zeros(result):
    settings = dict(plt.rcParams)
    plot = result.plot()
    heat, plane = plot.axes[0]
    assert isinstance(plot, ct.ControlPlot)
    assert_allclose(heat.images[0].get_array().filled(0), -result.delta)
    assert texts(heat.get_xticklabels()) == ["flow", "heat", "level", "valve"]
    poles_before, zeros_before, poles_after, zeros_after, ring = map(points, plot.lines[0, 1])
    assert_allclose(poles_before, np.sort_complex(result.original.poles()))
    assert_allclose(poles_after, np.sort_complex(result.system.poles()))
    assert zeros_before.size == 0
    assert_allclose(np.sort(zeros_after.imag), np.sort(ring.imag))
    assert "not stable" in plane.get_title()
    assert dict(plt.rcParams) == settings


def test_given_axes_are_used(result):
    figure, axes = plt.subplots(2)
    assert result.plot(ax=axes).figure is figure
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(ValueError, match="two matplotlib axes"):
        result.plot(ax=axes[0])


def test_a_large_plant_is_cropped_to_what_changes():
    rng, n = np.random.default_rng(0), 40
    sys = ct.ss(rng.normal(size=(n, n)), rng.normal(size=(n, 1)), rng.normal(size=(2, n)), 0)
    heat = sys.opacity_distance(("A", [3, 30], [1, 7]), region=0.5).plot().axes[0, 0]
    assert texts(heat.get_yticklabels()) == ["x[30]", "x[3]"]
    assert texts(heat.get_xticklabels()) == ["x[1]", "x[7]"]


def test_a_stiff_plant_with_long_labels_stays_legible():
    sys = ct.ss(np.diag([-1, -30, -1e4]), B, C, 0, states=["temperature of the wall", "$", "temperature of the air"])
    plot = sys.opacity_distance("C", region=-2).plot()
    plot.figure.draw_without_rendering()
    heat, plane = plot.axes[0]
    boxes = [label.get_window_extent() for label in heat.get_xticklabels()]
    assert not any(first.overlaps(second) for first, second in pairwise(boxes))
    assert plane.get_xscale() == "symlog"


def test_real_poles_and_zeros_lie_across_the_middle():
    bottom, top = ct.ss(-1, 1, 2, 1).opacity_distance("C", region=co.Disk(2)).plot().axes[0, 1].get_ylim()
    assert -bottom == top > 0.1


def test_no_change_is_drawn_and_no_answer_is_refused():
    assert ct.ss(0, 1, 0, 1, None).opacity_distance().plot().axes[0, 0].get_title() == "No change"
    with pytest.raises(ValueError, match=r"no perturbation to plot.*full column rank"):
        ct.ss(A, B, np.eye(3), 0).opacity_distance("A").plot()


def left_panel(result, **fields):
    plot = replace(result, **fields).plot()
    plot.figure.draw_without_rendering()
    return plot.axes[0, 0]


def parameter_panel(result, names, old, new):
    return left_panel(result, _nominal=dict(zip(names, old)), values=dict(zip(names, new)))


def test_the_heat_map_in_percent():
    delta = np.zeros((3, 3))
    delta[0, :2], delta[1, 0] = (-0.5, 3), -7
    heat = left_panel(cascade().opacity_distance(("A", 0, 1)), delta=delta, _costs="relative")
    assert heat.images[0].get_array().compressed().tolist() == [-50, -100]
    assert [text.get_text() for text in heat.texts] == ["-50%", "-100%", "0 →\n7"]


def test_parameters_are_shown_as_old_new_and_percent(result):
    names = ["_k", r"$\m$", "bias", "same", "fine", "cut"]
    panel = parameter_panel(result, names, [2, -4, 0, 1, 1, 0.2], [2.5, -2, 0.1, 1, 1.00001, -4.7e-15])
    assert not panel.images
    assert [label.get_text() for label in panel.get_yticklabels()] == names
    assert_allclose([bar.get_width() for bar in panel.patches], [25, -50, 0, 0, 0.001, -100])
    steps = ["2 → 2.5 (+25%)", "-4 → -2 (-50%)", "0 → 0.1", "1, unchanged", "1 → 1.00001 (+0.001%)", "0.2 → 0 (-100%)"]
    assert [text.get_text() for text in panel.texts] == steps


def test_many_parameters_stay_legible(result):
    count = 100
    names = [f"conductance {index}" for index in range(count)]
    panel = parameter_panel(result, names, np.ones(count), 2.0 + np.arange(count))
    assert [label.get_text() for label in panel.get_yticklabels()] == names[-MOST_PARAMETERS:]
    for column in (panel.get_yticklabels(), panel.texts):
        assert not any(
            first.overlaps(second) for first, second in pairwise(text.get_window_extent() for text in column)
        )


def test_poles_at_the_origin_do_not_magnify_their_rounding():
    Q = np.array([[0.6, 0.8], [-0.8, 0.6]])
    result = ct.ss(Q @ np.eye(2, k=1) @ Q.T, Q[:, 1:], Q[:, 1:].T, 0).opacity_distance()
    assert np.ptp(result.plot().axes[0, 1].get_xlim()) > 1


def test_the_unit_circle_is_round_beside_a_far_zero_and_on_a_map():
    far = ct.ss(0.5, 1, 1, 1, True).opacity_distance("C", region=900).plot()
    chart = labelled_plant().distance_map("A", real=(-1, 1), imag=(-2, 2), points=4, certify=False).plot()
    for ax in (far.axes[0, 1], chart.axes[0, 0]):
        ax.figure.draw_without_rendering()
        across, up = np.ptp(ax.transData.transform([(-1, -1), (1, 1)]), axis=0)
        assert across == pytest.approx(up, rel=0.01)
    plane, real_axis = (ax.get_position().width for ax in chart.axes[:, 0])
    assert plane == pytest.approx(real_axis)

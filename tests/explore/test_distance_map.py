import dataclasses
import pickle

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import control_opacity as co
from control_opacity.explore.distance_map_values import SECTIONS
from control_opacity.linalg.real_value import maximise
from control_opacity.runtime import progress

from plants import CORNERS, OPTIMUM, THREE, A, B, C, D, paper_plant, stacked

ALL = slice(None)
SMALL = {"real": (-1.1, 1.3), "imag": (0, 0.9), "points": 2, "certify": False}


@pytest.fixture(scope="module")
def chart():
    return paper_plant().distance_map(CORNERS, points=81)


def random_plant(seed, n=4, p=1, m=2):
    rng = np.random.default_rng(seed)
    return ct.ss(*(rng.normal(size=shape) for shape in ((n, n), (n, p), (m, n), (m, p))))


def grid(chart):
    return chart.real + 1j * chart.imag[:, None]


def solved(sys, mask, points, **keywords):
    distance = np.vectorize(lambda s: sys.opacity_distance(mask, region=s, certify=False, **keywords).distance)
    return distance(points)


def legend(plot):
    return [text.get_text() for text in plot.legend.get_texts()]


@pytest.mark.filterwarnings("ignore::control_opacity.OpacityWarning")
@pytest.mark.parametrize(
    ("sys", "mask", "keywords"),
    [
        (paper_plant(), CORNERS, {}),
        (paper_plant(), "ABCD", {}),
        (random_plant(0), "A", {}),
        (random_plant(1), "C", {}),
        (random_plant(2, m=1), ("A", 0, ALL), {}),
        (random_plant(2, m=1), ("A", 0, ALL), {"norm": "fro"}),
        (random_plant(3), ("A", ALL, 1), {}),
        (random_plant(4, p=2, m=1), "AB", {"dual": True}),
        (paper_plant(), co.Structured(np.eye(5, 3) * [1, 5, 0.2] + 0.1, np.eye(2, 4) - 0.3), {}),
    ],
)
def test_values_are_the_one_point_distances(sys, mask, keywords):
    chart = sys.distance_map(mask, **SMALL, **keywords)
    assert chart.exact.all()
    assert np.isfinite(chart.values).all()
    assert_allclose(chart.values, solved(sys, mask, grid(chart), **keywords), rtol=1e-5)


@pytest.mark.parametrize("height", [1e-5, 1e-2, 1])
@pytest.mark.parametrize("spread", [1, 1e3, 1e6])
def test_one_kernel_vector_gives_the_value_in_closed_form(height, spread):
    units = np.array([1 / spread, 1, spread])
    sys = ct.ss(units[:, None] * A / units, units[:, None] * B, C / units, D)
    chart = sys.distance_map(CORNERS, real=(-2, 2), imag=(height, 2 * height), points=6, certify=False)
    for s, value in zip(grid(chart).flat, chart.values.flat):
        L = stacked(paper_plant()) - s * np.diag([1, 1, 1, 0, 0])[:, :4]
        v = np.append(1, -np.linalg.solve(L[[1, 3, 4], 1:], L[[1, 3, 4], 0]))
        w, z = ((units * vector[:3])[[0, 2]] for vector in (L @ v, v))
        X = np.c_[w.real, w.imag] @ np.linalg.inv(np.c_[z.real, z.imag])
        lost_in_rounding = height / spread**2 < 1e-9 and np.isnan(value)
        assert lost_in_rounding or value == pytest.approx(np.linalg.norm(X, 2), rel=1e-5)


def test_a_normal_matrix_has_its_best_scaling_at_one():
    sys = ct.ss([[-1, 2], [-2, -1]], [[0], [0]], [[0, 0]], 1)
    chart = sys.distance_map("A", real=(-1.3, -0.8), imag=(1.9, 2.2), points=3, certify=False)
    assert_allclose(chart.values, abs(grid(chart) - (-1 + 2j)), rtol=1e-6)


@pytest.mark.parametrize("factor", [1e-40, 1e40])
def test_the_map_scales_with_the_plant(chart, factor):
    window = {name: factor * getattr(chart, name)[[0, -1]] for name in ("real", "imag")}
    scaled = ct.ss(*(factor * M for M in (A, B, C, D))).distance_map(CORNERS, points=9, certify=False, **window)
    assert_allclose(scaled.values / factor, chart.values[::10, ::10], rtol=1e-6)


def test_the_search_for_g_does_not_crawl_up_a_lopsided_peak():
    def peak(x):
        return -np.maximum(40 * (-5.3 - x) ** 3, 1e-3 * (x + 5.3) ** 2)

    assert maximise(peak, np.array([-37.0]), np.zeros(1), SECTIONS)[1] == pytest.approx(0, abs=1e-7)


def test_the_papers_map(chart):
    assert chart.result.distance == pytest.approx(OPTIMUM)
    assert chart.values.min() >= OPTIMUM
    s = chart.result.zero
    corner = paper_plant().distance_map(CORNERS, **SMALL | {"real": (s.real, 2), "imag": (s.imag, 2)})
    assert corner.values[0, 0] == pytest.approx(OPTIMUM)
    assert_array_equal(chart.values, chart.values[::-1])
    assert_allclose(chart.values[40], chart.axis_values[::4], rtol=1e-9)
    for s in (*paper_plant().poles(), chart.result.zero, -1, 1j):
        assert chart.real[0] < s.real < chart.real[-1]
        assert abs(s.imag) < chart.imag[-1]


def test_the_value_jumps_at_the_real_axis():
    on, beside = paper_plant().distance_map(CORNERS, **SMALL | {"imag": (0, 1e-8)}).values
    assert (beside > on).all()
    assert beside[0] > 10 * on[0]


def test_the_default_window_leaves_out_far_poles():
    sys = ct.ss(np.diag([-1, -2, -1e5]), np.zeros((3, 1)), [[0.01, 1, 1]], 0)
    chart = sys.distance_map("C", points=4)
    assert -10 < chart.real[0] < -2
    assert "poles (2 of 3)" in legend(chart.plot())


def test_a_short_column_is_feasible_on_the_axis_alone():
    chart = paper_plant().distance_map(("A", ALL, 0), points=10)
    assert np.isinf(chart.values).all()
    assert chart.axis_values.min() == pytest.approx(chart.result.distance)
    assert "infeasible" in legend(chart.plot())
    assert "infeasible" in legend(chart.plot(kind="surface"))


def test_rounding_beside_the_axis_is_not_taken_for_a_solution():
    sys = ct.ss([[0.76, 0], [0.87, 0.45]], [[0], [1.53]], [[-1.16, 0.9], [-2.32, 1.8]], 0)
    assert np.isinf(sys.distance_map("A", real=(-2, 2), imag=(1e-6, 1e-3), points=9, certify=False).values).all()


@pytest.mark.parametrize("seed", [3, 5, 8])
def test_the_zeros_of_the_fixed_rows_are_dips(seed):
    sys, mask = random_plant(seed), ("C", 0, ALL)
    chart = sys.distance_map(mask, real=(-99, 99), imag=(-99, 99), points=4)
    assert np.isinf(chart.values).all()
    assert_allclose(chart.dip_points, np.sort_complex(sys[1, 0].zeros()))
    assert_allclose(chart.dip_values, solved(sys, mask, chart.dip_points), rtol=1e-6)
    assert chart.dip_values.min() == pytest.approx(chart.result.distance)


def test_a_dip_lies_below_its_feasible_neighbours():
    sys = ct.ss(np.diag([-1, -2]), np.zeros((2, 1)), [[1, 0.01]], 0)
    chart = sys.distance_map([("A", 0, ALL), ("C", 0, ALL)], real=(-3, 0), points=5)
    assert chart.dip_points == pytest.approx([-2])
    assert chart.dip_values == pytest.approx([chart.result.distance])
    assert chart.axis_values[abs(chart.axis_points + 2) > 1e-9].min() > 50 * chart.dip_values[0]


def test_an_opaque_plant_has_the_value_zero():
    square = paper_plant()[0, 0].distance_map("A", real=(-9, 9), imag=(-9, 9), points=4)
    assert_array_equal(square.dip_values, [0, 0, 0])
    wide = random_plant(0, p=2, m=1).distance_map(points=4)
    assert not wide.values.any()
    for chart in (square, wide):
        assert "optimum, 0" in legend(chart.plot())


@pytest.mark.filterwarnings("ignore::control_opacity.OpacityWarning")
@pytest.mark.parametrize(("mask", "norm"), [([("A", ALL, [0, 1]), ("A", 0, 2)], 2), (CORNERS, "fro")])
def test_a_bound_is_called_one(mask, norm):
    chart = paper_plant().distance_map(mask, norm=norm, **SMALL)
    distances = solved(paper_plant(), mask, grid(chart), norm=norm)
    assert (chart.values <= distances * (1 + 1e-9)).all()
    assert_array_equal(chart.exact, [[norm == "fro"] * 2, [False] * 2])
    assert_allclose(chart.values[chart.exact], distances[chart.exact])
    assert chart.description.startswith("a lower bound")
    surface = chart.plot(kind="surface").axes[0, 0]
    assert surface.get_title().startswith("A lower bound")
    assert surface.get_zlabel() == "Lower bound"


def test_cancelling_an_input_is_only_a_bound():
    chart = ct.ss(A, B / 9, np.eye(3), [[0], [0.1], [0]]).distance_map("ABCD", **SMALL)
    assert_allclose(chart.values[1], np.hypot(np.linalg.norm(B / 9), 0.1), rtol=1e-5)
    assert_array_equal(chart.exact, [[True, True], [False, False]])
    assert "cancels an input" in chart.description


def test_the_plots_mark_everything(chart):
    limited = paper_plant().distance_map(CORNERS, region="unstable", points=12, certify=False)
    assert {"region", "outside the region", "stability boundary", "poles"} < set(legend(limited.plot()))
    assert any(text.startswith("best found") for text in legend(limited.plot(kind="surface")))
    axes = plt.subplots(2)[1]
    plot = chart.plot(axes)
    assert isinstance(plot, ct.ControlPlot)
    assert list(plot.axes.flat) == list(axes)
    marks = {line.get_label(): line.get_xydata() @ [1, 1j] for line in plot.lines[0, 0]}
    assert_allclose(marks["optimum, 0.2086"], [chart.result.zero.conjugate(), chart.result.zero])
    assert_allclose(abs(marks["stability boundary"]), 1)
    assert_array_equal(plot.lines[1, 0][0].get_ydata(), chart.axis_values)
    plot.figure.draw_without_rendering()


def test_bad_plot_arguments(chart):
    with pytest.raises(ValueError, match="unknown kind"):
        chart.plot(kind="mesh")
    with pytest.raises(ValueError, match="two matplotlib axes"):
        chart.plot(plt.gca())
    with pytest.raises(ValueError, match="three-dimensional"):
        chart.plot(plt.gca(), kind="surface")


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"real": (1, 1)}, ValueError, "lower and upper limit"),
        ({"real": 3}, ValueError, "lower and upper limit"),
        ({"imag": (0, np.inf)}, ValueError, "finite"),
        ({"imag": (-1j, 1j)}, TypeError, "real numbers"),
        ({"points": 1}, ValueError, "at least 2"),
        ({"points": 2.5}, TypeError, "integer"),
        ({"points": 10**6}, ValueError, "too many points"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"certify": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_input(keywords, error, text):
    with pytest.raises(error, match=text):
        paper_plant().distance_map(THREE, **keywords)


def test_points_that_time_did_not_reach_are_unknown():
    with pytest.warns(co.OpacityWarning, match="0% of the map"):
        chart = paper_plant().distance_map(CORNERS, points=4, time_limit=0)
    assert np.isnan(chart.values).all()
    assert not chart.exact.any()
    assert "not known" in legend(chart.plot())


@pytest.mark.parametrize("wanted", [True, False])
def test_progress_shows_if_wanted(monkeypatch, capsys, wanted):
    monkeypatch.setattr(progress, "someone_watches", lambda: True)
    monkeypatch.setattr(progress, "DELAY", 0)
    paper_plant().distance_map(CORNERS, progress=wanted, **SMALL)
    assert ("distance map" in capsys.readouterr().err) == wanted


def test_the_map_is_frozen_and_pickles(chart):
    with pytest.raises(dataclasses.FrozenInstanceError):
        chart.values = None
    with pytest.raises(ValueError, match="read-only"):
        chart.values[0, 0] = 0
    assert_array_equal(pickle.loads(pickle.dumps(chart)).values, chart.values)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_map_scales_with_entries_of_any_size(size):
    plain = paper_plant().distance_map("C", points=np.uint8(3), certify=False)
    scaled = ct.ss(A, B, size * np.array(C), size * np.array(D), True).distance_map("C", points=3, certify=False)
    assert_allclose(scaled.values, size * plain.values, rtol=1e-6)
    assert scaled.exact.all()


def test_rows_of_very_unlike_sizes_give_values_that_are_not_called_exact():
    keywords = {"points": 2, "real": (1, 2), "imag": (1, 2), "region": 1, "certify": False}
    plain, huge = (ct.ss(A, B, size * np.array(C), D).distance_map(**keywords) for size in (1e8, 1e200))
    assert_allclose(huge.values, plain.values, rtol=1e-6)
    assert plain.exact.all()
    assert not huge.exact.any()
    assert huge.description.startswith("an estimate")


def test_more_columns_of_e_than_rows_give_the_distances_too():
    mask = co.Structured(np.random.default_rng(0).normal(size=(5, 9)), np.eye(4)[:3])
    chart = paper_plant().distance_map(mask, points=2, real=(1, 2), imag=(1, 2), region=1 + 1j, certify=False)
    assert chart.values[0, 0] == pytest.approx(chart.result.distance, rel=1e-6)


def test_known_inputs_and_unseen_outputs_are_left_out():
    wider = ct.ss(A, np.c_[B, [1, 2, 3]], np.r_[C, [[1, 1, 1]]], np.pad(D, ((0, 1), (0, 1))), True)
    chart = wider.distance_map("C", unknown_inputs=0, unseen_outputs="y[2]", points=3, certify=False)
    assert_allclose(chart.values, paper_plant().distance_map("C", points=3, certify=False).values)
    assert chart.result.delta.shape == (6, 5)

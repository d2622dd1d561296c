"""The region "bandwidth", and the plant that an unattained distance falls back on."""

import pickle

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity import distance

from plants import cascade, lag
from problems import counted_time, solve

#: At s = -2 its two columns are orthogonal, so the cheapest way to drop the rank is to cancel the weak input.
WEAK_INPUT = ct.ss(-1, 0.1, [[1], [2]], [[-0.1], [0]])


@pytest.fixture(scope="module")
def result():
    return solve(lag(), "D")


@pytest.mark.parametrize(
    ("sys", "region", "zero", "distance"),
    [
        (lag(), "bandwidth", 2, 1 / 3),
        (lag(-5), "bandwidth", 10, 1 / 15),
        (lag(), ["bandwidth", "stable"], -2, 1),
        (lag(), ["bandwidth", co.Disk(1)], 1, 1 / 2),
        (lag(0.75, True), ["unstable", "bandwidth"], -1.5, 1 / 2.25),
        (lag(0), ["bandwidth", "unstable"], 2, 1 / 2),
        (ct.ss([[0, 3], [0, 0]], [[0], [1]], [[1, 0]], 0), ["bandwidth", "unstable", "real"], 6, 3 / 36),
        (ct.ss([[0, 3], [-3, 0]], [[0], [1]], [[1, 0]], 0), "bandwidth", 6, 3 / 45),
    ],
)
def test_the_bandwidth_is_twice_the_fastest_pole_or_its_stand_in(sys, region, zero, distance):
    result = sys.opacity_distance("D", region=region)
    assert (result.status, result.certified, result.fallback) == ("solved", True, None)
    assert result.distance == pytest.approx(distance, rel=1e-8)
    assert abs(result.zero) == pytest.approx(abs(zero), rel=1e-8)


def test_a_zero_that_runs_away_is_kept_within_the_bandwidth(result):
    assert (result.status, result.distance, result.system) == ("unattained", 0, None)
    assert (result.fallback.status, result.fallback.certified, result.fallback.fallback) == ("solved", True, None)
    assert result.fallback.system.D.item() == pytest.approx(-1 / 3, rel=1e-9)


def test_the_call_without_arguments_leads_to_a_plant():
    sys = ct.ss([[-1, 1], [0, -2]], [[0], [1]], [[1, 0]], 0)
    with pytest.warns(co.OpacityWarning, match="result.fallback"):
        result = sys.opacity_distance()
    # A zero at 4 has x = (1, 5), and the sensor must lose its part along it. More freedom costs no more.
    assert result.fallback.distance <= 1 / np.sqrt(26)
    assert result.fallback.distance == pytest.approx(sys.opacity_distance(region="bandwidth").distance, rel=1e-8)
    assert abs(result.fallback.system.zeros()).min() <= 4 * (1 + 1e-9)
    assert not result.fallback.system.D.any()


@pytest.mark.parametrize(
    ("sys", "keywords", "distance"),
    [
        (lag(), {"mask": "D"}, 1 / 3),
        (lag(), {"mask": "D", "region": "stable"}, 1),
        (lag(), {"mask": "D", "norm": "max", "weights": {"D": 4}}, 1 / 12),
        (lag(), {"mask": "D", "dual": True}, 1 / 3),
        (lag(0.25, True), {"mask": "D", "region": "unstable"}, 1 / 10.25),  # the bandwidth misses the region
        (ct.ss(-1, 0, 3, 0), {"mask": "ABCD", "region": "real"}, 3),
        (WEAK_INPUT, {"mask": "ABCD", "region": -2}, np.sqrt(6)),
    ],
)
def test_the_printed_call_gives_the_fallback(sys, keywords, distance):
    result = solve(sys, **keywords)
    assert result.fallback.distance == pytest.approx(distance, rel=1e-8)
    call = str(result).partition("    call ")[2].partition("\n")[0].strip()
    direct = eval(f"sys.{call}", {"sys": sys, "Disk": co.Disk})
    np.testing.assert_allclose(direct.delta, result.fallback.delta, atol=1e-9)


@pytest.mark.parametrize("mask", ["ABCD", co.Structured(np.eye(3), np.eye(2)), co.Affine(np.eye(6).reshape(6, 3, 2))])
def test_an_input_that_would_die_is_held_in_any_form_of_mask(mask):
    result = solve(WEAK_INPUT, mask, -2)
    assert result.status == "unattained"
    assert result.lower_bound <= np.sqrt(0.02) <= result.distance * (1 + 1e-12)
    assert result.fallback.distance == pytest.approx(np.sqrt(6), rel=1e-8)
    assert not result.fallback.delta[:, 1].any()


def test_the_text_and_the_html_show_the_fallback(result):
    for text in (str(result), result._repr_html_()):
        for part in ("Opacity distance: 0.333333", "D[y[0], u[0]]", "-0.333333", "opacity_distance(mask=", "bandwidth"):
            assert part in text


def test_the_fallback_survives_pickling(result):
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    assert copy.fallback.system.is_opaque()


def test_a_plot_points_to_the_fallback(result):
    with pytest.raises(ValueError, match=r"plot result\.fallback"):
        result.plot()


def test_other_statuses_have_no_fallback():
    results = [solve(cascade(), "C"), solve(ct.ss(-1, 1, 1, 1)), solve(lag(), "A")]
    assert [(result.status, result.fallback) for result in results] == [
        (status, None) for status in ("solved", "already_opaque", "infeasible")
    ]


def test_there_is_none_if_holding_the_input_leaves_no_mask():
    result = solve(ct.ss(-1, 0, 3, 0), "BD")
    assert (result.status, result.fallback) == ("unattained", None)
    assert "fallback" not in str(result)


def test_the_fallback_shares_the_clock_of_the_call(monkeypatch):
    deadlines, original = [], distance.solve
    monkeypatch.setattr(
        distance, "solve", lambda problem, *rest: deadlines.append(problem.clock.deadline) or original(problem, *rest)
    )
    with counted_time():
        assert solve(lag(), "D", time_limit=10**6).fallback is not None
    assert deadlines == [10**6] * 2


def test_maps_selections_and_the_two_routines_do_not_pay_for_one(monkeypatch):
    monkeypatch.setattr(distance, "nearest_solved", lambda *_: pytest.fail("a fallback was computed"))
    chart, selection = lag().distance_map("D", points=3), lag().select_entries(1, "CD")
    for result in (chart.result, selection.all_free, selection.results[1]):
        assert (result.status, result.fallback) == ("unattained", None)
    with pytest.raises(ValueError, match="bandwidth"):
        lag().affine_perturbation("D")

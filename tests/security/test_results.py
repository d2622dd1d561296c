"""What the user passes and gets: errors, the time limit, reports, pickles, simulations and plots."""

import io
import pickle
import sys
from math import inf

import control as ct
import numpy as np
import pytest
from attack_oracle import chain_of_masses, check_attack, in_other_units

import control_opacity as co
from control_opacity.runtime import progress

from problems import counted_time


def cart(dt=0, outputs=("position", "speed")):
    return ct.ss([[0, 1], [-2, -3]], [[0], [1]], np.eye(2), 0, dt, inputs="force", outputs=list(outputs), name="cart")


@pytest.mark.parametrize(
    ("plant", "options", "error", "words"),
    [
        (cart(), {"protected": ["valve"]}, ValueError, "unknown label 'valve'.*'force', 'position' and 'speed'"),
        (cart(), {"protected": [0]}, TypeError, "takes labels"),
        (cart(), {"perfect": "yes"}, TypeError, "perfect"),
        (cart(), {"time_limit": -1}, ValueError, "time_limit"),
        (cart(), {"region": "left"}, ValueError, "unknown region"),
        (cart(None), {"region": "unstable"}, ValueError, "time base"),
        (cart(outputs=["force", "speed"]), {}, ValueError, "'force' names both"),
        (ct.tf(1, [1, 1]), {}, TypeError, "TransferFunction"),
        (ct.ss(-1, 1, np.ones((200, 1)), 0), {}, ValueError, "too many channels.*201"),
    ],
)
def test_bad_input_is_named(plant, options, error, words):
    with pytest.raises(error, match=words):
        co.security_index(plant, **options)


@pytest.mark.parametrize(
    ("plant", "protected", "words"),
    [
        (cart(), ["force", "position", "speed"], "Every channel is protected"),
        (cart(), "position", "no such attack"),
        (ct.ss([], [], [], [[1.0]]), (), "no such attack"),
    ],
)
def test_a_plant_without_an_attack_says_so(plant, protected, words):
    result = plant.security_index(protected=protected)
    assert result.index == result.lower_bound == inf
    assert result.attack is None
    assert words in str(result)
    assert not result.plot().axes[0, 0].patches


@pytest.mark.parametrize("plant", [chain_of_masses(3), in_other_units(chain_of_masses(3), 0)])
def test_the_bounds_hold_whenever_time_runs_out(plant):
    with counted_time() as now:
        whole = plant.security_index(time_limit=None)
        needed = now()
    seen = set()
    for share in (0, 0.2, 0.5, 0.8):
        with counted_time(), pytest.warns(co.OpacityWarning, match="time limit"):
            result = plant.security_index(time_limit=share * needed)
        for label, index in whole.by_channel.items():
            assert result.lower_by_channel[label] <= index <= result.by_channel[label]
        assert "only upper bounds" in str(result)
        check_attack(plant, result)
        seen.add((result.lower_bound, result.index))
    assert len(seen) > 1


def test_the_bar_shows_both_bounds(monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", 0)
    cart().security_index()
    assert "security index at least 1" in stream.getvalue()


def test_a_result_pickles_with_its_attack():
    result = cart().security_index()
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    assert repr(copy) == "<SecurityIndex of cart: 2>"
    assert not copy.attack.state_direction.flags.writeable
    response = pickle.loads(pickle.dumps(copy.attack.response()))
    assert np.array_equal(response.forged, result.attack.response().forged)


def test_labels_stay_text():
    result = cart(outputs=["<b>", "$x^$"]).security_index(perfect=True)
    for view in (result._repr_html_(), result.attack._repr_html_()):
        assert "&lt;b&gt;" in view
        assert "<b>" not in view
    for plot in (result.plot(), result.attack.plot()):
        plot.figure.draw_without_rendering()
    assert "at every s" in str(result)


@pytest.mark.parametrize("dt", [0, 0.5])
@pytest.mark.parametrize("perfect", [False, True])
def test_the_simulated_attack_is_a_run_of_the_plant_that_the_monitor_does_not_see(dt, perfect):
    plant = cart(dt)
    attack = plant.security_index(perfect=perfect).attack
    time = np.arange(8) * dt if dt else np.linspace(0, 2, 801)
    response = attack.response(time, np.sin(time)[None], [1, 0])
    again = ct.forced_response(plant, time, np.sin(time) + response.injected, response.attacked.x[:, 0])
    assert again.y + response.forged == pytest.approx(response.nominal.y, abs=1e-5)
    assert response.reported == pytest.approx(response.nominal.y, abs=1e-9)
    assert abs(again.x - response.nominal.x).max() > 0.5
    assert [label for label, row in zip(plant.output_labels, response.forged) if row.any()] == attack.sensors


def test_the_plots_show_each_index_and_each_channel_of_the_attack():
    result = cart().security_index()
    bars = result.plot().axes[0, 0].patches
    assert [bar.get_width() for bar in bars] == list(result.by_channel.values())
    legend = result.attack.plot().legend[2, 0]
    assert [text.get_text() for text in legend.get_texts()] == result.attack.actuators + result.attack.sensors

"""What every plot owes to python-control and to the user's labels."""

from functools import partial

import control as ct
import matplotlib.pyplot as plt
import pytest
from matplotlib.text import Text

from plants import CORNERS, paper_plant

LABELS = ["_level", "$flow$", r"$\heat$"]


@pytest.fixture(scope="module")
def plots():
    sys = paper_plant(states=LABELS, name=r"_$\tank$")
    result, chart = sys.opacity_distance(CORNERS, certify=False), sys.distance_map(CORNERS, points=4, certify=False)
    return {
        "result": result.plot,
        "masking": result.masking_response().plot,
        "selection": sys.select_entries(1, ("A", 2, 2), certify=False).plot,
        "eavesdropper": sys.eavesdropper_response(range(5), 0.1).plot,
        "contour": chart.plot,
        "surface": partial(chart.plot, kind="surface"),
    }


@pytest.fixture(params=["result", "masking", "selection", "eavesdropper", "contour", "surface"])
def draw(request, plots):
    return plots[request.param]


def test_the_title_can_be_set_and_the_next_plot_of_python_control_gets_a_figure_of_its_own(draw):
    plot = draw()
    plot.set_plot_title("The $x^2$ of it")
    plot.figure.draw_without_rendering()
    assert [(text.get_text(), text.get_parse_math()) for text in plot.figure.texts] == [("The $x^2$ of it", True)]
    outputs = plot.axes.size  # so that it needs as many axes as there are panels
    assert ct.step_response(ct.ss(-1, 1, [[1]] * outputs, 0), [0, 1]).plot().figure is not plot.figure


def test_the_settings_of_python_control_hold(draw, monkeypatch):
    sizes = {"axes.labelsize": 13, "xtick.labelsize": 6, "legend.fontsize": 5}
    monkeypatch.setitem(ct.config.defaults, "ctrlplot.rcParams", ct.rcParams | sizes)
    before = dict(plt.rcParams)
    plot = draw()
    plot.figure.draw_without_rendering()
    ax = plot.axes[-1, -1]
    legend = next(panel.get_legend() for panel in plot.axes.flat if panel.get_legend())
    assert [text.get_size() for text in (ax.xaxis.label, ax.get_xticklabels()[-1], legend.get_texts()[0])] == [13, 6, 5]
    assert dict(plt.rcParams) == before


@pytest.mark.parametrize(
    ("name", "labels"),
    [("result", LABELS), ("masking", LABELS), ("selection", LABELS[2:]), ("eavesdropper", [*LABELS, r"_$\tank$"])],
)
def test_labels_are_shown_as_written(plots, name, labels):
    figure = plots[name]().figure
    figure.draw_without_rendering()  # which fails if \heat or \tank is taken for mathematics
    shown = [text.get_text() for text in figure.findobj(Text) if text.get_visible() and not text.get_parse_math()]
    assert all(any(label in text for text in shown) for label in labels)

"""The plots and the HTML of the three privacy results."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from privacy_oracle import LISTENER, house

SECRET = r"<b>$\vault$"


@pytest.fixture(scope="module")
def results():
    plain = house()
    sys = ct.ss(plain.A, plain.B, plain.C, 0, states=["hall", "office", SECRET])
    return {
        "exposure": sys.exposure(**LISTENER),
        "change": sys.privacy_distance(("A", 1, 2), hide={SECRET: 0.6}, max_error={"hall": 0.2}, **LISTENER),
        "not found": sys.privacy_distance(hide={SECRET: 0.6}, time_limit=0, **LISTENER),
        "design": sys.design_outputs(hide={SECRET: 0.5}, keep="office", **LISTENER),
    }


@pytest.mark.parametrize("name", ["exposure", "change", "not found", "design"])
def test_labels_stay_text(results, name):
    html = results[name]._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
    figure = results[name].plot().figure
    figure.draw_without_rendering()  # which fails if \vault is taken for mathematics
    assert SECRET in [text.get_text() for text in figure.findobj(Text)]


def test_the_bars_are_the_shares_and_the_marks_are_the_demands(results):
    result = results["change"]
    plot = result.plot(plt.subplots(1, 2)[1])
    widths = [bar.get_width() for bar in plot.axes[0, 1].patches]
    assert_allclose(widths, [*result.before.hidden, *result.after.hidden])
    assert_allclose([mark.get_xydata()[0] for mark in plot.lines[0, 1]], [[0.6, 2], [0.2 / result.after.prior[0], 0]])
    with pytest.raises(ValueError, match="two axes"):
        result.plot(plt.gca())


def test_the_trade_off_rises_from_the_plant_as_it_is_to_publishing_nothing(results):
    design = results["design"]
    curve, chosen, as_it_is = (line.get_xydata() for line in design.plot().lines[0, 0])
    assert_allclose(chosen, [design.after.hidden[[2, 1]]])
    assert_allclose(as_it_is, [design.before.hidden[[2, 1]]])
    assert_allclose(curve[[0, -1]], [as_it_is[0], [1, 1]])
    assert (np.diff(curve, axis=0) >= 0).all()

"""What holds for every test."""

import matplotlib.pyplot as plt
import pytest

from problems import time_from

plt.switch_backend("agg")


@pytest.fixture(scope="session", autouse=True)
def _time_stands_still():
    """No limit above 0 is reached, however slow the machine. A test of the limit counts work with `counted_time`."""
    with time_from(lambda: 0.0):
        yield


@pytest.fixture(autouse=True)
def _figures_closed():
    yield
    plt.close("all")

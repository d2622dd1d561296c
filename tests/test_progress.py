"""The progress bar: only for long runs, only where someone watches, and never left open."""

import io
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from control_opacity.runtime import progress

from plants import THREE, paper_plant


@pytest.fixture
def stderr(monkeypatch):
    """Return a function that replaces standard error, and sets the seconds before a bar appears."""

    def replace(terminal=True, delay=0.0):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(progress, "DELAY", delay)
        return stream

    return replace


def test_a_long_run_in_a_terminal_shows_the_gap(stderr):
    stream = stderr()
    paper_plant().opacity_distance(THREE)
    assert "of at most 60 s" in stream.getvalue()


@pytest.mark.parametrize(("terminal", "delay", "wanted"), [(False, 0, True), (True, np.inf, True), (True, 0, False)])
def test_nothing_is_printed_otherwise(stderr, terminal, delay, wanted):
    stream = stderr(terminal, delay)
    with progress.running_clock(60, wanted) as clock:
        clock.report(2.0, 1.0)
    assert stream.getvalue() == ""


def test_the_option_turns_the_bar_off(stderr):
    stream = stderr()
    paper_plant().opacity_distance(THREE, progress=False)
    assert stream.getvalue() == ""


@pytest.mark.parametrize("limit", [60, None, 0])
@pytest.mark.parametrize(
    ("distance", "text"), [(2.0, "1.5 <= distance <= 2, gap 25%"), (np.inf, "no perturbation found yet")]
)
def test_the_bar_says_how_the_work_stands(stderr, limit, distance, text):
    stream = stderr()
    with progress.running_clock(limit, True) as clock:
        clock.report(distance, 1.5)
    assert text in stream.getvalue()


def test_an_interrupt_gets_through_and_clears_the_bar(stderr):
    def interrupted():
        with progress.running_clock(60, True) as clock:
            clock.report(2.0, 1.0)
            raise KeyboardInterrupt

    stream = stderr()
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert stream.getvalue().endswith(" \r")


@pytest.mark.parametrize(("shell", "watches"), [(SimpleNamespace(kernel=object()), True), (None, False)])
def test_a_notebook_counts_as_watching(stderr, monkeypatch, shell, watches):
    stderr(terminal=False)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert progress.someone_watches() == watches


def test_a_notebook_without_widgets_gets_a_text_bar_and_no_warning(stderr, monkeypatch):
    stream = stderr(terminal=False)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object())))
    monkeypatch.setitem(sys.modules, "ipykernel.zmqshell", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with progress.running_clock(60, True) as clock:
        clock.report(2.0, 1.0)
    assert "gap 50%" in stream.getvalue()

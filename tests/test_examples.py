"""What a newcomer meets first, and what the manual quotes. `.ci/run` runs the other examples."""

import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import control_opacity as co

ROOT = Path(__file__).parents[1]


def test_the_quickstart_makes_the_plant_opaque(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    printed = capsys.readouterr().out
    assert "Opacity distance: 0.208571" in printed
    assert "Opaque before: False. Opaque after: True." in printed


def test_the_readme_shows_what_its_code_prints(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    code, shown = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", readme, re.DOTALL).groups()
    exec(code, {})
    assert doctest.OutputChecker().check_output(shown, capsys.readouterr().out, doctest.ELLIPSIS)


def test_the_manual_shows_what_the_secret_room_prints(capsys, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    runpy.run_path(str(ROOT / "examples" / "secret_room.py"))

    def table(text):
        rows = re.findall(r"^ +[a-z_ ]+ (\d\.\d\d) +(\d\.\d\d) +(\d\.\d\d\d)$", text, re.MULTILINE)
        return [float(number) for row in rows for number in row]

    shown = table((ROOT / "docs" / "privacy.rst").read_text(encoding="utf-8"))
    assert len(shown) == 15
    assert table(capsys.readouterr().out) == pytest.approx(shown, rel=0.05)


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8")
    assert set(co.__all__) <= set(re.findall(r":(?:func|class):`(\w+)`", page))

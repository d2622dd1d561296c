"""The two snippets that a newcomer meets first. `.ci/run` runs the other examples."""

import doctest
import re
import runpy
from pathlib import Path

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

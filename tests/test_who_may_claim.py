"""Only the checker makes a verdict, or alters its status or its lower bound. This reads the source to hold that."""

import ast
from pathlib import Path

import pytest

import control_opacity as co

PACKAGE = Path(co.__file__).parent

CLAIMS = {"status", "lower_bound"}


def called_name(call):
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


def claims_in(source):
    """Return the lines that construct a Verdict, or that replace or overwrite a status or a lower bound."""
    lines = []
    for call in ast.walk(ast.parse(source)):
        if not isinstance(call, ast.Call):
            continue
        name = called_name(call)
        keywords = {keyword.arg for keyword in call.keywords}
        constants = {argument.value for argument in call.args if isinstance(argument, ast.Constant)}
        replaces = name in ("replace", "__replace__", "update") and keywords & CLAIMS
        overwrites = name in ("setattr", "__setattr__") and constants & CLAIMS
        if name == "Verdict" or replaces or overwrites:
            lines.append(call.lineno)
    return lines


@pytest.mark.parametrize(
    "source",
    [
        "Verdict('solved', 1.0)",
        "problem.Verdict('infeasible')",
        "replace(verdict, lower_bound=1.0)",
        "dataclasses.replace(result, status='infeasible')",
        "object.__setattr__(verdict, 'lower_bound', 1.0)",
        "vars(verdict).update(status='solved')",
    ],
)
def test_the_scan_sees_each_way_to_make_a_claim(source):
    assert claims_in(source) == [1]


def test_no_module_outside_the_checker_makes_a_claim():
    untrusted = [path for path in PACKAGE.rglob("*.py") if path.relative_to(PACKAGE).parts[0] != "check"]
    assert len(untrusted) > 50
    found = [f"{path.relative_to(PACKAGE)}:{line}" for path in untrusted for line in claims_in(path.read_text("utf-8"))]
    assert found == []


def test_the_checker_reads_no_clock():
    for path in (PACKAGE / "check").rglob("*.py"):
        attributes = {
            node.attr for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Attribute)
        }
        assert not attributes & {"clock", "expired", "remaining", "monotonic"}, path

"""What importing the package does, and what it leaves alone."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import control as ct
import pytest

import control_opacity as co

PACKAGE = Path(co.__file__).parent

IMPORT = """
import json, sys, warnings
import control, matplotlib, numpy

def settings():
    return repr((control.config.defaults, matplotlib.rcParams, numpy.geterr(), numpy.random.get_state(),
                 warnings.filters, sorted(vars(control))))

before, attributes, modules = settings(), dict(vars(control.StateSpace)), set(sys.modules)
import control_opacity
print(json.dumps({
    "packages": sorted({name.partition(".")[0] for name in set(sys.modules) - modules} - sys.stdlib_module_names),
    "methods": sorted(name for name, value in vars(control.StateSpace).items() if attributes.get(name, 0) is not value),
    "same settings": settings() == before,
}))
"""


def functions_of_a_system():
    functions = filter(inspect.isfunction, (getattr(co, name) for name in co.__all__))
    return [function for function in functions if list(inspect.signature(function).parameters)[:1] == ["sys"]]


def test_the_import_adds_the_methods_and_loads_no_other_package():
    done = subprocess.run([sys.executable, "-c", IMPORT], cwd=PACKAGE.parent, capture_output=True, check=True)
    seen = json.loads(done.stdout)
    assert seen["packages"] == ["control_opacity"]
    assert seen["methods"] == sorted(function.__name__ for function in functions_of_a_system())
    assert seen["same settings"]
    assert not done.stderr


def test_each_method_is_its_function():
    assert all(getattr(ct.StateSpace, function.__name__) is function for function in functions_of_a_system())


@pytest.mark.parametrize("name", co.__all__)
def test_every_public_name_is_documented(name):
    assert len(getattr(co, name).__doc__.splitlines()) > 1


def test_the_package_is_marked_as_typed():
    assert (PACKAGE / "py.typed").is_file()

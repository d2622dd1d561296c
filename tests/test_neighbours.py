"""The package beside python-control's settings, other threads and other processes."""

import copy
import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import control as ct
import numpy as np
import pytest

import control_opacity as co

from plants import CORNERS, cascade, paper_plant

PACKAGE = Path(co.__file__).parent

WORKERS = """
import control as ct, control_opacity
from joblib import Parallel, delayed
plant = ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0)
print(*(round(result.distance, 6) for result in Parallel(2)([delayed(plant.opacity_distance)(("A", 0, 1))])))
"""


@pytest.mark.parametrize("default", [True, 0.5, None])
def test_the_default_time_base_changes_no_answer(monkeypatch, default):
    cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0, dt=0)
    errors = cart.eavesdropper_response(range(5), 0.1).error
    monkeypatch.setitem(ct.config.defaults, "control.default_dt", default)
    result = cart.opacity_distance()
    assert result.system.dt == result.original.dt == 0
    for source in (cart, result):
        assert source.masking_response(range(5), 3.0, [1, 0]).secret.states[0, -1] == pytest.approx(1 + 3 * 4**2 / 2)
    assert (cart.eavesdropper_response(range(5), 0.1).error == errors).all()


def test_a_name_may_hold_a_dot():
    plant = cascade()
    plant.update_names(name="rig 2.0")
    result = plant.opacity_distance(("A", 0, 1))
    assert (result.original.name, result.system.name) == ("rig 2.0", "rig 2.0$opaque")
    assert result.masking_response().secret.sysname == result.system.masking_response().decoy.sysname
    assert plant.eavesdropper_response([0, 1], 1).sysname == "rig 2.0"


@pytest.mark.parametrize(
    "make",
    [
        lambda: paper_plant().opacity_distance(CORNERS, region=0.5),
        lambda: paper_plant().distance_map(CORNERS, region=0.5, points=2),
        lambda: cascade().select_entries(1, "C"),
        lambda: paper_plant()[0, 0].masking_response(),
        lambda: paper_plant().eavesdropper_response([0, 1], 1),
        lambda: co.Structured(np.eye(2), np.eye(2), np.eye(2)),
    ],
)
def test_arrays_stay_locked_in_every_copy(make):
    thing = make()
    for same in (thing, copy.deepcopy(thing), pickle.loads(pickle.dumps(thing, protocol=4))):
        arrays = [value for value in vars(same).values() if isinstance(value, np.ndarray)]
        assert arrays
        assert not any(array.flags.writeable for array in arrays)


def test_no_module_touches_the_warning_filters():
    changes = re.compile("catch_warnings|simplefilter|filterwarnings|resetwarnings")
    lines = [line for path in PACKAGE.rglob("*.py") for line in path.read_text(encoding="utf-8").splitlines()]
    assert not [line for line in lines if changes.search(line) and ">>>" not in line]


def test_a_method_reaches_a_worker_that_has_not_imported_the_package():
    done = subprocess.run([sys.executable, "-c", WORKERS], cwd=PACKAGE.parent, capture_output=True, text=True)
    assert done.stdout.split() == ["3.0"], done.stderr


def test_a_method_keeps_its_name_docstring_and_signature():
    method = paper_plant().is_opaque
    assert (method.__name__, method.__doc__) == ("is_opaque", co.is_opaque.__doc__)
    assert ["sys", *inspect.signature(method).parameters] == list(inspect.signature(ct.StateSpace.is_opaque).parameters)


def test_a_warning_names_the_line_that_called_the_method():
    with pytest.warns(co.OpacityWarning) as caught:
        paper_plant().opacity_distance(CORNERS, time_limit=0)
    assert caught[0].filename == __file__

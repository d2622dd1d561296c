"""What a release has pickled still loads whole. `pickles/make.py` wrote the files."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from pickles import make

import control_opacity as co

from plants import OPTIMUM, paper_plant

KINDS = {
    **dict.fromkeys(["solved", "unattained", "infeasible"], co.OpacityResult),
    "map": co.DistanceMap,
    "selection": co.EntrySelection,
    "masking": co.MaskingResponse,
    "disk": co.Disk,
    "affine": co.Affine,
    "structured": co.Structured,
}


LATER_KINDS = {
    **dict.fromkeys(["values", "relative", "every s"], co.OpacityResult),
    "names": co.EntrySelection,
    "eavesdropper": co.EavesdropperResponse,
}


def load(release):
    return pickle.loads((Path(__file__).parent / "pickles" / f"{release}.pickle").read_bytes())


@pytest.fixture(scope="module", params=["d9bdd04", "d544ccf"])
def stored(request):
    return load(request.param)


@pytest.mark.parametrize("name", KINDS)
def test_every_attribute_is_there_and_locked(stored, name):
    assert_whole(*stored[name], KINDS[name])


@pytest.mark.parametrize("name", LATER_KINDS)
def test_so_it_is_for_what_came_later(name):
    assert_whole(*load("d544ccf")[name], LATER_KINDS[name])


def test_the_next_pickle_holds_every_public_class_whole():
    """`Parameters` and `Problem` are left out, since they hold functions."""
    newest = make.newest_things()
    for thing in newest.values():
        assert_whole(thing, make.plain(thing), type(thing))
    held = {*KINDS.values(), *LATER_KINDS.values(), *map(type, newest.values())}
    public = {value for value in vars(co).values() if isinstance(value, type)}
    assert public - held == {co.OpacityWarning, co.Parameters, co.Problem}


def test_old_results_give_the_new_report():
    stored = {name: thing for name, (thing, _) in load("d544ccf").items()}
    assert (stored["every s"].at_every_s, stored["solved"].at_every_s) == (True, False)
    assert "b  3 -> 1.5  -50%" in str(stored["values"])
    assert "opacity_distance(mask='ABCD', region='bandwidth')" in str(stored["unattained"])
    assert stored["values"].plot(Figure().subplots(2)).axes.size == 2


def assert_whole(thing, before, kind):
    assert type(thing) is kind
    assert str(thing)
    for copy in (thing, pickle.loads(pickle.dumps(thing))):
        values = {key: getattr(copy, key) for key in dir(copy) if not key.startswith("_")}
        assert {key: np.asarray(values[key]).tolist() for key in before} == before
        assert not any(value.flags.writeable for value in values.values() if isinstance(value, np.ndarray))


def test_results_keep_their_status_and_system(stored):
    assert all(stored[status][0].status == status for status in ("solved", "unattained", "infeasible"))
    result = stored["solved"][0]
    assert result.distance == pytest.approx(OPTIMUM)
    assert result.system.is_opaque()
    assert (result.system.state_labels, result.system.dt) == (["level", "flow", "heat"], 0.5)
    for response in (result.masking_response(), stored["masking"][0]):
        assert abs(response.decoy.outputs).max() < 1e-12 < abs(response.decoy.states).max()


@pytest.mark.parametrize(("name", "panels"), [("solved", 2), ("map", 2), ("selection", 1), ("masking", 3)])
def test_they_plot(stored, name, panels):
    assert stored[name][0].plot(Figure().subplots(panels)).axes.size == panels


@pytest.mark.parametrize(
    ("name", "mask"),
    [
        ("affine", co.Affine([np.eye(5, 4), np.eye(5, 4, 1), np.eye(5, 4, -1)])),
        ("structured", co.Structured(np.eye(5, 3), np.eye(3, 4), np.tri(3))),
    ],
)
def test_masks_and_regions_ask_the_same_question(stored, name, mask):
    old = paper_plant().opacity_distance(stored[name][0], region=stored["disk"][0], certify=False)
    new = paper_plant().opacity_distance(mask, region=co.Disk(2, 0.5), certify=False)
    assert old.distance == new.distance < np.inf

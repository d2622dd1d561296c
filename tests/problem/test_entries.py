import control as ct
import numpy as np
import pytest
import scipy.sparse

from control_opacity.plant import Plant
from control_opacity.problem.entries import free_entries
from control_opacity.problem.question import pose

from plants import CORNERS, A, B, C, labelled_plant, paper_plant


def picture(text):
    return np.array([[mark == "x" for mark in row] for row in text.split()])


FOUR = picture("x.x. .... x.x. .... ....")


@pytest.mark.parametrize(
    "mask",
    [
        FOUR,
        FOUR.astype(float),
        FOUR.astype(int).tolist(),
        tuple(map(tuple, FOUR)),
        scipy.sparse.csr_array(FOUR),
        scipy.sparse.coo_matrix(FOUR.astype(int)),
        {"A": FOUR[:3, :3]},
        {"a": scipy.sparse.csc_array(FOUR[:3, :3]), "C": False},
        CORNERS,
        CORNERS[0],
        CORNERS * 2,
        ("A", ["level", "heat"], ["heat", 0]),
        ("a", slice(None, None, 2), [np.int64(0), -1]),
        ["A", np.array([0, 2]), range(0, 3, 2)],
        {("A", row, column) for row in (0, 2) for column in (0, 2)},
    ],
)
def test_every_spelling_gives_the_same_rectangle(mask):
    structure = pose(labelled_plant(), mask).problem.structure
    assert structure.is_rectangle
    assert np.array_equal(structure.delta(np.ones(4)), FOUR)


@pytest.mark.parametrize(
    ("mask", "free"),
    [
        (None, "xxxx xxxx xxxx xxxx xxxx"),
        ("A", "xxx. xxx. xxx. .... ...."),
        ("dB", "...x ...x ...x ...x ...x"),
        ({"B": [1, 0, 1], "C": True}, "...x .... ...x xxx. xxx."),
        ([("C", "meter", ["flow", "heat"]), ("D", -2, "valve"), ("B", "flow", 0)], ".... ...x .... ...x .xx."),
    ],
)
def test_blocks_and_labels_land_in_their_places(mask, free):
    assert np.array_equal(free_entries(mask, Plant.of(labelled_plant())), picture(free))


def test_the_default_keeps_a_zero_feedthrough_zero():
    assert np.array_equal(free_entries(None, Plant.of(ct.ss(A, B, C, 0))), picture("xxxx xxxx xxxx xxx. xxx."))


def test_nonzero_follows_the_plant():
    plant = Plant.of(ct.ss(np.triu(A), B, C, 0))
    assert np.array_equal(free_entries("NonZero", plant), picture("xxxx .xxx ..xx xxx. xxx."))


@pytest.mark.parametrize(
    ("mask", "error", "message"),
    [
        (np.ones((3, 3)), ValueError, r"shape \(3, 3\).*must have shape \(5, 4\).*\{'A': array\}"),
        (scipy.sparse.eye_array(10**6), ValueError, "must have shape"),
        ({"A": np.ones((5, 4))}, ValueError, r"must have shape \(3, 3\)"),
        ([[1, 0], [1]], ValueError, "different lengths"),
        (np.zeros((5, 4)), ValueError, "no entry free; free at least one"),
        ("", ValueError, "no entry free"),
        ([], ValueError, "no entry free"),
        ({"A": False}, ValueError, "no entry free"),
        (2 * FOUR, ValueError, "only 0 and 1.*holds 2.*Structured"),
        (np.full((5, 4), np.nan), ValueError, "only 0 and 1"),
        (1j * FOUR, TypeError, "complex"),
        (("A", 3, 0), ValueError, "index 3 is out of range for 3 state"),
        (("C", -3, 0), ValueError, "index -3 is out of range for 2 output"),
        (("B", 0, "gauge"), ValueError, r"unknown input label 'gauge'.*\['valve'\]"),
        (("E", 0, 0), ValueError, "unknown block 'E'"),
        ({"AC": True}, ValueError, "unknown block 'AC'"),
        ("AX", ValueError, "unknown mask 'AX'.*block letters"),
        (["A", "C"], ValueError, "whole blocks go in one string"),
        (["A", "B", "C"], ValueError, "for the whole blocks pass 'ABC'"),
        (("A", 0.0, 1), TypeError, "integer index"),
        (("A", [True, False, True], 1), TypeError, "integer index"),
        (("A", None, 1), TypeError, r"slice\(None\) for all"),
        (("A", slice("level", "heat"), 1), TypeError, "list of state labels"),
        (("A", slice(5, 9), 1), ValueError, "selects none"),
        (True, TypeError, "cannot be of type bool"),
    ],
)
def test_a_bad_mask_is_refused_with_cause_and_cure(mask, error, message):
    with pytest.raises(error, match=message):
        labelled_plant().opacity_distance(mask)


def test_a_repeated_label_is_refused_but_an_index_works():
    sys = paper_plant(outputs=["y", "y"])
    with pytest.raises(ValueError, match="repeats one of its output labels"):
        pose(sys, ("C", "y", 0))
    assert np.array_equal(free_entries(("C", 0, 0), Plant.of(sys)), picture(".... .... .... x... ...."))

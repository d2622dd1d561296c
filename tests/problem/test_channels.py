"""Known inputs and unseen outputs: the question is that of the part, and the answer has the whole plant's layout."""

import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_opacity as co

from plants import OPTIMUM, THREE, A, B, C, D, paper_plant, stacked

CHANNELS = {"unknown_inputs": "valve", "unseen_outputs": ["spare"]}
PART = np.ix_([0, 1, 2, 3, 5], [0, 1, 2, 4])


def widened():
    """Return the paper's plant with a further first input and a further middle output."""
    S = np.full((6, 5), 0.5)
    S[PART] = np.block([[A, B], [C, D]])
    labels = {"inputs": ["heater", "valve"], "outputs": ["gauge", "spare", "meter"]}
    return ct.ss(S[:3, :3], S[:3, 3:], S[3:, :3], S[3:, 3:], True, **labels)


def two_lags(a=1.0, b=3.0):
    """Return a plant whose first output cannot tell the states apart if a = b, and whose second always can."""
    return ct.ss([[-a, 0], [0, -b]], [[a], [0]], [[1, 1], [b, 0]], 0)


def test_the_answer_is_that_of_the_part_in_the_layout_of_the_whole():
    sys = widened()
    result = pickle.loads(pickle.dumps(sys.opacity_distance(THREE, **CHANNELS)))
    assert result.certified
    assert result.distance == pytest.approx(OPTIMUM)
    assert (result.system.input_labels, result.system.output_labels) == (sys.input_labels, sys.output_labels)
    assert_allclose(stacked(result.system), stacked(sys) - result.delta, rtol=1e-14)
    assert result.input_direction[0] == 0 != result.input_direction[1]
    assert result.system[["gauge", "meter"], ["valve"]].is_opaque()


@pytest.mark.parametrize(
    ("mask", "keywords"),
    [(None, {}), ("C", {"norm": "fro"}), ("BC", {"weights": "relative"}), ("AC", {"secret": 1, "share": 0.9})],
)
def test_entries_outside_the_part_stay_fixed(mask, keywords):
    keywords |= {"region": 0.5, "certify": False}
    result = widened().opacity_distance(mask, **keywords, **CHANNELS)
    assert result.distance == pytest.approx(paper_plant().opacity_distance(mask, **keywords).distance, rel=1e-6)
    assert not result.delta[4].any()
    assert not result.delta[:, 3].any()
    if mask == "C":
        assert_allclose(result.parameters, result.delta[3:, :3].ravel())


def test_the_default_mask_keeps_a_d_at_zero_that_is_zero_in_the_part():
    sys = ct.ss(-1, [[1, 1]], 1, [[0, 1]])
    assert not sys.opacity_distance(unknown_inputs=0, region=-3).delta[1, 1:].any()


def test_a_structured_mask_also_moves_what_lies_outside_the_part():
    mask = co.Structured([[1, 0], [0, 0], [0, 0], [2, 1]], [1, 0, 0])
    result = two_lags().opacity_distance(mask, unknown_inputs=[], unseen_outputs=1)
    assert result.certified
    assert_allclose(result.parameters, [[2], [0]])
    assert_allclose(result.system.C, [[1, 1], [-1, 0]])


@pytest.mark.parametrize(("norm", "distance"), [(2, 6), ("fro", 6), ("max", 4)])
def test_an_affine_mask_pays_for_what_it_moves_outside_the_part(norm, distance):
    tied = np.zeros((4, 3))
    tied[0, 0] = 1
    tied[3, 2] = 2
    tied[0, 2] = 0 if norm == "max" else 2
    result = two_lags().opacity_distance(co.Affine([tied]), norm=norm, unknown_inputs=[], unseen_outputs=1)
    assert result.certified
    assert_allclose(result.delta, 2 * tied)
    assert result.distance == pytest.approx(np.linalg.norm(2 * tied, 2) if norm == 2 else distance)


@pytest.mark.parametrize("affine", [False, True])
def test_parameters_give_the_whole_model_at_their_values(affine):
    mask = co.Parameters(two_lags, {"a": 1, "b": 3}, affine=affine)
    result = two_lags().opacity_distance(mask, norm="max", unknown_inputs=[], unseen_outputs="y[1]")
    assert result.certified == affine
    assert result.values == pytest.approx({"a": 1.5, "b": 1.5})
    assert_allclose(stacked(result.system), stacked(two_lags(1.5, 1.5)))
    assert_allclose(result.delta, stacked(two_lags()) - stacked(result.system))


def test_an_observer_without_outputs_learns_nothing():
    result = widened().opacity_distance("A", unseen_outputs=[0, 1, 2])
    assert (result.status, result.system.noutputs) == ("already_opaque", 3)


def test_both_perturbation_functions_take_the_channels():
    channels = {"unknown_inputs": [], "unseen_outputs": 1}
    by_entries = two_lags().affine_perturbation(("A", 0, 0), **channels)
    by_factors = two_lags().structured_perturbation([1, 0, 0, 0], [1, 0, 0], **channels)
    for system in (by_entries, by_factors):
        assert_allclose(system.A, -3 * np.eye(2))


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"unknown_inputs": ["stove"]}, "unknown_inputs: unknown input label 'stove'"),
        ({"unseen_outputs": "valve"}, "unseen_outputs: unknown output label 'valve'"),
        ({"unseen_outputs": 3}, "out of range"),
        ({"dual": True, **CHANNELS}, "cannot be combined with dual=True"),
        ({"mask": ("C", "spare", 0), **CHANNELS}, "only entries of known inputs and unseen outputs"),
    ],
)
def test_errors_name_the_cause(keywords, text):
    with pytest.raises(ValueError, match=text):
        widened().opacity_distance(**keywords)

"""The analysis with inputs that the observer knows, and outputs that it does not get."""

import control as ct
import numpy as np
import pytest

import control_opacity as co

TANKS = ct.ss(
    [[-1, 1, 0], [1, -2, 1], [0, 1, -2]],
    [[1, 0], [0, 0], [0, 1]],
    [[0, 1, 0], [0, 0, 1]],
    0,
    0.1,
    states=["a", "b", "c"],
    inputs=["left", "right"],
    outputs=["middle", "last"],
)


def test_every_question_is_about_the_part_from_the_unknown_inputs_to_the_seen_outputs():
    part = {"unknown_inputs": ["left"], "unseen_outputs": "last"}
    assert not TANKS.is_opaque()
    assert TANKS.is_opaque(**part)
    np.testing.assert_allclose(TANKS.invariant_zeros(**part), [-2])
    np.testing.assert_allclose(abs(TANKS.weakly_unobservable_subspace(**part)).T, [[0.5**0.5, 0, 0.5**0.5]])
    assert TANKS.recoverable_states(**part) == ["b"]
    assert TANKS.indistinguishable([3, 2, 1], [1, 2, 3], **part)
    assert not TANKS.indistinguishable([3, 2, 1], [1, 2, 3])


def test_no_unknown_input_and_no_seen_output():
    assert TANKS.is_opaque(delay=0)
    assert not TANKS.is_opaque(delay=0, unknown_inputs=[])
    assert TANKS.recoverable_states(unknown_inputs=[], unseen_outputs=["middle", "last"]) == []


@pytest.mark.parametrize("function", [co.is_opaque, co.invariant_zeros, co.recoverable_states])
def test_an_unknown_label_is_quoted(function):
    with pytest.raises(ValueError, match="'pump'"):
        function(TANKS, unknown_inputs=["pump"])

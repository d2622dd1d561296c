"""What a plant hides as it stands is what exact arithmetic says, in any units, or else there is a warning."""

import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from properties import families, rational
from properties.runs import examples
from scipy.optimize import linear_sum_assignment

import control_opacity as co


@st.composite
def plants(draw):
    plant = draw(families.plants(surplus=(1, 0, 0, 2, -1), most_states=6))
    for _ in range(draw(st.integers(0, 2))):
        plant = draw(families.with_zero(plant))[0]
    rows, columns = draw(families.units(plant, 20 * draw(families.rarely(3))))
    return plant._replace(S=rows[:, None] * plant.S * columns)


def answer(function, plant):
    """What the function returns, or None if it warns that this holds only to rounding."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", co.OpacityWarning)
        found = function(plant.system())
    assert all("rounding" in str(warning.message) for warning in caught)
    return None if caught else found


@examples(80)
@given(plants())
def test_opacity_the_subspace_and_the_recoverable_states(plant):
    hidden = rational.hidden_states(plant.S, plant.n)
    assert answer(co.is_opaque, plant) in (None, bool(hidden.size))
    labels = [f"x[{index}]" for index, row in enumerate(hidden) if not row.any()]
    assert answer(co.recoverable_states, plant) in (None, labels)
    if (basis := answer(co.weakly_unobservable_subspace, plant)) is not None:
        assert basis.shape == hidden.shape
        np.testing.assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-12)
        hidden = hidden.astype(float) / abs(hidden).max(0, initial=0).astype(float)
        np.testing.assert_allclose(basis @ (basis.T @ hidden), hidden, atol=1e-8)


@examples(80)
@given(plants())
def test_the_zeros_with_their_multiplicities(plant):
    exact = rational.zeros(plant.S, plant.n)[0]
    if (found := answer(co.invariant_zeros, plant)) is not None:
        assert len(found) == len(exact)
        gaps = abs(found[:, None] - exact) / (1 + abs(exact))
        assert (gaps[linear_sum_assignment(gaps)] <= 1e-9).all()


@examples(30)
@given(plants())
def test_the_two_algorithms_of_the_judge_agree(plant):
    (zeros, everywhere), size = rational.zeros(plant.S, plant.n), rational.hidden_states(plant.S, plant.n).shape[1]
    assert size > len(zeros) if everywhere else size == len(zeros)

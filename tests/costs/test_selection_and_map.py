"""The costs, `Parameters` and secrets in `select_entries` and `distance_map`."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_opacity as co

from plants import gauges, lead, tanks

#: The nearest pair is a and b in absolute terms, and c and d in relative ones.
RATES = {"a": 1, "b": 2, "c": 10, "d": 12}
TANKS, DIAGONAL = tanks(**RATES), {"A": np.eye(4)}


@pytest.mark.parametrize(
    ("keywords", "pair", "distances"),
    [
        ({"norm": "max"}, "ab", [1, 1 / 2]),
        ({"norm": "max", "weights": "relative"}, "cd", [2 / 12, 2 / 22]),
        ({"norm": "fro", "weights": {"A": np.diag([1, 1, 3, 4])}}, "cd", [2 / 4, 2 / 5]),
        ({"norm": "max", "secret": "d"}, "cd", [2, 1]),
    ],
)
def test_the_cost_decides_which_entries_are_chosen(keywords, pair, distances):
    selection = TANKS.select_entries(2, DIAGONAL, certify=False, **keywords)
    assert selection.entries[2] == tuple(("A", name, name) for name in pair)
    assert_allclose(selection.distances[1:], distances, rtol=1e-8)


def test_an_entry_of_weight_zero_is_no_candidate():
    with pytest.raises(ValueError, match="only 4 candidates"):
        TANKS.select_entries(5, "A", weights="relative")


@pytest.fixture(scope="module")
def selection():
    rates = {"a": 1, "c": 10, "d": 12}
    return tanks(**rates).select_entries(2, co.Parameters(lambda **new: tanks(**new), rates, affine=True), norm="max")


def test_parameters_are_chosen_by_name_and_the_others_keep_their_values(selection):
    assert selection.entries == ((), ("d",), ("c", "d"))
    assert_allclose(selection.distances[1:], [1 / 6, 1 / 11], rtol=1e-8)
    assert selection.certified[1:].all()
    assert selection.results[1].values == {"a": 1, "c": 10, "d": pytest.approx(10)}
    assert tanks(**selection.results[2].values).is_opaque()


def test_a_choice_of_parameters_prints_and_pickles(selection):
    assert str(selection).splitlines()[2].split() == ["2", "0.0909091", "proved", "c", "d"]
    assert str(pickle.loads(pickle.dumps(selection))) == str(selection)


def test_a_choice_among_the_parameters_of_a_curved_model_claims_no_proof():
    def model(k, m):
        return lead(a=k / m)

    found = model(2, 2).select_entries(1, co.Parameters(model, {"k": 2, "m": 2}), region=-4, norm="max")
    assert (found.entries[1], found.distances[1]) == (("m",), pytest.approx(0.5))
    assert (found.lower_bounds[1], found.certified[1]) == (0, False)


@pytest.mark.parametrize(("weights", "length"), [({"A": 3, "C": 4}, 5), ("relative", np.sqrt(5))])
def test_a_map_takes_weights_by_row_and_column(weights, length):
    # The zero is a - c, so moving it by t takes t over the length of the two weights.
    chart = lead().distance_map("AC", weights=weights, region="unstable", real=(-2, 2), points=5)
    assert_allclose(chart.axis_values, (chart.axis_points + 3) / length, rtol=1e-9)
    assert chart.result.distance == pytest.approx(3 / length)


def test_a_map_takes_the_bandwidth():
    assert lead().distance_map("C", region="bandwidth", points=3).result.zero == pytest.approx(-2)


@pytest.mark.parametrize(
    ("sys", "keywords", "what"),
    [
        (gauges(), {"mask": "C", "norm": "max"}, "norm='max'"),
        (gauges(), {"mask": "C", "secret": 1}, "a secret"),
        (gauges(), {"weights": {"C": [[1, 2], [3, 4]]}}, "weights that are not products"),
        (TANKS, {"mask": co.Parameters(tanks, RATES)}, "Parameters"),
    ],
)
def test_a_map_refuses_what_has_no_formula_and_says_what_to_do(sys, keywords, what):
    with pytest.raises(ValueError, match=f"distance_map cannot take {what}.*opacity_distance with region=s"):
        sys.distance_map(**keywords)

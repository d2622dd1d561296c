"""``norm="max"`` and ``weights=``, on plants whose distance has a closed form."""

import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_opacity as co

from plants import THREE, cascade, gauges, lead, paper_plant, stacked, tanks
from problems import solve, with_matrix

TANKS, DIAGONAL = tanks(a=1, b=3), {"A": np.eye(2)}

#: Opaque once ``c / d`` is the same for both outputs.
TWINS = ct.ss(-1, 1, [[1], [3]], [[1], [1]])


def assert_certified(result, distance):
    assert (result.status, result.certified) == ("solved", True)
    assert result.distance == pytest.approx(distance, rel=1e-8)
    assert result.lower_bound <= distance * (1 + 1e-12)
    assert (result.system if not result.dual else transposed(result.system)).is_opaque()


def transposed(sys):
    return with_matrix(sys, stacked(sys).T)


@pytest.mark.parametrize(
    ("sys", "mask", "region", "distance"),
    [
        (TANKS, DIAGONAL, None, 1),
        (TWINS, "C", None, 1),
        (TWINS, "CD", None, 1 / 3),  # (1 + t) / (1 - t) = (3 - t) / (1 + t)
        (lead(), "AC", -2, 1 / 2),
        (gauges(), "C", None, 2 / 3),  # |C x| in the largest entry over the sum of |x|, at x = (2, 1)
    ],
)
def test_the_largest_change_of_any_entry(sys, mask, region, distance):
    result = solve(sys, mask, region, norm="max")
    assert_certified(result, distance)
    assert (result.norm, abs(result.delta).max()) == ("max", pytest.approx(distance))


def test_the_largest_change_is_that_of_x_for_a_structured_mask_and_of_delta_for_an_affine_one():
    structured = TANKS.opacity_distance(co.Structured(np.eye(3, 2) * [1, 3], np.eye(2, 3), np.eye(2)), norm="max")
    assert_certified(structured, 0.5)
    assert_allclose(structured.parameters, np.diag([0.5, -0.5]))
    affine = TANKS.opacity_distance(co.Affine([np.diag([10, -30, 0])]), norm="max")
    assert_certified(affine, 1.5)
    assert_allclose(affine.parameters, [0.05])


def test_the_three_norms_are_ordered():
    largest, spectral, frobenius = (solve(paper_plant(), THREE, norm=norm, certify=False) for norm in ("max", 2, "fro"))
    assert frobenius.distance / np.sqrt(3) <= largest.distance < spectral.distance < frobenius.distance


@pytest.mark.parametrize(("norm", "distance"), [("max", 2 / 7), (2, 2 / 7), ("fro", 2 / 5)])
def test_weights_divide_the_changes_before_the_norm_is_taken(norm, distance):
    result = TANKS.opacity_distance(weights=np.diag([3, 4, 0]), norm=norm)
    assert_certified(result, distance)
    assert np.argwhere(result.delta).tolist() == [[0, 0], [1, 1]]
    assert result.delta[0, 0] - result.delta[1, 1] == pytest.approx(2)
    assert_allclose(result.parameters, result.delta.diagonal()[:2])


def test_weights_that_are_no_product_of_rows_and_columns():
    # At the point -2 the state is the input with its sign changed, so the changes of each row must make up its miss.
    weights = {"C": [[1], [3]], "D": [[1], [4]]}
    assert_certified(TWINS.opacity_distance(region=-2, weights=weights, norm="fro"), 2 / 5)
    assert_certified(TWINS.opacity_distance(region=-2, weights=weights, norm="max"), 2 / 7)


@pytest.mark.parametrize(
    ("mask", "weights", "distance"),
    [
        (None, {"C": 4}, 1 / 4),  # without a mask, the blocks that are left out stay fixed
        ("AC", {"C": 4}, 1 / 5),  # with one they have the weight 1
        ("AC", {"C": "relative", "A": [[3]]}, 1 / 5),
        ("AC", {"C": 4, "A": 0}, 1 / 4),
        ("AC", [[3, 100], [5, 100]], 1 / 8),
    ],
)
def test_each_form_of_weights(mask, weights, distance):
    assert_certified(lead().opacity_distance(mask, region=-2, weights=weights, norm="max"), distance)


RELATIVE = [
    (TANKS, "A", None, "max", 1 / 2),
    (TANKS, "A", None, "fro", 2 / np.sqrt(10)),
    (TWINS, "CD", None, "max", 2 - np.sqrt(3)),  # ((1 + t) / (1 - t))^2 = 3
    (lead(), None, -2, "max", 3 - np.sqrt(8)),  # (1 - t) + 2 (1 - t)^2 / (1 + t) = 2
    (cascade(), "A", None, 2, 1),
]


@pytest.mark.parametrize(("sys", "mask", "region", "norm", "distance"), RELATIVE)
@pytest.mark.parametrize("decades", [3, -3])
def test_the_relative_distance_is_the_same_in_any_units(sys, mask, region, norm, distance, decades):
    n, units = sys.nstates, 10.0 ** (decades * np.array([1, -1, -0.7, 0.9]))
    rows, columns = np.r_[1 / units[:n], units[2 : 2 + sys.noutputs]], np.r_[units[:n], units[-1]]
    other = with_matrix(sys, rows[:, None] * stacked(sys) * columns)
    result = solve(other, mask, region, weights="relative", norm=norm, rtol=0.01)
    assert_certified(result, distance)
    assert not result.delta[stacked(sys) == 0].any()


def test_the_papers_relative_distance_is_the_same_in_any_units():
    sys, states = paper_plant(), np.array([1e-3, 7, 1e3])
    other = with_matrix(sys, np.r_[1 / states, 1e3, 1e-3][:, None] * stacked(sys) * np.r_[states, 1e-3])
    plain, scaled = (solve(plant, weights="relative", norm="max", certify=False) for plant in (sys, other))
    assert scaled.distance == pytest.approx(plain.distance, rel=1e-6)


def test_weights_keep_the_users_orientation_with_dual():
    weights = {"B": [[1, 3]], "D": [[1, 4]]}
    result = transposed(TWINS).opacity_distance(region=-2, weights=weights, norm="fro", dual=True)
    assert_certified(result, 2 / 5)
    assert np.argwhere(abs(result.delta) > 1e-9).tolist() == [[0, 2], [1, 2]]


def test_tied_entries_take_weights():
    mask = co.Affine([np.diag([1, -1, 0])])
    assert_certified(TANKS.opacity_distance(mask, weights="relative", norm="fro"), np.hypot(1, 1 / 3))


def test_the_two_routines_take_the_costs():
    assert_allclose(TANKS.affine_perturbation("A", weights="relative", norm="max").A, -1.5 * np.eye(2))
    assert_allclose(lead().structured_perturbation(np.eye(2), [[1, 0]], region=-2, norm="max").A, [[-0.5]])


def test_the_report_is_in_percent_only_where_the_weights_are_relative():
    relative = TANKS.opacity_distance("A", weights="relative", norm="max")
    lines = [" ".join(line.split()) for line in str(relative).splitlines()]
    assert lines[0] == "Opacity distance: 0.5 (largest relative change)"
    assert sorted(lines[-2:]) == ["A[a, a] -1 -> -1.5 +50%", "A[b, b] -3 -> -1.5 -50%"]
    assert "-50%" in relative._repr_html_()
    assert str(pickle.loads(pickle.dumps(relative))) == str(relative)
    weighted = str(TANKS.opacity_distance(weights={"A": np.diag([3, 4])}, norm="fro"))
    assert "(weighted Frobenius norm)" in weighted
    assert "%" not in weighted.partition("Changed entries")[2]


@pytest.mark.parametrize(
    ("mask", "weights", "error", "text"),
    [
        (None, -np.eye(3), ValueError, "negative weight -1"),
        (None, {"C": -2}, ValueError, r"weights\['C'\] holds the negative weight"),
        (None, np.ones((2, 2)), ValueError, r"shape \(2, 2\), but it must have shape \(3, 3\)"),
        (None, {"A": np.ones((3, 3))}, ValueError, r"weights\['A'\] has shape \(3, 3\)"),
        (None, np.full((3, 3), np.nan), ValueError, "finite"),
        (None, "percent", ValueError, "unknown weights 'percent'"),
        (None, {"E": 1}, ValueError, "'E'"),
        ("B", "relative", ValueError, "every entry of the mask has the weight 0"),
        (co.Structured(np.eye(3), np.eye(3)), "relative", ValueError, "put the weights into its E and G"),
        (co.Parameters(tanks, {"a": 1, "b": 3}), "relative", ValueError, "put the weights into its scale"),
    ],
)
def test_bad_weights_are_refused(mask, weights, error, text):
    with pytest.raises(error, match=text):
        TANKS.opacity_distance(mask, weights=weights)

import dataclasses
import pickle
from itertools import combinations

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import control_opacity as co
from control_opacity.check.statuses.verify import NOTHING
from control_opacity.explore.subsets.known import SubsetSearch
from control_opacity.problem.question import pose
from control_opacity.runtime import progress
from control_opacity.solve import solve

from plants import A, B, C, D, cascade, labelled_plant, paper_plant, stacked

FOUR = [("A", 0, 0), ("A", 0, 2), ("A", 1, 2), ("A", 2, 0)]

pytestmark = pytest.mark.filterwarnings("ignore:The plant was stable:control_opacity.OpacityWarning")


@pytest.fixture(scope="module")
def selection():
    return labelled_plant().select_entries(2, FOUR, time_limit=None)


def random_plant(seed, n, p, m):
    rng = np.random.default_rng(seed)
    return ct.ss(rng.normal(size=(n, n)) / n**0.5, *(rng.normal(size=shape) for shape in ((n, p), (m, n), (m, p))))


def enumerated(sys, count, entries, **keywords):
    return min(sys.opacity_distance(mask, certify=False, **keywords).distance for mask in combinations(entries, count))


def legend(plot):
    return [text.get_text() for text in plot.legend.get_texts()]


def test_few_subsets_are_all_searched_and_the_best_is_proved(selection):
    assert selection.exhaustive.all()
    assert selection.certified.all()
    assert (selection.lower_bounds <= selection.distances).all()
    assert_allclose(selection.distances[1:], [enumerated(paper_plant(), count, FOUR) for count in (1, 2)], rtol=1e-7)


def test_the_entries_serve_as_a_mask(selection):
    for count in (1, 2):
        entries, result = selection.entries[count], selection.results[count]
        again = labelled_plant().opacity_distance(entries)
        assert len(entries) == np.count_nonzero(result.delta) == count
        assert {label for _, *labels in entries for label in labels} <= {"level", "flow", "heat"}
        assert_allclose(result.delta, again.delta, atol=1e-4)
        assert_allclose(result.parameters, again.parameters, atol=1e-4)
        assert result.distance == selection.distances[count]
        assert result.system.is_opaque()


@pytest.mark.filterwarnings("ignore::control_opacity.OpacityWarning")
@pytest.mark.parametrize(
    ("seed", "keywords"),
    [
        (1, {"norm": "fro"}),
        (2, {"region": "stable"}),
        (3, {"region": ["real", co.Disk(1)]}),
        (4, {"region": 1j}),
    ],
)
def test_the_heuristic_finds_what_enumeration_does(seed, keywords):
    sys, entries = random_plant(seed, 3, 1, 1 + (seed < 4)), [*FOUR[1:], ("C", 0, 1)]
    found = sys.select_entries(2, entries, max_subsets=0, certify=False, **keywords)
    assert found.distances[2] == pytest.approx(enumerated(sys, 2, entries, **keywords), rel=1e-7)


def test_planted_entries_are_found_among_many():
    sys = random_plant(0, 8, 1, 3)
    opaque = stacked(sys.opacity_distance("C", region=0.3, certify=False).system)
    opaque[[2, 7], [5, 1]] += [2e-4, -1e-4]
    planted = ct.ss(opaque[:8, :8], opaque[:8, 8:], opaque[8:, :8], opaque[8:, 8:])
    found = planted.select_entries(2, "A", certify=False)
    assert found.all_free.distance <= found.distances[2] <= 2e-4
    assert not found.exhaustive[2]
    assert not found.certified[2]
    assert "heuristic" in str(found).splitlines()[2]

    assert found.results[1].status == "infeasible"
    assert "No choice of 1" in found.results[1].message
    assert (found.entries[1], found.lower_bounds[1], found.certified[1]) == ((), np.inf, True)
    plot = found.plot()
    assert "infeasible" in [text.get_text() for text in plot.axes[0, 0].texts]
    assert "heuristic" in legend(plot)


def test_a_budget_that_is_not_ruled_out_is_not_called_infeasible():
    found = random_plant(0, 3, 1, 3).select_entries(1, ("A", slice(None), 0), region=0.5, max_subsets=0, certify=False)
    assert found.results[1].status == "infeasible"
    found = random_plant(0, 3, 1, 1).select_entries(1, "A", region=1j, max_subsets=0, certify=False)
    assert (found.results[1].status, found.lower_bounds[1], found.certified[1]) == ("not_found", 0, False)
    assert "none found" in [text.get_text() for text in found.plot().axes[0, 0].texts]


def test_entries_that_do_not_help_are_left_out():
    found = cascade().select_entries(3, [("A", 0, 1), ("A", 0, 0), ("A", 1, 1)], region=-2)
    assert found.entries[1:] == ((("A", "seen", "secret"),),) * 3
    assert_allclose(found.distances[1:], 3)


def test_the_dual_keeps_the_users_orientation(selection):
    transposed = [(block, column, row) for block, row, column in FOUR]
    found = ct.ss(A.T, C.T, B.T, D.T).select_entries(2, transposed, dual=True, certify=False)
    assert_allclose(found.distances, selection.distances)
    assert_allclose(found.results[2].delta, selection.results[2].delta.T, atol=1e-4)
    assert_array_equal(found.results[2].parameters, found.results[2].delta[found.results[2].delta != 0])
    assert found.entries[2] == tuple(("A", f"x[{i}]", f"x[{j}]") for i, j in np.argwhere(found.results[2].delta))


def test_an_unattained_choice_says_so():
    found = ct.ss(-1, 1, 1, 0).select_entries(1, "CD")
    assert (found.entries[1], found.distances[1]) == ((("D", "y[0]", "u[0]"),), 0)
    assert found.results[1].status == "unattained"
    assert "(unattained)" in str(found)


def test_plants_that_need_no_search():
    opaque = paper_plant()[0, 0].select_entries(2)
    assert_array_equal(opaque.distances, [0, 0, 0])
    assert opaque.entries == ((), (), ())
    hopeless = ct.ss(A, B, np.eye(3), 0).select_entries(2, "A")
    assert [result.status for result in hopeless.results] == ["infeasible"] * 3
    for found in (opaque, hopeless):
        assert found.certified.all()
        found.plot().figure.draw_without_rendering()


def test_repeated_labels_give_positions():
    sys = ct.ss(cascade().A, [[0], [0]], [[1, 0]], 0, states=["x", "x"])
    assert sys.select_entries(1, "C").entries[1] == (("C", "y[0]", 0),)


def test_no_time_claims_nothing():
    with pytest.warns(co.OpacityWarning, match="time limit"):
        found = paper_plant().select_entries(2, "A", time_limit=0)
    assert [result.status for result in found.results[1:]] == ["not_found"] * 2
    assert not found.exhaustive[1:].any()
    assert not found.certified[1:].any()


def test_progress_shows(monkeypatch, capsys):
    monkeypatch.setattr(progress, "someone_watches", lambda: True)
    monkeypatch.setattr(progress, "DELAY", 0)
    cascade().select_entries(1, "C")
    assert "choosing entries" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "keywords", "error", "text"),
    [
        ((0,), {}, ValueError, "at least 1"),
        (("A",), {}, TypeError, "k must be an integer"),
        ((True,), {}, TypeError, "k must be an integer"),
        ((10, "A"), {}, ValueError, "only 9 candidates"),
        ((1, co.Structured(np.eye(5), np.eye(4))), {}, TypeError, "single entries"),
        ((1, "X"), {}, ValueError, "unknown mask"),
        ((1,), {"max_subsets": -1}, ValueError, "at least 0"),
        ((1,), {"norm": 1}, ValueError, "unknown norm"),
    ],
)
def test_bad_input(arguments, keywords, error, text):
    with pytest.raises(error, match=text):
        paper_plant().select_entries(*arguments, **keywords)


def test_the_plot_shows_the_trade_off(selection):
    ax = plt.gca()
    plot = selection.plot(ax)
    assert isinstance(plot, ct.ControlPlot)
    assert plot.axes[0, 0] is ax
    assert_array_equal(plot.lines[0, 0][0].get_xydata(), np.c_[[1, 2], selection.distances[1:]])
    assert "proved the best" in legend(plot)
    with pytest.raises(ValueError, match="one matplotlib axes"):
        selection.plot([ax, ax])


def test_the_selection_is_frozen_and_pickles(selection):
    with pytest.raises(dataclasses.FrozenInstanceError):
        selection.entries = ()
    assert str(pickle.loads(pickle.dumps(selection))) == str(selection)


def test_known_inputs_and_unseen_outputs_are_left_out():
    # The first output and the first input would each be cheaper to change, or would change the answer.
    sys = ct.ss(np.diag([-1, -2]), np.eye(2, 1), [[1, 0.1], [2, 3]], 0, states=["a", "b"], outputs=["spare", "gauge"])
    found = sys.select_entries(np.uint8(1), "BC", unknown_inputs=[], unseen_outputs="spare", max_subsets=np.int8(9))
    assert (found.entries[1], found.distances[1]) == ((("C", "gauge", "a"),), pytest.approx(2))
    assert found.certified[1]
    assert_allclose(found.results[1].system.C, [[1, 0.1], [0, 3]])


def test_a_choice_that_rests_on_rounding_noise_says_so():
    sys = ct.ss([[0, 1], [0, -1]], [[0], [0]], [[0, 1], [3.1e-17, -6.7e-16]], 0)
    with pytest.warns(co.OpacityWarning, match="rounding"):
        sys.select_entries(1, ("A", 0, 1))


def test_an_answer_passes_between_a_subset_and_the_whole_without_a_search():
    problem = pose(cascade(), [("A", 0, 1), ("A", 1, 1)], region=-2).problem
    search = SubsetSearch(problem, solve(problem), 1)
    search.adopt_whole(1)
    assert search.best(1).subset == (0,)
    assert search.best(1).verdict.distance == pytest.approx(3)

    search.whole = NOTHING  # as if the time had run out on it
    assert_allclose(search.all_free().theta, [3, 0])

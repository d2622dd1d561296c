"""Methods that a user adds, and the verifier's hold on them."""

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.search import registry

from plants import CORNERS, OPTIMUM, paper_plant, stacked


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_METHODS", dict(registry._METHODS))


@pytest.fixture(scope="module")
def row():
    """A valid answer inside CORNERS, half a percent above the minimum."""
    return paper_plant().opacity_distance(("A", 0, [0, 2]), certify=False)


def run(solver, mask=CORNERS, **keywords):
    co.register_method("mine", solver)
    return paper_plant().opacity_distance(mask, method="mine", **{"certify": False, **keywords})


def test_a_poor_answer_is_kept_and_shows_a_gap(row):
    result = run(lambda problem: (row.delta, row.zero), certify=True)
    assert co.available_methods()[-1] == "mine"
    assert np.array_equal(result.delta, row.delta)
    assert not result.certified
    assert 0.99 * OPTIMUM < result.lower_bound <= OPTIMUM


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda delta, zero: (0.999 * delta, zero), "keeps its rank"),
        (lambda delta, zero: (0 * delta, zero), "keeps its rank"),
        (lambda delta, zero: (delta, zero + 0.01), "keeps its rank"),
        (lambda delta, zero: (delta + 1e-6, zero), "leaves the mask"),
        (lambda delta, zero: (1j * delta, zero), "real"),
        (lambda delta, zero: (delta * np.nan, zero), "finite"),
        (lambda delta, zero: (delta, np.inf), "finite"),
        (lambda delta, zero: (delta.T, zero), "shape"),
        (lambda delta, zero: (1e20 * delta, zero), "failed verification"),
    ],
)
def test_a_wrong_answer_is_rejected_with_one_warning(row, spoil, reason):
    with pytest.warns(co.OpacityWarning, match=reason) as caught:
        result = run(lambda problem: spoil(row.delta, row.zero))
    assert (result.status, result.distance, result.system, len(caught)) == ("not_found", np.inf, None, 1)


def test_a_zero_outside_the_region_is_rejected(row):
    with pytest.warns(co.OpacityWarning, match="outside the region"):
        assert run(lambda problem: (row.delta, row.zero), region="real").status == "not_found"


def test_killing_the_input_is_no_answer():
    with pytest.warns(co.OpacityWarning, match="failed verification"):
        assert run(lambda problem: (problem.S * [0, 0, 0, 1], 0.3), "BD").status == "not_found"


def test_finding_nothing_is_reported():
    with pytest.warns(co.OpacityWarning, match="No perturbation was found.*method='auto'") as caught:
        assert run(lambda problem: None).status == "not_found"
    assert len(caught) == 1


def test_an_answer_of_the_wrong_kind_raises():
    with pytest.raises(TypeError, match=r"must return \(delta, zero\) or None"):
        run(lambda problem: problem.S)


def test_the_solver_gets_its_options_and_a_read_only_transposed_problem(row):
    seen = []

    def solver(problem, step=1):
        seen.extend([problem, step])
        return row.delta, row.zero

    co.register_method("mine", solver)
    sys = paper_plant()
    wide = ct.ss(sys.A.T, sys.C.T, sys.B.T, sys.D.T, True)
    result = wide.opacity_distance(CORNERS, dual=True, method="mine", options={"step": 5}, certify=False)
    problem, step = seen
    assert step == 5
    assert np.array_equal(problem.S, stacked(sys))
    assert not any(array.flags.writeable for array in (problem.S, problem.structure.E, problem.structure.pattern))
    assert np.array_equal(result.delta, row.delta.T)


@pytest.mark.parametrize(
    ("name", "solver", "error", "message"),
    [
        ("auto", print, ValueError, "built-in"),
        ("", print, ValueError, "empty"),
        (3, print, TypeError, "string"),
        ("mine", 3, TypeError, "must be a function"),
    ],
)
def test_a_bad_registration_is_refused(name, solver, error, message):
    with pytest.raises(error, match=message):
        co.register_method(name, solver)

import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import control_opacity as co
from control_opacity.problem.question import pose

from plants import OPTIMUM, THREE, paper_plant

ROWS, COLUMNS = np.diag([1.0, 0, 1, 0, 0]), np.diag([1.0, 0, 1, 0])


def unit(row, column):
    return np.outer(np.eye(5)[row], np.eye(4)[column])


def sample(mask, dual):
    """Return the structure that a solver sees, and the delta and parameters of a random point in it."""
    question = pose(paper_plant(), mask, dual=dual)
    structure = question.problem.structure
    theta = np.random.default_rng(0).normal(size=structure.size)
    delta = question.delta(theta)
    assert_allclose(structure.delta(theta), delta.T if dual else delta, atol=1e-13)
    return structure, question.problem.cost(theta), delta, question.parameters(theta)


@pytest.mark.parametrize("dual", [False, True])
def test_structured_parameters_are_X(dual):
    rng = np.random.default_rng(1)
    E, G = rng.normal(size=(5, 3)) * [1, 0, 1], rng.normal(size=(2, 4))
    _, cost, delta, X = sample(co.Structured(E, G, [[1, 1], [1, 1], [0, 1]]), dual)
    assert (X != 0).tolist() == [[True, True], [False, False], [False, True]]
    assert_allclose(E @ X @ G, delta, atol=1e-13)
    assert cost == pytest.approx(np.linalg.norm(X, 2))


@pytest.mark.parametrize("dual", [False, True])
def test_entry_parameters_run_row_by_row(dual):
    _, _, delta, values = sample([("A", 0, [1, 2]), ("A", 1, 0), ("D", 1, 0)], dual)
    assert np.array_equal(values, delta[[0, 0, 1, 4], [1, 2, 0, 3]])


def spans():
    rng = np.random.default_rng(2)
    first, second = rng.normal(size=(2, 5, 4))
    left, right = rng.normal(size=(2, 5)), rng.normal(size=(2, 4))
    yield "tied", [first, second], 2, False
    yield "scales", [1e-40 * first, 1e40 * second], 2, False
    yield "dependent", [first, second, first - 3 * second, 0 * first], 2, False
    yield "single entries", [2 * unit(0, 0), -unit(0, 0), unit(2, 1)], 2, False
    yield "entries in disguise", [unit(0, 0) + unit(0, 2), unit(0, 0) - unit(0, 2)], 2, True
    yield "a whole E X G", [np.outer(a, b) for a in left for b in right], 4, True


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize(("matrices", "size", "rectangle"), [pytest.param(*case, id=name) for name, *case in spans()])
def test_affine_parameters_are_the_coefficients(matrices, size, rectangle, dual):
    structure, cost, delta, coefficients = sample(co.Affine(map(scipy.sparse.csr_array, matrices)), dual)
    assert (structure.size, structure.is_rectangle) == (size, rectangle)
    assert_allclose(np.tensordot(coefficients, matrices, 1), delta, atol=1e-13)
    assert cost == pytest.approx(np.linalg.norm(delta, 2))


def test_terms_share_one_X():
    rng = np.random.default_rng(3)
    terms = [(rng.normal(size=(5, 2)), rng.normal(size=(3, 4))) for _ in range(2)]
    _, _, delta, entries = sample(co.Affine.from_terms(terms), False)
    assert_allclose(sum(E @ entries.reshape(2, 3) @ G for E, G in terms), delta, atol=1e-13)


@pytest.mark.parametrize(
    ("mask", "distance"),
    [
        (co.Structured(ROWS, COLUMNS), OPTIMUM),
        (co.Structured(4 * ROWS, scipy.sparse.csr_array(COLUMNS / 2)), OPTIMUM / 2),
        (co.Structured(ROWS[:, [0, 2]], COLUMNS[[0, 2]], [[1, 1], [1, 0]]), OPTIMUM),
        (co.Affine([7 * unit(row, column) for _, row, column in THREE]), OPTIMUM),
    ],
)
def test_masks_pickle_and_reach_the_papers_distance(mask, distance):
    result = paper_plant().opacity_distance(pickle.loads(pickle.dumps(mask)), certify=False)
    assert result.distance == pytest.approx(distance, rel=1e-8)


def test_masks_keep_their_own_copies():
    E, matrices = ROWS.copy(), np.array([unit(0, 0) + unit(1, 1)])
    structured, affine = co.Structured(E, COLUMNS), co.Affine(matrices)
    E[:], matrices[:] = 0, 0
    assert np.array_equal(structured.E, ROWS)
    assert np.count_nonzero(sample(affine, False)[2]) == 2


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: co.Structured(np.eye(3), np.eye(3)), ValueError, "give E 5 rows and G 4 columns"),
        (lambda: co.Structured(0 * ROWS, COLUMNS), ValueError, "no entry free"),
        (lambda: co.Structured(np.nan * ROWS, COLUMNS), ValueError, "E holds NaN"),
        (lambda: co.Structured(ROWS, 1j * COLUMNS), TypeError, "G must be.*real"),
        (lambda: co.Structured(ROWS, COLUMNS, np.eye(2)), ValueError, "pattern has shape"),
        (lambda: co.Structured(ROWS, COLUMNS, 2 * np.eye(5, 4)), ValueError, "only 0 and 1"),
        (lambda: co.Affine([]), ValueError, "no matrices"),
        (lambda: co.Affine(3), TypeError, "list of matrices"),
        (lambda: co.Affine(unit(0, 0)), ValueError, r"Affine\(\[matrix\]\)"),
        (lambda: co.Affine([np.eye(3)]), ValueError, r"must have shape \(5, 4\).*pad"),
        (lambda: co.Affine([np.eye(3), np.eye(4)]), ValueError, "one shape"),
        (lambda: co.Affine([np.full((5, 4), np.inf)]), ValueError, "finite"),
        (lambda: co.Affine([0 * unit(0, 0)]), ValueError, "no entry free"),
        (lambda: co.Affine.from_terms((ROWS, COLUMNS)), ValueError, "list of pairs"),
        (lambda: co.Affine.from_terms([(ROWS, COLUMNS), (-ROWS, COLUMNS)]), ValueError, "no entry free"),
    ],
)
def test_bad_input_is_refused(make, error, message):
    with pytest.raises(error, match=message):
        paper_plant().opacity_distance(make())

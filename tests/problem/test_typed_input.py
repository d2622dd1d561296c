"""Arguments as people type them are read as meant, or draw a warning or an error."""

import control as ct
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import control_opacity as co
from control_opacity.problem.question import pose

from plants import A, B, C, labelled_plant, lag, tanks

STATES = ["level", "flow", "heat"]
ROWS = [*STATES, "gauge", "meter"]
COLUMNS = [*STATES, "valve"]
NUMBERS = np.arange(1.0, 21).reshape(5, 4) ** 2
FLAGS = np.tri(5, 4, dtype=bool)


@pytest.fixture(scope="module")
def pd():
    return pytest.importorskip("pandas")


def weights_of(**keywords):
    return pose(labelled_plant(), norm="max", **keywords).problem.structure.weights


def speedometer(dt=0):
    labels = {"states": ["position", "speed"], "inputs": ["motor", "brake"]}
    return ct.ss([[0, 1], [0, 0]], [[0, 0], [1, -2]], [[0, 1]], 0, dt, **labels)


@pytest.mark.parametrize(
    ("keywords", "spelling"),
    [
        ({"secret": np.array([1, -1, 0])}, r"secret=\[\[1, -1, 0\]\]"),
        ({"secret": [0, 0, 1]}, r"secret=\[\[0, 0, 1\]\]"),
        ({"mask": ("A", [1, 0, 1], 0)}, r"its ones: \[0, 2\]"),
        ({"mask": ("C", np.array([1, 0], np.uint8), 0)}, r"its ones: \[0\]"),
        ({"unseen_outputs": [1, 1]}, r"its ones: \[0, 1\]"),
    ],
)
def test_integers_that_may_not_be_indices_draw_a_warning_at_the_users_line(keywords, spelling):
    with pytest.warns(co.OpacityWarning, match=f"indices.*{spelling}") as caught:
        pose(labelled_plant(), **keywords)
    assert [warning.filename for warning in caught] == [__file__]


def test_such_integers_keep_their_meaning_and_the_fallback_does_not_warn_again():
    sys = ct.ss([[-1, 1], [0, -2]], [[0], [1]], [[1, 0]], 0)
    with pytest.warns(co.OpacityWarning) as caught:
        result = sys.opacity_distance(("C", 0, [1, 1]))
    assert ["indices" in str(warning.message) for warning in caught] == [True, False]
    assert np.argwhere(result.fallback.delta).tolist() == [[2, 1]]


def test_plain_indices_draw_none():
    question = pose(labelled_plant(), ("C", [0, 1], [2, 0, 1]), secret=[0, 1, 2])
    assert question.free.sum() == 6


@pytest.mark.parametrize("weights", [{"D": 4}, {"c": 1e-9, "d": 4}, [[0, 0], [0, 4]]])
def test_a_weight_frees_a_d_that_is_zero(weights):
    assert lag().opacity_distance(weights=weights, region=2, norm="max").distance == pytest.approx(1 / 12)


def test_an_array_of_weights_for_everything_leaves_it_zero():
    assert not pose(ct.ss(A, B, C, 0), weights=np.ones((5, 4))).free[3:, 3:].any()


def test_a_dok_array_is_a_matrix_and_not_a_dict():
    assert_array_equal(pose(labelled_plant(), scipy.sparse.dok_array(FLAGS)).free, FLAGS)
    assert_array_equal(weights_of(weights=scipy.sparse.dok_array(NUMBERS)), NUMBERS)


@pytest.mark.parametrize("integer", [np.int8, np.uint8, np.uint64])
def test_numpy_integers_are_integers(integer):
    mask = [("A", integer(2), slice(integer(1), integer(3)))]
    keywords = {"norm": integer(2), "share": integer(1), "secret": integer(1), "dual": integer(0)}
    question = pose(labelled_plant(), mask, region=[co.Disk(integer(100)), co.Growth(integer(2))], **keywords)
    assert np.argwhere(question.free).tolist() == [[2, 1], [2, 2]]
    assert question.problem.region.contains(np.array([2, 3, 100, 101])).tolist() == [False, True, True, False]


@pytest.mark.parametrize("dt", [0, 0.1])
def test_times_in_single_precision_stand_for_an_even_grid(dt):
    time = np.arange(501, dtype=np.float32) * np.float32(0.1)
    assert_allclose(np.diff(speedometer(dt).masking_response(time).secret.time), 0.1, rtol=1e-7)
    time[7] += 0.01
    with pytest.raises(ValueError, match="equal steps"):
        speedometer(dt).masking_response(time)


@pytest.mark.parametrize(("scale", "distance"), [(np.array([1, 3]), 0.5), ([3, 5], 0.25), (np.uint8(4), 0.25)])
def test_the_scale_of_parameters_may_be_an_array(scale, distance):
    mask = co.Parameters(tanks, {"a": 1, "b": 3}, scale=scale)
    assert tanks(a=1, b=3).opacity_distance(mask, norm="max").distance == pytest.approx(distance)
    with pytest.raises(ValueError, match="there are 2 parameters"):
        co.Parameters(tanks, {"a": 1, "b": 3}, scale=[1, 2, 3])


def test_labelled_masks_weights_and_secrets_are_aligned(pd):
    flags = pd.DataFrame(FLAGS, ROWS, COLUMNS).iloc[::-1, ::-1]
    numbers = pd.DataFrame(NUMBERS, ROWS, COLUMNS).iloc[::-1, ::-1]
    assert_array_equal(pose(labelled_plant(), flags).free, FLAGS)
    assert_array_equal(pose(labelled_plant(), pd.DataFrame(FLAGS)).free, FLAGS)
    assert_array_equal(pose(labelled_plant(), {"A": flags.iloc[2:, 1:]}).free[:3, :3], FLAGS[:3, :3])
    assert_array_equal(weights_of(weights=numbers), NUMBERS)
    assert_array_equal(weights_of(weights={"B": numbers["valve"].iloc[2:]}), NUMBERS[:3, 3:])
    direction = pd.Series({"heat": 0, "level": 3, "flow": 4})
    for secret in (direction, [direction], pd.DataFrame([direction])):
        assert_allclose(abs(pose(labelled_plant(), secret=secret).problem.secret.inside), [[0.6, 0.8, 0]], atol=1e-15)


def test_labelled_runs_are_aligned(pd):
    log = pd.DataFrame({"time": [0.0, 1, 2], "brake": [1, 1, 1], "motor": [3, 3, 3]}, index=[7, 8, 9])
    start = pd.Series({"speed": 2, "position": 5})
    direction = pd.Series({"speed": 0, "position": 1})
    for inputs in (log[["brake", "motor"]], log[["brake", "motor"]].T):
        response = speedometer().masking_response(log["time"], inputs, start, direction=direction)
        assert_allclose(response.decoy.states, [[6, 8.5, 12], [2, 3, 4]])


def test_labelled_parameters_go_by_name(pd):
    mask = co.Parameters(tanks, pd.Series({"a": 1, "b": 3}), scale=pd.Series({"b": 7, "a": 1}))
    assert tanks(a=1, b=3).opacity_distance(mask, norm="max").values == pytest.approx({"a": 1.25, "b": 1.25})


def test_labels_that_cannot_be_matched_are_refused(pd):
    frame = pd.DataFrame(NUMBERS, ROWS, COLUMNS)
    for faulty, text in [
        (frame.rename({"flow": "flux"}), "unknown label 'flux'"),
        (frame.drop("meter"), "lacks the label 'meter'"),
        (pd.DataFrame(NUMBERS).iloc[::-1], "unknown label 4"),
        (frame.iloc[[0, 0, 1, 2, 3, 4]], "used twice"),
    ]:
        with pytest.raises(ValueError, match=text):
            weights_of(weights=faulty)
    for call in (lambda: co.Structured(frame, np.eye(4)), lambda: co.Affine([frame])):
        with pytest.raises(TypeError, match=r"has labels.*to_numpy"):
            call()


@pytest.mark.parametrize(
    "call",
    [
        lambda masked: pose(labelled_plant(), masked(FLAGS)),
        lambda masked: pose(labelled_plant(), ("A", masked([0, 2]), 0)),
        lambda masked: pose(labelled_plant(), weights={"A": masked(NUMBERS[:3, :3])}),
        lambda masked: pose(labelled_plant(), secret=[masked([1.0, 2, 3])]),
        lambda masked: pose(labelled_plant(), region=masked([0.5, 0.5])),
        lambda masked: co.Structured(masked(NUMBERS), np.eye(4)),
        lambda masked: co.Affine([masked(NUMBERS)]),
        lambda masked: co.Parameters(tanks, {"a": 1, "b": 3}, scale=masked([1, 2])),
        lambda masked: speedometer().masking_response(masked([0, 1, 2])),
        lambda masked: speedometer().masking_response(direction=masked([1j, 0])),
        lambda masked: speedometer().indistinguishable(masked([1, 2]), 0),
    ],
)
def test_an_array_with_a_masked_entry_is_refused(call):
    def first_masked(values):
        array = np.ma.array(values)
        array[np.unravel_index(0, array.shape)] = np.ma.masked
        return array

    with pytest.raises(TypeError, match="masked array"):
        call(first_masked)
    assert call(np.ma.array) is not None

"""Each mistake in a `Parameters` mask gets an error that names its cause."""

import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.runtime.limits import NAMED_PARAMETERS

from plants import tanks

RATES = {"a": 1, "b": 3}
TANKS = tanks(**RATES)


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"model": TANKS}, TypeError, "model must be a function"),
        ({"model": None}, TypeError, "model must be a function"),
        ({"nominal": [1, 3]}, TypeError, "nominal must be a dict"),
        ({"nominal": {}}, ValueError, "names no parameter"),
        ({"nominal": {"a": "1"}}, TypeError, "nominal value of 'a' must be a real number"),
        ({"nominal": {"a": 1j}}, TypeError, "nominal value of 'a' must be a real number"),
        ({"nominal": {"a": np.nan}}, ValueError, "nominal value of 'a' must be finite"),
        ({"nominal": {"a": 1, "b": 0}}, ValueError, "nominal value of 'b' is 0.*pass scale="),
        ({"scale": "absolute"}, ValueError, "unknown scale 'absolute'"),
        ({"scale": [2]}, ValueError, "there are 2 parameters"),
        ({"scale": {"c": 1}}, ValueError, "scale has the unknown name 'c'"),
        ({"scale": {"a": 0}}, ValueError, "scale of 'a' must be positive"),
        ({"scale": {"a": -1}}, ValueError, "scale of 'a' must be positive"),
        ({"bounds": {"c": (0, 1)}}, ValueError, "bounds has the unknown name 'c'"),
        ({"bounds": {"a": 2}}, ValueError, "bounds of 'a' must be a pair"),
        ({"bounds": {"b": (1, 2)}}, ValueError, r"value 3 of 'b' lies outside its bounds \(1, 2\)"),
        ({"bounds": {"b": (4, 2)}}, ValueError, "'b' lies outside its bounds"),
        ({"bounds": {"b": (np.nan, 4)}}, ValueError, "bound of 'b' must be finite"),
        ({"affine": "yes"}, TypeError, "affine must be True or False"),
    ],
)
def test_a_bad_argument(changes, error, text):
    with pytest.raises(error, match=text):
        co.Parameters(**{"model": tanks, "nominal": RATES, **changes})


def test_the_number_of_parameters_has_its_stated_limit():
    most = {f"k{index}": 1 for index in range(NAMED_PARAMETERS.most)}
    assert "k99" in repr(co.Parameters(tanks, most))
    assert f"at most {len(most)}" in co.Parameters.__doc__
    with pytest.raises(ValueError, match=r"too many parameters.*101, and the limit is 100"):
        co.Parameters(tanks, most | {"more": 1})


@pytest.mark.parametrize(
    ("model", "error", "text"),
    [
        (lambda a, b: tanks(a=a, b=1.001 * b), ValueError, "at the nominal values is not this plant"),
        (lambda a, b: tanks(a=a, b=b, c=1), ValueError, "at the nominal values is not this plant"),
        (lambda a, b: tanks(a=a, b=np.nan), ValueError, "at the nominal values is not this plant"),
        (lambda a, b: ct.ss(*ct.ssdata(TANKS), 0.1), ValueError, "at the nominal values is not this plant"),
        (lambda a, c: TANKS, ValueError, "fails at the nominal values.*'b'"),
        (lambda a, b: 1 / (a - 1), ValueError, "fails at the nominal values: ZeroDivisionError"),
        (lambda a, b: ct.tf(1, [a, b]), TypeError, "must return a control.StateSpace, not TransferFunction"),
        (lambda a, b: TANKS if a == 1 else tanks(a=a), ValueError, "changes its shape"),
        (lambda a, b: TANKS if a == 1 else TANKS.sample(a), ValueError, "changes its time base"),
        (lambda a, b: TANKS, ValueError, "none of the parameters.*changes the model"),
    ],
)
def test_a_bad_model(model, error, text):
    with pytest.raises(error, match=text):
        TANKS.opacity_distance(co.Parameters(model, RATES))


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (lambda a, b: tanks(a=1 / a, b=b), "'a';"),
        (lambda a, b: tanks(a=a, b=b + 1e-4 * (b - 3) ** 3), "'b';"),
        (lambda a, b: tanks(a=a, b=a * b), "'a' and 'b' together"),
    ],
)
def test_a_false_statement_that_the_model_is_affine(model, names):
    with pytest.raises(ValueError, match=f"not affine in {names}"):
        TANKS.opacity_distance(co.Parameters(model, RATES, affine=True))

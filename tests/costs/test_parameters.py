"""`Parameters`: the answer is a set of values at which the user's own function gives an opaque plant."""

import pickle

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_opacity as co

from plants import lead, stacked, tanks
from problems import solve

RATES = {"a": 1, "b": 3}


def ask(model, nominal, *, region=None, norm="max", **keywords):
    return solve(model(**nominal), co.Parameters(model, nominal, **keywords), region, norm=norm)


def assert_values(result, model, distance, values, rel=1e-7):
    assert (result.status, result.distance) == ("solved", pytest.approx(distance, rel=rel))
    assert result.values == pytest.approx(values, rel=max(rel, 1e-6))
    assert result.lower_bound <= distance * (1 + 1e-12)
    np.testing.assert_array_equal(stacked(model(**result.values)), stacked(result.system))
    assert model(**result.values).is_opaque()


@pytest.mark.parametrize(
    ("keywords", "distance", "rate"),
    [
        ({}, 1 / 2, 1.5),
        ({"norm": 2}, 2 / np.sqrt(10), 1.2),
        ({"norm": "fro"}, 2 / np.sqrt(10), 1.2),
        ({"scale": {"a": 3, "b": 1}}, 1 / 2, 2.5),
        ({"scale": {"a": 5}}, 1 / 4, 2.25),
        ({"region": -2}, 1, 2),
        ({"bounds": {"a": (0, 10), "b": (None, np.inf)}}, 1 / 2, 1.5),
    ],
)
def test_an_affine_model_is_certified(keywords, distance, rate):
    result = ask(tanks, RATES, affine=True, **keywords)
    assert_values(result, tanks, distance, {"a": rate, "b": rate})
    assert result.certified


@pytest.mark.parametrize(("affine", "norm", "distance"), [(True, "max", 1.9 / 3), (False, 2, np.hypot(0.1, 1.9 / 3))])
def test_an_optimum_on_a_bound_is_exactly_there(affine, norm, distance):
    result = ask(tanks, RATES, bounds={"a": (0.5, 1.1)}, affine=affine, norm=norm)
    assert_values(result, tanks, distance, {"a": 1.1, "b": 1.1})
    assert (result.values["a"], result.certified) == (1.1, affine)


def test_a_parameter_whose_bounds_meet_is_fixed():
    assert_values(ask(tanks, RATES, bounds={"a": (1, 1)}, affine=True), tanks, 2 / 3, {"a": 1, "b": 1})


def test_a_box_that_holds_no_answer_is_infeasible_if_that_can_be_proved():
    result = ask(tanks, RATES, bounds={"a": (0.5, 1.4), "b": (1.6, 4)}, affine=True, region=-1.5)
    assert (result.status, result.lower_bound, result.values, result.system) == ("infeasible", np.inf, None, None)
    result = ask(lambda a: tanks(a=a, b=3), {"a": 1}, bounds={"a": (0.5, 2)}, region=-3)
    assert (result.status, result.lower_bound, result.values) == ("not_found", 0, None)


def test_a_nominal_value_of_zero_takes_a_scale():
    result = ask(tanks, {"a": 0, "b": 3}, scale={"a": 1}, affine=True)
    assert_values(result, tanks, 3 / 4, {"a": 0.75, "b": 0.75})


def oscillators(k, m):
    """A mass on a spring beside one of frequency 3, under one sensor for the sum of their positions."""
    A = [[0, 1, 0, 0], [-k / m, 0, 0, 0], [0, 0, 0, 1], [0, 0, -9, 0]]
    return ct.ss(A, np.zeros((4, 1)), [[1, 0, 1, 0]], 0)


def test_a_mass_enters_nonlinearly_and_gets_no_bound():
    result = ask(oscillators, {"k": 8, "m": 2})
    assert_values(result, oscillators, 5 / 13, {"k": 8 * 18 / 13, "m": 2 * 8 / 13})  # 4 (1 + t) / (1 - t) = 9
    assert (result.lower_bound, result.certified) == (0, False)
    assert result.zero == pytest.approx(3j) or result.zero == pytest.approx(-3j)


def test_a_plant_that_is_opaque_keeps_its_values():
    result = ask(tanks, {"a": 2, "b": 2})
    assert (result.status, result.distance, result.values) == ("already_opaque", 0, {"a": 2, "b": 2})


def test_the_dual_and_the_routine_take_parameters():
    def fed(a, b):
        return ct.ss(np.diag([-a, -b]), [[1], [1]], np.zeros((1, 2)), 0)

    result = fed(**RATES).opacity_distance(co.Parameters(fed, RATES, affine=True), norm="max", dual=True)
    assert (result.certified, result.values) == (True, pytest.approx({"a": 1.5, "b": 1.5}))
    np.testing.assert_array_equal(result.system.B, [[1], [1]])
    changed = tanks(**RATES).affine_perturbation(co.Parameters(tanks, RATES, affine=True), norm="max")
    np.testing.assert_allclose(changed.A, -1.5 * np.eye(2))


def test_a_model_built_with_interconnect():
    def network(a, b):
        first, second = (ct.ss(-rate, 1, 1, 0, inputs="u", outputs=name) for rate, name in ((a, "p"), (b, "q")))
        total = ct.summing_junction(["p", "q"], "y")
        both = ct.interconnect([first, second, total], inplist=["u"], outlist=["y"])
        return ct.ss(both.A, both.B, both.C, both.D)

    # The zero is at -(a + b) / 2.
    result = ask(network, RATES, region=-3, affine=True)
    assert_values(result, network, 1 / 2, {"a": 1.5, "b": 4.5})
    assert result.certified


def test_a_sampled_model():
    def sampled(a, b):
        return tanks(a=a, b=b).sample(0.5)

    result = ask(sampled, RATES)
    assert_values(result, sampled, 1 / 2, {"a": 1.5, "b": 1.5})
    assert (result.system.dt, result.zero) == (0.5, pytest.approx(np.exp(-0.75)))


def test_a_linearised_model_is_solved_to_the_accuracy_of_its_differences_and_says_so():
    def drain(t, x, u, params):
        return u[0] - 2 * np.sqrt(x) * [params["a"], params["b"]]

    plant = ct.nlsys(drain, lambda t, x, u, params: x[0] + x[1], states=2, inputs=1, outputs=1)

    def linearised(a, b):
        return plant.linearize([1, 4], [1], params={"a": a, "b": b})

    # The tanks drain at the rates a and b / 2, and the zero lies midway between the two poles.
    result = ask(linearised, RATES, region=-1.5)
    assert (result.status, result.values) == ("solved", pytest.approx({"a": 1.2, "b": 3.6}, rel=1e-5))
    assert "accurate only to about" in result.message
    assert result.system.is_opaque()
    np.testing.assert_allclose(stacked(result.system), stacked(linearised(**result.values)), atol=1e-6)


@pytest.mark.parametrize(
    ("failure", "norm", "distance", "rate"), [(ZeroDivisionError, 2, 2 / np.sqrt(10), 1.2), (np.nan, "max", 1 / 2, 1.5)]
)
def test_a_model_that_fails_away_from_the_answer_only_loses_those_trials(failure, norm, distance, rate):
    failed = []

    def fragile(a, b):
        if 0.9 < a < 1.6 and 1.1 < b < 3.1:  # neither pole can reach the other alone
            return tanks(a=a, b=b)
        failed.append((a, b))
        if failure is ZeroDivisionError:
            raise failure
        return tanks(a=failure, b=b)

    assert_values(ask(fragile, RATES, norm=norm), fragile, distance, {"a": rate, "b": rate})
    assert failed


def test_an_interrupt_inside_the_model_gets_through():
    def interrupted(a, b):
        if a != 1:
            raise KeyboardInterrupt
        return tanks(a=a, b=b)

    with pytest.raises(KeyboardInterrupt):
        ask(interrupted, RATES)


@pytest.fixture(scope="module")
def result():
    return ask(lambda a, b: tanks(a=a, b=b), RATES, affine=True)


def test_the_report_and_the_plot_show_old_new_and_percent(result):
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert lines[-3:] == ["Parameters:", "a 1 -> 1.5 +50%", "b 3 -> 1.5 -50%"]
    assert "+50%" in result._repr_html_()
    assert result.parameters == pytest.approx([0.5, -0.5])
    plot = result.plot()
    plt.close(plot.figure)
    assert [text.get_text() for text in plot.axes[0, 0].texts] == ["1 → 1.5 (+50%)", "3 → 1.5 (-50%)"]


def test_the_result_pickles_though_its_model_does_not(result):
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.values, str(copy)) == (result.values, str(result))
    assert copy.system.is_opaque()


def test_other_masks_have_no_values():
    assert lead().opacity_distance("C", region=-2).values is None

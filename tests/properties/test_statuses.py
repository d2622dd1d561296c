"""Every status keeps its promise, and no bound exceeds the cost of a planted answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import families, promises, rational, regions
from properties.families import Plant
from properties.questions import FORMS, Question, any_question, parameters, planted, secrets, unit_matrices
from properties.runs import examples

import control_opacity as co


def check_against_the_planted_answer(question):
    result, to_rounding = question.ask()
    promises.check(question, result, to_rounding)
    assert result.status != "infeasible"
    assert result.lower_bound <= question.cost(question.change)


@pytest.mark.parametrize("form", FORMS)
@examples(5)
@given(st.data())
def test_no_bound_exceeds_the_cost_of_a_planted_answer(form, data):
    check_against_the_planted_answer(data.draw(planted([form])))


@examples(15)
@given(planted(secret=True))
def test_nor_does_one_for_a_secret(question):
    check_against_the_planted_answer(question)


@examples(30)
@given(any_question())
def test_any_status_keeps_its_promise(question):
    result, to_rounding = question.ask()
    promises.check(question, result, to_rounding)
    for coefficients in (question.change, *cancelling(question)):
        after = question.oriented(question.plant.S - question.delta(coefficients))
        if "bandwidth" not in question.region and regions.least_excess(question.region, after) <= 0:
            assert result.lower_bound <= question.cost(coefficients)


def cancelling(question):
    """Yield the changes of a mask of entries that clear one entry, one row or one column of it."""
    if question.form in ("structured", "affine", "parameters"):
        return
    places = np.argwhere(question.generators.any(0))
    values = question.plant.S[tuple(places.T)]
    yield from np.diag(values)[values != 0]
    for indices in places.T:
        yield from (values * (indices == index) for index in set(indices.tolist()))


@examples(30)
@given(st.data())
def test_a_plant_whose_mode_has_its_share_is_already_opaque(data):
    plant, s, x = data.draw(families.with_zero(data.draw(families.plants())))
    (secret, share), region = data.draw(secrets(x)), data.draw(regions.around(s) | st.just([]))
    free = np.ones(plant.S.shape, bool)
    question = Question(plant, "entries", free, unit_matrices(free), None, region=region, secret=secret, share=share)
    continuum = rational.zeros(plant.S, plant.n)[1]  # its modes are only sampled
    result, to_rounding = question.ask() if continuum else question.ask(time_limit=None)
    promises.check(question, result, to_rounding)
    assert result.lower_bound == 0
    assert result.status == "already_opaque" or continuum


LAG = Plant(np.array([[-1.0, 1], [1, 0], [2, 0]]), 1, False)
LEADS = Plant(np.array([[-1.0, 1], [1, 1], [2, 1]]), 1, False)
DEAD = Plant(np.array([[-1.0, 0], [1, 0]]), 1, False)


@pytest.mark.parametrize(
    ("plant", "free", "region", "status"),
    [
        (LEADS, [[0, 0], [1, 0], [0, 0]], [], "solved"),
        (LEADS._replace(S=LEADS.S[:2]), [[0, 0], [1, 0]], ["stable"], "already_opaque"),
        (LAG, [[0, 0], [0, 1], [0, 1]], [], "unattained"),
        (DEAD, [[0, 1], [0, 1]], [co.Disk(2)], "unattained"),
        (LEADS, [[1, 1], [0, 0], [0, 0]], [], "infeasible"),
    ],
)
def test_each_status_is_met_and_checked(plant, free, region, status):
    free = np.array(free, bool)
    question = Question(plant, "entries", free, unit_matrices(free), None, region=region)
    result, to_rounding = question.ask(time_limit=None)
    assert (result.status, to_rounding) == (status, False)
    promises.check(question, result, to_rounding)


@pytest.mark.parametrize(("high", "status"), [(1, "solved"), (0.75, "infeasible")])
def test_bounds_that_just_hold_the_answer_and_just_do_not(high, status):
    generators, bounds = np.array([[[0.0, 0], [0, 0], [1, 0]]]), np.array([[0], [high]])
    question = Question(LEADS, "parameters", parameters(LEADS, generators, bounds), generators, None, bounds=bounds)
    result, to_rounding = question.ask(time_limit=None)
    assert result.status == status
    promises.check(question, result, to_rounding)


def test_an_answer_beyond_the_reach_of_the_proof_is_not_ruled_out():
    generators, bounds = np.array([[[0.0, 0], [0, 0], [2.0**-20, 0]]]), np.array([[-np.inf], [0]])
    question = Question(LEADS, "parameters", parameters(LEADS, generators, bounds), generators, None, bounds=bounds)
    result, to_rounding = question.ask(time_limit=None)
    assert result.status == "not_found"
    promises.check(question, result, to_rounding)

"""One problem in two forms has one distance, so neither form's bound may exceed the other's answer."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from properties import families
from properties.questions import ENTRY_FORMS, any_question, parameters, planted, unit_matrices
from properties.runs import examples

import control_opacity as co

of_entries = planted(ENTRY_FORMS) | any_question(ENTRY_FORMS)


def check_alike(first, second):
    (one, _), (other, _) = first.ask(), second.ask()
    assert (one.status == "already_opaque") == (other.status == "already_opaque")
    assert max(one.lower_bound, other.lower_bound) <= min(one.distance, other.distance) * (1 + 1e-7)


def restated(question, S, free, W, **changes):
    plant, weights = question.plant._replace(S=S), None if question.weights is None and (W == 1).all() else W
    return replace(question, plant=plant, form="entries", mask=free, weights=weights, **changes)


@examples(6)
@given(of_entries, st.data())
def test_the_order_and_the_signs_of_the_signals_do_not_matter(question, data):
    S, n = question.plant.S, question.plant.n
    states = data.draw(st.permutations(range(n)))
    order = np.ix_(*(states + data.draw(st.permutations(range(n, size))) for size in S.shape))
    rows, columns = (data.draw(families.arrays(size, elements=st.sampled_from([1, -1]))) for size in S.shape)
    rows[:n] = columns[:n]
    parts = rows[:, None] * S * columns, question.generators.any(0), question.W
    check_alike(question, restated(question, *(M[order] for M in parts)))


@examples(9)
@given(of_entries, st.data())
def test_units_do_not_matter_if_the_weights_follow_them(question, data):
    units = np.outer(*data.draw(families.units(question.plant)))
    region = [part for part in question.region if part != "bandwidth"]  # for a nilpotent A that depends on the units
    question = replace(question, region=region)
    check_alike(question, restated(question, units * question.plant.S, question.generators.any(0), units * question.W))


@examples(6)
@given(of_entries.filter(lambda question: question.plant.S.shape[1] > question.plant.n))
def test_the_dual_is_the_question_about_the_transposed_plant(question):
    S, free = question.plant.S, question.generators.any(0)
    check_alike(question, restated(question, S.T, free.T, question.W.T, dual=not question.dual))


@examples(6)
@given(of_entries.filter(lambda question: not question.dual), st.data())
def test_an_input_that_is_dead_or_repeats_fixed_ones_changes_nothing(question, data):
    S, n, free = question.plant.S, question.plant.n, question.generators.any(0)
    mixture = data.draw(families.arrays(S.shape[1] - n)) * ~free[:, n:].any(0)
    wider = (np.pad(M, ((0, 0), (0, 1)), constant_values=value) for M, value in ((free, False), (question.W, 1)))
    check_alike(question, restated(question, np.column_stack([S, S[:, n:] @ mixture]), *wider))


@examples(9)
@given(planted(["entries"]) | any_question(["entries"]), st.sampled_from(["structured", "affine", "parameters"]))
def test_the_spelling_of_a_mask_does_not_matter(question, form):
    free, norm = question.mask, "fro" if question.norm == 2 and form == "parameters" else question.norm
    question, generators = replace(question, weights=None, norm=norm), unit_matrices(free)
    if form == "structured":
        mask = co.Structured(np.eye(len(free)), np.eye(free.shape[1]), free)
    elif form == "affine":
        mask = co.Affine(np.cumsum(generators, 0))
    else:
        mask = parameters(question.plant, generators, np.outer([-np.inf, np.inf], np.ones(len(generators))))
    check_alike(question, replace(question, form=form, mask=mask))

import tracemalloc

import control as ct
import numpy as np
import pytest
import scipy.sparse

import control_opacity as co
from control_opacity.runtime.limits import SIGNALS, STATES, TIED_PARAMETERS

from plants import paper_plant

#: Far below the 160 MB or more that each of these problems would take.
REFUSAL_BYTES = 20e6


def many_states():
    sys = paper_plant()
    sys.nstates = STATES.most + 1
    return sys, None


def many_outputs():
    return ct.ss([[-1]], [[1]], np.ones((SIGNALS.most + 1, 1)), 0), None


def large_X():
    return paper_plant(), co.Structured(np.ones((5, 6000)), np.ones((6000, 4)))


def many_outputs_for_a_search():
    return ct.ss([[-1]], [[1]], np.ones((1001, 1)), 0), "C"


def many_columns_of_E():
    return paper_plant(), co.Structured(np.ones((5, 501)), np.ones(4))


def many_slopes():
    sys = ct.ss(np.eye(640), np.ones((640, 1)), np.ones((1, 640)), 0)
    return sys, co.Parameters(lambda **values: sys, {f"k{index}": 1 for index in range(100)})


def many_tied_parameters():
    return paper_plant(), co.Affine.from_terms([(np.ones((5, TIED_PARAMETERS.most + 1)), np.ones(4))])


def large_tied_basis():
    sys = ct.ss(np.eye(300), np.ones((300, 1)), np.ones((1, 300)), 0)
    return sys, co.Affine([scipy.sparse.eye_array(301, k=k) for k in range(299)])


@pytest.mark.parametrize(
    ("make", "what"),
    [
        (many_states, "states"),
        (many_outputs, "inputs or outputs"),
        (many_outputs_for_a_search, "inputs or outputs for a search"),
        (many_columns_of_E, "columns of E"),
        (many_slopes, "slopes"),
        (large_X, "free parameters"),
        (many_tied_parameters, "tied parameters"),
        (large_tied_basis, "numbers in the Affine mask"),
    ],
)
def test_a_problem_that_is_too_large_is_refused_before_it_takes_memory(make, what):
    sys, mask = make()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"too many {what}.*the limit is"):
            sys.opacity_distance(mask)
        assert tracemalloc.get_traced_memory()[1] < REFUSAL_BYTES
    finally:
        tracemalloc.stop()


def test_terms_are_refused_before_they_are_multiplied_out():
    with pytest.raises(ValueError, match="too many numbers"):
        co.Affine.from_terms([(np.ones((300, 300)), np.ones((300, 300)))])


@pytest.mark.parametrize(
    ("call", "what"),
    [
        (lambda: many_states()[0].recoverable_states(), "states"),
        (lambda: many_states()[0].indistinguishable(0, 1), "states"),
        (lambda: many_states()[0].masking_response(), "states"),
        (lambda: ct.ss([[-1]], np.ones((1, 750)), np.ones((750, 1)), 0).distance_map(), "states, inputs and outputs"),
        (lambda: many_states()[0].eavesdropper_response([0, 1], 1), "states"),
        (lambda: paper_plant()[0, 0].masking_response(range(10**8)), "time points"),
        (lambda: paper_plant()[0, 0].masking_response([range(10**8)]), "time points"),
        (lambda: paper_plant()[0, 0].opacity_distance().masking_response(np.broadcast_to(0, 10**8)), "time points"),
        (lambda: paper_plant().eavesdropper_response(range(10**8), 1), "time points"),
        (lambda: large_tied_basis()[0].masking_response(range(10**5)), "numbers in a run"),
        (lambda: large_tied_basis()[0].eavesdropper_response(range(10**4), 1), "numbers to keep"),
    ],
)
def test_so_is_a_run_that_is_too_large(call, what):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"too many {what}.*the limit is"):
            call()
        assert tracemalloc.get_traced_memory()[1] < REFUSAL_BYTES
    finally:
        tracemalloc.stop()

"""Each inequality fails just above a known perturbation on every cell that holds its zero, and passes below."""

import numpy as np
import pytest
from check.controls import APART, EVEN, PAIRS, controls
from check.known import JUST_ABOVE, Known

each_control = pytest.mark.parametrize("control", controls().values(), ids=controls())


@each_control
def test_no_cell_that_holds_the_zero_is_excluded(control):
    bench = control.known.bench(control.kind)
    for width in (0, 1e-3, 0.1, 2) if control.kind == "boxes" else (0,):
        cells = bench.around([0, 1e-6, 1e-3, 0.03, 0.3, 3], width)
        assert not bench.proves(cells, JUST_ABOVE).any()


@each_control
def test_small_cells_are_excluded_at_a_lower_level(control):
    bench = control.known.bench(control.kind)
    assert bench.proves(bench.around([1e-4], 0.05), control.below).all()


def test_an_enclosure_with_too_little_in_the_secret_is_excluded_at_any_level():
    known = Known(EVEN, APART, 1.0, theta=np.full(3, 3.0), norm="fro", secret=[0], share=0.6)
    bench = known.bench("boxes")
    assert bench.proves(bench.around([1e-4], 1e-3), 2).all()


def least_complex_rows(known, pattern):
    """The Frobenius norm of each row of the least complex change of C."""
    x = known.v[:-1] / known.v[-1]
    sys = known.sys
    return abs(sys.C @ x + sys.D[:, 0]) / np.sqrt(pattern @ abs(x) ** 2)


def test_the_complex_controls_need_the_forms_of_a_real_matrix():
    known = controls()["spectral, whole block, near the axis"].known
    assert np.linalg.norm(least_complex_rows(known, np.ones((3, 3)))) < 0.9 * known.cost
    known = controls()["Frobenius, own form, complex"].known
    assert np.linalg.norm(least_complex_rows(known, np.array(PAIRS["C"]))) < 0.9 * known.cost


@pytest.mark.parametrize("name", ["Frobenius, own form, real", "Frobenius, own form, complex"])
def test_the_frobenius_controls_need_their_own_form(name):
    known = controls()[name].known
    assert np.linalg.norm(known.problem.structure.matrix(known.theta), 2) < 0.93 * known.cost

"""Current-state and K-step opacity."""

import control as ct
import numpy as np
import pytest

import control_opacity as co

from plants import paper_plant


def register(n=4):
    """The input takes n steps to reach the output, so the last outputs say nothing of the first states."""
    return ct.ss(np.eye(n, k=-1), np.eye(n, 1), np.eye(1, n, n - 1), 0, 0.1, states=list("abcd")[:n])


@pytest.mark.parametrize(("delay", "known"), [(0, "d"), (1, "cd"), (2, "bcd"), (3, "abcd"), (10**9, "abcd")])
def test_each_step_of_delay_reveals_one_more_state_of_a_shift_register(delay, known):
    assert register().recoverable_states(delay=delay) == list(known)
    assert register().is_opaque(delay=delay) is (len(known) < 4)


def test_without_a_delay_the_question_is_about_the_initial_state():
    assert not register().is_opaque(delay=None)
    assert register().recoverable_states() == list("abcd")


@pytest.mark.parametrize(("pole", "lasts"), [(0, False), (1e-3, True), (2, True)])
@pytest.mark.parametrize("delay", [0, 5])
def test_an_unseen_mode_stays_secret_unless_it_dies_in_finitely_many_steps(pole, lasts, delay):
    sys = ct.ss(np.diag([0.5, pole]), [[1], [0]], [[1, 0]], 0, True, states=["seen", "unseen"])
    assert sys.is_opaque()
    assert sys.is_opaque(delay=delay) is lasts
    assert sys.recoverable_states(delay=delay) == ["seen", "unseen"][: 2 - lasts]


def by_stacking(sys, delay):
    """A state is known if it is a combination of all the outputs, as functions of the initial state and the inputs."""
    n, p, steps = sys.nstates, sys.ninputs, 2 * sys.nstates + delay + 1
    unknowns = np.eye(n + p * steps)
    states, outputs = [unknowns[:n]], []
    for u in np.split(unknowns[n:], steps):
        outputs.append(sys.C @ states[-1] + sys.D @ u)
        states.append(sys.A @ states[-1] + sys.B @ u)
    seen = np.vstack(outputs)
    rank = np.linalg.matrix_rank(seen)
    rows = zip(sys.state_labels, states[-2 - delay])
    return [label for label, row in rows if np.linalg.matrix_rank(np.vstack([seen, row])) == rank]


@pytest.mark.parametrize("seed", range(12))
def test_small_integer_plants_agree_with_the_stacked_outputs(seed):
    rng = np.random.default_rng(seed)
    p, m = rng.integers(1, 3, 2)
    A, B, C, D = (rng.choice([-1, 0, 0, 1], shape) for shape in ((3, 3), (3, p), (m, 3), (m, p)))
    sys = ct.ss(A, B, C, D * (seed % 3 == 0), True)
    for delay in range(3):
        known = by_stacking(sys, delay)
        assert sys.recoverable_states(delay=delay) == known
        assert sys.is_opaque(delay=delay) is (len(known) < 3)


def test_a_zero_that_holds_to_rounding_hides_its_states_at_every_delay():
    assert not paper_plant().is_opaque(delay=0)
    changed = paper_plant().opacity_distance("C", region=0.5).system
    assert [changed.recoverable_states(delay=delay) for delay in (0, 7)] == [[], []]


@pytest.mark.parametrize("function", [co.is_opaque, co.recoverable_states])
@pytest.mark.parametrize(
    ("dt", "delay", "error", "text"),
    [
        (0, 0, ValueError, r"discrete-time.*sys\.sample"),
        (None, 1, ValueError, "discrete-time"),
        (True, -1, ValueError, "delay.*at least 0"),
        (True, 1.5, TypeError, "delay must be an integer"),
        (True, True, TypeError, "delay must be an integer"),
    ],
)
def test_a_bad_delay_is_refused(function, dt, delay, error, text):
    with pytest.raises(error, match=text):
        function(paper_plant(dt), delay=delay)

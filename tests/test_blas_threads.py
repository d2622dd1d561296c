import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from control_opacity.problem.scaled import Scaled
from control_opacity.runtime import blas_threads as module
from control_opacity.runtime.blas_threads import blas_threads

from plants import CORNERS, paper_plant

#: Not the BLAS that comes with one of cvxpy's solvers, which is built without threads.
BLAS = ThreadpoolController().select(threading_layer=["pthreads", "openmp"])

pytestmark = pytest.mark.skipif(not BLAS.lib_controllers, reason="there is no OpenBLAS with threads")


def threads():
    return {library.num_threads for library in BLAS.lib_controllers}


def set_threads(counts):
    """Change the setting for good, as the environment does: no thread is left in charge of it."""
    for library, count in zip(BLAS.lib_controllers, counts):
        library.set_num_threads(count)
    with BLAS.limit(limits=None):
        pass


@pytest.fixture(autouse=True)
def _three_threads():
    before = [library.num_threads for library in BLAS.lib_controllers]
    set_threads([3] * len(before))
    yield
    set_threads(before)


@pytest.mark.parametrize(
    "call",
    [
        lambda sys: sys.opacity_distance(CORNERS, region=0.5),
        lambda sys: sys.affine_perturbation(CORNERS, region=0.5),
        lambda sys: sys.structured_perturbation(np.eye(5), np.eye(4), region=0.5),
        lambda sys: sys.distance_map(CORNERS, region=0.5, points=2),
        lambda sys: sys.select_entries(1, CORNERS, region=0.5, certify=False),
    ],
)
def test_a_small_plant_is_solved_on_one_thread(monkeypatch, call):
    seen, scale = set(), Scaled.of
    monkeypatch.setattr(Scaled, "of", lambda *arguments: seen.update(threads()) or scale(*arguments))
    call(paper_plant())
    assert (seen, threads()) == ({1}, {3})


def test_a_large_plant_keeps_the_threads(monkeypatch):
    monkeypatch.setattr(module, "LARGE_PLANT", 3)
    with blas_threads(paper_plant()):
        assert threads() == {3}


def test_an_error_puts_the_setting_back():
    with pytest.raises(ValueError, match="unknown norm"):
        paper_plant().opacity_distance(norm=7)
    assert threads() == {3}


def test_a_limit_of_the_callers_is_put_back_too():
    with BLAS.limit(limits=2):
        with blas_threads(paper_plant()), blas_threads(paper_plant()):
            assert threads() == {1}
        assert threads() == {2}
    assert threads() == {3}


def test_a_solve_in_a_worker_thread_stays_within_the_callers_limit_and_leaves_it():
    def work():
        with blas_threads(paper_plant()):
            return threads()

    with BLAS.limit(limits=2), ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() in ({1}, {2})  # from threadpoolctl 3.8 on, only the caller may change it
        assert threads() == {2}
    assert threads() == {3}


def test_the_first_call_may_end_before_the_second():
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        calls = {first: ExitStack(), second: ExitStack()}
        for thread, call in calls.items():
            thread.submit(call.enter_context, blas_threads(paper_plant())).result()
        first.submit(calls[first].close).result()
        assert second.submit(threads).result() == {1}
        second.submit(calls[second].close).result()
        assert [first.submit(threads).result(), second.submit(threads).result(), threads()] == [{3}] * 3


def test_many_calls_at_once():
    sys, start = paper_plant(), threading.Barrier(4)

    def work(_):
        start.wait()
        seen = set()
        for _ in range(100):
            with blas_threads(sys):
                seen |= threads()
        return seen

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [{1}] * 4
    assert threads() == {3}

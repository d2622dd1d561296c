import control as ct
import cvxpy as cp
import numpy as np
import pytest

import control_opacity as co
from control_opacity.problem.question import pose
from control_opacity.runtime.clock import Clock
from control_opacity.search.paper.convex_step import ConvexStep
from control_opacity.search.paper.rank_relaxation import rank_relaxation

from plants import A, B, C, D, paper_plant
from problems import counted_time

pytestmark = pytest.mark.filterwarnings("ignore:The plant was stable")

THREE, OPTIMUM = [("A", 0, [0, 2]), ("A", 2, 0)], 0.20857146608


def relax(plant, mask, region=None, norm=2, **options):
    return plant.opacity_distance(
        mask, region=region, norm=norm, method="rank-relaxation", certify=False, options=options
    )


def default(plant, mask, region=None, norm=2):
    return plant.opacity_distance(mask, region=region, norm=norm, certify=False)


def table_start():
    """The second initial point of the paper's Table I."""
    delta = np.zeros((5, 4))
    delta[0, [0, 2]] = -0.0270, -0.2079
    return delta, 0.8108 + 0.5367j


def test_the_paper_example_converges_with_one_program(monkeypatch):
    programs, compiled = [], cp.Problem.get_problem_data

    def recorded(self, *args, **keywords):
        programs.append(self)
        return compiled(self, *args, **keywords)

    monkeypatch.setattr(cp.Problem, "get_problem_data", recorded)
    result = relax(paper_plant(), THREE)
    assert result.distance == pytest.approx(OPTIMUM, rel=1e-6)
    assert result.zero == pytest.approx(0.802145 + 0.495092j, abs=1e-3)
    assert result.system.is_opaque()
    assert result.lower_bound == 0
    assert 5 < len(programs) < 200
    assert all(program is programs[0] for program in programs)
    assert programs[0].is_dpp()


def test_a_small_epsilon_crawls():
    slow, quick = (
        relax(paper_plant(), THREE, start=table_start(), epsilon=epsilon, max_iterations=15) for epsilon in (1e-4, 0.1)
    )
    assert OPTIMUM < quick.distance < 1.001 * OPTIMUM < slow.distance


def test_a_penalty_that_is_too_weak_is_raised():
    result = relax(paper_plant(), THREE, start=table_start(), epsilon=1e6, tau=1e-6)
    assert result.distance == pytest.approx(OPTIMUM, rel=1e-4)


def test_a_random_start_is_seeded_and_leaves_the_global_state_alone():
    before = np.random.get_state()  # noqa: NPY002
    first, again, other = (relax(paper_plant(), "A", start="random", seed=seed, max_iterations=2) for seed in (1, 1, 2))
    assert np.array_equal(first.delta, again.delta)
    assert not np.allclose(first.delta, other.delta)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_the_program_for_a_real_zero_takes_the_same_step():
    problem, theta = pose(paper_plant(), "A", norm="fro").problem, np.full(9, 0.1)
    half, whole = (ConvexStep(problem, 1.0, real)(theta, 0.5 + 0j, 0.1) for real in (True, False))
    assert half[0] == pytest.approx(whole[0], abs=1e-4)
    assert half[1] == pytest.approx(whole[1], abs=1e-4)


def test_the_frobenius_norm():
    result = relax(paper_plant(), THREE, norm="fro")
    assert result.distance == pytest.approx(default(paper_plant(), THREE, norm="fro").distance, rel=1e-6)


def test_tied_entries():
    units = np.eye(20).reshape(20, 5, 4)
    mask = co.Affine([units[0] + units[10], units[2], units[8]])
    result = relax(paper_plant(), mask, "real")
    assert result.delta[0, 0] == pytest.approx(result.delta[2, 2])
    assert result.distance == pytest.approx(default(paper_plant(), mask, "real").distance, rel=1e-4)


@pytest.mark.parametrize(
    ("dt", "region"), [(True, "real"), (True, co.Disk(0.8)), (True, "unstable"), (0, "stable"), (True, 0.7 + 0.4j)]
)
def test_the_iteration_keeps_to_the_region(dt, region):
    best = default(paper_plant(dt), "A", region)
    result = relax(paper_plant(dt), "A", region, start=(1.3 * best.delta, best.zero + 0.05), tau=1e-6)
    assert result.distance == pytest.approx(best.distance, rel=1e-4)


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_a_badly_scaled_plant_without_feedthrough(factor):
    # The rectangle around the default mask frees D, and so has no minimum to start from.
    result = relax(ct.ss(factor * A, factor * B, factor * C, 0), None)
    assert result.distance / factor == pytest.approx(0.05585618833, rel=1e-6)


def test_an_inaccurate_step_is_taken_without_a_warning(monkeypatch):
    monkeypatch.setattr("control_opacity.search.paper.convex_step.SOLVER_TOLERANCE", 1e-16)
    step = ConvexStep(pose(paper_plant(), "A").problem, 1.0, False)
    assert step(np.full(9, 0.1), 0.5 + 0.5j, 0.1) is not None
    assert step._program.status == "optimal_inaccurate"


def test_the_time_limit_leaves_the_best_so_far():
    options = {"start": table_start(), "epsilon": 1e-4, "tau": 1e-15}
    with counted_time() as now:
        delta, _ = rank_relaxation(pose(paper_plant(), THREE, clock=Clock(20)).problem, **options)
        assert 20 <= now() < 30
    assert np.linalg.norm(delta, 2) == pytest.approx(OPTIMUM, rel=0.02)


def test_what_it_cannot_do_is_refused():
    rng = np.random.default_rng(0)
    large = ct.ss(rng.normal(size=(15, 15)), rng.normal(size=(15, 1)), rng.normal(size=(2, 15)), D)
    with pytest.raises(ValueError, match=r"too many.*auto"):
        relax(large, THREE)
    with pytest.raises(ValueError, match=r"dead.*leave it out"):
        relax(ct.ss(A, 0 * B, C, 0), "ABC")


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"tau": 0}, ValueError, "tau"),
        ({"epsilon": -1}, ValueError, "epsilon"),
        ({"epsilon": True}, TypeError, "epsilon"),
        ({"seed": -1}, ValueError, "seed"),
        ({"max_iterations": 0}, ValueError, "max_iterations"),
        ({"start": "best"}, ValueError, "'structured', 'random' or a pair"),
        ({"start": (np.zeros((3, 3)), 0)}, ValueError, "shape"),
        ({"start": (np.ones((5, 4)), 0)}, ValueError, "leaves the mask"),
        ({"start": (np.zeros((5, 4)), np.nan)}, ValueError, "finite"),
    ],
)
def test_bad_options_are_named(options, error, words):
    with pytest.raises(error, match=words):
        relax(paper_plant(), THREE, **options)

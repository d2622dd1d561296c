import control as ct
import numpy as np
import pytest
import scipy.linalg

import control_opacity as co
from control_opacity.problem.question import pose
from control_opacity.runtime.clock import Clock
from control_opacity.search.paper.level_sets import LevelSets
from control_opacity.search.paper.ray_sweep import ray_sweep

from plants import A, B, C, D, paper_plant
from problems import counted_time

pytestmark = pytest.mark.filterwarnings("ignore:The plant was stable")

CORNERS, OPTIMUM = ("A", [0, 2], [0, 2]), 0.20857146608


def sweep(plant, mask, region=None, **options):
    return plant.opacity_distance(mask, region=region, method="ray-sweep", certify=False, options=options)


def default(plant, mask, region=None):
    return plant.opacity_distance(mask, region=region, certify=False)


def random_plant(seed, n=4):
    rng = np.random.default_rng(seed)
    return ct.ss(rng.normal(size=(n, n)), rng.normal(size=(n, 1)), rng.normal(size=(2, n)), 0)


def test_the_paper_example_has_its_zero_on_a_ray():
    result = sweep(paper_plant(), CORNERS)
    assert result.distance == pytest.approx(OPTIMUM, rel=1e-6)
    assert np.angle(result.zero) == pytest.approx(round(np.angle(result.zero), 2), abs=1e-12)
    assert result.system.is_opaque()
    assert result.lower_bound == 0


@pytest.mark.parametrize("start", [None, 0, -40 - 3j])
def test_coarse_rays_give_the_least_value_on_them_from_any_start(start):
    result = sweep(paper_plant(), CORNERS, angle_step=0.7, start=start)
    sets = LevelSets(pose(paper_plant(), CORNERS).problem)
    points = np.linspace(0.01, 3, 600)[:, None] * np.exp(0.7j * np.arange(1, 5))
    assert result.distance == pytest.approx(sets.values(points.ravel())[0].min(), rel=1e-4)
    assert result.distance > 1.01 * OPTIMUM


@pytest.mark.parametrize("direction", [np.float64(1), np.exp(0.6j), np.exp(2.5j)])
@pytest.mark.parametrize("copies", [1, 2])
def test_every_passage_through_the_level_is_an_eigenvalue(direction, copies):
    plant = ct.ss(A, B, np.tile(C, (copies, 1)), np.tile(D, (copies, 1)))
    sets, r = LevelSets(pose(plant, CORNERS).problem), np.linspace(-6, 6, 1200)
    passages = np.flatnonzero(np.diff(sets.below(r * direction, np.full(len(r), 0.4), 2.0)))
    crossings = sets.crossings(direction, 0.4, 2.0)
    assert len(passages) >= 2
    assert all(((r[i] <= crossings) & (crossings <= r[i + 1])).any() for i in passages)


def test_a_level_far_above_the_data_is_told_apart():
    sets = LevelSets(pose(paper_plant(), ("A", slice(None), [0, 1])).problem)
    far = np.array([1e10])
    value = sets.values(far)[0][0]
    assert value > 1e9
    assert sets.below(far, np.ones(1), 1.01 * value)[0]
    assert not sets.below(far, np.ones(1), 0.99 * value)[0]


def test_rays_drop_out_as_the_level_falls(monkeypatch):
    rays, crossings = {}, LevelSets.crossings

    def counted(self, direction, g, level):
        if direction.imag:
            rays.setdefault(level, set()).add(direction)
        return crossings(self, direction, g, level)

    monkeypatch.setattr(LevelSets, "crossings", counted)
    sweep(paper_plant(), CORNERS, angle_step=0.05)
    counts = [len(rays[level]) for level in sorted(rays, reverse=True)]
    assert counts == sorted(counts, reverse=True)
    assert counts[0] == 62
    assert counts[-1] <= 2


def test_one_free_row_leaves_only_the_zeros_of_the_fixed_rows():
    result = sweep(paper_plant(), ("A", 0, [0, 2]))
    assert result.distance == pytest.approx(0.20969002379, rel=1e-9)
    assert result.zero == pytest.approx(0.8108 + 0.5367j, abs=1e-4)


def test_an_isolated_dip_between_the_rays_is_found():
    # The last two states oscillate whatever the mask does, and only the faint 1e-3 shows them.
    a = [[-1, 1, 1e-3, 0], [2, -3, 0, 0], [0, 0, -0.3, 2], [0, 0, -2, -0.3]]
    plant = ct.ss(a, np.zeros((4, 1)), [[1, 0, 0, 0]], 0)
    result = sweep(plant, ("A", [0, 1], slice(None)), angle_step=0.5)
    assert result.zero == pytest.approx(-0.3 + 2j)
    assert result.distance <= 1e-3 * (1 + 1e-9)


def test_a_curve_of_feasible_zeros_is_met_where_a_ray_crosses_it():
    # Two entries of one column: off the real axis a zero can be placed only along a curve.
    opaque = paper_plant().opacity_distance(CORNERS, region=0.8 + 0.5j, certify=False).system
    plant, mask = ct.ss(opaque.A + np.outer([0.01, 0.01, 0], [1, 0, 0]), B, C, D), ("A", [0, 1], 0)
    result = sweep(plant, mask, angle_step=np.angle(0.8 + 0.5j) / 2)
    assert result.zero == pytest.approx(0.8 + 0.5j, abs=1e-5)
    assert result.distance == pytest.approx(0.01 * np.sqrt(2), rel=1e-3)


def test_a_real_eigenvalue_iteration_that_stalls_is_repeated_in_complex_arithmetic(monkeypatch):
    sets, eigvals = LevelSets(pose(paper_plant(), CORNERS).problem), scipy.linalg.eigvals
    expected = sets.crossings(np.exp(0.6j), 0.4, 2.0)

    def stalling(a, b, **keywords):
        if np.isrealobj(a):
            raise scipy.linalg.LinAlgError
        return eigvals(a, b, **keywords)

    monkeypatch.setattr(scipy.linalg, "eigvals", stalling)
    found = sets.crossings(np.exp(0.6j), 0.4, 2.0)
    assert found[abs(found) < 100] == pytest.approx(expected[abs(expected) < 100])


@pytest.mark.parametrize("region", ["real", "unstable", co.Disk(0.9), co.Disk(0.1, 2), 0.5 + 0.5j])
def test_regions(region):
    result = sweep(paper_plant(), CORNERS, region, angle_step=0.02)
    assert result.distance == pytest.approx(default(paper_plant(), CORNERS, region).distance, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_ray_through_the_best_zero_finds_the_best_norm(seed):
    plant, mask = random_plant(seed), ["A", "C"][seed % 2]
    best = default(plant, mask, co.Disk(5))
    result = sweep(plant, mask, co.Disk(5), angle_step=np.angle(best.zero) / 3 or 0.5)
    assert result.distance == pytest.approx(best.distance, rel=1e-5)


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_the_scale_of_the_data_does_not_matter(factor):
    result = sweep(ct.ss(*(factor * M for M in (A, B, C, D))), CORNERS, angle_step=0.02)
    assert result.distance / factor == pytest.approx(OPTIMUM, rel=1e-6)


def test_the_time_limit_leaves_the_best_so_far():
    plant = random_plant(0, n=10)
    with counted_time():
        clock = Clock(40)
        delta, zero = ray_sweep(pose(plant, "A", clock=clock).problem)
        assert clock.expired
    assert np.linalg.norm(delta, 2) == pytest.approx(plant.opacity_distance("A", region=zero, certify=False).distance)


@pytest.mark.parametrize(
    ("plant", "mask", "keywords", "words"),
    [
        (paper_plant(), [("A", 0, [0, 2]), ("A", 2, 0)], {}, "rectangle.*rank-relaxation"),
        (paper_plant(), CORNERS, {"norm": "fro"}, "Frobenius.*norm=2"),
        (ct.ss(A, 0 * B, C, 0), "AB", {}, "dead.*leave it out"),
        (random_plant(0, n=100), CORNERS, {}, "too many.*auto"),
    ],
)
def test_what_it_cannot_do_is_refused(plant, mask, keywords, words):
    with pytest.raises(ValueError, match=words):
        plant.opacity_distance(mask, method="ray-sweep", **keywords)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("angle_step", 0, ValueError),
        ("angle_step", "fine", TypeError),
        ("tolerance", np.nan, ValueError),
        ("start", np.inf, ValueError),
        ("max_iterations", 0, ValueError),
        ("max_iterations", 2.5, TypeError),
    ],
)
def test_bad_options_are_named(name, value, error):
    with pytest.raises(error, match=name):
        sweep(paper_plant(), CORNERS, **{name: value})

"""The indices are those of trying every set of channels in exact arithmetic."""

from math import inf

import control as ct
import numpy as np
import pytest
from attack_oracle import (
    Oracle,
    awkward_plant,
    chain_of_masses,
    check_attack,
    in_other_units,
    kron_reduced_grid,
    questions,
    rotated,
)

import control_opacity as co


def indices(sys, **options):
    result = sys.security_index(**options)
    assert result.lower_by_channel == result.by_channel
    check_attack(sys, result)
    return list(result.by_channel.values())


@pytest.mark.parametrize("seed", range(16))
def test_typed_plants_in_every_kind_of_region(seed):
    sys, protected = awkward_plant(seed)
    oracle = Oracle(sys)
    for options, rule in questions(bool(sys.dt)):
        result = sys.security_index(protected=protected, **options)
        assert result.exact
        assert result.lower_by_channel == result.by_channel == oracle.by_channel(protected, **rule), options
        check_attack(sys, result, rule.get("inside"))


# Rotated, the plants 2 and 67 have multiple zeros that rounding splits, and that only some subsets share.
@pytest.mark.parametrize(
    ("disguise", "seed", "question"),
    [(rotated, 2, 4), (rotated, 67, 0), *((in_other_units, seed, seed) for seed in range(15))],
)
def test_computed_data_have_the_indices_of_the_plant_that_is_meant(disguise, seed, question):
    sys, protected = awkward_plant(seed)
    options, rule = questions(bool(sys.dt))[question]
    wanted = Oracle(sys).by_channel(protected, **rule)
    assert indices(disguise(sys, seed), protected=protected, **options) == list(wanted.values())


def test_a_reduced_grid_keeps_its_steady_attacks():
    # A steady shift of power between two machines changes no speed, and the power of no other machine.
    grid = kron_reduced_grid(3)
    assert grid.A[3:, :3].sum(axis=1).any()
    assert indices(grid, region=0) == [4, 4, 4, inf, inf, inf, 4, 4, 4]
    assert not grid.security_index(perfect=True).exact


def test_decimals_mean_what_they_say():
    # As doubles, 0.1 + 0.2 is not 0.3, and the mode (1, 1) would show in the second output.
    sys = ct.ss([[-0.3, 0.2], [0.0, -0.1]], [[0], [0]], [[1, 0], [1, -1]], 0)
    assert indices(sys) == [2, 1, 2]
    assert sys.security_index().exact


def test_a_link_far_below_rounding_is_still_a_link():
    sys = ct.ss(np.diag([-1, -2]), [[0], [0]], [[1, 0], [1e-60, 1]], 0)
    assert indices(sys) == [2, 2, 1]


def test_a_zero_just_outside_the_region_does_not_count():
    sys = ct.ss([[0, 1], [-2, -3]], [[0], [1]], [[1e-9, 1]], 0)
    assert indices(sys, region="unstable") == [2, 2]


def test_an_attack_may_need_a_channel_that_is_an_attack_by_itself():
    # No sensor reads the integrator, but a steady offset of the second state is steady only if the input cancels it.
    sys = ct.ss([[0, 1], [0, 0]], [[1], [0]], [[0, 1]], 0)
    assert indices(sys) == [1, 2]


def test_the_plant_that_a_distance_returns_has_a_smaller_index():
    sys = ct.ss([[-1, 2, 0], [0.5, -2, 1], [1, 0, -3]], [[1], [0], [1]], [[1, 1, 0], [0, 1, 2]], 0)
    opaque = sys.opacity_distance("C", region=co.Disk(5), certify=False).system
    assert sys.security_index(protected=sys.output_labels).index == inf
    assert indices(opaque, protected=sys.output_labels) == [1, inf, inf]


def test_moving_one_mass_of_a_chain_takes_its_neighbours():
    chain = chain_of_masses(12)
    ends = ["y[0]", "y[1]", "y[10]", "y[11]"]
    assert min(indices(chain, protected=ends)) == 3
    assert min(indices(chain, protected=ends, perfect=True)) == 4


def test_entries_that_may_be_noise_are_named_if_they_matter():
    sys = ct.ss(np.diag([-1, -2]), [[0], [0]], [[1, 1e-17], [0, 1]], 0)
    with pytest.warns(co.OpacityWarning, match=r"rounding.*C\[0, 1\] = 1e-17"):
        assert indices(sys) == [2, 1, 2]

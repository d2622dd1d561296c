import control as ct
import numpy as np
import pytest

import control_opacity as co
from control_opacity.problem.region_forms import parse_region

from problems import solve

POINTS = np.array([-2, -0.5, 0, 1, 0.5j, -0.6 + 0.8j, 2 + 2j])


@pytest.mark.parametrize(
    ("region", "dt", "inside"),
    [
        (None, None, "xxxxxxx"),
        ([], 0, "xxxxxxx"),
        ("stable", 0, "xxx.xx."),
        ("Stable", True, ".xxxxx."),
        ("stable", 0.1, ".xxxxx."),
        ("unstable", 0, "..xxx.x"),
        ("unstable", True, "x..x.xx"),
        ("real", None, "xxxx..."),
        (co.Disk(0.5), None, ".xx.x.."),
        (co.Disk(1, center=-1), 0, "xxx..x."),
        (co.Disk(0, center=1), 0, "...x..."),
        (0, 0, "..x...."),
        (np.complex128(-0.5j), 0, "....x.."),
        ([0.5j, -0.5j, "stable"], 0, "....x.."),
        (["stable", "unstable"], True, "...x.x."),
        (co.Growth(at_least=0.5), 0, "...x..x"),
        (co.Growth(-0.6, -0.5), 0, ".x...x."),
        (co.Growth(1, 1), 0, "...x..."),
        (co.Growth(-np.inf, np.inf), 0, "xxxxxxx"),
        (co.Growth(at_most=np.log(0.5)), True, ".xx.x.."),
        (co.Growth(np.log(0.5) / 0.1, 0), 0.1, ".x.xxx."),
        (("real", ["stable", co.Disk(1)]), 0, ".xx...."),
    ],
)
def test_regions_hold_their_points(region, dt, inside):
    assert parse_region(region, dt).contains(POINTS).tolist() == [mark == "x" for mark in inside]


@pytest.mark.parametrize(
    ("region", "dt", "error", "message"),
    [
        ("left", 0, ValueError, "unknown region 'left'; pass 'stable'"),
        (True, 0, TypeError, "unknown region"),
        ("stable", None, ValueError, "need a time base.*dt=0"),
        (co.Growth(0.1), None, ValueError, "Growth need a time base"),
        (co.Growth(1e4), 0.1, ValueError, "exp.1000. in each step"),
        ([co.Growth(0.1), "stable"], 0, ValueError, "empty"),
        ([co.Growth(0.1), "stable"], True, ValueError, "empty"),
        (np.inf, 0, ValueError, "finite"),
        (np.nan, 0, ValueError, "finite"),
        ([0.1, 0.2], 0, ValueError, "empty.*drop or widen"),
        ([1j, "real"], 0, ValueError, "empty"),
        ([2, "stable"], 0, ValueError, "empty"),
        (["unstable", co.Disk(0.5)], True, ValueError, "empty"),
        ([co.Disk(1), co.Disk(1, 3)], 0, ValueError, "empty"),
    ],
)
def test_a_bad_region_is_refused(region, dt, error, message):
    with pytest.raises(error, match=message):
        parse_region(region, dt)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((-1,), ValueError, "empty region; pass a positive radius"),
        ((np.inf,), ValueError, "finite"),
        ((10**400,), ValueError, "at most 1e.150"),
        ((1e-200,), ValueError, "at least"),
        ((1, 1j), TypeError, "center of a Disk must be a real number"),
    ],
)
def test_a_bad_disk_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        co.Disk(*arguments)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((1, 0), ValueError, "empty region"),
        ((np.inf,), ValueError, "at_least of a Growth must be finite"),
        ((None, np.nan), ValueError, "at_most of a Growth must be finite"),
        ((1j,), TypeError, "real number"),
    ],
)
def test_a_bad_growth_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        co.Growth(*arguments)


@pytest.mark.parametrize(
    ("dt", "ends", "zero"),
    [
        (0, (0.5, None), 0.5),
        (0, (-1, -0.5), -0.5),
        (0, (2, 2), 2),
        (0.5, (2, None), np.e),
        (True, (-3, -2), np.exp(-2)),
        (True, (0, 0), 1),
    ],
)
def test_a_hidden_pole_moves_to_the_nearest_rate_with_a_proof(dt, ends, zero):
    result = solve(ct.ss(np.diag([0.25, -9]), [[0], [0]], [[0, 1]], 0, dt), "A", co.Growth(*ends))
    assert result.certified
    assert (result.distance, result.zero) == pytest.approx((abs(zero - 0.25), zero))

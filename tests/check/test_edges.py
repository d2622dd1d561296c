"""The ends of the domain: the region's edge, and the cell at infinity."""

import control as ct
import numpy as np
import pytest
from check.controls import CUBICS, STEPS, WEIGHTS, in_outputs, named
from check.known import JUST_ABOVE, Known, polynomials

import control_opacity as co
from control_opacity.problem.region import Boundary


def near_roots(*roots, dt=0):
    """Two cubics that nearly share these roots, so that the cost falls steeply toward them."""
    first = np.poly([*roots, *[4] * (3 - len(roots))]).real[::-1]
    return polynomials(first, first + np.eye(4)[0] / 128, dt=dt)


#: A plant, a region, a point of its edge, and the outward direction there, in which the cost falls.
EDGES = {
    "half plane, real": (near_roots(0.25), "stable", 0, 1),
    "half plane, complex": (near_roots(-0.5 + 1j, -0.5 - 1j), "unstable", 1j, -1),
    "disk, real": (near_roots(0.25), co.Disk(1, -1), 0, 1),
    "disk, complex": (near_roots(0.9 + 1.2j, 0.9 - 1.2j), co.Disk(1), 0.6 + 0.8j, 0.6 + 0.8j),
    "outside of a disk, real": (near_roots(0.75, dt=True), "unstable", 1, -1),
    "outside of a disk, complex": (near_roots(0.45 + 0.6j, 0.45 - 0.6j, dt=True), "unstable", 0.6 + 0.8j, -0.6 - 0.8j),
}
each_edge = pytest.mark.parametrize(("sys", "region", "zero", "outward"), EDGES.values(), ids=EDGES)
each_test = pytest.mark.parametrize(("mask", "kind"), [("C", "pattern"), (("C", [0, 1], [0, 1]), "boxes")])


@each_edge
@each_test
def test_a_zero_on_the_edge_or_just_inside_is_not_cut_off(sys, region, zero, outward, mask, kind):
    for inside in (0, 1e-3):
        known = Known(sys, mask, zero - inside * outward, region=region, norm="fro")
        bench = known.bench(kind)
        cells = bench.around([1e-6, 1e-3, 0.01, 0.1, 0.3], 1e-3)
        assert not bench.proves(cells, JUST_ABOVE).any()


@each_edge
@each_test
def test_what_lies_beyond_the_edge_does_not_count(sys, region, zero, outward, mask, kind):
    known = Known(sys, mask, zero, region=region, norm="fro")
    centre = zero + 1e-3 * outward
    assert Known(sys, mask, centre + 1e-3 * outward, norm="fro").cost < 0.998 * known.cost
    bench = known.bench(kind)
    assert bench.proves(bench.cells([centre], 1e-3, width=0.01), 0.998).all()


@pytest.mark.parametrize("boundary", [Boundary.disk(1.0), Boundary.disk(1.0).flipped()], ids=["disk", "outside"])
def test_a_curved_edge_stays_behind_the_line_that_stands_for_it(boundary):
    edge = np.exp(2j * np.pi * np.arange(2000) / 2000)
    centres = np.array([0.7, 0.95j, 0.6 + 0.8j, -1.1, 1.3j])
    outward, room = boundary.reach(centres, np.full(5, 0.5))
    offsets = edge[:, None] - centres
    reached = np.where(abs(offsets) <= 0.5, (offsets / outward).real, -np.inf).max(0)
    assert (reached <= room).all()
    assert room[2] <= reached[2] + 0.01  # it is tight for the centre on the edge


#: The second input reaches the outputs one step later than the first.
LAGGED = ct.ss([[-1, 0, 0], [0, -2, 1], [0, 0, 1]], [[1, 0], [0, 0], [0, 1]], [[1, 0, 0], [0, 2, 0], [1, 1, 0]], 0)
PROPER = polynomials([2, -1, 3, 0], [1, 4, -2, 0], [-3, 1, 1, 0])
TIED = in_outputs(PROPER, [[0, 1, 2], [0, 0, 0], [0, 0, 0]], [[0, 0, 0], [1, 0, 1], [0, 0, 0]], np.diag([0, 0, 1]))
FAR = {
    "limit": (PROPER, "C", {}, "pattern"),
    "limit, with D": (CUBICS, "CD", {"norm": "max"}, "pattern"),
    "weights": (PROPER, "C", {"weights": WEIGHTS, "norm": "fro"}, "pattern"),
    "rising": (CUBICS, "C", {}, "pattern"),
    "rising, in one row": (PROPER, STEPS, {"norm": "fro"}, "pattern"),
    "by parameter": (PROPER, named(PROPER, TIED), {"norm": "max"}, "by parameter"),
    "boxes": (PROPER, named(PROPER, TIED), {"norm": "fro"}, "boxes"),
}


@pytest.mark.parametrize(("sys", "mask", "keywords", "kind"), FAR.values(), ids=FAR)
def test_a_far_zero_is_not_excluded_with_the_outside(sys, mask, keywords, kind):
    zeros = [8, -8, 60, -60, 1000, -1000]
    if kind == "pattern":  # the parameters are too few for a complex zero
        zeros.append(600 + 800j)
    for zero in zeros:
        known = Known(sys, mask, zero, **keywords)
        bench = known.bench(kind)
        for radius in (abs(zero), abs(zero) / 3):
            assert not bench.proves(bench.beyond(radius), JUST_ABOVE).any()


@pytest.mark.parametrize(("sys", "mask", "keywords", "kind"), FAR.values(), ids=FAR)
def test_the_outside_is_excluded_at_a_lower_level(sys, mask, keywords, kind):
    known = Known(sys, mask, 1000, **keywords)
    bench = known.bench(kind)
    rising = Known(sys, mask, 2000, **keywords).cost > 1.5 * known.cost
    assert bench.proves(bench.beyond(1000), 1e-3 if rising else 0.97).all()


def test_a_share_that_is_reached_only_far_beyond_the_radius_counts():
    known = Known(PROPER, "C", 1e5, secret=[2], share=1 - 1e-8)
    bench = known.bench()
    assert not bench.proves(bench.beyond(300), JUST_ABOVE).any()
    assert bench.proves(bench.beyond(300), 0.9).all()


def test_a_secret_that_fades_is_not_hidden_far_out():
    known = Known(PROPER, "C", 0.5, secret=[0])
    bench = known.bench("pattern", 100)
    assert bench.proves(bench.beyond(1000), 100).all()


@pytest.mark.parametrize("zero", [-300.0, 300.0])
def test_inputs_that_fade_unlike_keep_their_least_mixture(zero):
    x = np.append(np.linalg.svd(LAGGED.C[:, :2])[2][-1], 0)
    x[2] = (zero + 2) * x[1]
    known = Known(LAGGED, ("C", slice(None), [0, 1]), zero, np.append(x, [(zero + 1) * x[0], (zero - 1) * x[2]]))
    bench = known.bench()
    assert not bench.proves(bench.beyond(300), JUST_ABOVE).any()
    assert bench.proves(bench.beyond(3000), 0.3).all()

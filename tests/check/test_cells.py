"""No point of the region is lost between the cells, or outside the shapes on which they are tested."""

import numpy as np
import pytest

from control_opacity.check.cells import PLANE, cover, disks_about, split
from control_opacity.linalg.stacks import take
from control_opacity.problem.region import Boundary, Region

LEFT = Boundary.left_half_plane()
UNIT = Boundary.disk(1.0)
REGIONS = {
    "plane": Region(),
    "half plane": Region((LEFT,)),
    "far half plane": Region((Boundary.left_half_plane(-100.0),)),
    "disk": Region((Boundary.disk(0.7, 0.4),)),
    "outside": Region((UNIT.flipped(),)),
    "small hole": Region((Boundary.disk(0.01).flipped(),)),
    "crescent": Region((UNIT.flipped(), Boundary.disk(1.0, 0.2))),
    "lens": Region((LEFT, Boundary.disk(2.0, -1.0))),
    "segment": Region((LEFT, UNIT), real=True),
    "two rays": Region((UNIT.flipped(),), real=True),
}
each_region = pytest.mark.parametrize("region", REGIONS.values(), ids=REGIONS)


def first_cells(region):
    return cover(region, None, np.zeros((2, 0)))


def parts_of(cells, region):
    return split(cells, np.full(len(cells.half), PLANE), region)[0]


def sample(region):
    """Points of the region: inside, far out, on the edges, on the axis, and where cells meet."""
    rng = np.random.default_rng(0)
    points = rng.uniform(-2, 2, 30) + 1j * rng.uniform(0, 2, 30)
    seams = parts_of(parts_of(first_cells(region), region), region)
    corner = 1 if region.real else 1 + 1j
    seams = (seams.centre + seams.half * corner)[::5]
    points = region.nearest(np.concatenate([points, points / 300, points[:5] * 1e4, points.real, seams]))
    return np.concatenate([points, region.corners])


def holding(cells, points):
    offset = points - cells.centre[:, None]
    reach = np.maximum(abs(offset.real), abs(offset.imag))
    half = cells.half[:, None]
    return np.where(cells.outside[:, None], reach >= half, reach <= half)


def generations(region, count):
    """Yield each generation of cells, and the sample points. For each point, one cell that holds it is split."""
    cells = first_cells(region)
    points = sample(region)
    for _ in range(count):
        yield cells, points
        cells = parts_of(take(cells, np.unique(holding(cells, points).argmax(0))), region)


@each_region
def test_split_cells_cover_the_region_down_to_rounding(region):
    for cells, points in generations(region, 60):
        assert holding(cells, points).any(0).all()
    assert (cells.half <= 1e-14 * abs(cells.centre) + 1e-16).all()


@each_region
def test_a_cells_points_lie_in_its_disk(region):
    for cells, points in generations(region, 12):
        cell, point = np.nonzero(holding(cells, points) & ~cells.outside[:, None])
        disks = disks_about(take(cells, cell), region)
        offsets = points[point] - disks.centre
        assert (abs(offsets) <= disks.radius).all()
        assert ((offsets / disks.normal).real <= disks.room).all()


@each_region
def test_cells_far_from_the_region_are_dropped_and_the_axis_runs_through_centres(region):
    cells = first_cells(region)
    for _ in range(4):
        cells = parts_of(cells, region)
    cells = take(cells, ~cells.outside)
    for boundary in region.boundaries:
        assert (boundary.excess(cells.centre) <= 2 * cells.half * (abs(boundary.normal(cells.centre)) + 1)).all()
    assert ((cells.centre.imag == 0) | (cells.centre.imag > cells.half)).all()


def test_each_part_names_the_cell_that_it_lies_in():
    cells = first_cells(Region())
    parts, parents = split(cells, np.full(2, PLANE), Region())
    assert (parents == np.where(parts.outside, 1, holding(cells, parts.centre).argmax(0))).all()


def test_a_box_of_parameters_is_halved_on_the_chosen_side():
    cells = cover(Region(), np.array([-1j]), np.array([[-1.0, 0], [1, 4]]))
    parts, _ = split(cells, np.array([1]), Region())
    assert sorted(parts.box.tolist()) == [[[-1, 0], [1, 2]], [[-1, 2], [1, 4]]]
    assert parts.centre.tolist() == [1j, 1j]


def test_a_computed_point_is_covered_with_its_last_digit():
    cells = cover(Region(), np.array([0.1 + 0.3j]), np.zeros((2, 0)))
    assert holding(cells, np.nextafter(0.1, [0, 1]) + 0.3j).all()

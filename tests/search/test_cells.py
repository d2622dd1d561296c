"""No point of the region is lost between the cells, or outside the shapes on which they are tested."""

import numpy as np
import pytest

from control_opacity.linalg.stacks import take
from control_opacity.problem.region import Boundary, Region
from control_opacity.proof.cells import Cells

LEFT, UNIT = Boundary.left_half_plane(), Boundary.disk(1.0)
REGIONS = {
    "plane": Region(),
    "half plane": Region((LEFT,)),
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
    return Cells.covering(region, None, np.zeros((2, 0)), np.ones(1), np.ones(1))


def sample(region):
    """Points of the region: inside, far out, on the edges, on the axis, and where cells meet."""
    rng = np.random.default_rng(0)
    points = rng.uniform(-2, 2, 30) + 1j * rng.uniform(0, 2, 30)
    seams = first_cells(region).split(region).split(region)
    seams = (seams.centre + seams.half * (1 + 1j * (not region.real)))[::5]
    points = region.nearest(np.concatenate([points, points / 300, points[:5] * 1e4, points.real, seams]))
    return np.concatenate([points, region.corners])


def holding(cells, points):
    offset = points - cells.centre[:, None]
    reach, half = np.maximum(abs(offset.real), abs(offset.imag)), cells.half[:, None]
    return np.where(cells.outside[:, None], reach >= half, reach <= half)


def generations(region, count):
    """Yield the cells of each generation that hold a sample point, and the points."""
    cells, points = first_cells(region), sample(region)
    for _ in range(count):
        yield cells, points
        cells = cells.split(region)
        cells = take(cells, holding(cells, points).any(1))


@each_region
def test_split_cells_cover_the_region_down_to_rounding(region):
    for cells, points in generations(region, 60):
        assert holding(cells, points).any(0).all()
    assert cells.finest.all()


@each_region
def test_a_cells_points_lie_in_its_disk(region):
    for cells, points in generations(region, 12):
        cell, point = np.nonzero(holding(cells, points) & ~cells.outside[:, None])
        assert (abs(points[point] - cells.centre[cell]) <= cells.radius(region)[cell]).all()


@each_region
def test_cells_far_from_the_region_are_dropped_and_the_axis_runs_through_centres(region):
    cells = first_cells(region)
    for _ in range(4):
        cells = cells.split(region)
    cells = take(cells, ~cells.outside)
    for boundary in region.boundaries:
        assert (boundary.excess(cells.centre) <= 2 * cells.half * (abs(boundary.normal(cells.centre)) + 1)).all()
    assert ((cells.centre.imag == 0) | (cells.centre.imag > cells.half)).all()


def test_parts_inherit_what_was_proved():
    cells = first_cells(Region())._replace(bound=np.array([0.1, 0.2]), weights=np.array([[1.0], [2.0]]))
    parts = cells.split(Region())
    parent = np.where(parts.outside, 1, holding(cells, parts.centre).argmax(0))
    assert (parts.bound == cells.bound[parent]).all()
    assert (parts.weights == cells.weights[parent]).all()


def test_a_box_of_parameters_is_halved_on_the_chosen_side():
    cells = Cells.covering(Region(), np.array([1j]), np.array([[-1.0, 0], [1, 4]]), np.ones(1), np.ones(1))
    parts = cells._replace(side=np.array([1])).split(Region())
    assert sorted(parts.box.tolist()) == [[[-1, 0], [1, 2]], [[-1, 2], [1, 4]]]
    assert parts.centre.tolist() == [1j, 1j]

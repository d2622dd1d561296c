"""No point of the region is lost between the cells, or outside the shapes on which they are tested."""

import numpy as np
import pytest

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
    "inverted": Region((LEFT, Boundary.disk(2.0, -3.0))).inverted(),
    "segment": Region((LEFT, UNIT), real=True),
    "two rays": Region((UNIT.flipped(),), real=True),
}
each_region = pytest.mark.parametrize("region", REGIONS.values(), ids=REGIONS)


def first_cell():
    return Cells.about(np.zeros(1), 2.0, 0)


def sample(region):
    """Points of the region in the first cell: inside, on the edges, on the axis, and where cells meet."""
    rng = np.random.default_rng(0)
    points = rng.uniform(-2, 2, 30) + 1j * rng.uniform(0, 2, 30)
    seams = np.array([2, -2, 2 / 3, -2 / 3, 2 / 9]) + np.array([[0], [2j / 3], [2j / 27]])
    points = region.nearest(np.concatenate([points, points / 300, points.real, seams.ravel()]))
    points = np.concatenate([points, region.corners])
    return points[np.maximum(abs(points.real), points.imag) <= 2]


def holding(cells, points):
    offset = points - cells.centre[:, None]
    return np.maximum(abs(offset.real), abs(offset.imag)) <= cells.half[:, None]


def generations(region, count):
    """Yield the cells of each generation that hold a sample point, and the points."""
    cells, points = first_cell(), sample(region)
    for _ in range(count):
        yield cells, points
        cells = cells.split(region)
        cells = cells.take(holding(cells, points).any(1))


@each_region
def test_split_cells_cover_the_region_down_to_rounding(region):
    for cells, points in generations(region, 30):
        assert holding(cells, points).any(0).all()
    assert cells.half.max() < 1e-13


@each_region
def test_a_cells_points_lie_in_its_disk_and_between_its_corners(region):
    for cells, points in generations(region, 12):
        cell, point = np.nonzero(holding(cells, points))
        offset, corners = points[point] - cells.centre[cell], cells.corners(region)[cell]
        assert (abs(offset) <= cells.radius(region)[cell]).all()
        edges = (corners[:, :, None] - corners[:, None]).reshape(len(cell), -1)  # the box's normals are among these
        normals = np.exp(-1j * np.angle(edges))
        farthest = (corners[:, None] * normals[..., None]).real.max(2)
        assert ((offset[:, None] * normals).real <= farthest + 1e-14).all()


@each_region
def test_cells_far_from_the_region_are_dropped_and_the_axis_runs_through_centres(region):
    cells = first_cell()
    for _ in range(4):
        cells = cells.split(region)
    for boundary in region.boundaries:
        assert (boundary.excess(cells.centre) <= 2 * cells.half * (abs(boundary.normal(cells.centre)) + 1)).all()
    assert ((cells.centre.imag == 0) | (cells.centre.imag > cells.half)).all()


def test_the_corners_of_a_cut_cell_follow_the_edge():
    cells = Cells.about(np.array([np.exp(0.7j)]), 1e-4, 0)
    corners = cells.centre + cells.corners(Region((UNIT,)))
    assert abs(corners).max() < 1 + 1e-7  # a square's would stick out by 1e-4


def test_parts_inherit_what_was_proved():
    cells = Cells(np.array([3j, 9j]), np.ones(2), np.array([0.1, 0.2]), np.ones(2), np.array([[1.0], [2.0]]))
    parts = cells.split(Region())
    parent = holding(cells, parts.centre).argmax(0)
    assert (parts.bound == cells.bound[parent]).all()
    assert (parts.weights == cells.weights[parent]).all()

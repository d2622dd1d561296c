"""The enclosures of one relaxation, built from the cells alone. The prover only names the method."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ...linalg.stacks import EPS
from ...problem.region import Region
from ..cells import Cells, disks_about
from ..relaxations import Relaxation
from .enclosure import Enclosure, dense
from .infinity import AtInfinity
from .modal import ModalTruncation
from .taylor import TaylorModel


@dataclass(frozen=True)
class Dense:
    """The whole pencil."""


@dataclass(frozen=True)
class Modal:
    """Modal truncation to so many modes near each cell, after a state feedback if asked."""

    modes: int
    feedback: bool = False


@dataclass(frozen=True)
class Taylor:
    """The Taylor model about a point."""

    point: complex


Method = Dense | Modal | Taylor


class Enclosures:
    """Builds enclosures, and keeps the decompositions that many of them share."""

    def __init__(self, relaxation: Relaxation, region: Region) -> None:
        self.relaxation = relaxation
        self.region = region
        self._truncations: dict[bool, ModalTruncation] = {}
        self._taylor_models: dict[complex, TaylorModel] = {}

    def on(self, cells: Cells, method: Method) -> Enclosure:
        """Return the enclosure on some squares. The outside of a square comes alone, and has a method of its own."""
        if cells.outside.any():
            if len(cells.half) > 1:
                raise ValueError("the outside of a square is enclosed on its own")
            return self._at_infinity.beyond(float(cells.half[0] - abs(cells.centre[0])) * (1 - 4 * EPS))
        disks = disks_about(cells, self.region)
        if isinstance(method, Modal):
            return self.truncation(method.feedback).on(disks, method.modes)
        if isinstance(method, Taylor):
            return self.taylor_model(method.point).on(disks)
        return dense(self.relaxation, disks)

    def truncation(self, feedback: bool) -> ModalTruncation:
        """Return the modal form of the relaxation."""
        if feedback not in self._truncations:
            self._truncations[feedback] = ModalTruncation(self.relaxation, feedback)
        return self._truncations[feedback]

    def taylor_model(self, point: complex) -> TaylorModel:
        """Return the model about a point, which costs one dense inverse."""
        if point not in self._taylor_models:
            self._taylor_models[point] = TaylorModel.at(self.relaxation, complex(point))
        return self._taylor_models[point]

    @cached_property
    def _at_infinity(self) -> AtInfinity:
        return AtInfinity(self.relaxation)

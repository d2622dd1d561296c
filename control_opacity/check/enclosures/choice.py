"""The enclosures of one relaxation, built from the cells alone. The prover only names the method."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from ..._typing import Array
from ...linalg.modes import Modes
from ...linalg.stacks import EPS
from ...problem.region import Region
from ..cells import Cells, disks_about
from ..relaxations import Relaxation
from .enclosure import Enclosure, dense
from .infinity import AtInfinity
from .modal import ModalTruncation, with_feedback
from .small_gain import SmallGain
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


@dataclass(frozen=True)
class Projected:
    """Modal truncation to so many modes with a small-gain bound, in which w is projected on what they feel."""

    modes: int


Method = Dense | Modal | Taylor | Projected


@dataclass(frozen=True, eq=False)
class Enclosures:
    """Builds enclosures, and keeps the decompositions that many of them share. `modes` are those of the plant."""

    relaxation: Relaxation
    region: Region
    modes: Modes | None = None
    _truncations: dict[bool, ModalTruncation] = field(default_factory=dict, init=False)
    _taylor_models: dict[complex, TaylorModel] = field(default_factory=dict, init=False)

    def on(self, cells: Cells, method: Method, levels: Array) -> Enclosure:
        """Return an enclosure that holds for the solutions in some cells, up to a level each.

        The outside of a square comes alone, and with the method `Dense`.
        """
        if cells.outside.any():
            if len(cells.half) > 1 or method != Dense():
                raise ValueError("the outside of a square is enclosed on its own")
            return self._at_infinity.beyond(float(cells.half[0] - abs(cells.centre[0])) * (1 - 4 * EPS))
        disks = disks_about(cells, self.region)
        if isinstance(method, Modal):
            return self.truncation(method.feedback).expansion(disks, method.modes).enclosure
        if isinstance(method, Taylor):
            return self.taylor_model(method.point).on(disks)
        if isinstance(method, Projected):
            return self.small_gain.on(disks, method.modes, levels)
        return dense(self.relaxation, disks)

    def layout(self, method: Method) -> Relaxation:
        """Return the relaxation whose constraints the signals of a method's enclosures obey."""
        return self.small_gain.block(method.modes) if isinstance(method, Projected) else self.relaxation

    def truncation(self, feedback: bool) -> ModalTruncation:
        """Return the modal form of the relaxation."""
        relaxation = self.relaxation
        if relaxation.error.any():
            raise ValueError("modal truncation needs exact data")
        if feedback not in self._truncations:
            K, signals = with_feedback(relaxation) if feedback else (relaxation.K, relaxation.signals)
            self._truncations[feedback] = ModalTruncation(K, relaxation.n, signals, self.modes)
        return self._truncations[feedback]

    def taylor_model(self, point: complex) -> TaylorModel:
        """Return the model about a point, which costs one dense inverse."""
        if point not in self._taylor_models:
            self._taylor_models[point] = TaylorModel.at(self.relaxation, complex(point))
        return self._taylor_models[point]

    @cached_property
    def small_gain(self) -> SmallGain:
        """The modal form with what the small-gain bound needs."""
        return SmallGain(self.relaxation, self.modes)

    @cached_property
    def _at_infinity(self) -> AtInfinity:
        return AtInfinity(self.relaxation)

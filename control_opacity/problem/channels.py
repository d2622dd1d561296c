"""The inputs that the observer does not know, and the outputs that it gets.

The effect of a known input can be subtracted, and an unseen output tells nothing. So every question about opacity is
one about the plant from the unknown inputs to the seen outputs, which is called the *part* here.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..plant import Locked, Plant, Signals
from .entries import chosen
from .structure import Structure


@dataclass(frozen=True, eq=False)
class Channels(Locked):
    """The part of a plant that decides its opacity, and the way back to the whole plant's layout.

    Attributes
    ----------
    n : int
        The number of states, which all belong to the part.
    unknown, seen : ndarray of bool
        One entry for each input, and one for each output.
    """

    n: int
    unknown: Array
    seen: Array

    @classmethod
    def of(cls, plant: Plant, unknown_inputs: Any = None, unseen_outputs: Any = None) -> Channels:
        """Check the user's arguments. By default every input is unknown, and every output is seen."""
        unknown = np.ones(plant.inputs.size, bool)
        if unknown_inputs is not None:
            unknown = chosen(unknown_inputs, plant.inputs, "unknown_inputs")
        seen = np.ones(plant.outputs.size, bool)
        if unseen_outputs is not None:
            seen = ~chosen(unseen_outputs, plant.outputs, "unseen_outputs")
        return cls(plant.n, unknown, seen)

    @property
    def is_whole(self) -> bool:
        """Whether the part is the whole plant."""
        return bool(self.unknown.all() and self.seen.all())

    @property
    def rows(self) -> Array:
        """Which rows of the whole system matrix belong to the part."""
        return np.append(np.ones(self.n, bool), self.seen)

    @property
    def columns(self) -> Array:
        """Which columns of the whole system matrix belong to the part."""
        return np.append(np.ones(self.n, bool), self.unknown)

    @property
    def entries(self) -> Array:
        """Which entries of the whole system matrix belong to the part."""
        return np.outer(self.rows, self.columns)

    def part(self, M: Array) -> Array:
        """Return the part of a matrix that is laid out as the whole system matrix."""
        return M if self.is_whole else M[np.ix_(self.rows, self.columns)]

    def whole(self, part: Array, rest: Array | float = 0.0) -> Array:
        """Return a new matrix in the whole plant's layout, with the entries of `rest` outside the part."""
        M = np.full((len(self.rows), len(self.columns)), rest)
        M[np.ix_(self.rows, self.columns)] = part
        return M

    def whole_vector(self, vector: Array) -> Array:
        """Return the part's vector ``[x; u]``, or columns of such vectors, with 0 at each known input."""
        padded = np.zeros((len(self.columns), *vector.shape[1:]), vector.dtype)
        padded[self.columns] = vector
        return padded

    def part_of_plant(self, plant: Plant) -> Plant:
        """Return the plant from the unknown inputs to the seen outputs."""
        inputs = _kept(plant.inputs, self.unknown)
        outputs = _kept(plant.outputs, self.seen)
        return replace(plant, S=self.part(plant.S), inputs=inputs, outputs=outputs)

    def part_of_structure(self, structure: Structure) -> Structure:
        """Return the same parameters at the same cost, with their effect on the part alone."""
        if self.is_whole:
            return structure
        hull = None if structure.hull is None else self.part_of_structure(structure.hull)
        return replace(structure, E=structure.E[self.rows], G=structure.G[:, self.columns], hull=hull)


def _kept(signals: Signals, kept: Array) -> Signals:
    labels = signals.labels_of(kept)
    return Signals(signals.kind, len(labels), {label: position for position, label in enumerate(labels)})

"""From a python-control system to arrays, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ._typing import Array
from .linalg.stacks import difference
from .runtime.limits import SIGNALS, STATES

BLOCKS = "ABCD"

#: The attribute in which the system of a result holds its zero and kernel vector, as a guess for the analysis.
KNOWN_ZERO = "_opacity_zero"


def check_state_space(sys: object) -> None:
    """Raise a TypeError unless `sys` is a `StateSpace`."""
    if isinstance(sys, ct.StateSpace):
        return
    if isinstance(sys, ct.TransferFunction):
        raise TypeError(
            "sys is a TransferFunction, but opacity and the distance to it depend on the realization; "
            "call ct.ss(sys), or better, build the StateSpace in the plant's physical states"
        )
    cure = "linearize it with ct.linearize" if isinstance(sys, ct.NonlinearIOSystem) else "call ct.ss(A, B, C, D)"
    raise TypeError(f"sys must be a control.StateSpace, not {type(sys).__name__}; {cure}")


def system_matrix(sys: ct.StateSpace) -> Array:
    """Return ``[[A, B], [C, D]]`` as a new array, if `sys` is a real, finite `StateSpace` within the size limits."""
    check_state_space(sys)
    STATES.check(sys.nstates)
    SIGNALS.check(max(sys.ninputs, sys.noutputs))
    n = sys.nstates
    S = np.zeros((n + sys.noutputs, n + sys.ninputs))
    for name in BLOCKS:
        block = np.asarray(getattr(sys, name))
        place = S[block_slices(name, n)]
        if not place.size:  # python-control does not keep the shapes of empty blocks
            continue
        if block.shape != place.shape or np.iscomplexobj(block):
            raise ValueError(f"sys.{name} must be real and of shape {place.shape}; build the system anew with ct.ss")
        place[:] = block
        if not np.isfinite(place).all():
            row, column = np.argwhere(~np.isfinite(place))[0]
            raise ValueError(f"{name}[{row}, {column}] is {place[row, column]}; make every entry of the system finite")
    return S


def block_slices(name: str, n: int) -> tuple[slice, slice]:
    """Return the rows and columns of the system matrix that hold the block A, B, C or D."""
    states = slice(n)
    signals = slice(n, None)
    return states if name in "AB" else signals, states if name in "AC" else signals


def block_of(row: int, column: int, n: int) -> str:
    """Return the name of the block that holds an entry of the system matrix."""
    if row < n:
        return "A" if column < n else "B"
    return "C" if column < n else "D"


def read_only(array: Array) -> Array:
    """Lock an array that the package owns, and return it."""
    array.flags.writeable = False
    return array


class Locked:
    """The base of a frozen dataclass whose arrays are read-only, also after it is copied or unpickled."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                read_only(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Locked.__post_init__(self)


class Signals(NamedTuple):
    """The states, the inputs or the outputs of a plant, with python-control's map from label to position."""

    kind: str
    size: int
    positions: dict[str, int]

    @property
    def repeated(self) -> bool:
        """Whether a label is used twice. python-control then forgets which signals bore it."""
        return len(self.positions) < self.size

    @property
    def labels(self) -> list[str]:
        """One label for each signal, or its position where labels are repeated."""
        if self.repeated:
            return [str(position) for position in range(self.size)]
        return sorted(self.positions, key=self.positions.__getitem__)

    def labels_of(self, selected: Array) -> list[str]:
        """Return the labels of the signals at which an array of booleans is true."""
        return [label for label, is_selected in zip(self.labels, selected) if is_selected]


@dataclass(frozen=True, eq=False)
class Plant(Locked):
    """A snapshot of a `StateSpace` that pickles, and that later changes to the system do not reach."""

    S: Array
    dt: float | bool | None
    name: str
    states: Signals
    inputs: Signals
    outputs: Signals

    @classmethod
    def of(cls, sys: ct.StateSpace) -> Plant:
        """Check a system and take its snapshot."""
        return cls(
            system_matrix(sys),
            sys.dt,
            sys.name,
            Signals("state", sys.nstates, dict(sys.state_index)),
            Signals("input", sys.ninputs, dict(sys.input_index)),
            Signals("output", sys.noutputs, dict(sys.output_index)),
        )

    @property
    def n(self) -> int:
        """The number of states."""
        return self.states.size

    @property
    def signal_count(self) -> int:
        """The number of states, inputs and outputs together."""
        return self.n + self.inputs.size + self.outputs.size

    @property
    def labels(self) -> tuple[list[str], list[str]]:
        """The labels of the rows and of the columns of the system matrix."""
        return self.states.labels + self.outputs.labels, self.states.labels + self.inputs.labels

    def block(self, name: str) -> Array:
        """Return A, B, C or D."""
        return self.S[block_slices(name, self.n)]

    def axes(self, name: str) -> tuple[Signals, Signals]:
        """Return the signals along the rows and along the columns of a block."""
        return self.states if name in "AB" else self.outputs, self.states if name in "AC" else self.inputs

    def block_labels(self, name: str) -> tuple[list[str], list[str]]:
        """Return the labels of the rows and of the columns of a block."""
        rows, columns = self.axes(name)
        return rows.labels, columns.labels

    def effective(self, delta: Array) -> Array:
        """Return `delta` without the changes that are too small to alter their entry."""
        return np.where(self.S - delta == self.S, 0.0, delta)

    def perturbed(self, delta: Array, changed: Array | None = None) -> Plant:
        """Return the plant ``S - delta`` under a derived name. `changed` is that matrix, if it is known more finely."""
        return replace(self, S=difference(self.S, delta) if changed is None else changed, name=f"{self.name}$opaque")

    def system(self) -> ct.StateSpace:
        """Return a new plain `StateSpace` with these matrices, time base and labels."""
        # A copy of the user's object would not do: its update function is bound to the old matrices.
        sys = ct.StateSpace(*map(self.block, BLOCKS), self.dt, name="plant", remove_useless_states=False)
        sys.update_names(name=self.name)  # which takes a name with a dot, as the constructor does not
        sys.state_index, sys.input_index, sys.output_index = (
            dict(signals.positions) for signals in (self.states, self.inputs, self.outputs)
        )
        return sys

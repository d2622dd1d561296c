"""The one road from the user's arguments to a `Problem`, and back from its solution."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import control as ct

from .._typing import Array, Norm
from ..plant import Plant, check_state_space, read_only
from .affine import Affine, affine_layout
from .checks import check_switch
from .entries import free_entries
from .limits import SIGNALS, STATES
from .masks import Layout, Structured, entry_layout, structured_layout
from .problem import Clock, Problem
from .region_forms import parse_region
from .structure import Structure


@dataclass(frozen=True, eq=False)
class Question:
    """A `Problem`, with what it takes to give its answer in the user's terms.

    Attributes
    ----------
    problem : Problem
        For the solvers. It describes the transposed system if `dual` is set.
    plant, layout
        The plant and the mask, in the user's orientation.
    dual : bool
    """

    problem: Problem
    plant: Plant
    layout: Layout
    dual: bool

    def _matrix(self, theta: Array) -> Array:
        X = self.problem.structure.matrix(theta)
        return X.T if self.dual else X

    def delta(self, theta: Array) -> Array:
        """Return the change of the user's system matrix."""
        return self.layout.structure.E @ self._matrix(theta) @ self.layout.structure.G

    def parameters(self, theta: Array) -> Array:
        """Return X for a `Structured`, the coefficients for an `Affine`, and else the free entries row by row."""
        return self.layout.parameters(self._matrix(theta))


def pose(
    sys: ct.StateSpace,
    mask: Any = None,
    *,
    region: Any = None,
    norm: Norm = Problem.norm,
    dual: bool = False,
    rtol: float = Problem.rtol,
    clock: Clock | None = None,
) -> Question:
    """Check the arguments, which are those of `opacity_distance`, and put them into arrays."""
    check_state_space(sys)
    if not sys.nstates:
        raise ValueError("the system has no states, so it has nothing to hide; pass a dynamic StateSpace")
    STATES.check(sys.nstates)
    SIGNALS.check(max(sys.ninputs, sys.noutputs))
    if not isinstance(norm, Real | str) or norm not in (2, "fro"):
        raise ValueError(f"unknown norm {norm!r}; pass 2 for the spectral norm or 'fro' for the Frobenius norm")
    if not isinstance(rtol, Real) or not 0 < float(rtol) < 1:
        raise ValueError(f"rtol is the relative gap left by the proof, and must lie between 0 and 1, not {rtol!r}")
    check_switch(dual, "dual")

    plant = Plant.of(sys)
    allowed = parse_region(region, plant.dt)
    layout = _layout(mask, plant)
    S, structure = plant.S, layout.structure
    if dual:
        basis = None if structure.basis is None else structure.basis.transpose(0, 2, 1)
        S, structure = S.T, Structure(structure.G.T, structure.E.T, structure.pattern.T, basis)
    for array in (structure.E, structure.G, structure.pattern, structure.basis):
        if array is not None:
            read_only(array)
    problem = Problem(S, plant.n, structure, allowed, "fro" if norm == "fro" else 2, float(rtol), clock or Clock())
    return Question(problem, plant, layout, bool(dual))


def _layout(mask: Any, plant: Plant) -> Layout:
    if isinstance(mask, Structured):
        return structured_layout(mask, plant.S.shape)
    if isinstance(mask, Affine):
        return affine_layout(mask, plant.S.shape)
    return entry_layout(free_entries(mask, plant))

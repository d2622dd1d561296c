"""The one road from the user's arguments to a `Problem`, and back from its solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import control as ct
import numpy as np

from .._typing import Array, Costs, Norm
from ..plant import Plant, check_state_space, read_only
from .affine import Affine, affine_layout
from .checks import check_switch
from .entries import free_entries
from .masks import Layout, Structured, entry_layout, structured_layout
from .model import Model
from .parameters import Parameters
from .problem import Clock, Problem
from .region_forms import parse_region
from .secret import parse_secret
from .weights import parse_weights, weighted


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
    costs : str
        What the norm is taken of.
    """

    problem: Problem
    plant: Plant
    layout: Layout
    dual: bool
    costs: Costs = "entries"

    def oriented(self, M: Array) -> Array:
        """Turn a matrix of the problem's to the user's orientation."""
        return M.T if self.dual else M

    def delta(self, theta: Array) -> Array:
        """Return the change of the user's system matrix."""
        return self.oriented(self.problem.structure.delta(theta))

    def parameters(self, theta: Array) -> Array:
        """Return X for a `Structured`, the coefficients for an `Affine`, and else the free entries row by row."""
        structure = self.problem.structure
        if structure.named:
            return theta.copy()
        if self.costs == "entries":
            return self.layout.parameters(self.oriented(structure.matrix(theta)))
        return self.layout.parameters(self.layout.structure.E.T @ self.delta(theta) @ self.layout.structure.G.T)


def pose(
    sys: ct.StateSpace,
    mask: Any = None,
    *,
    region: Any = None,
    norm: Norm = Problem.norm,
    weights: Any = None,
    secret: Any = None,
    share: Any = None,
    dual: bool = False,
    rtol: float = Problem.rtol,
    clock: Clock | None = None,
) -> Question:
    """Check the arguments, which are those of `opacity_distance`, and put them into arrays."""
    check_state_space(sys)
    if not sys.nstates:
        raise ValueError("the system has no states, so it has nothing to hide; pass a dynamic StateSpace")
    if not isinstance(norm, Real | str) or norm not in (2, "fro", "max"):
        raise ValueError(
            f"unknown norm {norm!r}; pass 2 for the spectral norm, 'fro' for the Frobenius norm "
            "or 'max' for the largest entry"
        )
    if not isinstance(rtol, Real) or not 0 < float(rtol) < 1:
        raise ValueError(f"rtol is the relative gap left by the proof, and must lie between 0 and 1, not {rtol!r}")
    check_switch(dual, "dual")
    if dual and secret is not None:
        raise ValueError(
            "a secret cannot be combined with dual=True: the hidden mode then belongs to the transposed plant, "
            "whose states are not this one's; drop dual, or transpose the plant yourself"
        )
    if weights is not None and isinstance(mask, Structured | Parameters):
        own = "E and G" if isinstance(mask, Structured) else "scale"
        raise ValueError(
            f"weights apply to the entries of the plant, but the cost of a {type(mask).__name__} mask is that of its "
            f"own parameters; put the weights into its {own}"
        )

    plant, norm = Plant.of(sys), norm if isinstance(norm, str) else 2
    allowed = parse_region(region, plant.dt, plant.block("A"))
    W = parse_weights(weights, plant, missing=float(mask is not None))
    model = Model.of(mask, plant, bool(dual)) if isinstance(mask, Parameters) else None
    layout = _layout(mask, plant, W, norm) if model is None else _model_layout(model)
    structure = layout.structure if W is None else weighted(layout.structure, W, norm)
    structure = structure.transposed() if dual else structure
    for array in (structure.E, structure.G, structure.pattern, structure.basis, structure.weights):
        if array is not None:
            read_only(array)
    S, hidden = plant.S.T if dual else plant.S, parse_secret(secret, share, plant.states)
    problem = Problem(S, plant.n, structure, allowed, norm, float(rtol), clock or Clock(), hidden)
    if model is not None:
        blur = model.linearity[1] if model.affine else None
        problem = replace(problem, norm="max" if norm == "max" else "fro", bounds=model.bounds, model=model, blur=blur)
        return Question(problem, plant, layout, bool(dual), "parameters")
    free = layout.structure.E @ layout.structure.pattern @ layout.structure.G > 0 if W is not None else None
    costs: Costs = "entries" if W is None else "relative" if np.array_equal(W[free], abs(plant.S)[free]) else "weighted"
    return Question(problem, plant, layout, bool(dual), costs)


def _layout(mask: Any, plant: Plant, W: Array | None, norm: Norm) -> Layout:
    if isinstance(mask, Structured):
        return structured_layout(mask, plant.S.shape)
    if isinstance(mask, Affine):
        return affine_layout(mask, plant.S.shape, W, rotate=W is None and norm != "max")
    free = free_entries(mask, plant)
    if W is not None and free.any() and not (free := free & (W > 0)).any():
        raise ValueError(
            "every entry of the mask has the weight 0, and so stays fixed; free one whose weight is positive"
        )
    return entry_layout(free)


def _model_layout(model: Model) -> Layout:
    """Return the model's linear part, in the user's orientation."""
    if model.affine and (names := model.linearity[0]):
        raise ValueError(
            f"affine=True, but the model is not affine in {' and '.join(map(repr, names))}"
            f"{' together' * (len(names) > 1)}; pass affine=False, "
            "or use a parameter that enters linearly, such as 1 / m"
        )
    slopes = model.secants.swapaxes(1, 2) if model.dual else model.secants
    if not slopes.any():
        raise ValueError(f"none of the parameters {model.names} changes the model within its bounds")
    entries, values = entry_layout(np.any(slopes, axis=0))
    return Layout(replace(entries, basis=entries.E.T @ slopes @ entries.G.T, named=True), values)

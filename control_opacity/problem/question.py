"""The one road from the user's arguments to a `Problem`, and back from its solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import control as ct
import numpy as np

from .._typing import Array, Costs, Norm
from ..linalg.stacks import difference
from ..plant import Plant, check_state_space, read_only
from ..runtime.limits import SIGNALS_IN_A_SEARCH
from .affine import Affine, affine_layout
from .channels import Channels
from .checks import check_switch
from .entries import default_mask, free_entries
from .masks import Layout, Structured, entry_layout, layout_within, structured_layout
from .model import Model
from .parameters import Parameters
from .problem import Clock, Problem, Verdict
from .region_forms import parse_region
from .secret import parse_secret
from .structure import Structure
from .weights import asks_for_feedthrough, parse_weights, weighted


@dataclass(frozen=True, eq=False)
class Question:
    """A `Problem`, with what it takes to give its answer in the user's terms.

    Attributes
    ----------
    problem : Problem
        For the solvers. It describes the plant from the unknown inputs to the seen outputs, or
        the transposed plant if `dual` is set.
    plant, layout
        The whole plant and the mask, in the user's orientation.
    structure : Structure
        That of the problem, with the same theta, but acting on the whole plant.
    channels : Channels
    dual : bool
    costs : str
        What the norm is taken of.
    """

    problem: Problem
    plant: Plant
    layout: Layout
    structure: Structure
    channels: Channels
    dual: bool
    costs: Costs = "entries"

    def oriented(self, M: Array) -> Array:
        """Turn a matrix of the problem's to the user's orientation."""
        return M.T if self.dual else M

    @property
    def free(self) -> Array:
        """Which entries of the user's system matrix can change."""
        return self.oriented(self.structure.entries)

    def subset(self, kept: Array) -> Question:
        """Return the question in which only these entries or named parameters, in increasing order, are free."""
        part = replace(self, problem=self.problem.subset(kept), structure=self.structure.subset(kept))
        return replace(part, layout=entry_layout(part.free))

    def delta(self, theta: Array) -> Array:
        """Return the change of the user's system matrix. For `Parameters`, that is its linear part."""
        return self.oriented(self.structure.delta(theta))

    def changed(self, verdict: Verdict) -> Array | None:
        """Return the user's whole system matrix after the change that a verdict holds, if it holds one."""
        if verdict.changed is None or verdict.theta is None:
            return None
        if self.channels.is_whole:
            return self.oriented(verdict.changed).copy()
        model = self.problem.model
        if isinstance(model, _ModelOfPart) and verdict.theta.any():
            rest = model.whole(verdict.theta)
            assert rest is not None  # the model has given the verified part at these values
        else:
            rest = difference(self.plant.S, self.delta(verdict.theta))
        return self.channels.whole(verdict.changed, rest)

    def directions(self, vector: Array) -> tuple[Array, Array]:
        """Return the x and the u of a kernel vector of the problem. A known input is 0."""
        whole = vector if self.channels.is_whole else self.channels.whole_vector(vector)
        return whole[: self.plant.n].copy(), whole[self.plant.n :].copy()

    def parameters(self, theta: Array) -> Array:
        """Return X for a `Structured`, the coefficients for an `Affine`, and else the free entries row by row."""
        if self.structure.named:
            return theta.copy()
        if self.costs == "entries":
            return self.layout.parameters(self.oriented(self.structure.matrix(theta)))
        return self.layout.parameters(self.layout.structure.picked(self.delta(theta)))


@dataclass(frozen=True, eq=False, kw_only=True)
class _ModelOfPart(Model):
    """A model of the whole plant, of which the solvers see the part from the unknown inputs to the seen outputs."""

    channels: Channels

    def whole(self, theta: Array) -> Array | None:
        """Return the whole system matrix, or None where the model fails."""
        return super().__call__(theta)

    def __call__(self, theta: Array) -> Array | None:
        S = self.whole(theta)
        return None if S is None else self.channels.part(S)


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
    unknown_inputs: Any = None,
    unseen_outputs: Any = None,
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

    plant = Plant.of(sys)
    channels = Channels.of(plant, unknown_inputs, unseen_outputs)
    SIGNALS_IN_A_SEARCH.check(int(max(channels.unknown.sum(), channels.seen.sum())))
    if dual:
        _check_transposable(secret, channels)
    allowed = parse_region(region, plant.dt, plant.block("A"))
    question = with_mask(plant, channels, mask, weights, norm if isinstance(norm, str) else 2, bool(dual))
    problem = replace(
        question.problem,
        region=allowed,
        secret=parse_secret(secret, share, plant.states),
        rtol=float(rtol),
        clock=clock or Clock(),
    )
    return replace(question, problem=problem)


def _check_transposable(secret: Any, channels: Channels) -> None:
    if secret is not None:
        raise ValueError(
            "a secret cannot be combined with dual=True: the hidden mode then belongs to the transposed plant, "
            "whose states are not this one's; drop dual, or transpose the plant yourself"
        )
    if not channels.is_whole:
        raise ValueError(
            "unknown_inputs and unseen_outputs cannot be combined with dual=True: the transposed plant exchanges "
            "inputs and outputs, so its observer is not this one's; drop dual, or pass the part sys[outputs, inputs]"
        )


def with_mask(plant: Plant, channels: Channels, mask: Any, weights: Any, norm: Norm, dual: bool) -> Question:
    """Return the question of what may change and at what cost, with no region, secret or deadline yet."""
    if weights is not None and isinstance(mask, Structured | Parameters):
        own = "E and G" if isinstance(mask, Structured) else "scale"
        raise ValueError(
            f"weights apply to the entries of the plant, but the cost of a {type(mask).__name__} mask is that of its "
            f"own parameters; put the weights into its {own}"
        )
    if isinstance(mask, Parameters):
        return _with_parameters(plant, channels, mask, norm, dual)

    W = parse_weights(weights, plant, missing=0.0 if mask is None else 1.0)
    if mask is None:
        frees_D = W is not None and asks_for_feedthrough(weights, W, plant.n)
        mask = "ABCD" if frees_D else default_mask(channels.part_of_plant(plant))
    layout = layout_within(_layout(mask, plant, channels, W, norm), channels.rows, channels.columns)
    if W is None:
        return _question(plant, channels, layout, layout.structure, norm, dual)
    free = layout.structure.entries
    costs: Costs = "relative" if np.array_equal(W[free], abs(plant.S[free])) else "weighted"
    question = _question(plant, channels, layout, weighted(layout.structure, W, norm), norm, dual)
    return replace(question, costs=costs)


def _question(
    plant: Plant, channels: Channels, layout: Layout, structure: Structure, norm: Norm, dual: bool
) -> Question:
    """Return the question for a structure in the user's orientation. The solvers' arrays are locked."""
    S = channels.part(plant.S)
    if dual:
        S = S.T
        structure = structure.transposed()
    part = channels.part_of_structure(structure)
    for array in (S, part.E, part.G, part.pattern, part.basis, part.weights):
        if array is not None:
            read_only(array)
    return Question(Problem(S, plant.n, part, norm=norm), plant, layout, structure, channels, dual)


def _layout(mask: Any, plant: Plant, channels: Channels, W: Array | None, norm: Norm) -> Layout:
    if isinstance(mask, Structured):
        return structured_layout(mask, plant.S.shape)
    if isinstance(mask, Affine):
        return affine_layout(mask, channels.entries, W, rotate=W is None and norm != "max")
    free = free_entries(mask, plant)
    if W is not None and free.any():
        free = free & (W > 0)
        if not free.any():
            raise ValueError(
                "every entry of the mask has the weight 0, and so stays fixed; free one whose weight is positive"
            )
    return entry_layout(free)


def _with_parameters(plant: Plant, channels: Channels, mask: Parameters, norm: Norm, dual: bool) -> Question:
    model = Model.of(mask, plant, dual)
    if not channels.is_whole:
        model = _ModelOfPart(**vars(replace(model, S=read_only(channels.part(plant.S)))), channels=channels)
    layout = _linear_part(model, channels)
    question = _question(plant, channels, layout, layout.structure, "max" if norm == "max" else "fro", dual)
    blur = model.blur if model.affine else None
    problem = replace(question.problem, bounds=model.bounds, model=model, blur=blur)
    return replace(question, problem=problem, costs="parameters")


def _linear_part(model: Model, channels: Channels) -> Layout:
    """Return how the model's parameters move the part that decides opacity, in the user's layout."""
    curved = model.nonlinear_names() if model.affine and not model.looks_affine else []
    if curved:
        names = repr(curved[0]) if len(curved) == 1 else f"{' and '.join(map(repr, curved))} together"
        raise ValueError(
            f"affine=True, but the model is not affine in {names}; pass affine=False, "
            "or use a parameter that enters linearly, such as 1 / m"
        )
    slopes = model.secants.swapaxes(1, 2) if model.dual else model.secants
    if not slopes.any():
        what = "the model" if channels.is_whole else "the model from its unknown inputs to its seen outputs"
        raise ValueError(f"none of the parameters {model.names} changes {what} within its bounds")
    moved = np.any(slopes, axis=0)
    entries, values = entry_layout(channels.whole(moved, False))
    basis = slopes[:, moved.any(1)][:, :, moved.any(0)]
    return Layout(replace(entries, basis=basis, named=True), values)

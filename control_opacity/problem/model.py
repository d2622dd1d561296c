"""The user's model as a function of theta, the changes of its parameters in units of their scales."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import control as ct
import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS
from ..plant import Plant, system_matrix
from .parameters import Parameters

#: Two plants count as the same if no entry differs by more than this share of its terms, or the second share of
#: the largest in its row. That leaves room for a model that is differenced.
SAME, NOISE = 1e-7, 1e-11

#: The step of a derivative, which suits a model with an error of about 1e-10.
STEP = 1e-5

#: A model is sampled up to this far from the nominal values, which keeps their signs.
SAMPLED = 0.75

#: Nothing is proved about an affine model beyond this cost, up to which its sampled error is extrapolated.
PROVED_REACH = 100.0


@dataclass(frozen=True, eq=False)
class Model:
    """A `Parameters` mask whose nominal plant has been checked. Theta holds the `free` parameters alone."""

    mask: Parameters
    S: Array
    layout: tuple[Any, ...]
    dual: bool
    free: Array

    @classmethod
    def of(cls, mask: Parameters, plant: Plant, dual: bool) -> Model:
        """Check that the nominal values give the plant."""
        try:
            sys = mask._model(**dict(zip(mask._names, mask._nominal.tolist())))
        except Exception as error:
            raise ValueError(f"the model fails at the nominal values: {type(error).__name__}: {error}") from error
        if not isinstance(sys, ct.StateSpace):
            raise TypeError(f"the model must return a control.StateSpace, not {type(sys).__name__}")
        same = (sys.nstates, sys.ninputs, sys.noutputs) == (plant.n, plant.inputs.size, plant.outputs.size)
        same = same and (sys.dt is None or plant.dt is None or sys.dt == plant.dt)
        if not (same and np.isfinite(_matrix(sys)).all() and _agree(_matrix(sys), plant.S, abs(plant.S))):
            raise ValueError(
                "the model at the nominal values is not this plant: its shape, time base or entries differ; "
                "call the method on model(**nominal)"
            )
        return cls(mask, plant.S.T if dual else plant.S, _layout(sys), dual, np.ones(len(mask._names), bool))

    @property
    def affine(self) -> bool:
        """Whether the user states that the model is affine."""
        return self.mask._affine

    @property
    def names(self) -> list[str]:
        """Those of the free parameters."""
        return [name for name, free in zip(self.mask._names, self.free) if free]

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest theta."""
        return ((self.mask._bounds - self.mask._nominal) / self.mask._scale)[:, self.free]

    def subset(self, kept: Array) -> Model:
        """Return the model in which only these of the free parameters may change."""
        return replace(self, free=np.isin(np.arange(len(self.free)), np.flatnonzero(self.free)[kept]))

    def values(self, theta: Array) -> dict[str, float]:
        """Return all parameters by name. One that is on a bound is exactly there."""
        mask, (low, high) = self.mask, self.mask._bounds[:, self.free]
        values = mask._nominal.copy()
        moved = np.clip(values[self.free] + theta * mask._scale[self.free], low, high)
        values[self.free] = np.where(theta <= self.bounds[0], low, np.where(theta >= self.bounds[1], high, moved))
        return dict(zip(mask._names, values.tolist()))

    def __call__(self, theta: Array) -> Array | None:
        """Return the system matrix, or None where the model fails."""
        values = self.values(theta)
        try:
            with np.errstate(all="ignore"):
                sys = self.mask._model(**values)
        except Exception:
            return None
        if not isinstance(sys, ct.StateSpace):
            return None
        if (layout := _layout(sys)) != self.layout:
            what = "shape" if layout[:3] != self.layout[:3] else "time base"
            raise ValueError(
                f"the model changes its {what} at {values}: (states, inputs, outputs, dt) is {layout} there "
                f"and {self.layout} at the nominal values; keep them the same for all values"
            )
        S = _matrix(sys)
        return (S.T if self.dual else S) if np.isfinite(S).all() else None

    def slopes(self, theta: Array, S: Array, step: float = STEP) -> Array:
        """Return how S falls with each parameter, by differences toward the side with more room."""
        found = np.zeros((len(theta), *S.shape))
        ahead = self.bounds[1] - theta >= np.minimum(theta - self.bounds[0], step)
        for index, own in enumerate(np.eye(len(theta))):
            for factor in (1, -1, 1e-3, -1e-3):
                moved = np.clip(theta + own * step * factor * (1 if ahead[index] else -1), *self.bounds)
                if moved[index] != theta[index] and (other := self(moved)) is not None:
                    found[index] = (S - other) / (moved[index] - theta[index])
                    break
        return found

    def noise(self, theta: Array) -> Array:
        """Estimate by how much each entry is off, from fourth differences over steps too short to show a curve."""
        shares = np.random.default_rng(0).random(len(theta))
        inward = np.where(self.bounds[1] - theta >= theta - self.bounds[0], shares, -shares)
        near = [self(theta + STEP * count * inward) for count in range(12)]
        if any(S is None for S in near):
            return 0 * self.S
        return abs(np.diff(np.array(near), 4, 0)).max(0)

    @cached_property
    def secants(self) -> Array:
        """The `slopes` at the nominal values over long steps, which leave an affine model only rounding error."""
        zero = np.zeros(self.free.sum())
        nominal = self(zero)
        slopes = self.slopes(zero, self.S if nominal is None else nominal, SAMPLED)
        return slopes * (abs(slopes) > 16 * EPS * abs(self.S))

    def _departure(self, theta: Array) -> Array | None:
        """Return how far the model is from its linear part, or None if that is more than its noise."""
        if (S := self(theta)) is None:
            return 0 * self.S
        linear, terms = self.S - np.tensordot(theta, self.secants, 1), np.tensordot(abs(theta), abs(self.secants), 1)
        sizes = abs(self.S) + terms
        return abs(S - linear) + EPS * sizes * (terms > 0) if _agree(S, linear, sizes) else None

    @cached_property
    def linearity(self) -> tuple[list[str], Array]:
        """The names that show the model not to be affine, and else how far from its linear part it may be."""
        low, high = np.clip(self.bounds, -SAMPLED, SAMPLED)
        wide = np.where(np.isfinite(self.bounds), self.bounds, [[-SAMPLED], [4 * SAMPLED]])
        shares, own = np.random.default_rng(0).random((6, len(low))), np.eye(len(low))
        samples = [*(low + (high - low) * shares[:3]), *(wide[0] + np.ptp(wide, axis=0) * shares[3:]), *wide]
        found = [self._departure(theta) for theta in samples]
        for theta in (theta for theta, departure in zip(samples, found) if departure is None):
            for count in (1, 2):
                for chosen in map(list, combinations(range(len(low)), count)):
                    if self._departure(theta * own[chosen].sum(0)) is None:
                        return [self.names[index] for index in chosen], self.S
            return self.names, self.S
        return [], 16 * np.max(np.array(found), 0) * PROVED_REACH / max(abs(wide).max(), SAMPLED)


def _layout(sys: ct.StateSpace) -> tuple[Any, ...]:
    return sys.nstates, sys.ninputs, sys.noutputs, sys.dt


def _matrix(sys: ct.StateSpace) -> Array:
    try:
        return system_matrix(sys)
    except ValueError:  # it is not real and finite
        return np.full((1, 1), np.nan)


def _agree(S: Array, other: Array, terms: Array) -> bool:
    return bool((abs(S - other) <= SAME * terms + NOISE * terms.max(1, keepdims=True)).all())

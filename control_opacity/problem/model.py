"""The user's model as a function of theta, the changes of its parameters in units of their scales."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from .._typing import Array
from ..linalg.stacks import EPS, difference
from ..plant import Plant, system_matrix
from ..runtime.clock import checkpoint
from ..runtime.limits import SLOPE_NUMBERS
from .parameters import Parameters

#: Two plants count as the same if no entry differs by more than this share of its terms.
SAME = 1e-7

#: An entry may also differ by this share of the largest in its row, which leaves room for a model that is differenced.
NOISE = 1e-11

#: The step of a derivative, which suits a model with an error of about 1e-10.
STEP = 1e-5

#: The step of a secant. With relative scales it keeps the signs of the nominal values.
SECANT_STEP = 0.75

#: A change of an entry by less than this share of it is rounding error, and gives no slope.
LEAST_CHANGE = 12 * EPS

#: An affine model is taken to depart from its linear part by at most this many times what its samples show.
MARGIN = 16

#: Nothing finite is proved about an affine model beyond this cost, up to which its departure is sampled.
PROVED_REACH = 100.0

#: Where a parameter has no bound, a step of this length shows which entries it moves, however slowly.
FARTHEST = 1e150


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
        SLOPE_NUMBERS.check(len(mask._names) * plant.S.size)
        try:
            sys = mask._model(**dict(zip(mask._names, mask._nominal.tolist())))
        except Exception as error:
            raise ValueError(f"the model fails at the nominal values: {type(error).__name__}: {error}") from error
        if not isinstance(sys, ct.StateSpace):
            raise TypeError(f"the model must return a control.StateSpace, not {type(sys).__name__}")
        if not _is_the_plant(sys, plant):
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
        """The names of the free parameters."""
        return [name for name, free in zip(self.mask._names, self.free) if free]

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest theta, in two rows."""
        return ((self.mask._bounds - self.mask._nominal) / self.mask._scale)[:, self.free]

    @cached_property
    def theta_at_zero(self) -> Array:
        """The theta at which each parameter has the value 0."""
        return (-self.mask._nominal / self.mask._scale)[self.free]

    def subset(self, kept: Array) -> Model:
        """Return the model in which only these of the free parameters may change."""
        free = np.zeros_like(self.free)
        free[np.flatnonzero(self.free)[kept]] = True
        return replace(self, free=free)

    def values(self, theta: Array) -> dict[str, float]:
        """Return all parameters by name. One that is on a bound, or cancels to rounding, is exactly so."""
        low, high = self.mask._bounds[:, self.free]
        values = self.mask._nominal.copy()
        moved = np.clip(difference(values[self.free], -theta * self.mask._scale[self.free]), low, high)
        moved = np.where(theta >= self.bounds[1], high, moved)
        moved = np.where(theta <= self.bounds[0], low, moved)
        values[self.free] = moved
        return dict(zip(self.mask._names, values.tolist()))

    def __call__(self, theta: Array) -> Array | None:
        """Return the system matrix, or None where the model fails."""
        with np.errstate(all="ignore"):
            values = self.values(theta)
            try:
                sys = self.mask._model(**values)
            except Exception:
                return None
        if not isinstance(sys, ct.StateSpace):
            return None
        layout = _layout(sys)
        if layout != self.layout:
            what = "shape" if layout[:3] != self.layout[:3] else "time base"
            raise ValueError(
                f"the model changes its {what} at {values}: (states, inputs, outputs, dt) is {layout} there "
                f"and {self.layout} at the nominal values; keep them the same for all values"
            )
        S = _matrix(sys)
        if S is None:
            return None
        return S.T if self.dual else S

    def slopes(self, theta: Array, S: Array, step: float = STEP) -> Array:
        """Return how the system matrix S at theta falls with each parameter, by differences."""
        slopes = np.zeros((len(theta), *S.shape))
        for index in range(len(theta)):
            checkpoint()
            taken, other = self._stepped(theta, index, step)
            if other is not None:
                slopes[index] = (S - other) / taken
        return slopes

    def _stepped(self, theta: Array, index: int, step: float) -> tuple[float, Array | None]:
        """Move one parameter, and return the step taken with the system matrix there, or with None.

        The step goes up, unless there is more room below. Where the model fails, it is reversed and then shortened.
        """
        low, high = self.bounds[:, index]
        if high - theta[index] < min(theta[index] - low, step):
            step = -step
        moved = theta.copy()
        for factor in (1, -1, 1e-3, -1e-3):
            moved[index] = np.clip(theta[index] + factor * step, low, high)
            taken = moved[index] - theta[index]
            S = self(moved) if taken else None
            if S is not None:
                return taken, S
        return 0.0, None

    def noise(self, theta: Array) -> Array:
        """Estimate by how much each entry is off, from fourth differences over steps too short to show a curve."""
        shares = np.random.default_rng(0).random(len(theta))
        inward = np.where(self.bounds[1] - theta >= theta - self.bounds[0], shares, -shares)
        near = [self(theta + STEP * count * inward) for count in range(12)]
        if any(S is None for S in near):
            return np.zeros(self.S.shape)
        return abs(np.diff(np.array(near), n=4, axis=0)).max(axis=0)

    @cached_property
    def _secants(self) -> tuple[Array, Array]:
        """The `secants`, and the lengths of their steps. A parameter that could not be moved has an infinite one."""
        origin = np.zeros(len(self.names))
        nominal = self(origin)
        if nominal is None:
            nominal = self.S
        secants = np.zeros((len(origin), *self.S.shape))
        lengths = np.full(len(origin), np.inf)
        for index in range(len(origin)):
            taken, S = self._stepped(origin, index, SECANT_STEP)
            if S is not None:
                change = nominal - S
                secants[index] = np.where(abs(change) > LEAST_CHANGE * abs(self.S), change, 0) / taken
                lengths[index] = abs(taken)
        return secants, lengths

    @property
    def secants(self) -> Array:
        """The `slopes` at the nominal values over long steps, which leave an affine model only rounding error."""
        return self._secants[0]

    @cached_property
    def _sparse_secants(self) -> scipy.sparse.csr_array:
        """The `secants` with one row for each parameter, most of which move only a few entries."""
        return scipy.sparse.csr_array(self.secants.reshape(-1, self.S.size))

    def _linear_part(self, theta: Array) -> tuple[Array, Array]:
        """Return the system matrix that the secants give, and the sum of the moduli of each entry's terms."""
        linear = self.S - (theta @ self._sparse_secants).reshape(self.S.shape)
        terms = abs(self.S) + (abs(theta) @ abs(self._sparse_secants)).reshape(self.S.shape)
        return linear, terms

    @cached_property
    def _samples(self) -> list[tuple[Array, Array]]:
        """Values of theta near the nominal ones and all over the bounds, with the system matrix where there is one."""
        near_low, near_high = np.clip(self.bounds, -SECANT_STEP, SECANT_STEP)
        low, high = np.where(np.isfinite(self.bounds), self.bounds, [[-SECANT_STEP], [4 * SECANT_STEP]])
        shares = np.random.default_rng(0).random((6, len(low)))
        near = near_low + (near_high - near_low) * shares[:3]
        wide = low * (1 - shares[3:]) + high * shares[3:]
        samples = [(theta, self(theta)) for theta in (*near, *wide, low, high)]
        return [(theta, S) for theta, S in samples if S is not None]

    def _is_linear_at(self, theta: Array, S: Array | None) -> bool:
        """Tell whether the system matrix at theta is the linear part, but for noise. None, a failure, passes."""
        if S is None:
            return True
        linear, terms = self._linear_part(theta)
        # A slope that the secants lost in rounding shows over a longer step, and is no curvature.
        lost = 2 * LEAST_CHANGE * abs(self.S) * (abs(theta) / self._secants[1]).sum()
        return bool((abs(S - linear) <= _noise_level(terms) + lost).all())

    @property
    def looks_affine(self) -> bool:
        """Whether no sample shows the model to be other than affine."""
        return all(self._is_linear_at(theta, S) for theta, S in self._samples)

    def nonlinear_names(self) -> list[str]:
        """Return parameters in which together the model is not affine, none of them needless; or else an empty list."""
        theta = next((theta for theta, S in self._samples if not self._is_linear_at(theta, S)), None)
        if theta is None:
            return []
        for index in reversed(range(len(theta))):
            fewer = theta.copy()
            fewer[index] = 0
            if fewer.any() and not self._is_linear_at(fewer, self(fewer)):
                theta = fewer
        return [name for name, change in zip(self.names, theta) if change]

    def _departure(self, theta: Array, S: Array) -> Array:
        """Return how far the system matrix at theta is from the linear part, with the rounding of what moves."""
        linear, terms = self._linear_part(theta)
        moves = (S != self.S) | (terms != abs(self.S))
        return abs(S - linear) + np.where(moves, EPS * terms, 0)

    @cached_property
    def blur(self) -> Array:
        """By how much each entry of an affine model may differ from its linear part, up to the cost `PROVED_REACH`.

        The samples within that reach show the noise. The error of each slope is seen where it is largest, at the end
        of that parameter's own reach, and those errors add up.
        """
        blur = np.zeros(self.S.shape)
        for theta, S in self._samples:
            if abs(theta).max() <= PROVED_REACH:
                blur = np.maximum(blur, self._departure(theta, S))
        reaches = np.minimum(abs(self.bounds).max(axis=0), PROVED_REACH)
        origin = np.zeros(len(reaches))
        for index, reach in enumerate(reaches):
            taken, far = self._stepped(origin, index, reach)
            if far is not None:
                theta = origin.copy()
                theta[index] = taken
                blur += self._departure(theta, far) * reach / abs(taken)
        return MARGIN * blur

    @cached_property
    def moving_entries(self) -> Array:
        """Which entries may differ from the plant's for some values within the bounds, at any cost.

        In an affine model an entry that ever moves does so over a parameter's longest step. Where that step cannot
        be taken, or the model is not affine, every entry counts as moving.
        """
        everything = np.ones(self.S.shape, bool)
        if not self.affine:
            return everything
        moving = np.any(self.secants, axis=0)
        for _, S in self._samples:
            moving |= S != self.S
        for index in range(len(self.names)):
            checkpoint()
            far = self._far_along(index)
            if far is None:
                return everything
            moving |= far != self.S
        return moving

    def _far_along(self, index: int) -> Array | None:
        """Return the system matrix with one parameter at its farthest or, if it fails there, half as far at least."""
        low, high = np.clip(self.bounds[:, index], -FARTHEST, FARTHEST)
        theta = np.zeros(len(self.names))
        for step in sorted((high, low, high / 2, low / 2), key=abs, reverse=True):
            if abs(step) < max(high, -low) / 2:
                break
            theta[index] = step
            S = self(theta)
            if S is not None:
                return S
        return None


def _layout(sys: ct.StateSpace) -> tuple[Any, ...]:
    return sys.nstates, sys.ninputs, sys.noutputs, sys.dt


def _matrix(sys: ct.StateSpace) -> Array | None:
    """Return the system matrix, or None unless it is real and finite."""
    try:
        S = system_matrix(sys)
    except ValueError:
        return None
    return S if np.isfinite(S).all() else None


def _is_the_plant(sys: ct.StateSpace, plant: Plant) -> bool:
    if (sys.nstates, sys.ninputs, sys.noutputs) != (plant.n, plant.inputs.size, plant.outputs.size):
        return False
    if sys.dt is not None and plant.dt is not None and sys.dt != plant.dt:
        return False
    S = _matrix(sys)
    return S is not None and bool((abs(S - plant.S) <= _noise_level(abs(plant.S))).all())


def _noise_level(terms: Array) -> Array:
    """Return by how much entries with terms of these sizes may differ between two plants that count as the same."""
    return SAME * terms + NOISE * terms.max(axis=1, keepdims=True)

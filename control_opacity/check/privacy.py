"""The conditions of lasting privacy, and their verification on a plant.

Nothing here is used by the searches in `privacy.search`, which sample and estimate in another way.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy.linalg as sl

from .._typing import Array
from ..linalg.sampling import step_change
from ..linalg.stacks import EPS, triangular_factor
from ..linalg.steady_smoother import steady_error, steady_prior
from ..problem.privacy import Demands, Listener
from ..problem.stability import is_stable

PrivacyStatus = Literal["solved", "already_private", "not_found"]

#: A slowdown counts as met within this share, which is the rounding of a pole that the change has not moved.
POLE_ROUNDING = 1e-9

#: The errors are computed to this share, a hundredth of the promised accuracy, where the data determine them so well.
SETTLED = 1e-7

#: To see what rounding does to a signal, each entry is shaken by up to so many times its own rounding error.
SHAKE = 100


class Deviations(NamedTuple):
    """The steady standard deviations of the states and then the inputs, with and without the record.

    `rounding` estimates the share of each that depends on the last digits of the plant's entries.
    """

    error: Array
    prior: Array
    rounding: Array

    @property
    def hidden(self) -> Array:
        """The share of each prior that the record leaves, and 0 where the prior is 0."""
        return np.divide(self.error, self.prior, out=np.zeros_like(self.prior), where=self.prior > 0)


class Condition(NamedTuple):
    """One demand, the value that a plant reaches, and whether that meets it. A slowdown has no signal."""

    kind: Literal["hide", "max_error", "slowdown"]
    signal: int | None
    asked: float
    reached: float
    met: bool


@dataclass(frozen=True, eq=False)
class Finding:
    """How the stable plant with the system matrix S stands to each condition."""

    S: Array
    deviations: Deviations
    conditions: tuple[Condition, ...]

    @property
    def private(self) -> bool:
        """Whether every condition is met."""
        return all(condition.met for condition in self.conditions)


def status_of(before: Finding, after: Finding | None) -> PrivacyStatus:
    """Return the status of a search that led from one plant to another, or to none."""
    if before.private:
        return "already_private"
    if after is not None and after.private:
        return "solved"
    return "not_found"


def deviations(S: Array, n: int, listener: Listener, whitening: Array | None = None) -> Deviations:
    """Return what the listener is left not knowing of a stable plant.

    The record is `whitening` times the readings, which must have white noise of size 1. By default it is all readings.

    Raises
    ------
    FloatingPointError
        If floating point does not resolve the answer.
    """
    sizes = np.concatenate([np.ones(n), listener.input_std])
    if whitening is None:
        whitening = np.diag(1 / listener.noise)
    with np.errstate(all="ignore"):
        E, B = np.hsplit(step_change(S[:n], listener.step) * sizes, [n])
        C, D = np.hsplit(whitening @ S[n:] * sizes, [n])
        if not listener.input_std.any():
            return Deviations(*np.zeros((3, len(sizes))))
        prior = steady_prior(E, B)

        # A state in which the inputs cancel, as in the difference of two equal tanks, has only rounding for its prior.
        shaken = S[:n] * (1 + SHAKE * EPS * np.random.default_rng(0).uniform(-1, 1, S[:n].shape))
        shift = abs(steady_prior(*np.hsplit(step_change(shaken, listener.step) * sizes, [n])) - prior)
        moves = prior > shift
        rounding = np.where(moves, shift / prior / SHAKE, 0)
        error = steady_error(E, B, C, D, np.where(moves, SETTLED + rounding, np.inf))
    prior = np.where(moves, prior * sizes, 0)
    return Deviations(np.minimum(error * sizes, prior), prior, rounding)


def examine(S: Array, n: int, listener: Listener, demands: Demands, original: Array) -> Finding | None:
    """Test the plant S, which was changed from the `original`. Return None if it has no steady state to compute."""
    A = S[:n, :n]
    if not is_stable(A, listener.discrete):
        return None
    try:
        found = deviations(S, n, listener)
    except FloatingPointError:
        return None
    return judge(S, found, demands, _slowdown(original[:n, :n], A, listener.discrete))


def examine_published(
    S: Array, n: int, listener: Listener, demands: Demands, matrix: Array, added_noise: Array
) -> Finding | None:
    """Test a stable plant that publishes ``matrix @ readings`` with this noise added. None if that is not resolved."""
    noises = np.hstack([matrix * listener.noise, np.diag(added_noise)])
    whitening = matrix
    if len(matrix):
        covariance_factor = triangular_factor(noises.T).T
        whitening = sl.solve_triangular(covariance_factor, matrix, lower=True)
    try:
        found = deviations(S, n, listener, whitening)
    except FloatingPointError:
        return None
    return judge(S, found, demands)


def judge(S: Array, found: Deviations, demands: Demands, slowdown: float | None = None) -> Finding:
    """Compare a plant's deviations with the demands, and its slowdown if that is in question."""
    conditions = []
    for signal, share in demands.hide.items():
        hidden = float(found.hidden[signal])
        least = hidden * float(1 - found.rounding[signal])
        conditions.append(Condition("hide", signal, share, hidden, least >= share))
    for signal, most in demands.max_error.items():
        error = float(found.error[signal])
        largest = error * float(1 + found.rounding[signal])
        conditions.append(Condition("max_error", signal, most, error, largest <= most))
    if slowdown is not None:
        fast_enough = slowdown <= demands.slowdown * (1 + POLE_ROUNDING)
        conditions.append(Condition("slowdown", None, demands.slowdown, slowdown, fast_enough))
    return Finding(S, found, tuple(conditions))


def _slowdown(old_A: Array, new_A: Array, discrete: bool) -> float:
    """Return how many times longer the slowest mode takes to decay."""
    old_rate = _decay_rate(old_A, discrete)
    new_rate = _decay_rate(new_A, discrete)
    if old_rate == new_rate:  # also where both are deadbeat
        return 1.0
    return old_rate / new_rate


def _decay_rate(A: Array, discrete: bool) -> float:
    poles = np.linalg.eigvals(A)
    if not discrete:
        return float(-poles.real.max())
    radius = abs(poles).max()
    return float(-np.log(radius)) if radius else np.inf

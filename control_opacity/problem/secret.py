"""A chosen secret: the directions in which the hidden mode must lie, by a given share."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from .._typing import Array
from ..linalg.stacks import RANK_TOLERANCE, TINY, length
from ..plant import Signals
from ..warning import warn
from .checks import real_matrix
from .entries import integer_for_each, positions
from .labelled import by_label, is_labelled

DEFAULT_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Secret:
    """The states x with ``|inside @ x| >= share * |x|``.

    Attributes
    ----------
    inside, outside : ndarray
        Rows that span the secret and its complement. Together they are orthonormal in the user's units.
    """

    inside: Array
    outside: Array
    share: float

    @property
    def states(self) -> Array:
        """For each state, whether its own direction lies in the secret."""
        return ~np.any(self.outside, axis=0)

    def share_of(self, x: Array) -> Array:
        """Return how much of each state direction lies in the secret."""
        x = x / (abs(x).max(-1, keepdims=True) + TINY)
        return length(x @ self.inside.T) / self.length(x)

    def length(self, x: Array) -> Array:
        """Return the length of each state direction in the user's units, but for a factor that all share."""
        return np.hypot(length(x @ self.inside.T), length(x @ self.outside.T)) + TINY

    @cached_property
    def sides(self) -> tuple[Array, Array]:
        """Rows for which the share is reached exactly where ``|first @ x| <= |second @ x|``."""
        return self.share * self.outside, np.sqrt((1 - self.share) * (1 + self.share)) * self.inside

    def in_units(self, scales: Array) -> Secret:
        """Return the same secret for the states ``x / scales``."""
        scales = scales / scales.max()
        return replace(self, inside=self.inside * scales, outside=self.outside * scales)


def parse_secret(secret: Any, share: Any, states: Signals) -> Secret | None:
    """Check the user's `secret` and `share`."""
    if secret is None:
        if share is not None:
            raise ValueError("share says how much of the hidden mode lies in the secret, so pass a secret with it")
        return None
    share = DEFAULT_SHARE if share is None else share
    if isinstance(share, bool) or not isinstance(share, Real):
        raise TypeError(f"share must be a number in (0, 1], not {share!r}")
    if not 0 < float(share) <= 1:
        raise ValueError(f"share must lie in (0, 1], not {share}")
    if _holds_directions(secret):
        directions = real_matrix(by_label(secret, "secret", None, states.labels), "secret", (1, -1))
        return _spanned(directions, float(share), states.size)
    try:
        selected = np.isin(np.arange(states.size), positions(secret, states))
    except (TypeError, ValueError) as error:
        raise type(error)(f"secret: {error}; for a direction, pass it as the row of a 2-D array") from None
    _warn_of_a_direction(secret, states, selected)
    return _of_states(selected, float(share))


def _holds_directions(secret: Any) -> bool:
    """Tell whether a secret is a matrix, a list of its rows, or a Series with a number for each state's label."""
    if is_labelled(secret) and all(isinstance(label, str) for label in secret.axes[-1]):
        return True
    if isinstance(secret, list | tuple):
        return any(isinstance(item, list | tuple | np.ndarray) or is_labelled(item) for item in secret)
    return scipy.sparse.issparse(secret) or getattr(secret, "ndim", 0) > 1


def _warn_of_a_direction(secret: Any, states: Signals, selected: Array) -> None:
    """Warn if a secret has an integer for each state. As indices, these repeat a state or leave none out."""
    items = integer_for_each(secret, states)
    counts_up = states.size > 2 and items == list(range(states.size))
    if items is not None and not counts_up:
        text = reprlib.repr(items)
        warn(
            f"secret={text} is read as indices, and names the states {reprlib.repr(states.labels_of(selected))}. "
            f"If it is a direction, pass secret=[{text}]. If it marks states with 1, pass their labels."
        )


def _of_states(chosen: Array, share: float) -> Secret:
    identity = np.eye(len(chosen))
    return Secret(identity[chosen], identity[~chosen], share)


def _spanned(directions: Array, share: float, n: int) -> Secret:
    if directions.shape[1] != n:
        raise ValueError(f"secret has shape {directions.shape}, but each row must be a direction of the {n} states")
    if not directions.any(1).all():
        raise ValueError(f"row {directions.any(1).argmin()} of secret is a zero direction, which is no secret; drop it")
    _, sigma, Vh = np.linalg.svd(directions / abs(directions).max(1, keepdims=True))
    rank = int((sigma > RANK_TOLERANCE * sigma[0]).sum())
    if rank == directions.any(0).sum():  # whole states, which need no rounding
        return _of_states(np.any(directions, axis=0), share)
    return Secret(Vh[:rank], Vh[rank:], share)

"""The motions of a system that its outputs do not show."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg as sl

from .._typing import Array
from .zeros import Equilibrated, subspace_tolerance


class HiddenMotion:
    """The weakly unobservable subspace, and the dynamics on it under the input that keeps the outputs at zero.

    Angles are measured between equilibrated states, so that no answer depends on the units.
    A hidden state is given by its coordinates in an orthonormal basis of those.
    """

    def __init__(self, system: Equilibrated, basis: Array) -> None:
        self._system, self._basis = system, basis
        self._scales = self._system.cols[: system.n]
        self._angle = subspace_tolerance(self._system.tol)

    @property
    def dimension(self) -> int:
        """The dimension of the subspace."""
        return self._basis.shape[1]

    def coordinates(self, state: Array, rounding: Array | float = 0.0) -> Array | None:
        """Return the coordinates of a state whose entries are known to within `rounding`, or None if it shows."""
        scaled = state / self._scales
        coordinates: Array = self._basis.T @ scaled
        allowed = self._angle * sl.norm(scaled) + sl.norm(rounding / self._scales)
        return coordinates if sl.norm(scaled - self._basis @ coordinates) <= allowed else None

    def state(self, coordinates: Array) -> Array:
        """Return the state with these coordinates."""
        state: Array = self._scales * (self._basis @ coordinates)
        return state

    @cached_property
    def _vectors(self) -> Array:
        """Columns ``[V; U]`` with ``A V + B U`` inside V and ``C V + D U = 0``, for the least U."""
        S, n, V = self._system.S, self._system.n, self._basis
        outside = np.vstack([S[:n] - V @ (V.T @ S[:n]), S[n:]])
        left, values, right = np.linalg.svd(outside[:, n:], full_matrices=False)
        keep = values > self._system.tol
        return np.vstack([V, -(right[keep].T / values[keep]) @ (left[:, keep].T @ outside[:, :n] @ V)])

    @cached_property
    def dynamics(self) -> Array:
        """The matrix that is to the coordinates what A is to the states."""
        return self._system.unit * (self._basis.T @ self._system.S[: self._system.n] @ self._vectors)

    def signals(self, path: Array) -> Array:
        """Return ``[x; u]`` for each column of coordinates, after checking that they obey the system unseen."""
        system = self._system
        vectors = self._vectors @ path
        residual = system.S @ vectors
        residual[: system.n] -= self._basis @ (self.dynamics / system.unit) @ path
        if abs(residual).max() > self._angle * abs(vectors).max():
            raise np.linalg.LinAlgError(
                "the weakly unobservable subspace is too ill conditioned to give a masking input in this direction; "
                "try another direction, or a smaller tol"
            )
        return system.unscaled(vectors.T).T

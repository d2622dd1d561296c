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
        self._system = system
        self._basis = basis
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
        S = self._system.S
        n = self._system.n
        V = self._basis
        outside = np.vstack([S[:n] - V @ (V.T @ S[:n]), S[n:]])
        left, values, right = np.linalg.svd(outside[:, n:], full_matrices=False)
        keep = values > self._system.tol
        return np.vstack([V, -(right[keep].T / values[keep]) @ (left[:, keep].T @ outside[:, :n] @ V)])

    @cached_property
    def dynamics(self) -> Array:
        """The matrix that is to the coordinates what A is to the states."""
        return self._system.unit * (self._basis.T @ self._system.S[: self._system.n] @ self._vectors)

    def _residual(self, path: Array) -> Array:
        """Return by how much the motions with these coordinates miss the system's equations."""
        residual: Array = self._system.S @ self._vectors @ path
        residual[: self._system.n] -= self._basis @ (self.dynamics / self._system.unit) @ path
        return residual

    def is_unseen(self, path: Array) -> bool:
        """Tell whether the motions with these columns of coordinates obey the system, with outputs at zero."""
        return bool(abs(self._residual(path)).max() <= self._angle * abs(self._vectors @ path).max())

    def signals(self, path: Array) -> Array:
        """Return ``[x; u]`` for each column of coordinates, after checking that they obey the system unseen."""
        if np.isfinite(path).all() and not self.is_unseen(path):
            raise np.linalg.LinAlgError(
                "the weakly unobservable subspace is too ill conditioned to give a masking input in this direction; "
                "try another direction, or a smaller tol"
            )
        return self._system.unscaled((self._vectors @ path).T).T

"""The bordered pencil, which turns a rank drop into a few smooth equations.

Border the perturbed pencil L with guesses U of its left null space and V of the state direction:

    [L     U] [v]   [0]
    [V 0   0] [c] = [1].

Then L has a kernel vector with a state part exactly where the m - p + 1 numbers c vanish, and the inverse of this
one matrix holds their first and second derivatives.

A wide pencil has a kernel at every s, so U and c are empty and only a secret is left to ask for. V then has a row
for each dimension of the kernel, and the right side is 1 in the last row alone. The rows are chosen so that v is
the kernel vector with the largest share in the secret.

Every array here is a stack, with one member for each iterate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.real_value import complex_value
from ...linalg.stacks import EPS, TINY, adjoint, length, svd
from ...problem.problem import Problem
from ..settings import SETTINGS

#: A larger entry of the inverse says only that the matrix is singular, and its powers would overflow.
LARGEST_ENTRY = 1e60


class Borders(NamedTuple):
    """The columns U and the rows V that make a pencil square and regular."""

    U: Array
    V: Array

    @classmethod
    def about(cls, problem: Problem, x: Array) -> Borders:
        """Return random borders that single out these state directions."""
        rows, columns = problem.S.shape
        rng = np.random.default_rng(0)
        U = rng.normal(size=(rows, max(rows - columns + 1, 0))).astype(x.dtype)
        U = np.broadcast_to(U, (len(x), *U.shape))
        V = x.conj()[:, None]
        if columns > rows + 1:
            others = rng.normal(size=(columns - rows - 1, problem.n))
            along_x = (others @ x[..., None]) * V / (length(x)[:, None, None] ** 2 + TINY)
            V = np.concatenate([others - along_x, V], axis=1)
        return cls(U, V)

    @classmethod
    def by_svd(cls, problem: Problem, L: Array) -> Borders:
        """Return the weakest singular vectors of one pencil, as a stack of one.

        A wide pencil that has lost rank gets one more of each, and so an equation that keeps its kernel that large.
        """
        rows, columns = L.shape
        left, sigma, right = svd(L, True)
        rank = min(rows, columns - 1)
        if columns > rows and sigma[-1] < SETTINGS.lost_rank * sigma[0]:
            rank -= 1
        return cls(left[None, :, rank:], right[None, rank:, : problem.n])


class Bordered:
    """The blocks of the inverse of a bordered pencil.

    If the pencil falls by a small D, then c grows by ``Y D v`` and v by ``R D v``.

    Attributes
    ----------
    v, x : ndarray
        The would-be kernel vector, and its state part.
    c : ndarray
        The equations of the rank drop.
    Y, R : ndarray
        The rows of the inverse that belong to c and to v, on the rows of the pencil.
    """

    def __init__(self, problem: Problem, inverse: Array) -> None:
        rows, columns = problem.S.shape
        self.problem = problem
        self.inverse = inverse
        self.v = inverse[:, :columns, -1]
        self.x = inverse[:, : problem.n, -1]
        self.c = inverse[:, columns:, -1]
        self.Y = inverse[:, columns:, :rows]
        self.R = inverse[:, :columns, :rows]

    @classmethod
    def of(cls, problem: Problem, L: Array, borders: Borders) -> Bordered:
        """Border these pencils and invert them."""
        count, rows, columns = L.shape
        size = rows + borders.V.shape[1]
        M = np.zeros((count, size, size), L.dtype)
        M[:, :rows, :columns] = L
        M[:, :rows, columns:] = borders.U
        M[:, rows:, : problem.n] = borders.V
        inverse: Array
        try:
            inverse = np.linalg.inv(M)
        except np.linalg.LinAlgError:  # a kernel of several dimensions: any vector in it will do
            noise = EPS * (1 + abs(M)) * np.random.default_rng(0).normal(size=(size, size))
            inverse = np.linalg.inv(M + noise)
        return cls(problem, np.where(abs(inverse) < LARGEST_ENTRY, inverse, 0))

    @property
    def is_complex(self) -> bool:
        """Whether each equation has an imaginary part too."""
        return self.inverse.dtype.kind == "c"

    def real_equations(self, equations: Array) -> Array:
        """Return the real parts of some equations, followed by their imaginary parts if the pencil has any."""
        if self.is_complex:
            return np.concatenate([equations.real, equations.imag], axis=1)
        return equations.real

    def slopes(self, Y: Array, by_theta: Array) -> Array:
        """Return the derivatives of ``Y D v`` by ``(theta, Re s, Im s)``, given those by theta."""
        by_s = Y[..., : self.problem.n] @ self.x[..., None]
        return np.concatenate([by_theta, by_s, 1j * by_s], axis=-1)

    def share_equation(self) -> tuple[Array, Array]:
        """Return by how much the squared share in the secret falls short, and the row Y of that equation.

        If the pencil falls by a small D, the shortfall grows by ``Re Y D v``.
        """
        secret = self.problem.secret
        assert secret is not None
        outside, inside = secret.sides
        gradient = (self.x @ outside.T) @ outside - (self.x @ inside.T) @ inside
        gradient = gradient.conj() / secret.length(self.x)[:, None] ** 2
        shortfall = (gradient * self.x).sum(1).real
        Y = 2 * gradient[:, None] @ self.R[:, : self.problem.n]
        return shortfall, Y

    def improved(self, U: Array) -> Borders:
        """Return the borders after one step of inverse iteration. U is kept for as long as it serves."""
        equations = self.Y.shape[1]
        squared_tangents = length(self.Y, (1, 2)).max(initial=0) ** 2 - equations
        if squared_tangents >= SETTINGS.border_tilt:
            U = np.linalg.qr(adjoint(self.Y))[0]
        kernel_states = self.inverse[:, : self.problem.n, len(self.problem.S) :]
        if kernel_states.shape[-1] == 1:
            x = self.x / (length(self.x)[:, None] + TINY)
            return Borders(U, x.conj()[:, None])
        secret = self.problem.secret
        assert secret is not None
        _, by_share = complex_value(secret.outside @ kernel_states, secret.inside @ kernel_states)
        orthonormal = np.linalg.qr(kernel_states @ by_share)[0]
        return Borders(U, adjoint(orthonormal)[:, ::-1])

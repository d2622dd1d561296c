"""Exact proofs that no perturbation of any size will do.

With ``z = G [x; u]`` and ``w = X z``, a zero at s is a kernel vector ``(x, u, w)`` of ``[S - sP, -E]`` with
a state part. Often that pencil has such vectors at a few points only, and at each ``w = X z`` is a linear question.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._typing import Array
from ...linalg import exact
from ...linalg.exact import Field, Pencil, Polynomial
from ...linalg.stacks import EPS
from ...problem.problem import Cause, Problem

#: The kernel at a root of a polynomial of degree d is found as that of a rational matrix d times as large.
#: Beyond this many columns it is not attempted.
MOST_COLUMNS = 120


class FixedRows:
    """What the rows outside the mask allow, whatever the others become."""

    def __init__(self, problem: Problem) -> None:
        structure, S, secret = problem.structure.hull or problem.structure, problem.S, problem.secret
        self.problem, self._pattern, E = problem, structure.pattern, structure.E
        self._K = np.hstack([S, -E])
        if secret is not None and secret.share == 1 and np.count_nonzero(secret.inside) == len(secret.inside):
            self._K = np.vstack([self._K, np.pad(secret.outside, ((0, 0), (0, self._K.shape[1] - problem.n)))])
        self._z = np.pad(structure.G, ((0, 0), (0, E.shape[1])))

    @cached_property
    def _pencils(self) -> list[Pencil] | None:
        """Pencils among whose zeros every answer lies, or None if none were found.

        Where a row of X sees only parts of z that vanish for almost every s, its w vanishes as well, and goes.
        """
        K, n, q = self._K, self.problem.n, len(self._pattern)
        field, live, pencils = Field(K), np.ones(K.shape[1], bool), []
        while True:
            pencils.append(Pencil(K[:, live], n, field))
            if not pencils[-1].everywhere:
                return pencils
            seen = ~pencils[-1].annihilates(self._z[:, live])
            if self.problem.clock.expired or not (idle := live[-q:] & ~self._pattern[:, seen].any(1)).any():
                return None
            live[-q:] &= ~idle

    @cached_property
    def factors(self) -> list[tuple[Polynomial, Array]] | None:
        """Irreducible polynomials with their roots in the region, if no zero can be placed anywhere else."""
        region, field = self.problem.region, Field()
        if region.point is not None:
            a, b = exact.entries(field.matrix(np.array([[region.point.real, region.point.imag]])))[0]
            return [(field.polynomial([a * a + b * b, -2 * a, 1] if b else [-a, 1]), np.array([region.point]))]
        if self._pencils is None:
            return None
        found = []
        for pencil in (pencil for pencil in self._pencils if pencil.zeros.degree()):
            if exact.rational_work(pencil.S) > min(exact.AFFORDABLE, exact.QUICK * (1 + self.problem.clock.remaining)):
                return None
            for factor, _ in Pencil(pencil.S, pencil.n, field).zeros.factor()[1]:
                roots = exact.roots(factor)  # a real one is exactly real, and the slack covers their last digits
                roots = roots[region.contains(roots) & (roots.imag >= 0) & ((roots.imag == 0) | (not region.real))]
                found += [(factor, roots)] * bool(len(roots))
        return found

    @property
    def points(self) -> Array | None:
        """Those roots, one of each conjugate pair."""
        return None if self.factors is None else np.concatenate([np.zeros(0, complex), *(s for _, s in self.factors)])

    def forbid(self) -> Cause | None:
        """Return why there is no answer, if that can be shown."""
        if self.factors is None:
            return None
        causes = set()
        for factor, roots in self.factors:
            causes.add(None if self.problem.clock.expired else self._forbid_at(factor, roots))
            if None in causes:
                return None
        pinned = self.problem.region.point is None and len(self._pencils or ()) > 1
        return "fixed_columns" if "fixed_columns" in causes or pinned else "fixed_rows"

    def _forbid_at(self, factor: Polynomial, roots: Array) -> Cause | None:
        """Examine the roots of one polynomial, in the field that they generate."""
        n, q, degree, size = self.problem.n, len(self._pattern), factor.degree(), self._K.shape[1]
        if degree * size > MOST_COLUMNS:
            return None
        field, identity = Field(), np.eye(degree)
        companion = np.eye(degree, k=-1, dtype=int).astype(object)  # it multiplies by a root
        companion[:, -1] = [-coefficient / factor[degree] for coefficient in factor.coeffs()[:-1]]
        P = np.eye(len(self._K), size, dtype=int) * (np.arange(size) < n)
        K = field.matrix(np.kron(self._K, identity)) - field.matrix(np.kron(P.astype(object), companion))
        kernel, signals = (
            exact.null_space(K, field),
            field.matrix(np.kron(np.vstack([np.eye(size), self._z]), identity)),
        )
        cause: Cause = "fixed_rows"
        while True:
            if not kernel.ncols():
                return cause
            values = exact.entries(signals * kernel).reshape(-1, degree, kernel.ncols())
            active = (values != 0).any((1, 2))
            if not active[:n].any():
                return cause
            w, used = values[size - q : size], self._pattern & active[size:]
            if not (idle := active[size - q : size] & ~used.any(1)).any():
                break
            kernel *= exact.null_space(field.matrix(w[idle].reshape(-1, kernel.ncols())), field)
            cause = "fixed_columns"
        if kernel.ncols() > degree or not roots.imag.all():
            return None
        # One vector is left. A row that sees one part of z needs a real ratio, which these roots may all deny it.
        pairs = [(w[row, :, 0], values[size + used[row].argmax(), :, 0]) for row in np.flatnonzero(used.sum(1) == 1)]
        balls = [root for root, _ in factor.complex_roots() if abs(roots - complex(root)).min() <= 8 * EPS * abs(root)]
        balls = balls if self.problem.region.point is None else [factor.complex_roots()[0][0]]
        denied = [any(_not_real(*pair, root, field) for pair in pairs) for root in balls]
        return "fixed_columns" if len(denied) >= len(roots) and all(denied) else None


def _not_real(w: Array, z: Array, root: object, field: Field) -> bool:
    """Tell whether the ratio of two polynomials at a root is certainly not real, in ball arithmetic."""
    top, bottom = (field.polynomial(part.tolist()).numer()(root) for part in (w, z))
    return bool(any(w) and not (top * bottom.conjugate()).imag.contains(0))

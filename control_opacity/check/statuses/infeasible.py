"""Exact proofs that no perturbation of any size will do: lemmas S5 to S7 of ``docs/statuses.rst``.

With ``z = G [x; u]`` and ``w = X z``, a zero at s is a kernel vector ``(x, u, w)`` of the extended pencil
``[S - sP, -E]`` that hides something. Often that pencil has such vectors at a few points only, and at each of those
``w = X z`` is a linear question.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg import exact
from ...linalg.exact import Field, Matrix, Pencil, Polynomial
from ...linalg.stacks import EPS
from ...problem.problem import Cause, Problem, Verdict
from ...problem.region_forms import LARGEST_SIZE

#: A root that was rounded to a double lies within this share of its modulus from the middle of its ball.
ROOT_ROUNDING = 8 * EPS


class Factor(NamedTuple):
    """An irreducible rational polynomial, and its roots in the region: one of each conjugate pair."""

    polynomial: Polynomial
    roots: Array


def infeasible(fixed: FixedRows) -> Verdict | None:
    """Return the verdict "infeasible", if every point that the fixed rows allow is ruled out."""
    if fixed.factors is None:
        return None
    cause: Cause = "fixed_columns" if fixed.has_idle_rows else "fixed_rows"
    for factor in fixed.factors:
        obstacle = fixed.obstacle_at(factor)
        if obstacle is None:
            return None
        if obstacle == "fixed_columns":
            cause = obstacle
    return Verdict("infeasible", lower_bound=np.inf, cause=cause)


class FixedRows:
    """What the rows outside the mask allow, whatever the others become.

    Nothing is computed until it is asked for. `pencils` takes arithmetic modulo a prime. `factors`, `points` and
    `obstacle_at` take rational arithmetic, which is far dearer.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _K(self) -> Array:
        """The extended system matrix ``[S, -E]``. Whole states with the share 1 add rows that hold the others at 0."""
        K = np.hstack([self.problem.S, -self.problem.hull.E])
        secret = self.problem.secret
        if secret is not None and secret.share == 1 and np.count_nonzero(secret.inside) == len(secret.inside):
            return np.vstack([K, _widened(secret.outside, K.shape[1])])
        return K

    @cached_property
    def _z(self) -> Array:
        """The rows that give z from ``(x, u, w)``."""
        return _widened(self.problem.hull.G, self._K.shape[1])

    @cached_property
    def _hidden(self) -> Array:
        """The rows that give what is to be hidden: the secret, or else the state. No answer makes them all 0."""
        secret = self.problem.secret
        rows = np.eye(self.problem.n) if secret is None else secret.inside
        return _widened(rows, self._K.shape[1])

    @cached_property
    def pencils(self) -> list[Pencil] | None:
        """Pencils among whose zeros every answer lies, or None if none were found (lemma S5).

        A row of X is idle if it reads only parts of z that vanish for almost every s. Its w then vanishes as well,
        and the next pencil does without that column.
        """
        field = Field(self._K)
        first_w = self.problem.S.shape[1]
        live = np.ones(self._K.shape[1], bool)
        pencils = []
        while True:
            pencil = Pencil(self._K[:, live], self.problem.n, field)
            pencils.append(pencil)
            if not self._hides_at_every_s(pencil, live):
                return pencils
            active_z = ~pencil.annihilates(self._z[:, live])
            idle = live[first_w:] & ~self.problem.hull.pattern[:, active_z].any(axis=1)
            if not idle.any():
                return None
            live[first_w:] &= ~idle

    def _hides_at_every_s(self, pencil: Pencil, live: Array) -> bool:
        """Tell whether the kernel hides something at the points where the pencil has its normal rank."""
        if not pencil.everywhere:
            return False
        return self.problem.secret is None or not pencil.annihilates(self._hidden[:, live]).all()

    @property
    def has_idle_rows(self) -> bool:
        """Whether the `factors` rest on the columns of the mask too, and not only on its rows."""
        return self.problem.region.point is None and self.pencils is not None and len(self.pencils) > 1

    @cached_property
    def factors(self) -> list[Factor] | None:
        """Polynomials whose roots are the only points of the region where a zero can be placed, or None."""
        region = self.problem.region
        if region.point is not None:
            return [Factor(_minimal_polynomial(region.point), np.array([region.point]))]
        if self.pencils is None:
            return None
        factors = []
        for pencil in self.pencils:
            if pencil.zeros.degree() == 0:
                continue
            rational_zeros = Pencil(pencil.S, pencil.n, Field()).zeros
            for polynomial, _ in rational_zeros.factor()[1]:
                roots = exact.roots(polynomial)  # a real one is exactly real, and the region's slack covers rounding
                if not (abs(roots) < LARGEST_SIZE).all():  # the region cannot tell where so far a root lies
                    return None
                wanted = roots.imag == 0 if region.real else roots.imag >= 0
                roots = roots[wanted & region.contains(roots)]
                if len(roots):
                    factors.append(Factor(polynomial, roots))
        return factors

    @property
    def points(self) -> Array | None:
        """The roots of all `factors`, or None."""
        if self.factors is None:
            return None
        return np.array([root for factor in self.factors for root in factor.roots], complex)

    def obstacle_at(self, factor: Factor) -> Cause | None:
        """Return why no root of this factor can be made a zero, or None if one may (lemma S6)."""
        field = Field()
        degree = factor.polynomial.degree()
        w_rows = np.eye(self._K.shape[1])[self.problem.S.shape[1] :]
        kernel = self._kernel_at(factor.polynomial, field)
        cause: Cause = "fixed_rows"
        while True:
            if kernel.ncols() == 0 or not _nonzero(_signals(self._hidden, kernel, field)).any():
                return cause
            w = _signals(w_rows, kernel, field)
            z = _signals(self._z, kernel, field)
            reads = self.problem.hull.pattern & _nonzero(z)
            idle = _nonzero(w) & ~reads.any(axis=1)
            if not idle.any():
                break
            kernel *= exact.null_space(field.matrix(w[idle].reshape(-1, kernel.ncols())), field)
            cause = "fixed_columns"

        is_one_vector = kernel.ncols() == degree
        if not is_one_vector or not factor.roots.imag.all():
            return None
        single_rows = np.flatnonzero(reads.sum(axis=1) == 1)
        ratios = [(w[row, :, 0], z[reads[row].argmax(), :, 0]) for row in single_rows]
        return "fixed_columns" if _needs_a_complex_entry(ratios, factor, field) else None

    def _kernel_at(self, polynomial: Polynomial, field: Field) -> Matrix:
        """Return a rational basis of the kernel at a root of an irreducible polynomial of degree d.

        Each unknown is a polynomial in that root, and takes d rows for its coefficients. The companion matrix
        multiplies such a polynomial by the root.
        """
        degree = polynomial.degree()
        companion = np.eye(degree, k=-1, dtype=int).astype(object)
        companion[:, -1] = [-coefficient / polynomial[degree] for coefficient in polynomial.coeffs()[:-1]]
        P = np.zeros(self._K.shape, int)
        P[: self.problem.n, : self.problem.n] = np.eye(self.problem.n)
        K = field.matrix(np.kron(self._K, np.eye(degree)))
        sP = field.matrix(np.kron(P.astype(object), companion))
        return exact.null_space(K - sP, field)


def _widened(rows: Array, columns: int) -> Array:
    """Pad rows with zeros to so many columns."""
    return np.pad(rows, ((0, 0), (0, columns - rows.shape[1])))


def _minimal_polynomial(point: complex) -> Polynomial:
    """Return the rational polynomial of least degree that has this root."""
    field = Field()
    real, imag = exact.entries(field.matrix(np.array([[point.real, point.imag]])))[0]
    if imag == 0:
        return field.polynomial([-real, 1])
    return field.polynomial([real * real + imag * imag, -2 * real, 1])


def _signals(rows: Array, kernel: Matrix, field: Field) -> Array:
    """Return what these rows give on a kernel, indexed by the row, the power of the root and the basis vector."""
    degree = kernel.nrows() // rows.shape[1]
    values = field.matrix(np.kron(rows, np.eye(degree))) * kernel
    return exact.entries(values).reshape(len(rows), degree, kernel.ncols())


def _nonzero(signals: Array) -> Array:
    """Tell which of some `_signals` do not vanish on the whole kernel."""
    return np.asarray((signals != 0).any(axis=(1, 2)))


def _needs_a_complex_entry(ratios: list[tuple[Array, Array]], factor: Factor, field: Field) -> bool:
    """Tell whether at each root some ratio ``w / z`` is certainly not real, in ball arithmetic (lemma S7).

    Each w and z is given by its coefficients, as a polynomial in the root.
    """
    balls = [ball for ball, _ in factor.polynomial.complex_roots()]
    for root in factor.roots:
        # Conjugate roots give conjugate ratios. A quadratic has no others, however loose its balls are.
        near = [ball for ball in balls if len(balls) == 2 or abs(complex(ball) - root) <= ROOT_ROUNDING * abs(root)]
        denied = [any(_is_not_real(w, z, ball, field) for w, z in ratios) for ball in near]
        if not denied or not all(denied):
            return False
    return True


def _is_not_real(w: Array, z: Array, ball: Any, field: Field) -> bool:
    """Tell whether the ratio of two rational polynomials is real nowhere in a ball."""
    if not any(w):
        return False
    top = field.polynomial(w.tolist()).numer()(ball)
    bottom = field.polynomial(z.tolist()).numer()(ball)
    return not (top * bottom.conjugate()).imag.contains(0)

"""Zeros that hold to the rounding of each entry.

By the theorem of Oettli and Prager, ``max |r| / (|S| |v| + |s| |x|)`` is the least relative change of each
entry that makes v an exact kernel vector at s. Unlike a residual in norm it does not depend on the units,
and it leaves the zero entries of the data at zero.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg as sl

from .._typing import Array
from ..runtime.clock import checkpoint
from .residual import pencil_at
from .stacks import EPS, SMALLEST, length, svd

#: Each pass resolves entries of the vector that are 1e-16 of those before, so these span the range of a double.
PASSES = 18

#: An entry that one pass shrinks by this factor is probably zero.
VANISHING = 1e-7

#: A step leaves a scaled equation alone if the unknowns move it by less than this.
RIDGE = 1e-12

#: An unknown that hardly counts in any equation gets a unit with which it counts this much.
FELT = 1e-9

#: The scaled equations that the vector moves by less than this are left to the zero and the parameters.
WEAK = 1e-5

#: One solve and two steps of iterative refinement make a solution accurate equation by equation (Skeel).
SOLVES = 3


class Zero(NamedTuple):
    """A system matrix, a point, and a kernel vector ``[x; u]`` there, which is real if the point is."""

    S: Array
    s: complex
    v: Array


class Freedom(Protocol):
    """Real parameters by which S may change."""

    def slopes(self, Y: Array, v: Array) -> Array:
        """Return how far a natural step in each parameter lowers ``Y S v``."""

    def moved(self, S: Array, step: Array) -> Array:
        """Return S after such steps."""


def term_sizes(S: Array, n: int, s: complex, v: Array) -> Array:
    """Return the sum of the moduli of each equation's terms."""
    sizes: Array = abs(S) @ abs(v)
    sizes[:n] += abs(s) * abs(v[:n])
    return sizes


def residual(S: Array, n: int, s: complex | Array, v: Array) -> Array:
    """Return ``(S - s P) v``, for one vector or for columns with a point each."""
    image: Array = S @ v.real + 1j * (S @ v.imag)
    image[:n] -= s * v[:n]
    return image


def backward_error(S: Array, n: int, s: complex, v: Array, sizes: Array | None = None) -> float:
    """Return the least change of each entry that makes v exact, or infinity if that cannot be told.

    The change is relative to `sizes`, which are by default the entries themselves.
    """
    terms = term_sizes(S if sizes is None else sizes, n, s, v)
    used = (S != 0) @ (v != 0)
    used[:n] |= (v[:n] != 0) & (s != 0)
    if not (np.isfinite(terms).all() and (terms[used] >= SMALLEST).all()):  # underflow would pass for cancellation
        return np.inf
    return float((abs(residual(S, n, s, v))[used] / terms[used]).max(initial=0))


def first_order_error(start: Zero, n: int, sizes: Array) -> float:
    """Estimate from below the backward error of any zero near the start, at the price of one LU factorisation.

    Elimination solves as many equations as there are unknowns. A left kernel vector y then gives each other
    equation's residual, which a change of the entries by ``error * sizes`` moves by at most ``error |y| sizes |v|``.
    Returns 0 where the estimate cannot be made.
    """
    S, s, v = start
    M = pencil_at(S, n, s)
    anchor = int(abs(v[:n]).argmax())
    count = len(v) - 1
    if not 0 < count < len(S) - 1:
        return 0.0
    places, L, U = sl.lu(np.delete(M, anchor, axis=1), p_indices=True, check_finite=False)
    if not U.diagonal().all():
        return 0.0
    order = np.argsort(places)
    M = M[order]
    factors = np.tril(L[:count], -1) + U, np.arange(count)
    v = np.eye(1, len(v), anchor, dtype=M.dtype)[0]
    with np.errstate(all="ignore"):
        for _ in range(SOLVES):
            v -= np.insert(sl.lu_solve(factors, M[:count] @ v, check_finite=False), anchor, 0)
        multipliers = sl.solve_triangular(L[:count], L[count:].T, trans="T", lower=True, check_finite=False).T
        Y = np.hstack([-multipliers, np.eye(len(S) - count)])
        Y /= (abs(Y) @ term_sizes(sizes, n, s, v)[order] + SMALLEST)[:, None]
        misses = Y @ (M @ v)
        slopes = Y @ np.pad(v[:n], (0, len(S) - n))[order]
        shift = np.vdot(slopes, misses) / (np.vdot(slopes, slopes) + SMALLEST)  # the best move of s
        error = abs(misses - shift * slopes).max()
    return float(error) if np.isfinite(error) else 0.0


def refinements(
    start: Zero,
    n: int,
    confine: Callable[[complex], complex] | None = None,
    freedom: Freedom | None = None,
    sizes: Array | None = None,
) -> Iterator[Zero]:
    """Yield the start, then the iterates of a Gauss-Newton method in which each unknown is its own unit.

    The data are equilibrated. `confine` maps a point to the nearest that is allowed; without it s stays.
    The method lowers the `backward_error` for these `sizes`.
    """
    S, s, v = start
    anchor = int(abs(v[:n]).argmax())
    others = np.arange(len(v)) != anchor
    v = v / v[anchor]
    if not s.imag:
        v = v.real
    yield Zero(S, s, v)

    units = abs(v) + EPS * abs(v).max()
    s_unit = abs(s) + EPS if confine else 0.0
    last_stride = np.inf
    for _ in range(PASSES):
        checkpoint()
        rows = 1 / (term_sizes(S if sizes is None else sizes, n, abs(s) + s_unit, units) + SMALLEST)
        M = rows[:, None] * pencil_at(S, n, s)
        units = np.maximum(units, FELT / np.maximum(abs(M).max(0), FELT / units.max()))
        M = M[:, others] * units[others]
        if not np.isfinite(M).all():  # LAPACK's SVD may never return
            return
        U, sigma, Vh = svd(M, len(S) >= len(v))
        Y = U.conj().T * rows
        sigma = np.pad(sigma, (0, len(U) - len(sigma)))

        # The point and the parameters meet the equations that the vector hardly moves.
        weak = Y[sigma < WEAK] / np.hypot(sigma[sigma < WEAK], RIDGE)[:, None]
        moves = s_unit * np.array([1, 1j if s.imag else 0j])
        J = np.outer(weak[:, :n] @ v[:n], moves)
        if freedom is not None:
            J = np.hstack([J, freedom.slopes(weak, v)])
        if not np.isfinite(J).all():
            return
        step = _damped(J, weak @ residual(S, n, s, v))
        if confine:
            s = confine(complex(s + moves @ step[:2]))
        if freedom is not None:
            S = freedom.moved(S, step[2:])

        # The vector meets the rest.
        change = Vh.conj().T @ (sigma / (sigma**2 + RIDGE**2) * (Y @ residual(S, n, s, v)))[: len(Vh)]
        v = v - units * np.insert(change if np.iscomplexobj(v) else change.real, anchor, 0)
        if not (np.isfinite(v).all() and np.isfinite(S).all()):
            return

        vanishing = abs(v) <= VANISHING * units
        at_origin = abs(s) <= VANISHING * s_unit
        yield Zero(S, confine(0j) if confine and at_origin else s, np.where(vanishing, 0, v))
        if vanishing.any() or at_origin:
            yield Zero(S, s, v)
        else:
            stride = float(length(change) + length(step))
            if stride > last_stride / 2:
                return
            last_stride = stride
        units = np.maximum(abs(v), EPS * units) + SMALLEST
        if confine:
            s_unit = max(abs(s), EPS * s_unit)


def _damped(J: Array, target: Array) -> Array:
    """Return the real step that minimises ``|J step - target|^2 + |step|^2``."""
    if not len(J):
        return np.zeros(J.shape[1])
    U, sigma, Vh = svd(np.vstack([J.real, J.imag]), False)
    step: Array = Vh.T @ (sigma / (1 + sigma**2) * (U.T @ np.concatenate([target.real, target.imag])))
    return step

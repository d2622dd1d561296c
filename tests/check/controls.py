"""For each inequality, a perturbation at which it is tight or nearly so."""

from functools import cache
from typing import NamedTuple

import control as ct
import numpy as np
import scipy.linalg as sl
from check.known import Known, driven, polynomials

import control_opacity as co
from control_opacity.check.constraints import Scalings


class Control(NamedTuple):
    """On small cells about the known zero, a relaxation of this kind proves the share `below` of the known cost."""

    known: Known
    below: float = 0.97
    kind: str = "pattern"


CUBICS = polynomials([2, -1, 3, 1], [1, 4, -2, 2], [-3, 1, 1, 0.5])
EVEN = polynomials([2, -1, 1, 1], [1, 2, -2, 2], [-1, 1, 2, 1])  # each is 3 at s = 1
STEPS = {"C": [[1, 1, 0], [0, 1, 1], [1, 1, 1]]}
WEIGHTS = {"C": [[1, 3, 0.5], [2, 0.25, 1], [0.5, 1, 4]]}
REAL = -0.75
COMPLEX = 0.5 + 0.25j

#: Each output has a column of its own, so the Frobenius norm adds up what the spectral norm does not.
APART = {"C": np.eye(3, dtype=bool)}
QUARTICS = polynomials([2, -1, 3, 1, 1], [1, 4, -2, 2, -1])
PAIRS = {"C": [[1, 1, 0, 0], [0, 0, 1, 1]]}

#: Any state can be driven at any s. The cheap direction is the first, and the secret lies in the dear one.
FREE = ct.ss(np.diag([-1.0, -2]), np.eye(2), [[1, 0], [0, 3]], 0)


def in_outputs(sys, *blocks):
    """Matrices that change C by these blocks."""
    return [np.pad(np.array(block, float), ((sys.nstates, 0), (0, sys.ninputs))) for block in blocks]


def named(sys, matrices, **keywords):
    """The `Parameters` whose changes are the coefficients of these matrices."""
    names = [f"k{index}" for index in range(len(matrices))]
    n = sys.nstates

    def model(**values):
        change = np.tensordot([values[name] for name in names], matrices, 1)
        return ct.ss(sys.A - change[:n, :n], sys.B - change[:n, n:], sys.C - change[n:, :n], sys.D - change[n:, n:])

    return co.Parameters(model, dict.fromkeys(names, 0), scale=dict.fromkeys(names, 1), affine=True, **keywords)


def unit_scalings(relaxation, count):
    q, r = relaxation.W.shape
    return Scalings(np.ones((count, 1, q)), np.ones((count, 1, r)), np.zeros((count, q)), np.zeros(count))


def without_inputs(A, C):
    return ct.ss(A, np.zeros((len(A), 0)), C, np.zeros((len(C), 0)))


def rotations(*poles):
    return sl.block_diag(*([[pole.real, pole.imag], [-pole.imag, pole.real]] for pole in poles))


def all_measured(n, zero, **keywords):
    """A is normal and C is a multiple of the identity, so the least change lies in the plane of the nearest pole."""
    turn = 1j if np.imag(zero) else 0
    A = rotations(*(-1 - np.arange(n // 2) + turn))
    sys = without_inputs(A, np.eye(n) / 4)
    x = np.pad([1, turn], (0, n - 2))
    miss = np.append(A @ x - zero * x, x / 4)
    delta = np.column_stack([miss.real, miss.imag]) @ np.linalg.pinv(np.column_stack([x.real, x.imag]))
    return Known(sys, "AC", zero, theta=delta.ravel(), **keywords)


def many_modes(count, core):
    """So many light and heavy modes in skew coordinates, beside a Jordan block of the size `core`."""
    rng = np.random.default_rng(0)
    A = rotations(*(-np.geomspace(0.05, 2, count // 2) + 1j * np.linspace(0.3, 3, count // 2)))
    T = np.eye(count) + rng.normal(size=(count, count)) / 20
    A = sl.block_diag(T @ A @ np.linalg.inv(T), np.eye(core, k=1) - 0.5 * np.eye(core))
    return ct.ss(A, rng.normal(size=(len(A), 1)), rng.normal(size=(2, len(A))), [[1], [-2]])


def faint_mode(mask, n, skew, faint=0.01):
    """The least change of a plant whose outputs hardly see what its input drives at -1, between two poles."""
    rng = np.random.default_rng(0)
    T = np.eye(n) + skew * rng.normal(size=(n, n))
    A = T @ np.diag(-0.1 - 0.2 * np.arange(n)) @ np.linalg.inv(T)
    sys = ct.ss(A, rng.normal(size=(n, 1)) / 10, rng.normal(size=(2, n)), 0)
    x = driven(sys, -1)[:n]
    sys = ct.ss(A, sys.B, sys.C - (1 - faint) * np.outer(sys.C @ x, x) / (x @ x), 0)
    M = np.block([[A + np.eye(n), sys.B], [sys.C, sys.D]])
    free_rows = n + 2 if "C" in mask else n
    V = np.eye(n + 1) if "C" in mask else sl.null_space(M[n:])
    v = V @ sl.eigh(V[:n].T @ V[:n], (M @ V).T @ (M @ V))[1][:, -1]
    X = np.outer(M[:free_rows] @ v, v[:n]) / (v[:n] @ v[:n])
    return Known(sys, mask, -1, theta=X.ravel())


def free_mode(s, x):
    return np.append(x, (s * np.eye(2) - FREE.A) @ x)


def _families():
    for where, s, below in (("real", REAL, 0.97), ("complex", COMPLEX, 0.6)):
        yield f"spectral, whole block, {where}", Control(Known(CUBICS, "C", s))
        yield f"spectral, pattern, {where}", Control(Known(CUBICS, STEPS, s), below)
        yield f"spectral, weights, {where}", Control(Known(CUBICS, "C", s, weights=WEIGHTS), below)
        yield f"Frobenius, weights, {where}", Control(Known(CUBICS, "C", s, norm="fro", weights=WEIGHTS))
        yield f"largest entry, pattern, {where}", Control(Known(CUBICS, STEPS, s, norm="max"), below)
        yield f"largest entry, weights, {where}", Control(Known(CUBICS, "C", s, norm="max", weights=WEIGHTS), below)
    yield "spectral, whole block, near the axis", Control(Known(CUBICS, "C", -1 + 0.1j))
    yield "spectral, pattern, all rows count", Control(Known(EVEN, STEPS, 1.0))
    yield "spectral, weights, all rows count", Control(Known(EVEN, APART, 1.0, weights=WEIGHTS))
    yield "spectral, a column", Control(Known(EVEN, ("C", slice(None), 1), 1.0))
    yield "largest entry, all rows count", Control(Known(EVEN, "C", 1.0, norm="max"))
    yield "Frobenius, own form, real", Control(Known(CUBICS, APART, REAL, norm="fro"))
    yield "Frobenius, own form, complex", Control(Known(QUARTICS, PAIRS, 0.5 + 1j, norm="fro"))


def _secrets():
    x = np.array([0.8, 0.6])
    turned = [[1.0, 2.0]]
    yield "secret state", Control(Known(FREE, "C", REAL, free_mode(REAL, x), secret=[1], share=0.6))
    x = np.array([1, 1]) / 2**0.5
    share = 3 / 10**0.5
    yield "secret direction", Control(Known(FREE, "C", REAL, free_mode(REAL, x), secret=turned, share=share))
    barely = Known(EVEN, APART, 1.0, norm="fro", secret=[0], share=3**-0.5 - 1e-9)
    yield "secret, boxes", Control(barely, kind="boxes")
    yield "secret, share 1", Control(Known(FREE, "C", REAL, free_mode(REAL, turned[0]), secret=turned, share=1))


def _tied():
    sys = polynomials([2, -1, 3, 1], [1, 4, -2, 2])
    apart = in_outputs(sys, [[1, 2, 0], [0, 0, 0]], [[0, 0, 0], [1, 0, -2]])
    mixed = in_outputs(sys, [[1, 0, 0], [0, 3, 0]], [[0, 1, 1], [1, 0, 0]])
    for norm in ("fro", "max"):
        yield f"named, {norm}", Control(Known(sys, named(sys, apart), REAL, norm=norm), kind="by parameter")
        yield f"named, repeated, {norm}", Control(Known(sys, named(sys, mixed), REAL, norm=norm), 0.2, "by parameter")
        yield f"named, boxes, {norm}", Control(Known(sys, named(sys, mixed), REAL, norm=norm), kind="boxes")
    twice = named(EVEN, in_outputs(EVEN, np.eye(3)))
    yield "named, one in every row", Control(Known(EVEN, twice, 1.0), kind="by parameter")
    rows = in_outputs(EVEN, *(np.outer(row, np.ones(3)) for row in ([1, 1, 0], [0, 0, 1])), np.diag([1, -1, 0]))
    for norm in (2, "fro", "max"):
        yield f"tied, {norm}", Control(Known(sys, co.Affine(apart), REAL, norm=norm), 0.7, "by parameter")
        yield f"tied, as a pattern, {norm}", Control(Known(EVEN, co.Affine(rows), 1.0, norm=norm))
        yield f"tied, boxes, {norm}", Control(Known(sys, co.Affine(mixed), REAL, norm=norm), 0.85, "boxes")
        yield f"entries, boxes, {norm}", Control(Known(QUARTICS, PAIRS, COMPLEX, norm=norm), 0.85, "boxes")


@cache
def controls():
    return dict([*_families(), *_secrets(), *_tied()])

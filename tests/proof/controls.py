"""For each inequality, a perturbation at which it is tight or nearly so."""

from functools import cache
from typing import NamedTuple

import control as ct
import numpy as np
from proof.bench import Known, polynomials

import control_opacity as co


class Control(NamedTuple):
    """On small cells about the known zero, a relaxation of this kind proves the share `below` of the known cost."""

    known: Known
    below: float = 0.97
    kind: str = "pattern"


CUBICS = polynomials([2, -1, 3, 1], [1, 4, -2, 2], [-3, 1, 1, 0.5])
EVEN = polynomials([2, -1, 1, 1], [1, 2, -2, 2], [-1, 1, 2, 1])  # each is 3 at s = 1
STEPS = {"C": [[1, 1, 0], [0, 1, 1], [1, 1, 1]]}
WEIGHTS = {"C": [[1, 3, 0.5], [2, 0.25, 1], [0.5, 1, 4]]}
REAL, COMPLEX = -0.75, 0.5 + 0.25j

#: Each output has a column of its own, so the Frobenius norm adds up what the spectral norm does not.
APART = {"C": np.eye(3, dtype=bool)}
QUARTICS, PAIRS = polynomials([2, -1, 3, 1, 1], [1, 4, -2, 2, -1]), {"C": [[1, 1, 0, 0], [0, 0, 1, 1]]}

#: Any state can be driven at any s. The cheap direction is the first, and the secret lies in the dear one.
FREE = ct.ss(np.diag([-1.0, -2]), np.eye(2), [[1, 0], [0, 3]], 0)


def in_outputs(sys, *blocks):
    """Matrices that change C by these blocks."""
    return [np.pad(np.array(block, float), ((sys.nstates, 0), (0, sys.ninputs))) for block in blocks]


def named(sys, matrices, **keywords):
    """The `Parameters` whose changes are the coefficients of these matrices."""
    names, n = [f"k{index}" for index in range(len(matrices))], sys.nstates

    def model(**values):
        change = np.tensordot([values[name] for name in names], matrices, 1)
        return ct.ss(sys.A - change[:n, :n], sys.B - change[:n, n:], sys.C - change[n:, :n], sys.D - change[n:, n:])

    return co.Parameters(model, dict.fromkeys(names, 0), scale=dict.fromkeys(names, 1), affine=True, **keywords)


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
    x, turned = np.array([0.8, 0.6]), [[1.0, 2.0]]
    yield "secret state", Control(Known(FREE, "C", REAL, free_mode(REAL, x), secret=[1], share=0.6))
    x = np.array([1, 1]) / 2**0.5
    share = 3 / 10**0.5
    yield "secret direction", Control(Known(FREE, "C", REAL, free_mode(REAL, x), secret=turned, share=share))
    barely = Known(EVEN, APART, 1.0, norm="fro", secret=[0], share=3**-0.5 - 1e-9)
    yield "secret, linearised", Control(barely, kind="linearised")
    yield "secret, share 1", Control(Known(FREE, "C", REAL, free_mode(REAL, turned[0]), secret=turned, share=1))


def _tied():
    one, two = [[1, 2, 0], [0, 0, 0]], [[0, 0, 0], [1, 0, -2]]
    both, other = [[1, 0, 0], [0, 3, 0]], [[0, 1, 1], [1, 0, 0]]
    sys = polynomials([2, -1, 3, 1], [1, 4, -2, 2])
    apart, mixed = in_outputs(sys, one, two), in_outputs(sys, both, other)
    for norm in ("fro", "max"):
        yield f"named, {norm}", Control(Known(sys, named(sys, apart), REAL, norm=norm), kind="per parameter")
        yield f"named, repeated, {norm}", Control(Known(sys, named(sys, mixed), REAL, norm=norm), 0.2, "per parameter")
        yield f"named, linearised, {norm}", Control(Known(sys, named(sys, mixed), REAL, norm=norm), kind="linearised")
    twice = named(EVEN, in_outputs(EVEN, np.eye(3)))
    yield "named, one in every row", Control(Known(EVEN, twice, 1.0), kind="per parameter")
    rows = in_outputs(EVEN, *(np.outer(row, np.ones(3)) for row in ([1, 1, 0], [0, 0, 1])), np.diag([1, -1, 0]))
    for norm in (2, "fro", "max"):
        yield f"tied, {norm}", Control(Known(sys, co.Affine(apart), REAL, norm=norm), 0.7, "per parameter")
        yield f"tied, as a pattern, {norm}", Control(Known(EVEN, co.Affine(rows), 1.0, norm=norm))
        yield f"tied, linearised, {norm}", Control(Known(sys, co.Affine(mixed), REAL, norm=norm), 0.85, "linearised")
        yield f"entries, linearised, {norm}", Control(Known(QUARTICS, PAIRS, COMPLEX, norm=norm), 0.85, "linearised")


@cache
def controls():
    return dict([*_families(), *_secrets(), *_tied()])

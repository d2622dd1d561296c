"""Seeded random plants, masks and regions of the kinds that trouble a solver."""

import itertools
import warnings
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import control as ct
import numpy as np
import scipy.linalg as sl

import control_opacity as co

from plants import stacked

PLANTS = ["plain", "proper", "sparse", "scaled", "defective", "mechanical", "measured", "square", "dead", "light"]
PLANTS += ["integer"]
RECTANGLES = ["block", "A", "C", "AB", "AC", "B", "ABCD", "column", "row", "structured", "one"]
OTHER_MASKS = ["ABC", "scatter", "nonzero", "pattern", "tied"]
REGIONS = ["all", "all", "all", "stable", "unstable", "real", "disk", "both", "real_point", "point"]


def random_plant(rng, kind, most_states=6):
    n, p = int(rng.integers(2, most_states + 1)), int(rng.integers(1, 3))
    m = p if kind == "square" else p + int(rng.integers(1, 3))
    n += n % 2 * (kind in ("mechanical", "light"))
    A, B, C, D = (rng.normal(size=shape) for shape in ((n, n), (n, p), (m, n), (m, p)))
    if kind == "proper" or (kind != "plain" and rng.random() < 0.5):
        D = 0 * D
    match kind:
        case "sparse":
            A, B, C, D = (M * (rng.random(M.shape) < 0.55) for M in (A, B, C, D))
        case "scaled":
            t, y, u = (10 ** rng.uniform(-3, 3, size) for size in (n, m, p))
            A, B, C, D = t[:, None] * A / t, t[:, None] * B * u, y[:, None] * C / t, y[:, None] * D * u
        case "defective":
            A = rng.normal() * np.eye(n) + np.eye(n, k=1)
        case "mechanical":
            half = n // 2
            K = A[:half, :half] @ A[:half, :half].T
            A = np.block([[0 * K, np.eye(half)], [-K, -0.05 * K]])
            B[:half], C[:, half:], D = 0, 0, 0 * D
        case "measured":
            C, D = np.eye(n), np.zeros((n, p))
        case "dead":
            B, D = np.c_[B, rng.integers(2) * B[:, :1]], np.c_[D, 0 * D[:, :1]]
        case "light":
            A = sl.block_diag(*([[-1e-3 * w, w], [-w, -1e-3 * w]] for w in 10 ** rng.uniform(-1, 1, n // 2)))
            C[:, :2] *= 1e-2
        case "integer":
            A, B, C, D = (np.round(M) for M in (A, B, C, D))
    return ct.ss(A, B, C, D, dt=bool(rng.integers(2)), remove_useless_states=False)


def random_mask(rng, kind, sys):
    shape = sys.nstates + sys.noutputs, sys.nstates + sys.ninputs

    def some(size, count):
        return np.isin(np.arange(size), rng.choice(size, min(size, count), replace=False))

    match kind:
        case "block" | "column" | "row" | "one":
            rows = 1 if kind in ("row", "one") else rng.integers(2, 5)
            columns = 1 if kind in ("column", "one") else rng.integers(2, 4)
            return np.outer(some(shape[0], rows), some(shape[1], columns))
        case "scatter":
            return some(shape[0] * shape[1], rng.integers(2, 9)).reshape(shape)
        case "structured" | "pattern":
            pattern = some(9, rng.integers(3, 7)).reshape(3, 3) if kind == "pattern" else None
            return co.Structured(rng.normal(size=(shape[0], 3)), rng.normal(size=(3, shape[1])), pattern)
        case "tied":
            count = rng.integers(2, 6)
            return co.Affine([rng.normal(size=shape) * some(np.prod(shape), 3).reshape(shape) for _ in range(count)])
    return kind


def random_region(rng, kind):
    disk = co.Disk(10 ** rng.uniform(-0.5, 1), rng.normal() * rng.integers(2))
    special = {"all": None, "disk": disk, "both": [co.Disk(3), "stable"], "real_point": rng.normal()}
    return special.get(kind, complex(*rng.normal(size=2)) if kind == "point" else kind)


def random_problem(seed, masks=RECTANGLES + OTHER_MASKS, regions=REGIONS):
    """A name, a plant, a mask and a region."""
    rng = np.random.default_rng(seed)
    kinds = PLANTS[seed % len(PLANTS)], str(rng.choice(masks)), str(rng.choice(regions))
    sys = random_plant(rng, kinds[0])
    return "/".join(kinds), sys, random_mask(rng, kinds[1], sys), random_region(rng, kinds[2])


def solve(sys, mask=None, region=None, **options):
    """The result, without the library's own warnings. Any other warning still fails a test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", co.OpacityWarning)
        return sys.opacity_distance(mask, region=region, **options)


@contextmanager
def time_from(monotonic):
    """Let the package read the time from this function."""
    module = SimpleNamespace(monotonic=monotonic)
    with (
        mock.patch("control_opacity.runtime.clock.time", module),
        mock.patch("control_opacity.runtime.progress.time", module),
    ):
        yield


@contextmanager
def counted_time(ending=np.inf):
    """Let each look at the clock take a second, so that a time limit is an amount of work on any machine.

    It yields the function that reads that clock. From the look `ending` on, every deadline has passed.
    """
    readings = itertools.count()

    def monotonic():
        reading = next(readings)
        return float(reading if reading < ending else 1e12 + reading)

    with time_from(monotonic):
        yield monotonic


def solve_within(looks, *arguments, **options):
    """The same as `solve`, with a time limit of so many looks at the clock. A small plant takes a few hundred."""
    with counted_time():
        return solve(*arguments, time_limit=looks, **options)


def with_matrix(sys, S):
    n = sys.nstates
    return ct.ss(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:], sys.dt, remove_useless_states=False)


def with_zero(rng, sys, zero):
    """The plant with A and C changed so that it has this zero."""
    S, n = stacked(sys), sys.nstates
    v = rng.normal(size=S.shape[1]) + 1j * rng.normal(size=S.shape[1]) * bool(np.imag(zero))
    miss = np.pad(zero * v[:n], (0, len(S) - n)) - S @ v
    S[:, :n] += np.c_[miss.real, miss.imag] @ np.linalg.pinv(np.c_[v[:n].real, v[:n].imag])
    S[abs(S) < 1e-12 * abs(stacked(sys)).max(1, keepdims=True)] = 0  # an output of rounding errors would still see
    return with_matrix(sys, S)

"""Whether a plant's modes decay, and whether its masking input stays bounded."""

import numpy as np
from scipy.linalg.lapack import dgebal

from .._typing import Array
from .region_forms import stability_boundary

#: A pole or zero this close to the stability boundary, relative to the balanced A, lies on it: so far
#: does rounding move the pole of an integrator, or one that a solver has put on the boundary.
MARGINAL = 1e-12

#: An input whose effect is this small beside that of the state is the rounding error of a kernel vector.
IDLE_INPUT = 1e-12


def _margin(A: Array) -> float:
    return MARGINAL * float(abs(dgebal(A, scale=1)[0]).max())


def is_stable(A: Array, dt: float, poles: Array | None = None) -> bool:
    """Tell whether every pole lies strictly inside the stable region. They need not be given."""
    poles = np.linalg.eigvals(A) if poles is None else poles
    return bool((stability_boundary(dt).excess(poles) < -_margin(A)).all())


def growth_rate(zero: complex, A: Array, dt: float | None) -> float:
    """Return the rate at which a mode of a plant with this A grows: per step if `dt` is True, and else per unit time.

    It is exactly 0 for a mode on the stability boundary, and minus infinity for one that is gone after one step.
    """
    rounding = _margin(A) + MARGINAL * abs(zero)
    if abs(stability_boundary(dt).excess(np.array(zero))) <= rounding:
        return 0.0
    if not dt:
        return zero.real
    return float(np.log(abs(zero)) / dt) if abs(zero) > rounding else -np.inf


def input_is_bounded(S: Array, dt: float, zero: complex, x: Array, u: Array) -> bool:
    """Tell whether ``u exp(zero t)``, or ``u zero^k``, stays bounded or is not needed at all."""
    n = len(x)
    idle = (abs(S[:, n:] @ u) <= IDLE_INPUT * abs(S[:, :n]).max(1) * abs(x).max()).all()
    return bool(idle or growth_rate(zero, S[:n, :n], dt) <= 0)

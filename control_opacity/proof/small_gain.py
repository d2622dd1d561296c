"""A quick test for disks on which the pencil is far from losing rank, whatever the perturbation does."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.kernel import Frames
from ..linalg.stacks import EPS, ROUNDING, TINY, adjoint, length, times

#: Steps of the power method toward a vector that the loop shrinks.
POWER_STEPS = 5


def keeps_rank(frames: Frames, radius: Array, q: int, leading: int) -> Array:
    """Tell on which disks no kernel vector has ``|w| <= |z|``, where w and z are the `leading` signals.

    The q signals w must be unknowns of the frames. With a left inverse of the other columns, the moduli of the
    other unknowns are bounded by a monotone function of themselves. If it shrinks a positive vector, they are zero.
    """
    K, right, out, uncertainty = frames
    rows, is_w = K.shape[1], out[:q].any(0)
    if rows < (~is_w).sum():
        return np.zeros(len(K), bool)
    pencil, z = K[..., ~is_w], abs(out[q:leading, ~is_w])
    gram = adjoint(pencil) @ pencil
    identity = np.eye(gram.shape[-1])
    L = np.linalg.solve(gram + identity * (EPS * gram.real + TINY), adjoint(pencil))
    errors = ROUNDING * abs(K) + (0 if uncertainty is None else uncertainty[:, :rows])
    loop = radius[:, None, None] * abs(L[..., : right.shape[-2]] @ right) + abs(L) @ errors
    loop, from_w = loop[..., ~is_w] + abs(identity - L @ pencil), length(loop[..., is_w] + abs(L @ K[..., is_w]))
    size, shrinks = np.ones(from_w.shape), np.zeros(len(K), bool)
    for _ in range(POWER_STEPS):
        image = times(loop, size) + from_w * length(size @ z.T)[:, None]
        shrinks |= (image < (1 - 1e-9) * size).all(1)
        size = image / (image.max(1, keepdims=True) + TINY) + TINY
    return shrinks

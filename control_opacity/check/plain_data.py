"""What the prover hands in is copied into arrays of a known type and shape before any rule reads it."""

from typing import Any

import numpy as np

from .._typing import Array


def plain(value: Any, shape: tuple[int, ...], real: bool = False) -> Array:
    """Return a new array of doubles, real or complex. A length of -1 in `shape` stands for any."""
    array = np.asarray(value)
    is_complex = np.iscomplexobj(array)
    fits = array.ndim == len(shape) and all(wanted in (-1, given) for wanted, given in zip(shape, array.shape))
    if not fits or (real and is_complex):
        raise ValueError(f"a certificate holds {array.dtype} of shape {array.shape} where {shape} belongs")
    return array.astype(complex if is_complex else float)

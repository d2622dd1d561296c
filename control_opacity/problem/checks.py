"""Checks of the user's switches, counts and arrays. An array comes back as one of the package's own."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse

from .._typing import Array
from ..runtime.limits import PARAMETERS
from .labelled import unlabelled


def check_switch(value: object, name: str) -> None:
    """Raise a TypeError unless `value` is a truth value; the string "no" would count as true."""
    if not isinstance(value, Integral | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def check_count(value: object, name: str, least: int) -> int:
    """Return an integer of any type as an `int`, which cannot overflow, if it has at least this size."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def is_dict(value: object) -> bool:
    """Tell whether a value is a mapping, and not a sparse matrix that is stored as one."""
    return isinstance(value, Mapping) and not scipy.sparse.issparse(value)


def _numbers(value: Any, name: str) -> Array:
    """Return a dense array of real numbers, which may still be the user's own."""
    if scipy.sparse.issparse(value):
        value = value.toarray()
    value = unlabelled(value, name)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; give it a rectangular shape") from None
    if array.dtype.kind not in "biuf":
        found = "complex numbers" if array.dtype.kind == "c" else f"values of type {array.dtype}"
        raise TypeError(f"{name} must be an array of real numbers, but it holds {found}")
    return array


def real_matrix(value: Any, name: str, vector_shape: tuple[int, int] | None = None) -> Array:
    """Return a finite real matrix. A vector is accepted where `vector_shape` says how it lies."""
    matrix = _numbers(value, name).astype(float)
    if matrix.ndim == 1 and vector_shape is not None:
        matrix = matrix.reshape(vector_shape)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but it has shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds NaN or infinity; make every entry finite")
    return matrix


def sparse_matrix(value: Any, name: str, vector_shape: tuple[int, int] | None = None) -> scipy.sparse.coo_array:
    """Do as `real_matrix`, but keep only the non-zero entries, and never make a sparse matrix dense."""
    if not scipy.sparse.issparse(value) or value.ndim != 2:
        return scipy.sparse.coo_array(real_matrix(value, name, vector_shape))
    matrix = scipy.sparse.coo_array(value, copy=True)
    matrix.data = real_matrix(matrix.data, name, (1, -1))[0]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def flags(value: Any, name: str, shape: tuple[int, ...], hint: str = "") -> Array:
    """Return a 0/1 array of the given shape as booleans. A single row or column may be a vector."""
    array = value if scipy.sparse.issparse(value) else _numbers(value, name)
    if array.shape != shape and not (1 in shape and array.shape == (shape[0] * shape[1],)):
        raise ValueError(f"{name} has shape {array.shape}, but it must have shape {shape}{hint}")
    array = _numbers(array, name).reshape(shape)
    free = array.astype(bool)
    wrong = array[free != array]
    if wrong.size:
        raise ValueError(
            f"{name} may hold only 0 and 1, but it holds {wrong[0]}; "
            "pass `array != 0`, or give weights as diagonal E and G in Structured(E, G)"
        )
    return free


def support(pattern: Array) -> tuple[Array, Array]:
    """Return the rows and the columns that hold a free entry, after checking how many entries there are."""
    count = int(np.count_nonzero(pattern))
    if not count:
        raise ValueError("the mask leaves no entry free; free at least one, as with mask='A' or mask=('A', 0, 0)")
    PARAMETERS.check(count)
    return np.flatnonzero(pattern.any(1)), np.flatnonzero(pattern.any(0))

"""Arrays that hold more than their numbers: pandas data with labels, and NumPy's masked arrays.

`numpy.asarray` would drop the labels and the mask in silence. pandas is known here only by its interface.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

#: The labels that an axis must have; or None for an axis whose labels mean nothing to the package, as for time.
Labels = Sequence[str] | None


def is_labelled(value: Any) -> bool:
    """Tell whether a value is a pandas Series or DataFrame, or has their interface."""
    return hasattr(value, "axes") and hasattr(value, "to_numpy")


def by_label(value: Any, name: str, rows: Labels, columns: Labels) -> Any:
    """Return a labelled matrix as an array in the order of these labels, and any other value as it is.

    A Series is a single column if only one is wanted, and else a row. So is each Series in a list of rows.
    """
    if isinstance(value, list | tuple) and any(map(is_labelled, value)):
        return [by_label(row, name, None, columns) for row in value]
    if not is_labelled(value):
        return value
    wanted = [rows, columns]
    if len(value.axes) == 1:
        is_column = rows is not None and len(rows) > 1 and columns is not None and len(columns) == 1
        wanted = [rows if is_column else columns]
    array = _values(value)
    for axis, (given, labels) in enumerate(zip(value.axes, wanted)):
        if labels is not None and not _are_positions(given):
            array = array.take(_order(list(given), list(labels), name), axis)
    return array


def unlabelled(value: Any, name: str) -> Any:
    """Return a value for `numpy.asarray`, or raise if that would lose labels or a mask."""
    if isinstance(value, list | tuple):
        if value and np.isscalar(value[0]) and not any(item is np.ma.masked for item in value):
            return value
        return [unlabelled(item, name) for item in value]
    check_unmasked(value, name)
    if not is_labelled(value):
        return value
    if not all(map(_are_positions, value.axes)):
        raise TypeError(
            f"{name} has labels, but there are none here to match them to; "
            "put its rows and columns in the plant's order, and pass its .to_numpy()"
        )
    return _values(value)


def check_unmasked(value: Any, name: str) -> None:
    """Raise a TypeError if a value is a masked array that hides an entry."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise TypeError(f"{name} is a masked array, and its masked entries have no value; pass its .filled(value)")


def _are_positions(labels: Any) -> bool:
    """Tell whether labels are those that pandas gives by default."""
    return list(labels) == list(range(len(labels)))


def _values(value: Any) -> Any:
    """Return the numbers of labelled data, which pandas gives as objects if its columns differ in type."""
    array = np.asarray(value.to_numpy())
    return np.array(array.tolist()) if array.dtype == object else array


def _order(given: list[Any], wanted: list[str], name: str) -> list[int]:
    """Return where each wanted label stands among those given."""
    if given == wanted:
        return list(range(len(given)))
    position = {label: index for index, label in enumerate(given)}
    unknown = position.keys() - set(wanted)
    missing = [label for label in wanted if label not in position]
    if unknown:
        fault = f"has the unknown label {min(unknown, key=position.__getitem__)!r}"
    elif missing:
        fault = f"lacks the label {missing[0]!r}"
    elif len(given) > len(position) or len(wanted) > len(position):
        fault = "cannot be put in order, because a label is used twice"
    else:
        return [position[label] for label in wanted]
    raise ValueError(f"{name} {fault}; label it as the plant is, or pass its .to_numpy() in the plant's order")

"""The check of the axes that a user passes to a plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._typing import Array


def checked_axes(ax: Any, count: int, wanted: str) -> Array:
    """Return `ax` as a flat array of so many axes, or raise a ValueError that says what is wanted."""
    axes = np.ravel(ax)
    if len(axes) != count or not all(isinstance(item, Axes) for item in axes):
        raise ValueError(f"ax must be {wanted}")
    return axes

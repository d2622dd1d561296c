"""The package's functions as methods of `control.StateSpace`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any

import control as ct


class _Method:
    """A function as a method that can be sent to a process which has not imported this package.

    A bound method travels as its object and its name, and is not found there. A partial travels
    with its function, and loading that imports the package.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __get__(self, sys: ct.StateSpace | None, owner: type | None = None) -> Callable[..., Any]:
        if sys is None:
            return self._function
        method = update_wrapper(partial(self._function, sys), self._function)
        del method.__wrapped__  # or its signature would still ask for sys
        return method


def add_methods(*functions: Callable[..., Any]) -> None:
    """Make each function, whose first argument is a system, a method of that name."""
    for function in functions:
        setattr(ct.StateSpace, function.__name__, _Method(function))

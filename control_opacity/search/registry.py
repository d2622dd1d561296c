"""The methods that `opacity_distance` knows by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._typing import Array
from .auto import auto
from .paper.rank_relaxation import rank_relaxation
from .paper.ray_sweep import ray_sweep

Solver = Callable[..., tuple[Array, complex] | None]

_METHODS: dict[str, Solver] = {}
_BUILT_IN: set[str] = set()


def available_methods() -> list[str]:
    """Return the names that `opacity_distance` takes as its `method`.

    Returns
    -------
    list of str
        The built-in methods, and then those added by `register_method`.

    Examples
    --------
    >>> import control_opacity as co
    >>> co.available_methods()[0]
    'auto'
    """
    return list(_METHODS)


def register_method(name: str, solver: Solver) -> None:
    """Add a method to `opacity_distance`, or replace one added before.

    Parameters
    ----------
    name : str
        What to pass as `method`.
    solver : callable
        Called as ``solver(problem, **options)`` with a `Problem`. It returns
        ``(delta, zero)``, where ``problem.S - delta`` has that zero, or None if it found nothing.

    Raises
    ------
    TypeError
        If `name` is not a string or `solver` is not callable.
    ValueError
        If `name` is empty or that of a built-in method.

    Notes
    -----
    The answer is verified like any other, and with ``certify=True`` it gets a true lower
    bound. It is kept as it is, unless it misses the rank drop by so little (1e-7 of its norm)
    that a last correction mends it. The solver is not called for a plant that is already
    opaque, or one that is shown beforehand to be impossible.

    Examples
    --------
    This method cuts the sensors off:

    >>> import control as ct
    >>> import control_opacity as co
    >>> import numpy as np
    >>> def blind(problem):
    ...     delta = problem.S.copy()
    ...     delta[: problem.n] = 0
    ...     return delta, np.linalg.eigvals(problem.S[: problem.n, : problem.n])[0]
    >>> co.register_method("blind", blind)
    >>> sys = ct.ss([[-1, 0], [0, -2]], [[0], [0]], [[3, 4]], 0)
    >>> result = sys.opacity_distance("C", method="blind")
    >>> result.distance, round(result.lower_bound, 2), result.certified
    (5.0, 3.0, False)
    """
    if not isinstance(name, str):
        raise TypeError(f"the name of a method must be a string, not {name!r}")
    if not callable(solver):
        raise TypeError(f"solver must be a function that takes a Problem and returns (delta, zero), not {solver!r}")
    if not name or name in _BUILT_IN:
        raise ValueError(f"the name {name!r} is {'that of a built-in method' if name else 'empty'}; choose another")
    _METHODS[name] = solver


def find_method(name: str, options: Mapping[str, Any]) -> Solver:
    """Return the solver of this name, after checking that it takes these options."""
    if name not in _METHODS:
        raise ValueError(f"unknown method {name!r}; pass one of {available_methods()}, or add it with register_method")
    solver = _METHODS[name]
    if options:
        signature = inspect.signature(solver)
        try:
            signature.bind(None, **options)
        except TypeError as error:
            known = ", ".join(list(signature.parameters)[1:]) or "none"
            raise ValueError(f"method {name!r} cannot take these options ({error}); its options are: {known}") from None
    return solver


register_method("auto", auto)
register_method("ray-sweep", ray_sweep)
register_method("rank-relaxation", rank_relaxation)
_BUILT_IN.update(_METHODS)

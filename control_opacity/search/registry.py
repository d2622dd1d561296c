"""The methods that `opacity_distance` knows by name, and how their answers are taken."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from numbers import Complex
from typing import Any

import numpy as np

from .._typing import Array
from ..check.statuses.verify import NOTHING, rejected
from ..linalg.stacks import length
from ..problem.problem import Verdict
from ..problem.scaled import Scaled
from .auto import auto
from .finish import corrected, parameters_of
from .paper.rank_relaxation import rank_relaxation
from .paper.ray_sweep import ray_sweep

Solver = Callable[..., tuple[Array, complex] | None]

#: An answer that fails verification is mended if that changes it by no more than this share. Users are told so.
LAST_CORRECTION = 1e-7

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


def verdict_on(scaled: Scaled, name: str, answer: Any) -> Verdict:
    """Return the verdict on what the method of this name has returned."""
    if answer is None:
        return NOTHING
    if not isinstance(answer, tuple | list) or len(answer) < 2 or not isinstance(answer[1], Complex):
        raise TypeError(f"method {name!r} must return (delta, zero) or None, not {answer!r}")
    problem = scaled.original
    delta = np.asarray(answer[0])
    zero = complex(answer[1])
    if delta.shape != problem.S.shape or delta.dtype.kind not in "biufc":
        return rejected(f"delta must be an array of numbers of shape {problem.S.shape}")
    if not (np.isfinite(delta).all() and np.isfinite(zero)) or delta.imag.any():
        return rejected("delta must be real and finite, and the zero finite")
    theta = parameters_of(problem.structure, delta.real.astype(float))
    if theta is None:
        return rejected("delta leaves the mask")
    if not problem.region.contains(zero, scale=scaled.unit * 1e-3):
        return rejected(f"the zero {zero:.6g} lies outside the region")

    verdict = corrected(scaled, theta, zero)
    if verdict.theta is None or verdict.zero is None:
        return verdict
    size = abs(theta).max()
    theta_has_moved = length(verdict.theta / size - theta / size) > LAST_CORRECTION * np.sqrt(theta.size)
    zero_has_moved = abs(verdict.zero - zero) > np.sqrt(LAST_CORRECTION) * (abs(zero) + scaled.unit)
    if theta_has_moved or zero_has_moved:
        return rejected(f"the pencil keeps its rank at {zero:.6g}")
    return verdict


register_method("auto", auto)
register_method("ray-sweep", ray_sweep)
register_method("rank-relaxation", rank_relaxation)
_BUILT_IN.update(_METHODS)

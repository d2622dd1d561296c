"""`Parameters`: a plant as a function of named physical parameters, used as a mask."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..runtime.limits import NAMED_PARAMETERS
from .checks import check_switch, is_dict, real_matrix
from .labelled import is_labelled


class Parameters:
    """The mask in which named parameters of a model may change.

    The cost is that of the changes divided by `scale`: their largest for ``norm="max"``, and the root
    of their sum of squares for the other norms. The result's ``values`` are parameters at which the
    model is opaque.

    Parameters
    ----------
    model : callable
        ``model(**values)`` returns a `StateSpace` of one shape and time base, and may be any smooth
        function. Where it raises or is not finite, that trial is passed over.
    nominal : mapping
        The present value of each parameter that may change, by name, for at most 100.
        ``model(**nominal)`` must be the plant.
    scale : "relative", mapping or array_like, optional
        The change of each parameter that costs 1: by name, in the order of `nominal`, or one number
        for all. By default, and for a name that is left out, that is its nominal size.
    bounds : mapping, optional
        ``(low, high)`` by name. None or an infinite number leaves a side open.
    affine : bool, optional
        Your statement that the matrices are affine in the parameters. It is tested at sample
        points, and a lower bound is then proved. Otherwise the bound is 0.

    Raises
    ------
    TypeError
        If `model` is not callable, or a value is not a real number.
    ValueError
        If a name is unknown, a scale is not positive, a nominal value is 0 with a relative scale
        or lies outside its bounds, or there are too many parameters.

    Examples
    --------
    A gauge reads the sum of two tanks. It cannot tell them apart if they drain alike.

    >>> import control as ct
    >>> import control_opacity as co
    >>> def tanks(a, b):
    ...     return ct.ss([[-a, 0], [0, -b]], [[0], [0]], [[1, 1]], 0)
    >>> result = tanks(1, 3).opacity_distance(co.Parameters(tanks, {"a": 1, "b": 3}, affine=True), norm="max")
    >>> round(result.distance, 6), {name: round(value, 6) for name, value in result.values.items()}
    (0.5, {'a': 1.5, 'b': 1.5})
    """

    def __init__(
        self,
        model: Callable[..., ct.StateSpace],
        nominal: Mapping[str, float],
        *,
        scale: str | Mapping[str, float] | ArrayLike = "relative",
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        affine: bool = False,
    ) -> None:
        if not callable(model) or isinstance(model, ct.InputOutputSystem):
            raise TypeError(f"model must be a function that returns a StateSpace, not {type(model).__name__}")
        if is_labelled(nominal):
            nominal = _as_dict(nominal, "nominal")
        if not isinstance(nominal, Mapping) or not all(isinstance(name, str) for name in nominal):
            raise TypeError(f"nominal must be a dict from the parameters' names to their values, not {nominal!r}")
        if not nominal:
            raise ValueError("nominal names no parameter; give the present value of each one that may change")
        NAMED_PARAMETERS.check(len(nominal))
        check_switch(affine, "affine")
        if isinstance(scale, str) and scale != "relative":
            raise ValueError(f"unknown scale {scale!r}; pass 'relative', a dict by name, or an array")
        self._model = model
        self._names = tuple(nominal)
        self._affine = bool(affine)
        scales = {} if isinstance(scale, str) else self._by_name(self._named(scale), "scale")
        limits = self._by_name(bounds, "bounds")
        self._nominal = np.array([_finite(nominal[name], f"the nominal value of {name!r}") for name in nominal])
        pairs = list(zip(self._names, self._nominal.tolist()))
        self._scale = np.array([_scale(name, value, scales.get(name)) for name, value in pairs])
        self._bounds = np.array([_bounds(name, value, limits.get(name, (None, None))) for name, value in pairs]).T

    def _named(self, scale: Any) -> Any:
        """Give names to scales that come as one number, or as an array in the order of the nominal values."""
        if scale is None or is_dict(scale):
            return scale
        if is_labelled(scale) and all(isinstance(label, str) for label in scale.axes[0]):
            return scale
        if np.ndim(scale) == 0:
            scale = [scale] * len(self._names)
        scales = real_matrix(scale, "scale", (1, -1))
        if scales.size != len(self._names) or 1 not in scales.shape:
            raise ValueError(
                f"scale has shape {np.shape(scale)}, but there are {len(self._names)} parameters; "
                "give one number for each in the order of nominal, or a dict by name"
            )
        return dict(zip(self._names, scales.ravel().tolist()))

    def _by_name(self, given: Any, what: str) -> Mapping[str, Any]:
        if is_labelled(given):
            given = _as_dict(given, what)
        if not isinstance(given, Mapping | None):
            raise TypeError(f"{what} must be a dict by the parameters' names, not {given!r}")
        for name in given or ():
            if name not in self._names:
                raise ValueError(f"{what} has the unknown name {name!r}; the parameters are {list(self._names)}")
        return given or {}

    def __repr__(self) -> str:
        return f"<Parameters: {', '.join(self._names)}>"


def _as_dict(labelled: Any, what: str) -> dict[Any, Any]:
    """Return the values of a Series, or the rows of a DataFrame, by their labels."""
    values = dict(zip(labelled.axes[0], labelled.to_numpy()))
    if len(values) < len(labelled.axes[0]):
        raise ValueError(f"{what} uses a name twice; give each parameter once")
    return values


def _finite(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{what} must be a real number, not {value!r}")
    if not np.isfinite(float(value)):
        raise ValueError(f"{what} must be finite, not {value}")
    return float(value)


def _scale(name: str, nominal: float, scale: Any) -> float:
    if scale is None or (isinstance(scale, str) and scale == "relative"):
        if not nominal:
            raise ValueError(
                f"the nominal value of {name!r} is 0, so a relative change means nothing; pass scale={{{name!r}: ...}}"
            )
        return abs(nominal)
    if _finite(scale, f"the scale of {name!r}") <= 0:
        raise ValueError(f"the scale of {name!r} must be positive, not {scale}; to fix it, leave it out of nominal")
    return float(scale)


def _bounds(name: str, nominal: float, pair: Any) -> tuple[float, float]:
    if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
        raise ValueError(f"the bounds of {name!r} must be a pair (low, high), not {pair!r}")
    low, high = (
        end if given is None or given == end else _finite(given, f"a bound of {name!r}")
        for given, end in zip(pair, (-np.inf, np.inf))
    )
    if not low <= nominal <= high:
        raise ValueError(f"the nominal value {nominal:g} of {name!r} lies outside its bounds ({low:g}, {high:g})")
    return low, high

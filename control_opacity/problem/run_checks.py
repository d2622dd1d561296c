"""Checks of what describes a run of a plant: its time points, states and inputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ..plant import Signals
from ..runtime.limits import TIME_POINTS, Limit
from .checks import real_matrix
from .labelled import by_label, is_labelled, unlabelled

#: Time steps count as equal within this share of their length, which is far above the rounding of a long grid.
EVEN_STEPS = 1e-6


def _numbers(value: Any, name: str) -> Array:
    """Return a number, vector or matrix as a new finite real matrix, with a vector as its one row."""
    return real_matrix([value] if np.isscalar(value) or getattr(value, "ndim", 1) == 0 else value, name, (1, -1))


def one_for_each(value: Any, name: str, signals: Signals) -> Array:
    """Return a vector with an entry for each signal. As in python-control, a number stands for every entry."""
    count = signals.size
    if is_labelled(value) and value.shape[1:] == (1,) and count > 1:
        value = value.T
    value = by_label(value, name, None, signals.labels)
    vector = _numbers(value, name)
    if np.ndim(value) and vector.shape not in ((1, count), (count, 1)):
        raise ValueError(
            f"{name} has shape {np.shape(value)}, but sys has {count} {signals.kind}s; give one number for each"
        )
    return np.broadcast_to(vector.ravel(), count)


def state_direction(value: Any, states: Signals) -> Array:
    """Return a real direction. A complex one is turned so that its real part, which is taken, is the largest."""
    value = unlabelled(by_label(value, "direction", None, states.labels), "direction")
    try:
        return one_for_each(value, "direction", states)
    except TypeError:
        if not np.iscomplexobj(value):
            raise
    real = one_for_each(np.real(value), "direction", states)
    imaginary = one_for_each(np.imag(value), "direction", states)
    direction = real + 1j * imaginary
    return (direction * turn_to_real(direction)).real


def turn_to_real(x: Array) -> complex:
    """Return the c of modulus 1 that maximises ``|Re(c x)|^2 = (|x|^2 + Re(c^2 x'x)) / 2``."""
    x = x / (abs(x).max() or 1)
    return complex(np.exp(-0.5j * np.angle(x @ x)))


def input_samples(value: Any, signals: Signals, points: int) -> Array:
    """Return the inputs, indexed by input and time. A DataFrame may have the inputs' labels along either axis."""
    count = signals.size
    if is_labelled(value) and len(value.axes) == 2 and set(value.axes[1]) & set(signals.labels):
        value = value.T
    value = by_label(value, "inputs", signals.labels, None)
    inputs = _numbers(value, "inputs")
    if np.ndim(value) and inputs.shape != (count, points):
        raise ValueError(
            f"inputs has shape {np.shape(value)}, but it must have shape {(count, points)}: "
            "a row for each input and a column for each time point"
        )
    return np.broadcast_to(inputs, (count, points))


def time_base(dt: float | bool | None) -> float | bool:
    """Return a plant's `dt`, which a run cannot do without."""
    if dt is None:
        raise ValueError("sys has no time base (dt=None); build it with dt=0, dt=True or a sampling time")
    return dt


def time_points(value: Any, dt: float | bool | None, numbers: Limit, each: int) -> Array:
    """Return the user's time points, if the run stays within a limit on its numbers at so many for each point."""
    count = _count(value)
    TIME_POINTS.check(count)
    numbers.check(count * each)
    value = by_label(value, "timepts", None, None)
    time = _numbers(value, "timepts")
    if len(time) != 1 or time.size < 2:
        raise ValueError("timepts must be a vector of at least two times, such as np.linspace(0, 10, 101)")
    time = _without_coarse_rounding(time[0], np.asarray(value).dtype, dt)
    steps = np.diff(time)
    if steps.min() <= 0 or np.ptp(steps) > EVEN_STEPS * steps[0]:
        raise ValueError("timepts must increase in equal steps; build it with np.linspace or np.arange")
    if dt and dt is not True and abs(steps[0] - dt) > EVEN_STEPS * dt:
        raise ValueError(f"timepts has steps of {steps[0]:g}, but the sampling time is {dt:g}; use np.arange(k) * dt")
    return time


def _without_coarse_rounding(time: Array, dtype: np.dtype[Any], dt: float | bool | None) -> Array:
    """Return the even grid of which times in single or half precision are the rounding, or else the times."""
    if dtype not in (np.float32, np.float16):
        return time
    step = dt if dt and dt is not True else (time[-1] - time[0]) / (len(time) - 1)
    even = time[0] + step * np.arange(len(time))
    rounding = 4 * float(np.finfo(dtype).eps) * abs(time).max()
    return even if abs(time - even).max() <= min(rounding, step / 4) else time


def _count(value: Any) -> int:
    """Count the numbers in an array, a range or a list that may hold one row, without the memory of a copy."""
    if hasattr(value, "size"):
        return int(value.size)
    if not isinstance(value, Sequence) or isinstance(value, str):
        return 1
    return _count(value[0]) if len(value) == 1 else len(value)

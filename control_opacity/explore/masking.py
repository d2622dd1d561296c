"""What an eavesdropper on the outputs can tell, and two runs that it cannot tell apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from .._typing import Array
from ..analysis import checked_tolerance
from ..linalg.stacks import EPS
from ..plant import Plant
from ..problem.checks import real_matrix
from .masking_dynamics import HiddenMotion

#: The default run lasts this many time constants.
TIME_CONSTANTS = 5.0
#: Its number of time points in continuous time, and the least and most in discrete time.
POINTS = 501
FEWEST_STEPS, MOST_STEPS = 6, 10_001
#: A rate this far below the size of the dynamics may be a multiple integrator's, moved by rounding, and counts as zero.
STILL = 1e-4
#: Time steps count as equal within this share of their length, which is far above the rounding of a long grid.
EVEN_STEPS = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class MaskingResponse:
    """Two runs of one system, from different initial states, with the same outputs.

    It is returned by `masking_response`.

    Attributes
    ----------
    secret : TimeResponseData
        The run from the secret initial state, under the given input.
    decoy : TimeResponseData
        The run from another initial state, under the given input plus `masking_input`.
    masking_input : ndarray
        What is added to the input, indexed by input and time.
    dt : float or bool
        The time base of the system.
    """

    secret: ct.TimeResponseData
    decoy: ct.TimeResponseData
    masking_input: Array
    dt: float | bool

    def __repr__(self) -> str:
        time = self.secret.time
        return f"<MaskingResponse of {self.secret.sysname}: {len(time)} time points from {time[0]:g} to {time[-1]:g}>"

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the states of both runs, their outputs, and the masking input.

        Parameters
        ----------
        ax : array_like of three Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        ControlPlot
            Its `lines` and `axes` have shape (3, 1).

        Raises
        ------
        ValueError
            If `ax` is not three axes.

        Notes
        -----
        A panel shows at most six signals: the states that differ most, and the
        largest outputs and inputs.
        """
        from ..plots.masking import plot_masking

        return plot_masking(self, ax)


def masking_response(
    sys: ct.StateSpace,
    timepts: ArrayLike | None = None,
    inputs: ArrayLike = 0.0,
    initial_state: ArrayLike = 0.0,
    *,
    direction: ArrayLike | None = None,
    tol: float | None = None,
) -> MaskingResponse:
    """Simulate an opaque system, and find a run from another initial state with the same outputs.

    Parameters
    ----------
    sys : StateSpace
        An opaque system, in continuous or discrete time.
    timepts : array_like, optional
        Equally spaced times, one sample apart in discrete time. The default covers
        five time constants of the slowest hidden mode, or less if anything grows faster.
    inputs : array_like or float, optional
        The input of the secret run, indexed by input and time, or a constant for all.
    initial_state : array_like or float, optional
        The secret initial state.
    direction : array_like, optional
        The decoy's initial state less the secret one: any non-zero vector in the weakly
        unobservable subspace. The default is a unit vector along the slowest hidden
        mode that does not grow or, if all grow, along the one that grows least.
    tol : float, optional
        As in `is_opaque`.

    Returns
    -------
    MaskingResponse
        The runs `secret` and `decoy` as `TimeResponseData`, and the `masking_input`
        by which their inputs differ. Its `plot` method shows them.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument is not made of real numbers.
    ValueError
        If `sys` is not opaque or has no time base, the outputs would show `direction`,
        an argument has the wrong shape or is not finite, or the run overflows.

    See Also
    --------
    indistinguishable, recoverable_states, weakly_unobservable_subspace

    Notes
    -----
    The decoy is the secret run plus a motion inside the subspace, which is computed
    in closed form. In continuous time its input is a sum of exponentials, of which the
    result holds samples. `control.forced_response` joins samples by straight lines, so
    simulating the decoy anew matches the outputs only to second order in the time step.
    In discrete time it matches them to rounding.

    With surplus inputs the masking input is one of many, and need not be a bounded one.

    Examples
    --------
    A cart's speedometer reads the same wherever the cart started.

    >>> import control as ct
    >>> import numpy as np
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0)
    >>> time = np.linspace(0, 10, 101)
    >>> response = co.masking_response(cart, time, np.sin(time), [2, 0], direction=[5, 0])
    >>> response.decoy.states[:, 0].round(12) + 0
    array([7., 0.])
    >>> np.allclose(response.decoy.outputs, response.secret.outputs)
    True
    """
    plant = Plant.of(sys)
    n, dt = plant.n, plant.dt
    hidden = _hidden_motion(plant, tol)
    if hidden is None or not hidden.dimension:
        raise ValueError(
            "sys is not opaque, so its outputs determine its initial state; "
            "sys.opacity_distance().system is the nearest system that is"
        )
    if dt is None:
        raise ValueError("sys has no time base (dt=None); build it with dt=0, dt=True or a sampling time")
    state = _state(initial_state, "initial_state", n)
    start = _default_start(hidden, dt) if direction is None else _start(hidden, _state(direction, "direction", n))
    if timepts is None and not np.isscalar(inputs):
        raise ValueError("inputs is an array, but timepts is missing; pass the times of its samples")
    time = _default_time(plant, hidden) if timepts is None else _time(timepts, dt)
    given = _inputs(inputs, plant.inputs.size, len(time))

    with np.errstate(over="ignore", invalid="ignore"):
        step = hidden.dynamics if dt else sl.expm(hidden.dynamics * (time[-1] - time[0]) / (len(time) - 1))
        motion = hidden.signals(_recurrence(step, start, np.zeros((len(start), len(time) - 1))))
        secret = np.vstack([_states(plant, time, given, state), given])
        runs = [_run(plant, time, signals, name) for signals, name in ((secret, "secret"), (secret + motion, "decoy"))]
    return MaskingResponse(runs[0], runs[1], motion[n:], dt)


def recoverable_states(sys: ct.StateSpace, tol: float | None = None) -> list[str]:
    """Return the labels of the states that the outputs determine, whatever the unknown input.

    Parameters
    ----------
    sys : StateSpace
        The system, in continuous or discrete time.
    tol : float, optional
        As in `is_opaque`.

    Returns
    -------
    list of str
        In the order of the states: all of them if the system is not opaque. If a
        label is used twice, positions such as ``"0"`` stand for the labels.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or `tol` is not a number.
    ValueError
        If an entry of `sys` is not finite, or `tol` is not in [0, 1).

    See Also
    --------
    indistinguishable, weakly_unobservable_subspace

    Notes
    -----
    A state is recoverable if it is zero throughout the weakly unobservable subspace,
    to within ``sqrt(tol)`` in equilibrated units. A combination of the other states
    may be recoverable too.

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0, states=["position", "speed"])
    >>> co.recoverable_states(cart)
    ['speed']
    """
    plant = Plant.of(sys)
    hidden = _hidden_motion(plant, tol)
    return [] if hidden is None else [label for label, moved in zip(plant.states.labels, hidden.moved) if not moved]


def indistinguishable(sys: ct.StateSpace, x0: ArrayLike, x1: ArrayLike, tol: float | None = None) -> bool:
    """Tell whether every output from one initial state can also come from another.

    Parameters
    ----------
    sys : StateSpace
        The system, in continuous or discrete time.
    x0, x1 : array_like or float
        The two initial states. A number stands for every entry.
    tol : float, optional
        As in `is_opaque`.

    Returns
    -------
    bool
        Whether ``x1 - x0`` lies in the weakly unobservable subspace, to within an
        angle of ``sqrt(tol)`` in equilibrated units and the rounding of the states.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument is not made of real numbers.
    ValueError
        If a state has the wrong length, an entry is not finite, or `tol` is not in [0, 1).

    See Also
    --------
    masking_response, weakly_unobservable_subspace

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0)
    >>> co.indistinguishable(cart, [0, 1], [5, 1])
    True
    >>> cart.indistinguishable([0, 1], [0, 2])
    False
    """
    plant = Plant.of(sys)
    first, second = _state(x0, "x0", plant.n), _state(x1, "x1", plant.n)
    hidden = _hidden_motion(plant, tol)
    rounding = EPS * (abs(first) + abs(second)) * (first != second)
    return hidden is None or hidden.coordinates(second - first, rounding) is not None


def _hidden_motion(plant: Plant, tol: float | None) -> HiddenMotion | None:
    """Return what the plant hides, or None if it has no states."""
    tol = checked_tolerance(tol)
    return HiddenMotion(plant.S, plant.n, tol) if plant.n else None


def _numbers(value: Any, name: str) -> Array:
    """Return a number, vector or matrix as a new finite real matrix, with a vector as its one row."""
    return real_matrix([value] if np.isscalar(value) or getattr(value, "ndim", 1) == 0 else value, name, (1, -1))


def _state(value: ArrayLike, name: str, n: int) -> Array:
    """Return a state vector. As in python-control, a number stands for every entry."""
    state = _numbers(value, name)
    if np.ndim(value) and state.shape not in ((1, n), (n, 1)):
        raise ValueError(f"{name} has shape {np.shape(value)}, but sys has {n} states; give one number for each")
    return np.broadcast_to(state.ravel(), n)


def _inputs(value: ArrayLike, count: int, points: int) -> Array:
    """Return the inputs, indexed by input and time."""
    inputs = _numbers(value, "inputs")
    if np.ndim(value) and inputs.shape != (count, points):
        raise ValueError(
            f"inputs has shape {np.shape(value)}, but it must have shape {(count, points)}: "
            "a row for each input and a column for each time point"
        )
    return np.broadcast_to(inputs, (count, points))


def _time(value: ArrayLike, dt: float | bool) -> Array:
    """Return the user's time points."""
    time = _numbers(value, "timepts")
    if len(time) != 1 or time.size < 2:
        raise ValueError("timepts must be a vector of at least two times, such as np.linspace(0, 10, 101)")
    steps = np.diff(time[0])
    if steps.min() <= 0 or np.ptp(steps) > EVEN_STEPS * steps[0]:
        raise ValueError("timepts must increase in equal steps; build it with np.linspace or np.arange")
    if dt and dt is not True and abs(steps[0] - dt) > EVEN_STEPS * dt:
        raise ValueError(f"timepts has steps of {steps[0]:g}, but the sampling time is {dt:g}; use np.arange(k) * dt")
    return time[0]


def _start(hidden: HiddenMotion, direction: Array) -> Array:
    """Return the coordinates of the user's direction."""
    if not direction.any():
        raise ValueError("direction is zero, so the two runs would be the same; leave it out to have one chosen")
    start = hidden.coordinates(direction)
    if start is None:
        raise ValueError(
            "direction is not in the weakly unobservable subspace, so the outputs would show it; "
            "combine the columns of sys.weakly_unobservable_subspace(), or leave it out to have one chosen"
        )
    return start


def _rates(eigenvalues: Array, dt: float | bool) -> Array:
    """Return the complex growth rates of modes, per sample in discrete time."""
    return np.log(np.where(abs(eigenvalues) > EPS, eigenvalues, EPS).astype(complex)) if dt else eigenvalues


def _default_start(hidden: HiddenMotion, dt: float | bool) -> Array:
    """Return the coordinates of a unit state in the slowest mode, preferring those that do not grow."""
    eigenvalues, vectors = np.linalg.eig(hidden.dynamics)
    rates = _rates(eigenvalues, dt)
    start = vectors[:, np.lexsort((abs(rates.real), rates.real > STILL * abs(rates).max()))[0]].real
    state = hidden.state(start)
    return start / np.copysign(sl.norm(state), state[abs(state).argmax()])


def _default_time(plant: Plant, hidden: HiddenMotion) -> Array:
    """Return times over which the slowest hidden mode shows, and nothing grows out of sight."""
    dt = plant.dt or 0
    zeros, poles = (_rates(np.linalg.eigvals(M), dt) for M in (hidden.dynamics, plant.block("A")))
    size = 1.0 if dt else sl.norm(plant.block("A"), 1) or 1.0
    # If the hidden modes stand still, the poles set the pace, and failing those the size of A.
    moving = (rates[rates > STILL * size] for rates in (abs(zeros), abs(poles), np.array([size])))
    slowest = next(rates.min() for rates in moving if rates.size)
    length = TIME_CONSTANTS / max(slowest, zeros.real.max(), poles.real.max())
    if dt:
        return np.arange(int(np.clip(length + 1, FEWEST_STEPS, MOST_STEPS))) * float(dt)
    return np.linspace(0, length, POINTS)


def _recurrence(A: Array, start: Array, drive: Array) -> Array:
    """Return the columns ``x[k + 1] = A x[k] + drive[k]``."""
    states = [start]
    for column in drive.T:
        states.append(A @ states[-1] + column)
    return np.array(states).T


def _states(plant: Plant, time: Array, inputs: Array, start: Array) -> Array:
    """Simulate the plant. In continuous time the samples of the input are joined by straight lines."""
    A, B = plant.block("A"), plant.block("B")
    if plant.dt:
        return _recurrence(A, start, B @ inputs[:, :-1])
    # python-control needs at least one input and one output.
    sys = ct.StateSpace(A, np.c_[B, np.zeros(plant.n)], np.zeros((1, plant.n)), 0, remove_useless_states=False)
    states: Array = ct.forced_response(sys, time, np.vstack([inputs, np.zeros(len(time))]), start).x
    return states


def _run(plant: Plant, time: Array, signals: Array, name: str) -> ct.TimeResponseData:
    """Return the response whose states and inputs are the columns ``[x; u]``."""
    n = plant.n
    outputs = plant.S[n:] @ signals
    if not (np.isfinite(signals).all() and np.isfinite(outputs).all()):
        raise ValueError(f"the {name} run overflows, as an unstable pole or zero makes it grow; pass shorter timepts")
    return ct.TimeResponseData(
        time.copy(),
        outputs,
        signals[:n],
        signals[n:],
        issiso=plant.inputs.size == plant.outputs.size == 1,
        output_labels=plant.outputs.labels or None,
        state_labels=plant.states.labels,
        input_labels=plant.inputs.labels or None,
        title=f"The {name} run of {plant.name}",
        sysname=plant.name,
    )

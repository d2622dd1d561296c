"""Two runs of a plant that differ by a motion which its outputs do not show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import control as ct
import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from ._typing import Array
from .linalg.stacks import EPS
from .plant import Locked, Plant
from .problem.run_checks import input_samples, one_for_each, time_base, time_points, turn_to_real
from .runtime.limits import MASKING_NUMBERS

#: The default run lasts this many time constants.
TIME_CONSTANTS = 5.0
#: Its number of time points in continuous time, and the least and most in discrete time.
POINTS = 501
FEWEST_STEPS = 6
MOST_STEPS = 10_001
#: A rate this far below the size of the dynamics may be a multiple integrator's, moved by rounding, and counts as zero.
STILL = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class MaskingResponse(Locked):
    """Two runs of one system, from different initial states, with the same outputs.

    It is returned by `masking_response` and by `OpacityResult.masking_response`.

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
    _gains: tuple[float, float] = (1.0, 1.0)  # the sizes of the outputs and inputs that go with a state of size 1
    _seen: Array | None = None  # which outputs the observer gets
    _resting: Plant | None = None  # the plant, if the secret run is the default one, which stays at 0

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
        largest outputs and inputs. One whose signals vary only by rounding shows them flat.
        Outputs that the observer does not get are left out.

        The default secret run stays at 0, and its flat outputs would show nothing. The plot then adds
        one sample run of the plant to both runs, which leaves their differences as they are, and says so.
        """
        from .plots.masking import Runs, plot_masking

        seen = np.ones(len(self.secret.y), bool) if self._seen is None else self._seen
        runs = Runs(self.secret, self.decoy, self.masking_input, self.dt, self._gains, seen, is_sample=False)
        if self._resting is not None:
            plant = self._resting
            time = self.secret.t
            apart = np.vstack([self.decoy.x, self.masking_input])
            sample = _sample_run(plant, self.dt, time) * abs(self.decoy.x).max()
            secret = _response(plant, time, sample, "secret")
            decoy = _response(plant, time, sample + apart, "decoy")
            runs = runs._replace(secret=secret, decoy=decoy, is_sample=True)
        return plot_masking(runs, ax)


class Motion(NamedTuple):
    """A hidden motion: coordinates that obey `dynamics` from `start`, and the ``[x; u]`` for columns of them."""

    dynamics: Array
    start: Array
    signals: Callable[[Array], Array]

    @classmethod
    def of_mode(cls, zero: complex, x: Array, u: Array) -> Motion:
        """Return the real part of ``[x; u] exp(zero t)``, or of ``[x; u] zero^k``, in the phase where x is largest."""
        vector = np.concatenate([x, u]) * turn_to_real(x)
        dynamics = np.array([[zero.real, -zero.imag], [zero.imag, zero.real]])
        return cls(dynamics, np.array([1.0, 0.0]), np.c_[vector.real, -vector.imag].dot)


class SecretRun(NamedTuple):
    """What the user asks of the secret run. Without `time`, the inputs are one column that holds throughout."""

    plant: Plant
    time: Array | None
    inputs: Array
    state: Array

    @classmethod
    def checked(cls, plant: Plant, timepts: ArrayLike | None, inputs: ArrayLike, initial_state: ArrayLike) -> SecretRun:
        """Check the arguments, which are those of `masking_response`."""
        if timepts is None and not np.isscalar(inputs):
            raise ValueError("inputs is an array, but timepts is missing; pass the times of its samples")
        time = None if timepts is None else time_points(timepts, plant.dt, MASKING_NUMBERS, plant.signal_count)
        samples = input_samples(inputs, plant.inputs, 1 if time is None else len(time))
        return cls(plant, time, samples, one_for_each(initial_state, "initial_state", plant.states))


def two_runs(run: SecretRun, motion: Motion, seen: Array | None = None) -> MaskingResponse:
    """Simulate the secret run, and add the motion to it for the decoy. The `seen` outputs, by default all, agree."""
    plant = run.plant
    dt = time_base(plant.dt)
    time = _default_time(plant, motion.dynamics) if run.time is None else run.time
    inputs = np.broadcast_to(run.inputs, (plant.inputs.size, len(time)))
    with np.errstate(over="ignore", invalid="ignore"):
        apart = motion.signals(_states(motion.dynamics, motion.dynamics[:, :0], dt, time, inputs[:0], motion.start))
        signals = np.vstack([_states(plant.block("A"), plant.block("B"), dt, time, inputs, run.state), inputs])
        secret = _response(plant, time, signals, "secret")
        signals += apart
        decoy = _response(plant, time, signals, "decoy")
    A, B, C, D = (float(abs(plant.block(name)).max(initial=0)) for name in "ABCD")
    drive = max(A, C) / (max(B, D) or np.inf)
    gains = max(C, D * drive), drive
    is_default = run.time is None and not run.inputs.any() and not run.state.any()
    return MaskingResponse(secret, decoy, apart[plant.n :].copy(), dt, gains, seen, plant if is_default else None)


def _sample_run(plant: Plant, dt: float | bool, time: Array) -> Array:
    """Return the ``[x; u]`` of a free motion plus the response to a sine wave, each with states up to 1."""
    wave = np.tile(np.sin(np.linspace(0, 3 * np.pi, len(time))), (plant.inputs.size, 1))
    free = _states(plant.block("A"), plant.block("B"), dt, time, 0 * wave, np.linspace(1, 0.5, plant.n))
    forced = _states(plant.block("A"), plant.block("B"), dt, time, wave, np.zeros(plant.n))
    peak = abs(forced).max() or np.inf
    return np.vstack([free / abs(free).max() + forced / peak, wave / peak])


def growth_rates(eigenvalues: Array, dt: float | bool | None) -> Array:
    """Return the complex growth rates of modes, per sample in discrete time."""
    return np.log(np.where(abs(eigenvalues) > EPS, eigenvalues, EPS).astype(complex)) if dt else eigenvalues


def _default_time(plant: Plant, dynamics: Array) -> Array:
    """Return times over which the slowest hidden mode shows, and nothing grows out of sight."""
    dt = plant.dt or 0
    zeros, poles = (growth_rates(np.linalg.eigvals(M), dt) for M in (dynamics, plant.block("A")))
    size = 1.0 if dt else sl.norm(plant.block("A"), 1) or 1.0
    # If the hidden modes stand still, the poles set the pace, and failing those the size of A.
    moving = (rates[rates > STILL * size] for rates in (abs(zeros), abs(poles), np.array([size])))
    slowest = next(rates.min() for rates in moving if rates.size)
    length = TIME_CONSTANTS / max(slowest, zeros.real.max(), poles.real.max())
    if dt:
        most = min(MOST_STEPS, MASKING_NUMBERS.most // plant.signal_count)
        return np.arange(int(np.clip(length + 1, FEWEST_STEPS, most))) * float(dt)
    return np.linspace(0, length, POINTS)


def _states(A: Array, B: Array, dt: float | bool, time: Array, inputs: Array, start: Array) -> Array:
    """Simulate a system. In continuous time the samples of the input are joined by straight lines."""
    if dt:  # forced_response gives the same, but takes three times as long on a small plant
        rows = np.vstack([start, (B @ inputs[:, :-1]).T])
        for state, following in pairwise(rows):
            following += A @ state
        return rows.T
    # python-control needs at least one input and one output.
    n = len(A)
    sys = ct.StateSpace(A, np.c_[B, np.zeros(n)], np.zeros((1, n)), 0, dt=0, remove_useless_states=False)
    states: Array = ct.forced_response(sys, time, np.vstack([inputs, np.zeros(len(time))]), start).x
    return states


def _response(plant: Plant, time: Array, signals: Array, name: str) -> ct.TimeResponseData:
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

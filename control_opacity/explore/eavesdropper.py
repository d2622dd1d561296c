"""How well an eavesdropper with noisy sensors can estimate each state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ..linalg.sampling import step_change
from ..plant import Locked, Plant, Signals
from ..problem.entries import positions
from ..problem.privacy import parse_deviations, parse_noise
from ..problem.run_checks import time_base, time_points
from ..runtime.blas_threads import blas_threads
from ..runtime.limits import SMOOTHER_NUMBERS
from .eavesdropper_smoother import prior_deviations, smoothed_deviations


@dataclass(frozen=True, eq=False, repr=False)
class EavesdropperResponse(Locked):
    """What an eavesdropper is left not knowing of each state, at each time.

    It is returned by `eavesdropper_response`, is frozen, and can be pickled. A standard
    deviation that grows beyond the range of floating point is ``inf``.

    Attributes
    ----------
    time : ndarray
        The time points.
    error : ndarray
        ``error[i, k]`` is the standard deviation of state i at ``time[k]``, given all the outputs.
    prior : ndarray
        The same without any outputs. A state is well hidden where `error` is close to it.
    state_labels : tuple of str
        One for each row.
    sysname : str
        The name of the system.
    dt : float or bool
        Its time base.
    """

    time: Array
    error: Array
    prior: Array
    state_labels: tuple[str, ...]
    sysname: str
    dt: float | bool

    def __repr__(self) -> str:
        time = self.time
        return f"<EavesdropperResponse of {self.sysname}: {len(time)} time points from {time[0]:g} to {time[-1]:g}>"

    def plot(
        self, ax: Any = None, *, label: str | None = None, states: str | int | Sequence[str | int] | None = None
    ) -> ct.ControlPlot:
        """Plot the error of each state, beside its standard deviation without outputs.

        Parameters
        ----------
        ax : Axes or array_like of Axes, optional
            One for each state shown, or one for all. Pass the ``axes`` of another
            response's plot to compare the two. By default a new figure is made.
        label : str, optional
            The name of this response in the legend. The default is the system's name.
        states : str or int, or a list of them, optional
            The labels or positions of the states to show. The default is the first six.

        Returns
        -------
        control.ControlPlot
            Its `lines` and `axes` have one column. The lines are each state's error, and then its prior.

        Raises
        ------
        ValueError
            If a state is unknown, or `ax` is not the right number of axes.

        Examples
        --------
        >>> import control as ct
        >>> import control_opacity as co
        >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0)
        >>> plot = cart.eavesdropper_response(range(10), 0.1).plot(label="rough")
        >>> cart.eavesdropper_response(range(10), 0.01).plot(plot.axes, label="fine").axes.shape
        (2, 1)
        """
        from ..plots.eavesdropper import MOST_STATES, plot_eavesdropper

        count = len(self.state_labels)
        signals = Signals("state", count, dict(zip(self.state_labels, range(count))))
        rows = positions(slice(MOST_STATES) if states is None else states, signals)
        names = [self.state_labels[row] for row in rows]
        name = self.sysname if label is None else str(label)
        return plot_eavesdropper(self.time, self.error[rows], self.prior[rows], names, count, name, ax)


def eavesdropper_response(
    sys: ct.StateSpace,
    timepts: ArrayLike,
    noise: ArrayLike,
    *,
    input_std: ArrayLike = 1.0,
    initial_std: ArrayLike = 1.0,
) -> EavesdropperResponse:
    """Compute how well the states can be estimated from noisy outputs, with the inputs unknown.

    The eavesdropper knows the model, and records the outputs at `timepts` with white
    Gaussian noise. It takes the initial states, and the inputs at each time, for
    independent Gaussians, and estimates each state from the whole record.

    Parameters
    ----------
    sys : StateSpace
        The system. In continuous time it is sampled with a zero-order hold.
    timepts : array_like
        Equally spaced times, one sample apart in discrete time.
    noise : float or array_like
        The standard deviation of the noise, for all outputs or for each. It must be positive.
    input_std : float or array_like, optional
        That of the inputs, for all or for each. It is 0 for an input that the eavesdropper knows.
    initial_std : float or array_like, optional
        That of the initial state, likewise.

    Returns
    -------
    EavesdropperResponse
        Its `error` holds the standard deviations given the outputs, and its `plot` method shows them.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument is not made of real numbers.
    ValueError
        If `sys` has no states or no time base, the time steps are uneven or differ from
        its sampling time, the noise is not positive, a standard deviation is negative,
        or an argument has the wrong shape or is not finite. Also beyond the size limits:
        2,000 states, 2 million time points, and 125 million for the time points times
        the square of the states, inputs and outputs together.

    See Also
    --------
    exposure, recoverable_states, masking_response

    Notes
    -----
    This is the error of a fixed-interval Kalman smoother whose process noise is the input.
    It is computed in square-root form, and time and memory are linear in the horizon.

    Rounding sets two limits. An error that has decayed to about 1e-16 of the largest standard
    deviation given may stay there. And an unstable mode that is unobservable only to rounding
    makes the errors depend on the last digits of the data, as it nears 1e16 times the noise.

    Examples
    --------
    A cart's speedometer gives away its speed, but not where it started.

    >>> import control as ct
    >>> import numpy as np
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0)
    >>> response = co.eavesdropper_response(cart, np.linspace(0, 10, 11), 0.01, initial_std=5)
    >>> response.error[:, 5].round(3)
    array([5.  , 0.01])
    """
    plant = Plant.of(sys)
    n = plant.n
    dt = time_base(plant.dt)
    if not n:
        raise ValueError("the system has no states, so there is nothing to estimate; pass a dynamic StateSpace")
    time = time_points(timepts, dt, SMOOTHER_NUMBERS, plant.signal_count**2)
    sensors = parse_noise(noise, plant)
    inputs = parse_deviations(input_std, "input_std", plant.inputs)
    initial = parse_deviations(initial_std, "initial_std", plant.states)

    with blas_threads(sys), np.errstate(over="ignore", under="ignore", invalid="ignore"):
        S = plant.S.copy()
        if not dt:
            step = (time[-1] - time[0]) / (len(time) - 1)
            S[:n] = np.eye(n, S.shape[1]) + step_change(S[:n], step)
        S[:, n:] *= inputs
        error = smoothed_deviations(S, sensors, initial, len(time))
        prior = prior_deviations(S[:n, :n], S[:n, n:], initial, len(time))
    if np.isnan(error).any() or np.isnan(prior).any():
        raise ValueError("the states overflow within one time step; pass closer timepts, or rescale the system")
    return EavesdropperResponse(time, error, prior, tuple(plant.states.labels), plant.name, dt)

"""What an endless record of noisy outputs leaves unknown of each state and input."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import control as ct
from numpy.typing import ArrayLike

from .._typing import Array
from ..check.privacy import Deviations, deviations
from ..plant import Locked, Plant, Signals, check_state_space
from ..problem.privacy import Listener, parse_listener, signal_position
from ..runtime.blas_threads import blas_threads
from ..runtime.limits import Limit
from ..text.privacy import exposure_report
from ..text.report import Report, Reporting
from .limits import EXPOSURE_SIGNALS


@dataclass(frozen=True, eq=False, repr=False)
class Exposure(Locked, Reporting):
    """How well the best eavesdropper knows each state and input of a running plant.

    It is returned by `exposure`, is frozen, and can be pickled. Each array holds the states and then the inputs.
    Indexing by a label, or by a position in the arrays, gives that signal's hidden share. Iterating gives the labels.

    Attributes
    ----------
    error : ndarray
        The standard deviation of each signal, given all the outputs.
    prior : ndarray
        The same without any outputs.
    hidden : ndarray
        ``error / prior``, and 0 where the prior is 0. It is 1 for a signal of which the outputs tell nothing.
    sysname : str
        The name of the system.
    """

    error: Array
    prior: Array
    hidden: Array
    sysname: str
    _states: Signals
    _inputs: Signals

    @property
    def labels(self) -> list[str]:
        """One for each entry of the arrays."""
        return self._states.labels + self._inputs.labels

    def __getitem__(self, label: str | int) -> float:
        return float(self.hidden[signal_position(label, self._states, self._inputs)])

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)

    def _report(self) -> Report:
        return exposure_report(self.sysname, self.labels, self.error, self.prior, self.hidden)

    def __repr__(self) -> str:
        return f"<Exposure of {self.sysname}: {self._states.size} states and {self._inputs.size} inputs>"

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Draw each signal's hidden share as a bar. Of more than 30 signals, the least hidden are drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        control.ControlPlot
            With one axes.

        Examples
        --------
        >>> import control as ct
        >>> import control_opacity as co
        >>> ct.ss(0.5, 1, 1, 0, True).exposure(0.1).plot().axes.shape
        (1, 1)
        """
        from ..plots.privacy import Shares, plot_exposure

        return plot_exposure(f"Exposure of {self.sysname}", Shares(self.labels, self.hidden), ax)


def exposure(
    sys: ct.StateSpace, noise: ArrayLike, *, input_std: ArrayLike = 1.0, step: float | None = None
) -> Exposure:
    """Compute how well each state and input of a running plant can be estimated from its noisy outputs.

    The eavesdropper is that of `eavesdropper_response`, with a record that is endless in both directions. It knows
    the model, and takes the inputs at each time for independent Gaussians.

    Parameters
    ----------
    sys : StateSpace
        A stable system.
    noise : float or array_like
        The standard deviation of the noise, for all outputs or for each. It must be positive.
    input_std : float or array_like, optional
        That of the inputs, for all or for each. It is 0 for an input that the eavesdropper knows.
    step : float, optional
        The time between samples, for which each input is held. It is needed in continuous time, and refused in
        discrete time.

    Returns
    -------
    Exposure
        With the arrays `error`, `prior` and `hidden`, for the states and then the inputs.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument is not made of real numbers.
    ValueError
        If `sys` is not stable, has no states or no time base, or has more than 2,000 states, inputs and outputs
        together; if `step` is missing or needless, the noise is not positive, or `input_std` is negative; or if
        the noise is so small beside the signal that floating point does not resolve the errors.

    See Also
    --------
    privacy_distance, design_outputs, eavesdropper_response

    Examples
    --------
    A sensor reads the sum of two tanks. It tells much of the slow one, which holds most of the water.

    >>> import control as ct
    >>> import numpy as np
    >>> import control_opacity as co
    >>> tanks = ct.ss([[-0.1, 0], [0, -2]], np.eye(2), [[1, 1]], 0, states=["slow", "fast"])
    >>> seen = tanks.exposure(noise=0.05, step=0.25)
    >>> round(seen["slow"], 2), round(seen["fast"], 2)
    (0.19, 0.85)
    """
    plant = limited_plant(sys, EXPOSURE_SIGNALS)
    with blas_threads(sys):
        listener = parse_listener(plant, noise, input_std, step)
        return labelled(plant, resolved_deviations(plant, listener))


def limited_plant(sys: ct.StateSpace, limit: Limit) -> Plant:
    """Return the snapshot of a system, unless it has too many states, inputs and outputs."""
    check_state_space(sys)
    limit.check(sys.nstates + sys.ninputs + sys.noutputs)
    return Plant.of(sys)


def resolved_deviations(plant: Plant, listener: Listener) -> Deviations:
    """Return the deviations of the user's own plant, or raise a ValueError that says why there are none."""
    try:
        return deviations(plant.S, plant.n, listener)
    except FloatingPointError:
        raise ValueError(
            "floating point does not resolve the eavesdropper's errors: the noise is too small beside the signal, "
            "or the signal overflows; pass a larger noise, or use the plant's physical states"
        ) from None


def labelled(plant: Plant, found: Deviations) -> Exposure:
    """Return the deviations under the plant's labels."""
    return Exposure(found.error, found.prior, found.hidden, plant.name, plant.states, plant.inputs)

"""An attack that leaves no trace, and its simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ..masking_runs import Motion, SecretRun, two_runs
from ..plant import Locked, Plant, read_only
from ..text.report import Report, Reporting, Table, listed, number


@dataclass(frozen=True, eq=False, repr=False)
class Attack(Locked, Reporting):
    """A motion of the plant that the monitor does not see, and the channels that it takes.

    The attacker adds ``input_direction * exp(zero * t)`` to the inputs, so that the state differs from what the
    monitor believes by ``state_direction * exp(zero * t)``. It takes ``output_direction * exp(zero * t)`` off the
    readings. In discrete time the factor is ``zero ** k``. Of complex signals the real part is taken,
    after all are turned to the phase in which that of the state is largest.

    Attributes
    ----------
    actuators, sensors : list of str
        The labels of the inputs that it drives, and of the outputs that it forges.
    zero : complex
        If `at_every_s`, this is just one example.
    state_direction : ndarray
        Its largest entry is 1.
    input_direction, output_direction : ndarray
        One entry for each input and each output of the plant, and 0 at those that are left alone.
    at_every_s : bool
        Whether the same channels allow an attack at every s, which can also start from rest.
    """

    actuators: list[str]
    sensors: list[str]
    zero: complex
    state_direction: Array
    input_direction: Array
    output_direction: Array
    at_every_s: bool
    _plant: Plant

    def __repr__(self) -> str:
        return f"<Attack on {self._plant.name}: actuators {self.actuators}, sensors {self.sensors}>"

    def _facts(self) -> list[tuple[str, str]]:
        if self.at_every_s:
            motion = "at every s, so of any waveform and from rest"
        elif self.zero.imag:
            motion = f"at the zero {number(self.zero)} and its conjugate"
        else:
            motion = f"at the zero {number(self.zero)}"
        return [
            ("actuators", listed(self.actuators) or "none"),
            ("sensors", listed(self.sensors) or "none"),
            ("hidden motion", motion),
        ]

    def _report(self) -> Report:
        plant = self._plant
        added = zip(plant.inputs.labels + plant.outputs.labels, np.append(self.input_direction, -self.output_direction))
        rows = [(label, number(amount)) for label, amount in added if amount]
        table = Table(("Channel", f"added, at s = {number(self.zero)}"), rows)
        return Report(f"Attack on {plant.name}", self._facts(), [table])

    def response(
        self, timepts: ArrayLike | None = None, inputs: ArrayLike = 0.0, initial_state: ArrayLike = 0.0
    ) -> AttackResponse:
        """Simulate the plant without the attack and under it.

        Parameters
        ----------
        timepts : array_like, optional
            Equally spaced times, one sample apart in discrete time. The default covers five time
            constants of the attack, or less if anything grows faster.
        inputs : array_like or float, optional
            What the operator commands, indexed by input and time, or a constant for all.
        initial_state : array_like or float, optional
            The state that the monitor believes in. The true one differs from it by the attack's.

        Returns
        -------
        AttackResponse

        Raises
        ------
        TypeError
            If an argument is not made of real numbers.
        ValueError
            If the plant has no time base, an argument has the wrong shape or is not finite, or the run
            overflows. Also beyond the size limits of `masking_response`.
        """
        plant = self._plant
        run = SecretRun.checked(plant, timepts, inputs, initial_state)
        runs = two_runs(run, Motion.of_mode(self.zero, self.state_direction, self.input_direction))
        nominal = runs.secret
        attacked = runs.decoy
        nominal.title = f"{plant.name} without the attack"
        attacked.title = f"{plant.name} under the attack"
        forged = np.where(self.output_direction[:, None] != 0, nominal.y - attacked.y, 0.0)
        return AttackResponse(nominal, attacked, runs.masking_input, forged, runs.dt, runs._gains[0])

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the attack on the plant at rest. This is ``response().plot(ax)``."""
        return self.response().plot(ax)


@dataclass(frozen=True, eq=False, repr=False)
class AttackResponse(Locked):
    """A plant's run without an attack and under it. It is returned by `Attack.response`.

    Attributes
    ----------
    nominal : TimeResponseData
        The run without the attack, in which the monitor believes.
    attacked : TimeResponseData
        The true states, inputs and outputs under the attack.
    injected, forged : ndarray
        What the attacker adds to the inputs and to the readings, indexed by signal and time.
    dt : float or bool
        The time base of the system.
    """

    nominal: ct.TimeResponseData
    attacked: ct.TimeResponseData
    injected: Array
    forged: Array
    dt: float | bool
    _output_gain: float  # the size of the outputs that go with a state of size 1

    @property
    def reported(self) -> Array:
        """The readings that reach the monitor, indexed by output and time. They are those of the nominal run."""
        return read_only(self.attacked.y + self.forged)

    def __repr__(self) -> str:
        time = self.nominal.time
        return f"<AttackResponse of {self.nominal.sysname}: {len(time)} time points from {time[0]:g} to {time[-1]:g}>"

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the states and the outputs, each as believed and as they are, and what the attacker adds.

        Parameters
        ----------
        ax : array_like of three Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        ControlPlot
            Its `lines` and `axes` have shape (3, 1). A panel shows the six signals that the attack changes most.

        Raises
        ------
        ValueError
            If `ax` is not three axes.
        """
        from ..plots.attack import plot_attack

        return plot_attack(self.nominal, self.attacked, self.injected, self.forged, self.dt, self._output_gain, ax)

"""The answer of `opacity_distance`."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ._typing import Array, Costs, Norm, Status
from .masking_runs import MaskingResponse, Motion, SecretRun, two_runs
from .plant import KNOWN_ZERO, Locked, Plant
from .problem.change import Change
from .problem.channels import Channels
from .problem.problem import Verdict
from .problem.question import Question
from .problem.stability import input_is_bounded, is_stable
from .text.messages import explain
from .text.opacity_report import headline, opacity_report
from .text.report import Report, Reporting, number
from .zeros.hidden import Hidden
from .zeros.unchanged import readings_within_a_search

#: A state that has more than this share of the hidden direction is known to move, with no further analysis.
AT_REST = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class OpacityResult(Locked, Reporting):
    """The distance of a plant from opacity, how sure it is, and the perturbation that reaches it.

    With ``S = [[A, B], [C, D]]``, the perturbed plant is ``S - delta``, and
    ``(S - delta) @ [x; u] = [s x; 0]`` for the zero s and the directions x and u, in all rows but
    those of the unseen outputs.
    A result is frozen and can be pickled. ``float(result)`` is the distance, and
    ``print(result)`` lists the changed entries by label.

    Attributes
    ----------
    status : str
        ``"solved"``; ``"already_opaque"`` (distance 0); ``"unattained"`` (the
        infimum is only approached); ``"infeasible"`` (shown impossible); or
        ``"not_found"`` (none found, and none ruled out).
    distance : float
        The norm of the perturbation, and ``inf`` for the last two statuses. If unattained,
        it is the limit 0, or the norm of a verified perturbation on the way to the limit.
    lower_bound : float
        No admissible perturbation is smaller. It is 0 where nothing is proved.
    certified : bool
        Whether ``lower_bound >= (1 - rtol) * distance``.
    message : str
        What happened and, short of success, what to try.
    delta : (n+m, n+p) ndarray or None
        The perturbation, exactly zero off the mask.
    parameters : ndarray or None
        X for a `Structured` mask, the coefficients for an `Affine` one, the changes in
        units of their scales for `Parameters`, and otherwise the free entries of `delta` row by row.
    zero : complex or None
        The invariant zero s of the perturbed plant.
    state_direction, input_direction : ndarray or None
        The vectors x, which is not zero, and u, which is 0 at a known input. With `dual`, they are those of
        the transposed plant.
    norm : 2, "fro" or "max"
        The norm that was minimised. For `Parameters` the first two are the same, and this is "fro".
    dual : bool
        Whether the transposed plant was made opaque.
    values : dict or None
        For `Parameters`, the new values by name.
    fallback : OpacityResult or None
        If unattained, the solved result of the nearest question that has a plant for its answer:
        with ``"bandwidth"`` added to the region, or without the inputs that would die in the mask.

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> sys = ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0, states=["seen", "secret"])
    >>> result = sys.opacity_distance(("A", "seen", "secret"))
    >>> result.status, round(float(result), 6), result.stable
    ('solved', 3.0, True)
    >>> print(result)
    Opacity distance: 3 (spectral norm)
    ...
      A[seen, secret]  3 -> 0
    """

    status: Status
    distance: float
    lower_bound: float
    certified: bool
    message: str
    delta: Array | None
    parameters: Array | None
    zero: complex | None
    state_direction: Array | None
    input_direction: Array | None
    norm: Norm
    dual: bool
    _plant: Plant
    values: dict[str, float] | None = None
    fallback: OpacityResult | None = None
    _changed: Array | None = None
    _costs: Costs = "entries"
    _nominal: dict[str, float] | None = None
    _share: float | None = None
    _call: str = ""
    _channels: Channels | None = None
    _secret_states: Array | None = None

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Without the cached systems, which do not pickle. Old pickles hold the fields by position,
        # so a new field goes last and has a default.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def _perturbed(self) -> Plant | None:
        return None if self.delta is None else self._plant.perturbed(self.delta, self._changed)

    @cached_property
    def system(self) -> ct.StateSpace | None:
        """The perturbed `StateSpace`, with the plant's time base and labels, or None if there is none."""
        if self._perturbed is None or self.state_direction is None or self.input_direction is None:
            return None
        sys = self._perturbed.system()
        if not self.dual:  # some zeros cannot be found again in floating point, but any can be checked
            setattr(sys, KNOWN_ZERO, (self.zero, np.append(self.state_direction, self.input_direction)))
        return sys

    @cached_property
    def original(self) -> ct.StateSpace:
        """A copy of the plant as it was given."""
        return self._plant.system()

    @cached_property
    def stable(self) -> bool | None:
        """Whether the perturbed plant is asymptotically stable. None if there is none, or if ``dt`` is None."""
        plant = self._perturbed
        return None if plant is None or plant.dt is None else is_stable(plant.block("A"), plant.dt)

    @cached_property
    def bounded_input(self) -> bool | None:
        """Whether the input that masks `state_direction` stays bounded. None where `stable` is None.

        It does if `zero` lies in the closed stable region, or if the state is hidden with no input at all.
        """
        plant = self._perturbed
        x = self.state_direction
        u = self.input_direction
        if plant is None or plant.dt is None or self.zero is None or x is None or u is None:
            return None
        return input_is_bounded(plant.S.T if self.dual else plant.S, plant.dt, self.zero, x, u)

    @cached_property
    def at_every_s(self) -> bool:
        """Whether the perturbed plant hides a motion at every s, so that an input of any waveform can go unseen.

        `zero` is then only one such s. This is judged on `system` by the standard of `is_opaque`, when first
        asked for. It is False if there is no `system`, and is about the transposed plant if `dual` is set.
        """
        if self._perturbed is None:
            return False
        hidden = self._hidden(self._perturbed)
        with np.errstate(all="ignore"):  # nothing that overflows passes the check
            return bool(hidden.system.everywhere and hidden.everywhere)  # the first is a guess, and far cheaper

    @property
    def _observed(self) -> Channels:
        """The unknown inputs and the seen outputs. A result from an earlier release has all of both."""
        return self._channels or Channels.of(self._plant)

    def _hidden(self, plant: Plant) -> Hidden:
        """Return what a plant hides from this result's observer."""
        S = self._observed.part(plant.S)
        return readings_within_a_search(S.T if self.dual else S, plant.n).meant

    def _exposed_secrets(self) -> list[str]:
        """Return the labels of the secret states that the outputs of the perturbed plant still determine."""
        x = self.state_direction
        if self._secret_states is None or self._perturbed is None or x is None:
            return []
        at_rest = self._secret_states & (abs(x) <= AT_REST * abs(x).max())
        if at_rest.any():  # in this result's mode, but another hidden mode may move them
            at_rest &= ~self._hidden(self._perturbed).moved
        return self._plant.states.labels_of(at_rest)

    @property
    def _change(self) -> Change | None:
        if self.delta is None or self._perturbed is None:
            return None
        return Change(self._plant, self._perturbed, self.delta, self._costs, self._nominal, self.values)

    def masking_response(
        self, timepts: ArrayLike | None = None, inputs: ArrayLike = 0.0, initial_state: ArrayLike = 0.0
    ) -> MaskingResponse:
        """Simulate two runs of `system` that differ by this result's mode, and have the same outputs.

        The states differ by the real part of ``c x exp(s t)``, or of ``c x s^k`` in discrete time, and the
        inputs likewise with u. Other hidden modes of the plant take no part. The factor c has modulus 1,
        and makes the first difference as large as it can be. Both runs have all the plant's signals: they
        agree at the known inputs, and may differ at the unseen outputs.

        Parameters
        ----------
        timepts, inputs, initial_state : optional
            Those of the secret run, as in :func:`~control_opacity.masking_response`.

        Returns
        -------
        MaskingResponse

        Raises
        ------
        ValueError
            If there is no `system`, or `dual` is set; and as :func:`~control_opacity.masking_response`.

        Examples
        --------
        >>> import control as ct
        >>> import control_opacity as co
        >>> sys = ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0)
        >>> response = sys.opacity_distance(("A", 0, 1)).masking_response([0, 0.5, 1])
        >>> abs(response.decoy.states - response.secret.states).round(4)
        array([[0.    , 0.    , 0.    ],
               [1.    , 0.3679, 0.1353]])
        """
        plant = self._perturbed
        x = self.state_direction
        u = self.input_direction
        if plant is None or self.zero is None or x is None or u is None:
            raise ValueError(f"there is no opaque system to simulate. {self.message}")
        if self.dual:
            raise ValueError(
                "with dual=True the hidden mode belongs to the transposed plant, not to result.system; "
                "transpose the plant yourself, and solve without dual"
            )
        run = SecretRun.checked(plant, timepts, inputs, initial_state)
        return two_runs(run, Motion.of_mode(self.zero, x, u), self._observed.seen)

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Draw the change of each entry as a heat map, beside the poles and zeros before and after.

        With relative weights the changes are in percent. For `Parameters`, their values are drawn instead.

        Parameters
        ----------
        ax : pair of matplotlib.axes.Axes, optional
            Where to draw the two panels. By default, in a new figure.

        Returns
        -------
        control.ControlPlot
            With one row of two axes. ``lines[0, 1]`` holds the poles and the zeros
            before, the same after, and the ring around `zero`, which is empty if `at_every_s`.

        Raises
        ------
        ValueError
            If there is no perturbation to draw, or `ax` is not two axes.

        Examples
        --------
        >>> import control as ct
        >>> import control_opacity as co
        >>> result = ct.ss(-1, 1, 2, 1).opacity_distance("C", region=co.Disk(2))
        >>> result.plot().axes.shape
        (1, 2)
        """
        from .plots.result import Modes, plot_result

        change = self._change
        if change is None:
            advice = "" if self.fallback is None else " Or plot result.fallback."
            raise ValueError(f"there is no perturbation to plot. {self.message}{advice}")
        before = self._hidden(change.before)
        after = self._hidden(change.after)
        modes = Modes(
            zeros_before=before.zeros * before.system.unit,
            zeros_after=after.zeros * after.system.unit,
            zero=self.zero,
            at_every_s=self.at_every_s,
            stable=self.stable,
            bounded_input=self.bounded_input,
        )
        return plot_result(change, modes, headline(self), ax)

    def __float__(self) -> float:
        return self.distance

    def __repr__(self) -> str:
        zero = "" if self.zero is None else f", zero={number(self.zero)}"
        return f"<OpacityResult {self.status}: distance={self.distance:.6g}, lower_bound={self.lower_bound:.6g}{zero}>"

    def _report(self) -> Report:
        return opacity_report(self)


def make_result(question: Question, verdict: Verdict, method: str = "auto") -> OpacityResult:
    """Put a verdict into the user's terms. `method` only shapes the advice in the message."""
    problem = question.problem
    result = OpacityResult(
        status=verdict.status,
        distance=float(verdict.distance),
        lower_bound=float(verdict.lower_bound),
        certified=verdict.is_certified(problem.rtol),
        message=explain(question, verdict, method),
        delta=None,
        parameters=None,
        zero=None,
        state_direction=None,
        input_direction=None,
        norm=problem.norm,
        dual=question.dual,
        _plant=question.plant,
        _costs=question.costs,
        _channels=question.channels,
    )
    theta = verdict.theta
    if theta is None or verdict.zero is None or verdict.vector is None:
        return result

    changed = question.changed(verdict)
    x, u = question.directions(verdict.vector)
    result = replace(
        result,
        delta=question.delta(theta) if problem.model is None else question.plant.S - changed,
        parameters=question.parameters(theta),
        zero=complex(verdict.zero),
        state_direction=x,
        input_direction=u,
        _changed=changed,
    )
    if problem.model is not None:
        result = replace(result, values=problem.model.values(theta), _nominal=problem.model.values(0 * theta))
    if problem.secret is not None:
        result = replace(result, _share=float(problem.secret.share_of(x)), _secret_states=problem.secret.states)
    return result

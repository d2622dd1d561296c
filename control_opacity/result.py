"""The answer of `opacity_distance`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ._typing import Array, Costs, Norm, Status
from .check.statuses.hidden import Hidden
from .masking_runs import MaskingResponse, Motion, SecretRun, two_runs
from .plant import KNOWN_ZERO, Locked, Plant
from .problem.channels import Channels
from .problem.problem import Verdict
from .problem.question import Question
from .problem.scaled import HUGE
from .problem.stability import input_is_bounded, is_stable
from .text import report
from .text.messages import explain


@dataclass(frozen=True, eq=False, repr=False)
class OpacityResult(Locked):
    """The distance of a plant from opacity, how sure it is, and the perturbation that reaches it.

    With ``S = [[A, B], [C, D]]``, the perturbed plant is ``S - delta``, and
    ``(S - delta) @ [x; u] = [s x; 0]`` for the zero s and the directions x and u.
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
        The vectors x, which is not zero, and u. With `dual`, they are those of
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
        plant, x, u = self._perturbed, self.state_direction, self.input_direction
        if plant is None or plant.dt is None or self.zero is None or x is None or u is None:
            return None
        return input_is_bounded(plant.S.T if self.dual else plant.S, plant.dt, self.zero, x, u)

    @property
    def _summary(self) -> report.Summary:
        names = (name if hasattr(self, name) else f"_{name}" for name in report.Summary._fields[:-1])
        values = [getattr(self, name) for name in names]
        return report.Summary._make([*values, self.fallback and self.fallback._summary])

    def masking_response(
        self, timepts: ArrayLike | None = None, inputs: ArrayLike = 0.0, initial_state: ArrayLike = 0.0
    ) -> MaskingResponse:
        """Simulate two runs of `system` that differ by this result's mode, and have the same outputs.

        The states differ by the real part of ``c x exp(s t)``, or of ``c x s^k`` in discrete time, and the
        inputs likewise with u. Other hidden modes of the plant take no part. The factor c has modulus 1,
        and makes the first difference as large as it can be.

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
        plant, x, u = self._perturbed, self.state_direction, self.input_direction
        if plant is None or self.zero is None or x is None or u is None:
            raise ValueError(f"there is no opaque system to simulate. {self.message}")
        if self.dual:
            raise ValueError(
                "with dual=True the hidden mode belongs to the transposed plant, not to result.system; "
                "transpose the plant yourself, and solve without dual"
            )
        return two_runs(SecretRun.checked(plant, timepts, inputs, initial_state), Motion.of_mode(self.zero, x, u))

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
            before, the same after, and the ring around `zero`.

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
        from .plots.changes import ParameterChange
        from .plots.result import plot_result

        before, after, old, new = self._plant, self._perturbed, self._nominal, self.values
        if self.delta is None or after is None:
            other = " Or plot result.fallback." * (self.fallback is not None)
            raise ValueError(f"there is no perturbation to plot. {self.message}{other}")
        found = [Hidden(plant.S, plant.n, exact_below=HUGE) for plant in (before, after)]
        zeros = found[0].zeros * found[0].system.unit, found[1].zeros * found[1].system.unit
        facts = report.headline(self._summary), self.stable, self.bounded_input
        moved = (
            ParameterChange(list(new), np.array([*old.values()]), np.array([*new.values()])) if old and new else None
        )
        percent = self._costs == "relative"
        return plot_result(
            before, self.delta, after, zeros, self.zero, *facts, ax=ax, parameters=moved, percent=percent
        )

    def __float__(self) -> float:
        return self.distance

    def __repr__(self) -> str:
        zero = "" if self.zero is None else f", zero={report.number(self.zero)}"
        return f"<OpacityResult {self.status}: distance={self.distance:.6g}, lower_bound={self.lower_bound:.6g}{zero}>"

    def __str__(self) -> str:
        return report.as_text(self._summary)

    def _repr_html_(self) -> str:
        return report.as_html(self._summary)


def make_result(question: Question, verdict: Verdict, method: str = "auto") -> OpacityResult:
    """Put a verdict into the user's terms. `method` only shapes the advice in the message."""
    problem, theta, vector, model = question.problem, verdict.theta, verdict.vector, question.problem.model
    changed = question.changed(verdict)
    x, u = (None, None) if vector is None else question.directions(vector)
    delta = None if theta is None else question.delta(theta)
    if changed is not None and model is not None:
        delta = question.plant.S - changed
    return OpacityResult(
        status=verdict.status,
        distance=float(verdict.distance),
        lower_bound=float(verdict.lower_bound),
        certified=verdict.is_certified(problem.rtol),
        message=explain(question, verdict, method),
        delta=delta,
        parameters=None if theta is None else question.parameters(theta),
        zero=None if verdict.zero is None else complex(verdict.zero),
        state_direction=x,
        input_direction=u,
        norm=problem.norm,
        dual=question.dual,
        _plant=question.plant,
        values=None if model is None or theta is None else model.values(theta),
        _changed=changed,
        _costs=question.costs,
        _channels=question.channels,
        _nominal=None if model is None else model.values(np.zeros(len(model.names))),
        _share=None
        if problem.secret is None or vector is None
        else float(problem.secret.share_of(vector[: problem.n])),
    )

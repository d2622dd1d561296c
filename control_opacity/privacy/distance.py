"""The least change of a plant that hides its secrets while it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array, Costs, Norm
from ..check.privacy import Condition, Finding, PrivacyStatus, examine, judge, status_of
from ..plant import Locked, Plant
from ..problem.change import Change
from ..problem.checks import check_switch
from ..problem.privacy import Demands, Listener, parse_demands, parse_listener
from ..problem.problem import Problem
from ..problem.question import pose
from ..runtime.blas_threads import blas_threads
from ..runtime.clock import Clock
from ..runtime.progress import running_clock
from ..text import privacy as text
from ..text.changes import norm_in_words
from ..text.report import Report, Reporting
from .eavesdropper import Exposure, labelled, limited_plant, resolved_deviations
from .limits import CONDITIONS, SEARCH_SIGNALS
from .search.change import ChangeSearch, changed_matrix
from .search.incumbent import Incumbent


@dataclass(frozen=True, eq=False, repr=False)
class PrivacyResult(Locked, Reporting):
    """The least change found that hides the secrets of a running plant, and what it does to each signal.

    It is returned by `privacy_distance`, is frozen, and can be pickled. ``float(result)`` is the distance.

    Attributes
    ----------
    status : str
        ``"solved"``: every condition is verified on `system`. ``"already_private"``: the plant meets them as it is.
        ``"not_found"``: no such change was found, and none is ruled out.
    distance : float
        The norm of the change, and ``inf`` if none was found. The minimum is local: a smaller change may exist.
    message : str
        What happened. If nothing was found, which conditions failed and how near they came.
    delta : (n+m, n+p) ndarray or None
        The new plant is ``[[A, B], [C, D]] - delta``. It is exactly zero off the mask.
    values : dict or None
        For `Parameters`, the new values by name.
    before : Exposure
        That of the plant as it was given.
    after : Exposure or None
        That of `system`.
    norm : 2, "fro" or "max"
        The norm that was minimised. For `Parameters` the first two are the same, and this is "fro".
    """

    status: PrivacyStatus
    distance: float
    message: str
    delta: Array | None
    values: dict[str, float] | None
    before: Exposure
    after: Exposure | None
    norm: Norm
    _plant: Plant
    _changed: Plant | None
    _costs: Costs
    _nominal: dict[str, float] | None
    _conditions_before: tuple[Condition, ...]
    _conditions: tuple[Condition, ...]  # on `system`, or else on the plant that came nearest

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Without the cached system, which does not pickle. A new field goes last and has a default.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def system(self) -> ct.StateSpace | None:
        """The private `StateSpace`, with the plant's time base and labels, or None if there is none."""
        return None if self._changed is None else self._changed.system()

    @property
    def _change(self) -> Change | None:
        if self.status != "solved" or self._changed is None or self.delta is None:
            return None
        return Change(self._plant, self._changed, self.delta, self._costs, self._nominal, self.values)

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Draw the change, beside each signal's hidden share before and after, and what was asked.

        If nothing was changed, or nothing was found, only the shares are drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, or a pair of them, optional
            One for each panel. By default a new figure is made.

        Returns
        -------
        control.ControlPlot
            With one row of axes.

        Examples
        --------
        >>> import control as ct
        >>> import control_opacity as co
        >>> result = ct.ss(0.5, 1, 1, 0, True).privacy_distance("C", hide={"x[0]": 0.5}, noise=0.1)
        >>> result.plot().axes.shape
        (1, 2)
        """
        from ..plots.privacy import Shares, plot_privacy

        last = self.after or self.before
        least = {}
        most = {}
        for kind, signal, asked, *_ in self._conditions:
            if signal is not None and kind == "hide":
                least[signal] = asked
            elif signal is not None and last.prior[signal]:
                most[signal] = asked / last.prior[signal]
        after = last.hidden if self.status == "solved" else None
        shares = Shares(last.labels, self.before.hidden, after, least, most)
        return plot_privacy(self._report().headline, self._change, shares, ax)

    def _report(self) -> Report:
        conditions = text.table_of_conditions(
            self.status, self.before.labels, self._conditions_before, self._conditions
        )
        norm = norm_in_words(self.norm, self._costs)
        return text.privacy_report(self.status, self.distance, norm, self.message, conditions, self._change)

    def __float__(self) -> float:
        return self.distance

    def __repr__(self) -> str:
        return f"<PrivacyResult {self.status}: distance={self.distance:.6g}>"


def privacy_distance(
    sys: ct.StateSpace,
    mask: Any = None,
    *,
    hide: Mapping[Any, float],
    noise: ArrayLike,
    max_error: Mapping[Any, float] | None = None,
    input_std: ArrayLike = 1.0,
    step: float | None = None,
    norm: Norm = 2,
    weights: Any = None,
    slowdown: float = 10,
    time_limit: float | None = 60,
    progress: bool = True,
) -> PrivacyResult:
    """Find the least change of a plant that hides some states or inputs for good, and keeps others visible.

    The eavesdropper is that of `exposure`. The conditions are verified on the new plant. The minimum is local.

    Parameters
    ----------
    sys : StateSpace
        A stable system.
    mask : optional
        What may change, as in `opacity_distance`: entries, `Structured`, `Affine` or `Parameters`.
    hide : mapping
        For the label of each secret state or input, the least share of its spread that must stay unknown. A share
        lies strictly between 0 and 1.
    noise, input_std, step
        As in `exposure`.
    max_error : mapping, optional
        For the label of each state or input that must stay useful, the largest standard deviation of its
        estimate, in its own units.
    norm, weights : optional
        The cost of a change, as in `opacity_distance`.
    slowdown : float, optional
        The new plant is stable, and its slowest mode takes at most so many times as long to decay. At least 1.
    time_limit : float or None, optional
        The seconds after which the search ends with the best change so far. The plant is examined before the search,
        and the answer after it, however little time there is.
    progress : bool, optional
        Whether a long run shows a progress bar, in a terminal or a notebook.

    Returns
    -------
    PrivacyResult

    Raises
    ------
    TypeError, ValueError
        As `exposure` does, and as `opacity_distance` does for the mask and the cost. Also if a label is unknown or
        ambiguous, a share lies outside (0, 1), or a secret input is known. The size limits are 300 states, inputs and
        outputs together, and 100 conditions.

    See Also
    --------
    exposure, design_outputs, opacity_distance

    Examples
    --------
    A sensor reads one state, which a secret one drives. Weakening that link hides the secret.

    >>> import control as ct
    >>> import control_opacity as co
    >>> plant = ct.ss([[-1, 3], [0, -0.2]], [[0], [1]], [[1, 0]], 0, states=["seen", "secret"])
    >>> result = plant.privacy_distance(("A", "seen", "secret"), hide={"secret": 0.5}, noise=0.05, step=0.25)
    >>> result.status, round(result.distance, 3), round(result.after["secret"], 3)
    ('solved', 2.956, 0.5)
    """
    plant = limited_plant(sys, SEARCH_SIGNALS)
    check_switch(progress, "progress")
    with blas_threads(sys), running_clock(time_limit, progress, text.distance_so_far) as clock:
        listener = parse_listener(plant, noise, input_std, step)
        demands = parse_demands(plant, listener, hide, max_error, slowdown)
        CONDITIONS.check(len(demands.hide) + len(demands.max_error))
        question = pose(sys, mask, norm=norm, weights=weights)
        problem = question.problem

        before = judge(plant.S, resolved_deviations(plant, listener), demands, slowdown=1.0)
        outcome = _Outcome(np.zeros(problem.structure.size), before, timed_out=False)
        if not before.private:
            outcome = _search(problem, listener, demands, before, clock)

    theta, reached, timed_out = outcome
    status = status_of(before, reached)
    labels = plant.states.labels + plant.inputs.labels
    model = problem.model
    result = PrivacyResult(
        status=status,
        distance=np.inf,
        message=text.privacy_message(status, labels, reached.conditions, timed_out),
        delta=None,
        values=None,
        before=labelled(plant, before.deviations),
        after=None,
        norm=problem.norm,
        _plant=plant,
        _changed=None,
        _costs=question.costs,
        _nominal=None if model is None else model.values(np.zeros(len(theta))),
        _conditions_before=before.conditions,
        _conditions=reached.conditions,
    )
    if status == "not_found":
        return result
    changed = replace(plant, S=reached.S, name=f"{plant.name}$private")
    return replace(
        result,
        distance=problem.cost(theta),
        delta=question.delta(theta) if model is None else plant.S - changed.S,
        values=None if model is None else model.values(theta),
        after=labelled(changed, reached.deviations),
        _changed=changed,
    )


class _Outcome(NamedTuple):
    """The parameters of the best private plant, or else of the nearest, with what the checker found there."""

    theta: Array
    finding: Finding
    timed_out: bool


def _search(problem: Problem, listener: Listener, demands: Demands, before: Finding, clock: Clock) -> _Outcome:
    def examined(theta: Array) -> Finding | None:
        S = changed_matrix(problem, theta)
        return None if S is None else examine(S, problem.n, listener, demands, problem.S)

    incumbent = Incumbent(examined, clock)
    with np.errstate(all="ignore"):
        search = ChangeSearch(problem, listener, demands, incumbent)
        search.run(clock)
    incumbent.verify()
    timed_out = not search.finished
    if incumbent.best is not None and incumbent.finding is not None:
        return _Outcome(incumbent.best, incumbent.finding, timed_out)
    nearest = examined(search.nearest) if search.nearest.any() else None
    if nearest is None:
        return _Outcome(np.zeros(problem.structure.size), before, timed_out)
    return _Outcome(search.nearest, nearest, timed_out)

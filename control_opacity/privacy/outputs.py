"""What to publish of a plant's outputs, so that its secrets stay hidden and the rest stays useful."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

import control as ct
from numpy.typing import ArrayLike

from .._typing import Array
from ..plant import Locked
from ..problem.checks import check_switch
from ..problem.privacy import parse_demands, parse_keep, parse_listener
from ..runtime.blas_threads import blas_threads
from ..runtime.progress import running_clock
from ..text import privacy as text
from ..text.report import Report, Reporting
from .eavesdropper import Exposure, labelled, limited_plant, resolved_deviations
from .limits import CONDITIONS, MIXED_OUTPUTS, SEARCH_SIGNALS
from .publication import Freedom, Publication
from .search.settings import SETTINGS

#: The plot has a design for demands so far along the way from the plant as it is to a secret that is wholly hidden.
#: They are taken in this order, while there is time.
CURVE_STATIONS = (0.5, 0.9, 0.3, 0.7, 0.1, 0.99, 0.8, 0.6, 0.96, 0.2)


@dataclass(frozen=True, eq=False, repr=False)
class OutputDesign(Locked, Reporting):
    """What to publish: ``matrix @ readings``, plus independent noise of the standard deviations `added_noise`.

    It is returned by `design_outputs`, is frozen, and can be pickled. The shares to hide are verified on it.

    Attributes
    ----------
    matrix : ndarray
        A row for each published signal, and a column for each output. The largest entry of a row is 1. It has no
        rows if nothing is published.
    added_noise : ndarray
        One standard deviation for each published signal.
    loss : float
        The largest hidden share among the signals in `keep`, which the design makes least.
    before, after : Exposure
        With all readings published as they are, and with this design.
    by : str
        ``"select"``, ``"noise"`` or ``"mix"``.
    exhaustive : bool
        Whether every selection of outputs was examined or ruled out. With ``by="select"`` the design is then the best.
    message : str
        How good the design is known to be.
    """

    matrix: Array
    added_noise: Array
    loss: float
    before: Exposure
    after: Exposure
    by: Freedom
    exhaustive: bool
    message: str
    _question: Publication

    def plot(self, ax: Any = None, *, time_limit: float | None = 10, progress: bool = True) -> ct.ControlPlot:
        """Draw the trade-off between what is hidden and what is kept, beside each signal's share before and after.

        The curve takes a short search for each of ten other demands, and every point on it is a verified design.

        Parameters
        ----------
        ax : pair of matplotlib.axes.Axes, optional
            Where to draw the two panels. By default, in a new figure.
        time_limit : float or None, optional
            The seconds for the curve, which has fewer points if they run out.
        progress : bool, optional
            Whether a long run shows a progress bar.

        Returns
        -------
        control.ControlPlot
            With one row of two axes. ``lines[0, 0]`` holds the curve, this design, and the plant as it is.

        Examples
        --------
        >>> import control as ct
        >>> import control_opacity as co
        >>> plant = ct.ss([[0.5, 0], [0, 0.8]], [[1, 0], [0, 1]], [[1, 0], [1, 1]], 0, True)
        >>> plant.design_outputs(hide={"x[1]": 0.6}, keep="x[0]", noise=0.5).plot().axes.shape
        (1, 2)
        """
        from ..plots.privacy import Shares, TradeOff, plot_design

        question = self._question
        check_switch(progress, "progress")
        hide = question.demands.hide
        as_it_is = min(self.before.hidden[signal] / share for signal, share in hide.items())
        wholly_hidden = 1 / max(hide.values())
        others = []
        with blas_threads(question.plant.system()), running_clock(time_limit, progress, text.curve_so_far) as clock:
            for station in CURVE_STATIONS:
                if clock.expired:
                    break
                factor = as_it_is + station * (wholly_hidden - as_it_is)
                published = question.with_shares_times(factor).solve(clock, SETTINGS.curve_starts)
                others.append(published.finding.deviations.hidden)
        labels = self.before.labels
        trade_off = TradeOff(labels, hide, question.keep, self.before.hidden, self.after.hidden, others, self.by)
        shares = Shares(labels, self.before.hidden, self.after.hidden, hide, first=question.keep)
        return plot_design(self._report().headline, trade_off, shares, ax)

    def _report(self) -> Report:
        question = self._question
        published = text.table_of_published(question.plant.outputs.labels, self.matrix, self.added_noise)
        shares = text.table_of_shares(
            self.before.labels, question.demands.hide, question.keep, self.before.hidden, self.after.hidden
        )
        return text.design_report(self.by, self.matrix.shape, self.message, published, shares)

    def __repr__(self) -> str:
        return f"<OutputDesign by {self.by}: {len(self.matrix)} published, loss={self.loss:.6g}>"


def design_outputs(
    sys: ct.StateSpace,
    *,
    hide: Mapping[Any, float],
    keep: str | int | Iterable[str | int],
    noise: ArrayLike,
    by: Freedom = "select",
    input_std: ArrayLike = 1.0,
    step: float | None = None,
    time_limit: float | None = 60,
    progress: bool = True,
) -> OutputDesign:
    """Choose what to publish of the readings, so that secrets stay hidden and other signals are known best.

    The plant is left alone. The design meets `hide`, and makes the largest hidden share in `keep` least. To publish
    nothing is a design too, so there always is one.

    Parameters
    ----------
    sys : StateSpace
        A stable system.
    hide : mapping
        For the label of each secret state or input, the least share of its spread that must stay unknown.
    keep : str or list of str
        The states and inputs that those who get the published signals should know well.
    noise : float or array_like
        The standard deviation of the sensors' own noise, which the readings carry.
    by : {"select", "noise", "mix"}, optional
        Whether to publish or withhold each output, also add noise to each, or also publish combinations. A selection
        is exhaustive for up to 14 outputs, if the time allows. The others are local minima. More freedom never
        gives a worse design.
    input_std, step : optional
        As in `exposure`.
    time_limit : float or None, optional
        The seconds after which the search ends with the best design so far.
    progress : bool, optional
        Whether a long run shows a progress bar, in a terminal or a notebook.

    Returns
    -------
    OutputDesign

    Raises
    ------
    TypeError, ValueError
        As `exposure` does. Also if a label is unknown or ambiguous, a share lies outside (0, 1), or no unknown input
        moves a secret. The size limits are 300 states, inputs and outputs together, 100 signals in `hide` and
        `keep`, and 24 outputs to mix.

    See Also
    --------
    exposure, privacy_distance

    Examples
    --------
    Both sensors read the secret, but their difference does not.

    >>> import control as ct
    >>> import numpy as np
    >>> import control_opacity as co
    >>> plant = ct.ss(np.diag([0.5, 0.8]), np.eye(2), [[1, 1], [0, 1]], 0, True, states=["useful", "secret"])
    >>> question = dict(hide={"secret": 0.9}, keep="useful", noise=0.1)
    >>> len(plant.design_outputs(**question).matrix)
    0
    >>> design = plant.design_outputs(**question, by="mix")
    >>> round(design.after["useful"], 2), round(design.after["secret"], 2)
    (0.12, 0.9)
    """
    plant = limited_plant(sys, SEARCH_SIGNALS)
    if not isinstance(by, str) or by not in get_args(Freedom):
        raise ValueError(f"unknown by={by!r}; pass 'select', 'noise' or 'mix'")
    if by == "mix":
        MIXED_OUTPUTS.check(plant.outputs.size)
    check_switch(progress, "progress")
    with blas_threads(sys), running_clock(time_limit, progress, text.loss_so_far) as clock:
        listener = parse_listener(plant, noise, input_std, step)
        question = Publication(plant, listener, parse_demands(plant, listener, hide), parse_keep(keep, plant), by)
        CONDITIONS.check(len(question.demands.hide) + len(question.keep))
        before = labelled(plant, resolved_deviations(plant, listener))
        for signal in question.demands.hide:
            if not before.prior[signal]:
                raise ValueError(
                    f"no unknown input moves {before.labels[signal]!r}, so it is known whatever is published; "
                    "drop it from hide, or give the plant the input that drives it"
                )
        published = question.solve(clock, SETTINGS.publishing_starts)
        timed_out = clock.expired

    matrix, added_noise = published.mixture.rule(listener.noise)
    return OutputDesign(
        matrix=matrix,
        added_noise=added_noise,
        loss=question.loss(published.finding),
        before=before,
        after=labelled(plant, published.finding.deviations),
        by=by,
        exhaustive=published.beats_all_selections,
        message=text.design_message(by, len(matrix), published.beats_all_selections, timed_out),
        _question=question,
    )

"""The distance to opacity as a function of where the zero is put."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import floor
from typing import Any, Literal

import control as ct
import numpy as np

from .._typing import Array, Norm
from ..plant import Locked, check_state_space
from ..problem.checks import check_count, check_switch
from ..problem.problem import Problem, Verdict
from ..problem.question import Question, pose
from ..problem.region import Region
from ..problem.scaled import Scaled
from ..result import OpacityResult, make_result
from ..runtime.blas_threads import blas_threads
from ..runtime.limits import MAP_PLANT, MAP_SIDE
from ..runtime.progress import counting, running_clock
from ..solve import solve
from ..text.rounding import rounding_warning
from ..warning import warn
from .distance_map_grid import Survey, checked_limits, default_points, default_window, spaced

#: The share of the time limit that the optimum may take.
OPTIMUM_SHARE = 0.5

#: A value within this share of the norm that cancels an input may be that norm: the least accurate are off by so much.
SAME_AS_DEAD = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class DistanceMap(Locked):
    """The least norm that puts a zero at s, for the points s of a grid.

    It is returned by `distance_map`. In each array of values, ``inf`` means that no
    perturbation puts a zero at that point, and NaN that the value is not known: the time
    ran out, or it is lost in rounding.

    Attributes
    ----------
    real, imag : ndarray
        The coordinates of the grid.
    values : ndarray
        ``values[i, j]`` belongs to ``real[j] + 1j * imag[i]``. It is the distance
        where `exact` holds, and a lower bound on it elsewhere.
    exact : ndarray of bool
        Of the same shape.
    axis_points, axis_values : ndarray
        A finer grid on the real axis, and the values there. They may lie far below those beside the axis.
    dip_points, dip_values : ndarray
        The feasible zeros of the fixed rows and the plant's own zeros, inside the window, and their
        values. The value can drop at such a point alone, where no grid would see it.
    description : str
        What the values are: the distance, or which lower bound on it.
    result : OpacityResult
        The optimum over the region, which need not lie in the window.
    """

    real: Array
    imag: Array
    values: Array
    exact: Array
    axis_points: Array
    axis_values: Array
    dip_points: Array
    dip_values: Array
    description: str
    result: OpacityResult
    _region: Region
    _axis_is_exact: bool

    def __repr__(self) -> str:
        return f"<DistanceMap of {self.result._plant.name}, {len(self.real)} x {len(self.imag)}: {self.description}>"

    def plot(self, ax: Any = None, *, kind: Literal["contour", "surface"] = "contour") -> ct.ControlPlot:
        """Draw the map, with the optimum, the poles, the region and the stability boundary.

        Parameters
        ----------
        ax : optional
            Where to draw: two axes for contours, and one with ``projection="3d"``
            for the surface. By default a new figure is made.
        kind : {"contour", "surface"}, optional
            Contours above a panel for the real axis, or a surface with the real axis as a curve.

        Returns
        -------
        control.ControlPlot
            Its `lines` and `axes` have shape (2, 1) for contours, and (1, 1) for the surface.

        Raises
        ------
        ValueError
            If `kind` is unknown, or `ax` does not suit it.

        Examples
        --------
        >>> import control as ct
        >>> import control_opacity as co
        >>> sys = ct.ss([[0, 1], [-2, -1]], [[0], [1]], [[1, 0], [0, 1]], 0)
        >>> sys.distance_map("AC", points=20).plot(kind="surface").axes.shape
        (1, 1)
        """
        from ..plots.distance_map import Chart, Optimum, plot_map

        result = self.result
        description = f"{self.description} (transposed plant)" if result.dual else self.description
        chart = Chart(
            real=self.real,
            imag=self.imag,
            values=self.values,
            exact=self.exact,
            axis_points=self.axis_points,
            axis_values=self.axis_values,
            axis_is_exact=self._axis_is_exact,
            dip_points=self.dip_points,
            dip_values=self.dip_values,
            description=description,
            plant=result._plant,
            region=self._region,
            optimum=Optimum(result.status, result.distance, result.certified, result.zero),
        )
        return plot_map(chart, ax, kind)


def distance_map(
    sys: ct.StateSpace,
    mask: Any = None,
    *,
    real: tuple[float, float] | None = None,
    imag: tuple[float, float] | None = None,
    points: int | None = None,
    region: Any = None,
    norm: Norm = 2,
    weights: Any = None,
    secret: Any = None,
    share: float | None = None,
    dual: bool = False,
    unknown_inputs: Any = None,
    unseen_outputs: Any = None,
    certify: bool = True,
    time_limit: float | None = 60,
    progress: bool = True,
) -> DistanceMap:
    """Compute ``opacity_distance(sys, mask, region=s)``, or a lower bound on it, over a grid of points s.

    The values are the distances for a rows-by-columns mask or a `Structured` without a pattern,
    in the spectral norm. For any other mask they are those of the rectangle around it, and for
    the Frobenius norm those of the spectral norm. These are lower bounds, and the map says so.

    Parameters
    ----------
    sys : control.StateSpace
        The plant, in either time base.
    mask : optional
        What may change, in any form that `opacity_distance` takes.
    real, imag : (float, float), optional
        The window's limits. By default it holds the optimum, the origin, the unit circle in
        discrete time, and the poles that are not far beyond these.
    points : int, optional
        The grid points along each side, at most 2,000. The default is 200 up to six states,
        and falls to 20 for large plants.
    region : optional
        Where the optimum is sought, as in `opacity_distance`. The values cover the whole window.
    norm, dual, unknown_inputs, unseen_outputs, certify, progress : optional
        As in `opacity_distance`, but for ``norm="max"``.
    weights : optional
        As in `opacity_distance`, if each is the product of a weight for its row and one for its column.
    secret, share : optional
        Refused, as are `Parameters`: the values have a formula only without them.
    time_limit : float or None, optional
        Seconds for the whole call, of which the optimum may take half. None sets no limit.

    Returns
    -------
    DistanceMap
        Its `plot` method draws contours or a surface.

    Raises
    ------
    TypeError, ValueError
        If the window is not two increasing finite numbers, `points` is not an integer
        from 2 to 2,000, the plant has more than 1,500 states, inputs and outputs together,
        and as `opacity_distance`.

    Warns
    -----
    OpacityWarning
        If the time limit is reached, or the optimum rests on entries at the level of rounding.

    See Also
    --------
    opacity_distance

    Notes
    -----
    With few free entries, the feasible points off the real axis may form curves or lie isolated.
    A grid misses those, so the optimum can sit amid infeasible points.

    Examples
    --------
    The running example of the paper, with the corners of A free:

    >>> import control as ct
    >>> import control_opacity as co
    >>> A = [[0.74, -0.12, -0.38], [-0.69, 1.62, -0.21], [-2.08, 0.63, 0.14]]
    >>> C = [[-1.23, 1.02, -0.66], [-0.26, 2.51, 1.13]]
    >>> sys = ct.ss(A, [[1.06], [0.71], [0.61]], C, [[1.33], [-2.89]], dt=True)
    >>> chart = sys.distance_map(("A", [0, 2], [0, 2]), points=100)
    >>> chart.description
    'the distance with the zero at s'
    >>> print(f"{chart.values.min():.2f} {chart.result.distance:.4f}")
    0.21 0.2086
    """
    check_switch(certify, "certify")
    check_switch(progress, "progress")
    real_limits = checked_limits(real, "real")
    imag_limits = checked_limits(imag, "imag")
    if points is not None:
        points = check_count(points, "points, the number along each side of the grid,", 2)
        MAP_SIDE.check(points)
    check_state_space(sys)
    MAP_PLANT.check(sys.nstates + sys.ninputs + sys.noutputs)
    with blas_threads(sys), running_clock(time_limit, False) as clock, counting("distance map", 1, progress) as advance:
        question = pose(
            sys,
            mask,
            region=region,
            norm=norm,
            weights=weights,
            secret=secret,
            share=share,
            dual=dual,
            unknown_inputs=unknown_inputs,
            unseen_outputs=unseen_outputs,
            clock=replace(clock.part(OPTIMUM_SHARE), listener=lambda *state: advance(0)),
        )
        _check_closed_form(question.problem)
        verdict = solve(question.problem, "auto", bool(certify), {})
        doubt = rounding_warning(question, verdict)
        scaled = Scaled.of(question.problem)
        if real_limits is None or imag_limits is None:
            default_real, default_imag = default_window(question, scaled, verdict)
            real_limits = real_limits or default_real
            imag_limits = imag_limits or default_imag
        count = points or default_points(sys.nstates)
        survey = Survey(spaced(*real_limits, count), spaced(*imag_limits, count), verdict.zero)
        survey.run(scaled, clock, advance)
        chart = _chart(question, verdict, survey)
    if doubt:
        warn(doubt)
    if verdict.timed_out or survey.done < 1:
        unproved = " and the optimum unproved" if verdict.timed_out else ""
        warn(
            f"The time limit was reached with {floor(100 * survey.done)}% of the map done{unproved}. "
            "Pass a larger time_limit or None, or fewer points."
        )
    return chart


def _check_closed_form(problem: Problem) -> None:
    """Refuse the questions whose value at a point has no formula."""
    if problem.secret is not None:
        what = "a secret"
    elif problem.model is not None:
        what = "Parameters"
    elif problem.norm == "max":
        what = "norm='max'"
    elif problem.structure.weights is not None:
        what = "weights that are not products of a weight for each row and one for each column"
    else:
        return
    raise ValueError(
        f"distance_map cannot take {what}: its values come from a formula for the spectral norm and any hidden "
        "state. Call opacity_distance with region=s at the points that matter."
    )


def _chart(question: Question, verdict: Verdict, survey: Survey) -> DistanceMap:
    """Put the optimum and the values into the user's terms."""
    problem = question.problem
    values = survey.grid_values
    feasible = survey.dip_values != np.inf
    off_axis = np.append(values[survey.imag != 0], survey.dip_values[survey.dips.imag != 0])
    return DistanceMap(
        real=survey.real,
        imag=survey.imag,
        values=values,
        exact=_exact(problem, values, survey),
        axis_points=survey.axis,
        axis_values=survey.axis_values,
        dip_points=survey.dips[feasible],
        dip_values=survey.dip_values[feasible],
        description=_description(problem, off_axis, survey),
        result=make_result(question, verdict),
        _region=problem.region,
        _axis_is_exact=problem.structure.is_rectangle and survey.is_accurate,
    )


def _other_norm(problem: Problem) -> bool:
    """Tell whether the norm differs from the spectral one. They agree on rank one, which is all a real zero needs."""
    return problem.norm == "fro" and min(problem.structure.pattern.shape) > 1


def _kills_input(values: Array, dead: float) -> Array:
    """Tell which values may only cancel an input. A real zero is then to be had for as little, but no other."""
    return np.isfinite(values) & (values >= dead * (1 - SAME_AS_DEAD))


def _exact(problem: Problem, values: Array, survey: Survey) -> Array:
    """Tell where the rectangle's spectral values are the distances."""
    if not survey.is_accurate:
        return np.zeros(values.shape, bool)
    doubtful = (survey.imag != 0)[:, None] & (_kills_input(values, survey.dead_input) | _other_norm(problem))
    return np.isinf(values) | (np.isfinite(values) & ~doubtful & problem.structure.is_rectangle)


def _description(problem: Problem, off_axis: Array, survey: Survey) -> str:
    """Say whether the values are the distances, or which lower bound on them."""
    dead = survey.dead_input
    if not survey.is_accurate:
        return "an estimate: the free rows or columns differ so much in size that rounding may decide a value"
    if not problem.structure.is_rectangle:
        distance = "spectral distance" if _other_norm(problem) else "distance"
        return f"a lower bound: the {distance} of the rectangle around the mask"
    if _other_norm(problem):
        return "a lower bound off the real axis: the spectral distance"
    if _kills_input(off_axis, dead).any():
        return f"the distance, but off the real axis a lower bound where it reaches {dead:.4g}, which cancels an input"
    return "the distance with the zero at s"

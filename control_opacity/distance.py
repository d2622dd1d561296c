"""The distance to opacity, and the plants that reach it."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import control as ct

from ._typing import Norm
from .problem.checks import check_switch
from .problem.fallback import Answered, Arguments, call_text, nearest_solved
from .problem.masks import Structured
from .problem.problem import Verdict
from .problem.question import Question, pose
from .problem.stability import is_stable
from .result import OpacityResult, make_result
from .runtime.blas_threads import blas_threads
from .runtime.progress import running_clock
from .solve import solve
from .text.rounding import rounding_warning
from .warning import warn

#: The share of the time that the proof for an unattained distance may take. The rest is the fallback's.
UNATTAINED_SHARE = 0.4


class _Effort(NamedTuple):
    """The arguments of `opacity_distance` that say how the question is to be answered."""

    method: str
    certify: bool
    rtol: float
    time_limit: float | None
    progress: bool
    options: Mapping[str, Any] | None

    def check(self) -> None:
        """Raise a TypeError for an argument of the wrong kind. `rtol` and `time_limit` are checked where used."""
        check_switch(self.certify, "certify")
        check_switch(self.progress, "progress")
        if not isinstance(self.method, str):
            raise TypeError(
                f"method must be a name from available_methods(), not {self.method!r}; register_method adds one"
            )
        if not isinstance(self.options, Mapping | None):
            raise TypeError(f"options must be a dict of keyword arguments for the method, not {self.options!r}")


def opacity_distance(
    sys: ct.StateSpace,
    mask: Any = None,
    *,
    region: Any = None,
    norm: Norm = 2,
    weights: Any = None,
    secret: Any = None,
    share: float | None = None,
    dual: bool = False,
    unknown_inputs: Any = None,
    unseen_outputs: Any = None,
    method: str = "auto",
    certify: bool = True,
    rtol: float = 1e-4,
    time_limit: float | None = 60,
    progress: bool = True,
    options: Mapping[str, Any] | None = None,
) -> OpacityResult:
    r"""Find the least real change of a plant that makes it opaque.

    With :math:`S = \begin{bmatrix} A & B \\ C & D \end{bmatrix}`, minimise the
    norm of a real :math:`\Delta` inside the mask, subject to

    .. math:: (S - \Delta) \begin{bmatrix} x \\ u \end{bmatrix} = \begin{bmatrix} s x \\ 0 \end{bmatrix}

    for some s in the region and some :math:`x \ne 0`. Initial states of the
    perturbed plant that differ by the real part of x then give the same outputs
    under suitable inputs. Every answer is verified before it is returned.

    Parameters
    ----------
    sys : control.StateSpace
        The plant, with n states, p inputs and m outputs, in either time base.
    mask : optional
        What may change:

        - None: every entry, except that a D which is zero stays zero unless `weights` names it.
        - Block letters such as ``"AC"``, or ``"nonzero"`` for the entries that are not zero now.
        - An (n+m, n+p) array of booleans or of 0 and 1, dense or sparse.
        - A dict with such an array, or True, for each block: ``{"A": array, "C": True}``.
        - A tuple ``(block, rows, columns)`` or a list of them. Rows and columns are
          each an index, a signal label, a slice or a list of these.
        - A `Structured`, an `Affine` or `Parameters`.
    region : optional
        Where the zero s may lie: None for anywhere, ``"stable"`` or ``"unstable"``
        (closed sets, by the plant's time base), ``"real"``, a `Disk`, a `Growth`, a number
        for that one point, or a list of these, which must all hold. ``"bandwidth"`` is the disk
        about 0 of twice the largest modulus of a pole; where all poles are 0, of twice the
        spectral norm of A, or of radius 2 if A is zero.
    norm : {2, "fro", "max"}, optional
        The spectral norm, the Frobenius norm, or the largest change of any one entry.
    weights : optional
        Each entry's change is divided by its weight before the norm is taken, and an entry of
        weight 0 stays fixed. ``"relative"`` takes the size of each entry. Otherwise pass an
        (n+m, n+p) array, or a dict with an array, a number or ``"relative"`` for each block.
        A block that the dict leaves out has the weight 1 if there is a `mask`, and else stays fixed.
    secret : optional
        What is to be hidden: a state's label or index, a list of them, or a 2-D array whose
        rows are directions. By default any state will do.
    share : float, optional
        How much of x must lie in the span of the secret, by length: in (0, 1], and 0.5 by default.
    dual : bool, optional
        Solve for the transposed plant. For a plant with more inputs than outputs
        this is the distance to an invariant zero. The mask, ``delta`` and
        ``system`` keep the plant's own orientation.
    unknown_inputs : optional
        The inputs that the observer does not know, by label or index: the only ones that can mask a
        state. For an attack, the actuators that the attacker holds. By default all, and ``[]`` for none.
    unseen_outputs : optional
        The outputs that the observer does not get. For an attack, the sensors that the attacker holds.
        By default none. The mask, ``delta`` and ``system`` keep the whole plant's layout.
    method : str, optional
        One of `available_methods`.
    certify : bool, optional
        Whether to prove a lower bound.
    rtol : float, optional
        The relative gap between distance and bound that the proof must close.
        The accuracy of the distance does not depend on it.
    time_limit : float or None, optional
        Seconds after which the best answer so far is returned. None sets no limit.
    progress : bool, optional
        Whether a run longer than two seconds shows a progress bar, in a terminal or a notebook.
    options : mapping, optional
        Keyword arguments for the method.

    Returns
    -------
    OpacityResult
        Its ``status`` says whether there is a perturbed ``system``. Where the distance is only
        approached, its ``fallback`` holds one.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument is of the wrong kind.
    ValueError
        If the plant is not finite or has no states, the mask does not fit it or
        frees nothing, the region is empty, a name is unknown, or the problem is
        beyond the size limits (2,000 states, 10 million free parameters).

    Warns
    -----
    OpacityWarning
        If the distance is unattained, nothing is found, the time limit is
        reached, a stable plant is made unstable, or the answer holds only to rounding. Also if a
        list of integers is read as indices although it looks like a direction or like flags.

    See Also
    --------
    structured_perturbation, affine_perturbation : Return the perturbed plant alone.
    privacy_distance : Keep a state hidden while the plant runs, with noise in the outputs.

    Notes
    -----
    The norm is taken in the plant's own coordinates, so the distance changes
    with the units of its states, inputs and outputs. With relative weights it does not.

    References
    ----------
    V. M. John and V. Katewa, "Minimum-norm Sparse Perturbations for Opacity in Linear Systems".

    Examples
    --------
    The running example of the paper, with three entries of A free:

    >>> import control as ct
    >>> import control_opacity as co
    >>> A = [[0.74, -0.12, -0.38], [-0.69, 1.62, -0.21], [-2.08, 0.63, 0.14]]
    >>> C = [[-1.23, 1.02, -0.66], [-0.26, 2.51, 1.13]]
    >>> sys = ct.ss(A, [[1.06], [0.71], [0.61]], C, [[1.33], [-2.89]], dt=True)
    >>> result = sys.opacity_distance([("A", 0, [0, 2]), ("A", 2, 0)])
    >>> round(result.distance, 4)
    0.2086
    >>> sys.is_opaque(), result.system.is_opaque()
    (False, True)
    """
    arguments = Arguments(mask, region, norm, weights, secret, share, dual, unknown_inputs, unseen_outputs)
    effort = _Effort(method, certify, rtol, time_limit, progress, options)
    result, verdict = _answer(sys, arguments, effort, with_fallback=True)
    _warn_about(result, verdict)
    return result


def structured_perturbation(sys: ct.StateSpace, E: Any, G: Any, **keywords: Any) -> ct.StateSpace:
    """Return the opaque plant ``[[A, B], [C, D]] - E @ X @ G`` with the least X.

    This is Problem 1 of John and Katewa.

    Parameters
    ----------
    sys : control.StateSpace
        The plant, with n states, p inputs and m outputs.
    E : (n+m, q) array_like
        How X enters the rows.
    G : (r, n+p) array_like
        How X enters the columns.
    **keywords
        Those of `opacity_distance`, which also returns X, its norm and a lower bound.

    Returns
    -------
    control.StateSpace
        With the time base and labels of `sys`.

    Raises
    ------
    ValueError
        With the result's message, if there is no such plant to return; and as `opacity_distance`.

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> sys = ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0)
    >>> sys.structured_perturbation(E=[1, 0, 0], G=[0, 1, 0]).is_opaque()
    True
    """
    return _perturbed(sys, Structured(E, G), keywords)


def affine_perturbation(sys: ct.StateSpace, mask: Any, **keywords: Any) -> ct.StateSpace:
    """Return the opaque plant ``[[A, B], [C, D]] - delta`` with the least `delta` found inside a mask.

    This is Problem 2 of John and Katewa.

    Parameters
    ----------
    sys : control.StateSpace
        The plant.
    mask
        What may change, in any form that `opacity_distance` takes.
    **keywords
        Those of `opacity_distance`, which also returns `delta`, its norm and a lower bound.

    Returns
    -------
    control.StateSpace
        With the time base and labels of `sys`.

    Raises
    ------
    ValueError
        With the result's message, if there is no such plant to return; and as `opacity_distance`.

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> sys = ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0)
    >>> sys.affine_perturbation([("A", 0, 1), ("A", 1, 0)]).is_opaque()
    True
    """
    return _perturbed(sys, mask, keywords)


def _perturbed(sys: ct.StateSpace, mask: Any, keywords: dict[str, Any]) -> ct.StateSpace:
    """Return the system that `opacity_distance` finds with these keywords, or raise its message."""
    call = inspect.signature(opacity_distance).bind(sys, mask, **keywords)
    call.apply_defaults()
    arguments = Arguments._make(call.arguments[name] for name in Arguments._fields)
    effort = _Effort._make(call.arguments[name] for name in _Effort._fields)
    result, verdict = _answer(sys, arguments, effort, with_fallback=False)
    if result.system is None:
        raise ValueError(result.message)
    _warn_about(result, verdict)
    return result.system


def _answer(
    sys: ct.StateSpace, arguments: Arguments, effort: _Effort, with_fallback: bool
) -> tuple[OpacityResult, Verdict]:
    """Pose the question and solve it. If asked, give an unattained distance its fallback, on the same clock."""
    effort.check()
    if isinstance(arguments.mask, Iterator):  # the fallback reads it again
        arguments = arguments._replace(mask=list(arguments.mask))
    proof_share = UNATTAINED_SHARE if with_fallback else 1

    def solved(question: Question) -> Verdict:
        return solve(question.problem, effort.method, bool(effort.certify), dict(effort.options or {}), proof_share)

    with blas_threads(sys), running_clock(effort.time_limit, effort.progress) as clock:
        question = pose(sys, **arguments._asdict(), rtol=effort.rtol, clock=clock)
        verdict = solved(question)
        verdict = replace(verdict, doubt=rounding_warning(question, verdict))
        result = make_result(question, verdict, effort.method)
        if not with_fallback or verdict.status != "unattained":
            return result, verdict
        nearest = nearest_solved(Answered(arguments, question, verdict), solved)
        if nearest is None:
            return result, verdict
        fallback = make_result(nearest.question, nearest.verdict, effort.method)
        fallback = replace(fallback, _call=call_text(nearest.arguments, question.plant))
        return replace(result, fallback=fallback), verdict


def _warn_about(result: OpacityResult, verdict: Verdict) -> None:
    if verdict.doubt:
        warn(verdict.doubt)
    if result.fallback is not None:
        warn(f"{result.message} Or use result.fallback, which has done so.")
    elif result.status in ("unattained", "not_found"):
        warn(result.message)
    elif verdict.timed_out:
        warn(
            f"The time limit was reached with the distance between {result.lower_bound:.6g} and "
            f"{result.distance:.6g}. Pass a larger time_limit, or None."
        )
    if _destabilised(result, verdict):
        warn(
            "The plant was stable, but the perturbed plant is not. "
            "Stabilise it by feedback, or hold what moves A, to keep the poles where they are."
        )


def _destabilised(result: OpacityResult, verdict: Verdict) -> bool:
    """Tell whether a stable plant was made unstable, with as few eigenvalue problems as will settle it."""
    plant = result._plant
    if result.delta is None or plant.dt is None or not result.delta[: plant.n, : plant.n].any():
        return False
    if verdict.poles is not None:
        return is_stable(plant.block("A"), plant.dt, verdict.poles) and not result.stable
    return not result.stable and is_stable(plant.block("A"), plant.dt)

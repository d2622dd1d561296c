"""The distance to opacity, and the plants that reach it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import control as ct

from ._typing import Norm
from .blas_threads import blas_threads
from .problem.checks import check_switch
from .problem.masks import Structured
from .problem.question import pose
from .progress import running_clock
from .result import OpacityResult, make_result
from .solve import solve
from .stability import is_stable


class OpacityWarning(UserWarning):
    """A result needs a second look.

    There is one for each of these: the distance is unattained, no perturbation
    was found, the time limit was reached, and a stable plant was made unstable.

    Examples
    --------
    >>> import warnings
    >>> import control_opacity as co
    >>> warnings.simplefilter("ignore", co.OpacityWarning)
    """


def opacity_distance(
    sys: ct.StateSpace,
    mask: Any = None,
    *,
    region: Any = None,
    norm: Norm = 2,
    dual: bool = False,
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

        - None: every entry, except that a D which is zero stays zero.
        - Block letters such as ``"AC"``, or ``"nonzero"`` for the entries that are not zero now.
        - An (n+m, n+p) array of booleans or of 0 and 1, dense or sparse.
        - A dict with such an array, or True, for each block: ``{"A": array, "C": True}``.
        - A tuple ``(block, rows, columns)`` or a list of them. Rows and columns are
          each an index, a signal label, a slice or a list of these.
        - A `Structured` or an `Affine`.
    region : optional
        Where the zero s may lie: None for anywhere, ``"stable"`` or ``"unstable"``
        (closed sets, by the plant's time base), ``"real"``, a `Disk`, a number for
        that one point, or a list of these, which must all hold.
    norm : {2, "fro"}, optional
        The spectral or the Frobenius norm.
    dual : bool, optional
        Solve for the transposed plant. For a plant with more inputs than outputs
        this is the distance to an invariant zero. The mask, ``delta`` and
        ``system`` keep the plant's own orientation.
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
        Its ``status`` says whether there is a perturbed ``system``.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument is of the wrong kind.
    ValueError
        If the plant is not finite or has no states, the mask does not fit it or
        frees nothing, the region is empty, a name is unknown, or the problem is
        beyond the size limits (5,000 states, 30 million free parameters).

    Warns
    -----
    OpacityWarning
        If the distance is unattained, nothing is found, the time limit is
        reached, or a stable plant is made unstable.

    See Also
    --------
    structured_perturbation, affine_perturbation : Return the perturbed plant alone.

    Notes
    -----
    The norm is taken in the plant's own coordinates, so the distance changes
    with the units of its states, inputs and outputs.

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
    result, timed_out = _run(sys, mask, region, norm, dual, method, certify, rtol, time_limit, progress, options)
    _warn(result, timed_out, stacklevel=3)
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
    call = inspect.signature(opacity_distance).bind(sys, mask, **keywords)
    call.apply_defaults()
    result, timed_out = _run(**call.arguments)
    if result.system is None:
        raise ValueError(result.message)
    _warn(result, timed_out, stacklevel=4)
    return result.system


def _run(
    sys: ct.StateSpace,
    mask: Any,
    region: Any,
    norm: Norm,
    dual: bool,
    method: str,
    certify: bool,
    rtol: float,
    time_limit: float | None,
    progress: bool,
    options: Mapping[str, Any] | None,
) -> tuple[OpacityResult, bool]:
    """Return the result and whether the time ran out, without a warning."""
    check_switch(certify, "certify")
    check_switch(progress, "progress")
    if not isinstance(method, str):
        raise TypeError(f"method must be a name from available_methods(), not {method!r}; register_method adds one")
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict of keyword arguments for the method, not {options!r}")
    with blas_threads(sys), running_clock(time_limit, progress) as clock:
        question = pose(sys, mask, region=region, norm=norm, dual=dual, rtol=rtol, clock=clock)
        verdict = solve(question.problem, method, bool(certify), dict(options or {}))
    return make_result(question, verdict, method, certify), verdict.timed_out


def _warn(result: OpacityResult, timed_out: bool, stacklevel: int) -> None:
    texts = []
    if result.status in ("unattained", "not_found"):
        texts.append(result.message)
    if timed_out and result.status != "not_found":  # whose message says so
        texts.append(
            f"The time limit was reached with the distance between {result.lower_bound:.6g} and "
            f"{result.distance:.6g}. Pass a larger time_limit, or None."
        )
    if _destabilised(result):
        texts.append(
            "The plant was stable, but the perturbed plant is not. "
            "Stabilise it by feedback, or leave A out of the mask to keep the poles where they are."
        )
    for text in texts:
        warnings.warn(text, OpacityWarning, stacklevel=stacklevel)


def _destabilised(result: OpacityResult) -> bool:
    plant = result._plant
    if result.delta is None or plant.dt is None or not result.delta[: plant.n, : plant.n].any():
        return False
    return is_stable(plant.block("A"), plant.dt) and not result.stable

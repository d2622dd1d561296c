"""Which states, and which differences of states, an eavesdropper can recover from exact outputs."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..analysis import Analysis, checked_delay
from ..linalg.hidden_motion import HiddenMotion
from ..linalg.stacks import EPS
from ..problem.run_checks import one_for_each
from ..zeros.delay import moved_after
from ..zeros.hidden import Hidden


def recoverable_states(
    sys: ct.StateSpace,
    tol: float | None = None,
    *,
    delay: int | None = None,
    unknown_inputs: Any = None,
    unseen_outputs: Any = None,
) -> list[str]:
    """Return the labels of the states that the outputs determine, whatever the unknown input.

    Parameters
    ----------
    sys : StateSpace
        The system, in continuous or discrete time.
    tol : float, optional
        As in `is_opaque`.
    delay : int, optional
        As in `is_opaque`: in discrete time, ask about the state this many steps before the last output.
    unknown_inputs, unseen_outputs : label, index or list of them, optional
        As in `is_opaque`.

    Returns
    -------
    list of str
        In the order of the states: all of them if the system is not opaque. If a
        label is used twice, positions such as ``"0"`` stand for the labels.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or `tol` is not a number.
    ValueError
        If an entry of `sys` is not finite, `tol` is not in [0, 1), `sys` has more than
        2,000 states, or a `delay` is negative or is given for a continuous-time system.

    See Also
    --------
    indistinguishable, weakly_unobservable_subspace

    Notes
    -----
    A state is recoverable if it is zero throughout the weakly unobservable subspace,
    to within ``sqrt(tol)`` in equilibrated units. A combination of the other states
    may be recoverable too.

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0, states=["position", "speed"])
    >>> co.recoverable_states(cart)
    ['speed']
    """
    analysis = Analysis(sys, tol, unknown_inputs, unseen_outputs)
    delay = checked_delay(delay, sys.dt)
    if not sys.nstates:
        return []
    moved = analysis.ask(lambda hidden: moved_after(hidden, delay).tolist())
    return [label for label, unknown in zip(analysis.plant.states.labels, moved) if not unknown]


def indistinguishable(
    sys: ct.StateSpace,
    x0: ArrayLike,
    x1: ArrayLike,
    tol: float | None = None,
    *,
    unknown_inputs: Any = None,
    unseen_outputs: Any = None,
) -> bool:
    """Tell whether every output from one initial state can also come from another.

    Parameters
    ----------
    sys : StateSpace
        The system, in continuous or discrete time.
    x0, x1 : array_like or float
        The two initial states. A number stands for every entry.
    tol : float, optional
        As in `is_opaque`.
    unknown_inputs, unseen_outputs : label, index or list of them, optional
        As in `is_opaque`.

    Returns
    -------
    bool
        Whether ``x1 - x0`` lies in the weakly unobservable subspace, to within an
        angle of ``sqrt(tol)`` in equilibrated units and the rounding of the states.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument is not made of real numbers.
    ValueError
        If a state has the wrong length, an entry is not finite, `tol` is not in [0, 1),
        or `sys` has more than 2,000 states.

    See Also
    --------
    masking_response, weakly_unobservable_subspace

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0)
    >>> co.indistinguishable(cart, [0, 1], [5, 1])
    True
    >>> cart.indistinguishable([0, 1], [0, 2])
    False
    """
    analysis = Analysis(sys, tol, unknown_inputs, unseen_outputs)
    first = one_for_each(x0, "x0", analysis.plant.states)
    second = one_for_each(x1, "x1", analysis.plant.states)
    if not sys.nstates:
        return True
    rounding = np.where(first == second, 0, EPS * (abs(first) + abs(second)))

    def hides_the_difference(hidden: Hidden) -> bool:
        return HiddenMotion(hidden.system, hidden.basis).coordinates(second - first, rounding) is not None

    return analysis.ask(hides_the_difference)

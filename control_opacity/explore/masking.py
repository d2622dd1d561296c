"""The masking response of an opaque system, along a hidden direction that the user may choose."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from .._typing import Array
from ..analysis import Analysis
from ..linalg.hidden_motion import HiddenMotion
from ..masking_runs import STILL, MaskingResponse, Motion, SecretRun, growth_rates, two_runs
from ..problem.run_checks import state_direction

__all__ = ["MaskingResponse", "masking_response"]  # released pickles look for the class here


def masking_response(
    sys: ct.StateSpace,
    timepts: ArrayLike | None = None,
    inputs: ArrayLike = 0.0,
    initial_state: ArrayLike = 0.0,
    *,
    direction: ArrayLike | None = None,
    tol: float | None = None,
    unknown_inputs: Any = None,
    unseen_outputs: Any = None,
) -> MaskingResponse:
    """Simulate an opaque system, and find a run from another initial state with the same outputs.

    Parameters
    ----------
    sys : StateSpace
        An opaque system, in continuous or discrete time.
    timepts : array_like, optional
        Equally spaced times, one sample apart in discrete time. The default covers
        five time constants of the slowest hidden mode, or less if anything grows faster.
    inputs : array_like or float, optional
        The input of the secret run, indexed by input and time, or a constant for all.
    initial_state : array_like or float, optional
        The secret initial state.
    direction : array_like, optional
        The decoy's initial state less the secret one: any non-zero vector in the weakly
        unobservable subspace. Of a complex one, such as a result's ``state_direction``,
        the real part is taken, in the phase in which it is largest. The default is a unit
        vector along the slowest hidden mode that does not grow or, if all grow, along
        the one that grows least.
    tol : float, optional
        As in `is_opaque`.
    unknown_inputs, unseen_outputs : optional
        As in `is_opaque`. The runs then agree at the known inputs, and may differ at the unseen outputs.

    Returns
    -------
    MaskingResponse
        The runs `secret` and `decoy` as `TimeResponseData`, and the `masking_input`
        by which their inputs differ. Its `plot` method shows them.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or an argument is not made of real numbers.
    ValueError
        If `sys` is not opaque or has no time base, the outputs would show `direction`,
        an argument has the wrong shape or is not finite, or the run overflows. Also
        beyond the size limits: 2,000 states, 2 million time points, and 25 million for
        the time points times the states, inputs and outputs together.

    See Also
    --------
    OpacityResult.masking_response : The same for the mode that a result has hidden.
    indistinguishable, recoverable_states, weakly_unobservable_subspace

    Notes
    -----
    The decoy is the secret run plus a motion inside the subspace, which is computed
    in closed form. In continuous time its input is a sum of exponentials, of which the
    result holds samples. `control.forced_response` joins samples by straight lines, so
    simulating the decoy anew matches the outputs only to second order in the time step.
    In discrete time it matches them to rounding.

    With surplus inputs the masking input is one of many, and need not be a bounded one.

    Examples
    --------
    A cart's speedometer reads the same wherever the cart started.

    >>> import control as ct
    >>> import numpy as np
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0)
    >>> time = np.linspace(0, 10, 101)
    >>> response = co.masking_response(cart, time, np.sin(time), [2, 0], direction=[5, 0])
    >>> response.decoy.states[:, 0].round(12) + 0
    array([7., 0.])
    >>> np.allclose(response.decoy.outputs, response.secret.outputs)
    True
    """
    analysis = Analysis(sys, tol, unknown_inputs, unseen_outputs)
    plant = analysis.plant
    run = SecretRun.checked(plant, timepts, inputs, initial_state)
    hidden = None
    if plant.n:
        hidden = analysis.ask(lambda found: HiddenMotion(found.system, found.basis), lambda motion: motion.dimension)
    if hidden is None or not hidden.dimension:
        raise ValueError(
            "sys is not opaque, so its outputs determine its initial state; "
            "sys.opacity_distance().system is the nearest system that is"
        )
    if direction is None:
        start = _default_start(hidden, plant.dt)
    else:
        start = _start(hidden, state_direction(direction, plant.states))
    channels = analysis.channels
    motion = Motion(hidden.dynamics, start, lambda coordinates: channels.whole_vector(hidden.signals(coordinates)))
    return two_runs(run, motion, channels.seen)


def _start(hidden: HiddenMotion, direction: Array) -> Array:
    """Return the coordinates of the user's direction."""
    if not direction.any():
        raise ValueError("direction is zero, so the two runs would be the same; leave it out to have one chosen")
    start = hidden.coordinates(direction)
    if start is None:
        raise ValueError(
            "direction is not in the weakly unobservable subspace, so the outputs would show it; "
            "combine the columns of sys.weakly_unobservable_subspace(), or leave it out to have one chosen"
        )
    return start


def _default_start(hidden: HiddenMotion, dt: float | bool | None) -> Array:
    """Return the coordinates of a unit state in the slowest mode, preferring those that do not grow."""
    eigenvalues, vectors = np.linalg.eig(hidden.dynamics)
    rates = growth_rates(eigenvalues, dt)
    start = vectors[:, np.lexsort((abs(rates.real), rates.real > STILL * abs(rates).max()))[0]].real
    state = hidden.state(start)
    return start / np.copysign(sl.norm(state), state[abs(state).argmax()])

"""Whether a system is opaque, which states it hides, and its invariant zeros."""

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar

import control as ct
import numpy as np
import scipy.linalg as sl

from ._typing import Array
from .plant import KNOWN_ZERO, Plant
from .problem.channels import Channels
from .problem.checks import check_count
from .text.rounding import with_entries
from .warning import warn
from .zeros.delay import moved_after
from .zeros.hidden import Hidden
from .zeros.readings import Readings

Answer = TypeVar("Answer")


def is_opaque(
    sys: ct.StateSpace,
    tol: float | None = None,
    *,
    delay: int | None = None,
    unknown_inputs: Any = None,
    unseen_outputs: Any = None,
) -> bool:
    """Tell whether the outputs leave some initial states indistinguishable.

    A system is opaque if some non-zero initial state and some input give an output
    that is zero for ever. Adding the two to any trajectory changes its states, but
    not what an eavesdropper on the outputs sees.

    Parameters
    ----------
    sys : StateSpace
        The system, in continuous or discrete time.
    tol : float, optional
        For data with few digits: the relative change of the equilibrated matrices, in norm,
        below which a rank counts as dropped. With 0, the answer is that of exact arithmetic on
        the data as given. By default, typed data mean what they say, and computed data may
        carry rounding noise.
    delay : int, optional
        In discrete time, ask about the state this many steps before the last output seen, however long
        the run has been: 0 for current-state opacity, and K for K-step opacity. By default the
        question is about the initial state.
    unknown_inputs : label, index or list of them, optional
        The inputs that the observer does not know, or that an attacker holds. By default all.
    unseen_outputs : label, index or list of them, optional
        The outputs that the observer does not get, or that an attacker forges. By default none.

    Returns
    -------
    bool
        Whether the weakly unobservable subspace is non-trivial or, with a `delay`, whether
        that state is left in doubt.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or `tol` is not a number.
    ValueError
        If an entry of `sys` is not finite, `tol` is not in [0, 1), a label is unknown, or a `delay`
        is negative or is given for a continuous-time system.

    Warns
    -----
    OpacityWarning
        If the answer depends on what is taken for rounding noise, and the data do not tell.

    See Also
    --------
    weakly_unobservable_subspace, invariant_zeros, opacity_distance

    Notes
    -----
    A system with an invariant zero is opaque. So is one whose independent inputs
    outnumber the rank of its transfer matrix, as in most systems with more inputs
    than outputs. A dead or repeated input hides nothing, and does not count.

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> A, B = [[0, 1], [0, 0]], [[0], [1]]
    >>> co.is_opaque(ct.ss(A, B, [[1, 0]], 0))
    False
    >>> ct.ss(A, B, [[0, 1]], 0).is_opaque()  # a speedometer does not show the position
    True
    """
    analysis = Analysis(sys, tol, unknown_inputs, unseen_outputs)
    delay = checked_delay(delay, sys.dt)
    if not sys.nstates:
        return False
    if delay is None:
        return analysis.ask(lambda hidden: hidden.opaque)
    return analysis.ask(lambda hidden: bool(moved_after(hidden, delay).any()))


def weakly_unobservable_subspace(
    sys: ct.StateSpace, tol: float | None = None, *, unknown_inputs: Any = None, unseen_outputs: Any = None
) -> Array:
    """Return a basis of the initial states from which some input keeps the output at zero.

    Two initial states are indistinguishable from the outputs exactly when their
    difference lies in this subspace.

    Parameters
    ----------
    sys : StateSpace
        The system, in continuous or discrete time.
    tol : float, optional
        As in `is_opaque`.
    unknown_inputs, unseen_outputs : label, index or list of them, optional
        As in `is_opaque`.

    Returns
    -------
    ndarray
        Real, n x d, with orthonormal columns. d is 0 if the system is not opaque.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or `tol` is not a number.
    ValueError
        If an entry of `sys` is not finite, `tol` is not in [0, 1), or a label is unknown.

    Warns
    -----
    OpacityWarning
        If the answer depends on what is taken for rounding noise, and the data do not tell.

    See Also
    --------
    is_opaque, invariant_zeros

    Notes
    -----
    This is the largest subspace V for which some F gives ``(A + B F) V`` in V and
    ``(C + D F) V = 0``. Its dimension is the number of invariant zeros plus the sum
    of the right Kronecker indices of the system pencil.

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> cart = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[0, 1]], 0)
    >>> abs(co.weakly_unobservable_subspace(cart)).round(12)
    array([[1.],
           [0.]])
    """
    analysis = Analysis(sys, tol, unknown_inputs, unseen_outputs)
    if not sys.nstates:
        return np.zeros((0, 0))
    return analysis.ask(_basis_in_user_units, gist=np.shape)


def _basis_in_user_units(hidden: Hidden) -> Array:
    if not hidden.basis.size:
        return hidden.basis
    scales = hidden.system.cols[: hidden.system.n]
    basis = scales[:, None] / scales.max() * hidden.basis
    # With its rows sorted by size and its columns pivoted, QR is accurate in every row.
    order = np.argsort(-scales, kind="stable")
    orthonormal: Array = sl.qr(basis[order], mode="economic", pivoting=True)[0]
    return orthonormal[order.argsort()]


def invariant_zeros(
    sys: ct.StateSpace, tol: float | None = None, *, unknown_inputs: Any = None, unseen_outputs: Any = None
) -> Array:
    """Return the finite invariant zeros, with multiplicity.

    These are the s at which ``[[A - s I, B], [C, D]]`` falls below its usual rank.

    Parameters
    ----------
    sys : StateSpace
        The system, of any shape, in continuous or discrete time. It need not be minimal.
    tol : float, optional
        As in `is_opaque`.
    unknown_inputs, unseen_outputs : label, index or list of them, optional
        As in `is_opaque`.

    Returns
    -------
    ndarray
        Complex, sorted by real and then imaginary part. Real zeros are exactly real,
        and the others come in exact conjugate pairs.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or `tol` is not a number.
    ValueError
        If an entry of `sys` is not finite, `tol` is not in [0, 1), or a label is unknown.

    Warns
    -----
    OpacityWarning
        If the answer depends on what is taken for rounding noise, and the data do not tell.

    See Also
    --------
    is_opaque, weakly_unobservable_subspace

    Notes
    -----
    Unlike `control.zeros`, this finds the zeros of a tall or wide system that hold
    only to the rounding of each entry, and checks their number by exact arithmetic.
    A zero so far out that rounding noise decides it counts as infinite.

    A zero with a Jordan chain of length k that holds only to rounding is accurate to about
    the k-th root of the rounding unit, and is returned as k nearby values.

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> sys = ct.ss([[0, 1], [-2, -3]], [[0], [1]], [[4, 1], [-2, 1]], [[0], [0]])
    >>> co.invariant_zeros(sys)
    array([], dtype=complex128)
    >>> co.invariant_zeros(sys[0, 0]).round(12)
    array([-4.+0.j])
    """
    analysis = Analysis(sys, tol, unknown_inputs, unseen_outputs)
    if not sys.nstates:
        return np.zeros(0, complex)
    return analysis.ask(lambda hidden: hidden.zeros * hidden.system.unit + 0j, gist=len)


class Analysis:
    """The checked arguments of a question about a plant as it stands.

    Attributes
    ----------
    plant : Plant
    channels : Channels
        The part of the plant that the question is about.
    """

    def __init__(self, sys: ct.StateSpace, tol: object, unknown_inputs: Any, unseen_outputs: Any) -> None:
        self.plant = Plant.of(sys)
        self.channels = Channels.of(self.plant, unknown_inputs, unseen_outputs)
        self._tol = checked_tolerance(tol)
        self._guess = getattr(sys, KNOWN_ZERO, None)

    def ask(
        self, question: Callable[[Hidden], Answer], gist: Callable[[Answer], object] = lambda answer: answer
    ) -> Answer:
        """Answer for a plant with states, and warn if another reading would change the `gist`."""
        channels = self.channels
        guess = None
        if self._guess is not None and len(self._guess[1]) == len(channels.columns):
            guess = (self._guess[0], self._guess[1][channels.columns])
        with np.errstate(all="ignore"):  # nothing that overflows passes the check
            readings = Readings(channels.part(self.plant.S), self.plant.n, self._tol, guess=guess)
            answer, doubt = readings.ask(question, gist)
        if doubt:
            suspects = channels.whole(readings.suspects.all, False)
            warn(with_entries(doubt, self.plant, suspects))
        return answer


def checked_delay(delay: int | None, dt: float | None) -> int | None:
    """Return the user's delay."""
    if delay is None:
        return None
    check_count(delay, "delay", 0)
    if not dt:
        raise ValueError(
            "delay counts steps, so it needs a discrete-time system; sample a continuous-time one with sys.sample(dt)"
        )
    return int(delay)


def checked_tolerance(tol: object) -> float | None:
    """Return the user's tolerance as a float, or None for the default."""
    if tol is None:
        return None
    cure = "pass a relative size such as 1e-10, or None for the default"
    if isinstance(tol, bool) or not isinstance(tol, Real):
        raise TypeError(f"tol must be a real number, not {type(tol).__name__}; {cure}")
    if not 0 <= float(tol) < 1:
        raise ValueError(f"tol must be at least 0 and below 1, not {tol}; {cure}")
    return float(tol)

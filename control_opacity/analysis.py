"""Whether a system is opaque, which states it hides, and its invariant zeros."""

import warnings
from numbers import Real
from typing import TypeVar

import control as ct
import numpy as np
import scipy.linalg as sl

from ._typing import Array
from .check.statuses.delay import moved_after
from .check.statuses.hidden import Hidden
from .plant import KNOWN_ZERO, system_matrix
from .problem.checks import check_count
from .warning import OpacityWarning

#: Up to this many states, exact arithmetic counts the zeros. At this size that takes several seconds.
EXACT_STATES = 1000

Answer = TypeVar("Answer")


def is_opaque(sys: ct.StateSpace, tol: float | None = None, *, delay: int | None = None) -> bool:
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
        below which a rank counts as dropped. By default the answer is that of exact
        arithmetic on the data, or on data within rounding of each entry.
    delay : int, optional
        In discrete time, ask about the state this many steps before the last output seen, however long
        the run has been: 0 for current-state opacity, and K for K-step opacity. By default the
        question is about the initial state.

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
        If an entry of `sys` is not finite, `tol` is not in [0, 1), or a `delay` is negative or
        is given for a continuous-time system.

    Warns
    -----
    OpacityWarning
        If the answer holds only because something at the level of rounding was taken for zero.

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
    hidden, delay = judged(sys, tol), checked_delay(delay, sys.dt)
    if hidden is None:
        return False
    return trusted(hidden, hidden.opaque if delay is None else bool(moved_after(hidden, delay).any()))


def weakly_unobservable_subspace(sys: ct.StateSpace, tol: float | None = None) -> Array:
    """Return a basis of the initial states from which some input keeps the output at zero.

    Two initial states are indistinguishable from the outputs exactly when their
    difference lies in this subspace.

    Parameters
    ----------
    sys : StateSpace
        The system, in continuous or discrete time.
    tol : float, optional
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
        If an entry of `sys` is not finite, or `tol` is not in [0, 1).

    Warns
    -----
    OpacityWarning
        If the answer holds only because something at the level of rounding was taken for zero.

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
    if (hidden := judged(sys, tol)) is None:
        return np.zeros((0, 0))
    # With its rows sorted by size and its columns pivoted, QR is accurate in every row.
    basis, scales = hidden.basis, hidden.system.cols[: sys.nstates]
    if basis.size:
        order = np.argsort(-scales, kind="stable")
        basis = sl.qr((scales[:, None] / scales.max() * basis)[order], mode="economic", pivoting=True)[0][
            order.argsort()
        ]
    return trusted(hidden, basis)


def invariant_zeros(sys: ct.StateSpace, tol: float | None = None) -> Array:
    """Return the finite invariant zeros, with multiplicity.

    These are the s at which ``[[A - s I, B], [C, D]]`` falls below its usual rank.

    Parameters
    ----------
    sys : StateSpace
        The system, of any shape, in continuous or discrete time. It need not be minimal.
    tol : float, optional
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
        If an entry of `sys` is not finite, or `tol` is not in [0, 1).

    Warns
    -----
    OpacityWarning
        If the answer holds only because something at the level of rounding was taken for zero.

    See Also
    --------
    is_opaque, weakly_unobservable_subspace

    Notes
    -----
    Unlike `control.zeros`, this finds the zeros of a tall or wide system that hold
    only to the rounding of each entry, and checks their number by exact arithmetic.
    A zero so far out that the rounding of the entries decides it counts as infinite.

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
    hidden = judged(sys, tol)
    return np.zeros(0, complex) if hidden is None else trusted(hidden, hidden.zeros * hidden.system.unit + 0j)


def judged(sys: ct.StateSpace, tol: object) -> Hidden | None:
    """Return what a system hides, or None if it has no states."""
    S, tol = system_matrix(sys), checked_tolerance(tol)
    return Hidden(S, sys.nstates, tol, EXACT_STATES + 1, getattr(sys, KNOWN_ZERO, None)) if sys.nstates else None


def trusted(hidden: Hidden, answer: Answer) -> Answer:
    """Return an answer to the user's caller, with a warning if it is in doubt."""
    if hidden.doubtful:
        warnings.warn(
            "This answer holds only to rounding: entries or residuals that are tiny beside the others were taken for "
            "zero, and the data as given may say otherwise. Set such entries to exactly 0, or pass a tol.",
            OpacityWarning,
            stacklevel=3,
        )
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

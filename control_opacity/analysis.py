"""Whether a system is opaque, which states it hides, and its invariant zeros."""

from numbers import Real

import control as ct
import numpy as np

from ._typing import Array
from .linalg.zeros import has_zero, subspace_basis, zero_structure
from .plant import system_matrix


def is_opaque(sys: ct.StateSpace, tol: float | None = None) -> bool:
    """Tell whether the outputs leave some initial states indistinguishable.

    A system is opaque if some non-zero initial state and some input give an output
    that is zero for ever. Adding the two to any trajectory changes its states, but
    not what an eavesdropper on the outputs sees.

    Parameters
    ----------
    sys : StateSpace
        The system, in continuous or discrete time.
    tol : float, optional
        The relative change of the equilibrated data below which a rank counts as
        dropped. The default is ``4.4e-14 * sqrt(n + max(inputs, outputs))``.

    Returns
    -------
    bool
        Whether the weakly unobservable subspace is non-trivial.

    Raises
    ------
    TypeError
        If `sys` is not a `StateSpace`, or `tol` is not a number.
    ValueError
        If an entry of `sys` is not finite, or `tol` is not in [0, 1).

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
    S, tol = system_matrix(sys), checked_tolerance(tol)
    return bool(sys.nstates) and has_zero(S, sys.nstates, tol)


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
    S, tol = system_matrix(sys), checked_tolerance(tol)
    return subspace_basis(S, sys.nstates, tol) if sys.nstates else np.zeros((0, 0))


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

    See Also
    --------
    is_opaque, weakly_unobservable_subspace

    Notes
    -----
    Unlike `control.zeros`, this finds the zeros of a tall or wide system that hold
    only to rounding. The system is equilibrated and squared down, SLICOT's AB08ND
    gives the structure of the square system, and each of its zeros is kept if the
    whole pencil loses rank there. A zero so far out that the transfer matrix is at
    rounding level all around it counts as infinite.

    A zero with a Jordan chain of length k is accurate to about the k-th root of the
    rounding unit, and is returned as k nearby values.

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
    S, tol = system_matrix(sys), checked_tolerance(tol)
    return zero_structure(S, sys.nstates, tol).zeros if sys.nstates else np.zeros(0, complex)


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

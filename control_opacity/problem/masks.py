"""Masks of entries and `Structured` masks, as a `Structure` and the way back from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..plant import Locked, read_only
from ..runtime.limits import FACTOR_SIGNALS, PARAMETERS
from .checks import flags, real_matrix, support
from .structure import Structure


class Layout(NamedTuple):
    """A mask in canonical form, and the function that turns its X into the user's parameters."""

    structure: Structure
    parameters: Callable[[Array], Array]


def selection(size: int, positions: Array) -> Array:
    """Return these columns of the identity."""
    columns = np.zeros((size, len(positions)))
    columns[positions, np.arange(len(positions))] = 1
    return columns


def entry_layout(free: Array) -> Layout:
    """Return the layout in which the true entries of `free` change independently."""
    rows, columns = support(free)
    pattern = free[rows][:, columns]
    E = selection(free.shape[0], rows)
    G = selection(free.shape[1], columns).T
    return Layout(Structure(E, G, pattern), lambda X: X[pattern])


def layout_within(layout: Layout, rows: Array, columns: Array) -> Layout:
    """Return a layout without the entries of X that miss these rows and columns of the system matrix.

    Such entries could only add to the cost, so they stay 0. Tied entries all stay, since they move together.
    """
    whole = layout.structure
    useful = whole.pattern & np.outer(whole.E[rows].any(0), whole.G[:, columns].any(1))
    if not useful.any():
        raise ValueError(
            "the mask frees only entries of known inputs and unseen outputs, which play no part in opacity; "
            "free others, or change unknown_inputs and unseen_outputs"
        )
    if whole.basis is not None or np.array_equal(useful, whole.pattern):
        return layout

    def parameters(X: Array) -> Array:
        padded = np.zeros(useful.shape)
        padded[np.ix_(useful.any(1), useful.any(0))] = X
        return layout.parameters(padded)

    return Layout(whole.subset(np.flatnonzero(useful[whole.pattern])), parameters)


@dataclass(frozen=True, eq=False, init=False)
class Structured(Locked):
    """The mask ``delta = E @ X @ G``, in which the norm of X is minimised.

    For a plant with n states, p inputs and m outputs, E says how the rows of X
    enter the rows of ``[[A, B], [C, D]]``, and G does the same for the columns.
    Diagonal E and G are weights: entry (i, j) changes by ``E[i, i] * G[j, j]``
    for each unit of X. The result's ``parameters`` is X.

    Parameters
    ----------
    E : (n+m, q) array_like
        Any real matrix. A vector is one column.
    G : (r, n+p) array_like
        Any real matrix. A vector is one row.
    pattern : (q, r) array_like of bool, optional
        The entries of X that are free. By default all are.

    Raises
    ------
    ValueError
        If a matrix is not finite, or `pattern` has the wrong shape or values other than 0 and 1.
    TypeError
        If a matrix does not hold real numbers.

    Examples
    --------
    A sensor reads the first of two states, which the second drives with gain 3.
    That gain is known to within 10%, so it takes ten such units to cut the link.

    >>> import control as ct
    >>> import control_opacity as co
    >>> sys = ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0)
    >>> result = sys.opacity_distance(co.Structured(E=[0.3, 0, 0], G=[0, 1, 0]))
    >>> result.parameters.round(6)
    array([[10.]])
    """

    E: Array
    G: Array
    pattern: Array | None

    def __init__(self, E: Any, G: Any, pattern: Any = None) -> None:
        E = read_only(real_matrix(E, "E", (-1, 1)))
        G = read_only(real_matrix(G, "G", (1, -1)))
        if pattern is not None:
            pattern = read_only(flags(pattern, "pattern", (E.shape[1], len(G)), ", the columns of E by the rows of G"))
        vars(self).update(E=E, G=G, pattern=pattern)


def structured_layout(mask: Structured, shape: tuple[int, ...]) -> Layout:
    """Return the layout of a `Structured` mask, without the rows and columns of X that do nothing."""
    E = mask.E
    G = mask.G
    if (len(E), G.shape[1]) != shape:
        raise ValueError(
            f"E has shape {E.shape} and G has shape {G.shape}, but [[A, B], [C, D]] has shape {shape}; "
            f"give E {shape[0]} rows and G {shape[1]} columns, padding with zeros"
        )
    PARAMETERS.check(E.shape[1] * len(G))
    for count, side in ((E.shape[1], shape[0]), (len(G), shape[1])):
        FACTOR_SIGNALS._replace(most=max(FACTOR_SIGNALS.most, 2 * side)).check(count)
    free = np.outer(E.any(0), G.any(1))
    if mask.pattern is not None:
        free &= mask.pattern
    rows, columns = support(free)

    def parameters(X: Array) -> Array:
        whole = np.zeros(free.shape)
        whole[np.ix_(rows, columns)] = X
        return whole

    return Layout(Structure(E[:, rows], G[columns], free[rows][:, columns]), parameters)

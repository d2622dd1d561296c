"""`Affine` masks: a span of matrices, brought to the simplest `Structure` that describes it."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._typing import Array
from ..runtime.limits import PARAMETERS, TIED_NUMBERS, TIED_PARAMETERS
from .checks import sparse_matrix
from .masks import Layout, entry_layout
from .structure import Structure

#: What is left of a combination of the user's matrices, relative to its terms, when they cancel but for
#: rounding. It leaves room for matrices that were themselves computed, and for the error of an SVD.
CANCELLATION = 1e-13

_ALL_FIXED = (
    "each combination of the Affine mask moves an entry of weight 0, which stays fixed; give those entries weights"
)


class Affine:
    """The mask ``delta = c[0] * matrices[0] + c[1] * matrices[1] + ...``, for real coefficients c.

    One physical parameter can so move several entries. The norm of `delta` is
    minimised, not that of c, so only the span of the matrices matters: they may
    have any scales, and may be dependent. The result's ``parameters`` is c, and
    the perturbed system is ``[[A, B], [C, D]] - delta``.

    Parameters
    ----------
    matrices : iterable of (n+m, n+p) array_like
        Dense or SciPy sparse, for a plant with n states, p inputs and m outputs.

    Raises
    ------
    ValueError
        If there is no matrix, their shapes differ, or one is not finite.
    TypeError
        If a matrix does not hold real numbers.

    Notes
    -----
    Matrices that are dependent to within 1e-13 of their own sizes count as
    dependent. Of the many c that then give the same `delta`, the result has the
    one whose terms are smallest, in the least-squares sense.

    Examples
    --------
    One parameter raises the first pole and lowers the second. Where they meet,
    the sum of the two states no longer tells them apart.

    >>> import control as ct
    >>> import numpy as np
    >>> import control_opacity as co
    >>> sys = ct.ss([[-3, 0], [0, -1]], [[0], [0]], [[1, 1]], 0)
    >>> result = sys.opacity_distance(co.Affine([np.diag([-1, 1, 0])]))
    >>> result.parameters.round(6)
    array([1.])
    """

    def __init__(self, matrices: Iterable[Any]) -> None:
        if not isinstance(matrices, Iterable):
            raise TypeError(f"Affine takes a list of matrices, not {type(matrices).__name__}")
        if getattr(matrices, "ndim", None) == 2:
            raise ValueError("Affine takes a list of matrices, one for each parameter; for one, pass Affine([matrix])")
        parts = [sparse_matrix(matrix, f"item {i} of the list given to Affine") for i, matrix in enumerate(matrices)]
        self._shape = _common([part.shape for part in parts], "matrices")
        self._generators = scipy.sparse.vstack([part.reshape((1, -1)) for part in parts], "coo")  # one in each row

    @classmethod
    def from_terms(cls, terms: Iterable[tuple[Any, Any]]) -> Affine:
        """Return the mask ``delta = E1 @ X @ G1 + E2 @ X @ G2 + ...``, with one X in all terms.

        The coefficients, and so the result's ``parameters``, are the entries of X row by row.

        Parameters
        ----------
        terms : iterable of (E, G)
            Each E of shape (n+m, q), and each G of shape (r, n+p).

        Returns
        -------
        Affine

        Raises
        ------
        ValueError
            If there is no term, the shapes differ between terms, or a matrix is not finite.

        Examples
        --------
        >>> import numpy as np
        >>> import control_opacity as co
        >>> first, second = np.diag([1, 0, 0]), np.diag([0, 1, 0])
        >>> co.Affine.from_terms([(first, second), (second, first)])
        <Affine: 9 matrices of shape (3, 3)>
        """
        factors = []
        for i, term in enumerate(terms):
            if not isinstance(term, list | tuple) or len(term) != 2:
                raise ValueError(f"term {i} is not a pair; pass a list of pairs, [(E1, G1), (E2, G2), ...]")
            E, G = term
            factors.append((sparse_matrix(E, f"E of term {i}", (-1, 1)), sparse_matrix(G, f"G of term {i}", (1, -1))))
        (rows, q), (r, columns) = _common([(E.shape, G.shape) for E, G in factors], "terms")
        PARAMETERS.check(q * r)
        TIED_NUMBERS.check(sum(E.nnz * G.nnz for E, G in factors))
        products = [scipy.sparse.kron(E.T, G, "csr") for E, G in factors]  # row by row, vec(E X G) = vec(X) (E' kron G)
        total = sum(products[1:], products[0])
        sizes = sum(map(abs, products[1:]), abs(products[0]))
        sparse_matrix(sizes, "the product of E and G")
        affine = cls.__new__(cls)
        affine._shape = rows, columns
        affine._generators = sparse_matrix(total.multiply(abs(total) > CANCELLATION * sizes), "the sum of the terms")
        return affine

    def _within(self, allowed: Array) -> Affine:
        """Return the mask in which each matrix that reaches beyond these entries has become zero."""
        generators = self._generators
        kept = ~np.isin(generators.row, generators.row[~allowed.flat[generators.col]])
        places = generators.row[kept], generators.col[kept]
        affine = copy.copy(self)
        affine._generators = scipy.sparse.coo_array((generators.data[kept], places), generators.shape)
        return affine

    def __repr__(self) -> str:
        return f"<Affine: {self._generators.shape[0]} matrices of shape {self._shape}>"


def _common(shapes: list[Any], what: str) -> Any:
    if not shapes:
        raise ValueError(f"the Affine mask has no {what}; pass at least one")
    for shape in shapes:
        if shape != shapes[0]:
            raise ValueError(f"the {what} of an Affine mask must have one shape, but there are {shapes[0]} and {shape}")
    return shapes[0]


def affine_layout(mask: Affine, deciding: Array, W: Array | None = None, rotate: bool = True) -> Layout:
    """Return the span as free entries, or as a whole ``E @ X @ G`` if it may `rotate`, or else with a basis.

    With weights W, it is the part of the span that is zero where they are, and the basis is divided by them.
    `deciding` marks the entries of the system matrix that the solvers will see. A span that reaches beyond them
    is not rotated, because the rounding of a rotation would carry changes from outside into them.
    """
    shape = deciding.shape
    if mask._shape != shape:
        raise ValueError(
            f"the matrices of the Affine mask have shape {mask._shape}, but they must have shape {shape}, "
            "that of [[A, B], [C, D]]; pad them with zeros"
        )
    generators = mask._generators
    used, owner = np.unique(generators.row, return_inverse=True)
    touched, entry = np.unique(generators.col, return_inverse=True)
    weights = np.ones(len(touched)) if W is None else W.flat[touched]
    moving = weights > 0
    free = np.zeros(shape, bool)
    free.flat[touched] = moving
    if len(touched) and not moving.any():
        raise ValueError(_ALL_FIXED)
    entries, values = entry_layout(free)

    # `recover` maps the touched entries of delta to the coefficients of the matrices that are not zero.
    if len(owner) == len(used):  # each matrix is one entry, and nothing is tied however many there are
        shares = 1 / generators.data / np.bincount(entry)[entry]
        recover = scipy.sparse.csr_array((shares, (owner, entry)))[:, moving]
        basis = None
    else:
        TIED_PARAMETERS.check(len(used))
        TIED_NUMBERS.check(len(used) * entries.pattern.size)
        rows = scipy.sparse.coo_array((generators.data, (owner, entry))).toarray()
        allowed = np.eye(len(used))
        if not moving.all():
            allowed = _vanishing_on(rows, ~moving)
            rows = allowed @ rows[:, moving]
        combinations, basis = _orthonormal(rows / weights[moving])
        recover = (combinations @ allowed).T @ basis / weights[moving]

    def coefficients(X: Array) -> Array:
        result = np.zeros(generators.shape[0])
        result[used] = recover @ values(X)
        return result

    if basis is None or len(basis) == entries.size:
        return Layout(entries, coefficients)
    basis = entries.matrix(basis)
    if rotate and deciding[free].all() and entries.is_rectangle:  # as the support of every whole E @ X @ G is
        _, left = _orthonormal(basis.transpose(0, 2, 1).reshape(-1, basis.shape[1]), rescale=False)
        _, right = _orthonormal(basis.reshape(-1, basis.shape[2]), rescale=False)
        missed = abs(left.T @ (left @ basis @ right.T) @ right - basis)  # a small entry can be all of a rank
        if len(left) * len(right) == len(basis) and (missed <= 10 * CANCELLATION * abs(basis).sum(0)).all():
            whole = np.ones((len(left), len(right)), bool)
            rectangle = Structure(entries.E @ left.T, right @ entries.G, whole, hull=entries)
            return Layout(rectangle, lambda X: coefficients(left.T @ X @ right))
    return Layout(Structure(entries.E, entries.G, entries.pattern, basis), coefficients)


def _vanishing_on(rows: Array, fixed: Array) -> Array:
    """Return the combinations of the rows that are zero in the fixed columns, and not in all."""
    sizes = abs(rows).max(1)
    idle = ~rows[:, fixed].any(1)
    others = scipy.linalg.null_space((rows / sizes[:, None])[~idle][:, fixed].T, CANCELLATION).T / sizes[~idle]
    allowed = np.vstack([np.eye(len(rows))[idle], others @ np.eye(len(rows))[~idle]])
    allowed = allowed[abs(allowed @ rows).max(1) > CANCELLATION * abs(allowed) @ sizes]
    if not len(allowed):
        raise ValueError(_ALL_FIXED)
    return allowed


def _orthonormal(rows: Array, rescale: bool = True) -> tuple[Array, Array]:
    """Return T and ``T @ rows``, an orthonormal basis of the row space.

    Forming the basis from the rows, not from singular vectors, keeps small entries accurate to their own size.
    With `rescale`, a row counts however small it is.
    """
    sizes = abs(rows).max(1) if rescale else np.ones(len(rows))
    rows = rows / sizes[:, None]
    U, values, _ = np.linalg.svd(rows, full_matrices=False)
    rank = np.count_nonzero(values > CANCELLATION * values[0])
    first = (U[:, :rank] / values[:rank]).T
    basis = first @ rows
    # A second pass restores the orthogonality that nearly dependent rows cost the first.
    second = np.linalg.inv(np.linalg.cholesky(basis @ basis.T))
    return second @ first / sizes, second @ basis

"""A coarse test for a large plant with a dense mask, at the cost of one Cholesky factorisation for each cell.

Where each w acts in one equation of its own, equation i reads ``(M k)[i] = d x[i] + e[i] w[i]`` with ``M = S - sP``.
By Cauchy's inequality, with ``beta = e^2 / L`` and any positive alpha,

    sum(|M k|^2 / (alpha + beta)) <= radius^2 sum(|x|^2 / alpha) + sum(L |w|^2),

and the family of weights bounds the last sum by the z. So the cell is excluded if the left side is always the larger.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .._typing import Array
from ..linalg.stacks import SMALLEST, TINY, length, pencil
from .certificate import rounding
from .forms import SAFETY
from .relaxation import Relaxation

#: The share of the right side that is set aside for rounding errors. The test checks that it was enough.
ALLOWANCE = 0.01


class Screen:
    """The test, for one relaxation."""

    def __init__(self, relaxation: Relaxation) -> None:
        (q, r), self.n, self._table = relaxation.links.shape, relaxation.n, relaxation.forms.tables[0]
        self._S, self._squares = relaxation.K[:, :-q], relaxation.K[:, -q:] ** 2
        self._felt, self._family = relaxation.out[q : q + r, :-q] ** 2, relaxation.forms.secret_weight

    @classmethod
    def of(cls, relaxation: Relaxation) -> Screen | None:
        """Return it, if the data are exact, each w has an equation of its own and each z reads one unknown."""
        (q, r), K = relaxation.links.shape, relaxation.K
        single = all((np.count_nonzero(M, 1) <= 1).all() for M in (K[:, -q:], relaxation.out[q : q + r]))
        return cls(relaxation) if single and K[: relaxation.n, -q:].any() and not relaxation.error.any() else None

    def excludes(self, centre: complex, radius: float, y: Array, level: float) -> bool:
        """Tell whether a disk holds no zero up to a level, given weights for the moduli."""
        n, q, table, own = self.n, self._squares.shape[1], self._table, y[: self._family]
        beta = self._squares @ (1 / (own @ table.plus[: len(own), :q]))
        right = (level * (1 + SAFETY)) ** 2 * own @ table.minus[: len(own), q : q + len(self._felt)] @ self._felt
        ratio = radius / (np.sqrt(right[:n].mean()) + TINY)
        alpha = ratio * (np.sqrt(beta[:n].mean()) + ratio) + TINY
        M = pencil(self._S, n, np.array(centre if centre.imag else centre.real))
        beta[:n] += alpha
        # An equation that holds exactly may have any weight, and gets that of the heaviest of the others.
        beta = np.where(beta > 0, beta, length(M) ** 2 / (length(M[:n]) ** 2 / beta[:n]).max() + TINY)
        right[:n] += (radius * (1 + SAFETY)) ** 2 / alpha
        M /= np.sqrt(beta)[:, None]
        sizes = length(M.T) + TINY
        M, right = M / sizes, right / sizes**2
        allowance = ALLOWANCE * np.median(right[:n])
        form = get_blas_funcs("herk" if centre.imag else "syrk", (M,))(1.0, M.T)
        np.einsum("ii->i", form)[...] -= right * (1 + SAFETY) + allowance
        if not (table.admits(y[None])[0] and np.isfinite(form).all()):
            return False
        R, failed = get_lapack_funcs("potrf", (form,))(form, overwrite_a=1)
        return not failed and bool(_product_error(M) + _product_error(R) + SMALLEST < allowance)


def _product_error(M: Array) -> float:
    """Bound the norm of the rounding error in ``M' M``, and of what a few roundings of each entry of M do to it."""
    sizes = abs(M)
    return float(2 * rounding(np.count_nonzero(sizes, 0).max() + 8) * (sizes.sum(1) @ sizes).max())

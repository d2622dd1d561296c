"""What one would write with SciPy alone: SLSQP with exact derivatives, from many starts.

It minimises the spectral norm of delta over the free entries, the zero s and the vector v = [x; u],
subject to (S - delta - s J) v = 0 and |x| = 1, where J = [[I, 0], [0, 0]].
"""

import numpy as np
from scipy.optimize import minimize

from plants import stacked

STARTS = 12
ITERATIONS = 200

#: An answer counts if its residual is below this share of the norm of S: far less than could move
#: its distance by the margin within which the comparison calls two distances equal.
RESIDUAL = 1e-8


def multistart(sys, mask):
    """The least norm of the answers that count, or inf. Half of the starts are real, and half complex."""
    S, rng = stacked(sys), np.random.default_rng(0)
    poles = rng.permutation(sys.poles())
    poles = poles[poles.imag >= 0][: STARTS // 4]
    scattered = abs(sys.poles()).max() * rng.standard_normal((STARTS // 2 - len(poles), 2)) @ [1, 1j] / 2
    distances = []
    for s in [*poles, *scattered]:
        off_axis = complex(s.real, abs(s.imag) or 0.1 * abs(s))
        distances += [_descend(S, sys.nstates, mask, start) for start in (s.real, off_axis)]
    return min(distances)


def _descend(S, n, mask, start):
    """One local search. A real start keeps s and v real, since their imaginary equations would be degenerate."""
    rows, columns = np.nonzero(mask)
    k, J = len(rows), np.zeros_like(S)
    J[:n, :n] = np.eye(n)
    basis = np.array([1, 1j] if isinstance(start, complex) else [1])

    def parts(z):
        return np.concatenate([(z / one).real for one in basis])

    def unpack(y):
        delta = np.zeros_like(S)
        delta[rows, columns] = y[:k]
        z = basis @ y[k:].reshape(len(basis), -1)
        return delta, z[0], z[1:]

    def norm(y):
        U, sigma, Vt = np.linalg.svd(unpack(y)[0], full_matrices=False)
        return sigma[0], np.r_[U[rows, 0] * Vt[0, columns], np.zeros(len(y) - k)]

    def residual(y):
        delta, s, v = unpack(y)
        return np.r_[parts((S - delta - s * J) @ v), np.vdot(v[:n], v[:n]).real - 1]

    def jacobian(y):
        delta, s, v = unpack(y)
        by_z = np.column_stack([-J @ v, S - delta - s * J])
        pencil = np.hstack([-np.eye(len(S))[:, rows] * v[columns], *(one * by_z for one in basis)])
        return np.vstack([parts(pencil), np.r_[np.zeros(k), 2 * parts(np.r_[0, v[:n], 0 * v[n:]])]])

    # Start at the pencil's least singular vector, with the entries that cancel most of its residual.
    v = np.linalg.svd(S - start * J)[2][-1].conj()
    y = np.r_[np.zeros(k), parts(np.r_[start, v / np.linalg.norm(v[:n])])]
    y[:k] = -np.linalg.lstsq(jacobian(y)[:, :k], residual(y), rcond=None)[0]
    constraint = {"type": "eq", "fun": residual, "jac": jacobian}
    options = {"maxiter": ITERATIONS, "ftol": 1e-10}
    try:
        with np.errstate(all="ignore"):
            y = minimize(norm, y, jac=True, method="SLSQP", constraints=constraint, options=options).x
    except np.linalg.LinAlgError:  # the iterates overflowed
        return np.inf
    return norm(y)[0] if np.linalg.norm(residual(y)) <= RESIDUAL * np.linalg.norm(S, 2) else np.inf

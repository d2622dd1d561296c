"""The judge of the property tests: textbook algorithms over the rationals, which share no code with the package."""

from fractions import Fraction
from itertools import product

import flint
import numpy as np


def exactly(M):
    """An array of doubles as one of fractions."""
    M = np.asarray(M)
    return np.array([Fraction(entry) for entry in M.ravel().tolist()], object).reshape(M.shape)


def kernel(M):
    """Columns that are a basis of the kernel, by Gauss-Jordan elimination."""
    M, bound = exactly(M), []
    for column in range(M.shape[1]):
        top = len(bound)
        if len(rows := top + np.flatnonzero(M[top:, column])):
            M[[top, rows[0]]] = M[[rows[0], top]]
            pivot = M[top] / M[top, column]
            M -= np.outer(M[:, column], pivot)
            M[top] = pivot
            bound.append(column)
    free = [column for column in range(M.shape[1]) if column not in bound]
    basis = exactly(np.eye(M.shape[1])[:, free])
    basis[bound] = -M[: len(bound), free]
    return basis


def rank(M):
    return M.shape[1] - kernel(M).shape[1]


def hidden_states(S, n):
    """A basis of the states from which some input keeps the outputs at zero, as the limit of a falling sequence."""
    S, known = exactly(S), exactly(np.zeros((0, n)))
    for _ in range(n):
        known = kernel(kernel(np.vstack([known @ S[:n], S[n:]]))[:n].T).T
    return kernel(known)


def _polynomial(*coefficients):
    return flint.fmpq_poly([flint.fmpq(*Fraction(value).as_integer_ratio()) for value in coefficients])


def smith(S, n):
    """The normal rank of the pencil, and the product of its invariant factors, by unimodular elimination."""
    M = [[_polynomial(entry, -(i == j < n)) for j, entry in enumerate(row)] for i, row in enumerate(S.tolist())]
    count, factors = 0, _polynomial(1)
    while places := [(entry.degree(), i, j) for i, row in enumerate(M) for j, entry in enumerate(row) if entry != 0]:
        _, i, j = min(places)
        pivot = M[i][j]
        M = [row if k == i else [a - (row[j] // pivot) * b for a, b in zip(row, M[i])] for k, row in enumerate(M)]
        steps = [(entry // pivot) * int(k != j) for k, entry in enumerate(M[i])]
        M = [[entry - step * row[j] for entry, step in zip(row, steps)] for row in M]
        if sum(entry != 0 for entry in M[i]) == sum(row[j] != 0 for row in M) == 1:
            M = [row[:j] + row[j + 1 :] for row in M[:i] + M[i + 1 :]]
            count, factors = count + 1, factors * pivot
    return count, factors


def zeros(S, n):
    """The invariant zeros with their multiplicities, and whether every other point hides a state as well."""
    count, factors = smith(S, n)
    roots = [complex(root) for root, times in factors.numer().complex_roots() for _ in range(times)]
    return np.array(roots, complex), count < n + rank(S[:, n:])


def pencil(S, n, s):
    """The real matrix that acts on the real and imaginary parts as ``S - s P`` does."""
    P = exactly(np.eye(*S.shape) * (np.arange(S.shape[1]) < n))
    real, imaginary = exactly(S) - Fraction(s.real) * P, -Fraction(s.imag) * P
    return np.block([[real, -imaginary], [imaginary, real]])


def modes(S, n, s):
    """Real columns that span the state directions at s, with the real parts above the imaginary ones."""
    return kernel(pencil(S, n, s))[[half * S.shape[1] + i for half, i in product(range(2), range(n))]]


def backward_error(S, n, s, v):
    """The largest residual of an equation, as a share of its terms."""
    parts = (pencil(S, n, s) @ exactly(np.append(v.real, v.imag))).astype(float).reshape(2, -1)
    terms = abs(S) @ abs(v) + np.pad(abs(s * v[:n]), (0, len(S) - n))
    return (np.hypot(*parts) / np.where(terms, terms, 1)).max()


def column_cost(S, n, s, E, g):
    """The infimum of ``|c|^2`` for which ``S - E c g`` has a mode at the real point s, or None if there is no c."""
    size = S.shape[1]
    V = kernel(np.hstack([pencil(S, n, s)[: len(S), :size], -exactly(E)]))
    w, z = V[size:], exactly(g) @ V[:size]
    if not (V[:n].any() and z.any()):
        return None
    # The least |w|^2 with z = 1 is the multiplier of that constraint.
    solutions = kernel(np.column_stack([w.T @ w, -z]))
    return min(abs(column[-1] / (z @ column[:-1])) for column in solutions.T if z @ column[:-1])

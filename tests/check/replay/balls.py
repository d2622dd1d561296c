"""Arrays of balls. A comparison of balls is true only if it holds for all their points."""

from contextlib import contextmanager
from functools import reduce

import numpy as np
from flint import acb, arb, arb_mat, ctx

real = np.frompyfunc(lambda ball: acb(ball).real, 1, 1)
imag = np.frompyfunc(lambda ball: acb(ball).imag, 1, 1)


@contextmanager
def precision(bits):
    before = ctx.prec
    ctx.prec = bits
    try:
        yield
    finally:
        ctx.prec = before


def exact(numbers):
    """Floating-point numbers as balls of radius 0."""
    return np.frompyfunc(acb if np.iscomplexobj(numbers) else arb, 1, 1)(numbers)


def greatest(balls):
    """A number that no point of the balls exceeds."""
    return reduce(max, (ball.upper() for ball in balls))


def real_squares(weights, rows):
    """The matrix of ``sum(weights * Re(rows @ y)^2)``, for real y."""
    parts = real(rows)
    return arb_mat(parts.T.tolist()) * arb_mat((np.reshape(weights, (-1, 1)) * parts).tolist())


def squares(weights, rows):
    """The matrix of ``sum(weights * |rows @ y|^2)``, for real y."""
    return real_squares(weights, rows) + real_squares(weights, imag(rows))


def over_the_reals(basis):
    """A real basis of the complex span of some columns."""
    return np.hstack([basis, basis * acb(0, 1)])


def is_positive(form):
    """Tell whether every symmetric matrix in a matrix of balls is positive definite, by its pivots."""
    rest = np.array(form.tolist())
    while len(rest):
        if not rest[0, 0] > 0:
            return False
        rest = rest[1:, 1:] - np.outer(rest[1:, 0] / rest[0, 0], rest[0, 1:])
    return True

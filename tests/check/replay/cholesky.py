"""The Cholesky rule: the pencil leaves more in the equations than the mask and the offset can make up."""

from itertools import product

import numpy as np
from flint import acb

from .balls import exact, is_positive, over_the_reals, squares
from .question import squared_radius


def holds(question, exclusion):
    certificate = exclusion.certificate
    acts = question.E != 0
    if (acts.sum(1) > 1).any():
        return False
    n = question.n
    rows = certificate["rows"][0]
    level = exact(exclusion.level)
    alpha = exact(certificate["alpha"])
    size = question.S.shape[1]
    basis = over_the_reals(exact(np.eye(size)))

    # A solution has ``sum(|E w|^2 / beta) <= sum(|rows * w|^2)``, and that is at most the form of the mask.
    beta = exact(question.E) ** 2 @ (exact(acts.sum(0) * 1.0) / exact(rows) ** 2) + abs(exact(certificate["slack"]))
    M = question.column_scalings(rows, certificate["profile"][0])
    of_mask = squares(level * level * M, exact(question.G) @ basis)

    centre = acb(exclusion.centre)
    if alpha > 0:  # ``|a + b|^2 / (alpha + beta) <= |a|^2 / alpha + |b|^2 / beta``
        points = [centre]
        of_offset = squares(squared_radius(question, exclusion) / alpha, basis[:n])
        beta[:n] += alpha
    else:  # without its term in ``|d|^2``, the left side is affine in the offset d
        heights = (0,) if question.real else (-1, 1)
        points = [centre + acb(x, y) * exact(exclusion.half) for x, y in product((-1, 1), heights)]
        of_offset = squares(squared_radius(question, exclusion) / beta[:n], basis[:n])
    residuals = (over_the_reals(question.pencil(s)[:, :size]) for s in points)
    return all(is_positive(squares(1 / beta, residual) - of_mask - of_offset) for residual in residuals)

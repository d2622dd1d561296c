"""The KYP rule: two quadratic forms that no solution makes positive have a positive definite sum."""

import numpy as np
from flint import acb

from .balls import exact, imag, is_positive, over_the_reals, real_squares, squares
from .question import reach, squared_radius


def holds(question, exclusion):
    certificate = exclusion.certificate
    shift = exact(certificate["shift"]) * acb(certificate["normal"])
    radius = exact(certificate["radius"])
    farthest = squared_radius(question, exclusion) + 2 * reach(question, exclusion, shift) + abs(shift) * abs(shift)
    if not farthest <= radius * radius:
        return False

    # The complex multiples of a solution meet every real hyperplane, so one real dimension may be missing.
    T = exact(certificate["T"])
    basis = T if is_realified(certificate) else over_the_reals(T)
    if basis.shape[1] < 2 * len(basis) - 1:
        return False

    # A solution has ``pencil(m) k = (s - m) P k`` for the disk's centre m, and ``|s - m| <= radius``.
    Q = exact(certificate["Q"])
    residual = Q @ question.pencil(acb(exclusion.centre) - shift) @ basis
    moved = Q @ exact(question.P) @ basis
    of_disk = squares(1, residual) - squares(radius * radius, moved)
    return is_positive(of_disk + mask_form(question, exclusion, *question.signals(basis)))


def is_realified(certificate):
    return len(certificate["rows"]) == 2


def mask_form(question, exclusion, w, z, x):
    """Return a form that is not positive if ``w = X z`` at a cost up to the level, and x has its share."""
    certificate = exclusion.certificate
    level = exact(exclusion.level)

    def d_scaled(which, w, z):
        rows = certificate["rows"][which]
        M = question.column_scalings(rows, certificate["profile"][which])
        return squares(exact(rows) ** 2, w) - squares(level * level * M, z)

    def frobenius(a):
        """Cauchy's inequality for the sum of ``X[i, j] Re(a[i] z[j])``."""
        terms = (a[:, None] * exact(question.W))[..., None] * z
        return real_squares(1, a[None] @ w) - real_squares(level * level, np.vstack(terms))

    form = d_scaled(0, w, z)
    if is_realified(certificate):  # a real X maps the imaginary parts by themselves
        form += d_scaled(1, imag(w), imag(z))
    if question.norm == "fro":
        a = exact(certificate["frobenius"].conj())
        form += frobenius(a)
        if not is_realified(certificate):
            form += frobenius(a * acb(0, 1))
    if question.secret is not None:
        share, inside, outside = map(exact, question.secret)
        factor = exact(certificate["secret"]) ** 2
        form += squares(factor * share * share, outside @ x) - squares(factor * (1 - share * share), inside @ x)
    return form

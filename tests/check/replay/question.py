"""What a proof is about, and what it consists of. Both are plain numbers."""

from typing import NamedTuple

import numpy as np
from flint import acb

from .balls import exact, greatest


class Question(NamedTuple):
    """Is there a real X, of a cost up to a level, for which ``S - E X G`` has a zero s in the region?

    With ``z = G [x; u]`` and ``w = X z``, the unknowns are k = (x, u, w). The cost is the norm of ``X / W``, and X is 0
    where W is. Each edge (a, b, c, m) of the region asks for ``a |s - m|^2 + b Re(s - m) + c <= 0``. If there is a
    secret, it is (share, inside, outside), and x must have that share of its length in the first rows.
    """

    S: np.ndarray
    n: int
    E: np.ndarray
    G: np.ndarray
    W: np.ndarray
    norm: int | str
    edges: tuple
    real: bool
    secret: tuple | None

    @property
    def K(self):
        """The matrix with ``K k = s [x; 0]``."""
        return np.hstack([self.S, -self.E])

    @property
    def P(self):
        """The matrix with ``P k = [x; 0]``."""
        return np.eye(*self.K.shape) * (np.arange(len(self.S)) < self.n)[:, None]

    def pencil(self, s):
        return exact(self.K) - exact(self.P) * acb(s)

    def signals(self, k):
        """Return w, z and x for each column of k."""
        first_w = self.S.shape[1]
        return k[first_w:], exact(self.G) @ k[:first_w], k[: self.n]

    def column_scalings(self, rows, profile):
        """Return M with ``sum(|rows * w|^2) <= cost^2 sum(M |z|^2)``."""
        scaled = abs(exact(rows))[:, None] * exact(self.W)
        if self.norm == "max":  # Cauchy's inequality in each row, with any positive weights
            profile = exact(np.clip(profile, 1e-50, 1e50))
            return (scaled @ profile) @ scaled / profile
        if self.norm == 2 and len(set(self.W[self.W > 0])) > 1:  # no row of X / W is longer than the cost
            return (scaled * scaled).sum(0)
        return np.array([greatest(column) for column in (scaled * scaled).T])


class Exclusion(NamedTuple):
    """The claim that no answer up to a level has its zero in a square, or outside it, and its parameters in a box.

    The certificate is a dict of numbers for the rule.
    """

    centre: complex
    half: float
    outside: bool
    box: np.ndarray
    level: float
    rule: str
    certificate: dict


def squared_radius(question, exclusion):
    """That of a disk about the square's centre which holds its points of the region."""
    half = exact(exclusion.half)
    return half * half if question.real else 2 * half * half


def reach(question, exclusion, direction):
    """Bound ``Re(conj(direction) d)`` for the points ``centre + d`` of the square that lie in the region."""
    radius = squared_radius(question, exclusion).sqrt()
    bounds = [abs(direction) * radius]
    for edge in question.edges:
        a, b, c, m = map(exact, edge)
        offset = acb(exclusion.centre) - m
        gradient = 2 * a * offset + b
        if abs(gradient) > 0:
            # At centre + d, the edge's left side is ``at_centre + Re(conj(gradient) d) + a |d|^2``.
            at_centre = a * abs(offset) * abs(offset) + b * offset.real + c
            room = max(-edge[0], 0.0) * radius * radius - at_centre
            factor = abs(direction) / abs(gradient)
            bounds.append(factor * room + abs(direction - factor * gradient) * radius)
    return min(bound.upper() for bound in bounds)

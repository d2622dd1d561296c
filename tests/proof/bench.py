"""A known perturbation, and the parts of the proof run on it without any search."""

from functools import cached_property
from itertools import count, product

import control as ct
import cvxpy as cp
import numpy as np
import scipy.linalg as sl

from control_opacity.problem.problem import Verdict
from control_opacity.problem.question import pose
from control_opacity.problem.scaled import Scaled
from control_opacity.proof.bound import lower_bound
from control_opacity.proof.cells import Cells
from control_opacity.proof.examiner import Examiner
from control_opacity.proof.relaxation import relaxations

from plants import stacked

#: A level that no test may prove, as a multiple of the known cost.
JUST_ABOVE = 1 + 1e-6

#: How often a cell is examined. Each time starts from the weights of the last.
TRIES = 3

#: The kinds of relaxation, as tests on one.
KINDS = {
    "pattern": lambda relaxation: relaxation.owner is None,
    "per parameter": lambda relaxation: relaxation.owner is not None and relaxation.values is None,
    "linearised": lambda relaxation: relaxation.values is not None,
}


def polynomials(*rows, dt=0):
    """A chain of integrators whose outputs are these polynomials in s, the constant first and D last."""
    rows, n = np.array(rows, float), len(rows[0]) - 1
    return ct.ss(np.eye(n, k=1), np.eye(n)[:, -1:], rows[:, :n], rows[:, n:], dt)


def driven(sys, s):
    """The vector ``[x; u]`` in which the first input drives the states at s."""
    v = sl.null_space(np.column_stack([sys.A - s * np.eye(sys.nstates), sys.B[:, 0]]))[:, 0]
    return np.pad(v, (0, sys.ninputs - 1))


def least_change(problem, s, v):
    """The cheapest parameters with which v is a kernel vector at s. They meet that to rounding."""
    structure, own = problem.structure, np.eye(problem.structure.size)
    slopes = (structure.delta(own) @ v).T
    miss = problem.S @ v - np.pad(s * v[: problem.n], (0, len(problem.S) - problem.n))
    slopes, miss = np.vstack([slopes.real, slopes.imag]), np.append(miss.real, miss.imag)
    theta, free = np.linalg.lstsq(slopes, miss, rcond=None)[0], sl.null_space(slopes)
    if free.size and problem.norm != "fro":
        step, size = cp.Variable(free.shape[1]), np.linalg.norm(theta)
        X = sum(entry * matrix for entry, matrix in zip(theta / size + free @ step, structure.gauge.matrix(own)))
        cp.Problem(cp.Minimize(cp.sigma_max(X) if problem.norm == 2 else cp.max(cp.abs(X)))).solve(cp.CLARABEL)
        theta = theta + size * free @ step.value
    return theta


class Claimed:
    """Stands in for the search: it claims an answer of some cost, and never finds another."""

    def __init__(self, cost, zero):
        self.cost, self.verdict = cost, Verdict("solved", zero=zero)

    def explore(self, points, theta=None):
        pass


class Known:
    """A question and a perturbation that answers it, by default the least with the first input's vector at the zero.

    Points are in the user's units, and levels are multiples of that perturbation's cost.
    """

    def __init__(self, sys, mask, zero, v=None, theta=None, **keywords):
        self.sys, self.zero, self._theta = sys, complex(zero), theta
        self.v = driven(sys, zero) if v is None and theta is None else v
        self.problem = pose(sys, mask, **keywords).problem
        self.scaled = Scaled.of(self.problem)

    @cached_property
    def theta(self):
        if self._theta is not None:
            return self._theta
        S, n, v = stacked(self.sys), self.problem.n, np.asarray(self.v)
        theta = least_change(self.problem, self.zero, v)
        residual = (S - self.problem.structure.delta(theta)) @ v - np.pad(self.zero * v[:n], (0, len(S) - n))
        assert (abs(residual) <= 1e-13 * (abs(S) @ abs(v)).max()).all(), "this vector has no perturbation"
        assert self.problem.region.contains(self.zero)
        assert not (secret := self.problem.secret) or secret.share_of(v[:n]) >= secret.share - 1e-15
        return theta

    @cached_property
    def cost(self):
        return self.problem.cost(self.theta)

    def level(self, share):
        return share * self.cost / self.scaled.gain

    def relaxations(self, share):
        return list(relaxations(self.scaled.problem, self.level(share)))

    def examiner(self, relaxation):
        modes = self.scaled.modes if relaxation.n == self.problem.n else None
        return Examiner(relaxation, self.scaled.problem.region, modes, lambda: False)

    def examiner_of(self, kind, share=2):
        """That of the last relaxation of a kind."""
        return self.examiner([*filter(KINDS[kind], self.relaxations(share))][-1])

    def cells(self, examiner, centres, half, outside=False, width=0.0):
        """Fresh cells. Their boxes have the known parameters in a corner, and a `width` relative to the cost."""
        relaxation, unit, size = examiner.relaxation, self.scaled.unit, len(centres)
        box, profile = np.zeros((2, 0)), np.ones(examiner.size)
        if relaxation.values is not None:
            theta = self.theta / self.scaled.gain
            box = np.sort([theta, theta - np.where(theta < 0, -1, 1) * self.level(width)], 0)
        cells = Cells.covering(examiner.region, np.zeros(size, complex), box, relaxation.forms.start, profile)
        if len(cells.half) != size:  # a region of one point has one cell
            return cells
        centres, half = np.asarray(centres, complex) / unit, np.broadcast_to(half, size) / unit
        return cells._replace(centre=centres, half=half, outside=np.full(size, outside))

    def around(self, examiner, halves, width=0.0):
        """Squares of these half widths, with the zero at the centre, on each side and in each corner."""
        shifts = [complex(a, b * bool(self.zero.imag)) for a, b in product((0, -1, 1), repeat=2)]
        pairs = list(product(halves, dict.fromkeys(shifts)))
        centres = [self.zero + half * shift * (1 - 1e-9) for half, shift in pairs]
        return self.cells(examiner, centres, [half for half, _ in pairs], width=width)

    def proved(self, examiner, cells, share):
        """Tell on which of the cells a level is proved."""
        cells = Cells(*(part.copy() for part in cells))
        for _ in range(TRIES):
            examiner.examine(cells, [self.level(share)], 0.05)
        return cells.bound >= self.level(share)

    def bound(self, share, steps=300):
        """The bound of the whole proof as a share of the cost, when it is told that the best answer costs more."""
        calls, claimed = count(), Claimed(self.level(share), self.zero)
        with np.errstate(all="ignore"):
            found = lower_bound(self.scaled, None, claimed, lambda: next(calls) > steps)
        return found.value / self.level(1)

"""A known perturbation, and the prover and the checker run on it without any search."""

from dataclasses import replace
from functools import cached_property
from itertools import count, product
from typing import NamedTuple

import control as ct
import cvxpy as cp
import numpy as np
import scipy.linalg as sl

from control_opacity.check.cells import Cells
from control_opacity.check.enclosures.choice import Method
from control_opacity.check.ledger import Certificate
from control_opacity.check.proof import Proof
from control_opacity.check.statuses.bounds import to_beat
from control_opacity.linalg.stacks import take
from control_opacity.problem.question import pose
from control_opacity.problem.scaled import Scaled
from control_opacity.prover.bounding import Bounding
from control_opacity.prover.hints import Batch
from control_opacity.prover.prove import prove

from plants import stacked

#: A level that no rule may prove, as a multiple of the known cost.
JUST_ABOVE = 1 + 1e-6

#: How often the prover tries a cell. Each time starts from the scalings of the last.
TRIES = 3


def polynomials(*rows, dt=0):
    """A chain of integrators whose outputs are these polynomials in s, the constant first and D last."""
    rows = np.array(rows, float)
    n = rows.shape[1] - 1
    return ct.ss(np.eye(n, k=1), np.eye(n)[:, -1:], rows[:, :n], rows[:, n:], dt)


def driven(sys, s):
    """The vector ``[x; u]`` in which the first input drives the states at s."""
    v = sl.null_space(np.column_stack([sys.A - s * np.eye(sys.nstates), sys.B[:, 0]]))[:, 0]
    return np.pad(v, (0, sys.ninputs - 1))


def residual(S, n, s, v):
    """What the pencil of a system matrix leaves of a vector at s."""
    return S @ v - np.pad(s * v[:n], (0, len(S) - n))


def least_change(problem, s, v):
    """The cheapest parameters with which v is a kernel vector at s. They meet that to rounding."""
    structure = problem.structure
    units = np.eye(structure.size)
    slopes = (structure.delta(units) @ v).T
    slopes = np.vstack([slopes.real, slopes.imag])
    miss = residual(problem.S, problem.n, s, v)
    theta = np.linalg.lstsq(slopes, np.append(miss.real, miss.imag), rcond=None)[0]
    free = sl.null_space(slopes)
    if not free.size or problem.norm == "fro":
        return theta
    step = cp.Variable(free.shape[1])
    size = np.linalg.norm(theta)
    matrices = structure.gauge.matrix(units)
    X = cp.reshape(matrices.reshape(len(units), -1).T @ (theta / size + free @ step), matrices.shape[1:], order="C")
    cost = cp.sigma_max(X) if problem.norm == 2 else cp.max(cp.abs(X))
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    return theta + size * free @ step.value


class Claimed:
    """Stands in for the search: it claims an answer of some cost, and never finds another."""

    def __init__(self, cost):
        self.cost = cost
        self.verdict = to_beat(cost)

    def explore(self, points, theta=None):
        pass


def proof_against(scaled, cost, steps=300):
    """The proof after at most so many steps of the prover, which is told that the best answer has this cost."""
    proof = Proof(scaled)
    calls = count()
    with np.errstate(all="ignore"):
        prove(proof, scaled.problem, Claimed(cost), lambda: next(calls) > steps)
    return proof


class Known:
    """A question and a perturbation that answers it, by default the least with the first input's vector at the zero.

    Points are in the user's units, and a `share` is a level as a multiple of that perturbation's cost.
    """

    def __init__(self, sys, mask, zero, v=None, theta=None, **keywords):
        self.sys = sys
        self.zero = complex(zero)
        self.v = driven(sys, zero) if v is None and theta is None else v
        self.problem = pose(sys, mask, **keywords).problem
        self.scaled = Scaled.of(self.problem)
        self._theta = theta

    @cached_property
    def theta(self):
        if self._theta is not None:
            return self._theta
        problem = self.problem
        S = stacked(self.sys)
        v = np.asarray(self.v)
        theta = least_change(problem, self.zero, v)
        left = residual(S - problem.structure.delta(theta), problem.n, self.zero, v)
        assert (abs(left) <= 1e-13 * (abs(S) @ abs(v)).max()).all(), "this vector has no perturbation"
        assert problem.region.contains(self.zero)
        if problem.secret:
            assert problem.secret.share_of(v[: problem.n]) >= problem.secret.share - 1e-15
        return theta

    @cached_property
    def cost(self):
        return self.problem.cost(self.theta)

    def level(self, share):
        """A share of the cost, in scaled units."""
        return share * self.cost / self.scaled.gain

    def bench(self, kind="pattern", ceiling=2):
        """A relaxation that holds up to a share of the cost."""
        return Bench(self, Proof(self.scaled).open(kind, self.level(ceiling)).enclosures)

    def bound(self, share, steps=300):
        """The bound of the whole proof as a share of the cost, when it is told that the best answer has this share."""
        return proof_against(self.scaled, self.level(share), steps).bound / self.level(1)


class Passed(NamedTuple):
    """A certificate that the checker has accepted, with the stack of cells that it was for."""

    cells: Cells
    levels: np.ndarray
    method: Method
    certificate: Certificate


class OneMethod:
    """Stands in for a ledger's enclosures, and gives those of one method whichever the prover asks for."""

    def __init__(self, enclosures, method):
        self.relaxation = enclosures.layout(method)
        self.region = enclosures.region
        self._enclosures = enclosures
        self._method = method

    def on(self, cells, method, levels):
        return self._enclosures.on(cells, self._method, levels)

    def layout(self, method):
        return self.relaxation


class Bench:
    """One relaxation of a known question, on cells of the test's own making."""

    def __init__(self, known, enclosures):
        self.known = known
        self.enclosures = enclosures
        self.relaxation = enclosures.relaxation

    def using(self, method):
        """The same with an enclosure that the prover would keep for larger plants."""
        return Bench(self.known, OneMethod(self.enclosures, method))

    def cells(self, centres, half, width=0.0):
        """Squares. Their boxes have the known parameters in a corner, and a `width` relative to the cost."""
        known = self.known
        size = len(centres)
        box = np.zeros((2, 0))
        if self.relaxation.parameters is not None:
            theta = known.theta / known.scaled.gain
            box = np.sort([theta, theta - np.copysign(known.level(width), theta)], 0)
        centre = np.asarray(centres, complex) / known.scaled.unit
        half = np.broadcast_to(half, size) / known.scaled.unit
        return Cells(centre, half, np.zeros(size, bool), np.repeat(box[None], size, 0))

    def around(self, halves, width=0.0):
        """Squares of these half widths, with the zero at the centre, on each side and in each corner."""
        zero = self.known.zero
        heights = (0, -1, 1) if zero.imag else (0,)
        shifts = [complex(x, y) * (1 - 1e-9) for x, y in product((0, -1, 1), heights)]
        return self.cells(zero + np.outer(halves, shifts).ravel(), np.repeat(halves, len(shifts)), width)

    def beyond(self, radius):
        """The outside of a square about the origin."""
        return self.cells([0], radius, width=0.01)._replace(outside=np.ones(1, bool))

    def proves(self, cells, share):
        """Tell on which of the cells a level is proved."""
        return self._run(cells, share)[0] >= self.known.level(share)

    def certificates(self, cells, share):
        """Return those with which a level is proved on some of the cells."""
        return self._run(cells, share)[1]

    def _run(self, cells, share):
        level = self.known.level(share)
        bounding = Bounding(self.enclosures)
        trial = Batch.trial(self.enclosures, cells, bounding.first_hints(len(cells.half), level))
        record = []

        def judge(where, levels, method, certificate):
            accepted = trial.judge(where, levels, method, certificate)
            if accepted.all():
                record.append(Passed(take(cells, where), levels, method, certificate))
            return accepted

        batch = replace(trial, judge=judge)
        with np.errstate(all="ignore"):
            for _ in range(TRIES):
                bounding.bound(batch, [level], 0.05)
        return batch.reached, record

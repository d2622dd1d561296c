"""Problems that every answer also solves, in the terms that the cells are tested in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.residual import Transfer
from ..linalg.stacks import GENERIC_POINT, RANK_TOLERANCE, pencil
from ..problem.problem import Problem
from ..problem.scaled import HUGE
from .boxes import BoxForms
from .certificate import rounding
from .exact import Field, Pencil
from .forms import PatternForms
from .frames import Frames

#: Parameters are branched on up to this number where a box, or a box and a plane, meets the cost's own sphere
#: to second order; and else up to the second.
FEW, VERY_FEW = 8, 3

#: Tied parameters have their own forms up to this many signals w, beyond which their weights cost too much.
MOST_TIED = 100

#: A part of a parameter's matrix that is this small beside the rest gets no signal of its own.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The pencil ``K - sP`` in the unknowns (x, u, w), the signals `out` on it, and the forms that they obey.

    Attributes
    ----------
    error : ndarray
        How far each entry of K may be from the true one.
    links : ndarray
        Which z each w depends on.
    splits : bool
        Whether the parameters are branched on.
    """

    K: Array
    n: int
    out: Array
    error: Array
    links: Array
    forms: PatternForms | BoxForms
    splits: bool = False

    def frames(self, centres: Array, radius: Array) -> Frames:
        """Return the whole pencil on some disks. The rounding of the shift is that of a product with it."""
        return Frames.of(pencil(self.K, self.n, centres), np.eye(self.n, self.K.shape[1]), radius, self.error, self.out)

    @cached_property
    def surplus(self) -> int:
        """How many of the equations follow from the others. A wrong count only weakens the tests."""
        E = self.K[:, -len(self.links) :]
        if E[self.n :, np.count_nonzero(E[self.n :], 0) == 1].any(1).all():  # each output has a w of its own
            return 0
        if self.n >= HUGE and (transfer := Transfer.at(self.K, self.n, GENERIC_POINT)):
            return len(self.K) - self.n - transfer.entrywise_rank(RANK_TOLERANCE)
        return len(self.K) - Pencil(self.K, self.n, Field(self.K)).rank


def relaxations(problem: Problem, ceiling: float) -> Iterator[Relaxation]:
    """Yield those that may give a bound up to the `ceiling`, the cheapest first."""
    structure = problem.structure
    if not structure.named:
        whole = _relaxation(problem, structure.E, structure.G, structure.pattern)
        whole = replace(whole, forms=PatternForms(structure.reach, problem.norm, whole.forms.secret))
        if (blind := _without_inputs(whole, structure.reach)) is not None:
            yield blind
        yield whole
    gauge = structure.gauge
    diagonal = gauge.basis is None and gauge.size == max(gauge.pattern.shape) == min(gauge.pattern.shape)
    norm = "max" if diagonal and problem.norm == 2 else problem.norm
    sharp = norm == "fro" or (norm == "max" and gauge.basis is None)
    splits = structure.size <= (FEW if sharp else VERY_FEW)
    if (splits and not (structure.is_rectangle and problem.norm == 2 and problem.secret is None)) or (
        structure.basis is not None and structure.size <= MOST_TIED
    ):
        if (boxed := _by_parameter(replace(problem, norm=norm), ceiling)) is not None:
            yield replace(boxed, splits=splits)


def _relaxation(problem: Problem, E: Array, G: Array, links: Array) -> Relaxation:
    q, (rows, columns) = E.shape[1], problem.S.shape
    sides = problem.secret.sides if problem.secret else (np.zeros((0, problem.n)),) * 2
    others = [np.pad(M, ((0, 0), (0, columns + q - M.shape[1]))) for M in (G, *sides)]
    error = np.zeros((1, 1)) if problem.blur is None else np.pad(problem.blur, ((0, 0), (0, q)))
    forms = PatternForms(links, problem.norm, (len(sides[0]), len(sides[1])))
    out = np.vstack([np.eye(q, columns + q, columns), *others])
    return Relaxation(
        np.hstack([problem.S, -E]), problem.n, out, np.broadcast_to(error, (rows, columns + q)), links, forms
    )


def _without_inputs(whole: Relaxation, reach: Array) -> Relaxation | None:
    """Leave out the inputs that the mask can cancel, and every equation that they enter.

    A dead input drops the rank at every s, so no test of the whole pencil passes the cost of killing one. What is
    left holds the state, so here a kernel vector with a state part is still not zero.
    """
    K, n, (q, r) = whole.K, whole.n, reach.shape
    z = whole.out[q : q + r]
    gone = z.any(0) & (np.arange(K.shape[1]) >= n)
    gone[-q:] = whole.links[:, z[:, gone].any(1)].any(1)
    rows = ~(K[:, gone].any(1) | whole.error[:, gone].any(1))
    gone[n:] |= ~K[rows, n:].any(0) & ~whole.error[rows, n:].any(0)
    if not z[:, n:].any() or gone[-q:].all() or rows.sum() < (~gone[:-q]).sum():
        return None
    # States whose own equation has gone become inputs.
    columns = np.concatenate([np.flatnonzero(rows[:n]), np.flatnonzero(~rows[:n]), n + np.flatnonzero(~gone[n:])])
    used = whole.links[~gone[-q:]].any(0)
    signals = np.concatenate([~gone[-q:], used, np.ones(len(whole.out) - q - r, bool)])
    W = reach[~gone[-q:]][:, used]
    forms = replace(whole.forms, W=W) if isinstance(whole.forms, PatternForms) else whole.forms
    return Relaxation(
        K[rows][:, columns],
        int(rows[:n].sum()),
        whole.out[signals][:, columns],
        whole.error[rows][:, columns],
        W > 0,
        forms,
    )


def _by_parameter(problem: Problem, ceiling: float) -> Relaxation | None:
    """Give each parameter its own signals, as few as the rank of its matrix. What the factors miss is an error."""
    structure, lefts, rights = problem.structure, [], []
    missed = np.zeros(problem.S.shape)
    for own in np.eye(structure.size):
        left, right = _factors(M := structure.delta(own))
        missed += abs(M - left @ right) + rounding(sum(structure.pattern.shape)) * abs(left) @ abs(right)
        lefts.append(left)
        rights.append(right)
        if sum(map(len, rights)) > MOST_TIED:
            return None
    owner = np.repeat(np.arange(structure.size), [len(right) for right in rights])
    blur = missed * ceiling * np.sqrt(structure.pattern.size) + (0 if problem.blur is None else problem.blur)
    relaxed = _relaxation(replace(problem, blur=blur), np.hstack(lefts), np.vstack(rights), owner[:, None] == owner)
    return replace(relaxed, forms=BoxForms(problem, owner, relaxed.forms.secret)) if len(owner) else None


def _factors(M: Array) -> tuple[Array, Array]:
    """Return a product that is near to M in each entry, by elimination with complete pivoting."""
    rest, left, right = M, M[:, :0], M[:0]
    while rest.any():
        i, j = np.unravel_index(abs(rest).argmax(), M.shape)
        left, right = np.column_stack([left, rest[:, j] / rest[i, j]]), np.vstack([right, rest[i]])
        rest = M - left @ right
        rest = rest * (abs(rest) > NEGLIGIBLE * abs(left) @ abs(right))
        if len(right) == min(M.shape):
            break
    return left, right

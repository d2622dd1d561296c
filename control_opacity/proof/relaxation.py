"""Problems that every answer also solves, in the terms that the cells are tested in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array, Norm
from ..linalg.exact import Field, Pencil
from ..linalg.residual import Transfer
from ..linalg.stacks import GENERIC_POINT, RANK_TOLERANCE, pencil
from ..problem.problem import Problem
from ..problem.scaled import HUGE, LARGE
from .boxes import Values
from .certificate import rounding
from .forms import SAFETY, PatternForms
from .frames import Frames

#: Parameters are branched on up to this number.
FEW = 8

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
    values : Values or None
        The parameters, if they are branched on.
    owner : ndarray or None
        The parameter of each w, where ``w = theta z``.
    shortcut : bool
        Whether a later one is never weaker, so that this is worth its time only if it is sharp.
    """

    K: Array
    n: int
    out: Array
    error: Array
    links: Array
    forms: PatternForms
    values: Values | None = None
    owner: Array | None = None
    shortcut: bool = False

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


def relaxations(problem: Problem, ceiling: float) -> Iterator[Relaxation | None]:
    """Yield those that hold up to the `ceiling`, the cheapest first. None stands for one without a solution."""
    structure = problem.structure
    if not structure.named:
        whole = _relaxation(problem, structure.E, structure.G, structure.pattern)
        whole = replace(whole, forms=PatternForms(structure.reach, problem.norm, whole.forms.secret))
        plain = problem.norm == 2 and structure.weights is None and not structure.G[:, problem.n :].any()
        if problem.n < LARGE and plain and not structure.pattern.all():
            yield replace(whole, forms=replace(whole.forms, W=np.ones(whole.links.shape)), shortcut=True)
        modal = problem.n >= LARGE and structure.size <= problem.n  # that form is worth more than pinned unknowns
        rest = whole if modal else _reduced(whole, np.ones(len(whole.K), bool), _pinned(problem, ceiling))
        if rest is not None and (blind := _without_inputs(rest)) is not None:
            yield blind
        yield rest
    gauge, few = structure.gauge, structure.size <= FEW and not (structure.is_rectangle and problem.norm == 2)
    diagonal = gauge.basis is None and gauge.size == max(gauge.pattern.shape) == min(gauge.pattern.shape)
    values = Values(replace(problem, norm="max" if diagonal and problem.norm == 2 else problem.norm))
    tied = structure.basis is not None and structure.size <= MOST_TIED
    if (few or tied) and (own := _by_parameter(values, ceiling)) is not None:
        if tied:
            yield own
        if few:
            yield replace(own, values=values)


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


def _pinned(problem: Problem, level: float) -> Array:
    """Tell which states and inputs are zero in every answer up to a level.

    An equation without s in which only one of them is left forces that one to zero, unless the mask can cancel
    its coefficient. The equation of a state that is zero has no s either.
    """
    S, structure = problem.S, problem.structure
    change = abs(structure.E) @ structure.reach @ abs(structure.G) * level * (1 + SAFETY)
    change = change + (0 if problem.blur is None else problem.blur)
    present, firm, pinned = (S != 0) | (change != 0), abs(S) > change, np.zeros(S.shape[1], bool)
    while True:
        static = np.append(pinned[: problem.n], np.ones(len(S) - problem.n, bool))
        if not (new := (firm & ~pinned)[static & ((present & ~pinned).sum(1) == 1)].any(0)).any():
            return pinned
        pinned |= new


def _without_inputs(whole: Relaxation) -> Relaxation | None:
    """Leave out the inputs that the mask can cancel, and every equation that they enter.

    A dead input drops the rank at every s, so no test of the whole pencil passes the cost of killing one. What is
    left holds the state, so here a kernel vector with a state part is still not zero.
    """
    (q, r), n, present = whole.links.shape, whole.n, (whole.K != 0) | (whole.error != 0)
    z = whole.out[q : q + r] != 0
    gone = z.any(0) & (np.arange(z.shape[1]) >= n)
    gone[len(gone) - q :] = whole.links[:, z[:, gone].any(1)].any(1)
    rows = ~present[:, gone].any(1)
    gone[n:] |= ~present[rows, n:].any(0)
    hopeful = z[:, n:].any() and rows.sum() >= (~gone[: len(gone) - q]).sum()
    return _reduced(whole, rows, gone) if hopeful else None


def _reduced(whole: Relaxation, rows: Array, gone: Array) -> Relaxation | None:
    """Keep some equations, and drop some unknowns. Return None if no state is left.

    A w that sees no z any more is zero, and goes too. A state without its equation becomes an input, and the
    equation of a state that has gone becomes an output.
    """
    (q, r), n, size = whole.links.shape, whole.n, whole.K.shape[1]
    kept = ~np.pad(gone, (0, size - len(gone)))
    seen = whole.out[q : q + r, kept].any(1)
    kept[size - q :] &= whole.links[:, seen].any(1)
    w = kept[size - q :]
    if not kept[:n].any():
        return None
    z, states = seen & whole.links[w].any(0), np.flatnonzero(rows[:n] & kept[:n])
    rows = rows & ((whole.K != 0) | (whole.error != 0))[:, kept].any(1)
    rows, columns = (np.append(states, np.setdiff1d(np.flatnonzero(flags), states)) for flags in (rows, kept))
    signals, W = np.concatenate([w, z, np.ones(len(whole.out) - q - r, bool)]), whole.forms.W[w][:, z]
    K, error, out = whole.K[rows][:, columns], whole.error[rows][:, columns], whole.out[signals][:, columns]
    if not W.size:  # nothing is left of the mask, so it gets one w and one z that do nothing
        K, error, W = np.pad(K, ((0, 0), (0, 1))), np.pad(error, ((0, 0), (0, 1))), np.ones((1, 1))
        out = np.vstack([np.eye(2, K.shape[1], K.shape[1] - 1), np.pad(out, ((0, 0), (0, 1)))])
    return Relaxation(K, len(states), out, error, W > 0, replace(whole.forms, W=W))


def _by_parameter(values: Values, ceiling: float) -> Relaxation | None:
    """Give each parameter its own signals, as few as the rank of its matrix. What the factors miss is an error."""
    problem, structure, lefts, rights = values.problem, values.problem.structure, [], []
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
    relaxed = _relaxation(
        replace(problem, blur=blur), np.hstack(lefts), np.vstack(rights), np.eye(len(owner), dtype=bool)
    )
    # X is diagonal now. A parameter that it repeats counts only once in the Frobenius norm.
    norm: Norm = "fro" if problem.norm == "fro" and len(set(owner)) == len(owner) else 2
    forms = PatternForms(np.diag(values.reach[owner]), "fro" if norm == "fro" else 2, relaxed.forms.secret)
    return replace(relaxed, forms=forms, owner=owner) if len(owner) else None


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

"""Problems that every answer also solves, each as a linear fractional model (Lemmas 2 to 5)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array, Norm
from ..plant import Locked, read_only
from ..problem.problem import Problem
from .parameters import ParameterSet
from .rounding import SAFETY, rounding

#: What is left of a parameter's matrix counts as an error, and gets no signal, if it is this small beside its terms.
#: Any value is valid.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class Relaxation(Locked):
    """A solution is a point s, a vector k = (x, u, w) other than 0 with ``(K - s P) k = 0``, and a real X.

    P is the identity on the n states. The signals of k are ``signals @ k = (w, z, outside, inside)``, and they obey
    ``w = X z`` and ``|outside| <= |inside|``. The cost of the solution is the norm of ``X / W``, entry by entry.

    Attributes
    ----------
    error : ndarray
        How far each entry of K may be from the true one.
    W : ndarray
        The weights, and 0 where X is 0.
    secret_rows : int
        How many signals `inside` has. It is 0 without a secret, and then `outside` has none either.
    ceiling : float
        Every answer to the problem that costs less than this gives a solution that costs no more.
    owner : ndarray or None
        Where X is diagonal and holds the parameters: the parameter of each w.
    parameters : ParameterSet or None
        Those parameters, if the cells branch on them.
    has_states : bool
        If not, every state is 0 up to the ceiling, and there is no solution.
    """

    K: Array
    n: int
    error: Array
    signals: Array
    W: Array
    norm: Norm
    secret_rows: int
    ceiling: float
    owner: Array | None = None
    parameters: ParameterSet | None = None
    has_states: bool = True

    @cached_property
    def w(self) -> slice:
        """Where w stands among the signals."""
        return slice(0, len(self.W))

    @cached_property
    def z(self) -> slice:
        """Where z does."""
        return slice(self.w.stop, sum(self.W.shape))

    @cached_property
    def outside(self) -> slice:
        """Where the part of the state outside the secret does."""
        return slice(self.z.stop, len(self.signals) - self.secret_rows)

    @cached_property
    def inside(self) -> slice:
        """Where the part inside it does."""
        return slice(self.outside.stop, len(self.signals))

    @property
    def first_w(self) -> int:
        """The position of the first w among the unknowns."""
        return self.K.shape[1] - len(self.W)

    @cached_property
    def present(self) -> Array:
        """Which entries of K may be other than 0."""
        return read_only((self.K != 0) | (self.error != 0))


def by_pattern(problem: Problem, ceiling: float) -> Relaxation:
    """Let every entry of the mask's pattern be free on its own (Lemma 2)."""
    structure = problem.structure
    if structure.named:
        raise ValueError("the cost of named parameters is no norm of their entries")
    return _model(problem, structure.E, structure.G, structure.reach.copy(), ceiling)


def as_rectangle(pattern: Relaxation) -> Relaxation:
    """Let the entries outside the pattern be free as well, with the largest weight (Lemma 2)."""
    return replace(pattern, W=np.where(pattern.W > 0, pattern.W, pattern.W.max()))


def _model(problem: Problem, E: Array, G: Array, W: Array, ceiling: float) -> Relaxation:
    """Return the equations of a zero of ``S - E X G``, with ``z = G [x; u]`` and ``w = X z``."""
    K = np.hstack([problem.S, -E])
    size = K.shape[1]
    no_rows = np.zeros((0, problem.n))
    outside, inside = (no_rows, no_rows) if problem.secret is None else problem.secret.sides
    w = np.eye(len(W), size, size - len(W))
    signals = np.vstack([_widened(rows, size) for rows in (w, G, outside, inside)])
    error = np.broadcast_to(0.0, K.shape) if problem.blur is None else _widened(problem.blur, size)
    return Relaxation(K, problem.n, error, signals, W, problem.norm, len(inside), ceiling)


def _widened(rows: Array, columns: int) -> Array:
    return np.hstack([rows, np.zeros((len(rows), columns - rows.shape[1]))])


def without_pinned(whole: Relaxation) -> Relaxation:
    """Leave out the states and inputs that are 0 in every solution below the ceiling (Lemma 3).

    An equation without s, in which one unknown is left, pins that unknown to 0 unless the mask can cancel its
    coefficient. The equation of a pinned state has no s either.
    """
    first_w = whole.first_w
    S = whole.K[:, :first_w]
    E = abs(whole.K[:, first_w:]) + whole.error[:, first_w:]
    G = abs(whole.signals[whole.z, :first_w])
    change = (E @ whole.W @ G * whole.ceiling + whole.error[:, :first_w]) * (1 + SAFETY)
    may_change = (E != 0).astype(float) @ (whole.W != 0) @ (G != 0) != 0  # `change` may have underflowed
    present = whole.present[:, :first_w] | may_change
    firm = abs(S) > change
    pinned = np.zeros(first_w, bool)
    while True:
        without_s = np.append(pinned[: whole.n], np.ones(len(S) - whole.n, bool))
        one_left = (present & ~pinned).sum(1) == 1
        newly = (firm & ~pinned)[without_s & one_left].any(0)
        if not newly.any():
            break
        pinned |= newly
    if not pinned.any():
        return whole
    return _restricted(whole, np.ones(len(S), bool), np.append(~pinned, np.ones(len(whole.W), bool)))


def without_inputs(whole: Relaxation) -> Relaxation:
    """Leave out the inputs that the mask reads, the w that depend on them, and every equation they enter (Lemma 4).

    An input that the mask can cancel drops the rank at every s, so no test of the whole pencil passes the cost of
    that. What is left still holds the state, which is not 0.
    """
    reads = whole.signals[whole.z] != 0
    gone = reads.any(0)
    gone[: whole.n] = False
    z_of_inputs = reads[:, gone].any(1)
    gone[whole.first_w :] = whole.W[:, z_of_inputs].any(1)
    equations = ~np.any(whole.present[:, gone], axis=1)
    gone[whole.n :] |= ~whole.present[equations, whole.n :].any(0)
    return _restricted(whole, equations, ~gone)


def _restricted(whole: Relaxation, equations: Array, unknowns: Array) -> Relaxation:
    """Keep some equations and some unknowns. The others are 0, or enter no kept equation and no z of a kept w.

    A w whose z are all gone is 0, and goes too. A state without its equation becomes an input, and the equation of a
    state that has gone becomes an output.
    """
    n = whole.n
    if not unknowns[:n].any():
        return replace(whole, has_states=False)
    live_z = whole.signals[whole.z][:, unknowns].any(1)
    w = unknowns[whole.first_w :] & whole.W[:, live_z].any(1)
    z = live_z & whole.W[w].any(0)
    unknowns = np.append(unknowns[: whole.first_w], w)
    states = np.flatnonzero(equations[:n] & unknowns[:n])
    equations = equations & whole.present[:, unknowns].any(1)
    rows = np.append(states, np.setdiff1d(np.flatnonzero(equations), states))
    columns = np.append(states, np.setdiff1d(np.flatnonzero(unknowns), states))
    kept_signals = np.concatenate([w, z, np.ones(len(whole.signals) - whole.z.stop, bool)])
    part = replace(
        whole,
        K=whole.K[np.ix_(rows, columns)],
        n=len(states),
        error=whole.error[np.ix_(rows, columns)],
        signals=whole.signals[np.ix_(kept_signals, columns)],
        W=whole.W[np.ix_(w, z)],
    )
    return part if part.W.size else _with_idle_mask(part)


def _with_idle_mask(bare: Relaxation) -> Relaxation:
    """Where nothing is left of the mask, add one w that acts nowhere and one z that is 0."""
    size = bare.K.shape[1] + 1
    w_and_z = np.eye(2, size, size - 1)
    signals = np.vstack([w_and_z, _widened(bare.signals, size)])
    return replace(bare, K=_widened(bare.K, size), error=_widened(bare.error, size), signals=signals, W=np.ones((1, 1)))


def by_parameter(problem: Problem, ceiling: float, branched: bool) -> Relaxation:
    """Give each parameter its own signals, with ``w = theta z``, so that X is diagonal (Lemma 5).

    The parameter's matrix is factored, with as many signals as its rank. What the factors miss is an error.
    """
    structure = problem.structure
    parameters = ParameterSet.of(problem)
    error = np.zeros(problem.S.shape) if problem.blur is None else problem.blur.copy()
    lefts = []
    rights = []
    for unit, reach in zip(np.eye(structure.size), parameters.reach):
        M = structure.delta(unit)
        terms = abs(structure.E) @ abs(structure.matrix(unit)) @ abs(structure.G)
        left, right = _factors(M)
        missed = abs(M - left @ right) + rounding(sum(structure.pattern.shape)) * (abs(left) @ abs(right) + terms)
        error += missed * reach * ceiling * (1 + SAFETY)
        lefts.append(left)
        rights.append(right)
    owner = np.repeat(np.arange(structure.size), [len(right) for right in rights])
    # A parameter that X repeats would count several times in its Frobenius norm.
    no_repeats = len(set(owner)) == len(owner)
    norm: Norm = "fro" if problem.norm == "fro" and no_repeats else 2
    W = np.diag(parameters.reach[owner])
    model = _model(replace(problem, blur=error, norm=norm), np.hstack(lefts), np.vstack(rights), W, ceiling)
    return replace(model, owner=owner, parameters=parameters if branched else None)


def _factors(M: Array) -> tuple[Array, Array]:
    """Return a thin product that is near to M in each entry, by elimination with complete pivoting."""
    left = M[:, :0]
    right = M[:0]
    rest = M
    while len(right) < min(M.shape) and rest.any():
        i, j = np.unravel_index(abs(rest).argmax(), M.shape)
        left = np.column_stack([left, rest[:, j] / rest[i, j]])
        right = np.vstack([right, rest[i]])
        rest = M - left @ right
        rest[abs(rest) <= _NEGLIGIBLE * abs(left) @ abs(right)] = 0
    if not len(right):  # a parameter that does nothing still gets a signal
        return np.zeros((len(M), 1)), np.zeros((1, M.shape[1]))
    return left, right

"""Strategies for whole questions, each with a change inside its mask whose cost the tests work out themselves."""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from properties import families, rational, regions
from properties.families import NONZERO, Plant, arrays, rarely

import control_opacity as co

from problems import counted_time

ENTRY_FORMS = ["entries", "blocks", "nonzero", "default"]
FORMS = [*ENTRY_FORMS, "structured", "affine", "parameters"]

#: Looks at the clock for one call. Every property holds for a call that runs out of time, too.
TIME_LIMIT = 300


@dataclass(frozen=True)
class Question:
    """A call. Its mask is the span of the `generators`, and the coefficients `change` are admissible.

    If they are an answer whose `zero` is known exactly, it is given.
    """

    plant: Plant
    form: str
    mask: object
    generators: np.ndarray = field(repr=False)
    change: np.ndarray
    norm: object = 2
    weights: object = None
    region: list = field(default_factory=list)
    dual: bool = False
    secret: object = None
    share: float | None = None
    bounds: np.ndarray | None = None
    zero: complex | None = None

    @property
    def keywords(self):
        return {name: getattr(self, name) for name in ("norm", "weights", "region", "dual", "secret", "share")}

    def oriented(self, S):
        """The plant that is to have the mode."""
        return self.plant._replace(S=S.T if self.dual else S)

    @property
    def W(self):
        S = self.plant.S
        return np.ones(S.shape) if self.weights is None else abs(S) if isinstance(self.weights, str) else self.weights

    def delta(self, coefficients):
        return np.tensordot(coefficients, self.generators, np.ndim(coefficients))

    def cost(self, coefficients):
        own = self.form in ("structured", "parameters")
        X = np.atleast_2d(coefficients) if own else self.delta(coefficients) / np.where(self.W, self.W, 1)
        return abs(X).max() if self.norm == "max" else np.linalg.norm(X, self.norm)

    def ask(self, time_limit=TIME_LIMIT):
        """The result, and whether a warning says that it holds only to rounding."""
        with counted_time(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", co.OpacityWarning)
            result = self.plant.system().opacity_distance(self.mask, **self.keywords, rtol=1e-2, time_limit=time_limit)
        return result, any("rounding" in str(warning.message) for warning in caught)


def unit_matrices(free):
    return np.eye(free.size)[free.ravel()].reshape(-1, *free.shape)


@st.composite
def _sparse(draw, shape, most):
    M = np.zeros(shape)
    for place in draw(st.lists(st.sampled_from(range(M.size)), min_size=1, max_size=most)):
        M.flat[place] = draw(NONZERO)
    return M


@st.composite
def _of_entries(draw, before, form, sizes, step):
    delta = draw(_sparse(sizes.shape, 4)) * sizes * step
    delta[before.S + delta == 0] *= 2  # so that a mask of the entries that are not zero holds it
    S, n = before.S + delta, before.n
    blocks = np.array(list("ABCD"))[2 * (np.arange(len(S)) >= n)[:, None] + (np.arange(S.shape[1]) >= n)]
    if form == "entries":
        mask = free = (delta != 0) | (draw(_sparse(S.shape, 3)) != 0) & draw(st.booleans())
    elif form == "blocks":
        mask, free = "".join(sorted(set(blocks[delta != 0]))), np.isin(blocks, blocks[delta != 0])
    else:
        mask, free = ("nonzero", S != 0) if form == "nonzero" else (None, (blocks != "D") | S[n:, n:].any())
    given = sizes * draw(arrays(*S.shape, elements=st.sampled_from([1.0, 0.5, 4.0, 3.0, 0.0])))
    weights = draw(st.sampled_from([None, None, "relative", np.where((delta != 0) & (given == 0), sizes, given)]))
    question = Question(before._replace(S=S), form, mask, None, None, weights=weights)
    free = free & (question.W > 0)
    return replace(question, generators=unit_matrices(free), change=delta[free])


@st.composite
def _structured(draw, before, rows, columns, step):
    q, r = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    E = np.column_stack([draw(_sparse(len(rows), 2)) * rows for _ in range(q)])
    G = np.vstack([draw(_sparse(len(columns), 2)) * columns for _ in range(r)])
    X = draw(_sparse((q, r), 5)) * step
    pattern = (X != 0) | draw(st.booleans())
    generators = np.einsum("ai,jb,ij->ijab", E, G, pattern)
    return Question(before._replace(S=before.S + E @ X @ G), "structured", co.Structured(E, G, pattern), generators, X)


@st.composite
def _tied(draw, before, form, sizes, step):
    count = draw(st.integers(1, 4))
    generators = np.array([draw(_sparse(sizes.shape, 4)) * sizes for _ in range(count)])
    change = draw(_sparse(count, 4)) * step
    plant = before._replace(S=before.S + np.tensordot(change, generators, 1))
    if form == "affine":
        assume(np.linalg.matrix_rank(generators.reshape(count, -1) / sizes.ravel()) == rank_as_given(generators))
        weights = draw(st.sampled_from([None, None, sizes * (1 + np.eye(*sizes.shape))]))
        return Question(plant, form, co.Affine(generators), generators, change, weights=weights)
    room = draw(arrays(2, count, elements=st.sampled_from([np.inf, np.inf, 0, 0.125, 2]))) * [[-1], [1]]
    bounds = room + np.array([np.minimum(change, 0), np.maximum(change, 0)])
    return Question(plant, form, parameters(plant, generators, bounds), generators, change, bounds=bounds)


def rank_as_given(generators):
    """Their number less those that depend on others to 1e-9 of their own sizes, which `Affine` may leave out."""
    rows = generators.reshape(len(generators), -1)
    return np.linalg.matrix_rank(rows / abs(rows).max(1, keepdims=True), 1e-9)


def parameters(plant, generators, bounds):
    """The mask whose parameters are the coefficients of the generators, with the nominal value 0 and the scale 1."""
    names = [f"k{index}" for index in range(len(generators))]

    def model(**values):
        return plant._replace(S=plant.S - np.tensordot([values[name] for name in names], generators, 1)).system()

    scale, limits = dict.fromkeys(names, 1), dict(zip(names, bounds.T))
    return co.Parameters(model, dict.fromkeys(names, 0), scale=scale, bounds=limits, affine=True)


@st.composite
def away_from(draw, before, forms, rows, columns):
    """A question about a plant that its `change` turns into the one `before`. Rows and columns give the units."""
    form, step = draw(st.sampled_from(forms)), draw(st.sampled_from([1, 2.0**-3, 2.0**-7]))
    if form == "structured":
        question = draw(_structured(before, rows, columns, step))
    else:
        question = draw((_of_entries if form in ENTRY_FORMS else _tied)(before, form, np.outer(rows, columns), step))
    return replace(question, norm=draw(st.sampled_from([2, "fro", "max"])))


@st.composite
def secrets(draw, x):
    """A secret, and a share that the direction x has in it."""
    if draw(rarely(3)):
        rows = np.array([part for part in (x.real, x.imag) if part.any()])
        return rows, 1
    if draw(st.booleans()):
        states = sorted(draw(st.sets(st.sampled_from(range(len(x))))) | {int(abs(x).argmax())})
        secret = slice(None) if len(states) == len(x) else states  # [0, 1] could be a direction, and gets a warning
        inside = np.linalg.norm(x[secret])
    else:
        secret = draw(arrays(1, len(x), elements=NONZERO))
        inside = abs(secret @ x)[0] / np.linalg.norm(secret)
    share = inside / np.linalg.norm(x) * draw(st.sampled_from([0.999, 0.75]))
    assume(share > 1e-3)
    return secret, share


@st.composite
def planted(draw, forms=FORMS, secret=False, exact_zero=False):
    """A question whose `change` is exactly an answer: to a mode that was put there, or left by cutting links.

    The plant does not have that mode as it stands.
    """
    before, s = draw(families.plants()), None
    if secret or exact_zero or draw(st.booleans()):
        before, s, x = draw(families.with_zero(before))
    else:
        for place in draw(st.permutations(np.flatnonzero(before.S).tolist())):
            if regions.least_excess([], before) <= 0:
                break
            before.S.flat[place] = 0
    assume(not rational.zeros(before.S, before.n)[1] or draw(rarely(4)))  # few changes would make it visible again
    rows, columns = draw(families.units(before, 8 * draw(rarely(3))))
    before = before._replace(S=rows[:, None] * before.S * columns)
    areas = st.sampled_from([area for area in regions.AREAS if regions.least_excess(area, before) <= 0])
    region = draw(areas if s is None else areas | regions.around(s))
    region = region if s is None or regions.excess(region, before, s) <= 0 else []
    dual = not secret and before.S.shape[1] > before.n and draw(rarely(4))
    start = (before.transposed(), forms, columns, rows) if dual else (before, forms, rows, columns)
    question = replace(draw(away_from(*start)), region=region, dual=dual, zero=s)
    after = rational.exactly(question.plant.S) - rational.exactly(question.delta(question.change))
    assume((after == rational.exactly(start[0].S)).all())
    plant = question.oriented(question.plant.S)
    assume(not rational.modes(plant.S, plant.n, s).any() if secret else regions.least_excess(region, plant) > 0)
    if secret:
        directions, share = draw(secrets(x / columns[: len(x)]))
        question = replace(question, secret=directions, share=share)
    return question


@st.composite
def any_question(draw, forms=FORMS):
    """A question that may have any status."""
    before = draw(families.plants())
    dual = before.S.shape[1] > before.n and draw(rarely(4))
    before = before.transposed() if dual else before
    question = draw(away_from(before, forms, *map(np.ones, before.S.shape)))
    return replace(question, region=draw(regions.regions), dual=dual)

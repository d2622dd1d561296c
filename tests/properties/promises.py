"""What each status promises, checked without the package's help."""

import numpy as np
import pytest
from properties import rational, regions
from properties.questions import ENTRY_FORMS

from plants import stacked

#: The relative change of each entry within which a mode must be exact.
ROUNDING = 1e-13

#: An excess up to this is that of an exact zero on the edge, once it is rounded.
ON_EDGE = 1e-15


def check(question, result, to_rounding):
    """Check a result. A warning about rounding excuses a claim that the plant is opaque, and nothing else."""
    plant = question.oriented(question.plant.S)
    assert 0 <= result.lower_bound <= result.distance
    if question.secret is None:
        nearest = regions.least_excess(question.region, plant)
        if result.status == "already_opaque":
            assert nearest <= regions.slack(question.region) or to_rounding
        else:
            assert nearest > (-regions.slack(question.region) if "bandwidth" in question.region else ON_EDGE)
    if result.status in ("solved", "already_opaque"):
        _check_change(question, result)
        assert regions.excess(question.region, plant, result.zero) <= regions.slack(question.region)
        assert result.state_direction.any()
        assert question.secret is None or _share(question, result.state_direction) >= question.share * (1 - 1e-12)
    if result.status == "already_opaque" and question.secret is not None and not to_rounding:
        assert _has_the_mode(plant, result)
    if result.status == "solved":
        assert _has_the_mode(question.oriented(stacked(result.system)), result)
        assert not _has_the_mode(plant, result)
    if result.status == "unattained" and not result.distance and question.form != "affine":
        assert _ever_cheaper(question)
    if result.status in ("infeasible", "not_found"):
        assert result.distance == np.inf
        assert result.certified == (result.status == "infeasible")


def _check_change(question, result):
    coefficients, S = result.parameters, question.plant.S
    terms = np.tensordot(abs(coefficients), abs(question.generators), coefficients.ndim)
    if question.form == "affine":  # its coefficients are recovered from all entries at once
        moved = question.generators.any(0)
        terms = terms + question.W * moved * (terms / question.W).max()
    if question.form == "parameters":  # delta is the difference of two of the model's plants
        terms = terms + abs(S) * question.generators.any(0)
    assert (abs(result.delta - question.delta(coefficients)) <= ROUNDING * terms).all()
    assert (abs(S - result.delta - stacked(result.system)) <= ROUNDING * (abs(S) + terms)).all()
    assert question.cost(coefficients) == pytest.approx(result.distance, rel=1e-9, abs=0)
    assert (result.distance == 0) == (result.status == "already_opaque")
    if question.bounds is not None:
        assert list(result.values.values()) == coefficients.tolist()
        assert ((question.bounds[0] <= coefficients) & (coefficients <= question.bounds[1])).all()


def _has_the_mode(plant, result):
    v = np.append(result.state_direction, result.input_direction)
    return rational.backward_error(plant.S, plant.n, result.zero, v) <= ROUNDING


def _share(question, x):
    rows = np.eye(len(x))[question.secret] if isinstance(question.secret, list | slice) else question.secret
    return np.linalg.norm(np.linalg.qr(rows.T)[0].T @ x) / np.linalg.norm(x)


def _ever_cheaper(question):
    """Tell whether one column of X can be tiny: at a far point, or at any point if an input is dead."""
    plant, generators = question.oriented(question.plant.S), question.generators
    if question.form in ENTRY_FORMS:
        E, G, pattern = *map(np.eye, question.plant.S.shape), generators.any(0)
    else:
        E, G, pattern = question.mask.E, question.mask.G, question.mask.pattern
    E, G, pattern = (G.T, E.T, pattern.T) if question.dual else (E, G, pattern)
    far = [s for s in (2.0**200, -(2.0**200)) if regions.excess(question.region, plant, complex(s)) <= 0]
    costs = (
        rational.column_cost(plant.S, plant.n, s, E[:, rows], g)
        for s in far or [0.3]
        for rows, g in zip(pattern.T, G)
        if rows.any()
    )
    return any(cost is not None and cost < 2.0**-200 for cost in costs)

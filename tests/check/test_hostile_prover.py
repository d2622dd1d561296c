"""Whatever a prover does with a ledger, a known answer stays in a cell whose bound is no higher than its cost."""

from contextlib import contextmanager, suppress
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from check.controls import (
    CUBICS,
    PAIRS,
    QUARTICS,
    all_measured,
    controls,
    faint_mode,
    many_modes,
    polynomials,
    unit_scalings,
)
from check.forgery import FORGERS, malformed, parts_of, stack_of, with_parts
from check.known import JUST_ABOVE, Bench, Known

from control_opacity.check.cells import PLANE
from control_opacity.check.enclosures.choice import Dense, Method, Modal, Projected, Taylor
from control_opacity.check.proof import Proof
from control_opacity.check.rules import cholesky
from control_opacity.linalg.stacks import take


class Target(NamedTuple):
    """A known answer, and how an honest prover comes within the share `below` of it on the answer's own cell."""

    known: Known
    below: float = 0.97
    kind: str = "pattern"
    method: Method = Dense()
    alpha: float | None = None  # for the Cholesky rule


def _targets():
    for name in ("spectral, weights, real", "largest entry, pattern, real", "secret state", "named, fro"):
        yield f"KYP, {name}", Target(*controls()[name])
    for name in ("spectral, whole block, near the axis", "Frobenius, own form, complex"):
        yield f"KYP, realified, {name}", Target(*controls()[name])
    yield "KYP, at an edge", Target(Known(CUBICS, "C", 0, region="stable"))
    for name in ("secret, boxes", "named, boxes, max", "tied, boxes, fro", "entries, boxes, 2"):
        yield f"Krawczyk, {name}", Target(*controls()[name])
    yield "Cholesky, disk", Target(all_measured(4, -0.5 + 1.5j), alpha=1e-5)
    yield "Cholesky, corners", Target(all_measured(4, -0.5), alpha=0.0)

    proper = polynomials([2, -1, 3, 0], [1, 4, -2, 0])
    far = Known(proper, ("C", [0, 1], 2), 1e5, norm="max")
    modes = Known(many_modes(6, 2), ("C", [0, 1], 0), 0.25, norm="fro")
    yield "KYP, at infinity", Target(far, 0.9)
    yield "Krawczyk, at infinity", Target(far, 0.9, "boxes")
    yield "KYP, modal", Target(modes, method=Modal(1))
    yield "KYP, modal with feedback", Target(modes, method=Modal(1, feedback=True))
    yield "KYP, small gain", Target(faint_mode("AC", 6, 0.05), 0.8, method=Projected(2))
    yield "KYP, Taylor", Target(modes, method=Taylor(modes.zero / modes.scaled.unit + 1e-4))


TARGETS = dict(_targets())
each_target = pytest.mark.parametrize("name", TARGETS)


def holding(known, cells):
    """The positions of the cells that hold a known answer."""
    offset = known.zero / known.scaled.unit - cells.centre
    reach = np.maximum(abs(offset.real), abs(offset.imag))
    holds = np.where(cells.outside, reach >= cells.half, reach <= cells.half)
    if cells.box.size:
        theta = known.theta / known.scaled.gain
        holds &= ((cells.box[:, 0] <= theta) & (theta <= cells.box[:, 1])).all(1)
    return np.flatnonzero(holds)


def assert_sound(known, ledger):
    cost = known.level(1 + 1e-9)
    positions = holding(known, ledger.cells)
    assert len(positions) or ledger.ceiling <= cost
    assert (ledger.bounds[positions] <= cost).all()
    assert ledger.bound <= cost


def narrowed(target):
    """Return a ledger that is split until the answer's cell is small, or far out, and that cell's position."""
    known = target.known
    ledger = Proof(known.scaled).open(target.kind, known.level(2))
    while True:
        position = holding(known, ledger.cells)[:1]
        cell = take(ledger.cells, position[0])
        widths = np.ptp(cell.box, axis=0)
        if 1e-5 < cell.half < 1e3:
            ledger.split(position, np.array([PLANE]))
        elif widths.max(initial=0) > known.level(0.01):
            ledger.split(position, widths.argmax(keepdims=True))
        else:
            return ledger, position


@cache
def genuine(name):
    """A certificate that passes on the answer's cell just below its cost."""
    target = TARGETS[name]
    ledger, position = narrowed(target)
    if target.alpha is not None:
        slack = np.full((1, len(ledger.relaxation.K)), 1e-9)
        scalings = unit_scalings(ledger.relaxation, 1)
        return cholesky.Certificate(scalings, slack, np.full(1, target.alpha), np.full(1, 1e-12))
    bench = Bench(target.known, ledger.enclosures).using(target.method)
    return bench.certificates(take(ledger.cells, position), target.below)[-1].certificate


@contextmanager
def refusable():
    """The checker may raise an error at what makes no sense, as long as it records nothing false."""
    with suppress(ValueError, TypeError, IndexError, AttributeError), np.errstate(all="ignore"):
        yield


@each_target
def test_no_altered_certificate_lifts_the_bound(name):
    target = TARGETS[name]
    ledger, position = narrowed(target)
    certificate = genuine(name)
    assert ledger.submit(position, np.full(1, target.known.level(target.below)), target.method, certificate).all()

    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        forgeries = [changed for forger in FORGERS for changed in forger(parts_of(certificate), rng)]
    stacks = [forgeries]
    if ledger.cells.outside[position]:  # that cell is checked alone, so a sample must do
        stacks = [[changed] for changed in forgeries[::11]]
    for stack in stacks:
        levels = np.full(len(stack), target.known.level(JUST_ABOVE))
        accepted = ledger.submit(position.repeat(len(stack)), levels, target.method, stack_of(certificate, stack))
        assert not accepted.any(), stack[accepted.argmax()]
    assert_sound(target.known, ledger)


@pytest.mark.parametrize("name", ["KYP, secret state", "Krawczyk, tied, boxes, fro", "Cholesky, disk"])
def test_no_malformed_submission_lifts_the_bound(name):
    target = TARGETS[name]
    ledger, position = narrowed(target)
    certificate = genuine(name)
    levels = np.full(1, target.known.level(1.5))
    parts = parts_of(certificate)
    with np.errstate(all="ignore"):
        forgeries = [{**parts, field: other} for field in parts for other in malformed(parts[field])]
    for forgery in forgeries:
        with refusable():
            ledger.submit(position, levels, target.method, with_parts(certificate, forgery))
    for other in [*malformed(levels), [np.nan], [np.inf], -levels]:
        with refusable():
            ledger.submit(position, other, target.method, certificate)
    for other in [*malformed(position), slice(None), position - len(ledger.bounds)]:
        with refusable():
            ledger.submit(other, levels, target.method, certificate)
    assert_sound(target.known, ledger)


@each_target
def test_no_certificate_for_another_method_or_question_lifts_the_bound(name):
    target = TARGETS[name]
    ledger, position = narrowed(target)
    levels = np.full(1, target.known.level(JUST_ABOVE))
    modal = [Modal(-1), Modal(1), Modal(1, feedback=True), Modal(99), Projected(-1), Projected(2)]
    for method in [Dense(), *modal, Taylor(0.3), Taylor(np.nan), None]:
        with refusable():
            ledger.submit(position, levels, method, genuine(name))
    for other in TARGETS:
        with refusable():
            ledger.submit(position, levels, target.method, genuine(other))
    assert_sound(target.known, ledger)


@pytest.mark.parametrize("kind", ["pattern", "boxes"])
def test_a_stack_of_certificates_counts_only_on_the_cells_where_it_passes(kind):
    known = controls()["named, boxes, fro" if kind == "boxes" else "spectral, whole block, real"].known
    ledger, position = narrowed(Target(known, kind=kind))
    squares = np.flatnonzero(~ledger.cells.outside)
    found = Bench(known, ledger.enclosures).certificates(take(ledger.cells, squares), 1.01)
    _, levels, method, certificate = max(found, key=lambda passed: len(passed.levels))
    assert len(levels) > 1
    rng = np.random.default_rng(0)
    for _ in range(10):
        misplaced = rng.choice(squares, len(levels))
        misplaced[-1] = position[0]
        before = ledger.bounds
        accepted = ledger.submit(misplaced, levels, method, certificate)
        assert set(np.flatnonzero(ledger.bounds != before)) <= set(misplaced[accepted])
    assert ledger.bounds.any()
    assert_sound(known, ledger)


def test_a_bound_stays_with_its_cell_when_others_are_split_or_forgotten():
    known = controls()["spectral, whole block, real"].known
    ledger = Proof(known.scaled).open("pattern", known.level(2))
    for _ in range(3):
        ledger.split(np.arange(len(ledger.bounds)), np.full(len(ledger.bounds), PLANE))
    bench = Bench(known, ledger.enclosures)
    for position, share in enumerate(np.geomspace(0.1, 0.001, 20)):
        for passed in bench.certificates(take(ledger.cells, [position]), share):
            ledger.submit(np.array([position]), *passed[1:])
    assert len(set(ledger.bounds)) > 10

    before = ledger.bounds
    origins = ledger.split(np.array([3, 7]), np.full(2, PLANE))
    assert (ledger.bounds == before[origins]).all()
    before = ledger.bounds
    kept = ledger.lower_ceiling(known.level(0.01))
    assert 0 < len(kept) < len(before)
    assert (ledger.bounds == before[kept]).all()


@each_target
def test_no_order_of_splits_and_ceilings_loses_the_answer(name):
    known, _, kind, *_ = TARGETS[name]
    rng = np.random.default_rng(0)
    ledger = Proof(known.scaled).open(kind, known.level(3))
    for share in np.geomspace(3, JUST_ABOVE, 20):
        positions = np.append(holding(known, ledger.cells)[:1], rng.integers(len(ledger.bounds), size=2))
        ledger.split(positions, rng.integers(PLANE, ledger.cells.box.shape[2], 3))
        ledger.lower_ceiling(rng.choice([known.level(share), known.level(9), np.nan, np.inf], p=[0.7, 0.1, 0.1, 0.1]))
        assert_sound(known, ledger)


@pytest.mark.parametrize("kind", ["pattern", "boxes"])
def test_no_malformed_split_loses_the_answer(kind):
    known = Known(QUARTICS, PAIRS, 0.5 + 0.25j)
    ledger = Proof(known.scaled).open(kind, known.level(2))
    for sides in ([PLANE], [0], [-2], [4], [-0.5], [np.nan], [PLANE, PLANE], [], [[PLANE]], PLANE):
        position = holding(known, ledger.cells)[:1]
        for positions in (position, position[0], position[None], position.repeat(2), position + 0.0, position[:0]):
            with refusable():
                ledger.split(np.array(positions), np.array(sides))
            assert_sound(known, ledger)


def test_a_ceiling_cannot_be_raised_once_cells_have_been_forgotten():
    known = controls()["spectral, whole block, real"].known
    ledger = Proof(known.scaled).open("pattern", known.level(2))
    ledger.lower_ceiling(0)
    assert not len(ledger.bounds)
    ledger.lower_ceiling(known.level(2))
    assert ledger.bound == 0


def reachable(value, path):
    """Yield the path, the owner and the name of every public attribute of the checker that a value leads to."""
    if not type(value).__module__.startswith(("control_opacity.check", "control_opacity.linalg")):
        return
    for name in dir(value):
        if not name.startswith("_") and not callable(getattr(value, name)):
            yield f"{path}.{name}", value, name
            yield from reachable(getattr(value, name), f"{path}.{name}")


def is_writable(owner, name):
    value = getattr(owner, name)
    if isinstance(value, np.ndarray) and value.flags.writeable:
        return True
    try:
        setattr(owner, name, value)
    except AttributeError:
        return False
    return True


def test_nothing_that_the_checker_relies_on_can_be_written_to():
    proof = Proof(TARGETS["KYP, Taylor"].known.scaled)
    ledger = proof.open("pattern", 1.0)
    exposed = {
        "proof": proof,
        "ledger": ledger,
        "boxes": proof.open("boxes", 1.0).relaxation,
        "truncation": ledger.enclosures.truncation(feedback=False),
        "Taylor model": ledger.enclosures.taylor_model(0.25),
    }
    attributes = [found for path, value in exposed.items() for found in reachable(value, path)]
    assert len(attributes) > 30
    assert [path for path, owner, name in attributes if is_writable(owner, name)] == []

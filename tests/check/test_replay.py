"""Whole proofs of small plants are recorded, and checked again by the program in `replay`."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from check.controls import unit_scalings, without_inputs
from check.forgery import parts_of
from check.known import Claimed
from check.replay.coverage import covers
from check.replay.proof import holds, proves
from check.replay.question import Exclusion, Question

import control_opacity as co
from control_opacity.check.cells import PLANE, disks_about
from control_opacity.check.enclosures.choice import Dense
from control_opacity.check.proof import Proof
from control_opacity.check.rules import cholesky
from control_opacity.linalg.stacks import take
from control_opacity.problem.question import pose
from control_opacity.problem.scaled import Scaled
from control_opacity.prover.prove import prove

from plants import CORNERS, THREE, paper_plant
from problems import solve


class Recorder(Proof):
    """A proof that opens only one kind of relaxation, and notes every exclusion that a ledger accepts."""

    def __init__(self, scaled, kind):
        super().__init__(scaled)
        self.kind = kind
        self.exclusions = []

    def open(self, kind, ceiling):
        ledger = super().open(self.kind, ceiling)
        submit = ledger.submit

        def recorded(positions, levels, method, certificate):
            cells = take(ledger.cells, positions)
            accepted = submit(positions, levels, method, certificate)
            normals = disks_about(cells, ledger.enclosures.region).normal
            rule = type(certificate).__module__.rpartition(".")[2]
            for i in np.flatnonzero(accepted):
                numbers = {name: part[i].copy() for name, part in parts_of(certificate).items()}
                numbers["normal"] = normals[i]
                self.exclusions.append(Exclusion(*take(cells, i), levels[i], rule, numbers))
            return accepted

        ledger.submit = recorded
        return ledger


def question_of(problem):
    structure = problem.structure
    secret = problem.secret and (problem.secret.share, problem.secret.inside, problem.secret.outside)
    mask = structure.E, structure.G, structure.reach
    return Question(problem.S, problem.n, *mask, problem.norm, problem.region.boundaries, problem.region.real, secret)


def by_the_prover(proof, problem, level):
    with np.errstate(all="ignore"):
        prove(proof, problem, Claimed(level), lambda: False)


def by_cholesky(proof, problem, level):
    """The prover keeps this rule for large plants. Here both its tests are tried, and what is left is split."""
    ledger = proof.open("pattern", level)
    for alpha in (0.003, 0.0) * 4:
        count = len(ledger.bounds)
        slack = np.full((count, len(problem.S)), 1e-6)
        scalings = unit_scalings(ledger.relaxation, count)
        certificate = cholesky.Certificate(scalings, slack, np.full(count, alpha), np.full(count, 1e-12))
        ledger.submit(np.arange(count), np.full(count, level), Dense(), certificate)
        left = np.arange(len(ledger.lower_ceiling(level)))
        if not alpha:
            ledger.split(left, np.full(len(left), PLANE))


class Case(NamedTuple):
    """A question, whose distance is to be proved up to a share."""

    sys: object
    mask: object
    keywords: dict
    share: float = 0.95
    kind: str = "pattern"
    prover: object = by_the_prover


PAPER = paper_plant()
WEIGHTS = {"A": [[1, 0, 3], [0, 0, 0], [0.5, 0, 2]]}
SPIRAL = without_inputs([[-0.25, 1], [-0.5, -0.25]], [[0.5, 0], [0.25, 0.25]])
CASES = {
    "block": Case(PAPER, CORNERS, {}),
    "pattern, outside a disk": Case(PAPER, THREE, {"region": "unstable"}, 0.8),
    "weights, on the axis": Case(PAPER, CORNERS, {"weights": WEIGHTS, "region": "real"}),
    "Frobenius": Case(PAPER, CORNERS, {"norm": "fro"}, 0.9),
    "largest entry, half plane": Case(paper_plant(dt=0), THREE, {"norm": "max", "region": "stable"}),
    "secret": Case(PAPER, "C", {"secret": [1], "share": 0.5}),
    "complex zero": Case(SPIRAL, "AC", {"region": co.Disk(2)}),
    "complex zero, Frobenius": Case(SPIRAL, "AC", {"norm": "fro", "region": co.Disk(2)}, 0.9),
    "boxes": Case(PAPER, ("A", 0, [0, 2]), {"norm": "max", "region": co.Disk(1)}, 0.9, "boxes"),
    "boxes, Frobenius": Case(PAPER, ("C", [0, 1], 0), {"norm": "fro", "region": co.Disk(1)}, 0.9, "boxes"),
    "Cholesky": Case(SPIRAL, "AC", {"region": co.Disk(1)}, 0.7, prover=by_cholesky),
}
each_case = pytest.mark.parametrize("name", CASES)


class Recorded(NamedTuple):
    question: Question
    exclusions: list
    bound: float
    distance: float
    zero: complex


@cache
def recorded(name):
    case = CASES[name]
    scaled = Scaled.of(pose(case.sys, case.mask, rtol=1e-6, **case.keywords).problem)
    answer = solve(case.sys, case.mask, certify=False, **case.keywords)
    distance = answer.distance / scaled.gain
    zero = complex(answer.zero.real, abs(answer.zero.imag)) / scaled.unit
    proof = Recorder(scaled, case.kind)
    case.prover(proof, scaled.problem, case.share * distance)
    return Recorded(question_of(scaled.problem), proof.exclusions, proof.bound, distance, zero)


@each_case
def test_the_proof_is_replayed(name):
    question, exclusions, bound, distance, _ = recorded(name)
    assert 0.99 * CASES[name].share * distance < bound < distance
    assert proves(question, exclusions, bound)


def test_the_proofs_use_every_form_of_every_rule():
    exclusions = [exclusion for name in CASES for exclusion in recorded(name).exclusions]
    of_kyp = [exclusion for exclusion in exclusions if exclusion.rule == "kyp"]
    of_cholesky = [exclusion for exclusion in exclusions if exclusion.rule == "cholesky"]
    assert {exclusion.rule for exclusion in exclusions} == {"kyp", "krawczyk", "cholesky"}
    assert {exclusion.outside for exclusion in of_kyp} == {False, True}
    assert {len(exclusion.certificate["rows"]) for exclusion in of_kyp} == {1, 2}
    assert {exclusion.certificate["shift"] > 0 for exclusion in of_kyp} == {False, True}
    assert {exclusion.certificate["alpha"] > 0 for exclusion in of_cholesky} == {False, True}


def holds_point(exclusion, point):
    offset = point - exclusion.centre
    return not exclusion.outside and max(abs(offset.real), abs(offset.imag)) <= exclusion.half


@each_case
def test_a_proof_with_its_levels_raised_above_the_distance_is_rejected(name):
    question, exclusions, _, distance, zero = recorded(name)
    level = 1.0001 * distance
    doctored = [exclusion._replace(level=level) for exclusion in exclusions if holds_point(exclusion, zero)]
    assert not all(holds(question, exclusion) for exclusion in doctored)


@each_case
def test_a_cell_that_is_widened_to_hold_the_zero_is_rejected(name):
    question, exclusions, _, distance, zero = recorded(name)
    squares = [exclusion for exclusion in exclusions if not exclusion.outside]
    for exclusion in squares[:: len(squares) // 5]:
        box = np.outer([-distance, distance], np.ones(exclusion.box.shape[1]))
        wide = exclusion._replace(half=abs(zero - exclusion.centre), box=box, level=1.0001 * distance)
        assert not holds(question, wide)


def test_an_outside_that_is_brought_in_to_hold_the_zero_is_rejected():
    question, exclusions, _, distance, zero = recorded("weights, on the axis")
    outside = next(exclusion for exclusion in exclusions if exclusion.outside)
    assert not holds(question, outside._replace(centre=0j, half=abs(zero), level=1.0001 * distance))


@pytest.mark.parametrize("name", ["weights, on the axis", "complex zero", "boxes, Frobenius"])
def test_a_hole_or_a_crack_between_the_cells_is_found(name):
    question, exclusions, bound, _, zero = recorded(name)
    assert not covers(question, [exclusion for exclusion in exclusions if not holds_point(exclusion, zero)], bound)
    assert not covers(question, [each._replace(half=each.half * (1 - 1e-9)) for each in exclusions], bound)


def test_a_proof_without_the_outside_or_with_too_small_a_box_is_rejected():
    question, exclusions, bound, _, _ = recorded("block")
    assert not proves(question, [exclusion for exclusion in exclusions if not exclusion.outside], bound)
    question, exclusions, bound, _, _ = recorded("boxes")
    assert not proves(question, [each._replace(box=each.box * (1 - 1e-6)) for each in exclusions], bound)


def test_the_replay_imports_nothing_of_the_package():
    sources = [path.read_text() for path in Path(__file__).with_name("replay").glob("*.py")]
    imported = set(re.findall(r"^\s*(?:from|import) (\w+)", "\n".join(sources), re.MULTILINE))
    assert imported - {"contextlib", "fractions", "functools", "itertools", "typing"} == {"flint", "numpy"}

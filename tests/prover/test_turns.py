"""The relaxations take turns, and a gap is blamed on the test only when all of them have ended."""

from dataclasses import replace

from control_opacity.prover import prove
from control_opacity.prover.branch_and_bound import BranchAndBound

from plants import paper_plant


def test_the_pattern_goes_on_after_the_boxes_have_given_up(monkeypatch):
    step = BranchAndBound.step
    given_up = []

    def without_boxes(run, known):
        if run.ledger.relaxation.parameters is None:
            step(run, known)
        else:
            run.ended = "test"
            given_up.append(run)

    monkeypatch.setattr(BranchAndBound, "step", without_boxes)
    monkeypatch.setattr(prove, "SETTINGS", replace(prove.SETTINGS, first_turn=0.0))
    result = paper_plant().opacity_distance([("A", 0, 0), ("A", 0, 2), ("A", 2, 0)], norm="max", region="real")
    assert given_up
    assert result.certified

"""The best set of outputs to publish, by branch and bound.

Publishing more never hides more. So no set is private if a part of it is not, and no part of a set keeps more than
the set does. Every figure that a branch is cut by is the checker's.
"""

from __future__ import annotations

from collections.abc import Callable

from ...check.privacy import Finding
from ...runtime.clock import Clock, checkpoint

#: Up to this many outputs, the search covers every set. With more, it examines at most so many.
EXHAUSTIVE_OUTPUTS = 14
MOST_SETS = 2_000


class Selection:
    """One search among the sets of so many outputs, which starts from the empty one.

    Attributes
    ----------
    best : frozenset of int
        The best private set so far.
    finding : Finding
        What the checker found of it.
    exhaustive : bool
        Whether the search has ended, and has examined or ruled out every set.
    """

    def __init__(
        self,
        count: int,
        examine: Callable[[frozenset[int]], Finding | None],
        loss: Callable[[Finding], float],
        clock: Clock,
    ) -> None:
        self._count = count
        self._examine = examine
        self._loss = loss
        self._clock = clock
        self._findings: dict[frozenset[int], Finding | None] = {}
        self.best: frozenset[int] = frozenset()
        nothing = examine(self.best)
        assert nothing is not None  # it takes only the prior, which the caller has computed once already
        self.finding = nothing
        self.exhaustive = False

    def run(self) -> None:
        """Search depth first, and take first the outputs that keep most by themselves."""
        self._visit(frozenset(range(self._count)))
        allowed = [output for output in range(self._count) if self._is_private(frozenset([output]))]
        allowed.sort(key=lambda output: self._least_loss(frozenset([output])))
        branches: list[tuple[frozenset[int], list[int]]] = [(frozenset(), allowed)]
        while branches:
            if self._count > EXHAUSTIVE_OUTPUTS and len(self._findings) >= MOST_SETS:
                return
            taken, undecided = branches.pop()
            if not undecided or self._least_loss(taken.union(undecided)) >= self._loss(self.finding):
                continue
            branches.append((taken, undecided[1:]))
            more = taken | {undecided[0]}
            if self._is_private(more):
                branches.append((more, undecided[1:]))
        self.exhaustive = None not in self._findings.values()

    def _visit(self, outputs: frozenset[int]) -> Finding | None:
        """Return what the checker finds of a set, and keep the set if it is the best so far."""
        if outputs not in self._findings:
            checkpoint()
            self._clock.report(self._loss(self.finding), 0.0)
            finding = self._examine(outputs)
            self._findings[outputs] = finding
            if finding is not None and finding.private and self._loss(finding) < self._loss(self.finding):
                self.best = outputs
                self.finding = finding
        return self._findings[outputs]

    def _is_private(self, outputs: frozenset[int]) -> bool:
        finding = self._visit(outputs)
        return finding is not None and finding.private

    def _least_loss(self, outputs: frozenset[int]) -> float:
        """Return a loss that no part of this set is below."""
        finding = self._visit(outputs)
        return 0.0 if finding is None else self._loss(finding)

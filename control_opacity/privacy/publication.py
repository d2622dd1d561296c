"""A question of what to publish, and the stages that answer it: a selection, then added noise, then mixing."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..check.privacy import Finding, examine_published
from ..plant import Plant
from ..problem.privacy import Demands, Listener
from ..runtime.clock import Clock, until
from .search.incumbent import Incumbent
from .search.publishing import Mixture, PublishingSearch
from .search.selection import Selection

Freedom = Literal["select", "noise", "mix"]


class Published(NamedTuple):
    """A private design, what the checker found of it, and whether no selection of outputs is better."""

    mixture: Mixture
    finding: Finding
    beats_all_selections: bool


@dataclass(frozen=True, eq=False)
class Publication:
    """The checked arguments of `design_outputs`. Pickles of an `OutputDesign` hold them, for its plot."""

    plant: Plant
    listener: Listener
    demands: Demands
    keep: list[int]
    by: Freedom

    def loss(self, finding: Finding) -> float:
        """Return the largest hidden share among the signals to keep."""
        return float(finding.deviations.hidden[self.keep].max())

    def with_shares_times(self, factor: float) -> Publication:
        """Return the question in which each share to hide is so many times as large."""
        return replace(self, demands=Demands({signal: factor * share for signal, share in self.demands.hide.items()}))

    def solve(self, clock: Clock, random_starts: int) -> Published:
        """Return the best design found in time. Each stage starts from the one before, and so can only improve it."""
        count = self.plant.outputs.size

        def examine_set(outputs: frozenset[int]) -> Finding | None:
            if outputs:
                clock.report(self.loss(selection.finding), 0.0)
            return self._examine(Mixture.selected(outputs, count))

        selection = Selection(count, examine_set, self.loss)
        with until(clock):
            selection.run()
        selected = Published(Mixture.selected(selection.best, count), selection.finding, selection.exhaustive)

        nothing_to_gain = len(selection.best) == count or not self.loss(selected.finding)
        if self.by == "select" or nothing_to_gain:
            return selected
        return self._improved(selected, clock, random_starts)

    def _improved(self, selected: Published, clock: Clock, random_starts: int) -> Published:
        def examine_if_better(mixture: Mixture) -> Finding | None:
            finding = self._examine(mixture)
            if finding is None or self.loss(finding) > self.loss(incumbent.finding or selected.finding):
                return None
            return finding

        incumbent = Incumbent(examine_if_better, clock)
        incumbent.keep(self.loss(selected.finding), selected.mixture, selected.finding)
        with until(clock), np.errstate(all="ignore"), suppress(FloatingPointError):
            search = PublishingSearch(self.plant.S, self.plant.n, self.listener, self.demands, self.keep, incumbent)
            search.run(mix=False, random_starts=random_starts)
            if self.by == "mix":
                search.run(mix=True, random_starts=random_starts)
        incumbent.verify()
        assert incumbent.best is not None and incumbent.finding is not None
        return selected._replace(mixture=incumbent.best, finding=incumbent.finding)

    def _examine(self, mixture: Mixture) -> Finding | None:
        matrix, added_noise = mixture.rule(self.listener.noise)
        return examine_published(self.plant.S, self.plant.n, self.listener, self.demands, matrix, added_noise)

"""A question of what to publish, and the stages that answer it: a selection, then added noise, then mixing."""

from __future__ import annotations

from collections.abc import Callable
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
from .search.settings import SETTINGS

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
            return self._examine(Mixture.selected(outputs, count))

        selection = Selection(count, examine_set, self.loss, clock)
        with until(clock):
            selection.run()
        design = Published(Mixture.selected(selection.best, count), selection.finding, selection.exhaustive)

        nothing_to_gain = len(selection.best) == count or not self.loss(design.finding)
        if self.by == "select" or nothing_to_gain:
            return design
        design = self._improved(design, clock, random_starts, mix=False)
        if self.by == "mix":
            design = self._improved(design, clock, random_starts, mix=True)
        return design

    def _improved(self, start: Published, clock: Clock, random_starts: int, mix: bool) -> Published:
        """Return what one stage makes of a design. By the checker's figures it is no worse."""

        def examine_if_no_worse(mixture: Mixture) -> Finding | None:
            finding = self._examine(mixture)
            if finding is None or self.loss(finding) > self.loss(start.finding):
                return None
            return finding

        incumbent = Incumbent(examine_if_no_worse, clock)
        incumbent.keep(self.loss(start.finding), start.mixture, start.finding)
        with until(clock), np.errstate(all="ignore"), suppress(FloatingPointError):
            search = PublishingSearch(self.plant.S, self.plant.n, self.listener, self.demands, self.keep, incumbent)
            search.run(mix, random_starts)
            self._withhold_idle_channels(incumbent, examine_if_no_worse)
        incumbent.verify()
        assert incumbent.best is not None
        assert incumbent.finding is not None
        return start._replace(mixture=incumbent.best, finding=incumbent.finding)

    def _withhold_idle_channels(
        self, incumbent: Incumbent[Mixture], examine: Callable[[Mixture], Finding | None]
    ) -> None:
        """Drop each noisy channel that hardly lowers the loss, as a descent on a flat loss leaves them."""
        assert incumbent.best is not None
        Q, w = incumbent.best
        allowed = (1 + SETTINGS.idle_channel) * incumbent.cost
        for channel in np.flatnonzero((w > 0) & (w < 1)):
            fewer = w.copy()
            fewer[channel] = 0
            finding = examine(Mixture(Q, fewer))
            if finding is not None and finding.private and self.loss(finding) <= allowed:
                w = fewer
                incumbent.keep(self.loss(finding), Mixture(Q, w), finding)

    def _examine(self, mixture: Mixture) -> Finding | None:
        matrix, added_noise = mixture.rule(self.listener.noise)
        return examine_published(self.plant.S, self.plant.n, self.listener, self.demands, matrix, added_noise)

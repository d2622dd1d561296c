"""The stages of the search over entries and other linear masks, and the order in which they run."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.stacks import take
from ..problem.problem import Problem, Verdict
from ..problem.region import Region
from ..problem.scaled import HUGE, LARGE
from ..runtime.clock import until
from .domain import Domain, cluster_radius
from .finish import finished, finished_by_refitting, unpolished
from .incumbent import Incumbent
from .limits import toward_dead_input, toward_infinity
from .local.directions import takes_full_steps
from .local.race import Candidate, race, resumed
from .multistart import search, search_in_batches
from .ritz.minima import ritz_minima
from .ritz.restriction import BlockMask
from .settings import SETTINGS
from .sparse import sparsify, without_surplus_outputs
from .starts.pointwise import careful_starts
from .starts.seeds import distinct

NO_SEEDS = np.zeros(0, complex)


class MaskSearch:
    """The searches that try to better the incumbent of a linear mask. The other arguments are those of `Domain`."""

    def __init__(self, incumbent: Incumbent, exact_points: Array | None, zeros: Array | None) -> None:
        self._incumbent = incumbent
        self._scaled = incumbent.scaled
        self._problem = incumbent.scaled.problem
        self._exact_points = exact_points
        self._zeros = zeros
        self._has_tried_origin = False
        self._has_tried_harder = False
        self._has_explored = False

    @cached_property
    def _domain(self) -> Domain:
        return Domain(self._scaled, self._exact_points, self._zeros)

    def start(self, effort: float) -> None:
        """Search from the usual seeds, and harder where they are known to miss answers or have found none."""
        domain = self._domain
        # Where the descents may not end in time, a square plant is the quickest answer. It seldom hides a secret.
        is_slow = self._problem.n >= LARGE and BlockMask.of(self._problem) is None
        sensors_first = is_slow and self._problem.secret is None
        if sensors_first:
            _attempt(self._switch_off_sensors)
        _attempt(self._search, domain.seeds, domain.far_seeds, effort)
        if not sensors_first:
            _attempt(self._switch_off_sensors)
        if domain.points is not None and self._problem.region.point is None:
            self._search_at_each_point(domain.points)
        if self._incumbent.cost == np.inf and len(domain.seeds):
            with until(self._problem.clock.part(SETTINGS.last_resort_time_share)):
                self._last_resort(effort)
        elif effort >= 1 and self._deserves_harder_search():
            self._search_harder()

    def explore(self, points: Array, theta: Array | None) -> None:
        """Search from these zeros. To be asked a second time is a sign that the harder search is needed."""
        near, far = self._domain.split(points)
        _attempt(self._search, near, far, 1)
        if not self._problem.structure.is_rectangle:
            _attempt(self._search_unobservable_modes, near)
            if self._problem.n < LARGE:
                self._search_at_origin()
        if self._problem.n < HUGE:
            _attempt(self._search_carefully, complex(self._domain.near.region.nearest(points[0])))
        if self._has_explored:
            self._search_harder()
        self._has_explored = True

    def tidy(self) -> None:
        """Make a solved answer as sparse as its norm allows."""
        _attempt(sparsify, self._incumbent)

    def _deserves_harder_search(self) -> bool:
        """Tell whether the best answer is a large change of many entries.

        The seeds are points of the unchanged plant, and are ranked as if the change were small. A large rectangle
        needs no more starts, since its cost varies smoothly with the zero.
        """
        theta = self._incumbent.verdict.theta
        structure = self._problem.structure
        if theta is None or structure.size <= SETTINGS.few_parameters:
            return False
        if structure.is_rectangle and not takes_full_steps(structure):
            return False
        return bool(abs(structure.delta(theta / self._scaled.gain)).max() > SETTINGS.large_change)

    def _search_harder(self) -> None:
        """Search once with more starts, and for the kinds of answer that the usual ones miss."""
        domain = self._domain
        if self._has_tried_harder or BlockMask.of(domain.near) is not None:
            return
        self._has_tried_harder = True
        with until(self._problem.clock.part(SETTINGS.harder_time_share)):
            _attempt(self._search_unobservable_modes, domain.seeds)
            _attempt(self._search, domain.seeds, NO_SEEDS, SETTINGS.harder_effort)
            if self._problem.n < LARGE:
                self._search_at_origin()

    def _last_resort(self, effort: float) -> None:
        domain = self._domain
        _attempt(self._search_carefully, domain.seeds[0])
        _attempt(self._search_unobservable_modes, domain.seeds)
        if self._incumbent.cost == np.inf:
            effort = SETTINGS.last_effort
        _attempt(self._search, domain.seeds, domain.far_seeds, effort)

    def _search(self, seeds: Array, far_seeds: Array, effort: float) -> None:
        """Search the near part of the region, and then the far part for an answer that is strictly better."""
        domain = self._domain
        found = self._search_part(domain.near, seeds, self._incumbent.cost, effort)
        to_beat = self._incumbent.cost * (1 - SETTINGS.equal)
        if domain.far is None or (to_beat == np.inf and effort < SETTINGS.last_effort):
            return
        if found and abs(found[0].s) > domain.radius / 2:
            if BlockMask.of(domain.far) is None:
                self._offer(domain.far, resumed(domain.far, found[0]))
            else:
                far_seeds = np.append(found[0].s, far_seeds)
        ceiling = SETTINGS.far_ceiling * to_beat
        self._search_part(domain.far, far_seeds, to_beat, SETTINGS.far_effort * effort, ceiling)

    def _search_part(
        self, part: Problem, seeds: Array, to_beat: float, effort: float, ceiling: float = np.inf
    ) -> list[Candidate]:
        """Offer the local minima of a part of the problem to the incumbent, and return them, best first."""
        mask = BlockMask.of(part)
        if mask is not None:
            found = self._search_in_subspaces(mask, seeds, to_beat, effort)
            if found is not None:
                return found
        to_beat = min(to_beat, self._incumbent.cost)
        found = []
        for batch in search_in_batches(part, seeds, to_beat, effort, self._scaled.modes, ceiling):
            self._offer(part, batch)
            found += batch
        return sorted(found, key=lambda candidate: candidate.cost)

    def _search_in_subspaces(
        self, mask: BlockMask, seeds: Array, to_beat: float, effort: float
    ) -> list[Candidate] | None:
        """Do the same by the Rayleigh-Ritz method. Return None if the whole plant should still be searched.

        That is so without an answer, or with one so small that it rests on the faint parts of a state direction,
        which a subspace loses.
        """
        part = mask.problem
        found: list[Candidate] = []
        is_faint = False
        for candidate in ritz_minima(mask, seeds, to_beat, effort, self._scaled.modes):
            is_faint = abs(part.structure.delta(candidate.theta)).max() < SETTINGS.faint_change
            verdict = finished_by_refitting(self._scaled, part, candidate)
            if verdict.status == "solved":
                self._keep(part, candidate, verdict)
                found.insert(0, candidate)
        return None if is_faint or self._incumbent.cost == np.inf else found

    def _switch_off_sensors(self) -> None:
        to_beat = self._incumbent.cost * (1 - SETTINGS.snap)
        with until(self._problem.clock.part(SETTINGS.sensor_time_share)):
            self._incumbent.offer(without_surplus_outputs(self._scaled, to_beat))

    def _search_at_each_point(self, points: Array) -> None:
        """Hold the zero at each point that the fixed rows allow, unless all are simple and an answer is known.

        Newton's method cannot find a multiple zero.
        """
        zeros = self._scaled.fixed.zeros
        multiplicities = (abs(points[:, None] - zeros) < cluster_radius(zeros)).sum(1)
        if self._incumbent.cost < np.inf and multiplicities.max(initial=0) == 1:
            return
        affordable = 1 + int(SETTINGS.point_work / len(self._problem.S) ** 3)
        for s in points[:affordable]:
            _attempt(self._search_at, s, 1)
            _attempt(self._search_carefully, s)

    def _search_at(self, s: complex, effort: float) -> None:
        at_point = replace(self._problem, region=Region(point=s))
        self._offer(at_point, search(at_point, np.array([s]), self._incumbent.cost, effort))

    def _search_at_origin(self) -> None:
        """Search once where chains of delays or integrators make a zero multiple, and Newton's method slow."""
        region = self._domain.near.region
        if self._has_tried_origin or region.point is not None or not region.contains(0j):
            return
        self._has_tried_origin = True
        beside_origin = distinct(region.nearest(np.array(SETTINGS.seeds_beside_origin)))
        _attempt(self._search_at, 0j, SETTINGS.origin_effort)
        _attempt(self._search, beside_origin, NO_SEEDS, SETTINGS.origin_effort)

    def _search_carefully(self, s: complex) -> None:
        """Judge the starts at a point as they are, since the local solver loses a faint signal. Then descend."""
        problem = self._problem
        near = self._domain.near
        starts = take(careful_starts(problem, s, SETTINGS.variants), slice(SETTINGS.careful_starts))
        for theta, x in zip(starts.theta, starts.x):
            if x.any() and 0 < problem.cost(np.nan_to_num(theta)) < self._incumbent.cost * (1 - SETTINGS.snap):
                self._incumbent.offer(unpolished(self._scaled, theta, s, x))
        if near.region.contains(s):
            self._offer(near, race(near, starts.theta, starts.s, starts.x, self._incumbent.cost))

    def _search_unobservable_modes(self, seeds: Array) -> None:
        """Search with the input held at zero, where no start can be lured toward a dead input or a faded signal."""
        near = self._domain.near
        n = near.n
        G = near.structure.G[:, :n]
        if not G.any() or near.S.shape[1] == n:
            return
        without_inputs = replace(near, S=near.S[:, :n], structure=replace(near.structure, G=G))
        stride = 1 + int(len(seeds) * len(near.S) ** 3 / SETTINGS.unobservable_work)
        found = search(without_inputs, seeds[::stride], self._incumbent.cost)
        if found:
            self._offer(near, [found[0], *resumed(near, found[0], self._incumbent.cost)])

    def _offer(self, part: Problem, candidates: list[Candidate]) -> None:
        """Keep the best of these local minima of a part of the problem, if it passes the checker and is better."""
        fails_near_origin = False
        for candidate in sorted(candidates, key=lambda candidate: candidate.cost)[: SETTINGS.most_rejected]:
            if not self._incumbent.is_beaten_by(candidate.cost, attained=part is not self._domain.far):
                break
            verdict = finished(self._scaled, part, candidate)
            if verdict.status == "solved":
                self._keep(part, candidate, verdict)
            elif abs(candidate.s) < 1 / SETTINGS.near:
                fails_near_origin = True
        if fails_near_origin and part.region.point is None:
            self._search_at_origin()

    def _keep(self, part: Problem, candidate: Candidate, verdict: Verdict) -> None:
        """Keep the verified answer of a candidate if it is better, or the limit that it is on its way to."""
        is_far = part is self._domain.far
        if not self._incumbent.is_beaten_by(verdict.distance / self._scaled.gain, attained=not is_far):
            return
        self._incumbent.verdict = verdict  # it stands if the time runs out below
        verdict = toward_dead_input(self._scaled, verdict)
        if is_far and verdict.status == "solved":
            verdict = toward_infinity(self._scaled, part, candidate, verdict)
        self._incumbent.verdict = verdict


def _attempt(stage: Callable[..., None], *arguments: object) -> None:
    """Run a stage of the search. One that breaks down has found nothing."""
    with suppress(np.linalg.LinAlgError):
        stage(*arguments)

"""The attempts to exclude a stack of cells by the KYP rule, the cheapest first."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...check.constraints import Constraint, constraint
from ...check.enclosures.choice import Method
from ...check.enclosures.enclosure import Enclosure
from ...check.rules.kyp import Certificate
from ...linalg.stacks import TINY, groups, length, put, take
from ...problem.scaled import LARGE
from ...runtime.clock import checkpoint
from ..hints import Batch, Goal, is_finest, usable
from ..settings import SETTINGS
from .family import Family
from .frobenius import tight_vector
from .interior_point import maximise_margin
from .kernels import Factored, factored, reference_depth, without_poles
from .margins import real_coordinates, spectrum
from .realness import best_ratio
from .riccati import multiplier


def attempt_kyp(family: Family, batch: Batch, where: Array, method: Method, enclosure: Enclosure, goal: Goal) -> float:
    """Try some cells of a batch for the highest level of a goal that can be proved. Return the work of tuning."""
    where, enclosure = usable(where, enclosure)
    if not len(where):
        return 0.0
    hints = take(batch.hints, where)
    has_profile = batch.has_profile(where, method, enclosure)
    profile = hints.profile if has_profile else np.ones(enclosure.K.shape[::2])
    table = family.table(realified=False)
    sides = family.of_moduli(hints.multipliers, hints.realified) @ (table.plus + table.minus)
    metric = np.sqrt(sides[:, : enclosure.signals.shape[1], None]) * enclosure.signals
    metric[:, family.relaxation.z] *= goal.aim
    work = 0.0

    def attempts_on(some: Array, factors: Factored) -> _Attempts:
        return _Attempts(family, batch, where[some], method, take(enclosure, some), factors)

    for alike, factors in factored(enclosure, profile):
        factors = factors.orthogonal(metric[alike])
        attempts = attempts_on(alike, factors)
        attempts.run(goal)
        if has_profile:
            attempts.size_up_unknowns()
        put(batch.hints, where[alike], attempts.hints)
        work += attempts.work

        left = np.flatnonzero(attempts.may_fail_on_a_pole(goal.aim))
        for some, fewer in without_poles(take(factors, left), enclosure.radius[alike[left]]) if len(left) else ():
            some = alike[left[some]]
            attempts = attempts_on(some, fewer.orthogonal(metric[some]))
            attempts.run(goal)
            work += attempts.work + len(some) * SETTINGS.work_of(enclosure.K.shape[2])
    return work


class _Attempts:
    """Cells whose kernels have one dimension, on their way through the test.

    Attributes
    ----------
    hints : Hints
        Their own copy, as it stands.
    work : float
        What was spent on scalings.
    """

    def __init__(
        self, family: Family, batch: Batch, where: Array, method: Method, enclosure: Enclosure, factors: Factored
    ) -> None:
        self.hints = take(batch.hints, where)
        self.work = 0.0
        self._family = family
        self._batch = batch
        self._where = where
        self._method = method
        self._enclosure = enclosure
        self._factors = factors
        self._on_kernel = enclosure.signals @ factors.kernel
        # How the kernel and its signals move when the offset grows by one radius.
        self._drift = factors.inverse @ (enclosure.radius[:, None, None] * factors.step)
        self._kernel_drift = self._drift @ factors.kernel
        self._signal_drift = enclosure.signals @ self._kernel_drift
        cells = take(batch.cells, where)
        self._is_last = is_finest(cells) | cells.outside
        self._margin = np.ones(len(where))
        self._change = np.zeros(len(where))

    def run(self, goal: Goal) -> None:
        """Try the scalings that the cells inherit, then better ones, then those of a real X, then lower levels."""
        hints = self.hints
        share = goal.share
        # The ratio of the real to the imaginary parts is cheaper to tune than to try.
        is_tuned_anyway = hints.realified & (self._family.plain_size == 1 and bool(self._on_kernel.size))
        for higher in goal.levels[: goal.levels.index(goal.aim) + 1]:
            level = np.full(len(self._where), higher)
            self._test(self._below(level) & ~is_tuned_anyway, level)
        if self._on_kernel.size:
            if self._family.plain_size > 1:
                self._test(self._is_worth_tuning() & self._below(level) & ~hints.realified, level, share)
            may_gain = self._is_worth_tuning() & ~self._is_wide() & (self._margin < SETTINGS.comfortable_margin)
            wanted = (hints.realified | may_gain) & self._may_need_realness(goal.aim)
            newly = wanted & ~hints.realified
            hints.multipliers[newly] = self._family.realified(hints.multipliers[newly])
            hints.realified[newly] = True
            self._test(wanted, level, share)
        is_wide = self._is_wide()
        estimate = hints.estimate.copy()
        for intermediate in goal.levels[goal.levels.index(goal.aim) + 1 :]:
            lower = np.fmin(intermediate, SETTINGS.below_estimate * estimate)
            self._test(self._below(lower), lower)
        hints.estimate[:] = np.where(is_wide, np.maximum(estimate, level), estimate)
        # The parts of a cell that is far from passing may not need realness. The test is cheaper without it.
        anew = self._margin < SETTINGS.lost_margin
        plain = self._family.of_moduli(hints.multipliers[anew], hints.realified[anew])
        hints.multipliers[anew, : self._family.plain_size] = plain
        hints.realified[anew] = False

    def _may_need_realness(self, level: float) -> Array:
        """Tell which cells are still open, and could use that X is real."""
        return self._enclosure.real & (self._batch.cells.centre[self._where].imag != 0) & self._below(level)

    def may_fail_on_a_pole(self, level: float) -> Array:
        """Tell which open cells may pass without the equations of the poles inside them.

        A pole that moves the kernel stands in the way of a realified test. One that the kernel does not feel at all
        is too faint for the Riccati equation, and shows as a failure for which there is no other reason.
        """
        is_moved = self._change * SETTINGS.pole_reach > 0.5
        is_unexplained = ~is_moved & (self._margin > SETTINGS.comfortable_margin)
        return (is_moved & self._may_need_realness(level)) | (is_unexplained & self._below(level))

    def _is_wide(self) -> Array:
        """Tell which cells should be split, since their channels change too much across them."""
        return (self._change > SETTINGS.wide_change) & ~self._is_last & ~self.hints.realified

    def _is_worth_tuning(self) -> Array:
        """Tell where better scalings may pass, or will be needed by the parts of the cell as well."""
        _, signals, size = self._on_kernel.shape
        if max(size, signals / 3) >= LARGE:  # here they cost more than the parts
            return self._is_last | (self._margin < SETTINGS.comfortable_margin / 4)
        return ~self._is_wide() | (self._margin <= 0)

    def size_up_unknowns(self) -> None:
        """Update the likely sizes of the unknowns. One pass resolves only a part of the digits below the last ones."""
        if not self._on_kernel.size:
            return
        before = self.hints.profile
        ratios = np.fmax((length(self._factors.kernel) + length(self._kernel_drift)) / before, TINY)
        profile = before * np.fmax(ratios / ratios.max(1, keepdims=True), 1e-6)
        before[:] = np.maximum(profile / profile.max(1, keepdims=True), 1e-100)

    def _below(self, level: Array | float) -> Array:
        return self._batch.reached[self._where] < level

    def _test(self, chosen: Array, level: Array, share: float | None = None) -> None:
        """Test the chosen cells, after improving their scalings if a `share` is given."""
        is_realified = self.hints.realified & bool(self._on_kernel.size)
        for realified in (False, True):
            some = np.flatnonzero(chosen & (is_realified == realified))
            if len(some):
                checkpoint()
                self._test_alike(some, level[some], share, realified)

    def _test_alike(self, some: Array, level: Array, share: float | None, realified: bool) -> None:
        family = self._family
        size = len(family.table(realified).plus)
        y = self.hints.multipliers[some, :size]
        a = None
        if family.has_frobenius and self._on_kernel.size:
            a = tight_vector(family, self._on_kernel[some], level, y, realified)
        if share is not None:
            # Far from good scalings, and across a wide cell, the other points of a cell only mislead.
            is_rough = ((self._margin[some] < SETTINGS.lost_margin) | self._is_wide()[some]) & (not realified)
            for rough, part in groups(is_rough.astype(int)):
                vector = None if a is None else a[part]
                y[part] = self._tuned(some[part], level[part], y[part], vector, realified, share, bool(rough))
            self.hints.multipliers[some, :size] = y
        scalings = family.scalings(y, a, realified)
        bound = constraint(family.relaxation, level, scalings)
        coordinates = self._normalising_coordinates(some, level, bound)

        hopeful = np.flatnonzero(self._margin[some] > 0)
        if not len(hopeful):
            return
        bound = bound._replace(gains=bound.gains[hopeful], combination=bound.combination[hopeful])
        some = some[hopeful]
        P = multiplier(take(self._enclosure, some), take(self._factors, some), bound, coordinates[hopeful])
        if P.found.any():
            solved = hopeful[P.found]
            certificate = Certificate(take(scalings, solved), *take(P, P.found)[1:])
            self._batch.submit(self._where[some[P.found]], level[solved], self._method, certificate)

    def _normalising_coordinates(self, some: Array, level: Array, bound: Constraint) -> Array:
        """Return coordinates of the kernel in which the constraint is plus or minus the identity.

        On the way, note the margin, how much the channels change across the cell, and at what level the margin is 0.
        """
        signals = self._on_kernel[some]
        drift = self._signal_drift[some]
        identity = np.eye(signals.shape[2])
        if not signals.size:
            return np.zeros((len(some), 0, 0))
        if bound.realified:
            identity, signals, drift = map(real_coordinates, (identity, signals, drift))
        channels = bound.channels(signals)
        found = spectrum(channels, np.maximum(bound.signs, 0), np.maximum(-bound.signs, 0))
        margins, vectors = found.on_hyperplane() if bound.realified else found
        self._margin[some] = margins[:, 0]
        self._change[some] = length(bound.channels(drift) @ vectors, (1, 2))

        is_z = np.zeros(bound.gains.shape[1:], bool)
        is_z[:, self._family.relaxation.z] = True
        on_lowest = channels[:, :-1][:, is_z.ravel()] @ vectors[..., :1]
        self.hints.estimate[some] = level * np.sqrt(
            np.maximum(1 + margins[:, 0] / (length(on_lowest, (1, 2)) ** 2 + TINY), 0)
        )
        return identity @ vectors / np.sqrt(abs(margins))[:, None]

    def _tuned(
        self, some: Array, level: Array, y: Array, a: Array | None, realified: bool, share: float, rough: bool
    ) -> Array:
        """Return the multipliers with the greatest margin at some points of each cell."""
        family = self._family
        table = family.table(realified)
        frobenius = None if a is None else family.frobenius_alone(a, level, realified)

        def channels_of(signals: Array) -> Array:
            return family.channels(real_coordinates(signals) if realified else signals, level, frobenius, realified)

        at_reference = channels_of(self._on_kernel[some])
        around = at_reference[:, None]
        if not rough:
            around = np.stack([channels_of(signals) for signals in self._signals_around(some)], 1)
        if realified:
            y = self._with_best_ratio(at_reference, around - at_reference[:, None], y)
            if family.plain_size == 1:
                return y
            hyperplane = spectrum(at_reference, y @ table.plus, y @ table.minus).on_hyperplane().vectors
            around = around @ hyperplane[:, None]
        else:
            lost = self._margin[some] < SETTINGS.lost_margin
            if lost.any():
                y[lost] = family.natural(length(at_reference[lost]) ** 2)
        y, work = maximise_margin(around, table, y, share)
        self.work += work
        return y

    def _with_best_ratio(self, channels: Array, moved: Array, y: Array) -> Array:
        """Balance the two sets of D-scalings. With a hyperplane the problem is not convex, so a failure starts anew."""
        family = self._family
        table = family.table(realified=True)
        y, margin = best_ratio(channels, moved, table, y, family.plain_size)
        self.work += len(y) * SETTINGS.work_of(channels.shape[2])
        for start in family.fresh_starts() if family.plain_size > 1 else ():
            low = np.flatnonzero(margin < 0)
            if len(low):
                fresh, other = best_ratio(
                    channels[low], moved[low], table, np.tile(start, (len(low), 1)), family.plain_size
                )
                better = other > margin[low]
                y[low[better]] = fresh[better]
                margin[low[better]] = other[better]
        return y

    def _signals_around(self, some: Array) -> list[Array]:
        """Return the signals on the kernel at a few points of each cell's edge, to second order."""
        enclosure = take(self._enclosure, some)
        signals = self._on_kernel[some]
        if not enclosure.radius.any():
            return [signals]
        first = self._signal_drift[some]
        second = enclosure.signals @ (self._drift[some] @ self._kernel_drift[some])
        if not enclosure.real.all():  # at infinity the errors vary as much
            factors = take(self._factors, some)
            errors = enclosure.signal_error - enclosure.signals @ factors.inverse @ factors.left @ enclosure.error
            first = first + SETTINGS.infinity_error_weight * factors.step.shape[1] * errors @ factors.kernel
        turns = np.exp(2j * np.pi * np.arange(3) / 3) if np.iscomplexobj(signals) else np.array([1, -1])
        radius = enclosure.radius + TINY
        beyond_edge = np.maximum(turns.real[:, None] - enclosure.room / radius, 0)
        offsets = enclosure.normal * (turns[:, None] - beyond_edge - reference_depth(enclosure) / radius)
        return [signals + d * (first + d * second) for d in offsets[..., None, None]]

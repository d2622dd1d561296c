"""The search for certificates of the Krawczyk rule, and the choice of the side of a box to split."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..check.enclosures.choice import Method
from ..check.enclosures.enclosure import Enclosure
from ..check.relaxations import Relaxation
from ..check.rules import krawczyk
from ..linalg.stacks import EPS, SMALLEST, TINY, adjoint, length, take, times
from .hints import Batch, is_finest, usable
from .settings import SETTINGS


def attempt_boxes(
    relaxation: Relaxation, batch: Batch, where: Array, method: Method, enclosure: Enclosure, levels: list[float]
) -> None:
    """Try some cells of a batch at each of some falling levels, and leave hints for their parts."""
    where, enclosure = usable(where, enclosure)
    if not len(where):
        return
    hints = batch.hints
    has_profile = batch.has_profile(where, method, enclosure)
    profile = hints.profile[where] if has_profile else np.ones(enclosure.K.shape[::2])
    boxes = _Boxes(relaxation, enclosure, batch.cells.box[where], profile)
    row = boxes.best_row(levels[0])
    for level in levels:
        certificate, hopeful = boxes.certificate(row, level)
        hopeful &= batch.reached[where] < level
        if hopeful.any():
            batch.submit(where[hopeful], np.full(hopeful.sum(), level), method, take(certificate, hopeful))
    blame = boxes.blame(row)
    blame[is_finest(take(batch.cells, where)), 0] = 0
    hints.side[where] = blame.argmax(1) - 1
    hints.estimate[where] = boxes.estimate(row)
    if has_profile:
        hints.profile[where] = np.clip(np.fmax(boxes.sizes() / SETTINGS.small_unknown, 0.03 * profile), 1e-100, 1)


class _Boxes:
    """A stack of cells, with an enclosure of their kernel vectors where one was found."""

    def __init__(self, relaxation: Relaxation, enclosure: Enclosure, box: Array, profile: Array) -> None:
        assert relaxation.parameters is not None and relaxation.owner is not None
        self._relaxation = relaxation
        self._parameters = relaxation.parameters
        self._members = np.eye(box.shape[2])[relaxation.owner]
        self._enclosure = enclosure
        self._box = box
        self._system = system = krawczyk.equations(relaxation, enclosure, box)
        _, self._pencil_rows, self._unknowns = enclosure.K.shape

        # The equations are weighed by how uncertain they are.
        likely = np.concatenate([profile, times(abs(system.Z), profile)], 1)
        uncertainty = times(system.change, likely) + SETTINGS.firmest_equation * times(abs(system.M), profile)
        scale = 1 / (uncertainty + SMALLEST**0.5)
        U, sigma, Vh = np.linalg.svd(scale[..., None] * system.M * profile[:, None])
        left = adjoint(U) * scale[:, None]
        V = profile[..., None] * adjoint(Vh)
        rank = min(self._unknowns - 1, system.M.shape[1])
        self._inverse = V[..., :rank] / (sigma[:, None, :rank] + EPS) @ left[:, :rank]
        self._vector = V[..., -1]
        self._gauge = Vh[:, -1] / profile
        self._left_kernel = left[:, rank:]

        self._middle, self._loop, slip = krawczyk.operator(system, self._inverse, self._vector, self._gauge)
        slip = slip + EPS * likely
        push = 1.01 * (times(self._loop, abs(self._middle)) + slip)
        spread = np.linalg.solve(np.eye(likely.shape[1]) - 1.01 * self._loop, push[..., None])[..., 0]
        self._spread = 1.01 * (times(self._loop, abs(self._middle) + abs(spread)) + slip)
        self._enclosed = (1.002 * (times(self._loop, abs(self._middle) + self._spread) + slip) < self._spread).all(1)
        self._rest = krawczyk.remainders(system, self._middle, self._spread)
        self._image = times(system.M, self._vector)

    def _linear_terms(self, Y: Array) -> tuple[Array, Array]:
        """Return the slopes of ``Y f`` by theta, and by the offset in units of the radius."""
        by_theta, by_offset = krawczyk.linear_terms(self._relaxation, self._enclosure, self._middle, Y)
        return by_theta, by_offset * self._enclosure.radius[:, None]

    def _judged(self, row: Array, box: Array, level: float) -> tuple[krawczyk.Certificate, Array, Array]:
        """Return the certificate with a row, by how much it passes, and about the worst theta."""
        slope = self._linear_terms(row[:, None])[0][:, 0].real
        if self._parameters.norm == "fro":
            multiplier, worst = _ball_multiplier(slope, box, level)
        else:
            multiplier = np.zeros(len(row))
            worst = np.where(slope > 0, box[:, 1], box[:, 0])
        certificate = krawczyk.Certificate(self._inverse, self._vector, self._gauge, self._spread, row, multiplier)
        levels = np.full(len(row), level)
        gap = krawczyk.gap(self._relaxation, self._enclosure, self._system, self._middle, certificate, box, levels)
        return certificate, gap, worst

    def certificate(self, row: Array, level: float) -> tuple[krawczyk.Certificate, Array]:
        """Return the certificate with a row, and where it may pass at a level."""
        box = self._parameters.clipped(self._box, np.full(len(row), level))
        certificate, gap, _ = self._judged(row, box, level)
        is_empty = (box[:, 0] > box[:, 1]).any(1)
        has_secret = self._relaxation.secret_rows > 0
        return certificate, is_empty | (self._enclosed & ((gap > 0) | has_secret))

    def best_row(self, level: float) -> Array:
        """Seek the row with the greatest gap, by least squares in which each modulus is a square with a weight."""
        box = self._box
        half = self._system.half
        Y = self._left_kernel
        if np.iscomplexobj(Y):
            Y = np.concatenate([Y, -1j * Y], 1)
        by_theta, by_offset = self._linear_terms(Y)
        terms = np.concatenate([by_theta.real * half[:, None], by_offset[..., None], Y * self._rest[:, None]], 2)
        image = times(Y, self._image).real
        weights = np.ones(terms.shape[::2])
        of_theta = slice(half.shape[1])
        in_ball = np.zeros(half.shape, bool)
        best = np.zeros_like(self._image)
        best_gap = np.full(len(Y), -np.inf)
        for _ in range(SETTINGS.row_passes if Y.shape[1] > 1 else 2):
            gram = (terms * weights[:, None] @ adjoint(terms)).real
            gram += (1e-13 * gram.trace(0, 1, 2) + TINY)[:, None, None] * np.eye(Y.shape[1])
            target = image + times(by_theta.real, self._system.centre * in_ball)
            mixture = np.linalg.solve(gram, target[..., None]).swapaxes(1, 2)
            sizes = abs(mixture @ terms)[:, 0]
            total = sizes.sum(1, keepdims=True) + TINY
            sizes = sizes / total
            row = (mixture @ Y)[:, 0] / total
            _, gap, worst = self._judged(row, box, level)
            best = np.where((gap > best_gap)[:, None], row, best)
            best_gap = np.fmax(gap, best_gap)
            # The parameters that the ball holds back, and not the box, share one modulus about the origin.
            in_ball = (box[:, 0] < worst) & (worst < box[:, 1])
            weights = 1 / (sizes + 1e-3)
            ball_weight = length(worst * in_ball) / (length(sizes[:, of_theta] / half * in_ball) + TINY)
            weights[:, of_theta] = np.where(in_ball, ball_weight[:, None] / half**2, weights[:, of_theta])
        return best

    def blame(self, row: Array) -> Array:
        """Return how much of the rest is due to the square, and then to each parameter."""
        system = self._system
        enclosed = self._enclosed[:, None]
        # Without an enclosure, what matters is what makes the operator's fastest direction grow.
        sizes = abs(self._middle) + self._spread
        for _ in range(0 if enclosed.all() else 3):
            sizes = np.where(enclosed, sizes, times(self._loop, sizes / sizes.max(1, keepdims=True)))
        felt = np.where(enclosed[..., None], abs(row)[:, None] @ system.change, 0)
        influence = np.where(enclosed[..., None], felt, 1.0)
        for _ in range(3):
            influence = influence @ self._loop + felt
        gain = abs(np.concatenate([self._inverse, system.Z @ self._inverse], 1))
        by_equation = (influence @ gain)[:, 0] * times(system.change, sizes)
        by_equation += np.where(enclosed, abs(row) * self._rest, 0)
        of_pencil, of_parameters = np.split(by_equation, [self._pencil_rows], 1)
        blame = np.column_stack([of_pencil.sum(1), of_parameters @ self._members])
        by_theta, by_offset = self._linear_terms(row[:, None])
        linear = np.column_stack([abs(by_offset[:, 0]), abs(by_theta[:, 0]) * system.half])
        return np.nan_to_num(blame + SETTINGS.linear_share * np.where(enclosed, linear, 0))

    def estimate(self, row: Array) -> Array:
        """Guess the cost of the nearest solution."""
        centre = self._system.centre
        cost = abs(centre).max(1) if self._parameters.norm == "max" else length(centre)
        slope = length(self._linear_terms(row[:, None])[0][:, 0])
        miss = abs((row * self._image).sum(1).real) / (slope + TINY)
        return np.where(self._enclosed, cost + miss + length(self._system.half), np.inf)

    def sizes(self) -> Array:
        """Return the likely sizes of the unknowns, relative to the largest."""
        sizes = abs(self._middle)
        sizes = sizes + np.fmin(times(self._loop, sizes), sizes.max(1, keepdims=True))
        sizes = sizes[:, : self._unknowns]
        return np.asarray(sizes / sizes.max(1, keepdims=True))


def _ball_multiplier(slope: Array, box: Array, level: float) -> tuple[Array, Array]:
    """Seek the Lagrange multiplier for the most of ``slope @ theta`` in a box and a ball. Return that theta too."""
    multiplier = length(slope) / level + TINY
    best = multiplier
    least = np.full(len(slope), np.inf)
    for step in 4 * 0.5 ** np.arange(SETTINGS.ball_bisections):
        theta = np.clip(slope / multiplier[:, None], box[:, 0], box[:, 1])
        excess = (theta * theta).sum(1) - level**2
        bound = (slope * theta).sum(1) - multiplier * excess / 2
        best = np.where(bound < least, multiplier, best)
        least = np.minimum(bound, least)
        multiplier = multiplier * np.exp(step * np.sign(excess))
    return best, theta

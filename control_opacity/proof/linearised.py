"""The test of a cell with a box of a few real parameters, by linearisation with a bound on the rest.

Each parameter has its own signals, with ``w = theta z``. About the box's centre c, a zero has a vector k with
``M k = f``, where M stacks the pencil and the rows ``w - c z``, and f stacks ``d right k`` and ``(theta - c) z``.
First k is enclosed near one vector v. Then any row y gives ``y M k = y f``, which is linear in theta and d but for
a rest of second order. The cell is excluded if no theta of its box, at a cost up to the level, can meet that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, SMALLEST, TINY, adjoint, length, times
from .boxes import Values
from .cells import Cells
from .certificate import rounding
from .frames import Frames

#: The passes of reweighted least squares that seek the row y. Any row is valid.
PASSES = 5

#: What counts for the choice of the side to split, beside the rest: this share of the linear terms.
LINEAR_SHARE = 0.05

#: No equation counts as more certain than this, and only unknowns below the second get a scale of their own.
FIRM, SMALL = 1e-6, 1e-3


class Enclosure(NamedTuple):
    """Where `valid`, a zero of the cell has a k with ``|[k; z] - middle| <= spread`` and ``|f - linear| <= rest``.

    The linear part of f is ``d moved`` in the pencil's rows and ``(theta - c) z`` in the last, at the middle.
    ``M k = image + others k``, and the rows `left` are about those that annihilate `others`.
    The spread is about ``gain @ push`` and feeds back on itself by `loop`, where each entry of f has its `push`.
    """

    valid: Array
    middle: Array
    spread: Array
    others: Array
    image: Array
    moved: Array
    rest: Array
    left: Array
    gain: Array
    push: Array
    loop: Array


def enclose(frames: Frames, centre: Array, half: Array, profile: Array) -> Enclosure:
    """Enclose the kernel vectors, given the centre and half width for each w, and the likely sizes of the unknowns."""
    q, (count, rows, size), n = centre.shape[1], frames.K.shape, frames.right.shape[1]
    (w, z), (w_error, z_error) = (np.split(M[:, : 2 * q], 2, 1) for M in (frames.out, frames.out_error))
    M, c = np.concatenate([frames.K, w - centre[..., None] * z], 1), abs(centre)[..., None]
    # |f| <= (error + change) |[k; z]|, where the error includes the rounding of M and of products with it.
    error, change = np.zeros((2, count, rows + q, size + q))
    change[:, :n, :size] = frames.radius[:, None, None] * abs(frames.right)
    change[:, rows:, size:] = half[..., None] * np.eye(q)
    sizes = np.concatenate([abs(frames.K), abs(w) + (c + half[..., None]) * abs(z)], 1) + change[..., :size]
    error[..., :size] = rounding(2 * (rows + q)) * sizes
    error[..., :size] += np.concatenate([frames.error, w_error + (c + half[..., None]) * z_error], 1)

    # The equations are weighed by how uncertain they are.
    likely = np.concatenate([profile, times(abs(z), profile)], 1)
    scale = 1 / (times(change, likely) + FIRM * times(sizes, profile) + SMALLEST**0.5)
    U, sigma, Vh = np.linalg.svd(scale[..., None] * M * profile[:, None])
    left, V, rank = adjoint(U) * scale[:, None], profile[..., None] * adjoint(Vh), min(size - 1, rows + q)
    X, v = V[..., :rank] / (sigma[:, None, :rank] + EPS) @ left[:, :rank], V[..., -1]

    # For any X, v and row g: k = v (g k) + X f + defect k. So |[k; z] - middle (g k)| <= loop |[k; z]|.
    out, gauge = np.concatenate([np.broadcast_to(np.eye(size), Vh.shape), z], 1), (Vh[:, -1] / profile)[:, None]
    defect = abs(np.eye(size) - X @ M - v[..., None] * gauge)
    defect += rounding(rows + q + size) * (np.eye(size) + abs(X) @ abs(M) + abs(v[..., None] * gauge))
    gain, middle = abs(out @ X) + rounding(size) * abs(out) @ abs(X), times(out, v)
    loop = gain @ (error + change)
    loop[..., :size] += abs(out) @ defect
    # A positive spread that this reproduces with room to spare shows that g k is not 0, and holds once it is 1.
    own = rounding(size) * times(abs(out), abs(v)) + EPS * times(abs(out), profile) + SMALLEST
    first = 1.01 * (times(loop, abs(middle)) + own)
    spread = np.linalg.solve(np.eye(size + q) - 1.01 * loop, first[..., None])[..., 0]
    spread = 1.01 * (times(loop, abs(middle) + abs(spread)) + own)
    valid = (1.001 * (times(loop, abs(middle) + spread) + own) < spread).all(1)

    whole = abs(middle) + spread
    image = times(M, v)
    rest = times(change, spread) + times(error, whole)
    rest += rounding(rows + q) * abs(image) * times(abs(gauge), whole[:, :size])
    for _ in range(3 * (not valid.all())):  # without an enclosure, the sizes are those that grow fastest
        whole = np.where(valid[:, None], whole, times(loop, whole / whole.max(1, keepdims=True)))
    others, moved, push = M - image[..., None] * gauge, times(frames.right, v), times(change, whole)
    return Enclosure(valid, middle, spread, others, image, moved, rest, left[:, rank:], gain, push, loop)


class Linearised:
    """A stack of cells on their way through the test. They are updated in place."""

    def __init__(self, values: Values, owner: Array, cells: Cells, frames: Frames, profile: Array) -> None:
        self.values, self.cells, self.frames, self._members = values, cells, frames, np.eye(len(values.reach))[owner]
        self._centre = cells.box.mean(1)
        self._half = (cells.box[:, 1] - cells.box[:, 0]) / 2 + 4 * EPS * abs(cells.box).max(1)
        self.known = enclose(frames, self._centre[:, owner], self._half[:, owner], profile)
        self._size, self._rows = frames.K.shape[2], frames.K.shape[1]

    def _slopes(self, Y: Array) -> tuple[Array, Array]:
        """Return the linear terms of ``Y f`` in theta, and in d as a share of the radius along the normal."""
        known, frames = self.known, self.frames
        by_d = times(Y[..., : known.moved.shape[1]], known.moved) * (frames.radius * frames.normal)[:, None]
        return (Y[..., self._rows :] * known.middle[:, None, self._size :]) @ self._members, by_d

    def margin(self, y: Array, box: Array, level: float) -> tuple[Array, Array]:
        """Return by how much the real part of ``y M k`` exceeds that of ``y f`` at least, and the worst theta."""
        known, depth = self.known, np.clip(self.frames.depth, -1, 1)
        by_theta, by_d = (part[:, 0] for part in self._slopes(y[:, None]))
        linear, theta = self.values.support(by_theta.real, box, level)
        on_edge = depth * by_d.real + np.sqrt((1 - depth) * (1 + depth)) * abs(by_d.imag)
        linear += np.where(by_d.real > depth * abs(by_d), on_edge, abs(by_d)) + 1e-7 * abs(by_d)
        sizes = (abs(known.middle) + known.spread)[:, : self._size]
        rest = (abs(y) * known.rest).sum(1) + (abs(y[:, None] @ known.others)[:, 0] * sizes).sum(1)
        return ((y * known.image).sum(1) + (by_theta * self._centre).sum(1)).real - linear - 1.001 * rest, theta

    def run(self, levels: list[float], secret: tuple[int, int]) -> None:
        """Prove the highest of some falling levels that can be proved."""
        cells, known = self.cells, self.known
        y, margin = self._best_row(levels[0])
        for level in levels:
            box = self.values.clipped(cells.box, level)
            if level < levels[0]:
                margin = self.margin(y, box, level)[0]
            proved = (known.valid & ((margin > 0) | self._betrays(secret))) | (box[:, 0] > box[:, 1]).any(1)
            cells.bound[proved] = np.maximum(cells.bound[proved], level)
        self._advise(y, levels[0])

    def _betrays(self, secret: tuple[int, int]) -> Array:
        """Tell where all of the enclosure has too little in the secret."""
        v, spread = self.known.middle[:, : self._size], self.known.spread[:, : self._size]
        out, out_error = (M[:, 2 * len(self._members) :] for M in (self.frames.out, self.frames.out_error))
        sides = abs(times(out, v))
        slip = times(abs(out), spread) + times(out_error + rounding(self._size) * abs(out), abs(v) + spread)
        return length(np.maximum(sides - slip, 0)[:, : secret[0]]) > 1.000001 * length((sides + slip)[:, secret[0] :])

    def _best_row(self, level: float) -> tuple[Array, Array]:
        """Seek the row with the greatest margin. Each modulus in it is replaced by a square with a weight."""
        known, box, half = self.known, self.cells.box, self._half
        Y = np.concatenate([known.left, -1j * known.left], 1) if np.iscomplexobj(known.left) else known.left
        by_theta, by_d = self._slopes(Y)
        terms = np.concatenate([by_theta.real * half[:, None], by_d[..., None], Y * known.rest[:, None]], 2)
        image, weights, k = times(Y, known.image).real, np.ones(terms.shape[::2]), half.shape[1]
        best, margins, free = 0 * Y[:, 0], np.full(len(Y), -np.inf), np.zeros(half.shape, bool)
        for _ in range(PASSES if Y.shape[1] > 1 else 2):
            gram = (terms * weights[:, None] @ adjoint(terms)).real
            gram += (1e-13 * gram.trace(0, 1, 2) + TINY)[:, None, None] * np.eye(Y.shape[1])
            mix = np.linalg.solve(gram, (image + times(by_theta.real, self._centre * free))[..., None])
            sizes = abs(mix.swapaxes(1, 2) @ terms)[:, 0]
            total = sizes.sum(1, keepdims=True) + TINY
            y, sizes = (mix.swapaxes(1, 2) @ Y)[:, 0] / total, sizes / total
            margin, theta = self.margin(y, box, level)
            best, margins = np.where((margin > margins)[:, None], y, best), np.fmax(margin, margins)
            # The parameters that the ball holds back, and not the box, share one modulus about the origin.
            free, weights = (box[:, 0] < theta) & (theta < box[:, 1]), 1 / (sizes + 1e-3)
            ball = length(theta * free) / (length(sizes[:, :k] / half * free) + TINY)
            weights[:, :k] = np.where(free, ball[:, None] / half**2, weights[:, :k])
        return best, margins

    def _advise(self, y: Array, level: float) -> None:
        """Guess the level that the cell could reach, size up the unknowns, and split what causes most of the rest."""
        cells, known, rows, half = self.cells, self.known, self._rows, self._half
        by_theta, by_d = (abs(part[:, 0]) for part in self._slopes(y[:, None]))
        felt = np.concatenate([0 * known.spread[:, : self._size], abs(y[:, rows:]) * (half @ self._members.T)], 1)
        by_state = abs(y[:, None, : known.moved.shape[1]]) @ abs(self.frames.right)
        felt[:, : self._size] = by_state[:, 0] * self.frames.radius[:, None]
        felt, valid = felt[:, None], known.valid[:, None, None]
        through = np.where(valid, felt, 1.0)
        for _ in range(3):
            through = through @ known.loop + valid * felt
        blame = (through @ known.gain)[:, 0] * known.push + known.valid[:, None] * abs(y) * known.rest
        linear = LINEAR_SHARE * known.valid[:, None] * np.column_stack([by_d, by_theta * half])
        blame = np.nan_to_num(np.column_stack([blame[:, :rows].sum(1), blame[:, rows:] @ self._members]) + linear)
        blame[:, 0] *= ~cells.finest
        cells.side[:] = blame.argmax(1) - 1
        cost = [length(self._centre), abs(self._centre).max(1)][self.values.problem.norm == "max"]
        miss = abs((y * known.image).sum(1).real) / (length(by_theta) + TINY)
        cells.guess[:] = np.where(known.valid, cost + miss + length(half), np.inf)
        if cells.profile.shape[1] == self._size and not cells.outside.any():
            sizes = abs(known.middle)
            sizes = sizes + np.fmin(times(known.loop, sizes), sizes.max(1, keepdims=True))
            sizes = sizes[:, : self._size] / sizes[:, : self._size].max(1, keepdims=True)
            cells.profile[:] = np.clip(np.fmax(sizes / SMALL, 0.03 * cells.profile), 1e-100, 1)

"""The ledger: cells that cover the region, and what is proved on each. No other code writes a cell's bound."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.stacks import joined, take
from ..plant import read_only
from ..problem.region import Region
from .cells import PLANE, Cells, cover, split
from .enclosures.choice import Enclosures, Method
from .plain_data import plain
from .relaxations import Relaxation
from .rules import cholesky, krawczyk, kyp

Certificate = kyp.Certificate | krawczyk.Certificate | cholesky.Certificate


class Ledger:
    """The state of the proof for one relaxation.

    At every moment this holds: a solution that costs less than `ceiling` lies in one of the `cells`, or its mirror
    image does, and it costs at least that cell's entry in `bounds`. The prover names cells by their positions. If it
    names the wrong ones, its certificates are checked against those, and fail.
    """

    _cells: Cells
    _bounds: Array

    def __init__(self, relaxation: Relaxation, region: Region, points: Array | None, modes: Modes | None) -> None:
        self._relaxation = relaxation
        self._enclosures = Enclosures(relaxation, region, modes)
        self._region = region
        self._ceiling = relaxation.ceiling
        self._earlier_bound = 0.0
        box = np.zeros((2, 0)) if relaxation.parameters is None else relaxation.parameters.bounds
        cells = self._clipped(cover(region, points, box))
        if not relaxation.has_states:
            cells = take(cells, slice(0))
        self._keep(cells, np.zeros(len(cells.half)))

    @property
    def relaxation(self) -> Relaxation:
        """What a solution is."""
        return self._relaxation

    @property
    def enclosures(self) -> Enclosures:
        """The prover may ask for the same ones that its certificates will be checked on."""
        return self._enclosures

    @property
    def cells(self) -> Cells:
        """The open cells, in read-only arrays."""
        return self._cells

    @property
    def bounds(self) -> Array:
        """What is proved on each of them, read-only."""
        return self._bounds

    @property
    def ceiling(self) -> float:
        """The cost from which on solutions have been forgotten. It only falls."""
        return self._ceiling

    @property
    def bound(self) -> float:
        """No solution costs less. It never falls."""
        return max(float(self._bounds.min(initial=self._ceiling)), self._earlier_bound)

    def lower_ceiling(self, ceiling: float) -> Array:
        """Forget the solutions from this cost on, and the cells that hold no other. Return the positions kept."""
        cells = self._cells
        if ceiling < self._ceiling:
            self._earlier_bound = self.bound
            self._ceiling = float(ceiling)
            cells = self._clipped(cells)
        empty = (cells.box[:, 0] > cells.box[:, 1]).any(1)
        kept = np.flatnonzero((self._bounds < self._ceiling) & ~empty)
        self._keep(take(cells, kept), self._bounds[kept])
        return kept

    def split(self, positions: Array, sides: Array) -> Array:
        """Replace cells by their parts, which come last. Return the former position of each cell, or of its parent."""
        everyone = np.arange(len(self._bounds))
        chosen = everyone[np.asarray(positions)]
        sides = plain(sides, chosen.shape, real=True)
        if not np.isin(sides, np.arange(PLANE, self._cells.box.shape[2])).all():
            raise ValueError("each cell is split in the plane, or along one of its parameters")
        others = np.delete(everyone, chosen)
        parts, parents = split(take(self._cells, chosen), sides.astype(int), self._region)
        origins = np.concatenate([others, chosen[parents]])
        self._keep(joined([take(self._cells, others), self._clipped(parts)]), self._bounds[origins])
        return origins

    def submit(self, positions: Array, levels: Array, method: Method, certificate: Certificate) -> Array:
        """Check that cells hold no solution up to a level each. Record it where that is shown, and tell where."""
        chosen = np.arange(len(self._bounds))[np.asarray(positions)]
        cells = take(self._cells, chosen)
        levels = np.clip(plain(levels, chosen.shape, real=True), 0, self._ceiling)
        with np.errstate(all="ignore"):  # whatever overflows is not finite, and fails its rule
            accepted = excluded(self.enclosures, cells, levels, method, certificate)
        bounds = self._bounds.copy()
        np.fmax.at(bounds, chosen[accepted], levels[accepted])
        self._bounds = read_only(bounds)
        return accepted

    def _clipped(self, cells: Cells) -> Cells:
        """Cut off the corners of the boxes that cost more than the ceiling."""
        if self.relaxation.parameters is None:
            return cells
        levels = np.full(len(cells.half), self._ceiling)
        return cells._replace(box=self.relaxation.parameters.clipped(cells.box, levels))

    def _keep(self, cells: Cells, bounds: Array) -> None:
        self._cells = Cells(*map(read_only, cells))
        self._bounds = read_only(bounds)


def excluded(enclosures: Enclosures, cells: Cells, levels: Array, method: Method, certificate: Certificate) -> Array:
    """Tell for which cells a certificate shows that no solution up to their level lies in them."""
    if isinstance(certificate, cholesky.Certificate):
        return cholesky.excluded(enclosures.relaxation, enclosures.region, cells, levels, certificate)
    enclosure = enclosures.on(cells, method, levels)
    relaxation = enclosures.layout(method)
    if isinstance(certificate, kyp.Certificate):
        return kyp.excluded(relaxation, enclosure, levels, certificate)
    return krawczyk.excluded(relaxation, enclosure, cells.box, levels, certificate)

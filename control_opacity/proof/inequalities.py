"""What ``w = X z`` implies for a real X with a pattern and a norm of at most 1.

For each set R of rows, ``|w[R]| <= |z[J]|``, where J holds the columns that those rows may use.
A row with one free entry also has ``Im(w conj(z)) = 0``, or ``|w + iz| = |w - iz|``.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.kernel import Kernel

#: The most sets of rows. The work on a cell grows with the square of their number.
MOST_SETS = 24

RowSets = list[tuple[Array, Array]]


def row_sets(pattern: Array) -> RowSets:
    """Return the sets of rows worth an inequality, each with its columns. The first is all of them."""
    supports = np.unique(pattern, axis=0)
    found = {np.ones(pattern.shape[1], bool).tobytes(): np.ones(pattern.shape[1], bool)}
    if len(supports) <= 2 * MOST_SETS:
        found.update((support.tobytes(), support) for support in supports)
        avoiding = (supports[~supports[:, column]].any(0) for column in range(pattern.shape[1]))
        for columns in islice(chain(avoiding, _unions(supports)), 50 * MOST_SETS):
            if len(found) < MOST_SETS and columns.any() and _connected(supports[~supports[:, ~columns].any(1)]):
                found.setdefault(columns.tobytes(), columns)
    return [(np.flatnonzero(~pattern[:, ~columns].any(1)), np.flatnonzero(columns)) for columns in found.values()]


def _unions(supports: Array) -> Iterator[Array]:
    for size in range(2, len(supports)):
        yield from (np.logical_or.reduce(supports[list(chosen)]) for chosen in combinations(range(len(supports)), size))


def _connected(supports: Array) -> bool:
    """Tell whether these rows hang together. If not, their inequality is the sum of those of the parts."""
    reached = supports[0]
    for _ in supports:
        reached = supports[(supports & reached).any(1)].any(0)
    return bool((reached == supports.any(0)).all())


class Inequalities(NamedTuple):
    """Relations ``|f[plus]| <= |f[minus]|`` among channels ``f = mix @ signals``.

    Attributes
    ----------
    signals : ndarray
        Rows that act on the kernel. They begin with w and z.
    is_z : ndarray
        Which of them the level multiplies.
    mix : ndarray
    plus, minus : ndarray
        One row of zeros and ones for each relation. The first is the bounding rectangle's.
    real : ndarray
        Which relations also hold for the real parts of the channels alone. The others are equalities.
    """

    signals: Array
    is_z: Array
    mix: Array
    plus: Array
    minus: Array
    real: Array

    @classmethod
    def of(cls, kernel: Kernel, sets: RowSets, rate: float = 1.0) -> Inequalities:
        """Collect the relations. Those whose signals vanish at infinity are multiplied by ``rate * s`` there."""
        q = len(kernel.w)
        signals = np.vstack([kernel.w, kernel.z])
        is_z = np.arange(len(signals)) >= q
        relations: list[tuple[Array, Array]] = []
        for rows, columns in sets:
            members = np.concatenate([rows, q + columns])
            derived: Array | None = None
            for _ in range(kernel.n if kernel.inverted and relations else 0):
                if (higher := kernel.derivative(signals[members] if derived is None else derived)) is None:
                    break
                derived = rate * higher
            if derived is not None:
                is_z = np.concatenate([is_z, is_z[members]])
                members, signals = len(signals) + np.arange(len(members)), np.vstack([signals, derived])
            relations.append((members[: len(rows)], members[len(rows) :]))

        pairs = [(w, z[0]) for rows, z in relations[1:] if len(z) == 1 for w in rows]
        count, real = len(signals), np.arange(len(relations) + 2 * len(pairs)) < len(relations)
        mix = np.eye(count + 2 * len(pairs), count, dtype=complex if pairs else float)
        for index, pair in enumerate(pairs):
            both = count + 2 * index + np.arange(2)
            mix[np.ix_(both, pair)] = [[1, 1j], [1, -1j]]
            relations += [(both[:1], both[1:]), (both[1:], both[:1])]
        plus, minus = np.zeros((2, len(relations), len(mix)))
        for index, (left, right) in enumerate(relations):
            plus[index, left] = minus[index, right] = 1
        return cls(signals, is_z, mix, plus, minus, real)

    def factors(self, level: float) -> Array:
        """Return what multiplies each signal, so that the norm to rule out is 1."""
        return np.where(self.is_z, level, 1.0)

"""A second choice of units, for plants in which the first hides couplings that matter.

The usual scaling takes a tiny entry for what may be rounding noise, and leaves it tiny. But in a plant of decoupled
parts an entry may be tiny only by the units of its states. The scaling of Curtis and Reid brings all entries as near
to 1 as units can, in the sense of least squares on their logarithms, and is the same whatever units the data came in.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.scaling import equilibrate
from ..problem.scaled import Scaled
from .settings import SETTINGS


def in_other_units(scaled: Scaled) -> Scaled | None:
    """Return the problem in the second scaling, if that shows entries which are all but lost in the first."""
    S = scaled.original.S
    is_faint = (S != 0) & (abs(scaled.matrix(S)) < SETTINGS.faint_change)
    if not is_faint.any():
        return None
    other = Scaled.of(scaled.original, curtis_reid)
    return other if (abs(other.matrix(S)[is_faint]) > SETTINGS.plain_entry).any() else None


def curtis_reid(S: Array, n: int) -> tuple[Array, Array, float]:
    """Return the factors of the rows and columns and the unit of time, as `equilibrate` does."""
    rows, columns = S.shape
    # The nodes of a graph are the states, the inputs and the outputs. Each entry is an edge from its column to its row.
    row_nodes = np.concatenate([np.arange(n), np.arange(columns, columns + rows - n)])
    logs = np.zeros((columns + rows - n,) * 2)
    is_edge = np.zeros(logs.shape, bool)
    is_edge[row_nodes, :columns] = S != 0
    logs[row_nodes, :columns] = np.log2(abs(S), out=np.zeros(S.shape), where=S != 0)
    logs[:n] -= np.where(is_edge[:n], np.log2(equilibrate(S, n)[2]), 0)

    adjacency = is_edge.astype(float) + is_edge.T
    laplacian = np.diag(adjacency.sum(1)) - adjacency
    ridge = 1e-9 * np.eye(len(logs))  # each connected part has a free factor
    exponents = np.rint(np.linalg.solve(laplacian + ridge, logs.sum(1) - logs.sum(0)))
    row_factors = np.exp2(-exponents[row_nodes])
    column_factors = np.exp2(exponents[:columns])

    more_rows, more_columns, unit = equilibrate(row_factors[:, None] * S * column_factors, n)
    return row_factors * more_rows, column_factors * more_columns, unit

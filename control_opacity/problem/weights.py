"""Weights, which divide each entry's change before the norm is taken."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._typing import Array, Norm
from ..linalg.stacks import EPS
from ..plant import Plant, block_slices
from .checks import real_matrix
from .entries import block_name
from .structure import Structure


def parse_weights(weights: Any, plant: Plant, missing: float) -> Array | None:
    """Return a weight for each entry of the system matrix. The blocks that a dict leaves out get `missing`."""
    if weights is None:
        return None
    if not isinstance(weights, Mapping):
        return _block(weights, plant.S, "weights", ", that of [[A, B], [C, D]]; for one block pass {'A': array}")
    W = np.full(plant.S.shape, missing)
    for name, value in weights.items():
        place = block_slices(block_name(name, "weights"), plant.n)
        if np.isscalar(value) and not isinstance(value, str):
            value = np.full(W[place].shape, value)
        W[place] = _block(value, plant.S[place], f"weights[{name!r}]", "; or pass one number for the whole block")
    return W


def _block(value: Any, entries: Array, name: str, hint: str) -> Array:
    if isinstance(value, str):
        if value.lower() != "relative":
            raise ValueError(f"unknown {name} {value!r}; pass 'relative', an array, or a dict by block")
        return abs(entries)
    W = real_matrix([value] if np.isscalar(value) else value, name, (-1, 1) if entries.shape[1] == 1 else (1, -1))
    if W.shape != entries.shape:
        raise ValueError(f"{name} has shape {np.shape(value)}, but it must have shape {entries.shape}{hint}")
    if (W < 0).any():
        raise ValueError(f"{name} holds the negative weight {W.min():g}; a weight is positive, or 0 for a fixed entry")
    return W


def weighted(structure: Structure, W: Array, norm: Norm) -> Structure:
    """Return a structure of entries, or of tied entries, whose gauge is divided by the weights W."""
    weights = structure.E.T @ W @ structure.G.T * structure.pattern
    if structure.basis is None and norm != "max" and (factors := _outer_factors(weights)):
        return replace(structure, E=structure.E * factors[0], G=factors[1][:, None] * structure.G)
    return replace(structure, weights=weights)


def _outer_factors(W: Array) -> tuple[Array, Array] | None:
    """Return e and g with ``W[i, j] = e[i] g[j]`` wherever W is not zero, if there are such.

    The weights then belong in E and G, where the bound is as sharp as without them.
    """
    q, r = W.shape
    rows, columns = np.nonzero(W)
    graph, factors = csr_array((W[rows, columns], (rows, q + columns)), (q + r, q + r)), np.ones(q + r)
    for root in np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]:
        order, parents = breadth_first_order(graph, root, directed=False)
        for node in order[1:]:
            row, column = sorted((node, parents[node]))
            factors[node] = W[row, column - q] / factors[parents[node]]
    products = factors[rows] * factors[q + columns]
    return (factors[:q], factors[q:]) if np.allclose(products, W[rows, columns], 64 * EPS, 0) else None

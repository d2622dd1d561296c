"""Weights, which divide each entry's change before the norm is taken."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._typing import Array, Norm
from ..linalg.stacks import EPS
from ..plant import Plant, block_slices
from .checks import is_dict, real_matrix
from .entries import block_name
from .labelled import by_label
from .structure import Structure


def parse_weights(weights: Any, plant: Plant, missing: float) -> Array | None:
    """Return a weight for each entry of the system matrix. The blocks that a dict leaves out get `missing`."""
    if weights is None:
        return None
    if not is_dict(weights):
        hint = ", that of [[A, B], [C, D]]; for one block pass {'A': array}"
        return _block(by_label(weights, "weights", *plant.labels), plant.S, "weights", hint)
    W = np.full(plant.S.shape, missing)
    for key, value in weights.items():
        block = block_name(key, "weights")
        name = f"weights[{key!r}]"
        place = block_slices(block, plant.n)
        if np.isscalar(value) and not isinstance(value, str):
            value = np.full(W[place].shape, value)
        value = by_label(value, name, *plant.block_labels(block))
        W[place] = _block(value, plant.S[place], name, "; or pass one number for the whole block")
    return W


def asks_for_feedthrough(weights: Any, W: Array, n: int) -> bool:
    """Tell whether weights show that D is meant to change: a dict names it, or nothing else has a weight.

    An array has to give D some weight, so that alone shows nothing.
    """
    if is_dict(weights):
        return any(key.upper() == "D" for key in weights)
    return not W[:n].any() and not W[:, :n].any()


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
    weights = structure.picked(W) * structure.pattern
    factors = _outer_factors(weights) if structure.basis is None and norm != "max" else None
    if factors is None:
        return replace(structure, weights=weights)
    by_row, by_column = factors
    return replace(structure, E=structure.E * by_row, G=by_column[:, None] * structure.G)


def _outer_factors(W: Array) -> tuple[Array, Array] | None:
    """Return e and g with ``W[i, j] = e[i] g[j]`` wherever W is not zero, if there are such.

    The weights then belong in E and G, where the bound is as sharp as without them.
    """
    q, r = W.shape
    rows, columns = np.nonzero(W)
    graph = csr_array((W[rows, columns], (rows, q + columns)), (q + r, q + r))
    factors = np.ones(q + r)
    for root in np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]:
        order, parents = breadth_first_order(graph, root, directed=False)
        for node in order[1:]:
            row, column = sorted((node, parents[node]))
            factors[node] = W[row, column - q] / factors[parents[node]]
    products = factors[rows] * factors[q + columns]
    return (factors[:q], factors[q:]) if np.allclose(products, W[rows, columns], 64 * EPS, 0) else None

"""Exact rescaling of a system's states, inputs, outputs and time."""

import numpy as np
from scipy.linalg.lapack import dgebal
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._typing import Array

#: A scaled entry below this may be rounding noise, so it has no say in the scale of a state.
NOISE = 2.0**-48
#: Inputs and outputs that meet more weakly than this betray decoupled parts in unlike units.
WEAK_OVERLAP = 2.0**-10
#: The states are balanced against the signals at most this often; two or three rounds are usual.
MAX_ROUNDS = 8


def equilibrate(S: Array, n: int) -> tuple[Array, Array, float]:
    """Return powers of two that make ``rows[:, None] * S * cols`` well scaled.

    The scaled matrix is again a system matrix, ``rows[:n] * cols[:n] == 1 / unit``,
    and its zeros are those of S divided by `unit`. Its entries are of order one at
    most, and so are the longest row of A, each input's column and each output's row.

    States are rescaled no further than balance asks, because any more would magnify
    the rounding errors in the data. Only ``abs(S)`` matters.
    """
    size = abs(S)
    with np.errstate(divide="ignore"):
        logs = np.log2(size)
    states = np.zeros(n)
    time = _time_scale(size, logs, n)
    scaled = np.full(S.shape, np.inf)
    for _ in range(MAX_ROUNDS):
        outputs, inputs = _signal_scales(logs[:n, n:] - (states + time)[:, None], logs[n:, :n] + states, logs[n:, n:])
        row_logs = np.concatenate([-states - time, outputs])
        column_logs = np.concatenate([states, inputs])
        before = scaled
        scaled = np.exp2(logs + row_logs[:, None] + column_logs)
        # A part that no input drives, or no output sees, would drift away for ever, and only entries would shrink.
        if before.max() <= 2 and not (scaled > 1.5 * before).any():
            break
        rows = row_logs
        cols = column_logs
        unit = time
        step = _state_step(scaled, n)
        if not step.any():
            break
        states += step
        time = _log_length(logs[:n, :n] + states - states[:, None], time)
    # A factor moved from the rows to the columns changes nothing, and keeps both far from overflow.
    both = np.concatenate([rows, -cols])
    middle = (both.max() + both.min()) // 2
    return np.exp2(rows - middle), np.exp2(cols + middle), float(np.exp2(unit))


def _time_scale(size: Array, logs: Array, n: int) -> float:
    """Return log2 of the size of A once balanced or, if A is zero, of the size of B C / D."""
    if size[:n, :n].any():
        with np.errstate(divide="ignore"):
            return _log_length(np.log2(dgebal(size[:n, :n], scale=1)[0]), 0.0)
    B, C, D = (block.max(initial=-np.inf) for block in (logs[:n, n:], logs[n:, :n], logs[n:, n:]))
    return float(np.rint(B + C - D)) if np.isfinite([B, C, D]).all() else 0.0


def _log_length(logs: Array, default: float) -> float:
    """Return log2 of the greatest length of a row, rounded, from log2 of the entries."""
    top = logs.max(initial=-np.inf)
    if top == -np.inf:
        return default
    return float(np.rint(top + np.log2(np.exp2(2 * (logs - top)).sum(axis=1).max()) / 2))


def _column_scales(logs: Array) -> Array:
    """Return the exponents that give each column about unit length; -inf for a zero column."""
    top = logs.max(axis=0, initial=-np.inf)
    live = top > -np.inf
    squares = np.exp2(2 * (logs - np.where(live, top, 0))).sum(axis=0)
    return np.where(live, -np.rint(top + np.log2(np.maximum(squares, 1)) / 2), -np.inf)


def _signal_scales(B: Array, C: Array, D: Array) -> tuple[Array, Array]:
    """Return the exponents of the outputs and of the inputs, from log2 of the three blocks."""
    outputs = _column_scales(C.T)
    inputs = _column_scales(B)
    if D.max(initial=-np.inf) == -np.inf:
        return _or(outputs, 0), _or(inputs, 0)
    # A signal that touches no state takes its scale from D.
    inputs = _or(inputs, _column_scales(D + outputs[:, None]))
    outputs = _or(_or(outputs, _column_scales((D + inputs).T)), _or(_column_scales(D.T), 0))
    inputs = _or(inputs, _or(_column_scales(D + outputs[:, None]), 0))
    # What is left of D above one comes off the inputs or the outputs, whichever lose less.
    excess = np.maximum(np.floor(D + outputs[:, None] + inputs), 0)
    by_output = excess.max(axis=1)
    by_input = excess.max(axis=0)
    return (outputs - by_output, inputs) if by_output.sum() < by_input.sum() else (outputs, inputs - by_input)


def _or(exponents: Array, fallback: Array | float) -> Array:
    """Return the exponents, with the fallback for a signal that has none."""
    return np.where(exponents > -np.inf, exponents, fallback)


def _state_step(scaled: Array, n: int) -> Array:
    """Return the exponents that balance each state's row against its column."""
    # All inputs and outputs are merged into one more node of the graph of A.
    graph = np.zeros((n + 1, n + 1), order="F")
    graph[:n, :n] = scaled[:n, :n]
    graph[:n, n] = scaled[:n, n:].max(axis=1, initial=0)
    graph[n, :n] = scaled[n:, :n].max(axis=0, initial=0)
    graph[graph < NOISE] = 0
    lift = _overlap(graph) ** -0.5
    graph[:, n] *= lift
    graph[n] *= lift
    # A node that nothing enters or nothing leaves has no balance: it is only kept from exceeding one.
    diagonal = graph.diagonal().copy()
    np.fill_diagonal(graph, 0)
    np.fill_diagonal(graph, np.where(graph.any(axis=0) & graph.any(axis=1), diagonal, 1))
    step: Array = np.log2(dgebal(graph, scale=1, overwrite_a=1)[3])
    return step[:n] - step[n]


def _overlap(graph: Array) -> float:
    """Return how strongly one connected part of A is both driven and seen, if that is weak, else 1."""
    driven = graph[:-1, -1]
    seen = graph[-1, :-1]
    full = driven.max(initial=0) * seen.max(initial=0)
    if (driven * seen).max(initial=0) >= WEAK_OVERLAP * full:
        return 1.0
    count, parts = connected_components(csr_array(graph[:-1, :-1]), directed=False)
    strongest = np.zeros(count)
    np.maximum.at(strongest, parts, driven)
    overlap = (strongest[parts] * seen).max() / full
    return float(overlap) if NOISE < overlap < WEAK_OVERLAP else 1.0

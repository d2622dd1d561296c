"""What follows from the exact zeros of a system matrix, whatever its other entries are."""

import numpy as np

from .._typing import Array


def forced_to_zero(S: Array, n: int) -> Array:
    """Tell which states and inputs are zero in every motion that the outputs do not show.

    An output that reads one unknown forces it to zero. The equation of a state that stays at zero is one more output.
    """
    pattern = S != 0
    forced = np.zeros(S.shape[1], bool)
    is_output = np.arange(len(S)) >= n
    unknowns_read = pattern.sum(axis=1)
    while True:
        new = pattern[is_output & (unknowns_read == 1)].any(axis=0) & ~forced
        if not new.any():
            return forced
        forced |= new
        is_output[:n] = forced[:n]
        unknowns_read -= pattern[:, new].sum(axis=1)


def reaches_an_output(S: Array, n: int) -> Array:
    """Tell from which states a path of non-zero entries leads to an output."""
    pattern = S[:, :n] != 0
    reaches: Array = pattern[n:].any(axis=0)
    new = reaches
    while new.any():
        new = pattern[:n][new].any(axis=0) & ~reaches
        reaches = reaches | new
    return reaches

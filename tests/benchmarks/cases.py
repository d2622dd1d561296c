"""The small problems: each plant with masks that are rectangles, and with masks that are not."""

from typing import NamedTuple

import control as ct
import numpy as np
from models import mass_spring_chain, random_plant, swing_network

from plants import paper_plant, stacked


class Case(NamedTuple):
    sys: ct.StateSpace
    mask: np.ndarray


def small_plants():
    shapes = [(4, 1, 2), (5, 2, 3), (6, 1, 3), (10, 2, 3)]
    random = [random_plant(*shape, seed) for seed, shape in enumerate(shapes)]
    return [paper_plant(), *random, mass_spring_chain(3), mass_spring_chain(5), swing_network(3), swing_network(5)]


def rectangles(sys):
    """All of A and C; all of A; and the last three rows by the first three columns of A."""
    n = sys.nstates
    blocks = [np.s_[:, :n], np.s_[:n, :n], np.s_[n - 3 : n, :3]]
    return _cases(sys, [_block(sys, block) for block in blocks])


def others(sys):
    """All but D; the diagonal of A with the entries beside it; and a random half of A and C."""
    n, shape = sys.nstates, stacked(sys).shape
    band = abs(np.subtract(*np.indices(shape))) <= 1
    half = np.random.default_rng(n).random(shape) < 0.5
    masks = [~_block(sys, np.s_[n:, n:]), band & _block(sys, np.s_[:n, :n]), half & _block(sys, np.s_[:, :n])]
    return _cases(sys, masks)


def small_cases(family, quick):
    """The cases of one family, `rectangles` or `others`, on every small plant; or just one that is soon done."""
    if quick:
        return family(small_plants()[1])[-1:]
    return [case for sys in small_plants() for case in family(sys)]


def _block(sys, place):
    mask = np.zeros(stacked(sys).shape, bool)
    mask[place] = True
    return mask


def _cases(sys, masks):
    """With three states, two of the rectangles are the same; it counts once."""
    return [Case(sys, mask) for mask in {mask.tobytes(): mask for mask in masks}.values()]

"""The nearest question that has a plant for its answer, where the distance is only approached."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._typing import Array
from ..plant import BLOCKS, Plant, block_slices
from .affine import Affine
from .masks import Structured
from .problem import Verdict
from .question import Question
from .region_forms import Disk, bandwidth, region_parts

#: Where the bandwidth holds no answer, a disk is tried that is this many times as large, and then the second.
WIDER = (10, 1000)

#: An argument that takes more characters than this is not spelt out in a call.
LONGEST = 120

Ask = Callable[[dict[str, Any]], tuple[Question, Verdict]]


def nearest_solved(
    arguments: dict[str, Any], question: Question, verdict: Verdict, ask: Ask
) -> tuple[Question, Verdict, str] | None:
    """Return that question, its verdict and the call that asks it, given those of an unattained distance."""
    for changes in _cures(arguments, question, verdict):
        if question.problem.clock.expired:
            break
        try:
            nearer = ask(arguments | changes)
        except ValueError:  # the region is empty, or the mask is
            continue
        if nearer[1].status == "solved":
            return *nearer, call_text(arguments | changes, question.plant)
        if nearer[1].status == "unattained" and (found := nearest_solved(arguments | changes, *nearer, ask)):
            return found
    return None


def _cures(arguments: dict[str, Any], question: Question, verdict: Verdict) -> Iterator[dict[str, Any]]:
    if verdict.dying is not None:
        held = np.append(np.zeros(question.plant.n, bool), verdict.dying)
        if not question.problem.structure.G[:, held].any():
            held[question.plant.n :] = True
        if question.problem.structure.G[:, held].any():
            yield {"mask": _holding(arguments["mask"], question, held)}
        return
    parts = region_parts(arguments["region"])
    radius = max(bandwidth(question.plant.block("A")), abs(question.problem.region.corners).max(initial=0))
    for disk in ("bandwidth", *(Disk(float(f"{factor * radius:.2g}")) for factor in WIDER)):
        yield {"region": [*parts, disk] if parts else disk}


def _holding(mask: Any, question: Question, held: Array) -> Any:
    """Return the mask without these columns of the problem's system matrix."""
    shape = question.plant.S.shape
    if not question.channels.is_whole:
        held = question.channels.whole_vector(held)
    moving = ~np.broadcast_to(held[:, None] if question.dual else held, shape)
    if isinstance(mask, Structured):
        return Structured(mask.E * moving.any(1, keepdims=True), mask.G * moving.any(0), mask.pattern)
    if isinstance(mask, Affine):
        matrices = (row.reshape(shape) for row in mask._generators.toarray())
        return Affine([matrix * (not matrix[~moving].any()) for matrix in matrices])
    structure = question.layout.structure
    return (structure.E @ structure.pattern @ structure.G > 0) & moving


def call_text(arguments: dict[str, Any], plant: Plant) -> str:
    """Return the call with these arguments, without those that are at their defaults."""
    defaults = {"mask": None, "region": None, "norm": 2, "weights": None, "secret": None, "share": None, "dual": False}
    defaults |= {"unknown_inputs": None, "unseen_outputs": None}
    given = {name: arguments[name] for name, default in defaults.items() if arguments[name] is not default}
    texts = (f"{name}={_spelt(value, plant if name == 'mask' else None)}" for name, value in given.items())
    return f"opacity_distance({', '.join(texts)})"


def _spelt(value: Any, plant: Plant | None) -> str:
    if plant is not None and isinstance(value, np.ndarray):
        blocks = {name: value[block_slices(name, plant.n)] != 0 for name in BLOCKS}
        blocks = {name: free for name, free in blocks.items() if free.any()}
        whole = all(free.all() for free in blocks.values())
        value = (
            "".join(blocks)
            if whole
            else {name: bool(free.all()) or free.astype(int).tolist() for name, free in blocks.items()}
        )
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return text if len(text) <= LONGEST and "\n" not in text and "<" not in text else "..."

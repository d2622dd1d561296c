"""The nearest question that has a plant for its answer, where the distance is only approached."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..plant import BLOCKS, Plant, block_slices
from .affine import Affine
from .masks import Structured
from .problem import Verdict
from .question import Question, with_mask
from .region_forms import Disk, bandwidth, parse_region, region_parts

#: Where the bandwidth holds no answer, a disk is tried that is this many times as large, and then the second.
WIDER = (10, 1000)

#: An argument that takes more characters than this is not spelt out in a call.
LONGEST = 120


class Arguments(NamedTuple):
    """The arguments of `opacity_distance` that state the question, as the user gave them."""

    mask: Any = None
    region: Any = None
    norm: Any = 2
    weights: Any = None
    secret: Any = None
    share: Any = None
    dual: Any = False
    unknown_inputs: Any = None
    unseen_outputs: Any = None


class Answered(NamedTuple):
    """A question, with the arguments that ask it and the verdict on it."""

    arguments: Arguments
    question: Question
    verdict: Verdict


def nearest_solved(unattained: Answered, answer: Callable[[Question], Verdict]) -> Answered | None:
    """Return the nearest question that `answer` solves, or None if none is found within the question's time."""
    clock = unattained.question.problem.clock
    if clock.expired:
        return None
    cures = _smaller_regions if unattained.verdict.dying is None else _mask_without_dying_inputs
    for arguments, question in cures(unattained):
        nearer = Answered(arguments, question, answer(question))
        if nearer.verdict.status == "solved":
            return nearer
        if nearer.verdict.status == "unattained":
            found = nearest_solved(nearer, answer)
            if found is not None:
                return found
        if clock.expired:
            break
    return None


def _smaller_regions(unattained: Answered) -> Iterator[tuple[Arguments, Question]]:
    """Yield the question with its region cut to the bandwidth, and then to wider disks."""
    arguments, question, _ = unattained
    A = question.plant.block("A")
    parts = region_parts(arguments.region)
    least = bandwidth(A)
    reach = max(least, abs(question.problem.region.corners).max(initial=0))
    wider = [float(f"{factor * reach:.2g}") for factor in WIDER]
    for radius in (least, *wider):
        try:
            region = parse_region([*parts, Disk(radius)], question.plant.dt, A)
        except ValueError:  # the disk misses the user's region, or is too large to compute with
            continue
        disk = "bandwidth" if radius == least else Disk(radius)
        problem = replace(question.problem, region=region)
        yield arguments._replace(region=[*parts, disk] if parts else disk), replace(question, problem=problem)


def _mask_without_dying_inputs(unattained: Answered) -> Iterator[tuple[Arguments, Question]]:
    """Yield the question in which the columns of the dying inputs are fixed, or else those of all inputs."""
    arguments, question, verdict = unattained
    problem = question.problem
    if problem.model is not None:  # a parameter does not belong to a column
        return
    held = np.zeros(problem.S.shape[1], bool)
    held[problem.n :] = verdict.dying
    if not problem.structure.G[:, held].any():
        held[problem.n :] = True
    if not problem.structure.G[:, held].any():
        return

    mask = _holding(arguments.mask, question, held)
    try:
        nearer = with_mask(question.plant, question.channels, mask, arguments.weights, problem.norm, question.dual)
    except ValueError:  # nothing is left to change
        return
    yield arguments._replace(mask=mask), replace(nearer, problem=replace(problem, structure=nearer.problem.structure))


def _holding(mask: Any, question: Question, held: Array) -> Any:
    """Return the mask without these columns of the problem's system matrix."""
    if question.dual:
        moving = np.broadcast_to(~held[:, None], question.plant.S.shape)
    else:
        moving = np.broadcast_to(~question.channels.whole_vector(held), question.plant.S.shape)
    if isinstance(mask, Structured):
        E = np.where(moving.any(1, keepdims=True), mask.E, 0)
        G = np.where(moving.any(0), mask.G, 0)
        return Structured(E, G, mask.pattern)
    if isinstance(mask, Affine):
        return mask._within(moving)
    return question.free & moving


def call_text(arguments: Arguments, plant: Plant) -> str:
    """Return the call with these arguments, without those that are at their defaults."""
    if isinstance(arguments.mask, np.ndarray):
        arguments = arguments._replace(mask=_by_block(arguments.mask, plant.n))
    texts = [
        f"{name}={_spelt(value)}"
        for name, value, default in zip(Arguments._fields, arguments, Arguments())
        if value is not default
    ]
    return f"opacity_distance({', '.join(texts)})"


def _by_block(mask: Array, n: int) -> Any:
    """Return a mask of entries in a shorter spelling: as block letters, or as a dict by block."""
    blocks = {name: mask[block_slices(name, n)] != 0 for name in BLOCKS}
    blocks = {name: free for name, free in blocks.items() if free.any()}
    if all(free.all() for free in blocks.values()):
        return "".join(blocks)
    if sum(free.size for free in blocks.values() if not free.all()) > LONGEST:
        return mask
    return {name: True if free.all() else free.astype(int).tolist() for name, free in blocks.items()}


def _spelt(value: Any) -> str:
    """Return an argument as it would be typed, or three dots if that is too long or cannot be typed."""
    if isinstance(value, np.ndarray):
        if value.size > LONGEST:
            return "..."
        value = value.tolist()
    text = repr(value)
    return text if len(text) <= LONGEST and "\n" not in text and "<" not in text else "..."

"""The warning about rounding, with the entries that it is about."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..linalg.noise import Suspects
from ..plant import Plant, block_of
from ..problem.problem import Verdict
from ..problem.question import Question
from ..zeros.doubt import distance_doubt

#: At most so many entries are named.
MOST_NAMED = 4


def rounding_warning(question: Question, verdict: Verdict) -> str:
    """Return the one warning about rounding that goes with a verdict, or ""."""
    problem = question.problem
    suspects = Suspects.of(problem.S, problem.n)
    warning = verdict.doubt or distance_doubt(problem, verdict, suspects)
    return with_entries(warning, question.plant, question.channels.whole(question.oriented(suspects.all), False))


def with_entries(warning: str, plant: Plant, suspects: Array) -> str:
    """Add the largest of the suspect entries of the plant's system matrix to a warning, if there are any."""
    places = np.argwhere(suspects)
    if not (warning and len(places)):
        return warning
    largest = np.sort(np.argsort(-abs(plant.S[suspects]), kind="stable")[:MOST_NAMED])
    names = ", ".join(_entry(plant, row, column) for row, column in places[largest])
    if len(places) > MOST_NAMED:
        names += f" and {len(places) - MOST_NAMED} more"
    return f"{warning} Entries at the level of rounding: {names}."


def _entry(plant: Plant, row: int, column: int) -> str:
    n = plant.n
    row_in_block = row - n if row >= n else row
    column_in_block = column - n if column >= n else column
    return f"{block_of(row, column, n)}[{row_in_block}, {column_in_block}] = {plant.S[row, column]:.2g}"

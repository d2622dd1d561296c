"""A plant before and after a perturbation, as a report or a plot shows it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array, Costs
from ..plant import Plant

#: A value that has fallen to this share of its old size is what rounding leaves of 0. It is only shown as 0.
CANCELLED = 1e-12


class Change(NamedTuple):
    """What a perturbation has changed.

    Attributes
    ----------
    before, after : Plant
    delta : ndarray
        The system matrix before, less the one after.
    costs : str
        What the norm was taken of. With ``"relative"``, changes are shown in percent.
    nominal, values : dict or None
        For `Parameters`, their values before and after, by name.
    """

    before: Plant
    after: Plant
    delta: Array
    costs: Costs = "entries"
    nominal: dict[str, float] | None = None
    values: dict[str, float] | None = None

    @property
    def steps(self) -> list[Step]:
        """The step of each named parameter, and none if the mask was one of entries."""
        if self.nominal is None or self.values is None:
            return []
        return [Step.of(name, self.nominal[name], new) for name, new in self.values.items()]


class Step(NamedTuple):
    """One entry or parameter, with its values before and after."""

    name: str
    old: float
    new: float

    @classmethod
    def of(cls, name: str, old: float, new: float) -> Step:
        """Return the step as it is shown: without a negative zero, or the rounding error of a cancelled value."""
        if abs(new) <= CANCELLED * abs(old):
            new = 0.0
        return cls(name, float(old) + 0.0, float(new) + 0.0)

    @property
    def percent(self) -> float:
        """The change in percent of the old value, so that -100 means that it vanishes. NaN if that is 0."""
        return 100 * (self.new - self.old) / self.old if self.old else np.nan

    def texts(self, digits: int) -> tuple[str, str]:
        """Return both values with so many significant digits, or with as many more as tell them apart."""
        for count in range(digits, np.finfo(float).precision + 1):
            old = f"{self.old:.{count}g}"
            new = f"{self.new:.{count}g}"
            if old != new:
                return old, new
        return f"{self.old:.{digits}g}", f"{self.new:.{digits}g}"

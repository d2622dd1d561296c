"""The best answer so far. Only the checker's verdicts are kept."""

from __future__ import annotations

from ..check.statuses.verify import NOTHING
from ..problem.problem import Verdict
from ..problem.scaled import Scaled
from .settings import SETTINGS


class Incumbent:
    """The best verified answer to a scaled problem, whichever search has found it.

    Attributes
    ----------
    verdict : Verdict
        In the user's units.
    """

    def __init__(self, scaled: Scaled, verdict: Verdict = NOTHING) -> None:
        self.scaled = scaled
        self.verdict = verdict

    @property
    def cost(self) -> float:
        """The distance in scaled units, or infinity."""
        return self.verdict.distance / self.scaled.gain

    def is_beaten_by(self, cost: float, attained: bool = True) -> bool:
        """Tell whether an answer of this scaled cost would be better. Of two equal ones, one that is attained is."""
        if attained and self.verdict.status == "unattained":
            return cost < self.cost * (1 + SETTINGS.equal)
        return cost < self.cost * (1 - SETTINGS.equal)

    def offer(self, verdict: Verdict) -> bool:
        """Keep a verdict if it is better, and tell whether it was."""
        is_better = self.is_beaten_by(verdict.distance / self.scaled.gain, verdict.status == "solved")
        if is_better:
            self.verdict = verdict
        return is_better

    def simplify(self, verdict: Verdict) -> bool:
        """Keep a simpler version of the answer if it is as good, and tell whether it was."""
        is_as_good = verdict.distance <= self.verdict.distance * (1 + 2 * SETTINGS.equal)
        if is_as_good:
            self.verdict = verdict
        return is_as_good

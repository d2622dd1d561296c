"""What `security_index` returns."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Any

import control as ct

from ..text.report import Report, Reporting, Table, listed
from .attack import Attack

LABELS_IN_A_ROW = 8


@dataclass(frozen=True, eq=False, repr=False)
class SecurityIndex(Reporting):
    """The fewest channels that an unseen attack needs. Print it for a report.

    Attributes
    ----------
    by_channel : dict
        For the label of each input and output, the fewest channels of an attack that was found to use it, or ``inf``.
    lower_by_channel : dict
        For each label, no attack that uses the channel has fewer. It equals `by_channel` unless time ran out.
    attack : Attack or None
        One that has `index` channels.
    protected : list of str
        The labels of the channels that no attack may use.
    exact : bool
        Whether exact arithmetic decided everything. Otherwise an attack counts if it holds to the rounding
        of each entry, as for `is_opaque`.
    """

    by_channel: dict[str, float]
    lower_by_channel: dict[str, float]
    attack: Attack | None
    protected: list[str]
    exact: bool
    _name: str
    _counted: str  # the attacks that count, in words

    @property
    def index(self) -> float:
        """The fewest channels of an attack that was found, or ``inf``."""
        return min(self.by_channel.values(), default=inf)

    @property
    def lower_bound(self) -> float:
        """No attack uses fewer channels. It equals `index` unless time ran out."""
        return min(self.lower_by_channel.values(), default=inf)

    @property
    def _unsettled(self) -> list[str]:
        return [label for label, index in self.by_channel.items() if self.lower_by_channel[label] < index]

    def __repr__(self) -> str:
        return f"<SecurityIndex of {self._name}: {bounds_in_words(self.index, self.lower_bound)}>"

    def _report(self) -> Report:
        facts = [("counted", self._counted)]
        if self.protected:
            facts.append(("protected", listed(self.protected)))
        if self.attack is not None:
            facts += self.attack._facts()
        facts.append(("arithmetic", "exact" if self.exact else "to the rounding of each entry"))
        headline = f"Security index: {bounds_in_words(self.index, self.lower_bound)}"
        return Report(headline, facts, [self._remark(), self._table()])

    def _remark(self) -> str:
        if self._unsettled:
            return (
                f"Time ran out: by_channel holds only upper bounds for {listed(self._unsettled)}. "
                "Raise time_limit to close them."
            )
        if self.index < inf:
            return ""
        if not self.by_channel:
            return "The plant has no inputs or outputs, so there is nothing to attack."
        if len(self.protected) == len(self.by_channel):
            return "Every channel is protected, so there is no attack."
        return "There is no such attack, even for someone who holds every channel that is not protected."

    def _table(self) -> Table:
        """Return the free channels, grouped by their bounds."""
        groups: dict[tuple[float, float], list[str]] = {}
        for label, index in self.by_channel.items():
            if label not in self.protected and self.lower_bound < inf:
                groups.setdefault((index, self.lower_by_channel[label]), []).append(label)
        rows = [
            (", ".join(labels[first : first + LABELS_IN_A_ROW]), bounds_in_words(*bounds))
            for bounds, labels in sorted(groups.items())
            for first in range(0, len(labels), LABELS_IN_A_ROW)
        ]
        return Table(("Channels", "index"), rows)

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the index of each channel as a bar. ``attack.plot()`` shows the attack itself.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        ControlPlot

        Raises
        ------
        ValueError
            If `ax` is not one matplotlib axes.
        """
        from ..plots.security import plot_indices

        title = self._report().headline
        chosen = [] if self.attack is None else self.attack.actuators + self.attack.sensors
        return plot_indices(title, self.by_channel, self.lower_by_channel, self.protected, chosen, ax)


def bounds_in_words(upper: float, lower: float) -> str:
    """Return what is known of an index."""
    if lower == upper:
        return f"{upper:g}"
    if upper == inf:
        return f"at least {lower:g}"
    return f"{lower:g} to {upper:g}"

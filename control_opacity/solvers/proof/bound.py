"""Lower bounds on the distance."""

from ..incumbent import Incumbent
from ..scaled import Scaled


def lower_bound(scaled: Scaled, best: Incumbent) -> float:
    """Return the bound that needs no proof."""
    return 0.0

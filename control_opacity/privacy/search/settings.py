"""The tuning of the searches. A wrong value can cost time or a better answer, but cannot change a claim."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """All tuning of the privacy searches.

    Attributes
    ----------
    rough, fine : float
        The tolerance of a descent from each start, and that of the last one from the best point.
    iterations : int
        The most steps of one descent.
    exploring_share : float
        Once there is an answer, no new start is taken after this share of the time.
    polishing_rounds : int
        The most descents from the best point. They end sooner once one gains too little.
    least_gain : float
        The share of the distance that is too little.
    restoring_steps : int
        The most steps towards a point that meets the conditions.
    dense_variables : int
        Up to this many variables SLSQP is used, whose step costs their cube, and beyond that an augmented Lagrangian.
    multiplier_updates : int
        The most updates of the augmented Lagrangian's multipliers, for one smoothing of the norm.
    powers : tuple of float
        The p-norms that stand in turn for the largest entry or singular value. A rough descent takes only the first.
    random_starts, large_random_starts : int
        The random starts of a search for a change, with few variables and with many.
    desperate_starts : int
        The same while no private plant has been found.
    cuts_tried, cut_starts : int
        So many single parameters are cut for a trial, and the best of all cuts are starts.
    watched_poles : int
        The slowest poles that each have a constraint.
    publishing_starts, curve_starts : int
        The random starts for added noise and for mixing: for the design, and for each point of its plot.
    idle_channel : float
        A noisy channel is withheld if that raises the loss by less than this share of it.
    """

    rough: float = 1e-4
    fine: float = 1e-8
    iterations: int = 100
    exploring_share: float = 0.5
    polishing_rounds: int = 6
    least_gain: float = 1e-3
    restoring_steps: int = 40
    dense_variables: int = 256
    multiplier_updates: int = 6
    powers: tuple[float, ...] = (8.0, 32.0, 128.0, 512.0)
    random_starts: int = 10
    large_random_starts: int = 2
    desperate_starts: int = 30
    cuts_tried: int = 40
    cut_starts: int = 2
    watched_poles: int = 3
    publishing_starts: int = 24
    curve_starts: int = 2
    idle_channel: float = 1e-5


SETTINGS = Settings()

"""The package's one kind of warning."""


class OpacityWarning(UserWarning):
    """A result needs a second look.

    There is one for each of these: the distance is unattained, no perturbation was found, the time
    limit was reached, a stable plant was made unstable, and an answer holds only to rounding.

    Examples
    --------
    >>> import warnings
    >>> import control_opacity as co
    >>> warnings.simplefilter("ignore", co.OpacityWarning)
    """

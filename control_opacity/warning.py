"""The package's one kind of warning."""

import inspect
import warnings


class OpacityWarning(UserWarning):
    """A result needs a second look.

    There is one for each of these: the distance is unattained, no perturbation was found, the time
    limit was reached, a stable plant was made unstable, an answer holds only to rounding, and
    integers were read as indices although they look like a direction or like flags.

    Examples
    --------
    >>> import warnings
    >>> import control_opacity as co
    >>> warnings.simplefilter("ignore", co.OpacityWarning)
    """


def warn(text: str) -> None:
    """Issue an `OpacityWarning` at the line that called into the package, from however deep within it."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(text, OpacityWarning, stacklevel=level)

"""How long the property tests run.

By default each takes the same few examples every time. With ``OPACITY_PROPERTIES=long`` it takes twenty times as
many from fresh seeds, and with a number there, so many times as many.
"""

import os

from hypothesis import HealthCheck, settings

_ASKED = os.environ.get("OPACITY_PROPERTIES", "")
_FACTOR = 20 if _ASKED == "long" else int(_ASKED or 1)


def examples(count):
    """The settings of a test that takes so many examples by default."""
    return settings(
        max_examples=count * _FACTOR,
        derandomize=not _ASKED,
        database=None,
        deadline=None,
        print_blob=True,
        suppress_health_check=list(HealthCheck),
    )

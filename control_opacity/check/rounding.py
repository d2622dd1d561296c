"""The bounds on rounding errors that every rule of the checker uses."""

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS

#: Each level is raised by this share. That covers the rounding of the scalings and of what is computed from them,
#: which are sums of at most 30,000 positive terms.
SAFETY = 1e-11


def rounding(terms: Array | int) -> Array:
    """Bound the error of a real or complex sum of so many products, relative to the sum of their moduli.

    This is Higham's gamma_n, with room for the complex products and for two more operations on each term.
    """
    return np.asarray((terms + 4) * EPS)

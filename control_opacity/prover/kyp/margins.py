"""The margin of a form on a kernel: the least ratio of the form to the sum of its two sides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...linalg.stacks import TINY, inverse_factor, weighted_gram


class Spectrum(NamedTuple):
    """The margins of a form's eigenvectors in ascending order, and those vectors, on which the sides add up to 1."""

    margins: Array
    vectors: Array

    def on_hyperplane(self) -> Spectrum:
        """Leave out the lowest vector, as a realified test may."""
        return Spectrum(self.margins[..., 1:], self.vectors[..., 1:])


def spectrum(channels: Array, plus: Array, minus: Array) -> Spectrum:
    """Decompose the form ``sum((plus - minus) |channels @ v|^2)``."""
    rows = np.sqrt(plus + minus)[..., None] * channels
    whiten = inverse_factor(rows)
    margins, vectors = np.linalg.eigh(weighted_gram(rows @ whiten, (plus - minus) / (plus + minus + TINY)))
    return Spectrum(margins, whiten @ vectors)


def real_coordinates(M: Array) -> Array:
    """Return the columns for the real and for the imaginary part of each complex coordinate."""
    return np.concatenate([M, 1j * M], -1)

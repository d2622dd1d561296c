"""Privacy that lasts: what noisy outputs reveal of a running plant, and designs that hide it."""

from .distance import PrivacyResult, privacy_distance
from .eavesdropper import Exposure, exposure
from .outputs import OutputDesign, design_outputs

__all__ = ["Exposure", "OutputDesign", "PrivacyResult", "design_outputs", "exposure", "privacy_distance"]

"""Opacity distances for python-control.

A plant is opaque when its outputs cannot tell some initial states apart. This
package finds the least change of a plant's matrices that makes it so, designs
against an eavesdropper with noisy sensors, and finds the attacks that leave no
trace. Importing it adds each function whose first argument is a system to
`control.StateSpace`, as a method, and changes nothing else in python-control.
"""

from .analysis import invariant_zeros, is_opaque, weakly_unobservable_subspace
from .distance import affine_perturbation, opacity_distance, structured_perturbation
from .explore.distance_map import DistanceMap, distance_map
from .explore.eavesdropper import EavesdropperResponse, eavesdropper_response
from .explore.masking import MaskingResponse, masking_response
from .explore.recovery import indistinguishable, recoverable_states
from .explore.selection import EntrySelection, select_entries
from .privacy.distance import PrivacyResult, privacy_distance
from .privacy.eavesdropper import Exposure, exposure
from .privacy.outputs import OutputDesign, design_outputs
from .problem.affine import Affine
from .problem.masks import Structured
from .problem.parameters import Parameters
from .problem.problem import Problem
from .problem.region_forms import Disk, Growth
from .result import OpacityResult
from .runtime.state_space_methods import add_methods as _add_methods
from .search.registry import available_methods, register_method
from .security.attack import Attack, AttackResponse
from .security.index import security_index
from .security.result import SecurityIndex
from .warning import OpacityWarning

__version__ = "0.2.0"

__all__ = [
    "Affine",
    "Attack",
    "AttackResponse",
    "Disk",
    "DistanceMap",
    "EavesdropperResponse",
    "EntrySelection",
    "Exposure",
    "Growth",
    "MaskingResponse",
    "OpacityResult",
    "OpacityWarning",
    "OutputDesign",
    "Parameters",
    "PrivacyResult",
    "Problem",
    "SecurityIndex",
    "Structured",
    "affine_perturbation",
    "available_methods",
    "design_outputs",
    "distance_map",
    "eavesdropper_response",
    "exposure",
    "indistinguishable",
    "invariant_zeros",
    "is_opaque",
    "masking_response",
    "opacity_distance",
    "privacy_distance",
    "recoverable_states",
    "register_method",
    "security_index",
    "select_entries",
    "structured_perturbation",
    "weakly_unobservable_subspace",
]

_add_methods(
    affine_perturbation,
    design_outputs,
    distance_map,
    eavesdropper_response,
    exposure,
    indistinguishable,
    invariant_zeros,
    is_opaque,
    masking_response,
    opacity_distance,
    privacy_distance,
    recoverable_states,
    security_index,
    select_entries,
    structured_perturbation,
    weakly_unobservable_subspace,
)

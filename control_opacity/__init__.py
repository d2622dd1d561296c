"""Opacity distances for python-control.

A plant is opaque when its outputs cannot tell some initial states apart. This
package finds the least change of a plant's matrices that makes it so. Importing
it adds each function whose first argument is a system to `control.StateSpace`,
as a method, and changes nothing else in python-control.
"""

from . import privacy, security
from .analysis import invariant_zeros, is_opaque, weakly_unobservable_subspace
from .distance import affine_perturbation, opacity_distance, structured_perturbation
from .explore.distance_map import DistanceMap, distance_map
from .explore.eavesdropper import EavesdropperResponse, eavesdropper_response
from .explore.masking import MaskingResponse, masking_response
from .explore.recovery import indistinguishable, recoverable_states
from .explore.selection import EntrySelection, select_entries
from .problem.affine import Affine
from .problem.masks import Structured
from .problem.parameters import Parameters
from .problem.problem import Problem
from .problem.region_forms import Disk
from .result import OpacityResult
from .runtime.state_space_methods import add_methods as _add_methods
from .search.registry import available_methods, register_method
from .warning import OpacityWarning

__version__ = "0.1.0"

__all__ = [
    "Affine",
    "Disk",
    "DistanceMap",
    "EavesdropperResponse",
    "EntrySelection",
    "MaskingResponse",
    "OpacityResult",
    "OpacityWarning",
    "Parameters",
    "Problem",
    "Structured",
    "affine_perturbation",
    "available_methods",
    "distance_map",
    "eavesdropper_response",
    "indistinguishable",
    "invariant_zeros",
    "is_opaque",
    "masking_response",
    "opacity_distance",
    "recoverable_states",
    "register_method",
    "select_entries",
    "structured_perturbation",
    "weakly_unobservable_subspace",
]

_add_methods(
    affine_perturbation,
    distance_map,
    eavesdropper_response,
    indistinguishable,
    invariant_zeros,
    is_opaque,
    masking_response,
    opacity_distance,
    recoverable_states,
    select_entries,
    structured_perturbation,
    weakly_unobservable_subspace,
)

for _package in (privacy, security):
    for _name in _package.__all__:
        globals()[_name] = getattr(_package, _name)
        __all__.append(_name)  # noqa: RUF100
        if _name.islower():
            _add_methods(globals()[_name])

from .problem import region_forms as _forms  # noqa: E402

if hasattr(_forms, "Growth"):
    Growth = _forms.Growth
    __all__.append("Growth")

"""Type names shared by the whole package."""

from typing import Any, Literal

from numpy.typing import NDArray

Array = NDArray[Any]
Norm = Literal[2, "fro", "max"]
Status = Literal["solved", "already_opaque", "unattained", "infeasible", "not_found"]

#: What the norm is taken of: the changes of the entries as they are, divided by weights, or divided by the
#: entries themselves; or the scaled changes of named parameters.
Costs = Literal["entries", "weighted", "relative", "parameters"]

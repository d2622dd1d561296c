"""Type names shared by the whole package."""

from typing import Any, Literal

from numpy.typing import NDArray

Array = NDArray[Any]
Norm = Literal[2, "fro"]
Status = Literal["solved", "already_opaque", "unattained", "infeasible", "not_found"]

"""The largest privacy questions accepted."""

from ..runtime.limits import Limit

_REDUCE = "reduce the model first"

#: The work is cubic, and takes a few minutes at this size.
EXPOSURE_SIGNALS = Limit(2_000, "states, inputs and outputs for exposure", _REDUCE)

#: A search takes hundreds of evaluations, and at this size each takes about half a second.
SEARCH_SIGNALS = Limit(300, "states, inputs and outputs for a privacy search", _REDUCE)

#: Each condition has its own derivative by every entry.
CONDITIONS = Limit(100, "signals with a condition", "name only those that matter")

#: Mixing has a variable for each pair of outputs, and a step costs the cube of their number.
MIXED_OUTPUTS = Limit(24, "outputs to mix", "drop some, or pass by='noise'")

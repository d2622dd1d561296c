"""The largest problems accepted, and their refusal before any memory is taken."""

from typing import NamedTuple


class Limit(NamedTuple):
    """The most there may be of something, and what to do when there is more."""

    most: int
    what: str
    cure: str

    def check(self, count: int) -> None:
        """Raise a ValueError if `count` is too large."""
        if count > self.most:
            raise ValueError(f"too many {self.what}: {count:,}, and the limit is {self.most:,}; {self.cure}")


#: The algebra is dense: at this size an eigenvalue problem takes ten seconds, and a call holds up to 3 GB.
STATES = Limit(2_000, "states", "reduce the model first")

#: The analysis first reduces the signals to as many as there are states.
SIGNALS = Limit(5_000, "inputs or outputs", "drop or combine some")

#: A search cannot do so, since each may have free entries. It factorises matrices of their number at every point.
SIGNALS_IN_A_SEARCH = Limit(1_000, "inputs or outputs for a search", "drop or combine some")

#: Each column of E is an unknown at every point, and each row of G a signal. A plant with more than half as many
#: rows or columns may have twice as many as it has itself, as a network with one for each edge does.
FACTOR_SIGNALS = Limit(
    500, "columns of E or rows of G", "drop the dependent ones, as the R of a QR factorisation of E.T or of G does"
)

#: Room for every entry of the largest plant that is searched.
PARAMETERS = Limit(10_000_000, "free parameters", "pass a smaller mask")

_UNTIE = "tie fewer entries together, or free them singly with a mask of entries"

#: Tied parameters are orthonormalised, which cannot be interrupted and takes about a second at this size.
TIED_PARAMETERS = Limit(1_000, "tied parameters in the Affine mask", _UNTIE)

#: Their basis is dense over the rows and columns that they touch: 160 MB at this size.
TIED_NUMBERS = Limit(20_000_000, "numbers in the Affine mask (parameters x rows x columns touched)", _UNTIE)

#: A run is computed step by step, which at this length takes seconds for a masking response and minutes for an
#: eavesdropper's.
TIME_POINTS = Limit(2_000_000, "time points", "pass shorter timepts")

_SHORTEN = "pass shorter timepts, or reduce the model"

#: One run takes 200 MB at this size, and making both takes about 1 GB.
MASKING_NUMBERS = Limit(25_000_000, "numbers in a run (time points x (states + inputs + outputs))", _SHORTEN)

#: The smoother keeps two matrices for each time point: at most 2 GB at this size.
SMOOTHER_NUMBERS = Limit(125_000_000, "numbers to keep (time points x (states + inputs + outputs)^2)", _SHORTEN)

#: Each step of the search calls the user's model once for each of its parameters.
NAMED_PARAMETERS = Limit(100, "parameters in the Parameters mask", "fix some, or use a mask of entries with weights")

#: The slopes of a model are dense: 320 MB at this size, of which a search holds a few copies.
SLOPE_NUMBERS = Limit(
    40_000_000, "slopes in the Parameters mask (parameters x entries of the plant)", "fix some, or reduce the model"
)

#: At this size the arrays of a map take a few hundred MB while it is made.
MAP_SIDE = Limit(2_000, "points along a side of the map", "pass a smaller window to see more detail")

#: Each point of a map takes decompositions of up to twice this order: minutes, and 2 GB.
MAP_PLANT = Limit(1_500, "states, inputs and outputs together for a map", "reduce the model first")

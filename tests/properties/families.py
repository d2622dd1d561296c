"""Strategies for small plants as people build them. All data are dyadic, so sums and products of them are exact."""

from typing import NamedTuple

import control as ct
import numpy as np
from hypothesis import strategies as st

SMALL = st.sampled_from([1.0, 0.0, -1.0, 2.0, 0.0, -2.0, 3.0, 0.5, -3.0, -0.25])
NONZERO = st.sampled_from([1.0, -1.0, 2.0, -2.0, 3.0, 0.5, -3.0, -0.75])
FAMILIES = ["dense", "chain", "companion", "defective", "stiff", "oscillators", "non-minimal", "integrators"]


class Plant(NamedTuple):
    S: np.ndarray
    n: int
    discrete: bool

    def system(self):
        S, n = self.S, self.n
        return ct.ss(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:], self.discrete, remove_useless_states=False)

    def transposed(self):
        return self._replace(S=self.S.T)


def arrays(*shape, elements=SMALL):
    size = int(np.prod(shape))
    return st.lists(elements, min_size=size, max_size=size).map(lambda entries: np.reshape(entries, shape))


def rarely(odds):
    return st.sampled_from([False] * (odds - 1) + [True])


@st.composite
def _dynamics(draw, family, n):
    poles = draw(arrays(n))
    match family:
        case "chain":
            return np.diag(poles) + np.diag(draw(arrays(n - 1, elements=NONZERO)), -1)
        case "companion":
            return np.vstack([poles, np.eye(n - 1, n)])
        case "defective":
            return poles[0] * np.eye(n) + np.eye(n, k=-1)
        case "integrators":
            return np.eye(n, k=-1)
        case "stiff":
            return np.diag(-(2.0 ** (draw(st.integers(2, 5)) * (np.arange(n) - 1)))) + np.diag(poles[1:], -1)
        case "oscillators":
            turns = np.diag(draw(arrays(n - 1, elements=NONZERO)) * (np.arange(n - 1) % 2 == 0), 1)
            return turns - turns.T - draw(st.sampled_from([0, 2.0**-6])) * np.eye(n)
    A = draw(arrays(n, n))
    A[n // 2 :, : n // 2] *= family != "non-minimal"
    return A


@st.composite
def plants(draw, surplus=(1, 1, 2, 0), most_states=4):
    """Plants with so many more outputs than inputs, before a channel is repeated or a dead one added."""
    family, n = draw(st.sampled_from(FAMILIES)), draw(st.sampled_from([*range(2, most_states + 1), 1]))
    p = draw(st.sampled_from([1, 1, 2, 0]))
    m = max(p + draw(st.sampled_from(surplus)), 1)
    S = draw(arrays(n + m, n + p))
    S[:n, :n] = draw(_dynamics(family, n))
    S[n:, n:] *= draw(st.booleans())
    if family in ("chain", "companion", "defective", "integrators") and draw(st.booleans()):
        S[:n, n : n + 1], S[n, :n] = np.eye(n, min(p, 1)), np.eye(n)[-1]
    if family == "non-minimal":
        S[n // 2 : n, n:] = 0
    if p and draw(rarely(5)):
        S = np.column_stack([S, draw(SMALL) * S[:, -1]])
    if draw(rarely(6)):
        S = np.vstack([S, draw(SMALL) * S[-1]])
    if S.shape == (n + 1, n):  # python-control reads a D of this shape as one of none
        S = np.column_stack([S, np.zeros(n + 1)])
    if S.shape[1] == n == 1:  # and so it does B
        S = np.column_stack([S, np.zeros(len(S))])
    return Plant(S + 0.0, n, draw(st.booleans()))


@st.composite
def units(draw, plant, widest=12):
    """Powers of two for the rows and the columns, which change the units of the states, inputs and outputs."""
    rows, columns = (2.0 ** draw(arrays(size, elements=st.integers(-widest, widest))) for size in plant.S.shape)
    rows[: plant.n] = 1 / columns[: plant.n]
    return rows, columns


@st.composite
def with_zero(draw, plant):
    """The plant with one or two columns changed so that it has a mode, and that mode's zero and state direction."""
    S, n, order = plant.S.copy(), plant.n, draw(st.permutations(range(plant.n)))
    s, v = complex(draw(SMALL | st.sampled_from([-16.0, 64.0, 2.0**-5]))), draw(arrays(S.shape[1])) + 0j
    if n > 1 and draw(st.booleans()):
        s, v = s + 1j * abs(draw(NONZERO)), v + 1j * draw(arrays(len(v)))
        v[order[1]] = 1j
    v[order[0]] = 1
    miss = np.pad(s * v[:n], (0, len(S) - n)) - S @ v
    S[:, order[0]] += miss.real
    S[:, order[n > 1]] += miss.imag
    return plant._replace(S=S), s, v[:n]

"""Strategies for regions, and the tests' own reading of them."""

import numpy as np
from hypothesis import strategies as st
from properties import rational

import control_opacity as co

AREAS = [[], ["stable"], ["unstable"], ["real"], [co.Disk(1)], [co.Disk(4)], [co.Disk(1.5, -2)], [co.Disk(0.5, 1)]]
AREAS += [["real", "stable"], ["real", "unstable"], [co.Disk(3), "unstable"], [co.Disk(2, -1), "stable"]]

regions = st.sampled_from([*AREAS, [], [], ["bandwidth"], [0.0], [-1.0], [0.5], [1j], [-1 + 2j]])


def around(s):
    """Regions that hold s, some of them on their edge."""
    offset = st.sampled_from([0.0, 0.25, -0.25])
    height = abs(s.imag) + 0.25
    return st.just([s]) | st.builds(lambda shift: [co.Disk(height + abs(shift) * bool(s.imag), s.real + shift)], offset)


def _radius(plant):
    A = plant.S[: plant.n, : plant.n]
    return 2 * (abs(rational.zeros(A, plant.n)[0]).max() or np.linalg.norm(A, 2) or 1)


def excess(region, plant, s):
    """How far s lies outside the region, relative to its size. It is not positive inside."""
    gaps = [-1.0]
    for part in region:
        if isinstance(part, co.Disk):
            gaps.append(abs(s - part.center) - part.radius)
        elif part == "bandwidth":
            gaps.append(abs(s) - _radius(plant))
        elif part == "real":
            gaps.append(abs(s.imag))
        elif isinstance(part, str):
            gaps.append((abs(s) - 1 if plant.discrete else s.real) * (1 if part == "stable" else -1))
        else:
            gaps.append(min(abs(s - part), abs(s.conjugate() - part)))
    return max(gaps) / (1 + abs(s))


def slack(region):
    """The excess that an answer may have. The bandwidth is only as accurate as a multiple pole."""
    return 1e-3 if "bandwidth" in region else 1e-11


def least_excess(region, plant):
    """That of the plant's nearest mode, by exact arithmetic."""
    zeros, everywhere = rational.zeros(plant.S, plant.n)
    return -1.0 if everywhere else min((excess(region, plant, s) for s in zeros), default=np.inf)

"""The Krawczyk rule: every solution lies near one vector, and there one linear equation cannot hold.

Each free entry is a parameter with its own signals, ``w = theta z``. About the centre c of the box, a solution at the
offset d has ``M k = f``, where f stacks ``d P k`` and ``(theta - c) z``.
"""

import numpy as np
from flint import acb, arb

from .balls import exact, greatest, real
from .question import reach, squared_radius


def holds(question, exclusion):
    low, high = exact(exclusion.box)
    level = exact(exclusion.level)
    least = abs(exact(np.clip(0, *exclusion.box)))
    if any(least > level) or (question.norm == "fro" and least @ least > level * level):
        return True

    certificate = {name: exact(part) for name, part in exclusion.certificate.items()}
    X = certificate["inverse"]
    v = certificate["vector"]
    g = certificate["gauge"]
    spread = certificate["spread"]
    y = certificate["row"]
    question = _by_entry(question)
    P = exact(question.P)
    equations, size = P.shape
    identity = exact(np.eye(size))
    w, z, _ = question.signals(identity)
    centre = (low + high) / 2
    M = np.vstack([question.pencil(exclusion.centre), w - centre[:, None] * z])
    radius = squared_radius(question, exclusion).sqrt()

    def change(sizes):
        """Bound f, given bounds on the moduli of [k; z]."""
        return np.append(P @ sizes[:size] * radius, (high - low) / 2 * sizes[size:])

    # By ``k = v (g k) + X f + (I - X M - v g) k``, each solution has a multiple with g k = 1, within the spread of v.
    with_z = np.vstack([identity, z])
    middle = with_z @ v
    sizes = abs(middle) + spread
    defect = with_z @ (identity - X @ M - np.outer(v, g))
    if not all(abs(with_z @ X) @ change(sizes) + abs(defect) @ sizes[:size] < spread) or not all(spread > 0):
        return False

    # The real part of ``y M k`` is more than that of ``y f`` can be.
    value = y @ M @ v
    least_left = acb(value).real - abs(y @ M - g * value) @ sizes[:size]
    by_offset = acb(y[:equations] @ P @ v)
    slope = real(y[equations:] * middle[size:])
    from_theta = _support(question, slope, low, high, level, certificate["multiplier"])
    most_right = from_theta - slope @ centre + reach(question, exclusion, by_offset.conjugate())
    return least_left > most_right + abs(y) @ change(spread)


def _by_entry(question):
    """Give each free entry a column of E, whose largest entry is 1, and a row of G."""
    assert set(question.W.flat) <= {0, 1}
    rows, columns = np.nonzero(question.W)
    pivots = question.E[abs(question.E).argmax(0), range(len(question.W))][rows]
    assert (abs(np.frexp(pivots)[0]) == 0.5).all()  # powers of two, so that nothing is rounded here
    return question._replace(E=question.E[:, rows] / pivots, G=pivots[:, None] * question.G[columns])


def _support(question, slope, low, high, level, multiplier):
    """Bound ``slope @ theta`` in a box, at a cost up to the level. No entry exceeds the cost, in any norm."""
    ends = [(max(a, -level), min(b, level)) for a, b in zip(low, high)]
    on_box = sum(greatest([s * a, s * b]) for s, (a, b) in zip(slope, ends))
    if question.norm != "fro" or not multiplier > 0:
        return on_box
    lagrangian = multiplier * level * level / 2
    for s, (a, b) in zip(slope, ends):
        # ``s t - multiplier t^2 / 2`` is concave, so it lies below its tangent at any point.
        t = min(max(arb(s / multiplier).mid(), a), b)
        tangent = s - multiplier * t
        lagrangian += s * t - multiplier * t * t / 2 + greatest([tangent * (a - t), tangent * (b - t)])
    return min(on_box.upper(), lagrangian.upper())

"""Security indices by trying every set of channels over the rationals, and small plants that are hard to get right."""

from functools import cache
from itertools import combinations
from math import inf

import control as ct
import flint
import numpy as np

import control_opacity as co
from control_opacity.plant import system_matrix

#: No plant here has a zero at this point.
GENERIC = flint.fmpq_poly([-flint.fmpq(1009, 37), 1])


def _rational(number):
    return flint.fmpq(*float(number).as_integer_ratio())


def _matrix(M):
    return flint.fmpq_mat(*M.shape, M.ravel().tolist())


def _pivots(M):
    reduced, rank = _matrix(M).rref()
    return [next(column for column, entry in enumerate(row) if entry != 0) for row in reduced.tolist()[:rank]]


class Oracle:
    """The doubles of a plant are taken as they are. A point is given as its minimal polynomial."""

    def __init__(self, sys):
        self.n = sys.nstates
        self.inputs = sys.ninputs
        self.labels = sys.input_labels + sys.output_labels
        self.S = np.frompyfunc(_rational, 1, 1)(system_matrix(sys))
        self.zeros = cache(self._zeros)
        self.nullity = cache(self._nullity)

    def _pencil(self, held):
        n = self.n
        rows = [row for row in range(len(self.S)) if row < n or row - n + self.inputs not in held]
        columns = [column for column in range(self.S.shape[1]) if column < n or column - n in held]
        P = np.zeros((len(rows), len(columns)), int)
        P[range(n), range(n)] = 1
        return self.S[np.ix_(rows, columns)], P.astype(object)

    def _nullity(self, held, point):
        """The companion matrix of a minimal polynomial stands in for its root."""
        S, P = self._pencil(held)
        degree = len(point) - 1
        companion = np.eye(degree, k=-1, dtype=int).astype(object)
        companion[:, -1] = [-coefficient / point[-1] for coefficient in point[:-1]]
        M = np.kron(S, np.eye(degree, dtype=int).astype(object)) - np.kron(P, companion)
        return S.shape[1] - _matrix(M).rank() // degree

    def _zeros(self, held):
        """The irreducible factors of one largest minor. The rank can drop nowhere else."""
        S, P = self._pencil(held)
        generic = S + GENERIC[0] * P
        minor = np.ix_(_pivots(generic.T), _pivots(generic))
        determinant = flint.fmpq_poly([0])
        nodes = flint.fmpq_poly([1])
        for s in range(self.n + 1):
            determinant += nodes * ((_matrix((S - s * P)[minor]).det() - determinant(s)) / nodes(s))
            nodes *= flint.fmpq_poly([-s, 1])
        return [
            (factor, [complex(root) for root, _ in factor.complex_roots()]) for factor, _ in determinant.factor()[1]
        ]

    def _uses_all(self, held, polynomial):
        point = tuple(polynomial.coeffs())
        nullity = self.nullity(held, point)
        of_inputs = self._pencil(held)[0][:, self.n :]
        moves = nullity > of_inputs.shape[1] - _matrix(of_inputs).rank()
        return moves and all(nullity > self.nullity(held - {channel}, point) for channel in held)

    def by_channel(self, protected=(), inside=None, only=None, perfect=False):
        """`inside` tells whether a zero counts. `only` lists the points of a region that has no others."""
        free = [channel for channel, label in enumerate(self.labels) if label not in protected]
        found = dict.fromkeys(self.labels, inf)
        for size in range(1, len(free) + 1):
            for held in map(frozenset, combinations(free, size)):
                if all(found[self.labels[channel]] <= size for channel in held):
                    continue
                if perfect:
                    points = [GENERIC]
                elif only is not None:
                    points = [_minimal_polynomial(complex(s)) for s in only]
                else:
                    counting = [factor for factor, roots in self.zeros(held) if not inside or any(map(inside, roots))]
                    points = [GENERIC, *counting]
                if any(self._uses_all(held, point) for point in points):
                    for channel in held:
                        found[self.labels[channel]] = min(found[self.labels[channel]], size)
        return found


def _minimal_polynomial(s):
    real = _rational(s.real)
    imaginary = _rational(s.imag)
    return flint.fmpq_poly([real**2 + imaginary**2, -2 * real, 1] if s.imag else [-real, 1])


def questions(discrete):
    """Pairs of the arguments of `security_index` and those of `Oracle.by_channel`."""
    slack = 1e-13

    def rate(s):
        if not discrete:
            return s.real
        return np.log(abs(s)) if s else -inf

    return [
        ({}, {}),
        ({"perfect": True}, {"perfect": True}),
        ({"perfect": True, "region": "unstable"}, {"perfect": True}),
        ({"region": "unstable"}, {"inside": lambda s: rate(s) >= -slack}),
        ({"region": "stable"}, {"inside": lambda s: rate(s) <= slack}),
        ({"region": ["stable", "unstable"]}, {"inside": lambda s: abs(rate(s)) <= slack}),
        ({"region": "real"}, {"inside": lambda s: s.imag == 0}),
        ({"region": co.Disk(1, -1)}, {"inside": lambda s: abs(s + 1) <= 1 + slack}),
        ({"region": ["real", co.Disk(1, 2)]}, {"inside": lambda s: s.imag == 0 and abs(s - 2) <= 1 + slack}),
        ({"region": co.Growth(at_least=0.125)}, {"inside": lambda s: rate(s) >= 0.125 - slack}),
        ({"region": co.Growth(-2, -1)}, {"inside": lambda s: -2 - slack <= rate(s) <= -1 + slack}),
        ({"region": 0}, {"only": [0]}),
        ({"region": -1}, {"only": [-1]}),
        ({"region": 1j}, {"only": [1j]}),
        ({"region": ["real", "stable", "unstable"]}, {"only": [-1, 1] if discrete else [0]}),
    ]


def _dynamics(rng):
    size = int(rng.integers(2, 6))
    kind = rng.choice(["sparse", "jordan", "twins", "ring", "star", "masses"])
    if kind == "sparse":
        return rng.integers(-2, 3, (size, size)) * (rng.random((size, size)) < 0.5)
    if kind == "jordan":
        return np.diag(rng.choice([0, -1, -1, 1], size)) + np.diag(rng.integers(0, 2, size - 1), 1)
    if kind == "twins":
        block = rng.choice([[[0, 1], [-1, 0]], [[0, 1], [2, 0]], [[-1, 1], [0, -1]], [[0, 1], [-1, -1]]])
        return np.kron(np.eye(2), block) + np.kron(np.eye(2, k=1) * rng.integers(2), np.eye(2))
    links = np.roll(np.eye(size), 1, axis=0)
    if kind == "star":
        links = np.outer(np.arange(size) == 0, np.arange(size) > 0).astype(float)
    laplacian = np.diag((links + links.T).sum(axis=1)) - links - links.T
    if kind == "masses" and size <= 3:
        return np.block([[0 * links, np.eye(size)], [-laplacian, -rng.integers(2) * np.eye(size)]])
    return -laplacian - rng.integers(2) * np.eye(size)


def _signals(rng, count, n):
    """Rows for the channels: most touch one state, and some are dead, repeat another or touch several."""
    rows = np.zeros((count, n))
    for place in range(count):
        kind = rng.random()
        if kind < 0.55:
            rows[place, rng.integers(n)] = 1
        elif kind < 0.8:
            rows[place] = rng.integers(-1, 3, n) * (rng.random(n) < 0.6)
        elif kind < 0.93:
            rows[place] = rng.choice([1, -2]) * rows[place - 1]
    return rows


def awkward_plant(seed):
    """A small plant of integers, with repeated or defective modes or a symmetry, and the labels to protect."""
    rng = np.random.default_rng(seed)
    A = _dynamics(rng)
    inputs = int(rng.choice([0, 1, 2, 2, 3, 3]))
    outputs = int(rng.choice([2, 3, 4] if not inputs else [0, 1, 2, 3, 3, 4]))
    B = _signals(rng, inputs, len(A)).T
    C = _signals(rng, outputs, len(A))
    D = rng.integers(-1, 3, (outputs, inputs)) * (rng.random((outputs, inputs)) < rng.choice([0, 0.4]))
    sys = ct.ss(A, B, C, D, bool(rng.integers(2)) or 0)
    return sys, [label for label in sys.input_labels + sys.output_labels if rng.random() < 0.15]


def chain_of_masses(count):
    """Unit masses between two walls, each pushed and measured."""
    each = np.eye(count)
    stiffness = 2 * each - np.eye(count, k=1) - np.eye(count, k=-1)
    A = np.block([[0 * each, each], [-stiffness, -each / 4]])
    return ct.ss(A, np.vstack([0 * each, each]), np.hstack([each, 0 * each]), 0)


def kron_reduced_grid(machines):
    """Swing equations with as many load buses eliminated. Each machine is driven, and its speed and power are read."""
    rng = np.random.default_rng(0)
    links = np.zeros((2 * machines, 2 * machines))
    links[:machines, machines:] = np.eye(machines)
    links[machines:, machines:] = np.eye(machines, k=1) + np.eye(machines, k=machines - 1)
    links *= rng.uniform(1, 5, links.shape)
    full = np.diag((links + links.T).sum(axis=1)) - links - links.T
    tie = full[:machines, machines:]
    L = full[:machines, :machines] - tie @ np.linalg.solve(full[machines:, machines:], tie.T)
    each = np.eye(machines)
    per_inertia = np.diag(rng.uniform(2, 6, machines))
    A = np.block([[0 * each, each], [-per_inertia @ L, -per_inertia * rng.uniform(0.1, 0.3, machines)]])
    return ct.ss(A, np.vstack([0 * each, per_inertia]), np.block([[0 * each, each], [L, 0 * each]]), 0)


def rotated(sys, seed):
    """The same plant in states that are dense combinations of its own, so that no entry of A is exact."""
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=sys.A.shape))[0]
    B = Q.T @ sys.B.reshape(sys.nstates, -1)
    return ct.ss(Q.T @ sys.A @ Q, B, sys.C.reshape(-1, sys.nstates) @ Q, sys.D, sys.dt)


def in_other_units(sys, seed):
    """The same plant as computed data: each state and signal has a new unit that is no short number."""
    rng = np.random.default_rng(seed)
    states, inputs, outputs = (np.exp(rng.normal(size=size)) for size in (sys.nstates, sys.ninputs, sys.noutputs))
    A = states[:, None] * sys.A / states
    B = states[:, None] * sys.B.reshape(sys.nstates, -1) * inputs
    C = outputs[:, None] * sys.C.reshape(-1, sys.nstates) / states
    D = outputs[:, None] * sys.D.reshape(sys.noutputs, sys.ninputs) * inputs
    return ct.ss(A, B, C, D, sys.dt)


def check_attack(sys, result, inside=None):
    """The attack has as many channels as the index, moves the state, and shows in just the outputs that it forges."""
    attack = result.attack
    if result.index == inf:
        assert attack is None
        return
    assert len(attack.actuators + attack.sensors) == result.index
    assert not set(attack.actuators + attack.sensors) & set(result.protected)
    x = attack.state_direction
    u = attack.input_direction
    S = system_matrix(sys)
    image = S @ np.append(x, u)
    size = (abs(S).max() + abs(attack.zero)) * abs(np.append(x, u)).max()
    assert abs(abs(x).max() - 1) <= 1e-15
    assert abs(image[: len(x)] - attack.zero * x).max() <= 1e-11 * size
    assert abs(image[len(x) :] - attack.output_direction).max(initial=0) <= 1e-11 * size
    assert [label for label, entry in zip(sys.input_labels, u) if entry] == attack.actuators
    assert [label for label, entry in zip(sys.output_labels, attack.output_direction) if entry] == attack.sensors
    assert inside is None or inside(attack.zero)

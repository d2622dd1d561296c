"""The plants of the benchmark. Each has more outputs than inputs, and none is opaque."""

import control as ct
import numpy as np


def random_plant(n, inputs, outputs, seed):
    """A Gaussian plant in discrete time, with poles that fill about the unit disk."""
    S = np.random.default_rng(seed).standard_normal((n + outputs, n + inputs)) / np.sqrt(n)
    return _plant(S, n)


def mass_spring_chain(masses):
    """Lightly damped masses tied to a wall. The first is pushed, and the two ends are measured."""
    rng = np.random.default_rng(masses)
    stretch = np.eye(masses) - np.eye(masses, k=-1)
    K = stretch.T @ np.diag(rng.uniform(1, 2, masses)) @ stretch
    return _second_order(rng.uniform(1, 2, masses), 0.02 * K, K, measured=[0, masses - 1])


def swing_network(generators):
    """Generators on a ring, one tied to an infinite bus. The first is driven, and two rotor angles are measured."""
    rng = np.random.default_rng(generators)
    lines = np.eye(generators) - np.roll(np.eye(generators), 1, axis=1)
    K = lines.T @ np.diag(rng.uniform(1, 3, generators)) @ lines
    K[-1, -1] += 1
    damping = np.diag(rng.uniform(0.1, 0.4, generators))
    return _second_order(rng.uniform(0.5, 2, generators), damping, K, measured=[1, generators - 1])


def even_chain(n, seed=0):
    """A mass-spring chain with n states whose parts differ by up to a tenth, so that every mode reaches both ends."""
    model, springs, masses = chain_model(n // 2, seed, 0.1, pushed=0, measured=[0, n // 2 - 1])
    return model(**springs, **masses)


def chain_model(count, seed, spread, pushed, measured):
    """A chain between two walls as a function of its springs and masses, and the nominal values of both."""
    rng = np.random.default_rng([count, seed])
    springs = {f"k{index}": 1 + spread * rng.random() for index in range(count + 1)}
    masses = {f"m{index}": 1 + spread * rng.random() for index in range(count)}
    stretch = np.eye(count + 1, count) - np.eye(count + 1, count, -1)

    def model(**values):
        k, m = (np.array([values.get(name, part[name]) for name in part]) for part in (springs, masses))
        K = stretch.T @ np.diag(k) @ stretch
        return _second_order(m, 0.2 * np.diag(m), K, measured, pushed)

    return model, springs, masses


def thermal_network(n, seed=0):
    """Rooms on a ring with as many random walls again. One is heated, and it and two others are measured."""
    rng = np.random.default_rng([n, seed])
    each = np.eye(n)
    walls = np.vstack([each - np.roll(each, 1, axis=1), each - each[rng.permutation(n)]])
    K = walls.T @ np.diag(rng.uniform(0.5, 2, 2 * n)) @ walls + np.diag(rng.uniform(0.05, 0.2, n))
    return _first_order(rng.uniform(0.5, 2, n), K, measured=[0, n // 3, 2 * n // 3])


def rod(n):
    """The heat equation by finite differences, with one end cooled. The other is heated, and both are measured."""
    gradient = n * (np.eye(n) - np.eye(n, k=1))
    return _first_order(np.ones(n), gradient.T @ gradient, measured=[0, n - 1])


def stiff_network(n):
    """The thermal network with heat capacities that span four decades."""
    sys, speeds = thermal_network(n, seed=1), np.random.default_rng(n).permutation(np.logspace(-2, 2, n))[:, None]
    return ct.ss(speeds * sys.A, speeds * sys.B, sys.C, 0)


def badly_scaled_chain(n):
    """The even chain with each state in its own unit, from 0.01 to 100."""
    sys, units = even_chain(n, seed=1), np.random.default_rng(n).permutation(np.logspace(-2, 2, n))
    return ct.ss(sys.A * units / units[:, None], sys.B / units[:, None], sys.C * units, 0)


#: Each takes an even number of states.
STRUCTURED = (even_chain, thermal_network, rod, stiff_network, badly_scaled_chain)


def planted_plant(n, free, step):
    """A random plant with 2 inputs and 3 outputs, and a distance of at most `step`.

    A change of that norm in the leading `free` x `free` block of A gives it a complex pair of zeros.
    """
    rng = np.random.default_rng(n)
    S = rng.standard_normal((n + 3, n + 2)) / np.sqrt(n)
    V = rng.standard_normal((n + 2, 2))  # the real and imaginary parts of the zero's direction
    image = np.vstack([V[:n] @ [[0.3, 0.6], [-0.6, 0.3]], np.zeros((3, 2))])
    S += (image - S @ V) @ np.linalg.pinv(V)
    X = rng.standard_normal((free, free))
    S[:free, :free] += step * X / np.linalg.norm(X, 2)
    return _plant(S, n)


def _plant(S, n):
    return ct.ss(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:], dt=True)


def _first_order(capacity, K, measured):
    each = np.eye(len(capacity))
    return ct.ss(-K / capacity[:, None], each[:, :1] / capacity[0], each[measured], 0)


def _second_order(inertia, damping, K, measured, pushed=0):
    k = len(inertia)
    A = np.block([[np.zeros((k, k)), np.eye(k)], [-K / inertia[:, None], -damping / inertia[:, None]]])
    return ct.ss(A, np.eye(2 * k)[:, [k + pushed]] / inertia[pushed], np.eye(2 * k)[measured], 0)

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


def _second_order(inertia, damping, K, measured):
    k = len(inertia)
    A = np.block([[np.zeros((k, k)), np.eye(k)], [-K / inertia[:, None], -damping / inertia[:, None]]])
    return ct.ss(A, np.eye(2 * k)[:, [k]] / inertia[0], np.eye(2 * k)[measured], 0)

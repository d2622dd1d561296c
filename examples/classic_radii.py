"""How close are two pendulums on one cart to losing controllability, or stability?

The input is the cart's acceleration, and the states are each pendulum's angle
and rate. Pendulums of equal length could not be steered apart. Both radii are
opacity distances of a plant with B or C set to zero, because its zeros are then
the modes that cannot be reached or seen.
"""

import warnings

import control as ct
import numpy as np
from scipy.linalg import block_diag

import control_opacity as co

gravity = 9.81  # m/s^2
lengths = [1.0, 1.2]  # m
friction = 0.3  # 1/s
A = block_diag(*([[0, 1], [-gravity / length, -friction]] for length in lengths))
B = np.concatenate([[[0], [-1 / length]] for length in lengths])
no_sensor = np.zeros((1, len(A)))

# A mode that the input cannot reach is one that the transposed plant hides.
control = ct.ss(A, B, no_sensor, 0).opacity_distance("AB", dual=True)
print(f"Real controllability radius: {control.distance:.6f}, and at least {control.lower_bound:.6f}")
print(f"  the mode at {control.zero:.3f} is lost")

# With no input and no sensor, every pole is a zero, so the region asks for an unstable pole.
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "The plant was stable", co.OpacityWarning)  # which is the aim here
    stability = ct.ss(A, 0 * B, no_sensor, 0).opacity_distance("A", region="unstable")
print(f"Real stability radius: {stability.distance:.6f}, and at least {stability.lower_bound:.6f}")
print(f"  a pole reaches the axis at {abs(stability.zero.imag):.3f} rad/s")

peak, _ = ct.linfnorm(ct.ss(A, np.eye(len(A)), np.eye(len(A)), 0))
print(f"Complex stability radius, from the H-infinity norm: {1 / peak:.6f}")
print(f"Answer: a real change of {control.distance:.3g} loses control,", end=" ")
print(f"and one of {stability.distance:.3g} loses stability.")

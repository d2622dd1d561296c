"""How far is a power network from admitting an unseen attack, and where does one more sensor help most?

Six machines obey the swing equation ``M a'' + D a' + L a = u`` for their rotor
angles a, in per unit and seconds. An attacker injects power at one bus, and the
operator watches some of the angles. With a zero in the closed right half plane,
an attack that never dies out leaves no trace in the readings. The margin is the
least change of the synchronising coefficients L that creates such a zero.
"""

import warnings

import control as ct
import numpy as np

import control_opacity as co

inertia = np.array([0.26, 0.18, 0.12, 0.20, 0.15, 0.22])
damping = np.array([0.20, 0.15, 0.10, 0.18, 0.12, 0.16])
lines = {(0, 1): 2.0, (1, 2): 1.5, (2, 3): 1.8, (3, 4): 1.2, (4, 5): 2.2, (5, 0): 1.6, (1, 4): 0.9}
to_grid = np.array([1.5, 0, 0, 0.8, 0, 0])  # ties to the outside grid, which fixes the reference angle
attacked, watched = 0, [1, 3]

buses = len(inertia)
L = np.diag(to_grid)
for (i, j), susceptance in lines.items():
    L[np.ix_([i, j], [i, j])] += susceptance * np.array([[1, -1], [-1, 1]])
each, none, per_inertia = np.eye(buses), np.zeros((buses, buses)), np.diag(1 / inertia)
A = np.block([[none, each], [-per_inertia @ L, -per_inertia * damping]])
B = np.vstack([none, per_inertia])[:, [attacked]]

# Whether the network stays stable at the margin is another question.
warnings.filterwarnings("ignore", "The plant was stable", co.OpacityWarning)


def margin(sensors):
    network = ct.ss(A, B, np.hstack([each, none])[sensors], 0)
    # E and G place X in the lower left block of A as a change of L, so the margin is in per unit.
    E = np.vstack([none, -per_inertia, np.zeros((len(sensors), buses))])
    G = np.hstack([each, none, np.zeros((buses, 1))])
    return network.opacity_distance(co.Structured(E, G), region=["unstable", co.Disk(20)])


def describe(result):
    return (
        f"margin {result.distance:.4f} (at least {result.lower_bound:.4f}), attack at {abs(result.zero.imag):.2f} rad/s"
    )


before = margin(watched)
print(f"Sensors at buses {watched}: {describe(before)}")
after = {bus: margin([*watched, bus]) for bus in range(buses) if bus not in watched}
for bus, result in after.items():
    print(f"  and one at bus {bus}: {describe(result)}")

best = max(after, key=lambda bus: after[bus].distance)
print(f"Answer: the margin is {before.distance:.3g} per unit.", end=" ")
print(f"A sensor at bus {best} raises it most, to {after[best].distance:.3g}.")

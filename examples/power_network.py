"""Who can attack a power network unseen, how far is it from a worse attack, and which sensor helps most?

Six machines obey the swing equation ``M a'' + D a' + L a = u`` for their rotor angles a, in per unit
and seconds. An attacker may change the power u at two buses, and forge the operator's readings: the
angles at two buses, and the angles across two lines. Only the attacks that never die out count.
"""

import warnings
from functools import partial

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_opacity as co

inertia = np.array([0.26, 0.18, 0.12, 0.20, 0.15, 0.22])
damping = np.array([0.20, 0.15, 0.10, 0.18, 0.12, 0.16])
lines = {"b01": 2.0, "b12": 1.5, "b23": 1.8, "b34": 1.2, "b45": 2.2, "b50": 1.6, "b14": 0.9}  # susceptances
to_grid = np.array([1.5, 0, 0, 0.8, 0, 0])  # ties to the outside grid, which fix the reference angle
driven = [0, 2]
installed = ["angle1", "angle3", "across14", "across45"]

buses = np.eye(6)
across = {line: buses[int(line[1])] - buses[int(line[2])] for line in lines}
possible = {f"angle{bus}": row for bus, row in enumerate(buses)} | {f"across{line[1:]}": across[line] for line in lines}


def network(sensors, **susceptances):
    L = np.diag(to_grid) + sum(value * np.outer(across[line], across[line]) for line, value in susceptances.items())
    A = np.block([[0 * buses, buses], [-L / inertia[:, None], -np.diag(damping / inertia)]])
    B = np.vstack([0 * buses, buses / inertia])[:, driven]
    C = np.array([np.pad(possible[sensor], (0, 6)) for sensor in sensors])
    states = [f"{kind}{bus}" for kind in ("angle", "speed") for bus in range(6)]
    return ct.ss(A, B, C, 0, inputs=[f"power{bus}" for bus in driven], outputs=sensors, states=states, name="grid")


grid = network(installed, **lines)
smallest = grid.security_index(region="unstable")
print(smallest, end="\n\n")

# This attacker holds as many channels, and yet has no attack. By how much must the lines be off for it to have one?
actuators = ["power0"]
sensors = ["angle1", "angle3", "across45"]
warnings.filterwarnings("ignore", "The plant was stable", co.OpacityWarning)  # which is another question
margin = grid.opacity_distance(
    co.Parameters(partial(network, installed), lines, affine=True),
    norm="max",
    unknown_inputs=actuators,
    unseen_outputs=sensors,
    region=["unstable", co.Disk(20)],
    rtol=0.05,
)
print(f"An attacker who holds {actuators + sensors}")
print(f"  needs the susceptances to be off by {margin.distance:.1%}, and by {margin.lower_bound:.1%} at least.")
print("  The network is then a balanced bridge: a steady injection at bus 0 sends nothing across the line b14.\n")

if_protected = {sensor: grid.security_index(protected=sensor, region="unstable").index for sensor in installed}
if_added = {
    sensor: network([*installed, sensor], **lines).security_index(region="unstable").index
    for sensor in possible
    if sensor not in installed
}
print("The index with one sensor protected:", if_protected)
print("The index with one sensor added:", if_added)

best = max(if_protected, key=if_protected.get)
print(f"Answer: {smallest.index} channels suffice for an unseen attack.", end=" ")
print(f"Protecting {best} makes that {if_protected[best]}.", end=" ")
helpful = [sensor for sensor, index in if_added.items() if index == max(if_added.values())]
print(f"Adding any of {len(helpful)} sensors, such as {helpful[0]}, makes it {if_added[helpful[0]]}.")

smallest.plot()
smallest.attack.plot()
plt.show()

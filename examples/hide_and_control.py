"""Can a flat report its temperatures without giving away which room is in use, and still be controlled?

A heater warms the living room. Two thermostats send their readings to a
supplier, who can work out the temperature of every room from them. We change
what the thermostats report as little as possible, and ask for a zero that
decays, so that the input which hides a state dies out. Time is in hours, and
temperatures are in kelvin above the set point.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_opacity as co

rooms = ["living", "kitchen", "bedroom", "study"]
capacity = np.array([0.9, 0.5, 0.6, 0.4])  # kWh/K
to_outside = np.array([0.06, 0.04, 0.05, 0.03])  # kW/K
walls = {(0, 1): 0.20, (0, 2): 0.12, (0, 3): 0.10, (1, 2): 0.05, (2, 3): 0.08}  # kW/K

conductance = np.diag(to_outside)
for (i, j), wall in walls.items():
    conductance[np.ix_([i, j], [i, j])] += wall * np.array([[1, -1], [-1, 1]])
each = np.eye(len(rooms))
A, B, C = -conductance / capacity[:, None], each[:, :1] / capacity[0], each[[1, 3]]
flat = ct.ss(A, B, C, 0, states=rooms, inputs="heater", outputs=["kitchen stat", "study stat"])
print("The supplier can recover:", flat.recoverable_states())

# This disk holds the zeros with time constants from 15 minutes to 5 hours.
result = flat.opacity_distance("C", region=co.Disk(1.9, center=-2.1))
print(result)
private = result.system
print("Now the supplier can recover:", private.recoverable_states())

# The flat's own controller reads the true temperatures.
gain, _, _ = ct.lqr(private, each, 0.5)
closed = ct.ss(private.A - private.B @ gain, private.B, private.C, private.D)
hours, cold = np.linspace(0, 12, 241), [-3, -2, -4, -1]
states = ct.initial_response(closed, hours, cold).states
heating = -gain @ states

hidden = result.state_direction.real
runs = private.masking_response(hours, heating, cold, direction=2 * hidden / hidden[abs(hidden).argmax()])
print(f"\nLQR brings the coldest room from {min(cold)} K to {states[:, -1].min():.2f} K in {hours[-1]:g} hours.")
print(f"A flat that starts at {runs.decoy.states[:, 0].round(2)} instead of {cold}")
print(f"can send the same readings, to within {abs(runs.decoy.outputs - runs.secret.outputs).max():.0e} K.")
print(f"Answer: yes, if the weights in the thermostats' reports change by {result.distance:.3g} in norm.")

runs.plot()
plt.show()

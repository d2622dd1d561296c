"""Can a supplier control a flat's heating from readings that do not give away the bedroom?

The supplier runs the heater in the living room, against draughts there and the
heat of whoever is in the bedroom. It gets the readings of three thermostats, from
which it can also work out the bedroom's temperature. We choose what to send it
instead. It knows its own heating, so the control loop does not alter its error in
any room. Time is in hours, heat in kW, and temperatures are in kelvin.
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
A = -conductance / capacity[:, None]
B = np.diag(1 / capacity)[:, [0, 0, 2]]
C = np.eye(len(rooms))[[0, 1, 3]]
inputs = ["heater", "draught", "occupant"]
flat = ct.ss(A, B, C, 0, states=rooms, inputs=inputs, outputs=["living stat", "kitchen stat", "study stat"])

noise = 0.05
step = 0.25
input_std = np.array([0, 1, 0.5])
design = co.design_outputs(
    flat, hide={"bedroom": 0.6}, keep="living", by="mix", noise=noise, step=step, input_std=input_std
)
print(design)


def controlled_spread(matrix, added_noise):
    """Return the standard deviation of the living room's temperature under LQG control from these signals."""
    sampled = flat.sample(step)
    heater = sampled.B[:, :1]
    sent = matrix @ C
    sent_noise = noise**2 * matrix @ matrix.T + np.diag(added_noise**2)
    gain, _, _ = ct.dlqr(sampled.A, heater, np.diag([1, 0, 0, 0]), 0.01)
    observer, error, _ = ct.dlqe(sampled.A, sampled.B * input_std, sent, np.eye(len(inputs)), sent_noise)
    corrections = observer @ np.linalg.cholesky(sent @ error @ sent.T + sent_noise)
    estimate = ct.dlyap(sampled.A - heater @ gain, corrections @ corrections.T)
    return np.sqrt(estimate[0, 0] + error[0, 0])


bedroom = rooms.index("bedroom")
with_all = controlled_spread(np.eye(len(C)), np.zeros(len(C)))
with_design = controlled_spread(design.matrix, design.added_noise)
print(f"\nThe supplier's error in the bedroom goes from {design.before.error[bedroom]:.2f} K", end=" ")
print(f"to {design.after.error[bedroom]:.2f} K.")
print(f"Without control the living room varies by {design.before.prior[0]:.2f} K.")
print(f"With control it varies by {with_all:.3f} K from all readings, and by {with_design:.3f} K from the design's.")

design.plot()
plt.show()

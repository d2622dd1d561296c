"""Can new insulation keep two thermostats from giving away when a bedroom is in use?

A bedroom and a study each share a wall with the hall and with the kitchen. The
thermostats of the hall and the kitchen report to a supplier, who knows the
building. People and their heaters warm the bedroom and the study by amounts that
the supplier does not know. The secret is the bedroom's temperature. Time is in
hours, heat in kW, and temperatures are in kelvin from their usual values.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_opacity as co

rooms = ["bedroom", "study", "hall", "kitchen"]
capacity = np.array([0.30, 0.25, 0.15, 0.20])  # kWh/K
to_outside = np.array([0.020, 0.018, 0.010, 0.015])  # kW/K
area = {"bedroom_hall": 12.0, "bedroom_kitchen": 8.0, "study_hall": 9.0, "study_kitchen": 10.0}  # m^2
bare_wall, conductivity = 0.4, 0.04  # m^2 K/W, and W/(m K) for the insulation
doorway = 0.03  # kW/K, between the hall and the kitchen

installed = {"bedroom_hall": 30.0, "bedroom_kitchen": 60.0, "study_hall": 50.0, "study_kitchen": 30.0}  # mm
thinnest, thickest, sold_in_steps_of = 30, 80, 10  # mm


def building(**insulation):
    links = {wall: area[wall] / (bare_wall + mm / 1000 / conductivity) / 1000 for wall, mm in insulation.items()}
    conductance = np.diag(to_outside)
    for wall, link in (links | {"hall_kitchen": doorway}).items():
        sides = [rooms.index(room) for room in wall.split("_")]
        conductance[np.ix_(sides, sides)] += link * np.array([[1, -1], [-1, 1]])
    A, B, C = -conductance / capacity[:, None], np.diag(1 / capacity)[:, :2], np.eye(4)[2:]
    return ct.ss(A, B, C, 0, states=rooms, inputs=["bedroom heat", "study heat"], outputs=["hall stat", "kitchen stat"])


# 1. Is the secret exposed?
before = building(**installed)
print("From exact readings the supplier can recover:", before.recoverable_states())

# 2. What is the least change that hides it?
walls = co.Parameters(building, installed, bounds=dict.fromkeys(installed, (thinnest, thickest)))
result = before.opacity_distance(walls, norm="max", secret="bedroom")
print(f"\n{result}")
exact = building(**result.values)
print("The supplier can then recover:", exact.recoverable_states())

# 3. Boards come in a few thicknesses only.
bought = {wall: sold_in_steps_of * round(mm / sold_in_steps_of) for wall, mm in result.values.items()}
rounded = building(**bought)
print(f"\nRounded to boards that are sold, in mm: {bought}")
print("From exact readings the supplier can again recover:", rounded.recoverable_states())

# 4. How well is it hidden from noisy readings? They come every ten minutes for two days.
hours, middle = np.linspace(0, 48, 289), 144
designs = {"as built": before, "exact": exact, "rounded": rounded}


def spied(plant, noise):
    return plant.eavesdropper_response(hours, noise, input_std=0.5, initial_std=2)


blind = spied(before, 1).prior[0, middle]
print(f"\nThe supplier's error in the bedroom's temperature after a day, in K. Without readings it is {blind:.2f}.")
print("  noise, K  as built  exact  rounded  gain kept")
kept = {}
for noise in (0.1, 0.03, 0.01):
    old, best, real = (spied(plant, noise).error[0, middle] for plant in designs.values())
    kept[noise] = (real - old) / (best - old)
    print(f"  {noise:8}  {old:8.2f}  {best:5.2f}  {real:7.2f}  {kept[noise]:9.0%}")
print(f"Answer: yes with exact thicknesses. Boards that are sold keep {kept[0.1]:.0%} of the gain", end=" ")
print(f"at a noise of 0.1 K, and {kept[0.01]:.0%} at 0.01 K.")

axes = None
for label, plant in designs.items():
    axes = spied(plant, 0.03).plot(axes, label=label, states="bedroom").axes
plt.show()

"""What keeps two thermostats from giving away a bedroom: an exact zero, a design for privacy, or publishing less?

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
bare_wall = 0.4  # m^2 K/W
conductivity = 0.04  # W/(m K), of the insulation
doorway = 0.03  # kW/K, between the hall and the kitchen

installed = {"bedroom_hall": 30.0, "bedroom_kitchen": 60.0, "study_hall": 50.0, "study_kitchen": 30.0}  # mm
thinnest_and_thickest = (30, 80)  # mm
board_step = 10  # mm
weight_step = 0.25  # of a thermostat's reading, in a summing module
noise_step = 0.5  # K, of that module's noise source


def building(**insulation):
    links = {wall: area[wall] / (bare_wall + mm / 1000 / conductivity) / 1000 for wall, mm in insulation.items()}
    conductance = np.diag(to_outside)
    for wall, link in (links | {"hall_kitchen": doorway}).items():
        sides = [rooms.index(room) for room in wall.split("_")]
        conductance[np.ix_(sides, sides)] += link * np.array([[1, -1], [-1, 1]])
    A = -conductance / capacity[:, None]
    B = np.diag(1 / capacity)[:, :2]
    C = np.eye(4)[2:]
    return ct.ss(A, B, C, 0, states=rooms, inputs=["bedroom heat", "study heat"], outputs=["hall stat", "kitchen stat"])


def sold(value, step):
    return step * np.round(np.divide(value, step))


def with_boards(insulation):
    return building(**{wall: sold(mm, board_step) for wall, mm in insulation.items()})


def publishing(plant, matrix, added_noise):
    # The published signals are mixed once more, so that their noise is again white and as large as a thermostat's.
    covariance = matrix @ matrix.T + np.diag(added_noise / noise) ** 2
    C = np.linalg.solve(np.linalg.cholesky(covariance), matrix @ plant.C)
    return ct.ss(plant.A, plant.B, C, 0, states=rooms)


# The readings come every ten minutes.
noise = 0.03
supplier = {"noise": noise, "step": 1 / 6, "input_std": 0.5}
as_built = building(**installed)
print(as_built.exposure(**supplier))

# 1. An exact zero: two courses of the bedroom's temperature give just the same readings.
walls = co.Parameters(building, installed, bounds=dict.fromkeys(installed, thinnest_and_thickest))
opaque = as_built.opacity_distance(walls, norm="max", secret="bedroom")
print(f"\n{opaque}")

# 2. The least change of the same walls that leaves 60% of the bedroom's spread unknown.
hide = {"bedroom": 0.6}
private = as_built.privacy_distance(walls, hide=hide, max_error={"kitchen": 0.02}, norm="max", **supplier)
print(f"\n{private}")

# 3. The walls stay, and less is published: some of the readings, or sums of them with added noise.
selected = as_built.design_outputs(hide=hide, keep=["hall", "kitchen"], by="select", **supplier)
mixed = as_built.design_outputs(hide=hide, keep=["hall", "kitchen"], by="mix", **supplier)
print(f"\n{selected}\n\n{mixed}")

# Each design as computed, and as it can be bought.
withheld = publishing(as_built, selected.matrix, selected.added_noise)
designs = {
    "as built": (as_built, as_built),
    "exact zero": (opaque.system, with_boards(opaque.values)),
    "privacy_distance": (private.system, with_boards(private.values)),
    "publish a selection": (withheld, withheld),
    "publish a mix": (
        publishing(as_built, mixed.matrix, mixed.added_noise),
        publishing(as_built, sold(mixed.matrix, weight_step), sold(mixed.added_noise, noise_step)),
    ),
}

print("\nThe hidden share of the bedroom, and the supplier's error in the kitchen with parts that are sold:")
print(f"  {'design':20} {'computed':>8} {'as sold':>8} {'kitchen, K':>11}")
shares = {}
for name, (computed, bought) in designs.items():
    seen = bought.exposure(**supplier)
    shares[name] = computed.exposure(**supplier)["bedroom"], seen["bedroom"]
    print(f"  {name:20} {shares[name][0]:8.2f} {shares[name][1]:8.2f} {seen.error[rooms.index('kitchen')]:11.3f}")
lasting = [name for name, (_, as_sold) in shares.items() if as_sold >= hide["bedroom"]]
print(f"With parts that are sold, these hide {hide['bedroom']:.0%}: {', '.join(lasting) or 'none'}.")

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
rows = np.arange(len(shares))
ax.barh(rows - 0.2, [computed for computed, _ in shares.values()], 0.4, color="0.7", label="as computed")
ax.barh(rows + 0.2, [as_sold for _, as_sold in shares.values()], 0.4, label="with parts that are sold")
ax.axvline(hide["bedroom"], color="C3", linestyle="--", label="asked")
ax.set_yticks(rows, shares)
ax.set(xlim=(0, 1), xlabel="hidden share of the bedroom's temperature")
ax.invert_yaxis()
figure.legend(loc="outside upper right", ncols=3, frameon=False)
plt.show()

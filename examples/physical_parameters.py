"""By how many percent must the springs and masses of a chain change so that it can vibrate unseen?

Five masses lie between two walls, joined by six springs. A force drives the
middle mass, and sensors read the positions of its two neighbours. One spring
appears in up to four entries of A, and a mass divides a whole row, so the entries
cannot change one by one. `Parameters` changes the arguments of the model instead.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_opacity as co

springs = {"k1": 40.0, "k2": 55.0, "k3": 60.0, "k4": 50.0, "k5": 45.0, "k6": 42.0}  # N/m, from left to right
drag = 0.4  # 1/s, the same for every mass


def chain(k1, k2, k3, k4, k5, k6, m1=1.0, m5=0.8):
    mass = np.array([[m1], [1.5], [2.0], [1.2], [m5]])  # kg
    each = np.eye(5)
    none = np.zeros((5, 5))
    stretch = np.eye(6, 5) - np.eye(6, 5, -1)  # of each spring, from the positions
    stiffness = stretch.T @ np.diag([k1, k2, k3, k4, k5, k6]) @ stretch
    A = np.block([[none, each], [-stiffness / mass, -drag * each]])
    return ct.ss(A, np.vstack([none, each / mass])[:, [2]], np.hstack([each, none])[[1, 3]], 0)


plant = chain(**springs)

# The matrices are affine in the springs, so a lower bound can be proved.
tuned = plant.opacity_distance(co.Parameters(chain, springs, affine=True), norm="max", rtol=0.01)
print(f"Springs alone: {tuned.distance:.2%}, and at least {tuned.lower_bound:.2%}.\n")

# They are not affine in a mass. The last one has room for 20 g more or less.
parts = co.Parameters(chain, springs | {"m1": 1.0, "m5": 0.8}, bounds={"m5": (0.78, 0.82)})
result = plant.opacity_distance(parts, norm="max")
print(result)
new = result.values
print("The chain rebuilt with these values is opaque:", chain(**new).is_opaque())

left, right = np.sqrt([(new["k1"] + new["k2"]) / new["m1"], (new["k5"] + new["k6"]) / new["m5"]])
print(f"Answer: {result.distance:.2%} tunes the two end masses to one frequency ({left:.3f} and {right:.3f} rad/s).")
print("They can then swing with the middle mass while both measured masses stand still.")

result.plot()
plt.show()

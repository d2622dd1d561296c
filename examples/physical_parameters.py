"""Which springs of a chain must be retuned so that it can vibrate unseen?

Five masses lie between two walls, joined by six springs. A force drives the
middle mass, and sensors read the positions of its two neighbours. One spring
appears in up to four entries of A, so the entries cannot change one by one:
`Affine` ties them together, with one matrix for each spring.
"""

import control as ct
import numpy as np

import control_opacity as co

mass = np.array([1.0, 1.5, 2.0, 1.2, 0.8])  # kg
stiffness = np.array([40.0, 55.0, 60.0, 50.0, 45.0, 42.0])  # N/m, from the left wall to the right
drag = 0.4  # 1/s, the same for every mass

count = len(mass)
each, none = np.eye(count), np.zeros((count, count))
stretch = np.eye(count + 1, count) - np.eye(count + 1, count, -1)  # of each spring, from the positions
per_spring = [np.block([[none, none], [-np.outer(row / mass, row), none]]) for row in stretch]


def chain(stiffness):
    A = np.block([[none, each], [none, -drag * each]]) + np.tensordot(stiffness, per_spring, 1)
    B = np.vstack([none, each / mass])[:, [2]]
    return ct.ss(A, B, np.hstack([each, none])[[1, 3]], 0)


# Each matrix is padded to the shape of [[A, B], [C, D]]: two more rows, and one more column.
springs = co.Affine([np.pad(matrix, ((0, 2), (0, 1))) for matrix in per_spring])
result = chain(stiffness).opacity_distance(springs, region=co.Disk(30), norm="fro")
retuned = stiffness - result.parameters  # minus, because the new system is S - delta

print(f"Distance {result.distance:.4f}, and at least {result.lower_bound:.4f}.")
for index, (old, new) in enumerate(zip(stiffness, retuned)):
    print(f"  spring {index}: {old:.2f} -> {new:.2f} N/m")
print("The chain rebuilt with these springs is opaque:", chain(retuned).is_opaque())

left, right = np.sqrt([retuned[:2].sum() / mass[0], retuned[-2:].sum() / mass[-1]])
print(f"Answer: tune the two end masses to one frequency ({left:.3f} and {right:.3f} rad/s).")
print("They can then swing with the middle mass while both measured masses stand still.")

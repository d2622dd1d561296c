"""What is the least change of three entries of A that hides a plant's state from its outputs?

The plant is the running example of John and Katewa, "Minimum-norm Sparse
Perturbations for Opacity in Linear Systems".
"""

import control as ct

import control_opacity  # noqa: F401  (adds the methods to StateSpace)

A = [[0.74, -0.12, -0.38], [-0.69, 1.62, -0.21], [-2.08, 0.63, 0.14]]
B = [[1.06], [0.71], [0.61]]
C = [[-1.23, 1.02, -0.66], [-0.26, 2.51, 1.13]]
D = [[1.33], [-2.89]]
plant = ct.ss(A, B, C, D, dt=True)

result = plant.opacity_distance(mask=[("A", 0, 0), ("A", 0, 2), ("A", 2, 0)])
print(result)
print(f"Opaque before: {plant.is_opaque()}. Opaque after: {result.system.is_opaque()}.")

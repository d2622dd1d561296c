"""Reproduce John and Katewa, "Minimum-norm Sparse Perturbations for Opacity in Linear Systems".

Each line gives the figure printed in the paper, and ours. The paper counts rows and columns from 1, and we from 0.
"""

import time
import warnings

import control as ct
import numpy as np

import control_opacity as co

A = [[0.74, -0.12, -0.38], [-0.69, 1.62, -0.21], [-2.08, 0.63, 0.14]]
B = [[1.06], [0.71], [0.61]]
C = [[-1.23, 1.02, -0.66], [-0.26, 2.51, 1.13]]
D = [[1.33], [-2.89]]
PLANT = ct.ss(A, B, C, D, dt=True)

FOUR = ("A", [0, 2], [0, 2])
TWO = ("A", 0, [0, 2])
THREE = [TWO, ("A", 2, 0)]

# Table I: the entries A(1,1), A(1,3) and A(3,1) of each initial perturbation, and its zero.
INITIAL_POINTS = [([-0.0341, -0.2048, 0.0682], 0.8297 + 0.5583j), ([-0.0270, -0.2079, 0.0], 0.8108 + 0.5367j)]


def heading(text):
    print(f"\n{text}\n  {'':36}{'paper':36}ours")


def line(what, printed, ours):
    print(f"  {what:36}{printed:36}{ours}")


def listed(numbers):
    return " ".join(f"{number:.4f}" for number in np.ravel(numbers))


def timed(mask, method, **options):
    start = time.perf_counter()
    result = PLANT.opacity_distance(mask, method=method, certify=False, options=options)
    return result, f"{time.perf_counter() - start:.2f} s"


def structured():
    heading("Sub-problem 1: four entries of A, and the zero at 0.8297+0.5583j")
    four = PLANT.opacity_distance(FOUR, region=0.8297 + 0.5583j)
    line("norm", "0.2086", f"{four.distance:.8f}")
    line("entries", "-0.0341 -0.2048 0.0682 -0.0307", listed(four.parameters))
    line("dimension of the hidden subspace", "3", four.system.weakly_unobservable_subspace().shape[1])

    heading("Algorithm 1: four entries of A (the minimum holds along a curve of zeros)")
    for method in ("ray-sweep", "auto"):
        result, seconds = timed(FOUR, method)
        line(f"{method}: norm", "0.2086", f"{result.distance:.8f}")
        line(f"{method}: zero", "0.8297+0.5583j", f"{result.zero:.4f}")
        line(f"{method}: time", "23 s, on the authors' machine", seconds)

    heading("Remark 1: two entries in one row of A")
    two, _ = timed(TWO, "ray-sweep")
    line("norm", "0.2097", f"{two.distance:.8f}")
    line("zero", "0.8108+0.5367j", f"{two.zero:.4f}")
    line("entries", "-0.0270 -0.2079", listed(two.parameters))

    heading("Table I: these two solutions, without A(3,3), are the initial points of Algorithm 2")
    for number, (result, (entries, zero)) in enumerate(zip((four, two), INITIAL_POINTS), 1):
        line(f"point {number}: entries", listed(entries), listed(result.delta[[0, 0, 2], [0, 2, 0]]))
        line(f"point {number}: zero", f"{zero:.4f}", f"{result.zero:.4f}")


def affine():
    for number, (entries, zero) in enumerate(INITIAL_POINTS, 1):
        heading(f"Algorithm 2: three entries of A, from initial point {number}")
        delta = np.zeros((5, 4))
        delta[[0, 0, 2], [0, 2, 0]] = entries
        result, seconds = timed(THREE, "rank-relaxation", start=(delta, zero))
        line("norm", "0.2086", f"{result.distance:.8f}")
        line("zero", "0.8021+0.4948j", f"{result.zero:.4f}")
        line("entries", "-0.0096 -0.2079 -0.1680", listed(result.parameters))
        line("time", "45 min, on the authors' machine", seconds)
        if number == 1:
            rough, _ = timed(THREE, "rank-relaxation", start=(delta, zero), tau=1e-5, epsilon=1e-4, max_iterations=200)
            line("norm with tau=1e-5, epsilon=1e-4", "0.2111", f"{rough.distance:.8f}")

    heading("The default method on the same three entries, with no initial point")
    result, seconds = timed(THREE, "auto")
    line("norm", "0.2086", f"{result.distance:.8f}")
    line("zero", "0.8021+0.4948j", f"{result.zero:.4f}")
    line("time", "45 min, on the authors' machine", seconds)


def corner_case(scale, zero, copies=1):
    """Return the least change of B(1,1) that gives the appendix's badly scaled plant this zero."""
    blocks = [[scale]], [[0, 0]], [[1 / scale], [0]], [[scale, scale], [0, 1 / scale]]
    plant = ct.ss(*(np.kron(np.eye(copies), block) for block in blocks), dt=True)
    result = plant.opacity_distance(("B", 0, 0), region=zero, certify=False)
    return f"{result.distance:.10g}" if result.status == "solved" else result.status


def appendix():
    heading("Appendix: the exact norm at s = 0")
    for power in (1, 4, 5, 10, 25, 50, 75):
        line(f"scale 1e{power}", f"1e{3 * power}", corner_case(10.0**power, 0))
    line("scale 1e10, 999 x 999", "1e30", corner_case(1e10, 0, copies=333))

    heading("Appendix: the norm at the tabulated points (one real entry cannot place a zero off the axis)")
    line("scale 1e1, s = 20", "1e3", corner_case(1e1, 20))
    line("scale 1e75, s = 1e80 (rounded)", "1e230", corner_case(1e75, 1e80))
    line("scale 1e75, s = 1e77 j", "1e230", corner_case(1e75, 1e77j))


if __name__ == "__main__":
    warnings.simplefilter("ignore", co.OpacityWarning)
    structured()
    affine()
    appendix()

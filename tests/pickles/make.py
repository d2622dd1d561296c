"""Write the pickle that `test_old_pickles.py` loads.

Each file was written by this script with the package of the commit that names it on the path, under Python 3.11,
control 0.10.2, NumPy 2.0.0 and SciPy 1.13.0. Use the oldest libraries, because newer ones read their pickles:

    PYTHONPATH=<checkout of the release> python tests/pickles/make.py tests/pickles/<release>.pickle
"""

import pickle
import sys
from pathlib import Path

import control as ct
import numpy as np

import control_opacity as co

A = [[0.74, -0.12, -0.38], [-0.69, 1.62, -0.21], [-2.08, 0.63, 0.14]]
B = [[1.06], [0.71], [0.61]]
C = [[-1.23, 1.02, -0.66], [-0.26, 2.51, 1.13]]
D = [[1.33], [-2.89]]


def later_things():
    """Return results with what d9bdd04 did not have: a secret, weights and named parameters."""
    if not hasattr(co, "Parameters"):
        return {}

    def tanks(a, b):
        return ct.ss([[-a, 0], [0, -b]], [[0], [0]], [[1, 1]], 0)

    rates = co.Parameters(tanks, {"a": 1, "b": 3}, affine=True)
    return {
        "values": tanks(1, 3).opacity_distance(rates, norm="max", secret=0),
        "relative": tanks(1, 3).opacity_distance("A", weights="relative", norm="max"),
        "every s": ct.ss([[-1, 3], [0, -2]], [[0], [1]], [[1, 0]], 0).opacity_distance(("A", 0, 1)),
        "names": tanks(1, 3).select_entries(1, rates),
        "eavesdropper": tanks(1, 3).eavesdropper_response(np.linspace(0, 1, 4), 0.1),
    }


def newest_things():
    """Return what d544ccf did not have: privacy, security, growth rates, and channels that are known or unseen."""
    if not hasattr(co, "SecurityIndex"):
        return {}
    rooms = ct.ss(np.diag([0.5, 0.8]), np.eye(2), [[1, 1], [0, 1]], 0, True, states=["useful", "secret"])
    demands = {"hide": {"secret": 0.5}, "noise": 0.1}
    cart = ct.ss([[0, 1], [-2, -3]], [[0], [1]], np.eye(2), 0, inputs="force", outputs=["position", "speed"])
    security = cart.security_index()
    growth = co.Growth(-1, 0.5)
    return {
        "exposure": rooms.exposure(0.1),
        "privacy": rooms.privacy_distance("C", **demands),
        "design": rooms.design_outputs(keep="useful", by="mix", **demands),
        "security": security,
        "attack": security.attack,
        "attack response": security.attack.response(np.linspace(0, 1, 4)),
        "growth": growth,
        "growing": rooms.opacity_distance("C", region=growth, unknown_inputs=[]),
        "channels": rooms.opacity_distance("C", unknown_inputs=0, region=0.2),
        "unseen": rooms.opacity_distance("C", unknown_inputs=[], unseen_outputs=1),
    }


def things():
    plant = ct.ss(A, B, C, D, 0.5, states=["level", "flow", "heat"], name="tank")
    solved = plant.opacity_distance([("A", 0, 0), ("A", 0, 2), ("A", 2, 0)])
    return {
        **later_things(),
        **newest_things(),
        "solved": solved,
        "unattained": ct.ss(A, B, C, 0).opacity_distance("ABCD"),
        "infeasible": ct.ss(A, B, np.eye(3), 0).opacity_distance("A"),
        "map": plant.distance_map("A", region="stable", points=6),
        "selection": plant.select_entries(2, "C"),
        "masking": solved.system.masking_response(0.5 * np.arange(8)),
        "disk": co.Disk(2, 0.5),
        "affine": co.Affine([np.eye(5, 4), np.eye(5, 4, 1), np.eye(5, 4, -1)]),
        "structured": co.Structured(np.eye(5, 3), np.eye(3, 4), np.tri(3)),
    }


def plain(thing):
    """Return the public attributes that need no class of the package, as lists, numbers and strings."""
    values = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    kinds = np.ndarray | str | bool | float | complex | int | None
    return {name: np.asarray(value).tolist() for name, value in values.items() if isinstance(value, kinds)}


if __name__ == "__main__":
    stored = {name: (thing, plain(thing)) for name, thing in things().items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps(stored, protocol=4))

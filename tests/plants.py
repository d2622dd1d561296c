"""Plants that several test files use."""

import control as ct
import numpy as np

# The running example of John and Katewa, "Minimum-norm Sparse Perturbations for Opacity in Linear Systems".
A = np.array([[0.74, -0.12, -0.38], [-0.69, 1.62, -0.21], [-2.08, 0.63, 0.14]])
B = np.array([[1.06], [0.71], [0.61]])
C = np.array([[-1.23, 1.02, -0.66], [-0.26, 2.51, 1.13]])
D = np.array([[1.33], [-2.89]])


def paper_plant(dt=True, **labels):
    """The paper's running example: three states, one input and two outputs."""
    return ct.ss(A, B, C, D, dt, **labels)


def labelled_plant(dt=0.5):
    """The same, with a name for everything."""
    return paper_plant(dt, states=["level", "flow", "heat"], inputs="valve", outputs=["gauge", "meter"], name="tank")


# The paper's two masks, and the least spectral norm, which is the same for both.
CORNERS = [("A", [0, 2], [0, 2])]
THREE = [("A", 0, 0), ("A", 0, 2), ("A", 2, 0)]
OPTIMUM = 0.20857146608


def stacked(sys):
    """The system matrix [[A, B], [C, D]]."""
    return np.block([[sys.A, sys.B], [sys.C, sys.D]])


def cascade(dt=0):
    """A stable plant whose second state is hidden once the 3 in A is cancelled."""
    return ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0, dt, states=["seen", "secret"])


def lag(pole=-1.0, dt=0):
    """``1 / (s - pole)``. With a feedthrough d it has the zero ``pole - 1 / d``."""
    return ct.ss(pole, 1, 1, 0, dt)


def lead(a=1.0, b=1.0, c=2.0, d=1.0):
    """One state, and the zero ``-a - b c / d``, which is -3."""
    return ct.ss(-a, b, c, d)


def tanks(**rates):
    """Tanks that drain at these rates, under one gauge for their sum. It misses a mode if two drain alike."""
    count = len(rates)
    return ct.ss(-np.diag(list(rates.values())), np.zeros((count, 1)), np.ones((1, count)), 0, states=list(rates))


def gauges():
    """Two states with one pole and a gauge each, so that hiding the direction x through C costs ``|C x| / |x|``."""
    return ct.ss(-np.eye(2), np.zeros((2, 1)), np.diag([1, 2]), 0, states=["light", "heavy"])

"""The steady eavesdropper by the textbook's formulas in 400 bits, and a small plant to try it on."""

import control as ct
import numpy as np
from flint import arb, arb_mat, ctx

#: The noise and the step with which `house` is listened to.
LISTENER = {"noise": 0.05, "step": 0.5}


def house(door=0.5, wall=0.3, window=0.2):
    """Three rooms in a row, of which the first and the last are heated, and the first two have a thermostat."""
    A = [[-door - 0.2, door, 0], [door, -door - wall - 0.1, wall], [0, wall, -wall - window]]
    labels = {"states": ["hall", "office", "vault"], "inputs": ["boiler", "guard"], "outputs": ["T1", "T2"]}
    return ct.ss(A, np.eye(3)[:, [0, 2]], np.eye(3)[:2], 0, **labels)


def steady(sys, noise, step=None, input_std=1.0, information=None):
    """The error and the prior of the states and then the inputs. `information` is the noise's inverse covariance."""
    n, p = sys.B.shape
    if information is None:
        information = np.diag(np.broadcast_to(noise, sys.noutputs) ** -2.0)
    kept = ctx.prec
    ctx.prec = 400
    try:
        A = _exact(np.block([[sys.A, sys.B], [np.zeros((p, n + p))]]))
        if step:
            A = (_exact(np.diag([1.0] * n + [0.0] * p)) * (A * arb(step)).exp()).mid()
        Q = _exact(np.diag(np.r_[np.zeros(n), np.broadcast_to(input_std, p)] ** 2))
        H = _exact(np.hstack([sys.C, sys.D]))
        G = H.transpose() * _exact(information) * H
        covariances = _smoothed(A, G, Q), _smoothed(A, G * 0, Q)
        return np.sqrt([[abs(float(P[i, i].mid())) for i in range(n + p)] for P in covariances])
    finally:
        ctx.prec = kept


def _exact(M):
    return arb_mat(*M.shape, M.ravel().tolist())


def _smoothed(A, G, Q):
    """The covariance of the state of ``z+ = A z + noise`` given 2^50 measurements on each side, by doubling."""
    identity = _exact(np.eye(A.nrows()))
    for _ in range(50):
        W = (identity + Q * G).mid().solve(identity, algorithm="approx")
        A, G, Q = (A * W * A).mid(), (G + A.transpose() * G * W * A).mid(), (Q + A * W * Q * A.transpose()).mid()
    return (identity + Q * G).mid().solve(Q, algorithm="approx")

"""The forms of a few real parameters, each within an interval.

The perturbation is ``sum(theta[k] E[k] G[k])``, so that ``w[k] = theta[k] z[k]``. With c and h for the centre and
the half width of an interval, ``e = w - c z`` has ``|e| <= h |z|``, and ``Im(z' e) = 0``.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.stacks import EPS, TINY, adjoint, inverse_factor, length, times
from ..problem.problem import Problem
from .forms import GUIDE_STEPS, SAFETY, Edges, Mix, Table

#: The centres of the flattest disks lie this many half widths off the axis.
LEAN = 8.0


@dataclass(frozen=True, eq=False)
class BoxForms:
    """The signals are w, z and a secret's two sides. Each w and z belongs to the parameter `owner`."""

    problem: Problem
    owner: Array
    secret: tuple[int, int] = (0, 0)

    @cached_property
    def _members(self) -> Array:
        return np.eye(self.problem.structure.size)[:, self.owner]

    @cached_property
    def _reach(self) -> Array:
        """The largest size of each parameter at the cost 1: the dual norm of its matrix."""
        gauge = self.problem.structure.gauge
        if gauge.basis is None or self.problem.norm == "fro":
            return np.ones(gauge.size)
        dual = (
            abs(gauge.basis).sum((1, 2)) if self.problem.norm == "max" else np.linalg.norm(gauge.basis, "nuc", (1, 2))
        )
        return np.asarray(dual)

    @property
    def _round(self) -> bool:
        """Whether the cost is the length of theta."""
        return self.problem.norm == "fro"

    @property
    def secret_weight(self) -> int:
        """The position of the secret's weight."""
        return 3 * len(self._members)

    @property
    def box(self) -> Array:
        """The whole range of the parameters."""
        bounds = self.problem.bounds
        return np.outer([-np.inf, np.inf], self._reach) if bounds is None else bounds

    @cached_property
    def tables(self) -> tuple[Table, ...]:
        """The forms of the intervals, those of realness in pairs with opposite signs, the secret's, and the ball's."""
        own, (k, q), (outside, inside) = self._members, self._members.shape, self.secret
        plain = 2 * q + outside + inside
        plus, minus = np.zeros((2, 3 * k + any(self.secret) + self._round, plain + 3 * q + self._round * (1 + k)))
        e, ahead, behind = (slice(plain + j * q, plain + (j + 1) * q) for j in range(3))
        plus[:k, e] = minus[:k, q : 2 * q] = own
        plus[k : 2 * k, ahead] = plus[2 * k : 3 * k, behind] = own
        minus[k : 3 * k, q : 2 * q] = np.vstack([own, own])
        if any(self.secret):
            plus[3 * k, 2 * q : 2 * q + outside] = minus[3 * k, 2 * q + outside : plain] = 1
        if self._round:
            plus[-1, -k - 1] = minus[-1, -k:] = 1
        return (Table(plus, minus, Edges(len(plus))),)

    @cached_property
    def start(self) -> Array:
        """Valid weights."""
        return np.where(np.arange(len(self.tables[0].plus)) < len(self._members), 1.0, 0.1)

    def natural(self, sizes: Array) -> Array:
        """Return weights that make the forms about equal, given the squared lengths of the channels."""
        table = self.tables[0]
        return self.start / (sizes @ (table.plus + table.minus).T + EPS**2 * sizes.sum(1)[:, None])

    def moduli(self, y: Array, lifted: Array) -> Array:
        """Return the weights as they are: these forms have no lifted version."""
        return y

    def clipped(self, box: Array, level: float) -> Array:
        """Return boxes that hold every theta in these whose cost is at most the level. They may be empty."""
        level, gauge = level * (1 + SAFETY), self.problem.structure.gauge
        low, high = np.maximum(box[:, 0], -level * self._reach), np.minimum(box[:, 1], level * self._reach)
        if self._round:
            nearest = np.clip(0, low, high) ** 2
            room = level**2 - nearest.sum(1, keepdims=True) + nearest
            room = np.sign(room) * np.sqrt(abs(room))
            return np.stack([np.maximum(low, -room), np.minimum(high, room)], 1)
        # The cost is at least `slope @ theta`, for the subgradient at the centre.
        X = gauge.matrix((low + high) / 2)
        if self.problem.norm == "max":
            flat = abs(X).reshape(len(X), -1)
            dual = np.sign(X) * (np.arange(flat.shape[1]) == flat.argmax(1)[:, None]).reshape(X.shape)
        else:
            U, _, Vh = np.linalg.svd(X, full_matrices=False)
            dual = U[..., :1] @ Vh[:, :1]
        slope = gauge.project(dual)
        least = np.minimum(slope * low, slope * high)
        room = (level * (1 + SAFETY) - least.sum(1, keepdims=True) + least) / np.where(slope, slope, 1)
        return np.stack(
            [np.where(slope < 0, np.fmax(low, room), low), np.where(slope > 0, np.fmin(high, room), high)], 1
        )

    def mix(self, box: Array, level: float, kernel: Array | None, y: Array, lifted: bool) -> Mix:
        """Return the channels, for boxes that are clipped already. See `PatternForms.mix`."""
        q, count, signals = len(self.owner), len(box), 2 * len(self.owner) + sum(self.secret)
        centre = box.mean(1)
        half = abs(box[:, 1] - box[:, 0]) / 2 * (1 + SAFETY) + 4 * EPS * abs(centre) + SAFETY * level
        c, h, w, z = centre[:, self.owner, None], half[:, self.owner, None], np.eye(q, signals), np.eye(q, signals, q)
        scale = np.ones((count, signals))
        scale[:, :q], scale[:, q : 2 * q], scale[:, signals - self.secret[1] :] = 0, h[..., 0], 1 + SAFETY
        # Every disk through the ends of an interval holds it. On the real axis the smallest is the best.
        lean = LEAN * (kernel is None or np.iscomplexobj(kernel))
        e = w - c * z
        extra = [e, *((e + turn * h * z) / np.hypot(1, lean) for turn in ((1j * lean, -1j * lean) if lean else (0, 0)))]
        if self._round:
            a = np.zeros((count, q))
            if kernel is not None and kernel.size:
                a = self._tangent(e @ kernel, z @ kernel, box)
            # By Cauchy's inequality, for any a. This one makes it the ball's tangent plane beyond the centre.
            extra += [
                a.conj()[:, None] @ w,
                level * (1 + SAFETY) * (a.conj()[:, None] * self._members) @ z,
            ]
        return Mix(scale, np.concatenate(extra, 1))

    def _tangent(self, e: Array, z: Array, box: Array) -> Array:
        """Return the a whose cut touches the least theta of the box that the equations allow, to first order."""
        members, centre, (low, high) = self._members, box.mean(1), box.swapaxes(0, 1)
        root = (length(z) ** 2 @ members.T + TINY)[:, self.owner, None] ** -0.5
        whiten = inverse_factor(np.concatenate([root * e, root * z * np.ptp(box, axis=1).max(1)[:, None, None]], 1))
        U, _, Vh = np.linalg.svd(root * e @ whiten)
        v, normals = times(whiten, Vh[:, -1].conj()), adjoint(root * U[..., min(whiten.shape[2], len(self.owner) ) - 1 :])
        z0 = times(z, v)
        J, miss = normals * z0[:, None] @ members.T, times(normals, times(e, v))
        J, miss = np.concatenate([J.real, J.imag], 1), np.concatenate([miss.real, miss.imag], 1)
        target, theta, free = miss + times(J, centre), 0 * centre, np.ones(centre.shape)
        for _ in range(GUIDE_STEPS):  # an active set method
            gram = J * (free + 1e-3)[:, None] @ J.swapaxes(1, 2)
            gram += (1e-10 * gram.trace(0, 1, 2) + TINY)[:, None, None] * np.eye(gram.shape[1])
            rest = target - times(J, np.where(free, theta * 0, np.clip(theta, low, high)))
            theta = times(J.swapaxes(1, 2), np.linalg.solve(gram, rest[..., None])[..., 0])
            free = (low < theta) & (theta < high)
        theta, sizes = np.clip(theta, low, high), abs(z0) ** 2 @ members.T
        a = (theta / (sizes + 1e-6 * sizes.sum(1, keepdims=True) + TINY))[:, self.owner] * z0
        return a * (length(z, (1, 2)) / (length(a[..., None] * z, (1, 2)) + TINY))[:, None]

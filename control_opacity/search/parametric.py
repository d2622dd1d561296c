"""The search over named parameters, which have bounds and may enter nonlinearly: SciPy's SLSQP from many starts.

Its constraints are the few equations of a rank drop, from the bordered pencil of `manifold`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from ..check.statuses.verify import NOTHING, verify
from ..linalg.componentwise import Zero
from ..linalg.stacks import TINY, length, pencil, svd
from ..linalg.zeros import Equilibrated
from ..problem.problem import Verdict
from ..problem.scaled import Scaled
from .finish import EQUAL, mode_versions
from .incumbent import NEAR, only_points
from .local.manifold import share_slope
from .starts.seeds import distinct

#: The parameter values at which starts are sought, and the starts that are followed, for up to `FEW` parameters.
#: With more there are fewer, since each step calls the model once for every parameter.
SAMPLES, STARTS, FEW = 16, 40, 6

#: The steps of one run of SLSQP, and the runs from one start, each with fresh borders.
STEPS, RUNS = 25, 3

#: A parameter this near to a bound, or to its nominal value, is meant to be there.
SNAP = 1e-9

#: One whose effect is this small beside that of another plays no part.
IDLE = 1e-5


class _Failed(Exception):
    """A descent has broken down, or the time ran out."""


class _Equations:
    """The rank drop about one start, in the unknowns ``(theta, Re s, Im s)`` with theta in the user's units."""

    def __init__(self, search: ParameterSearch, theta: Array, s: complex) -> None:
        self._search, self._real, self._last = search, not s.imag, (np.zeros(0), np.zeros(0))
        L, n = self._pencil(theta, s), search.problem.n
        U, _, Vh = svd(L, True)
        self._border = np.zeros((len(L) + 1,) * 2, L.dtype)
        self._border[:-1, L.shape[1] :], self._border[-1, :n] = U[:, L.shape[1] - 1 :], Vh[-1, :n]
        self.movable = np.array([1.0, not self._real]) * (search.problem.region.point is None and search.points is None)

    def _pencil(self, theta: Array, s: complex) -> Array:
        return pencil(self._search.matrix(theta), self._search.problem.n, np.array(s.real if self._real else s))

    def inverse(self, point: Array) -> Array:
        """Return that of the bordered pencil."""
        if not np.array_equal(point, self._last[0]):
            L, B = self._pencil(point[:-2], complex(*point[-2:])), self._border.copy()
            B[:-1, : L.shape[1]] = L
            self._last = point.copy(), np.linalg.inv(B)
        return self._last[1]

    def _parts(self, M: Array) -> Array:
        return M.real if self._real else np.concatenate([M.real, M.imag])

    def values(self, point: Array) -> Array:
        return self._parts(self.inverse(point)[self._search.columns :, -1])

    def _slopes(self, point: Array, Y: Array) -> Array:
        n, v = self._search.problem.n, self.inverse(point)[: self._search.columns, -1]
        by_s = np.outer(Y[:, :n] @ v[:n], [1, 1j * (not self._real)])
        return np.hstack([Y @ (self._search.slopes(point[:-2]) @ v).T, by_s])

    def slopes(self, point: Array) -> Array:
        return self._parts(self._slopes(point, self.inverse(point)[self._search.columns :, :-1]))

    def limits(self, point: Array) -> tuple[Array, Array]:
        """Return what must not be negative, for the region and the secret, and its slopes."""
        problem, s = self._search.problem, np.array(complex(*point[-2:]))
        rows = [
            (-edge.excess(s), np.append(0 * point[:-2], -edge.normal(s) * np.array([1, -1j])))
            for edge in problem.region.boundaries
        ]
        if problem.secret is not None:
            short, y = share_slope(problem, self.inverse(point)[None])
            rows.append((-short[0] - SNAP, -self._slopes(point, y)[0]))
        slopes = np.array([slope.real for _, slope in rows]).reshape(len(rows), len(point))
        return np.array([value for value, _ in rows]), slopes


class ParameterSearch:
    """The best answer for a `Parameters` mask, with the methods of `Incumbent`."""

    def __init__(self, scaled: Scaled, verdict: Verdict = NOTHING, points: Array | None = None) -> None:
        assert scaled.original.model is not None
        self.scaled, self.verdict, self.model, region = scaled, verdict, scaled.original.model, scaled.problem.region
        self.points = only_points(scaled, points) if region.point is not None else None
        if region.radius == np.inf:
            region = region.within(NEAR * abs(region.corners).max(initial=1))
        self.columns = min(scaled.problem.S.shape)  # a wide plant does without its last inputs
        self.problem = replace(scaled.problem, S=scaled.problem.S[:, : self.columns], region=region)
        self._exact, nominal = not self.model.affine, np.zeros(scaled.problem.structure.size)
        self._matrix: tuple[Array, Array | None] = np.zeros(0), None
        S = self._evaluated(nominal) if self._exact else None
        slopes = self.model.secants if S is None else self.model.slopes(nominal, S)
        self._tangent = nominal, self.problem.S, self._scaled(slopes)

    @property
    def cost(self) -> float:
        """The distance in scaled units."""
        return self.verdict.distance / self.scaled.gain

    def _scaled(self, S: Array) -> Array:
        S = self.scaled.matrix(S)[..., self.scaled.kept[: self.columns]]
        return np.pad(S, [(0, 0)] * (S.ndim - 2) + [(0, len(self.problem.S) - S.shape[-2]), (0, 0)])

    def _evaluated(self, theta: Array) -> Array | None:
        if not np.array_equal(theta, self._matrix[0]):
            self._matrix = theta.copy(), self.model(theta)
        return self._matrix[1]

    def matrix(self, theta: Array) -> Array:
        """Return the scaled system matrix. Where the model fails, its last tangent stands in, and may lead back."""
        if self.problem.clock.expired:
            raise _Failed
        if self._exact and (S := self._evaluated(theta)) is not None:
            return self.problem.S + self._scaled(S - self.model.S)
        point, S, slopes = self._tangent
        return S - np.tensordot(theta - point, slopes, 1)

    def slopes(self, theta: Array) -> Array:
        """Return how that falls with each parameter."""
        moved = not (self.model.affine or np.array_equal(theta, self._tangent[0]))
        if moved and (S := self._evaluated(theta)) is not None:
            self._tangent = theta.copy(), self.matrix(theta), self._scaled(self.model.slopes(theta, S))
        return self._tangent[2]

    def start(self, effort: float = 1) -> None:
        """Search about the nominal values, and then about others that cost less than the best answer."""
        size, rng = self.problem.structure.size, np.random.default_rng(0)
        share = min(1, FEW / size) * (effort if self.model.affine else 1)
        self._follow(self._starts(np.zeros(size)), int(np.ceil(STARTS * share / 4)))
        for _ in range(2):
            reach = min(self.verdict.distance, 2.0)
            low, high = np.clip(self.model.bounds, -reach, reach)
            samples = low + (high - low) * rng.beta(0.6, 0.6, (int(np.ceil(SAMPLES * share / 2)), size))
            self._follow(
                [start for theta in samples for start in self._starts(theta)], int(np.ceil(STARTS * share / 2))
            )

    def explore(self, points: Array, theta: Array | None = None) -> None:
        """Search from these scaled zeros and parameters."""
        theta = np.zeros((len(points), self.problem.structure.size)) if theta is None else theta * self.scaled.gain
        self._follow(
            [(0.0, start, complex(s)) for start, s in zip(theta, self.problem.region.nearest(points))], len(points)
        )

    def _starts(self, theta: Array) -> list[tuple[float, Array, complex]]:
        """Return starts at the poles and at the zeros of a square part, each with the cost that one step foresees."""
        starts, n = [], self.problem.n
        with suppress(_Failed, np.linalg.LinAlgError):
            S = self.matrix(theta)
            system = Equilibrated(S, n)
            seeds = np.concatenate(
                [system.structure.candidates * system.unit, np.linalg.eigvals(S[:n, :n]), self.problem.region.corners]
            )
            for s in distinct(self.problem.region.nearest(seeds[np.isfinite(seeds)])):
                equations, point = _Equations(self, theta, complex(s)), np.append(theta, [s.real, s.imag])
                J = equations.slopes(point)
                units = np.append(np.ones(len(theta)), 3 * (abs(s) + 0.03) * equations.movable)
                step = np.linalg.lstsq(J * units, J[:, :-2] @ theta - equations.values(point), rcond=None)[0]
                beyond = length(step[:-2] - np.clip(step[:-2], *self.model.bounds))
                merit = self._cost(step[:-2]) + length(step[-2:]) + beyond + 0.3 * length(step[:-2] - theta)
                starts.append((float(merit), theta, complex(s)))
        return starts

    def _cost(self, theta: Array) -> float:
        return self.problem.cost(np.nan_to_num(theta))

    def _follow(self, starts: list[tuple[float, Array, complex]], count: int) -> None:
        for _, theta, s in sorted(starts, key=lambda start: start[0])[:count]:
            with suppress(_Failed, np.linalg.LinAlgError):
                for _ in range(RUNS):
                    theta, s, miss, converged = self._descend(theta, s)
                    if converged or not miss < 0.1 or self._cost(theta) > 1.5 * self.verdict.distance:
                        break
                if miss < 1e-4 and self._cost(theta) < self.verdict.distance * (1 - EQUAL):
                    self.verdict = min(self.verdict, self._tidy(theta, s), key=lambda verdict: verdict.distance)
            self.problem.clock.report(self.cost, 0.0)

    def _descend(self, theta: Array, s: complex) -> tuple[Array, complex, float, bool]:
        """Run SLSQP in the unknowns (theta, the move of s, t), where t bounds the largest change."""
        from scipy.optimize import minimize

        equations, k, largest = _Equations(self, theta, s), len(theta), self.problem.norm == "max"
        origin = np.append(0 * theta, [s.real, s.imag])
        units = np.append(np.ones(k), 0.3 * (abs(s) + 0.03) * equations.movable)
        U, sigma, _ = svd(equations.slopes(origin + np.append(theta, [0, 0])) * units, False)
        whiten = (U / (sigma + TINY)).T[sigma > 1e-9 * sigma[0]]  # SLSQP needs independent equations

        def at(y: Array) -> Array:
            if not np.isfinite(y).all():
                raise _Failed
            return origin + units * np.append(np.clip(y[:k], *self.model.bounds), y[k:-1])

        def padded(J: Array) -> Array:
            return np.column_stack([J * units, np.zeros(len(J))])

        box = np.block([[sign * np.eye(k), np.zeros((k, 2)), np.ones((k, 1))] for sign in (1, -1)])[: 2 * k * largest]
        # The bounds are constraints too, since older versions of SLSQP warn when they pass one by rounding.
        room = (self.model.bounds * [[-1], [1]]).ravel()
        box = np.vstack([box, np.vstack([np.eye(k, k + 3), -np.eye(k, k + 3)])[room < np.inf]])
        room = np.append(np.zeros(2 * k * largest), room[room < np.inf])
        constraints: list[Any] = [
            {
                "type": "eq",
                "fun": lambda y: whiten @ equations.values(at(y)),
                "jac": lambda y: padded(whiten @ equations.slopes(at(y))),
            },
            {
                "type": "ineq",
                "fun": lambda y: np.append(box @ y + room, equations.limits(at(y))[0]),
                "jac": lambda y: np.vstack([box, padded(equations.limits(at(y))[1])]),
            },
        ]
        last, own = np.eye(k + 3)[-1], np.arange(k + 3) < k
        found = minimize(
            (lambda y: (y[-1], last)) if largest else (lambda y: (y[:k] @ y[:k] / 2, y * own)),
            np.append(theta, [0, 0, abs(theta).max()]),
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options={"maxiter": STEPS, "ftol": 1e-11},
        )
        point = at(found.x)
        miss = length(whiten @ equations.values(point)) - equations.limits(point)[0].min(initial=0)
        return point[:-2], complex(point[-2], abs(point[-1])), float(miss), found.success

    def _tidy(self, theta: Array, s: complex) -> Verdict:
        """Finish an answer, if it can be without the parameters that play no part and with a zero of ordinary size."""
        verdict = self._finished(theta, s)
        if verdict.status != "solved":
            return verdict
        effects = length(_Equations(self, theta, s).slopes(np.append(theta, [s.real, s.imag]))[:, :-2].T)
        changes = [(theta * (effects > IDLE * effects.max()), s)]
        if abs(s) > NEAR / 10:  # where every s is a zero, the search drifts to its edge
            changes.append((theta, complex(self.problem.region.nearest(-0.5))))
        for values, zero in changes:
            with suppress(_Failed, np.linalg.LinAlgError):
                if zero != s or not np.array_equal(values, theta):
                    other = self._finished(values, zero)
                    verdict = other if other.distance <= verdict.distance * (1 + EQUAL) else verdict
        return verdict

    def _finished(self, theta: Array, s: complex) -> Verdict:
        """Return the verdict on the user's plant at these values or, failing that, on one within its noise."""
        low, high = self.model.bounds
        theta = np.where(theta < low + SNAP, low, np.where(theta > high - SNAP, high, theta * (abs(theta) > SNAP)))
        s = complex(self.problem.region.nearest(s.real if abs(s.imag) < EQUAL * abs(s) else s))
        verdict, self._exact = NOTHING, True
        try:
            moving = _Moving(self, theta, (low < theta) & (theta < high) & (theta != 0))
            for zero in self._versions(self.matrix(theta), s, moving):
                if (verdict := self._judged(moving.theta, self._plant(moving.theta), zero)).status == "solved":
                    return verdict
                s = zero.s
            S, noise = self._plant(moving.theta), self._scaled(self.model.noise(moving.theta))
            start = self.matrix(moving.theta)
            for zero in self._versions(start, s, _Noise(noise)):
                changed, units = S.copy(), self._scaled(1 + 0 * S)[: len(S)]
                changed[:, self.scaled.kept[: self.columns]] += (zero.S - start)[: len(S)] / units
                if (verdict := self._judged(moving.theta, changed, zero)).status == "solved":
                    break
        finally:
            self._exact = not self.model.affine
        return verdict

    def _plant(self, theta: Array) -> Array:
        if (S := self._evaluated(theta)) is None:
            raise _Failed
        return S

    def _versions(self, S: Array, s: complex, freedom: Any) -> Iterator[Zero]:
        return mode_versions(self.problem, S, s, None, freedom)

    def _judged(self, theta: Array, S: Array, zero: Zero) -> Verdict:
        scaled, kept = self.scaled, self.scaled.kept[: self.columns]
        v = np.zeros(len(scaled.columns), zero.v.dtype)
        v[kept] = zero.v * scaled.columns[kept]
        return verify(scaled, theta, Zero(S, complex(scaled.original.region.nearest(zero.s * scaled.unit)), v))


class _Moving:
    """The freedom of the parameters in the last refinement."""

    def __init__(self, search: ParameterSearch, theta: Array, free: Array) -> None:
        self._search, self.theta, self._free = search, theta, free
        self._slopes = search.slopes(theta) * free[:, None, None]

    def slopes(self, Y: Array, v: Array) -> Array:
        return Y @ (self._slopes @ v).T

    def moved(self, S: Array, step: Array) -> Array:
        self.theta = np.clip(self.theta + step * self._free, *self._search.model.bounds)
        return self._search.matrix(self.theta)


class _Noise:
    """The freedom of the entries within a model's noise."""

    def __init__(self, noise: Array) -> None:
        self._places, self._units = np.nonzero(noise), noise[noise != 0] / (noise.max() + TINY)

    def slopes(self, Y: Array, v: Array) -> Array:
        return Y[:, self._places[0]] * v[self._places[1]] * self._units

    def moved(self, S: Array, step: Array) -> Array:
        S = S.copy()
        S[self._places] -= step * self._units
        return S

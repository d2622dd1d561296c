"""The search for how much noise to add to the readings, and how to mix them.

In units of their own noise, whatever a static rule publishes of the readings has an information matrix
``W = Q' diag(w) Q``, with Q orthogonal and each w between 0 and 1. Each row of Q is a channel, of whose information
the share w is let through. Added noise alone is ``Q = I``, and a selection is that with each w either 0 or 1.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

from ..._typing import Array
from ...linalg.stacks import TINY
from ...problem.privacy import Demands, Listener
from .incumbent import Incumbent
from .local import Constraints, Point, restore, sequential_quadratic
from .margins import NOTHING_HIDDEN, hiding_margins
from .settings import SETTINGS
from .variances import Posterior, Prior, Sampling

#: An opening this near to 0 or 1 is on that bound but for rounding.
ON_BOUND = 1e-9


class Mixture(NamedTuple):
    """The rows Q, and the share w of each one's information that is published."""

    Q: Array
    w: Array

    @classmethod
    def selected(cls, outputs: frozenset[int], count: int) -> Mixture:
        """Return the channels that publish these outputs as they are, and no others."""
        return cls(np.eye(count), np.isin(np.arange(count), list(outputs)).astype(float))

    def rule(self, noise: Array) -> tuple[Array, Array]:
        """Return the matrix and the added noise that give this information. The largest entry of each row is 1."""
        rows = self.Q.copy()
        clean = self.w == 1
        if clean.sum() > 1:  # any basis of the channels without added noise will do, so take that with most zeros
            pivots = np.sort(sl.qr(rows[clean], mode="r", pivoting=True)[1][: clean.sum()])
            rows[clean] = np.linalg.solve(rows[np.ix_(clean, pivots)], rows[clean])
            rows[np.ix_(clean, pivots)] = np.eye(len(pivots))
        rows = rows[self.w > 0] / noise
        w = self.w[self.w > 0]
        largest = np.array([max(row, key=abs) for row in rows])
        return rows / largest[:, None] + 0.0, np.sqrt((1 - w) / w) / abs(largest)


class PublishingSearch:
    """Local descents on the largest hidden share in `keep`, which offer each private design to an incumbent.

    The variables are an opening for each channel, the angles that turn the channels, and a bound on the log of that
    share. An opening is the share of the channel's capacity, ``log(1 + w snr) / log(1 + snr)``. It is linear in w
    where little gets through, and logarithmic where much does, so a fine sensor is as easy to set as a rough one.
    """

    def __init__(
        self, S: Array, n: int, listener: Listener, demands: Demands, keep: list[int], incumbent: Incumbent[Mixture]
    ) -> None:
        sizes = np.concatenate([np.ones(n), listener.input_std])
        self._M = Sampling(S[:n] * sizes, listener.step).M
        self._N = S[n:] * sizes / listener.noise[:, None]
        self._incumbent = incumbent
        self._random = np.random.default_rng(0)
        self._shares = np.array(list(demands.hide.values()))
        prior = Prior(self._M)
        moving = [signal for signal in keep if prior.variances[signal] * sizes[signal] > 0]
        self._signals = np.array([*demands.hide, *moving])
        self._priors = prior.variances[self._signals]

        # A slow signal is seen over many samples, which its ratio to the noise counts in.
        memory = 1 / max(1 - abs(np.linalg.eigvals(self._M[:, :n])).max(), np.finfo(float).eps)
        self._signal_to_noise = memory * self._N @ prior.covariance @ self._N.T

    def run(self, mix: bool, random_starts: int) -> None:
        """Descend roughly from the best design so far and from random ones, and then finely from the best."""
        count = len(self._N)
        self._descend_from_best(mix, SETTINGS.rough)
        for _ in range(random_starts):
            Q = np.linalg.qr(self._random.normal(size=(count, count)))[0] if mix else np.eye(count)
            self._descend(Q, self._random.uniform(size=count), mix, SETTINGS.rough)
        self._descend_from_best(mix, SETTINGS.fine)

    def _capacities(self, Q: Array) -> Array:
        """Return ``log(1 + snr)`` for each channel."""
        return np.log1p(np.maximum((Q @ self._signal_to_noise * Q).sum(axis=1), 1))

    def _descend_from_best(self, mix: bool, tolerance: float) -> None:
        assert self._incumbent.best is not None
        Q, w = self._incumbent.best
        capacities = self._capacities(Q)
        self._descend(Q, np.log1p(w * np.expm1(capacities)) / capacities, mix, tolerance)

    def _descend(self, Q: Array, openings: Array, mix: bool, tolerance: float) -> None:
        count = len(Q)
        angles = count * (count - 1) // 2 if mix else 0
        x = np.concatenate([openings, np.zeros(angles), [0.0]])
        bounds = np.full((2, len(x)), [[-np.inf], [np.inf]])
        bounds[:, :count] = [[0], [1]]
        constraints = Constraints(partial(self._evaluate, Q, self._capacities(Q)), bounds)
        last = np.eye(len(x))[-1]
        with suppress(FloatingPointError):  # without derivatives this descent ends, and what it has found stays
            x = sequential_quadratic(constraints, x, 1.0, tolerance, lambda x: (x[-1], last.copy()))
            restore(constraints, x, tolerance, 1.0)
        self._incumbent.verify()

    def _evaluate(self, first_Q: Array, capacities: Array, x: Array) -> Point:
        count = len(first_Q)
        secrets = len(self._shares)
        openings = x[:count]
        angles = x[count:-1]
        w = np.expm1(openings * capacities) / np.expm1(capacities)
        w[openings < ON_BOUND] = 0
        w[openings > 1 - ON_BOUND] = 1

        # The Cayley transform of a skew matrix turns the channels.
        pairs = tuple(index[: len(angles)] for index in np.triu_indices(count, 1))
        skew = np.zeros((count, count))
        skew[pairs] = angles / 2
        skew = skew - skew.T
        inverse = np.linalg.inv(np.eye(count) - skew)
        Q = inverse @ (first_Q + skew @ first_Q)

        channels = Q @ self._N
        posterior = Posterior(self._M, np.sqrt(w)[:, None] * channels)
        errors = np.maximum(posterior.variances[self._signals], NOTHING_HIDDEN * self._priors + TINY**2)
        hiding, by_error, _ = hiding_margins(errors[:secrets], self._priors[:secrets], self._shares)
        log_losses = 0.5 * np.log(errors[secrets:] / self._priors[secrets:])
        if (hiding >= 0).all():
            self._incumbent.offer(float(np.exp(log_losses.max())), Mixture(Q, w))
        self._incumbent.report()

        def differentiate() -> Array:
            by_variance = np.concatenate([by_error, -0.5 / errors[secrets:]])
            by_information = by_variance[:, None, None] * posterior.slopes(self._signals)[1]
            pulled = channels @ by_information
            by_opening = (pulled * channels).sum(axis=2) * capacities * (w + 1 / np.expm1(capacities))
            by_skew = inverse.T @ (2 * w[:, None] * pulled @ self._N.T) @ (Q + first_Q).T
            by_angle = (by_skew - by_skew.swapaxes(1, 2))[:, pairs[0], pairs[1]] / 2
            by_bound = np.concatenate([np.zeros(secrets), np.ones(len(log_losses))])
            return np.column_stack([by_opening, by_angle, by_bound])

        return Point(np.concatenate([hiding, x[-1] - log_losses]), differentiate)

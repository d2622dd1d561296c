"""The demands as constraints ``margin >= 0``, on scales where they are nearly linear."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from ..._typing import Array
from ...linalg.stacks import TINY
from ...problem.privacy import Demands, Listener
from .local import Point
from .settings import SETTINGS
from .variances import Posterior, Prior, Sampling

#: A squared hidden share is not told from 0 below the first, nor from 1 within the second.
NOTHING_HIDDEN = 1e-30
ALL_HIDDEN = 1e-10

#: A pole that decays so many times faster than it must has a constant margin, since a repeated pole has no derivative.
FAST_ENOUGH = 4.0

#: The search slows a plant by no more than this, whatever is allowed, and so keeps clear of the edge of stability.
MOST_SLOWDOWN = 1e4

#: A pole that the mask cannot move must pass with ``slowdown=1``, although rounding moves it by up to this share.
UNMOVED = 1e-10


def hiding_margins(errors: Array, priors: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Return the margins of hidden shares, from variances, with their derivatives by the errors and the priors.

    The margin is in the log-odds of the squared share. That is linear in the log of a sensor's gain, both where
    nearly all is hidden and where nearly nothing is.
    """
    priors = np.maximum(priors, TINY)
    squares = np.clip(errors / priors, NOTHING_HIDDEN, 1)
    margins = _half_log_odds(squares) - _half_log_odds(shares**2)
    by_square = 0.5 / squares + 0.5 / (1 + ALL_HIDDEN - squares)
    return margins, by_square / priors, -by_square * squares / priors


def _half_log_odds(squares: Array) -> Array:
    return 0.5 * np.log(squares / (1 + ALL_HIDDEN - squares))


class PlantMargins:
    """The margins of a changed plant: those of `hide`, of `max_error`, and of its slowest poles."""

    def __init__(self, S: Array, n: int, listener: Listener, demands: Demands) -> None:
        self._n = n
        self._listener = listener
        self._sizes = np.concatenate([np.ones(n), listener.input_std])
        self._secrets = np.array(list(demands.hide), int)
        self._shares = np.array(list(demands.hide.values()))
        self._watched = np.array(list(demands.max_error), int)
        self._largest_errors = np.array(list(demands.max_error.values()))

        slowdown = min(demands.slowdown, MOST_SLOWDOWN)
        slowest = self._decay(np.linalg.eigvals(S[:n, :n])).min()
        self._least_decay = 1 - (1 - slowest) ** (1 / slowdown) if listener.discrete else slowest / slowdown
        self._pole_room = slowdown - 1 - UNMOVED

    def _decay(self, poles: Array) -> Array:
        """Return how far the poles lie inside the stable region."""
        return 1 - abs(poles) if self._listener.discrete else -poles.real

    def at(self, S: Array) -> Point | None:
        """Return the margins with their derivatives by S, or None for a plant without a steady state."""
        n = self._n
        decays = np.sort(self._decay(np.linalg.eigvals(S[:n, :n])))[: SETTINGS.watched_poles]
        if not decays[0] > 0:
            return None
        speeds = np.minimum(decays / self._least_decay, FAST_ENOUGH)

        whitening = self._sizes / self._listener.noise[:, None]
        N = S[n:] * whitening
        sampling = Sampling(S[:n] * self._sizes, self._listener.step)
        prior = Prior(sampling.M)
        posterior = Posterior(sampling.M, N)
        secrets = self._secrets
        hiding, by_error, by_prior = hiding_margins(
            posterior.variances[secrets], prior.variances[secrets], self._shares
        )
        watched = np.maximum(posterior.variances[self._watched], TINY)
        errors = np.sqrt(watched) * self._sizes[self._watched]
        margins = np.concatenate([hiding, np.log(self._largest_errors / np.maximum(errors, TINY)), speeds - 1])

        def differentiate() -> Array:
            by_M, by_information = posterior.slopes(np.concatenate([secrets, self._watched]))
            by_variance = np.concatenate([by_error, -0.5 / watched])[:, None, None]
            by_M *= by_variance
            by_M[: len(secrets)] += by_prior[:, None, None] * prior.slopes(secrets)
            slopes = np.zeros((len(margins), *S.shape))
            slopes[: len(by_M), :n] = sampling.pulled_back(by_M) * self._sizes
            slopes[: len(by_M), n:] = 2 * by_variance * (N @ by_information) * whitening
            slow = int((speeds < FAST_ENOUGH).sum())
            if slow:
                slopes[len(by_M) :][:slow, :n, :n] = self._decay_slopes(S[:n, :n], slow) / self._least_decay
            return slopes

        room = np.full(len(margins), np.inf)
        room[-len(speeds) :] = self._pole_room
        return Point(margins, differentiate, room)

    def _decay_slopes(self, A: Array, count: int) -> Array:
        """Return the derivatives by A of the decay of so many of the slowest poles."""
        poles, left, right = sl.eig(A, left=True, check_finite=False)
        slopes = []
        for index in np.argsort(self._decay(poles))[:count]:
            w = left[:, index].conj()
            v = right[:, index]
            outward = np.exp(-1j * np.angle(poles[index])) if self._listener.discrete else 1.0
            slopes.append(-(outward * np.outer(w, v) / (w @ v)).real)
        return np.array(slopes)

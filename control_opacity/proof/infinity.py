"""The equations of a zero for all s beyond a radius.

With ``sigma = radius / s``, each unknown is a power of sigma times a new one that has a limit: a state fades by
one power for each step that it lies from an input. In the new unknowns every entry of the pencil is a constant times
a power of sigma that is not negative. The constants of the powers 0 and 1 are the frame, for a disk of radius 1, and
the others its error. The weights of the forms carry the same powers, which keeps them valid if no w fades faster
than a z that it depends on.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.stacks import SMALLEST
from .certificate import rounding
from .frames import Frames
from .relaxation import Relaxation


class Infinity:
    """The frames of a relaxation on the outsides of disks about the origin, in the unknowns (u, w)."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._present = relaxation, (relaxation.K != 0) | (relaxation.error != 0)

    def _powers(self, inputs: Array) -> Array:
        """Return the greatest powers of all unknowns that suit these of the inputs."""
        n, out, links = self._relaxation.n, self._relaxation.out, self._relaxation.links
        (q, r), size = links.shape, out.shape[1]
        powers = np.concatenate([np.full(n, 2.0 * size), inputs, np.full(q, 2.0 * size)])
        while True:
            before = powers.copy()
            powers[-q:] = np.minimum(powers[-q:], _least(links, _least(out[q : q + r] != 0, powers)))
            powers[:n] = np.minimum(powers[:n], 1 + _least(self._present[:n], powers))
            if np.array_equal(before, powers):
                return powers

    @cached_property
    def powers(self) -> Array:
        """The powers of the unknowns. Any of the inputs are valid; these let each lead in an output of its own."""
        n, size = self._relaxation.n, self._present.shape[1]
        count = size - n - len(self._relaxation.links)
        inputs = np.zeros(count)
        if 1 < count <= len(self._present) - n:
            from scipy.optimize import linear_sum_assignment

            alone = (self._powers(np.where(np.arange(count) == index, 0, 2.0 * size)) for index in range(count))
            delays = np.minimum([_least(self._present[n:], powers) for powers in alone], 4 * size)
            own = delays[:, linear_sum_assignment(delays)[1]]
            for _ in range(count):  # the dual of that assignment
                inputs = np.maximum(inputs, (inputs + own.diagonal() - own).max(1))
        return self._powers(inputs)

    def _split(self, M: Array, error: Array | float, powers: Array) -> tuple[Array, Array, Array]:
        """Return the terms in 1 and in sigma of rows divided by these powers of it, and a bound on the rest."""
        excess = self.powers - powers[:, None]
        assert not ((excess < 0) & ((M != 0) | (error != 0))).any()
        return M * (excess == 0), M * (excess == 1), abs(M) * ((excess > 1) + rounding(len(self.powers))) + error

    def frames(self, radius: float) -> Frames | None:
        """Return the frame beyond a radius, or None if that is too small for the states to follow from (u, w)."""
        relaxation, n, (q, r) = self._relaxation, self._relaxation.n, self._relaxation.links.shape
        K, error, out = relaxation.K, relaxation.error, relaxation.out
        lead, first, rest = (part / radius for part in self._split(K[:n], error[:n], self.powers[:n] - 1))
        # The unknowns (u, w) are scaled to their likely sizes, and all others are `(basis + sigma slope)` times them.
        fading = np.minimum((self.powers[n:] - self.powers[n:].min()) * np.log2(radius), 200)
        basis = _substituted(lead, 0.0, np.diag(np.exp2(-fading.round())))
        slope = _substituted(lead, first @ basis, 0 * basis[n:])
        sizes = abs(basis) + abs(slope)
        # The bound on the error of that is valid if it reproduces itself with room to spare.
        loop, push = (abs(lead) + abs(first) + rest)[:, :n], abs(first) @ abs(slope) + rest @ sizes + SMALLEST
        try:
            slip = np.linalg.solve(np.eye(n) - 1.05 * loop, 1.05 * push)
        except np.linalg.LinAlgError:
            return None
        for _ in range(3):  # these steps mend the small entries
            slip = 1.05 * (loop @ abs(slip) + push)
        if not (1.01 * (loop @ slip + push) <= slip).all():
            return None

        def on_basis(M: Array, error: Array | float, powers: Array) -> tuple[Array, Array, Array]:
            lead, first, rest = self._split(M, error, powers)
            rest = abs(first) @ abs(slope) + rest @ sizes + (abs(lead) + abs(first) + rest)[:, :n] @ slip
            return lead @ basis, lead @ slope + first @ basis, 1.01 * rest

        powers = _least(out != 0, self.powers)
        powers[q + r :] = powers[q + r :].min(initial=np.inf)  # the two sides of a secret fade together
        if relaxation.owner is not None:  # and here so do w and z, which leaves ``w = theta z`` as it is
            powers[q : q + r] = powers[:q]
        outputs, change, outputs_error = on_basis(K[n:], error[n:], _least(self._present[n:], self.powers))
        signals, drift, signals_error = on_basis(out, 0.0, powers)
        return Frames.of(outputs[None], -change, np.ones(1), outputs_error, signals, abs(drift) + signals_error)


def _substituted(lead: Array, push: Array | float, known: Array) -> Array:
    """Solve ``x = lead [x; known] + push``. The states' part of `lead` is nilpotent, so substitution ends."""
    whole = np.vstack([np.zeros((len(lead), known.shape[1])), known])
    while not np.array_equal(whole, whole := np.vstack([lead @ whole + push, known]), equal_nan=True):
        pass
    return whole


def _least(present: Array, powers: Array) -> Array:
    """Return the least power among the terms of each row, or infinity."""
    return np.where(present, powers, np.inf).min(1, initial=np.inf)

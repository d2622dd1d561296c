"""A problem in well-scaled units, and what floating point guesses about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._typing import Array
from ..linalg.modes import Modes
from ..linalg.scaling import equilibrate
from ..linalg.stacks import EPS, independent_columns, power_of_two
from ..linalg.zeros import Equilibrated, ZeroStructure
from ..runtime.clock import Clock, checkpoint
from .problem import Problem
from .structure import Structure

#: From this many states on, a dense factorization at every point of the plane costs too much.
LARGE = 32

#: From this many on, eigenvalue problems take most of the time, and those that are a luxury are left out.
HUGE = 256


@dataclass(frozen=True, eq=False)
class Scaled:
    """A problem rescaled by powers of two, and so without error, until S, E and G are of order one.

    Theta is only multiplied by a number, so its cost still belongs to the user's coordinates.

    Attributes
    ----------
    original, problem : Problem
        Before and after. The second lacks the inputs that neither the plant nor the mask can feel.
        A secret with the share 1 has become further outputs in it, which may not change.
    rows, columns : ndarray
        The factors of the system matrix.
    kept : ndarray
        The columns that `problem` has.
    unit, gain : float
        The user's s and theta are these multiples of the scaled ones.
    """

    original: Problem
    problem: Problem
    rows: Array
    columns: Array
    kept: Array
    unit: float
    gain: float

    @classmethod
    def of(cls, original: Problem, scaling: Callable[[Array, int], tuple[Array, Array, float]] = equilibrate) -> Scaled:
        """Scale a problem, by default with `equilibrate`. Any other `scaling` returns powers of two as that does."""
        n = original.n
        rows, columns, unit = scaling(original.S, n)
        structure = _enveloped(_balanced_components(original.structure, rows, columns), rows, columns)
        rows, E, E_factor = _normalised(rows, structure.E, original.S, n)
        columns, G_transposed, G_factor = _normalised(columns, structure.G.T, original.S.T, n)
        gain = 1 / E_factor / G_factor
        S = rows[:, None] * original.S * columns
        G = G_transposed.T
        kept = _felt_columns(S, G, original.blur, n)
        blur = None if original.blur is None else (rows[:, None] * original.blur * columns)[:, kept]
        problem = replace(
            original,
            S=S[:, kept],
            structure=replace(structure, E=E, G=G[:, kept], hull=None),
            region=original.region.scaled(unit),
            clock=_reporting_times(original.clock, gain),
            secret=None if original.secret is None else original.secret.in_units(columns[:n]),
            bounds=None if original.bounds is None else original.bounds / gain,
            blur=blur,
            model=None,
        )
        return cls(original, _with_secret_outputs(problem, columns[:n]), rows, columns, kept, unit, gain)

    def matrix(self, S: Array) -> Array:
        """Return a system matrix in the scaled units, with all its inputs."""
        return self.rows[:, None] * S * self.columns

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        if self.modes is not None:
            return np.concatenate([np.linalg.eigvals(self.modes.core), self.modes.poles])
        return np.linalg.eigvals(self.problem.S[: self.problem.n, : self.problem.n])

    @cached_property
    def modes(self) -> Modes | None:
        """The modal form of A, if the plant is large enough to gain by it."""
        n = self.problem.n
        if n < LARGE:
            return None
        checkpoint()
        return Modes.of(self.problem.S[:n, :n])

    @cached_property
    def fixed(self) -> ZeroStructure:
        """A guess at the zeros of the fixed rows, which are those of the plant with E as further inputs.

        Every zero that a perturbation can bring about is one of them, unless they lie everywhere.
        """
        n = self.problem.n
        E = self.problem.structure.E
        nowhere = np.zeros(0, complex)
        if E.shape[1] == len(E) == np.count_nonzero(E):  # no row is fixed
            return ZeroStructure(nowhere, True, nowhere)
        system = Equilibrated(np.hstack([self.problem.S, E]), n)
        if n >= HUGE and (system.S.shape[1] > len(system.S) or system.everywhere):  # the others are only seeds
            return ZeroStructure(nowhere, True, nowhere)
        found = system.structure
        return ZeroStructure(found.zeros * system.unit, found.everywhere, found.candidates * system.unit)


def _balanced_components(structure: Structure, rows: Array, columns: Array) -> Structure:
    """Move a power of two from E to G in each connected part of the pattern, until the two are of like size there.

    That changes no perturbation. Without it, the parts of a diagonal X could keep the units of their entries.
    """
    if structure.pattern.all(0).any():  # a full column connects everything
        return structure
    pattern = scipy.sparse.csr_array(structure.pattern)
    count, parts = connected_components(scipy.sparse.block_array([[None, pattern], [pattern.T, None]]))
    row_parts, column_parts = np.split(parts, [pattern.shape[0]])
    E_sizes = np.zeros(count)
    G_sizes = np.zeros(count)
    np.maximum.at(E_sizes, row_parts, abs(rows[:, None] * structure.E).max(0))
    np.maximum.at(G_sizes, column_parts, abs(structure.G * columns).max(1))
    exponents = (np.frexp(G_sizes)[1] - np.frexp(E_sizes)[1]) // 2
    exponents -= exponents[0]  # what all parts share is taken out later
    E = np.ldexp(structure.E, exponents[row_parts])
    G = np.ldexp(structure.G, -exponents[column_parts, None])
    return replace(structure, E=E, G=G)


def _enveloped(structure: Structure, rows: Array, columns: Array) -> Structure:
    """Move powers of two from the weights, or from a basis of any size, into E and G, until they are at most 1."""
    if structure.gauge is structure:
        return structure
    sizes = abs(structure.basis).max(0) if structure.named and structure.basis is not None else structure.reach
    by_column = 1 / power_of_two(abs(structure.G * columns).max(1))
    by_row = power_of_two((sizes / by_column).max(1))[:, None]
    by_column = by_column * power_of_two((sizes / by_row / by_column).max(0))
    E = structure.E * by_row.T
    G = structure.G * by_column[:, None]
    if structure.weights is None:
        return replace(structure, E=E, G=G, basis=structure.basis / by_row / by_column)
    return replace(structure, E=E, G=G, weights=structure.weights / by_row / by_column)


def _normalised(scales: Array, E: Array, S: Array, n: int) -> tuple[Array, Array, float]:
    """Return the row scales, the scaled E, and the factor taken out of it.

    An output that reads nothing has no scale of its own, and takes the one that suits E.
    """
    sizes = abs(E).max(1)
    blank = ~S.any(1) & (np.arange(len(S)) >= n) & (sizes > 0)
    factor = power_of_two((scales * sizes)[~blank].max())
    scales = np.where(blank, factor / power_of_two(sizes), scales)
    return scales, (scales / factor)[:, None] * E, float(factor)


def _felt_columns(S: Array, G: Array, blur: Array | None, n: int) -> Array:
    """Return the columns of the states, and of as many inputs as the plant and the mask can tell apart.

    An input whose entries are blurred is kept, since it may differ from the others in the plant that S stands for.
    """
    inputs = [S[:, n:], G[:, n:]]
    if blur is not None:
        inputs.append(np.diag(blur[:, n:].any(axis=0)))
    order, rank = independent_columns(np.vstack(inputs))
    return np.concatenate([np.arange(n), n + np.sort(order[:rank])])


def _reporting_times(clock: Clock, gain: float) -> Clock:
    """Return a clock that takes reports in scaled units, and passes them on in the user's."""
    listener = clock.listener
    if listener is None:
        return clock
    return replace(clock, listener=lambda distance, bound: listener(gain * distance, gain * bound))


def _with_secret_outputs(problem: Problem, scales: Array) -> Problem:
    """State the share 1 as further outputs that read the rest of the state. Computed ones carry their rounding."""
    secret = problem.secret
    if secret is None or (secret.share < 1 and len(secret.outside)):
        return problem
    n = problem.n
    rows, columns = problem.S.shape
    sizes = power_of_two(abs(secret.outside).max(axis=1, keepdims=True))
    outputs = np.pad(secret.outside / sizes, ((0, 0), (0, columns - n)))
    S = np.vstack([problem.S, outputs])
    below = ((0, len(outputs)), (0, 0))
    blur = None if problem.blur is None else np.pad(problem.blur, below)
    is_computed = np.count_nonzero(secret.inside) > len(secret.inside)
    if is_computed:
        blur = np.zeros(S.shape) if blur is None else blur
        blur[rows:, :n] = 4 * n * EPS * scales / scales.max() / sizes
    structure = replace(problem.structure, E=np.pad(problem.structure.E, below))
    return replace(problem, S=S, structure=structure, secret=None, blur=blur)

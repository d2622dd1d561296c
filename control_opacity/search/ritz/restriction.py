"""The small problem that is left when the state direction is confined to a subspace."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as sl

from ..._typing import Array
from ...linalg.stacks import TINY, length, svd, triangular_factor
from ...problem.problem import Problem
from ...problem.secret import Secret
from ...problem.structure import Structure
from ..local.race import Candidate
from ..settings import SETTINGS
from ..starts.fit import has_disjoint_columns, left_inverse


@dataclass(frozen=True)
class Restriction:
    """The part of a problem in which ``x = Q y`` and ``X = left @ Y @ right``, as a problem in y and Y.

    The columns of Q and of `left` are orthonormal, and so are the rows of `right`. So X has the norm of Y.
    """

    whole: Problem
    part: Problem
    Q: Array
    left: Array
    right: Array

    def lifted(self, candidate: Candidate) -> Candidate:
        """Return a candidate of the part as one of the whole."""
        X = self.left @ self.part.structure.matrix(candidate.theta) @ self.right
        theta = self.whole.structure.project(X)
        return Candidate(candidate.cost, theta, candidate.s, self.Q @ candidate.x, candidate.z @ self.right)

    def lowered(self, candidate: Candidate) -> Candidate:
        """Return a candidate of the whole as one of the part, whose subspace holds its state direction."""
        Y = self.left.T @ self.whole.structure.matrix(candidate.theta) @ self.right.T
        theta = self.part.structure.project(Y)
        return Candidate(candidate.cost, theta, candidate.s, candidate.x @ self.Q, self.right @ candidate.z)


class BlockMask:
    """A problem whose X consists of at most two by two blocks, each wholly free or wholly fixed.

    One block of rows acts on the states and one on the outputs. One block of columns reads the states and one the
    inputs. An orthogonal change of basis within a block keeps both the mask and the norm.

    Attributes
    ----------
    frees_all_states : bool
        Whether each state equation has a row of X to itself.
    """

    def __init__(self, problem: Problem) -> None:
        n = problem.n
        E = problem.structure.E
        acts_on_states = np.any(E[:n], axis=0)
        reads_states = np.any(problem.structure.G[:, :n], axis=1)
        self.problem = problem
        self.frees_all_states = bool(has_disjoint_columns(E) and np.count_nonzero(acts_on_states) == n)
        self._row_blocks = [block for block in (acts_on_states, ~acts_on_states) if block.any()]
        self._column_blocks = [block for block in (reads_states, ~reads_states) if block.any()]

    @classmethod
    def of(cls, problem: Problem) -> BlockMask | None:
        """Return the problem as such a mask, if it is one and a restriction would be much smaller."""
        structure = problem.structure
        if structure.basis is not None or structure.weights is not None or problem.norm == "max":
            return None
        if not _is_large(problem) and not _is_oversized(problem):
            return None
        mask = cls(problem)
        for rows in mask._row_blocks:
            for columns in mask._column_blocks:
                block = structure.pattern[np.ix_(rows, columns)]
                if block.any() and not block.all():
                    return None
        return mask if mask.confines_states or _is_oversized(problem) else None

    @property
    def confines_states(self) -> bool:
        """Whether the state direction is to be confined, and not only X compressed."""
        return self.frees_all_states and _is_large(self.problem)

    def restricted(self, Q: Array) -> Restriction:
        """Return the restriction to the states spanned by Q, which is the identity unless `frees_all_states`."""
        problem = self.problem
        structure = problem.structure
        n, dimension = Q.shape
        vectors = sl.block_diag(Q, np.eye(problem.S.shape[1] - n))
        images = problem.S @ vectors

        # Whatever s is, the residual of such a vector lies in these subspaces of the states and of the outputs.
        state_rows = np.hstack([Q, np.linalg.qr(np.hstack([Q, images[:n]]))[0][:, dimension:]])
        output_rows = _range_of(images[n:])
        w = left_inverse(structure.E) @ sl.block_diag(state_rows, output_rows)
        left, pattern_rows = _block_basis(w, self._row_blocks)
        right, pattern_columns = _block_basis(structure.G @ vectors, self._column_blocks)

        extended = np.hstack([images, structure.E @ left])
        extended = np.vstack([state_rows.T @ extended[:n], _independent_rows(extended[n:])])
        S, E = np.hsplit(extended, [images.shape[1]])
        G = right.T @ structure.G @ vectors
        pattern = structure.pattern[np.ix_(pattern_rows, pattern_columns)]
        secret = None if problem.secret is None else _secret_on(problem.secret, Q)
        part = replace(problem, S=S, n=dimension, structure=Structure(E, G, pattern), secret=secret, blur=None)
        return Restriction(problem, part, Q, left, right.T)


def _is_large(problem: Problem) -> bool:
    """Tell whether subspaces are quicker than the whole plant. A secret takes many seeds, and gains sooner."""
    return problem.n >= (SETTINGS.ritz_states if problem.secret is None else SETTINGS.ritz_states_with_secret)


def _is_oversized(problem: Problem) -> bool:
    """Tell whether X has many more rows or columns than any kernel vector can use."""
    rows, columns = problem.S.shape
    q, r = problem.structure.pattern.shape
    useful_rows = min(rows, problem.n + columns)
    return q > SETTINGS.oversized * useful_rows or r > SETTINGS.oversized * columns


def _range_of(M: Array) -> Array:
    """Return orthonormal columns that span those of M, and perhaps more."""
    if len(M) <= M.shape[1]:
        return np.eye(len(M))
    return np.linalg.qr(M)[0]


def _block_basis(vectors: Array, blocks: list[Array]) -> tuple[Array, Array]:
    """Return orthonormal columns that span some vectors and lie each in one block, and an index in each one's block."""
    columns = []
    members = []
    for block in blocks:
        inside = vectors[block]
        inside = inside[:, inside.any(0)]
        basis = _range_of(inside) if inside.size else np.eye(len(inside), 1)
        columns.append(np.zeros((len(vectors), basis.shape[1])))
        columns[-1][block] = basis
        members += [block.argmax()] * basis.shape[1]
    return np.hstack(columns), np.array(members)


def _independent_rows(outputs: Array) -> Array:
    """Return equations that are equivalent to these, without the ones that rounding error alone keeps from zero."""
    _, sigma, Vh = svd(outputs, False)
    rank = np.count_nonzero(sigma > SETTINGS.vanished_output)
    if rank == len(outputs):
        return outputs / (length(outputs)[:, None] + TINY)
    return Vh[:rank]


def _secret_on(secret: Secret, Q: Array) -> Secret:
    """Return the same secret in the coordinates of a subspace."""
    inside = triangular_factor(secret.inside @ Q)
    outside = triangular_factor(secret.outside @ Q)
    return Secret(inside, outside, secret.share)

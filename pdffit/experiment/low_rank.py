"""A few correlated sources on top of a covariance matrix, such as the theory's uncertainties.

They are held as a sparse matrix where most of them act on a few datasets alone.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky

from pdffit.numerics import Array, Indices, Mask, thin_svd

Matrix = Any
"""A NumPy array, or a sparse array of SciPy."""
_WIDE = 1e6
_DENSE = 0.1
"""With a larger share of entries, a dense array is faster."""


def compact(matrix: Matrix) -> Matrix:
    """Return the matrix as a dense or a sparse array, whichever suits it."""
    if not sparse.issparse(matrix):
        return matrix
    return (
        matrix.toarray()
        if matrix.nnz >= _DENSE * math.prod(matrix.shape)
        else sparse.csr_array(matrix)
    )


def rows_of(*parts: Matrix) -> Matrix:
    return compact(sparse.vstack([*map(sparse.csr_array, parts)]))


def dense(matrix: Matrix) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def acting_columns(matrix: Matrix) -> tuple[Indices, Array]:
    """Return the numbers of the columns that are not zero, and those columns."""
    numbers = np.flatnonzero(abs(matrix).sum(axis=0))
    return numbers, dense(matrix[:, numbers])


class Update:
    """Whitens 1 + V·Vᵀ, which is the covariance that is left once the blocks are whitened.

    The rows that come `last` are conditioned on the others, so that those do not depend on them.
    Besides V, only matrices with a row for each source are formed.
    """

    def __init__(self, columns: Matrix, last: Mask) -> None:
        self._turn = _principal_axes(dense(columns.T @ columns))
        columns = columns if self._turn is None else columns @ self._turn
        self._is_last, self._first, self._last = last, columns[~last], columns[last]
        first, second = (dense(part.T @ part) for part in (self._first, self._last))
        unit = np.eye(columns.shape[1])
        self.posterior = self._given_first = np.linalg.inv(unit + first)
        self._shrinks = _shrink(first), unit
        if last.any():
            self.posterior, root = np.linalg.inv(unit + first + second), cholesky(self._given_first)
            self._shrinks = self._shrinks[0], root.T @ _shrink(root @ second @ root.T) @ root
        self._turned_back = self.posterior if self._turn is None else self._turn @ self.posterior
        self.posterior = self._turned_back @ (unit if self._turn is None else self._turn.T)

    def whiten(self, values: Array) -> Array:
        first, white = values[~self._is_last], np.empty(values.shape)
        seen = self._first.T @ first
        white[~self._is_last] = first - self._first @ (self._shrinks[0] @ seen)
        if self._is_last.any():
            last = values[self._is_last] - self._last @ (self._given_first @ seen)
            white[self._is_last] = last - self._last @ (self._shrinks[1] @ (self._last.T @ last))
        return white

    def nuisances(self, values: Array) -> Array:
        seen = self._first.T @ values[~self._is_last] + self._last.T @ values[self._is_last]
        return self._turned_back @ seen


def _principal_axes(gram: Array) -> Array | None:
    """If very wide sources act nearly alike, return a rotation that makes them orthogonal.

    Otherwise the rounding of VᵀV would swamp the 1 that bounds their flat direction.
    """
    wide, turn = np.ix_(*[gram.diagonal() > _WIDE] * 2), np.eye(len(gram))
    if (
        len(block := gram[wide]) < 2
        or np.linalg.cond(block / np.outer(*[block.diagonal() ** 0.5] * 2)) < _WIDE
    ):
        return None
    turn[wide] = np.linalg.eigh(block)[1]
    return turn


def _shrink(gram: Array) -> Array:
    """Return Q such that 1 − V·Q·Vᵀ is the inverse square root of 1 + V·Vᵀ, from VᵀV.

    The Cholesky factor keeps a narrow source accurate beside a very wide one.
    """
    _, sizes, directions = thin_svd(cholesky(np.eye(len(gram)) + gram))
    return directions.T / (sizes * (sizes + 1)) @ directions

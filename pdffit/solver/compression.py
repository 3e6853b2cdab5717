"""Compress many rows into few with the same χ², so that more data do not slow a step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pdffit.numerics import Array, Indices

_BATCH = 500
"""Rows are folded in batches that fit the CPU's cache, which keeps the time linear in them."""


class _Rotation(NamedTuple):
    """An orthogonal matrix Q, as LAPACK's blocked Householder reflectors."""

    reflectors: Array
    blocks: Array

    def apply(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        """Return Qᵀ·[top; bottom], as the part beside R and the part that no column reaches."""
        top, bottom, _ = lapack.dtpmqrt(0, *self, top[:, None], bottom[:, None], trans="T")
        return top[:, 0], bottom[:, 0]


def _fold(triangle: Array, rows: Array) -> tuple[Array, _Rotation]:
    """Return R and Q of [triangle; rows] = Q·R."""
    folded, reflectors, blocks, _ = lapack.dtpqrt(0, min(16, len(triangle)), triangle, rows)
    return folded, _Rotation(reflectors, blocks)


class LinearRows:
    """|A·f − b|² = |R·f − c|² + constant, from A = Q·R and c = Qᵀb.

    R is square and upper triangular, with as many rows as f has entries. AᵀA is never formed:
    it would square a condition number that is already 6e7 for the paper's table.
    """

    def __init__(self, matrix: Array) -> None:
        rows, columns = matrix.shape
        self.triangle = np.zeros((columns, columns), order="F")
        self._rotations: dict[int, _Rotation] = {}
        for start in range(0, rows, _BATCH):
            batch = matrix[start : start + _BATCH]
            self.triangle, self._rotations[start] = _fold(self.triangle, batch)

    def compress(self, target: Array) -> tuple[Array, float]:
        """Return c and the constant, for the right-hand side b."""
        compressed, constant = np.zeros(len(self.triangle)), 0.0
        for start, rotation in self._rotations.items():
            compressed, unreachable = rotation.apply(compressed, target[start : start + _BATCH])
            constant += float(unreachable @ unreachable)
        return compressed, constant


def stack(triangle: Array, extra: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Fold the `extra` rows below a triangle into a new one: [triangle; extra] = Q·R.

    Returns R and the function r → Qᵀr. Rows of zeros, such as idle penalties, cost nothing.
    """
    size = len(triangle)
    active: Indices = np.flatnonzero(extra.any(axis=1))
    if not active.size:
        return triangle, lambda residuals: residuals[:size]
    folded, rotation = _fold(triangle, extra[active])
    return folded, lambda residuals: rotation.apply(residuals[:size], residuals[size + active])[0]

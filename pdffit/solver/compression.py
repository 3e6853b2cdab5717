"""Fewer rows, same χ²: what makes a step cost the same for any number of data."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, qr

from pdffit.numerics import Array, Indices


class LinearRows:
    """|A·f − b|² = |R·f − c|² + constant, from A = Q·R and c = Qᵀb.

    R is square and upper triangular, with as many rows as f has entries. AᵀA is never formed:
    it would square a condition number that is already 6e7 for the paper's table.
    """

    def __init__(self, matrix: Array) -> None:
        rows, columns = matrix.shape
        self._q = np.zeros((rows, 0))
        self.triangle = np.zeros((columns, columns), order="F")
        if rows:
            self._q, r = qr(matrix, mode="economic")
            self.triangle[: len(r)] = r

    def compress(self, target: Array) -> tuple[Array, float]:
        """c and the constant, for the right-hand side b."""
        compressed = target @ self._q
        unreachable = target - self._q @ compressed
        padding = len(self.triangle) - compressed.size
        return np.pad(compressed, (0, padding)), float(unreachable @ unreachable)


def stack(triangle: Array, extra: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Fold the `extra` rows below a triangle into a new one: [triangle; extra] = Q·R.

    Returns R and the function r → Qᵀr. Rows of zeros, such as idle penalties, cost nothing.
    """
    size = len(triangle)
    active: Indices = np.flatnonzero(extra.any(axis=1))
    if not active.size:
        return triangle, lambda residuals: residuals[:size]
    folded, reflectors, blocks, _ = lapack.dtpqrt(0, min(16, size), triangle, extra[active])

    def project(residuals: Array) -> Array:
        top, bottom = residuals[:size, None], residuals[size + active, None]
        return lapack.dtpmqrt(0, reflectors, blocks, top, bottom, trans="T")[0][:, 0]

    return folded, project

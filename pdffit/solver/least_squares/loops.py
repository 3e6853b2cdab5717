"""Linear algebra as plain loops, for compiled code with small matrices.

At a few dozen parameters they are as fast as LAPACK, and compile sooner than numba's bindings.
"""

import math

import numpy as np

from pdffit.numerics import Array


def move(origin: Array, factor: float, direction: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = origin[i] + factor * direction[i]


def project(rows: Array, vector: Array, out: Array) -> None:
    """Put rows·vector into `out`. Four rows at a time save most of the loads."""
    last = len(rows) - 1
    for k in range(0, len(rows), 4):
        p, q, r = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        a = b = c = d = 0.0
        for j in range(vector.size):
            a, b = a + rows[k, j] * vector[j], b + rows[p, j] * vector[j]
            c, d = c + rows[q, j] * vector[j], d + rows[r, j] * vector[j]
        out[k], out[p], out[q], out[r] = a, b, c, d


def factorise(gram: Array, scale: Array, damping: float, lower: Array) -> bool:
    """Fill `lower` with L, where L·Lᵀ = gram + damping·scale. Return False if that is singular.

    Only the lower triangles count, and the diagonal holds 1/L_ii.
    """
    size = len(gram)
    column = np.empty(size)
    for i in range(size):
        project(lower[i:], lower[i, :i], column)
        pivot = gram[i, i] + damping * scale[i] - column[0]
        if not pivot > 0:
            return False
        lower[i, i] = inverse = 1 / math.sqrt(pivot)
        for k in range(i + 1, size):
            lower[k, i] = (gram[k, i] - column[k - i]) * inverse
    return True


def solve(lower: Array, values: Array) -> None:
    """Replace `values` by (L·Lᵀ)⁻¹·values."""
    for i in range(values.size):
        total = values[i]
        for j in range(i):
            total -= lower[i, j] * values[j]
        values[i] = total * lower[i, i]
    for i in range(values.size - 1, -1, -1):
        values[i] = own = values[i] * lower[i, i]
        for j in range(i):
            values[j] -= own * lower[i, j]

"""The input of a layer's nodes: x_i = Σ_j ω_ij·y_j + θ_i."""

from typing import Any

import numpy as np

from pdffit.numerics import Array, kernel

_SMALL = 20_000
"""Multiplications up to which a loop beats the several calls that lead to BLAS."""


def weighted_sum(parameters: Any, start: int, width: int, y: Any, compiled: bool) -> Any:
    """x (width, points) from y (fan in, points). The layer's ω and θ begin at `start`."""
    if compiled and width * y.size < _SMALL and y.flags.c_contiguous:
        return _small_sum(parameters, start, width, y)
    middle = start + width * len(y)
    x = parameters[start:middle].reshape(width, -1).dot(y)
    x += parameters[middle : middle + width, None]
    return x


@kernel("f8[:, ::1](f8[::1], intp, intp, f8[:, ::1])")
def _small_sum(parameters: Array, start: int, width: int, y: Array) -> Array:
    fan_in, n_points = y.shape
    x = np.empty((width, n_points))
    for i in range(width):
        x[i] = parameters[start + width * fan_in + i]
        for j in range(fan_in):
            omega = parameters[start + i * fan_in + j]
            for p in range(n_points):
                x[i, p] += omega * y[j, p]
    return x

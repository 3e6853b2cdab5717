"""Sums over a network's Jacobian, Σ_kp M_rkp·∂N_k(p)/∂θ, without that Jacobian.

By §3 of arXiv:2005.07039, ∂N_k/∂ω_ij = Σ_ki·z_i·y_j in each layer. Both factors are small, so M
meets them in matrix products, one layer at a time.
"""

from collections.abc import Sequence

import numpy as np

from pdffit.numerics import Array

_FEW_INPUTS = 3
"""Up to here it is faster to multiply the two factors first."""


def contract(
    matrix: Array, omegas: Sequence[Array], ys: Sequence[Array], zs: Sequence[Array], out: Array
) -> None:
    """Fill `out` (rows, parameters) from `matrix` (rows, outputs, points).

    For each layer: its weights ω (nodes, fan in), its inputs y (fan in, points), its slopes z.
    """
    rows, outputs, points = matrix.shape
    omegas, ys, zs = ([a.astype(matrix.dtype, copy=False) for a in own] for own in (omegas, ys, zs))
    end, sigma = out.shape[1], None
    for omega, y, z in zip(omegas[::-1], ys[::-1], zs[::-1], strict=True):
        width, fan_in = omega.shape
        start = end - width * (fan_in + 1)
        weights = out[:, start : end - width].reshape(rows, width, fan_in)  # These are views.
        biases, end = out[:, end - width : end], start
        if sigma is None:
            # Σ⁽ᴸ⁾ = I: each output has its own weights.
            scaled = matrix * z
            np.matmul(scaled.swapaxes(0, 1), y.T, out=weights.swapaxes(0, 1))
            scaled.sum(axis=2, out=biases)
            sigma = z[:, :, None] * omega[:, None, :]
            continue
        inputs = np.vstack([y, np.ones(points, y.dtype)]).T  # A bias is a weight on the input 1.
        factor = sigma * z.T  # Σ_ki·z_i, (outputs, points, nodes)
        if fan_in <= _FEW_INPUTS:
            both = (factor[:, :, None, :] * inputs[:, :, None]).reshape(outputs * points, -1)
            sums = (matrix.reshape(rows, -1) @ both).reshape(rows, -1, width).swapaxes(1, 2)
        else:
            by_point = matrix.transpose(2, 0, 1) @ factor.swapaxes(0, 1)
            sums = np.tensordot(by_point, inputs, (0, 0))
        weights[:], biases[:] = sums[:, :, :-1], sums[:, :, -1]
        sigma = factor @ omega  # Σ⁽ˡ⁻¹⁾ = Σ⁽ˡ⁾·S⁽ˡ⁾, with S_ij = z_i·ω_ij

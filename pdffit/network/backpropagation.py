"""The Jacobian of a network from one backward pass, in the notation of arXiv:2005.07039, §3."""

import numpy as np

from pdffit.numerics import Array, Indices, kernel


@kernel("void(intp[::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1])")
def backpropagate(sizes: Indices, parameters: Array, y: Array, z: Array, jacobian: Array) -> None:
    """Fill `jacobian` (parameters, outputs, points) with ∂N_k/∂ω and ∂N_k/∂θ.

    `y` stacks the values y⁽⁰⁾ … y⁽ᴸ⁻¹⁾ and `z` the slopes z⁽¹⁾ … z⁽ᴸ⁾, one row per node of the
    network. Points run along the last axis, so that every inner loop vectorises.
    """
    n_outputs, n_points = sizes[-1], y.shape[1]
    shape = (len(y) + n_outputs, n_points)  # No layer has more nodes.
    sigma, sigma_below = np.empty(shape), np.empty(shape)
    for k in range(n_outputs):
        # Row k of Σ⁽ᴸ⁾ = I.
        sigma[:n_outputs] = 0.0
        sigma[k] = 1.0
        end, y_row, z_row = parameters.size, y.shape[0], z.shape[0]
        for layer in range(sizes.size - 1, 0, -1):
            width, fan_in = sizes[layer], sizes[layer - 1]
            biases = end - width
            weights = biases - width * fan_in
            end, y_row, z_row = weights, y_row - fan_in, z_row - width
            sigma_below[:fan_in] = 0.0
            for i in range(width):
                # ∂N_k/∂θ_i = Σ_ki z_i
                d_bias = jacobian[biases + i, k]
                for p in range(n_points):
                    d_bias[p] = sigma[i, p] * z[z_row + i, p]
                for j in range(fan_in):
                    # ∂N_k/∂ω_ij = Σ_ki z_i y_j
                    index = weights + i * fan_in + j
                    for p in range(n_points):
                        jacobian[index, k, p] = d_bias[p] * y[y_row + j, p]
                    if layer > 1:
                        # Σ⁽ˡ⁻¹⁾ = Σ⁽ˡ⁾ · S⁽ˡ⁾, with S_ij = z_i ω_ij
                        omega = parameters[index]
                        for p in range(n_points):
                            sigma_below[j, p] += d_bias[p] * omega
            sigma, sigma_below = sigma_below, sigma

"""The network: its parameters and its forward pass."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit import limits
from pdffit.errors import InputError
from pdffit.network.activations import UserActivation, hidden_activation, output_activation
from pdffit.network.backpropagation import backpropagate
from pdffit.network.layer import weighted_sum
from pdffit.numerics import Array

Trace = tuple[list[Any], list[Any]]
"""What a forward pass saw: x⁽¹⁾ … x⁽ᴸ⁾ and y⁽⁰⁾ … y⁽ᴸ⁾, each (nodes, points)."""


def count_parameters(architecture: Sequence[int]) -> int:
    return sum((fan_in + 1) * width for fan_in, width in pairwise(architecture))


class Network:
    """A feed-forward network, y⁽ˡ⁾ = φ(ω⁽ˡ⁾·y⁽ˡ⁻¹⁾ + θ⁽ˡ⁾), with analytic derivatives.

    Args:
        architecture: nodes per layer, from the inputs to the outputs.
        seed: for the starting parameters, uniform in [−1, 1].
        activation: "sigmoid", "tanh", or a pair (function, derivative) that works on arrays.
        output: "linear", "activated" (as the hidden layers) or "squared".

    >>> values, jacobian = Network([3, 5, 5, 3], seed=0).derive([[0.1, 2.3, 4.5]])
    >>> values.shape, jacobian.shape
    ((1, 3), (1, 3, 68))
    """

    def __init__(
        self,
        architecture: Sequence[int],
        seed: int = 0,
        *,
        activation: str | UserActivation = "sigmoid",
        output: str = "linear",
    ) -> None:
        self.architecture = _checked(architecture)
        self.n_parameters = count_parameters(self.architecture)
        self._sizes = np.array(self.architecture, dtype=np.intp)
        self._parameters = np.random.default_rng(seed).uniform(-1.0, 1.0, self.n_parameters)

        hidden = hidden_activation(activation)
        self._activations = [hidden] * (len(self.architecture) - 2)
        self._activations.append(output_activation(output, hidden))
        starts = [count_parameters(self.architecture[:n]) for n in range(1, len(self.architecture))]
        self._layout = list(zip(starts, self.architecture[1:], strict=True))

    @property
    def parameters(self) -> Array:
        """Layer after layer: the weights ω_ij, row by row, then the biases θ_i."""
        return self._parameters

    @parameters.setter
    def parameters(self, values: ArrayLike) -> None:
        array = np.array(values, dtype=float)
        if array.shape != (self.n_parameters,):
            raise InputError(
                f"A network {list(self.architecture)} takes {self.n_parameters} parameters in one "
                f"flat array, not an array of shape {array.shape}."
            )
        self._parameters = array

    def evaluate(self, x: ArrayLike) -> Array:
        """The values (points, outputs) at `x` (points, inputs)."""
        return self._forward(self._parameters, self._inputs(x))[0].T

    def derive(self, x: ArrayLike) -> tuple[Array, Array]:
        """The values (points, outputs) and their Jacobian (points, outputs, parameters)."""
        values, trace = self._forward(self._parameters, self._inputs(x))
        return values.T, self._backward(self._parameters, trace).T

    # The methods below serve the fits. Their arrays have the points on the last axis.

    def _stiffness(self, spare_rows: int = 0) -> Array:
        """Hold the output layer back in a fit. Left free, its weights grow large and cancel one
        another, and χ² becomes a valley so narrow that it takes half as many steps again."""
        stiffness = np.ones(self.n_parameters + spare_rows)
        stiffness[self._layout[-1][0] : self.n_parameters] = 30.0
        return stiffness

    def _inputs(self, x: ArrayLike) -> Array:
        """`x` as (inputs, points). A flat array is one point, or many if there is one input."""
        n_inputs = self.architecture[0]
        points = np.asarray(x, dtype=float)
        if points.ndim < 2:
            points = points.reshape((-1, 1) if n_inputs == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != n_inputs:
            raise InputError(f"x has shape {np.shape(x)}. Give it as (points, {n_inputs}).")
        return np.ascontiguousarray(points.T)

    def _forward(
        self, parameters: Any, inputs: Array, xp: Any = np, hot: bool = True
    ) -> tuple[Any, Trace]:
        """The one forward pass, for `xp` = `numpy` or `jax.numpy`. Values are (outputs, points).

        Outside a `hot` loop, loading the compiled kernel would take longer than it saves.
        """
        y = inputs
        xs, ys = [], [y]
        for (start, width), phi in zip(self._layout, self._activations, strict=True):
            x = weighted_sum(parameters, start, width, y, hot and xp is np)
            y = phi.value(x, xp)
            xs.append(x)
            ys.append(y)
        return y, (xs, ys)

    def _backward(self, parameters: Array, trace: Trace, spare_rows: int = 0) -> Array:
        """The Jacobian (parameters, outputs, points), with rows to spare for the caller's own."""
        xs, ys = trace
        zs = [phi.slope(x, y) for phi, x, y in zip(self._activations, xs, ys[1:], strict=True)]
        jacobian = np.empty((self.n_parameters + spare_rows, *ys[-1].shape))
        y = np.ascontiguousarray(np.concatenate(ys[:-1]))
        z = np.ascontiguousarray(np.concatenate(zs, dtype=float))
        backpropagate(self._sizes, parameters[: self.n_parameters], y, z, jacobian)
        return jacobian


def _checked(architecture: Sequence[int]) -> tuple[int, ...]:
    if len(architecture) < 2 or not all(
        isinstance(size, int | np.integer) and size > 0 for size in architecture
    ):
        raise InputError(
            f"{list(architecture)} is no architecture. Give two or more positive whole numbers, "
            "from the inputs to the outputs, such as [2, 10, 2]."
        )
    sizes = tuple(int(size) for size in architecture)
    limits.check(len(sizes), limits.LAYERS, "layers", "The network")
    limits.check(count_parameters(sizes), limits.PARAMETERS, "parameters", "The network")
    return sizes

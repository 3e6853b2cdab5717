"""The network as users see it: its own parameters, and points on the first axis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError
from pdffit.network.activations import UserActivation
from pdffit.network.feedforward import FeedForward
from pdffit.numerics import Array


class Network:
    """A feed-forward network, y⁽ˡ⁾ = φ(ω⁽ˡ⁾·y⁽ˡ⁻¹⁾ + θ⁽ˡ⁾), with analytic derivatives.

    Args:
        architecture: nodes per layer, from the inputs to the outputs.
        seed: for the starting parameters, uniform in [−1, 1].
        activation: "sigmoid", "tanh", "softplus", "relu", or a pair (function, derivative) that
            works on arrays.
        output: "linear", "activated" (as the hidden layers) or "squared".

    Attributes:
        architecture: the nodes per layer.
        n_parameters: the number of weights and biases.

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
        self.layers = FeedForward(architecture, activation, output)
        self.architecture, self.n_parameters = self.layers.architecture, self.layers.n_parameters
        self._parameters = np.random.default_rng(seed).uniform(-1.0, 1.0, self.n_parameters)

    @property
    def parameters(self) -> Array:
        """The weights ω_ij, row by row, then the biases θ_i, for each layer. They can be set."""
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
        return self.layers.forward(self._parameters, self.layers.inputs(x))[0].T

    def derive(self, x: ArrayLike) -> tuple[Array, Array]:
        """The values (points, outputs) and their Jacobian (points, outputs, parameters)."""
        values, trace = self.layers.forward(self._parameters, self.layers.inputs(x))
        return values.T, self.layers.backward(self._parameters, trace).T

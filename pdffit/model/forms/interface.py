"""What a functional form provides. The prefactor and the sum rules wrap any form."""

import abc
from typing import Any

import numpy as np

from pdffit.numerics import Array


class Form(abc.ABC):
    """A function N_k(x) for each flavour k, of some weights. Arrays have x on their last axis."""

    n_parameters: int
    amplitudes: slice
    """The weights that set the size of N. Their prior is centred on zero, and has the scale λ."""
    is_linear = True
    """Whether N is linear in the amplitudes."""
    refinement = 1
    """The sum rules need this many times the usual number of points to follow N."""
    highest_scale = 1e8
    """The evidence chooses no larger λ."""

    @abc.abstractmethod
    def inputs(self, x: Array) -> Array:
        """Return what `forward` needs to know of the points x."""

    @abc.abstractmethod
    def forward(self, weights: Any, inputs: Array, xp: Any, compiled: bool) -> tuple[Any, Any]:
        """Return N (flavours, points), and whatever `backward` needs of this pass.

        `xp` is `numpy` or `jax.numpy`. Further parameters may follow the weights. Outside a fit,
        `compiled` is false, because loading a kernel would take longer than it saves.
        """

    @abc.abstractmethod
    def backward(self, weights: Array, trace: Any, spare_rows: int = 0) -> Array:
        """Return ∂N/∂weights (weights, flavours, points), with rows to spare for the caller."""

    @abc.abstractmethod
    def draw(self, generator: np.random.Generator) -> Array:
        """Draw the weights of a random start."""

    @abc.abstractmethod
    def widths(self, scale: float) -> Array:
        """Return the width of each weight's prior, at which N has about the size `scale`."""

    def contract(self, weights: Array, trace: Any, points: Any, matrix: Array, out: Array) -> None:
        """Fill `out` (rows, weights) with `matrix` (rows, flavours, `points`) times ∂N/∂weights."""
        out[:] = np.tensordot(matrix, self.backward(weights, trace)[..., points], ((1, 2), (1, 2)))

    def start(self, centre: Array, scale: float) -> Array:
        """Return the weights from which a fit starts whose prior has this centre."""
        return centre

    def stiffness(self, spare_rows: int) -> Array:
        """Return how strongly a fit without the prior damps each weight, and each spare row."""
        return np.ones(self.n_parameters + spare_rows)

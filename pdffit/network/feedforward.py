"""The layers of a network, and the passes through them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdffit import limits
from pdffit.errors import InputError
from pdffit.network.activations import UserActivation, hidden_activation, output_activation
from pdffit.network.backpropagation import backpropagate
from pdffit.network.contraction import contract
from pdffit.numerics import Array, kernel


class Trace(NamedTuple):
    """What a forward pass saw, each (nodes, points)."""

    xs: list[Any]
    """x⁽¹⁾ … x⁽ᴸ⁾."""
    ys: list[Any]
    """y⁽⁰⁾ … y⁽ᴸ⁾."""

    def at(self, points: Any) -> "Trace":
        return Trace(*([layer[:, points] for layer in layers] for layers in self))


def count_parameters(architecture: Sequence[int]) -> int:
    return sum((fan_in + 1) * width for fan_in, width in pairwise(architecture))


class FeedForward:
    """y⁽ˡ⁾ = φ(ω⁽ˡ⁾·y⁽ˡ⁻¹⁾ + θ⁽ˡ⁾) for any parameters. Arrays have the points on the last axis."""

    def __init__(
        self, architecture: Sequence[int], activation: str | UserActivation, output: str
    ) -> None:
        self.architecture = _checked(architecture)
        self.n_parameters = count_parameters(self.architecture)
        self._sizes = np.array(self.architecture, dtype=np.intp)

        hidden = hidden_activation(activation)
        self._activations = [hidden] * (len(self.architecture) - 2)
        self._activations.append(output_activation(output, hidden))
        starts = [count_parameters(self.architecture[:n]) for n in range(1, len(self.architecture))]
        self._layout = list(zip(starts, self.architecture[1:], strict=True))

    def stiffness(self, spare_rows: int = 0) -> Array:
        """Hold the output layer back in a fit. Left free, its weights grow large and cancel one
        another, and χ² becomes a valley so narrow that it takes half as many steps again."""
        stiffness = np.ones(self.n_parameters + spare_rows)
        stiffness[self._layout[-1][0] : self.n_parameters] = 30.0
        return stiffness

    def inputs(self, x: ArrayLike) -> Array:
        """`x` as (inputs, points). A flat array is one point, or many if there is one input."""
        n_inputs = self.architecture[0]
        points = np.asarray(x, dtype=float)
        if points.ndim < 2:
            points = points.reshape((-1, 1) if n_inputs == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != n_inputs:
            raise InputError(f"x has shape {np.shape(x)}. Give it as (points, {n_inputs}).")
        return np.ascontiguousarray(points.T)

    def forward(
        self, parameters: Any, inputs: Array, xp: Any = np, compiled: bool = True
    ) -> tuple[Any, Trace]:
        """The one forward pass, for `xp` = `numpy` or `jax.numpy`. Values are (outputs, points).

        Outside a fit, pass `compiled=False`: loading the kernel takes longer than it saves.
        """
        y = inputs
        xs, ys = [], [y]
        for (start, width), phi in zip(self._layout, self._activations, strict=True):
            x = weighted_sum(parameters, start, width, y, compiled and xp is np)
            y = phi.value(x, xp)
            xs.append(x)
            ys.append(y)
        return y, Trace(xs, ys)

    def backward(self, parameters: Array, trace: Trace, spare_rows: int = 0) -> Array:
        """The Jacobian (parameters, outputs, points), with rows to spare for the caller's own."""
        ys, zs = trace.ys, self._slopes(trace)
        jacobian = np.empty((self.n_parameters + spare_rows, *ys[-1].shape))
        y = np.ascontiguousarray(np.concatenate(ys[:-1]))
        z = np.ascontiguousarray(np.concatenate(zs, dtype=float))
        backpropagate(self._sizes, parameters[: self.n_parameters], y, z, jacobian)
        return jacobian

    def contract(self, parameters: Array, trace: Trace, matrix: Array, out: Array) -> None:
        """`out` (rows, parameters) = `matrix` (rows, outputs, points) times the Jacobian."""
        omegas = [
            parameters[start : start + width * len(y)].reshape(width, -1)
            for (start, width), y in zip(self._layout, trace.ys, strict=False)
        ]
        contract(matrix, omegas, trace.ys[:-1], self._slopes(trace), out)

    def _slopes(self, trace: Trace) -> list[Array]:
        layers = zip(self._activations, trace.xs, trace.ys[1:], strict=True)
        return [phi.slope(x, y) for phi, x, y in layers]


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

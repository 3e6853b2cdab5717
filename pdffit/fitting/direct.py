"""Fit a network straight to points, as in section 4.1 of the paper."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit import limits
from pdffit.errors import InputError
from pdffit.network import Evaluator, FeedForward, Network
from pdffit.numerics import Array, first_true, one_thread
from pdffit.solver import Stopping
from pdffit.solver.least_squares import Jacobian, LeastSquares, minimise


@dataclass(frozen=True)
class DirectFit:
    """What `pdffit.fit_network` returns."""

    chi2_per_point: float
    """χ² per point, at the best parameters."""
    iterations: int
    """How many iterations the solver made."""
    seconds: float
    """The time that they took."""
    reason: str
    """Why the solver stopped."""
    history: Array
    """χ² per point, at the start and after each iteration."""


def fit_network(
    network: Network,
    x: ArrayLike,
    y: ArrayLike,
    sigma: ArrayLike,
    *,
    iterations: int = 1000,
    derivatives: str = "analytic",
) -> DirectFit:
    """Minimise Σ((N(x) − y)/σ)², from the network's parameters, and leave it with the best.

    Args:
        network: the `Network` N.
        x: the inputs, with the shape (points, inputs). A single column may be flat.
        y: the targets, with the shape (points, outputs). A single column may be flat.
        sigma: their errors, shaped as `y`, or one number for all.
        iterations: the most steps that Levenberg-Marquardt may take.
        derivatives: "analytic", "numeric", or "automatic", which needs JAX.

    Returns:
        A `DirectFit`.

    >>> x = np.linspace(-1, 1, 20)
    >>> fit_network(Network([1, 5, 1]), x, x**2, 0.01, iterations=100).chi2_per_point < 0.01
    True
    """
    if not isinstance(iterations, int | np.integer) or iterations < 1:
        raise InputError(f"iterations is {iterations!r}. Give a whole number from 1.")
    limits.check(iterations, limits.ITERATIONS, "iterations", "fit_network")
    problem = direct_problem(network, x, y, sigma, derivatives)
    with one_thread():
        result = minimise(problem, network.parameters, Stopping(iterations))
    network.parameters = result.best.parameters
    count = np.size(y)
    history = result.history[:, 0] / count
    chi2 = result.best.chi2 / count
    return DirectFit(chi2, result.iterations, result.seconds, str(result.stop), history)


def direct_problem(
    network: Network, x: ArrayLike, y: ArrayLike, sigma: ArrayLike, derivatives: str
) -> LeastSquares:
    inputs = network.layers.inputs(x)
    shape = (inputs.shape[1], network.architecture[-1])
    size = shape[0] * shape[1] * network.n_parameters
    limits.check(size, limits.MATRIX_ENTRIES, "entries of the Jacobian", "fit_network")
    targets = _columns("y", y, shape)
    errors = _columns("sigma", np.full(shape, sigma) if np.ndim(sigma) == 0 else sigma, shape)
    for name, wrong, wanted in (
        ("x", ~np.isfinite(inputs), "finite"),
        ("y", ~np.isfinite(targets), "finite"),
        ("sigma", ~(np.isfinite(errors) & (errors > 0)), "finite and positive"),
    ):
        if (point := first_true(wrong.any(axis=0))) is not None:
            raise InputError(f"{name}[{point}] is not {wanted}. Correct it, or drop the point.")
    evaluate = Evaluator(_Outputs(network.layers, inputs), derivatives)
    flat, weights = targets.ravel(), 1 / errors.ravel()

    def residuals(parameters: Array) -> tuple[Array, Callable[[], Jacobian]]:
        values, derive = evaluate(parameters)

        def jacobian() -> Jacobian:
            matrix = derive()
            matrix *= weights
            return Jacobian(np.asfortranarray(matrix.T))

        return (values - flat) * weights, jacobian

    return LeastSquares(residuals, stiffness=network.layers.stiffness())


def _columns(name: str, values: ArrayLike, shape: tuple[int, int]) -> Array:
    """Return the values with the shape (outputs, points)."""
    array = np.asarray(values, dtype=float)
    if not array.size or (array.shape != shape and (array.shape, 1) != (shape[:1], shape[1])):
        raise InputError(f"{name} has shape {array.shape}. Give it as (points, outputs) = {shape}.")
    return array.reshape(shape).T


@dataclass(frozen=True)
class _Outputs:
    layers: FeedForward
    inputs: Array

    def forward(self, parameters: Any, constants: None, xp: Any) -> tuple[Any, Any]:
        values, trace = self.layers.forward(parameters, self.inputs, xp)
        return values.ravel(), trace

    def backward(self, parameters: Array, trace: Any) -> Array:
        return self.layers.backward(parameters, trace).reshape(parameters.size, -1)

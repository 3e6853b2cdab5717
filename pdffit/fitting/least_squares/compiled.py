"""The paper's whole descent in compiled code, on arrays that are made once.

It takes the steps of `solver.least_squares.minimise`, by that solver's own rules. The prefactor,
the subtraction of N(1) and the compressed tables are folded into one matrix M, so that the
residuals are M·N − c for the network's outputs N.
"""

import math
import time

import numpy as np

from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.likelihood.misfit import Misfit
from pdffit.model.functions import FittedPDF, Model
from pdffit.network import count_parameters
from pdffit.network.backpropagation import backpropagate
from pdffit.numerics import Array, Indices, kernel
from pdffit.solver import Result, Stopping
from pdffit.solver.least_squares.loops import factorise, move, project, solve
from pdffit.solver.least_squares.normal_equations import raise_to_diagonal
from pdffit.solver.least_squares.steps import (
    CORRECTIONS,
    FIRST_DAMPING,
    NO_STEP,
    PROBE,
    advance,
    curvature,
    is_stuck,
    relaxed,
    tightened,
)
from pdffit.solver.stopping import NOT_FINITE, Point, recent_gain

_WORK = 2e9
"""After about this many multiplications the kernel returns, so that Python can see a Ctrl-C."""

_ACTIVATIONS = ("sigmoid", "tanh", "softplus", "relu")
_SIGMOID, _TANH, _SOFTPLUS, _RELU = range(len(_ACTIVATIONS))

Layers = tuple[Indices, int, Array, Array]
"""The network's sizes, its activation, its y⁽⁰⁾ … y⁽ᴸ⁾, and its slopes z⁽¹⁾ … z⁽ᴸ⁾."""


def can_compile(model: ModelCard, minimiser: MinimiserCard, misfit: Misfit) -> bool:
    """Tell whether a fit is like the paper's: a plain network, linear data, and χ² alone."""
    return (
        model.form == "network"
        and model.output == "linear"
        and not (model.sum_rules or model.fit_exponents or model.shapes)
        and minimiser.derivatives == "analytic"
        and minimiser.training_fraction == 1
        and not (minimiser.regularisation or misfit.nonlinear or misfit.penalties)
        and count_parameters(model.architecture) <= misfit.size
    )


def descend(model: Model, misfit: Misfit, start: FittedPDF, data: Array, rules: Stopping) -> Result:
    began, sizes = time.perf_counter(), np.array(model.card.architecture, dtype=np.intp)
    target, constant = misfit.linear.compress(misfit.covariance.whiten(data))
    on_nodes = misfit.linear.triangle.reshape(target.size, sizes[-1], -1) * model.constants(start)
    matrix = np.dstack([on_nodes, -on_nodes.sum(axis=2)]).reshape(target.size, -1).copy()
    y = np.ones((sizes.sum(), model.x.size + 1))
    y[:2] = model.form.inputs(np.append(model.x, 1.0))
    layers = (sizes, _ACTIVATIONS.index(model.card.activation), y, y[2:].copy())

    theta, residuals = start.weights.copy(), np.empty(target.size)
    problem = (layers, matrix, target, constant, model.stiffness, rules.tolerance)
    history, costs = np.empty((2, rules.iterations + 1))
    state = (theta, residuals, np.zeros(theta.size), history, costs)
    damping, count, accepted, stop = FIRST_DAMPING, 1, 1, None
    while stop is None:
        pause = count + int(_WORK / (matrix.size * theta.size)) + 1
        damping, count, accepted = _descend(*problem, *state, damping, count, accepted, pause)
        if not math.isfinite(history[0]):
            stop = NOT_FINITE
        elif is_stuck(damping):
            stop = NO_STEP
        elif (gain := recent_gain(costs, accepted)) < rules.tolerance:
            stop = rules.stalled(gain)
        elif count > rules.iterations:
            stop = rules.at_limit()
    chi2 = float(history[count - 1])
    best = Point(theta, residuals, lambda: None, chi2, chi2)
    steps = np.column_stack([history[:count], np.full(count, np.nan)])
    return Result(best, time.perf_counter() - began, stop, steps)


_V, _M = "f8[::1]", "f8[:, ::1]"


@kernel(
    f"Tuple((f8, intp, intp))(Tuple((intp[::1], intp, {_M}, {_M})), {_M}, {_V}, f8, {_V}, f8, "
    f"{_V}, {_V}, {_V}, {_V}, {_V}, f8, intp, intp, intp)"
)
def _descend(
    layers: Layers,
    matrix: Array,
    target: Array,
    constant: float,
    stiffness: Array,
    tolerance: float,
    theta: Array,
    residuals: Array,
    scale: Array,
    history: Array,
    costs: Array,
    damping: float,
    count: int,
    accepted: int,
    pause: int,
) -> tuple[float, int, int]:
    """Go on from `theta` until a rule stops the descent, or to the first new point after `pause`.

    `history` has `count` entries, one for each step tried, and `costs` those that were `accepted`.
    """
    sizes, _, y, z = layers
    size, rows = theta.size, target.size
    slopes, jacobian = np.empty((size, matrix.shape[1])), np.zeros((size, rows))
    gram, lower = np.empty((size, size)), np.empty((size, size))
    trial, descent, step = np.empty(size), np.empty(size), np.empty(size)
    found, fall = np.empty(rows), np.empty(rows)
    cost = _evaluate(layers, matrix, target, theta, residuals) + constant
    history[count - 1] = costs[accepted - 1] = previous = cost
    failures = corrections = 0
    while count < history.size and math.isfinite(cost) and (failures or count < pause):
        if not failures:  # The point is new, and was the last to be evaluated.
            by_output = slopes.reshape(size, sizes[-1], y.shape[1])
            backpropagate(sizes, theta, y[: len(y) - sizes[-1]], z, by_output)
            acting = size - sizes[-1]  # The last biases cancel in N(x) − N(1), but for rounding.
            np.dot(slopes[:acting], matrix.T, jacobian[:acting])
            for i in range(size):
                project(jacobian[: i + 1], jacobian[i], gram[i])
            raise_to_diagonal(scale, gram, stiffness)
        if corrections:  # Solve once more, for what the linear model missed at the last trial.
            for i in range(rows):
                found[i] -= residuals[i] - fall[i]
            _solve(lower, jacobian, found, step)
            move(trial, -1.0, step, trial)
            corrections, is_usable = corrections - 1, True
        else:
            damping = tightened(damping, failures)
            failures, previous = failures + 1, math.nan
            is_usable = factorise(gram, scale, damping, lower)
            if is_usable:
                _solve(lower, jacobian, residuals, descent)
                np.dot(descent, jacobian, fall)
                move(theta, -PROBE, descent, trial)
                _evaluate(layers, matrix, target, trial, found)
                for i in range(rows):
                    found[i] = curvature(found[i], residuals[i], fall[i])
                _solve(lower, jacobian, found, step)
                is_usable = advance(theta, descent, step, scale, trial)
            corrections = CORRECTIONS * is_usable
        own = _evaluate(layers, matrix, target, trial, found) + constant if is_usable else math.inf
        if own < cost:
            move(trial, 0.0, trial, theta)
            move(found, 0.0, found, residuals)
            costs[accepted] = cost = own
            damping, accepted, failures, corrections = relaxed(damping), accepted + 1, 0, 0
        elif corrections < CORRECTIONS and not own < previous:
            corrections = 0
        history[count], count, previous = cost, count + 1, own
        if is_stuck(damping) or recent_gain(costs, accepted) < tolerance:
            break
    return damping, count, accepted


def _evaluate(layers: Layers, matrix: Array, target: Array, theta: Array, out: Array) -> float:
    """Pass forward through the network, put the residuals into `out`, and return their square."""
    sizes, activation, y, z = layers
    values, slopes, points = y.reshape(y.size), z.reshape(z.size), y.shape[1]
    first = index = 0
    for layer in range(1, sizes.size):
        fan_in, width = sizes[layer - 1], sizes[layer]
        for i in range(width):
            x = y[first + fan_in + i]
            for p in range(x.size):
                x[p] = theta[index + width * fan_in + i]
            for j in range(fan_in):
                move(x, theta[index + i * fan_in + j], y[first + j], x)
        first, index = first + fan_in, index + width * (fan_in + 1)
        if layer < sizes.size - 1:
            x = values[first * points : (first + width) * points]
            own = slopes[(first - sizes[0]) * points :]
            if activation in (_SIGMOID, _TANH):
                activate(x, own, activation == _TANH)
            else:
                rectify(x, own, activation == _SOFTPLUS)
    project(matrix, values[first * points :], out)
    total = 0.0
    for i in range(out.size):
        out[i] -= target[i]
        total += out[i] ** 2
    return total


def activate(x: Array, z: Array, is_tanh: bool) -> None:
    """Replace x by φ(x), and put φ′(x) into z. tanh x is 2·sigmoid(2x) − 1.

    The C library's exp does not vectorise. So a series gives e = exp(u) − 1 for 1/1024 of the
    argument, which is then doubled ten times. Beyond ±50 the sigmoid is saturated.
    """
    gain = 2.0 if is_tanh else 1.0
    for p in range(x.size):
        u = -gain * x[p]
        u, e = (-50.0 if u < -50 else 50.0 if u > 50 else u) / 1024, 0.0
        for n in range(9, 0, -1):
            e = u * (1 + e) * (1 / n)
        for _ in range(10):
            e *= e + 2
        sigmoid = 1 / (2 + e)
        x[p], z[p] = gain * sigmoid - (gain - 1), gain**2 * (sigmoid - sigmoid**2)


def rectify(x: Array, z: Array, is_soft: bool) -> None:
    """Replace x by max(x, 0), or by the softplus ln(1 + exp x), and put its slope into z."""
    for p in range(x.size):
        value, slope = (0.0, 0.0) if x[p] <= 0 else (x[p], 1.0)
        if is_soft:
            e = math.exp(-abs(x[p]))
            value, slope = value + math.log1p(e), max(slope, e) / (1 + e)
        x[p], z[p] = value, slope


def _solve(lower: Array, jacobian: Array, residuals: Array, out: Array) -> None:
    """Put (JᵀJ + Λ)⁻¹·Jᵀr into `out`."""
    project(jacobian, residuals, out)
    solve(lower, out)

"""The peers' minimisers behind one interface. Each stops at a target χ², or at its limit."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox
import jax
import jax.numpy as jnp
import numpy as np
import optax
import optimistix
import pyceres
from scipy.optimize import least_squares

from pdffit.model.functions import Model
from pdffit.numerics import Array


class Run(NamedTuple):
    parameters: Array
    iterations: int
    seconds: float


Minimiser = Callable[[Array], Run]


@dataclass(frozen=True)
class Residuals:
    """r = A·f(θ) − b. The NumPy peers get our own analytic ∂f/∂θ, the fastest that we know of."""

    model: Model
    constants: Array
    matrix: Array
    data: Array
    target: float
    """Of |r|²."""

    def __call__(self, parameters: Any, xp: Any = np) -> Any:
        return self.matrix @ self.model.forward(parameters, self.constants, xp)[0] - self.data

    def jacobian(self, parameters: Array) -> Array:
        trace = self.model.forward(parameters, self.constants, np)[1]
        return self.matrix @ self.model.backward(parameters, trace).T


def ceres(problem: Residuals, limit: int, nonmonotonic: bool) -> Minimiser:
    class Cost(pyceres.CostFunction):
        def Evaluate(self, blocks: Any, residuals: Any, jacobians: Any) -> bool:
            parameters = np.array(blocks[0])
            residuals[:] = problem(parameters)
            if jacobians is not None:
                jacobians[0][:] = problem.jacobian(parameters).ravel()
            return True

    class Stop(pyceres.IterationCallback):
        def __call__(self, summary: Any) -> Any:
            reached = summary.step_is_successful and 2 * summary.cost <= problem.target
            verdicts = pyceres.CallbackReturnType
            return verdicts.SOLVER_TERMINATE_SUCCESSFULLY if reached else verdicts.SOLVER_CONTINUE

    def minimise(start: Array) -> Run:
        parameters, cost, stop = start.copy(), Cost(), Stop()
        cost.set_num_residuals(problem.data.size)
        cost.set_parameter_block_sizes([start.size])
        posed, options, summary = (
            pyceres.Problem(),
            pyceres.SolverOptions(),
            pyceres.SolverSummary(),
        )
        posed.add_residual_block(cost, None, [parameters])
        options.linear_solver_type = pyceres.LinearSolverType.DENSE_NORMAL_CHOLESKY
        options.max_num_iterations, options.num_threads = limit, 1
        options.function_tolerance = options.gradient_tolerance = options.parameter_tolerance = 0.0
        options.use_nonmonotonic_steps = nonmonotonic
        options.logging_type, options.callbacks = pyceres.LoggingType.SILENT, [stop]
        began = time.perf_counter()
        pyceres.solve(options, posed, summary)
        steps = summary.num_successful_steps + summary.num_unsuccessful_steps
        return Run(parameters, steps, time.perf_counter() - began)

    return minimise


def scipy(problem: Residuals, limit: int, **settings: Any) -> Minimiser:
    def minimise(start: Array) -> Run:
        best, calls = (np.inf, start), 0

        def residuals(parameters: Array) -> Array:
            nonlocal best, calls
            values, calls = problem(parameters), calls + 1
            best = min(best, (values @ values, parameters.copy()), key=lambda pair: pair[0])
            if best[0] <= problem.target:
                raise StopIteration
            return values

        began, tight = time.perf_counter(), dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
        with contextlib.suppress(StopIteration):
            least_squares(residuals, start, problem.jacobian, max_nfev=limit, **tight, **settings)
        return Run(best[1], calls, time.perf_counter() - began)

    return minimise


def optimistix_lm(problem: Residuals, limit: int, linear_solver: Any) -> Minimiser:
    solver = optimistix.LevenbergMarquardt(rtol=0.0, atol=0.0, linear_solver=linear_solver)

    def function(parameters: Any, _: None) -> tuple[Any, None]:
        return problem(parameters, jnp), None

    def solve(start: Any) -> Any:
        shape, tags = jax.eval_shape(function, start, None)[0], frozenset[object]()
        state = solver.init(function, start, None, {}, shape, None, tags)
        moving, fixed = equinox.partition(state, equinox.is_array)

        def step(carry: Any) -> Any:
            parameters, moving, count, _ = carry
            state = equinox.combine(moving, fixed)
            parameters, state, _ = solver.step(function, parameters, None, {}, state, tags)
            chi2 = (state.f_info.residual**2).sum()
            return parameters, equinox.filter(state, equinox.is_array), count + 1, chi2

        def going(carry: Any) -> Any:
            return (carry[2] < limit) & (carry[3] > problem.target)

        parameters, _, count, _ = jax.lax.while_loop(going, step, (start, moving, 0, jnp.inf))
        return parameters, count

    return _compiled(solve)


def adam(problem: Residuals, limit: int, rate: float) -> Minimiser:
    """With a learning rate that decays to a hundredth, without which it never settles."""
    optimiser = optax.adam(optax.exponential_decay(rate, limit, 0.01))
    loss = jax.value_and_grad(lambda parameters: (problem(parameters, jnp) ** 2).sum())

    def solve(start: Any) -> Any:
        def step(carry: Any) -> Any:
            parameters, state, count, _, _ = carry
            chi2, gradient = loss(parameters)
            updates, state = optimiser.update(gradient, state)
            return parameters + updates, state, count + 1, chi2, parameters

        def going(carry: Any) -> Any:
            return (carry[2] < limit) & (carry[3] > problem.target)

        first = (start, optimiser.init(start), 0, jnp.inf, start)
        _, _, count, _, parameters = jax.lax.while_loop(going, step, first)
        return parameters, count

    return _compiled(solve)


def _compiled(solve: Callable[[Any], Any]) -> Minimiser:
    programs: dict[int, Any] = {}

    def minimise(start: Array) -> Run:
        if start.size not in programs:
            programs[start.size] = jax.jit(solve).lower(start).compile()
        began = time.perf_counter()
        parameters, count = jax.block_until_ready(programs[start.size](start))
        return Run(np.array(parameters), int(count), time.perf_counter() - began)

    return minimise

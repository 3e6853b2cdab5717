"""The three kinds of derivative that section 5 of the paper compares, from one forward pass."""

from collections.abc import Callable
from typing import Any, Literal, Protocol

import numpy as np

from pdffit.errors import InputError, as_spelt, choices, require
from pdffit.numerics import Array

Derivatives = Literal["analytic", "automatic", "numeric"]


class Differentiable(Protocol):
    def forward(self, parameters: Any, constants: Any, xp: Any) -> tuple[Any, Any]:
        """A flat array of values, and whatever `backward` needs from the pass."""

    def backward(self, parameters: Array, trace: Any) -> Array:
        """The analytic Jacobian, (parameters, values)."""


class Evaluator:
    """Evaluates `function` at once and its Jacobian on demand: a rejected step never needs it."""

    def __init__(self, function: Differentiable, kind: str) -> None:
        kinds = {"analytic": _analytic, "automatic": _automatic, "numeric": _numeric}
        if (kind := as_spelt(kind, kinds)) not in kinds:
            raise InputError(f"Unknown kind of derivatives {kind!r}. {choices(str(kind), kinds)}")
        self._function, self._kind, self._jacobian = function, kind, kinds[kind](function)

    def __reduce__(self) -> tuple[type, tuple[Differentiable, str]]:
        return Evaluator, (self._function, self._kind)  # JAX's compiled code cannot be sent.

    def __call__(
        self, parameters: Array, constants: Any = None
    ) -> tuple[Array, Callable[[], Array]]:
        """Return the values, and a function that gives their Jacobian (parameters, values)."""
        values, trace = self._function.forward(parameters, constants, np)
        return values, lambda: self._jacobian(parameters, constants, trace)


_Jacobian = Callable[[Array, Any, Any], Array]


def _analytic(function: Differentiable) -> _Jacobian:
    return lambda parameters, constants, trace: function.backward(parameters, trace)


def _automatic(function: Differentiable) -> _Jacobian:
    jax = require("jax", "`derivatives: automatic`", extra="autodiff")

    @jax.jit
    def compiled(parameters: Any, constants: Any) -> Any:
        def values(parameters: Any) -> Any:
            return function.forward(parameters, constants, jax.numpy)[0]

        tall = jax.eval_shape(values, parameters).size >= parameters.size
        return (jax.jacfwd if tall else jax.jacrev)(values)(parameters).T

    def jacobian(parameters: Array, constants: Any, trace: Any) -> Array:
        try:
            with jax.enable_x64(True):
                return np.array(compiled(parameters, constants))
        except jax.errors.JAXTypeError as error:
            raise InputError(
                "JAX cannot trace the activation. Write it with jax.numpy or plain arithmetic, "
                "or use analytic or numeric derivatives."
            ) from error

    return jacobian


def _numeric(function: Differentiable) -> _Jacobian:
    # Central differences lose h² to truncation and ε/h to rounding, which balance at h = ε^⅓.
    step = np.finfo(float).eps ** (1 / 3)

    def jacobian(parameters: Array, constants: Any, trace: Any) -> Array:
        rows = []
        for index in range(parameters.size):
            up, down = parameters.copy(), parameters.copy()
            up[index] += step
            down[index] -= step
            rise = function.forward(up, constants, np)[0] - function.forward(down, constants, np)[0]
            rows.append(rise / (up[index] - down[index]))
        return np.array(rows)

    return jacobian

"""Activation functions φ with their slopes φ′.

They stay outside the compiled kernels, so that a user's own function takes the same path.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from pdffit.errors import InputError, as_spelt
from pdffit.numerics import Array

UserActivation = tuple[Callable[[Any], Any], Callable[[Any], Any]]


class Activation(NamedTuple):
    value: Callable[[Any, Any], Any]
    """y = φ(x) from x and an array namespace, `numpy` or `jax.numpy`."""
    slope: Callable[[Array, Array], Array]
    """z = φ′(x) from x and y."""


def _sigmoid(x: Any, xp: Any) -> Any:
    # Both equal 1/(1 + exp(−x)) and cannot overflow. SciPy's is faster, but JAX cannot trace it.
    return expit(x) if xp is np else 0.5 + 0.5 * xp.tanh(0.5 * x)


def _sigmoid_slope(x: Array, y: Array) -> Array:
    return y - y * y


def _tanh(x: Any, xp: Any) -> Any:
    return xp.tanh(x)


def _tanh_slope(x: Array, y: Array) -> Array:
    return 1.0 - y * y


def _softplus(x: Any, xp: Any) -> Any:
    return xp.logaddexp(x, 0.0)  # This is ln(1 + exp x), and cannot overflow.


def _softplus_slope(x: Array, y: Array) -> Array:
    return -np.expm1(-y)


def _relu(x: Any, xp: Any) -> Any:
    return xp.where(x <= 0, 0.0, x)  # Unlike a maximum, this has the slope 0 at 0 in JAX too.


def _relu_slope(x: Array, y: Array) -> Array:
    return (x > 0).astype(float)


def _identity(x: Any, xp: Any) -> Any:
    return x


def _identity_slope(x: Array, y: Array) -> Array:
    return np.ones(x.shape)


def _square(x: Any, xp: Any) -> Any:
    return x * x


def _square_slope(x: Array, y: Array) -> Array:
    return 2.0 * x


class _UserFunctions(NamedTuple):
    function: Callable[[Any], Any]
    derivative: Callable[[Any], Any]

    def value(self, x: Any, xp: Any) -> Any:
        return xp.asarray(self.function(x), dtype=float)

    def slope(self, x: Array, y: Array) -> Array:
        return np.broadcast_to(self.derivative(x), x.shape)


_NAMED = {
    "sigmoid": Activation(_sigmoid, _sigmoid_slope),
    "tanh": Activation(_tanh, _tanh_slope),
    "softplus": Activation(_softplus, _softplus_slope),
    "relu": Activation(_relu, _relu_slope),
}


def hidden_activation(choice: str | UserActivation) -> Activation:
    match as_spelt(choice, _NAMED):
        case str(name) if name in _NAMED:
            return _NAMED[name]
        case (function, derivative) if callable(function) and callable(derivative):
            user = _UserFunctions(function, derivative)
            return Activation(user.value, user.slope)
    raise InputError(
        f"Unknown activation {choice!r}. Use {', '.join(map(repr, _NAMED))} or a pair "
        "(function, derivative)."
    )


def output_activation(mode: str, hidden: Activation) -> Activation:
    match as_spelt(mode, ("linear", "activated", "squared")):
        case "linear":
            return Activation(_identity, _identity_slope)
        case "activated":
            return hidden
        case "squared":
            return Activation(_square, _square_slope)
    raise InputError(f"Unknown output mode {mode!r}. Use 'linear', 'activated' or 'squared'.")

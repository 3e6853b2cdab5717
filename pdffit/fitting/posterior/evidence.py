"""The evidence Z of the data under the prior, in Laplace's approximation about a fit.

Near the minimum the residuals are r(u) = J·u − b, and u is a unit Gaussian. So b has the covariance
S = 1 + J·Jᵀ, and −2 ln Z = bᵀS⁻¹b + ln det S + constant. Multiplying the amplitudes' widths by t
multiplies their columns of J by t, so one decomposition gives the evidence for every t.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.linalg import qr, svd  # Unlike SciPy's, these let other threads run.
from scipy.linalg import solve_triangular

from pdffit.numerics import Array
from pdffit.solver.posterior import Expansion

_FACTORS = np.exp(np.linspace(-3, 3, 601))
_AS_GOOD = 1.0
"""A rise of −2 ln Z by this much is one standard deviation of the scale."""
MARGIN = 1.7
"""The evidence depends only on the flavours and ranges of x that the data constrain. With its own
choice of scale, the bands of the least measured partons are too narrow: see docs/closure.md."""


class Evidence:
    """The Bayesian evidence, in the Laplace approximation around the best-fit parameters `u`.

    The fit was made about the prior's mean. Its first `n_rules` rows are those of the sum rules.
    """

    def __init__(self, around: Expansion, u: Array, amplitudes: slice, n_rules: int) -> None:
        n_free = around.values.size - around.n_bounds
        acting = (np.arange(around.values.size) < n_free) | (around.values < 0)
        jacobian = around.jacobian(u)[acting]
        b = jacobian @ u - around.values[acting]
        hidden = _root(np.delete(jacobian, amplitudes, axis=1))
        whitened = solve_triangular(
            hidden, np.column_stack([b, jacobian[:, amplitudes]]), trans="T"
        )
        left, values, _ = svd(whitened[:, 1:], full_matrices=False)
        self._variances, self._squares = values**2, (whitened[:, 0] @ left) ** 2
        unreached = whitened[:, 0] @ whitened[:, 0] - self._squares.sum()
        self._constant = around.constant + unreached + 2 * np.log(abs(hidden.diagonal())).sum()
        # The trace of the hat matrix 1 − S⁻¹, over the rows of the data.
        inverse = solve_triangular(_root(jacobian), np.eye(b.size))
        self.effective_parameters = float((1 - (inverse**2).sum(axis=1))[n_rules:n_free].sum())

    def __call__(self, factors: Array) -> Array:
        """Return −2 ln Z for each factor t, less the normalisation of the data's own Gaussian."""
        spread = 1 + np.outer(factors**2, self._variances)
        return (self._squares / spread + np.log(spread)).sum(axis=1) + self._constant


def _root(jacobian: Array) -> Array:
    """Return R with RᵀR = 1 + J·Jᵀ, without squaring the condition number."""
    return np.asarray(qr(np.vstack([jacobian.T, np.eye(len(jacobian))]), mode="r"))


def best_factor(fits: Sequence[Evidence]) -> float:
    """Return the factor on the scale: `MARGIN` times the largest t that is as good as the best.

    Where the data are few, the evidence is flat, and the smallest such t would narrow their bands.
    """
    mean = np.mean([evidence(_FACTORS) for evidence in fits], axis=0)
    return MARGIN * float(_FACTORS[mean <= mean.min() + _AS_GOOD].max())


class ScaleSearch(NamedTuple):
    """Looks for the scale at which a fit's evidence asks for that same scale.

    A narrow network overshoots: fitted at too small a scale, it asks for far too large a one, and
    back. So no step goes more than halfway to a scale that is known to be on the other side.
    """

    scale: float
    too_small: float = 0.0
    too_large: float = math.inf

    def towards(self, wanted: float) -> "ScaleSearch":
        scale, low, high = self
        if wanted > scale:
            return ScaleSearch(min(wanted, math.sqrt(scale * high)), scale, high)
        return ScaleSearch(max(wanted, math.sqrt(low * scale)), low, scale)

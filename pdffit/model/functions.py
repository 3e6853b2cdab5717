"""The PDF model at Q0: x·f_k(x) = A_k · x^(1−α_k)·(1−x)^β_k · [N_k(x) − N_k(1)].

N is the card's form. The paper has only the bracket.
A comes from the sum rules, if the card asks for them. With `shapes`, k counts those, and a constant
matrix takes them to the flavours before A is applied.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.settings import ModelCard
from pdffit.card.shapes import LIGHT_SEA, mixing
from pdffit.model.forms import form_of, n_parameters_of
from pdffit.model.sum_rules import SumRules
from pdffit.numerics import Array, kernel


class FittedPDF(NamedTuple):
    """All that tells one fitted PDF from another."""

    weights: Array
    """The parameters of the form."""
    exponents: Array
    """The rows α and β, with a column for each output of the form."""
    normalisation: Array


class ForwardPass(NamedTuple):
    """The intermediate values of `Model.forward`, which the derivatives need."""

    form: Any
    bracket: Any
    prefactor: Any
    integrals: Any
    """The integral of each flavour before normalising. It is None without sum rules."""
    normalisation: Any


class Model:
    """x·f on the points `x`, flavour after flavour, as a function of the parameters.

    The parameters are the form's, and then α and β if those are fitted. If they are not, they
    enter through `constants`.

    With sum rules, the values end with `n_sum_rules` residuals, which say by how much each sum is
    off before normalising. A fit holds those near zero, and so A near 1. Without them, A would undo
    any rescaling of a flavour, and a fit would drift until the integral vanished and A blew up.

    If not `normalised`, the values leave A out, and so are linear in N.
    """

    def __init__(
        self, card: ModelCard, x: Array, *, compiled: bool = True, normalised: bool = True
    ) -> None:
        self.card, self.x, self._compiled, self._normalised = card, x, compiled, normalised
        self.form, self.n_parameters = form_of(card), n_parameters_of(card)
        self._rules = SumRules(card.flavours, self.form.refinement) if card.sum_rules else None
        # The form sees the points, then those of the sum rules, then x = 1.
        points = np.concatenate([x, self._rules.x if self._rules else [], [1.0]])
        self._inputs = self.form.inputs(points)
        self._log_x = np.log(points[:-1])
        # The bracket vanishes at x = 1, so any finite logarithm will do there.
        self._log_1mx = np.log1p(-np.where(points[:-1] < 1, points[:-1], 0.0))
        count = len(card.flavours)
        self.n_sum_rules = count if self._rules else 0
        self.stiffness = self.form.stiffness(self.n_parameters - self.form.n_parameters)
        self._ones = np.ones(count)
        self._mixing = None if card.shapes is None else mixing(card.flavours)
        self._no_sum_rules = (
            np.empty((count, 0)),
            self._ones,
            np.zeros((count, count)),
            np.empty((0, count)),
        )

    def draw(self, weights: np.random.Generator, exponents: np.random.Generator) -> FittedPDF:
        """Draw a random start, for a fit with no prior."""
        start = FittedPDF(self.form.draw(weights), draw_exponents(self.card, exponents), self._ones)
        return start if self._rules is None else self._balanced(start, self._rules)

    def _balanced(self, start: FittedPDF, rules: SumRules) -> FittedPDF:
        """Make the start meet the sum rules with A = 1, by the least change to its amplitudes.

        From an integral of the wrong sign, a fit would have to pass through A = ∞.
        """
        weights, sampled = start.weights.copy(), slice(self.x.size, None)
        last = self.form.amplitudes
        shares = np.eye(self._ones.size) if self._mixing is None else self._mixing
        measure = shares[..., None] * (rules.weights[:, None] * self.constants(start)[:, sampled])
        measure = np.dstack([measure, -measure.sum(axis=2)])  # N(1) is the last point.
        for _ in range(1 if self.form.is_linear else 5):
            values, trace = self.form.forward(weights, self._inputs, np, True)
            slopes = self.form.backward(weights, trace)[last, None, :, sampled] * measure
            slopes = slopes.sum(axis=-1).sum(axis=-1)
            wanted = rules.typical - (values[:, sampled] * measure).sum(axis=-1).sum(axis=-1)
            given = rules.typical != 0
            if np.isfinite(slopes).all():
                weights[last] += np.linalg.lstsq(slopes.T[given], wanted[given])[0]
        return start._replace(weights=weights)

    def parameters(self, function: FittedPDF) -> Array:
        fitted = function.exponents.ravel() if self.card.fit_exponents else np.empty(0)
        return np.concatenate([function.weights, fitted])

    def constants(self, function: FittedPDF) -> Array:
        return self._prefactor(function.exponents, np)

    def function(self, parameters: Array, start: FittedPDF) -> FittedPDF:
        """Undo `parameters`, and work out the normalisation."""
        weights, fitted = np.split(parameters, [self.form.n_parameters])
        exponents = fitted.reshape(2, -1) if self.card.fit_exponents else start.exponents
        normalisation = self.forward(parameters, self.constants(start), np)[1].normalisation
        return FittedPDF(weights, exponents, normalisation)

    def forward(self, parameters: Any, prefactor: Any, xp: Any) -> tuple[Any, ForwardPass]:
        outputs, trace = self.form.forward(parameters, self._inputs, xp, self._compiled)
        bracket = outputs[:, :-1] - outputs[:, -1:]
        if self.card.fit_exponents:
            prefactor = self._prefactor(parameters[self.form.n_parameters :].reshape(2, -1), xp)
        shape = (
            bracket * prefactor if self._mixing is None else self._mixing @ (bracket * prefactor)
        )
        if self._rules is None:
            return shape.ravel(), ForwardPass(trace, bracket, prefactor, None, self._ones)
        integrals = self._rules.integrals(shape[:, self.x.size :])
        normalisation = self._rules.normalisation(integrals, xp)
        xf = shape[:, : self.x.size]
        if self._normalised:
            xf = normalisation[:, None] * xf
        values = xp.concatenate([xf.ravel(), self._rules.excess(integrals)])
        return values, ForwardPass(trace, bracket, prefactor, integrals, normalisation)

    def backward(self, parameters: Array, trace: ForwardPass) -> Array:
        form_trace, bracket, prefactor, integrals, normalisation = trace
        count, first = len(bracket), self.form.n_parameters
        jacobian = self.form.backward(parameters, form_trace, parameters.size - first)
        if self.card.fit_exponents:
            # ∂/∂α and ∂/∂β multiply by −ln x and ln(1 − x): as if the form had done so.
            jacobian[first:] = 0.0
            own = np.arange(count)
            jacobian[first + own, own, :-1] = -self._log_x * bracket
            jacobian[first + count + own, own, :-1] = self._log_1mx * bracket
        if self._mixing is not None:  # The flavours then stand for the bracket, with no prefactor.
            jacobian[..., :-1] = self._mixing @ (
                prefactor * (jacobian[..., :-1] - jacobian[..., -1:])
            )
            jacobian[..., -1] = 0.0
            bracket, prefactor = self._mixing @ (bracket * prefactor), np.ones(prefactor.shape)
        rules = self._no_sum_rules
        if self._rules is not None:
            factors = rules[1:3]
            if self._normalised:
                factors = (normalisation, self._rules.slopes(integrals, normalisation))
            rules = (self._rules.weights, *factors, self._rules.matrix)
        return _chain_rule(jacobian, bracket, prefactor, *rules)

    def contract(self, parameters: Array, seen: ForwardPass, matrix: Array) -> Array:
        """Return the Jacobian (rows, parameters) of the sum-rule residuals and of `matrix`·f.

        It holds only for a model that is not `normalised`. The sums have `matrix`'s precision.
        """
        count, nodes = len(self.card.flavours), slice(self.x.size)
        out = np.empty((self.n_sum_rules + len(matrix), parameters.size))
        on_nodes = matrix.reshape(-1, count, self.x.size)
        self._contract(parameters, seen, on_nodes, nodes, out[self.n_sum_rules :])
        if self._rules is not None:
            sums = self._rules.matrix[:, :, None] * self._rules.weights
            self._contract(
                parameters, seen, sums, slice(self.x.size, None), out[: self.n_sum_rules]
            )
        return out

    def pull_back(self, parameters: Array, seen: ForwardPass, sums: Array, slope: Array) -> Array:
        """Return the gradient of `sums`·(the sum-rule residuals) + `slope`·f, as one row.

        Like `contract`, it holds only for a model that is not `normalised`.
        """
        row, out = slope.reshape(-1, self.x.size), np.empty((1, parameters.size))
        if self._rules is not None:
            row = np.hstack([row, sums.dot(self._rules.matrix)[:, None] * self._rules.weights])
        self._contract(parameters, seen, row[None], slice(None), out)
        return out[0]

    def _contract(
        self, parameters: Array, seen: ForwardPass, matrix: Array, points: slice, out: Array
    ) -> None:
        """`matrix` (rows, flavours, points) multiplies prefactor·[N(x) − N(1)], once mixed."""
        kind = matrix.dtype
        matrix = matrix if self._mixing is None else self._mixing.T.astype(kind) @ matrix
        first, on_form = self.form.n_parameters, np.empty(np.add(matrix.shape, (0, 0, 1)), kind)
        weighted = np.multiply(
            matrix, seen.prefactor[:, points].astype(kind), out=on_form[:, :, :-1]
        )
        on_form[:, :, -1] = -weighted.sum(axis=2)
        with_x_1 = np.append(np.arange(self._log_x.size)[points], -1)
        self.form.contract(parameters, seen.form, with_x_1, on_form, out[:, :first])
        if self.card.fit_exponents:
            shape = weighted * seen.bracket[:, points]
            out[:, first:] = np.hstack(
                [shape @ -self._log_x[points], shape @ self._log_1mx[points]]
            )

    def _prefactor(self, exponents: Any, xp: Any) -> Any:
        alpha, beta = exponents[:, :, None]
        return xp.exp((1 - alpha) * self._log_x + beta * self._log_1mx)


def draw_exponents(card: ModelCard, generator: np.random.Generator) -> Array:
    """Draw the rows α and β, with a column for each output of the form."""
    low, high = np.array([[each.alpha, each.beta] for each in card.ranges]).T
    shares = generator.random(low.shape)
    if sea := [index for index, name in enumerate(card.shapes or ()) if name in LIGHT_SEA]:
        shares[1, sea] = shares[1, sea[0]]
    return low + (high - low) * shares


def evaluate(card: ModelCard, functions: Sequence[FittedPDF], x: Array) -> Array:
    """Return x·f of finished fits, with the shape (functions, flavours, x)."""
    model = Model(
        card.model_copy(update={"sum_rules": False, "fit_exponents": False}), x, compiled=False
    )
    values = np.empty((len(functions), len(card.flavours), x.size))
    for row, function in zip(values, functions, strict=True):
        shape = model.forward(function.weights, model.constants(function), np)[0]
        row[:] = function.normalisation[:, None] * shape.reshape(row.shape)
    return np.where(x < 1, values, 0.0)


_MATRIX = "f8[:, ::1]"


@kernel(f"{_MATRIX}(f8[:, :, ::1], {_MATRIX}, {_MATRIX}, {_MATRIX}, f8[::1], {_MATRIX}, {_MATRIX})")
def _chain_rule(
    slopes: Array,
    bracket: Array,
    prefactor: Array,
    dx: Array,
    norm: Array,
    norm_slopes: Array,
    excess_slopes: Array,
) -> Array:
    """With u = prefactor·bracket and I = ∫u dx: ∂(A·u) = A·∂u + u·(∂A/∂I)·∂I."""
    n_parameters, n_flavours, n_points = slopes.shape
    n_nodes, n_sum_rules = n_points - 1 - dx.shape[1], len(excess_slopes)
    jacobian = np.empty((n_parameters, n_flavours * n_nodes + n_sum_rules))
    d_integrals = np.empty(n_flavours)
    measure = dx * prefactor[:, n_nodes:]
    for p in range(n_parameters):
        for k in range(n_flavours):
            sampled, at_one, total = slopes[p, k, n_nodes:], slopes[p, k, n_points - 1], 0.0
            for q in range(dx.shape[1]):
                total += measure[k, q] * (sampled[q] - at_one)
            d_integrals[k] = total
        for k in range(n_flavours):
            d_norm = d_excess = 0.0
            for m in range(n_sum_rules):
                d_norm += norm_slopes[k, m] * d_integrals[m]
                d_excess += excess_slopes[k, m] * d_integrals[m]
            if n_sum_rules:
                jacobian[p, n_flavours * n_nodes + k] = d_excess
            row, at_one, factor = jacobian[p, k * n_nodes :], slopes[p, k, n_points - 1], norm[k]
            for i in range(n_nodes):
                d_bracket = slopes[p, k, i] - at_one
                row[i] = prefactor[k, i] * (factor * d_bracket + d_norm * bracket[k, i])
    return jacobian

"""The run card's `model`, `minimiser` and `theory` sections. The defaults are the paper's."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator

from pdffit import limits
from pdffit.errors import as_spelt, choices
from pdffit.files.cards import Count, Positive, Real, Schema
from pdffit.fk.variations import ALPHAS_RANGE
from pdffit.network import Derivatives, count_parameters
from pdffit.pdf.flavours import EVOLUTION

NonNegative = Annotated[Real, Field(ge=0)]


def listed(value: Any) -> list[Any]:
    """Where a list belongs, one item may stand alone."""
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _flavour(typed: str) -> str:
    if (name := as_spelt(typed, EVOLUTION)) not in EVOLUTION:
        raise ValueError(f"'{name}' is not in the evolution basis. {choices(name, EVOLUTION)}")
    return name


def _range(value: Any) -> Any:
    return listed(value) * 2 if len(listed(value)) == 1 else value


def _rising(value: tuple[float, float]) -> tuple[float, float]:
    if value[0] > value[1]:
        raise ValueError("give the lower end of the range first")
    return value


Flavour = Annotated[str, AfterValidator(_flavour)]
Range = Annotated[tuple[Real, Real], BeforeValidator(_range), AfterValidator(_rising)]
"""Each replica draws from it uniformly. One number is a range of no width."""


class Exponents(Schema):
    """The exponents of the factor x^(1−α)·(1−x)^β."""

    alpha: Range = (1.0, 1.0)
    beta: Range = (0.0, 0.0)


class ModelCard(Schema):
    flavours: Annotated[list[Flavour], Field(min_length=1), BeforeValidator(listed)] = [
        "Sigma",
        "g",
    ]
    hidden: Annotated[list[Count], BeforeValidator(listed)] = [10]
    activation: Literal["sigmoid", "tanh"] = "sigmoid"
    output: Literal["linear", "activated", "squared"] = "linear"
    start: Literal["uniform", "scaled", "spread"] = "uniform"
    exponents: dict[Flavour, Exponents] = {}
    fit_exponents: bool = False
    sum_rules: bool = False
    symmetric_strange: bool = True
    """With sum rules, a V8 that is not fitted equals V, so that s = s̄. Otherwise it is zero."""

    @property
    def architecture(self) -> list[int]:
        """The inputs are x and ln x."""
        return [2, *self.hidden, len(self.flavours)]

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        limits.check(len(self.architecture), limits.LAYERS, "layers", "hidden")
        limits.check(count_parameters(self.architecture), limits.PARAMETERS, "parameters", "hidden")
        if len(set(self.flavours)) < len(self.flavours):
            raise ValueError("a flavour is listed twice. Keep one")
        for name in self.exponents:
            if name not in self.flavours:
                raise ValueError(f"'{name}' has exponents but is not among the flavours. Add it")
        if self.sum_rules and not {"Sigma", "g"} <= set(self.flavours):
            raise ValueError("the momentum sum rule needs the flavours Sigma and g. Add them")
        return self


def or_else(remedy: str) -> WrapValidator:
    """Give one remedy for a key that takes a word or a number, and not pydantic's two faults."""

    def checked(value: Any, check: Any) -> Any:
        try:
            return check(value)
        except pydantic.ValidationError:
            raise ValueError(remedy) from None

    return WrapValidator(checked)


Tolerance = Annotated[
    Literal["measured"] | Annotated[Real, Field(ge=1, le=limits.TOLERANCE)],
    or_else(f"give `measured`, or a number from 1 to {limits.TOLERANCE}"),
]
_PRIOR = or_else("give `evidence` or a positive number. For no prior, set `regularisation: 0`")


class MinimiserCard(Schema):
    iterations: Annotated[Count, Field(le=limits.ITERATIONS)] = 1000
    derivatives: Derivatives = "analytic"
    tolerance: NonNegative | None = None
    training_fraction: Annotated[Real, Field(gt=0, le=1)] = 1.0
    patience: Count = 30
    regularisation: NonNegative | None = None
    centre: Literal["start", "zero"] = "start"
    """What the regularisation pulls the parameters towards."""
    prior: Annotated[Literal["evidence"] | Positive | None, _PRIOR] = None
    """The scale of the amplitudes' prior."""

    @property
    def excludes_prior(self) -> bool:
        return self.regularisation is not None or self.training_fraction < 1

    @pydantic.model_validator(mode="after")
    def _one_remedy(self) -> Self:
        if isinstance(self.prior, float) and self.excludes_prior:
            raise ValueError("`prior` replaces `regularisation` and `training_fraction`. Keep one")
        return self


def _within_range(value: float) -> float:
    if not ALPHAS_RANGE[0] <= value <= ALPHAS_RANGE[1]:
        raise ValueError(
            f"give αs(MZ) from {ALPHAS_RANGE[0]} to {ALPHAS_RANGE[1]}. For another value, build "
            "the tables with it"
        )
    return value


_ALPHAS = or_else(f"give `fit`, or αs(MZ) from {ALPHAS_RANGE[0]} to {ALPHAS_RANGE[1]}")
Alphas = Annotated[Real, AfterValidator(_within_range)]


class TheoryCard(Schema):
    alphas: Annotated[Literal["fit"] | Alphas | None, _ALPHAS] = None
    """αs(MZ). By default it is that of the tables."""
    missing_orders: bool = False

    @property
    def is_varied(self) -> bool:
        return self.alphas is not None or self.missing_orders

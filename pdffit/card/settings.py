"""The run card's `model` and `minimiser` sections. The defaults are the paper's."""

import fnmatch
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator

from pdffit import limits
from pdffit.card.shapes import USUAL_RANGES, check_integrable, shapes_for
from pdffit.errors import as_spelt, choices
from pdffit.files.cards import Count, Positive, Real, Schema
from pdffit.network import Derivatives, count_parameters
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.kinds import KINDS, KindName

NonNegative = Annotated[Real, Field(ge=0)]


def listed(value: Any) -> list[Any]:
    """Where a list belongs, one item may stand alone. An array counts as a list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return (
        list(value) if isinstance(value, list | tuple | range) else [] if value is None else [value]
    )


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """Return the name that equals `pattern`, or else those that it matches with * and ?."""
    return [pattern] if pattern in names else [n for n in names if fnmatch.fnmatchcase(n, pattern)]


def _flavour(typed: str) -> str:
    if (name := as_spelt(typed, EVOLUTION)) not in EVOLUTION:
        raise ValueError(f"'{name}' is not in the evolution basis. {choices(name, EVOLUTION)}")
    return name


def _shape(typed: str) -> str:
    if (name := as_spelt(typed, USUAL_RANGES)) not in USUAL_RANGES:
        raise ValueError(f"'{name}' is no shape. Choose from: {', '.join(USUAL_RANGES)}")
    return name


def _range(value: Any) -> Any:
    return listed(value) * (2 if len(listed(value)) == 1 else 1) or value


def _rising(value: tuple[float, float]) -> tuple[float, float]:
    if value[0] > value[1]:
        raise ValueError("give the lower end of the range first")
    return value


Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[list[Name], BeforeValidator(listed)]
Flavour = Annotated[str, AfterValidator(_flavour)]
Shape = Annotated[str, AfterValidator(_shape)]
Range = Annotated[tuple[Real, Real], BeforeValidator(_range), AfterValidator(_rising)]
"""Each replica draws from it uniformly. One number is a range of no width."""


class Exponents(Schema):
    """The exponents of the factor x^(1−α)·(1−x)^β."""

    alpha: Range = (1.0, 1.0)
    beta: Range = (0.0, 0.0)


FORM_KEYS = {"network": ("hidden", "activation", "output", "start"), "chebyshev": ("terms",)}
"""The keys of `model` that only one form reads."""


class ModelCard(Schema):
    kind: KindName = "unpolarised"
    form: Literal["network", "chebyshev"] = "network"
    terms: Annotated[Count, Field(le=limits.TERMS)] = 12
    flavours: Annotated[list[Flavour], Field(min_length=1), BeforeValidator(listed)] = [
        "Sigma",
        "g",
    ]
    hidden: Annotated[list[Count], BeforeValidator(listed)] = [10]
    activation: Literal["sigmoid", "tanh", "softplus", "relu"] = "sigmoid"
    output: Literal["linear", "activated", "squared"] = "linear"
    start: Literal["uniform", "scaled", "spread"] = "uniform"
    exponents: dict[Flavour, Exponents] = {}
    shapes: dict[Shape, Exponents] | None = None
    """The physical basis. Once the card is loaded, every shape has both of its ranges."""
    fit_exponents: bool = False
    sum_rules: bool = False
    symmetric_strange: bool = True
    """With sum rules, a V8 that is not fitted equals V, so that s = s̄. Otherwise it is zero."""

    @property
    def idle_keys(self) -> list[str]:
        """The keys that belong to the other forms."""
        return [key for form, keys in FORM_KEYS.items() if form != self.form for key in keys]

    @property
    def architecture(self) -> list[int]:
        """The inputs are x and ln x."""
        return [2, *self.hidden, len(self.flavours)]

    @property
    def ranges(self) -> list[Exponents]:
        """The exponents of each output of the form."""
        if self.shapes is not None:
            return [*self.shapes.values()]
        return [self.exponents.get(name, Exponents()) for name in self.flavours]

    @pydantic.field_validator("shapes")
    @classmethod
    def _whole_basis(cls, given: Any, info: pydantic.ValidationInfo) -> Any:
        if given is None or "flavours" not in info.data:
            return given
        if info.data.get("exponents"):
            raise ValueError("`shapes` takes the place of `exponents`. Keep one of them")
        names, whole = shapes_for(info.data["flavours"]), {}
        if given.keys() - names:
            raise ValueError("the shape c+ needs the flavour T15. Add that, or remove the shape")
        for name in names:
            usual = dict(zip(("alpha", "beta"), USUAL_RANGES[name], strict=True))
            own = given[name].model_dump(exclude_unset=True) if name in given else {}
            whole[name] = ranges = Exponents(**usual | own)
            check_integrable(name, ranges.alpha[1], ranges.beta[0])
        return whole

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        limits.check(len(self.architecture), limits.LAYERS, "layers", "hidden")
        limits.check(count_parameters(self.architecture), limits.PARAMETERS, "parameters", "hidden")
        if len(set(self.flavours)) < len(self.flavours):
            raise ValueError("a flavour is listed twice. Keep one")
        for name in self.exponents:
            if name not in self.flavours:
                raise ValueError(f"'{name}' has exponents but is not among the flavours. Add it")
        if not (kind := KINDS[self.kind]).has_sum_rules and (
            self.sum_rules or self.shapes is not None
        ):
            raise ValueError(
                f"the kind {self.kind} has no `sum_rules` and no `shapes`. Remove them, or extend "
                f"the card `{kind.usual_card}`"
            )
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

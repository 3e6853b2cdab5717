"""The run card, and its sections on data."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field

from pdffit import limits
from pdffit.card.paths import File, Folder, Numbers, PDFSource, path_of, with_resolved_names
from pdffit.card.recipe import RecipeCard
from pdffit.card.selection import WEIGHTS_HINT, Weights, experiment_key, weights_by_dataset
from pdffit.card.settings import (
    MinimiserCard,
    ModelCard,
    Name,
    Names,
    Range,
    Tolerance,
    listed,
    or_else,
)
from pdffit.card.tables import Operands
from pdffit.card.theory import OF_THE_TABLES, Alphas, TheoryCard
from pdffit.errors import choices
from pdffit.experiment.cuts import Cuts
from pdffit.experiment.readers.columns import Stated, Statements, Systematic
from pdffit.files.cards import Count, Positive, Real, Schema, Whole, validate
from pdffit.fk.observables import Operation
from pdffit.locations import PathLike
from pdffit.numerics import Array
from pdffit.pdf.flavours import embedding
from pdffit.pdf.kinds import KINDS, Kind

CardSource = PathLike | Mapping[str, Any]
"""A YAML file, a shipped card's name, or a mapping of the keys."""

TABLE_HINT = (
    "Give `fk` a file or a recipe such as {observable: F2, target: proton}, or name the dataset by "
    "`nnpdf`"
)

Index = Annotated[Whole, Field(ge=0)]
Replicas = Annotated[Count, Field(le=limits.REPLICAS)]


class ErrorScale(Schema):
    stat: Positive = 1.0
    """The factor on the uncorrelated uncertainties."""
    sys: Positive = 1.0
    """The factor on the correlated ones."""


_ERROR_SCALE = or_else("give a positive number, or two of them as in {stat: 0.3, sys: 0.5}")


def _points(value: Any) -> list[Any]:
    """A mask would pass for the numbers 0 and 1."""
    points = listed(value)
    is_binary = len(points) > 2 and all(each in (0, 1) for each in points)
    if is_binary or any(isinstance(each, bool | np.bool_) for each in points):
        raise ValueError(
            "this is a mask. Give the numbers of the points, as `numpy.flatnonzero(mask)` has them"
        )
    return points


class DatasetCard(Schema):
    ELSEWHERE: ClassVar = dict.fromkeys(("weight", "weights"), WEIGHTS_HINT)

    name: Name
    fk: Operands | None = None
    operation: Operation | None = None
    data: Numbers | None = None
    covariance: Numbers | None = None
    systematics: dict[str, Systematic] = {}
    columns: dict[str, Stated] = {}
    quantity: Annotated[list[Annotated[str, BeforeValidator(str)]], BeforeValidator(listed)] = []
    nnpdf: Name | None = None
    variant: Name | None = None
    cfactors: Names | None = None
    """Kinds, such as QCD. By default those that `nnpdf-data` has for the dataset."""
    cuts: Cuts | None = None
    exclude: Annotated[list[Index], BeforeValidator(_points)] = []
    process: Name | None = None
    """Its class in the theory covariance. By default it is nnpdf-data's, or one of its own."""
    experiment: Name | None = None
    """The datasets of one experiment are left out together when the tension is measured."""
    projected: bool = False
    """The values are then the baseline's mean prediction, and the relative errors stay."""
    error_scale: Annotated[Positive | ErrorScale, _ERROR_SCALE] = 1.0
    uncertainty: Annotated[Positive, Field(le=1)] | None = None
    """A relative and uncorrelated uncertainty, for a projected dataset that has no data."""

    @property
    def error_scales(self) -> tuple[float, float]:
        """The factors on the uncorrelated and on the correlated uncertainties."""
        scale = self.error_scale
        return (scale.stat, scale.sys) if isinstance(scale, ErrorScale) else (scale, scale)

    @property
    def recipes(self) -> list[RecipeCard]:
        return [card.recipe for cards in self.fk or [] for card in cards if card.recipe]

    @property
    def may_state_recipe(self) -> bool:
        """Whether its table is left to its file of data, as MontBlanc's YAML files allow."""
        is_yaml = str(self.data).lower().removesuffix(".gz").endswith((".yaml", ".yml"))
        return is_yaml and not (self.fk or self.nnpdf)

    @property
    def experiment_name(self) -> str:
        return self.experiment or (self.nnpdf.partition("_")[0] if self.nnpdf else self.name)

    @property
    def data_path(self) -> Path:
        return path_of(str(self.data), f"The data frame of '{self.name}'")

    @property
    def covariance_path(self) -> Path | None:
        title = f"The covariance of '{self.name}'"
        return path_of(self.covariance, title) if self.covariance else None

    @property
    def origin(self) -> Path:
        """What messages name as the source of the data."""
        return self.data_path if self.data else Path(self.nnpdf or self.name)

    @property
    def statements(self) -> Statements:
        return Statements(self.systematics, self.columns, tuple(self.quantity), tuple(self.exclude))

    @pydantic.model_validator(mode="before")
    @classmethod
    def _named(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and "nnpdf" in keys:
            return {"name": keys["nnpdf"], **keys}
        return keys

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fk and self.cfactors:
            raise ValueError("give C-factors with their table: `fk: {table: …, cfactors: FILE}`")
        needs = dict.fromkeys(("covariance", "systematics", "columns", "quantity"), "data")
        needs |= {"variant": "nnpdf", "operation": "fk", "uncertainty": "projected"}
        for key, needed in needs.items():
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"`{key}` needs the key `{needed}`. Add that, or remove `{key}`")
        if self.covariance and isinstance(self.error_scale, ErrorScale):
            raise ValueError(
                "a covariance matrix does not tell `stat` from `sys`. Give `error_scale` one number"
            )
        if self.projected and bool(self.data or self.nnpdf) == bool(self.uncertainty):
            raise ValueError(
                "a projected dataset takes its errors from one of `data`, `nnpdf` and "
                "`uncertainty`. Give exactly one"
            )
        return self


def experiments_of(datasets: Iterable[DatasetCard]) -> dict[str, str]:
    """Return the name of each dataset's experiment, by the dataset's name."""
    return {entry.name: entry.experiment_name for entry in datasets}


class PseudodataCard(Schema):
    truth: PDFSource
    member: Index = 0
    level: Annotated[Whole, Field(ge=0, le=2)] = 0
    uncertainty: Range = (0.05, 0.07)
    from_data: bool = False
    """The datasets are then fitted as they stand, and the truth serves only for comparison."""

    @pydantic.field_validator("uncertainty")
    @classmethod
    def _shares(cls, value: tuple[float, float]) -> tuple[float, float]:
        if not (value[0] > 0 and value[1] <= 1):
            raise ValueError("give shares above 0 and up to 1: [0.05, 0.07] is 5% to 7%")
        return value


class PositivityCard(Schema):
    fk: File
    weight: Positive = 1e4


class ClosureCard(Schema):
    truth: PDFSource | None = None
    member: Index = 0
    fits: Annotated[Replicas, Field(ge=2)] = 25
    replicas: Annotated[Replicas, Field(ge=2)] = 40
    hold_out: Names = []
    alphas: Alphas | None = None
    """The true αs(MZ). By default it is the truth's own."""
    parameters: dict[Name, Real] = {}
    """The true values of `theory.parameters`. By default each has its `value`."""


class RunCard(Schema):
    KEYS_READ_BEFORE = ("extends", "only", "without")
    ELSEWHERE: ClassVar = OF_THE_TABLES | {
        "alphas": "Give it as `theory: {alphas: …}`.",
        "kind": "Give it as `model: {kind: …}`.",
        "weight": WEIGHTS_HINT,
    }

    seed: Index = 1
    replicas: Replicas = 100
    resample: bool | None = None
    """`loading.load_card` fills this in."""
    datasets: Annotated[list[DatasetCard], Field(min_length=1)]
    cuts: Cuts = Cuts()
    weights: Weights = {}
    theory_folder: Folder | None = None
    pseudodata: PseudodataCard | None = None
    t0: PDFSource = "iterate"
    tolerance: Tolerance = 1.0
    positivity: Annotated[list[PositivityCard], BeforeValidator(listed)] = []
    model: ModelCard = ModelCard()
    minimiser: MinimiserCard = MinimiserCard()
    theory: TheoryCard = TheoryCard()
    closure: ClosureCard = ClosureCard()
    conventions: Annotated[Whole, Field(ge=1, le=2)] = 2
    """With 1, `resolve.translated` gives the card the meaning that it had in release 0.1."""

    @property
    def kind(self) -> Kind:
        return KINDS[self.model.kind]

    @property
    def basis(self) -> Array:
        """The matrix (evolution basis, fitted flavours) that fills the whole basis."""
        model = self.model
        return embedding(model.flavours, model.sum_rules and model.symmetric_strange)

    @property
    def draws_data(self) -> bool:
        """Whether the truth's predictions replace the datasets' values."""
        return self.pseudodata is not None and not self.pseudodata.from_data

    @property
    def experiments(self) -> list[str]:
        """The names of the experiments. Projected data belong to none."""
        return list(dict.fromkeys(self.experiment_by_dataset))

    @property
    def experiment_by_dataset(self) -> list[str]:
        """Each measured dataset's experiment, as first spelt. Case and spaces do not count."""
        names = [dataset.experiment_name for dataset in self.datasets if not dataset.projected]
        plain = [*map(experiment_key, names)]
        return [names[plain.index(each)] for each in plain]

    @property
    def dataset_weights(self) -> dict[str, float]:
        """The weight of each dataset, by its own name, unless that weight is 1."""
        return weights_by_dataset(self.weights, experiments_of(self.datasets))

    def weights_for(self, datasets: Iterable[DatasetCard]) -> dict[str, float]:
        """Return the key `weights` for a card that keeps only some of these datasets."""
        weights = self.dataset_weights
        kept = (
            entry.name for entry in datasets if entry.name in weights and entry in self.datasets
        )
        return {name: weights[name] for name in kept}

    @pydantic.model_validator(mode="after")
    def _complete(self) -> Self:
        names = [dataset.name for dataset in self.datasets]
        for dataset in self.datasets:
            name = f"the dataset '{dataset.name}'"
            if names.count(dataset.name) > 1:
                raise ValueError(
                    f"{name} is listed twice. Remove one entry or, if they are different "
                    "measurements, give each its own name"
                )
            if not (dataset.data or dataset.nnpdf or dataset.projected or self.draws_data):
                raise ValueError(
                    f"{name} has no data. Give `data` or `nnpdf`, or add `pseudodata` without "
                    "`from_data`"
                )
            if dataset.data and dataset.nnpdf and not self.pseudodata:
                raise ValueError(f"{name}: `data` and `nnpdf` both name the measurement. Keep one")
            if not (dataset.fk or dataset.nnpdf or dataset.may_state_recipe):
                raise ValueError(f"{name} has no table. {TABLE_HINT}")
        for name in self.closure.hold_out:
            if name not in names:
                raise ValueError(f"closure.hold_out: no dataset '{name}'. {choices(name, names)}")
        if set(names) <= set(self.closure.hold_out):
            raise ValueError("closure.hold_out leaves nothing to fit. Hold out fewer datasets")
        self._check_parameters(names)
        weights_by_dataset(self.weights, experiments_of(self.datasets))
        if not self.kind.has_variations and (self.theory.is_varied or self.closure.alphas):
            raise ValueError(
                f"tables of the kind {self.kind.name} have no variations, so αs is theirs and the "
                "missing orders are not known. Remove `alphas` and `missing_orders`"
            )
        if self.pseudodata and self.pseudodata.level == 2 and self.resample is False:
            raise ValueError("level 2 resamples each replica. Remove `resample`, or use level 1")
        return self

    def _check_parameters(self, datasets: list[str]) -> None:
        known = self.theory.parameters
        for name, parameter in known.items():
            try:
                parameter.by_dataset(datasets)
            except ValueError as error:
                raise ValueError(f"theory.parameters.{name}.factors: {error}") from None
        for name in self.closure.parameters.keys() - known:
            remedy = choices(name, known) if known else "Add it there"
            raise ValueError(f"closure.parameters: '{name}' is not in theory.parameters. {remedy}")


def with_keys(card: RunCard, source: str, **keys: Any) -> RunCard:
    """The card with some keys replaced, checked as if they had been in it."""
    return validate(with_resolved_names(card) | keys, RunCard, source)

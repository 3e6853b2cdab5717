"""The run card, and its sections on data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import pydantic
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationInfo,
    WrapValidator,
)

from pdffit import limits, locations
from pdffit.card.settings import (
    Alphas,
    MinimiserCard,
    ModelCard,
    Range,
    TheoryCard,
    Tolerance,
    listed,
)
from pdffit.errors import as_spelt, choices
from pdffit.experiment.cuts import Cuts
from pdffit.experiment.readers.columns import Stated, Statements, Systematic
from pdffit.files.cards import Count, Positive, Real, Schema, Whole, validate
from pdffit.fk import packed
from pdffit.fk.observables import Operation
from pdffit.locations import PathLike
from pdffit.numerics import Array
from pdffit.pdf.flavours import embedding

CardSource = PathLike | Mapping[str, Any]
"""A YAML file, a shipped card's name, or a mapping of the keys."""
_SHIPPED = (locations.GRIDS, locations.DATA)
_PATH_KEYS = ("theory_folder", "t0", "truth")
"""Outside lists, these keys name a file or a folder."""
_TABLES = ("fastkernel", "*.pineappl.lz4", f"*{packed.SUFFIX}")


class ResolvedName(NamedTuple):
    """A name from a loaded card. It was looked for beside that card, and must not be again."""

    name: Any


def with_resolved_names(section: Any) -> dict[str, Any]:
    """Return the keys of a loaded card's section, in a form that can be checked again."""
    return {
        key: ResolvedName(value) if key in _PATH_KEYS and value is not None else value
        for key, value in dict(section).items()
    }


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _beside_card(name: str, info: ValidationInfo) -> str:
    """Return an absolute path, or the bare name of a shipped file. A stored card has no folder."""
    if (folder := (info.context or {}).get("folder")) is None:
        return name
    found = locations.find_input(name, folder)
    return found.name if found.parent in _SHIPPED else str(found.absolute())


def _folder_beside_card(value: Any, check: Any, info: ValidationInfo) -> str:
    """Return an absolute path, or the bare name of a collection that `pdffit grid fetch` makes."""
    if isinstance(value, ResolvedName):
        return str(value.name)
    path = _beside_card(name := check(value), info)
    if name not in locations.collections():
        return path
    # A folder of that name may as well hold a fit's results.
    return path if any(any(Path(path).glob(pattern)) for pattern in _TABLES) else name


def _set_beside_card(source: Any, info: ValidationInfo) -> Any:
    if isinstance(source, ResolvedName):
        return source.name
    if hasattr(source, "xfxQ"):
        return source
    if not isinstance(name := _text(source), str) or not name:
        raise ValueError("give the name or the folder of a PDF set")
    folder = (info.context or {}).get("folder")
    if folder is not None and (own := folder / locations.expand(name)).is_dir():
        return own.name if own.parent in _SHIPPED else str(own.absolute())
    return as_spelt(name, ("iterate", "none"))


def _set_name(source: Any) -> str:
    return source if isinstance(source, str) else f"<{type(source).__name__} object>"


File = Annotated[str, Field(min_length=1), BeforeValidator(_text), AfterValidator(_beside_card)]
Folder = Annotated[
    str, Field(min_length=1), BeforeValidator(_text), WrapValidator(_folder_beside_card)
]
Files = Annotated[list[File], BeforeValidator(listed)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[list[Name], BeforeValidator(listed)]
Index = Annotated[Whole, Field(ge=0)]
Replicas = Annotated[Count, Field(le=limits.REPLICAS)]
PDFSource = Annotated[Any, AfterValidator(_set_beside_card), PlainSerializer(_set_name)]
"""A set's name or folder, or from Python any object with `xfxQ`."""


class TableCard(Schema):
    table: File
    cfactors: Files | None = None
    factor: Real | None = None
    """Where either is None, an `nnpdf` dataset supplies its own."""


def _operands(value: Any) -> Any:
    """One table, a list of them, or a list of lists: always the last."""
    return [
        [table if isinstance(table, Mapping) else {"table": table} for table in listed(operand)]
        for operand in listed(value)
    ]


def _shortest(operands: list[list[TableCard]]) -> Any:
    def plain(card: TableCard) -> Any:
        return card.table if card.cfactors is None and card.factor is None else card.model_dump()

    items = [[*map(plain, cards)] if len(cards) > 1 else plain(cards[0]) for cards in operands]
    return items[0] if len(items) == 1 and not isinstance(items[0], list) else items


Operands = Annotated[
    list[Annotated[list[TableCard], Field(min_length=1)]],
    Field(min_length=1),
    BeforeValidator(_operands),
    PlainSerializer(_shortest),
]


class DatasetCard(Schema):
    name: Name
    fk: Operands | None = None
    operation: Operation | None = None
    data: File | None = None
    covariance: File | None = None
    systematics: dict[str, Systematic] = {}
    columns: dict[str, Stated] = {}
    quantity: Annotated[list[Annotated[str, BeforeValidator(str)]], BeforeValidator(listed)] = []
    nnpdf: Name | None = None
    variant: Name | None = None
    cfactors: Names | None = None
    """Kinds, such as QCD. By default those that `nnpdf-data` has for the dataset."""
    cuts: Cuts | None = None
    exclude: Annotated[list[Index], BeforeValidator(listed)] = []
    process: Name | None = None
    """Its class in the theory covariance. By default it is nnpdf-data's, or one of its own."""
    experiment: Name | None = None
    """The datasets of one experiment are left out together when the tension is measured."""
    projected: bool = False
    """The values are then the baseline's mean prediction, and the relative errors stay."""
    error_scale: Positive = 1.0
    uncertainty: Annotated[Positive, Field(le=1)] | None = None
    """This is relative and uncorrelated, for a projected dataset that has no data."""

    @property
    def experiment_name(self) -> str:
        return self.experiment or (self.nnpdf.partition("_")[0] if self.nnpdf else self.name)

    @property
    def statements(self) -> Statements:
        return Statements(self.systematics, self.columns, tuple(self.quantity))

    @pydantic.model_validator(mode="before")
    @classmethod
    def _named(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and "nnpdf" in keys:
            return {"name": keys["nnpdf"], **keys}
        return keys

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.data and self.nnpdf:
            raise ValueError("`data` and `nnpdf` both name the measurement. Keep one of them")
        if self.fk and self.cfactors:
            raise ValueError("give C-factors with their table: `fk: {table: …, cfactors: FILE}`")
        needs = dict.fromkeys(("covariance", "systematics", "columns", "quantity"), "data")
        needs |= {"variant": "nnpdf", "operation": "fk", "uncertainty": "projected"}
        for key, needed in needs.items():
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"`{key}` needs the key `{needed}`. Add that, or remove `{key}`")
        if self.projected and bool(self.data or self.nnpdf) == bool(self.uncertainty):
            raise ValueError(
                "a projected dataset takes its errors from one of `data`, `nnpdf` and "
                "`uncertainty`. Give exactly one"
            )
        return self


class PseudodataCard(Schema):
    truth: PDFSource
    member: Index = 0
    level: Annotated[Whole, Field(ge=0, le=2)] = 0
    uncertainty: Range = (0.05, 0.07)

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


class RunCard(Schema):
    KEYS_READ_BEFORE = ("extends", "without")

    seed: Index = 1
    replicas: Replicas = 100
    resample: bool | None = None
    """`loading.load_card` fills this in."""
    datasets: Annotated[list[DatasetCard], Field(min_length=1)]
    cuts: Cuts = Cuts()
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
    """With 1, `releases.conventions` gives the card the meaning that it had in release 0.1."""

    @property
    def basis(self) -> Array:
        """The matrix (evolution basis, fitted flavours) that fills the whole basis."""
        model = self.model
        return embedding(model.flavours, model.sum_rules and model.symmetric_strange)

    @property
    def experiments(self) -> list[str]:
        """The names of the experiments. Projected data belong to none."""
        return list(dict.fromkeys(d.experiment_name for d in self.datasets if not d.projected))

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
            if not (dataset.data or dataset.nnpdf or dataset.projected or self.pseudodata):
                raise ValueError(f"{name} has no data. Give `data` or `nnpdf`, or add `pseudodata`")
            if not (dataset.fk or (dataset.nnpdf and self.theory_folder)):
                raise ValueError(f"{name} has no table. Give `fk`, or `nnpdf` and `theory_folder`")
        if all(dataset.projected for dataset in self.datasets):
            raise ValueError("every dataset is projected, so there is no baseline. Add `extends`")
        for name in self.closure.hold_out:
            if name not in names:
                raise ValueError(f"closure.hold_out: no dataset '{name}'. {choices(name, names)}")
        if set(names) <= set(self.closure.hold_out):
            raise ValueError("closure.hold_out leaves nothing to fit. Hold out fewer datasets")
        if self.pseudodata and self.pseudodata.level == 2 and self.resample is False:
            raise ValueError("level 2 resamples each replica. Remove `resample`, or use level 1")
        return self


def path_of(file: str) -> Path:
    """Where a card's `File` is."""
    return locations.find_input(file, locations.GRIDS)


def with_keys(card: RunCard, source: str, **keys: Any) -> RunCard:
    """The card with some keys replaced, checked as if they had been in it."""
    return validate(with_resolved_names(card) | keys, RunCard, source)

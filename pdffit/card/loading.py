"""Load a run card from a file, a name or a mapping, together with the card that it extends."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import pydantic
from pydantic import BeforeValidator

from pdffit import limits, locations
from pdffit.card.inheritance import extended, without_blanks, without_idle_keys
from pdffit.card.run import CardSource, DatasetCard, RunCard
from pdffit.card.settings import Names, listed, matching
from pdffit.errors import InputError, choices, first_few, warn
from pdffit.files.cards import Place, Schema, blank_keys, parse_yaml, validate
from pdffit.files.text import read_text


class _Extension(Schema):
    """The keys that are not merged with the base card's."""

    model_config = pydantic.ConfigDict(extra="ignore")

    extends: Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Path) else v)]
    without: Names = []
    datasets: Annotated[list[DatasetCard], BeforeValidator(listed)] = []


class _Text(NamedTuple):
    """A card as it was typed."""

    content: Any
    path: Path | None
    lines: Mapping[Place, int]
    source: str = ""

    @property
    def name(self) -> str:
        return "The card" if self.path is None else str(self.path)

    @property
    def folder(self) -> Path:
        return Path() if self.path is None else self.path.parent

    def place(self, *keys: str | int) -> str:
        return f"{self.name}, line {self.lines[keys]}" if keys in self.lines else self.name


class Dialect(NamedTuple):
    """How cards are read. `pdffit.releases` knows the ways other than today's."""

    shipped: Mapping[str, Path] = {}
    """Files that take the place of the shipped cards of these names."""
    inherits_all: bool = False
    """Whether no key of a card displaces one that it inherits, and a bare key counts as null."""


TODAY = Dialect()


def load_card(source: CardSource, dialect: Dialect = TODAY) -> RunCard:
    """Return the whole card, which needs no other."""
    card = _load(text := _read(source, dialect), (), dialect)
    if card.resample is None:
        resample = not card.pseudodata or card.pseudodata.level == 2
        card = card.model_copy(update={"resample": resample})
    return card if dialect.inherits_all else without_idle_keys(card, text.content)


def own_keys(source: CardSource) -> set[str]:
    """Return the keys at the top of a card that it gives itself, and does not only inherit."""
    return {key for key, value in _read(source, TODAY).content.items() if value is not None}


def base_of(source: CardSource) -> Path | None:
    """Return the file of the card that this one extends, if it extends any."""
    text = _read(source, TODAY)
    return _find_base(text, _extension(text).extends) if _is_extension(text) else None


def _read(source: CardSource, dialect: Dialect) -> _Text:
    if isinstance(source, Mapping):
        return _Text(source, None, {})
    path = locations.find_card(source, locations.DATA)
    if path.parent == locations.DATA:
        path = dialect.shipped.get(path.stem, path)
    content, lines = parse_yaml(typed := read_text(path, limits.CARD_BYTES, has_names=True), path)
    return _Text(content, path, lines, typed)


def _is_extension(text: _Text) -> bool:
    keys = text.content if isinstance(text.content, Mapping) else {}
    if "dataset_inputs" in keys or {"fitting", "datacuts"} <= set(keys):
        raise InputError(
            f"{text.name} is a run card of n3fit. The table under 'Coming from n3fit' in "
            "docs/cards.md maps its keys to pdffit's. `pdffit init global` writes a card to start "
            "from."
        )
    if "without" in keys and "extends" not in keys:
        raise InputError(
            f"{text.place('without')}: `without` leaves out datasets of a base card. Name that "
            "card under `extends`."
        )
    return "extends" in keys


def _extension(text: _Text) -> _Extension:
    return validate(text.content, _Extension, text.name, text.folder, text.lines)


def _find_base(text: _Text, name: str) -> Path:
    try:
        return locations.find_card(name, locations.DATA, text.folder, text.path)
    except InputError as error:
        raise InputError(f"{text.place('extends')}: extends: {error}") from None


def _load(text: _Text, extended_by: tuple[Path, ...], dialect: Dialect) -> RunCard:
    """`extended_by` are the cards that led to this one."""
    if not _is_extension(text):
        return validate(text.content, RunCard, text.name, text.folder, text.lines)
    own = _extension(text)
    path, chain = _find_base(text, own.extends), extended_by
    if text.path is not None:
        chain = (*chain, text.path.resolve())
    if path.resolve() in chain:
        circle = " extends ".join(each.name for each in (*chain, path))
        raise InputError(f"{text.place('extends')}: {circle}. Break that circle.")
    limits.check(len(chain), limits.CARD_DEPTH, "cards that extend one another", text.name)

    base = _load(_read(path, dialect), chain, dialect)
    kept = _kept_datasets(base, own, text)
    changes = {k: v for k, v in text.content.items() if k not in _Extension.model_fields}
    if not dialect.inherits_all:
        changes = without_blanks(changes, blank_keys(text.source))
        if not extended_by:
            _check_measured(base, own, changes, text)
    keys = extended(base, [*kept, *own.datasets], changes, displaces=not dialect.inherits_all)
    return validate(keys, RunCard, text.name, text.folder, text.lines)


def _check_measured(
    base: RunCard, own: _Extension, changes: Mapping[str, Any], text: _Text
) -> None:
    measured = [d.name for d in own.datasets if (d.data or d.nnpdf) and not d.projected]
    if measured and base.pseudodata and "pseudodata" not in changes:
        warn(
            f"{text.name} inherits `pseudodata` from {own.extends}, which replace the measured "
            f"values of {first_few(measured)}. Say `pseudodata: null` to fit those, or "
            f"`pseudodata: {{}}`."
        )


def _kept_datasets(base: RunCard, own: _Extension, text: _Text) -> list[DatasetCard]:
    names, dropped = [entry.name for entry in base.datasets], set[str]()
    for pattern in own.without:
        if not (matches := matching(pattern, names)):
            raise InputError(
                f"{text.place('without')}: without: no dataset of {own.extends} matches "
                f"'{pattern}'. {choices(pattern, names)}"
            )
        dropped.update(matches)
    for index, entry in enumerate(own.datasets):
        if entry.name in names and entry.name not in dropped:
            raise InputError(
                f"{text.place('datasets', index)}: {own.extends} has the dataset '{entry.name}' "
                "already. To replace it, list it under `without` too. Or give another name."
            )
    if dropped == set(names) and not own.datasets:
        raise InputError(
            f"{text.place('without')}: `without` leaves no dataset. Keep at least one."
        )
    return [entry for entry in base.datasets if entry.name not in dropped]

"""Load a run card from a file, a name or a mapping, together with the card that it extends."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import pydantic
from pydantic import BeforeValidator

from pdffit import limits, locations
from pdffit.card.inheritance import (
    EvolutionBasis,
    displaced,
    extended,
    leaves_shapes,
    with_exponents,
    without_blanks,
    without_idle_keys,
)
from pdffit.card.labels import check_labels
from pdffit.card.run import CardSource, DatasetCard, RunCard, experiments_of
from pdffit.card.selection import selected
from pdffit.card.settings import Names, listed
from pdffit.errors import InputError, choices, first_few, inform, warn
from pdffit.files.cards import Place, Schema, blank_keys, parse_yaml, validate
from pdffit.files.text import read_text

_RANGES = locations.DATA / "evolution_basis"
"""Holds an `EvolutionBasis` for each shipped card that has `shapes`, under that card's name."""


class _Extension(Schema):
    """The keys that are not merged with the base card's."""

    model_config = pydantic.ConfigDict(extra="ignore")

    extends: Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Path) else v)]
    only: Annotated[Names, pydantic.Field(min_length=1)] | None = None
    without: Names = []
    datasets: Annotated[list[DatasetCard], BeforeValidator(listed)] = []


class Extending(dict[str, Any]):
    """The keys of a card that extends `base`, which unlike `extends` may be a mapping."""

    def __init__(self, base: CardSource, changes: Mapping[str, Any], name: str) -> None:
        super().__init__(changes, extends=Loader().read(base).name)
        self.base, self.name = base, name


class CardText(NamedTuple):
    """A card as it was typed."""

    content: Any
    path: Path | None
    lines: Mapping[Place, int]
    source: str = ""

    @property
    def name(self) -> str:
        if isinstance(self.content, Extending):
            return self.content.name
        return "The card" if self.path is None else str(self.path)

    @property
    def folder(self) -> Path:
        return Path() if self.path is None else self.path.parent

    @property
    def changes(self) -> dict[str, Any]:
        """The keys that are merged with those of the base card."""
        return {k: v for k, v in self.content.items() if k not in _Extension.model_fields}

    def place(self, *keys: str | int) -> str:
        return f"{self.name}, line {self.lines[keys]}" if keys in self.lines else self.name


class Loader:
    """Loads a card. A subclass may say otherwise where cards are, and how one extends another."""

    def load(self, source: CardSource) -> RunCard:
        """Return the whole card, which needs no other."""
        card = self._whole(text := self.read(source), ())
        if card.resample is None:
            resample = not card.pseudodata or card.pseudodata.level == 2
            card = card.model_copy(update={"resample": resample})
        return self.pruned(card, text)

    def read(self, source: CardSource) -> CardText:
        if isinstance(source, Mapping):
            check_labels(source)
            return CardText(source, None, {})
        path = locations.find_card(source, locations.DATA)
        typed = read_text(path, limits.CARD_BYTES, has_names=True)
        content, lines = parse_yaml(typed, path)
        return CardText(content, path, lines, typed)

    def merged(self, base: RunCard, datasets: list[DatasetCard], text: CardText) -> dict[str, Any]:
        changes = without_blanks(text.changes, blank_keys(text.source))
        if leaves_shapes(base, changes):
            base = self._without_shapes(base, text)
        return extended(base, datasets, changes, displaced(base, changes))

    def pruned(self, card: RunCard, text: CardText) -> RunCard:
        _check_measured(card, text)
        return without_idle_keys(card, text.content)

    def _without_shapes(self, base: RunCard, text: CardText) -> RunCard:
        """A shipped card has ranges for the evolution basis too, which such cards count on."""
        root = text
        while _is_extension(root):
            root = self.read(_base_source(root))
        note = f"{text.name} does not inherit `shapes`, since it gives `flavours`, `exponents` or "
        note += "`shapes: null`. Its prior is in the evolution basis"
        path = root.path and root.path.parent == locations.DATA and _RANGES / root.path.name
        if not (path and path.exists()):
            inform(f"{note}, where a flavour without `exponents` has α = 1 and β = 0.")
            model = base.model.model_copy(update={"shapes": None})
            return base.model_copy(update={"model": model})
        inform(f"{note}, over the exponents and the positivity of {path}.")
        basis = validate(self.read(path).content, EvolutionBasis, path, path.parent)
        return with_exponents(base, self._whole(root, ()), basis)

    def _whole(self, text: CardText, extended_by: tuple[Path, ...]) -> RunCard:
        """`extended_by` are the cards that led to this one."""
        keys = text.content
        if _is_extension(text):
            own = _extension(text)
            path = _base_source(text)
            chain = (*extended_by, text.path.resolve()) if text.path else extended_by
            if isinstance(path, Path) and path.resolve() in chain:
                circle = " extends ".join(each.name for each in (*chain, path))
                raise InputError(f"{text.place('extends')}: {circle}. Break that circle.")
            limits.check(len(chain), limits.CARD_DEPTH, "cards that extend one another", text.name)
            base = self._whole(self.read(path), chain)
            keys = self.merged(base, [*_kept_datasets(base, own, text), *own.datasets], text)
        return validate(keys, RunCard, text.name, text.folder, text.lines)


load_card = Loader().load


def with_pseudodata(source: CardSource, **keys: Any) -> CardSource:
    """Return a card with these keys of `pseudodata` replaced, but for those that are None."""
    if not (given := {key: value for key, value in keys.items() if value is not None}):
        return source
    given |= {"from_data": False}
    if not isinstance(source, Mapping):
        return {"extends": source, "pseudodata": given}
    own = dict(source.get("pseudodata") or {}) | ({"member": 0} if "truth" in given else {})
    return {**source, "pseudodata": own | given} | ({"resample": None} if "level" in given else {})


def own_keys(source: CardSource) -> set[str]:
    """Return the keys at the top of a card that it gives itself, and does not only inherit."""
    return {key for key, value in Loader().read(source).content.items() if value is not None}


def base_of(source: CardSource) -> Path | None:
    """Return the file of the card that this one extends, if it extends any."""
    text = Loader().read(source)
    return _find_base(text, _extension(text).extends) if _is_extension(text) else None


def _is_extension(text: CardText) -> bool:
    keys = text.content if isinstance(text.content, Mapping) else {}
    if "dataset_inputs" in keys or {"fitting", "datacuts"} <= set(keys):
        raise InputError(
            f"{text.name} is a run card of n3fit. The table under 'Coming from n3fit' in "
            "docs/cards.md maps its keys to pdffit's. `pdffit init global` writes a card to start "
            "from."
        )
    for key, verb in (("only", "keeps"), ("without", "leaves out")):
        if key in keys and "extends" not in keys:
            raise InputError(
                f"{text.place(key)}: `{key}` {verb} datasets of a base card. Name that card under "
                "`extends`."
            )
    return "extends" in keys


def _extension(text: CardText) -> _Extension:
    return validate(text.content, _Extension, text.name, text.folder, text.lines)


def _base_source(text: CardText) -> CardSource:
    if isinstance(text.content, Extending):
        return text.content.base
    return _find_base(text, _extension(text).extends)


def _find_base(text: CardText, name: str) -> Path:
    try:
        return locations.find_card(name, locations.DATA, text.folder, text.path)
    except InputError as error:
        raise InputError(f"{text.place('extends')}: extends: {error}") from None


def _check_measured(card: RunCard, text: CardText) -> None:
    if not (card.draws_data and _is_extension(text)) or text.content.get("pseudodata") is not None:
        return
    own = _extension(text)
    if measured := [d.name for d in own.datasets if (d.data or d.nnpdf) and not d.projected]:
        warn(
            f"{text.name} inherits `pseudodata` from {own.extends}, which replace the measured "
            f"values of {first_few(measured)}. Say `pseudodata: null` to fit those, or "
            f"`pseudodata: {{}}`."
        )


def _matched(base: RunCard, own: _Extension, key: str, text: CardText) -> set[str]:
    """Name the datasets that a key's patterns match, by their own names or their experiments'."""
    experiments, found = experiments_of(base.datasets), set[str]()
    for pattern in getattr(own, key):
        if not (matches := selected(pattern, experiments)):
            known = dict.fromkeys([*base.experiments, *experiments])
            raise InputError(
                f"{text.place(key)}: {key}: no dataset of {own.extends} matches '{pattern}', and "
                f"no experiment. {choices(pattern, known)}"
            )
        found.update(matches)
    return found


def _kept_datasets(base: RunCard, own: _Extension, text: CardText) -> list[DatasetCard]:
    names, dropped = [entry.name for entry in base.datasets], _matched(base, own, "without", text)
    if own.only:
        dropped |= set(names) - _matched(base, own, "only", text)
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

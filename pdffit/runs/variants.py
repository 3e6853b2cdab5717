"""The variants of a scan. Each is the card with one value for one key."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pdffit import limits
from pdffit.card.loading import Extending
from pdffit.card.run import CardSource, DatasetCard, PositivityCard, RunCard, with_keys
from pdffit.card.settings import listed, matching
from pdffit.errors import InputError, choices
from pdffit.files.cards import Schema, parse_yaml, validate
from pdffit.files.output import file_stem
from pdffit.releases.cards import load_as_released

_EXAMPLE = "as in cuts.q2_min=6,12"
_NOT_VARIED = {
    "extends": "The variants all extend the scan's card. Use `pdffit compare` for other cards.",
    "closure": "A fit does not read that section. Run `pdffit closure` for each value.",
}
_ITEMS: dict[str, type[Schema]] = {"datasets": DatasetCard, "positivity": PositivityCard}
"""The lists of a card whose items have keys of their own."""
_SAFE_NAME = re.compile(r"[A-Za-z][\w.=+-]{0,78}\w", re.ASCII)


class Change(NamedTuple):
    key: str
    value: Any
    check: str | None = None
    """The standard check that this is, if it is one."""

    @property
    def text(self) -> str:
        return _text_of(self.value)

    @property
    def label(self) -> str:
        return f"{self.key}={self.text}"

    @property
    def folder(self) -> str:
        """The label, or if that is no safe name for a folder, its safe part and its hash."""
        if _SAFE_NAME.fullmatch(label := self.label):
            return label
        digest = hashlib.sha256(label.encode(errors="backslashreplace")).hexdigest()
        return f"{file_stem(label)}-{digest[:8]}"


class Variant(NamedTuple):
    change: Change
    card: RunCard
    """The loaded card, which does not have the baseline's prior and tolerance yet."""


def parse_keys(arguments: Iterable[str]) -> dict[str, list[Any]]:
    """Read the command's KEY=V1,V2. The values are the items of a YAML list in brackets."""
    keys: dict[str, list[Any]] = {}
    for argument in arguments:
        key, equals, typed = argument.partition("=")
        if not (equals and key.strip() and typed.strip()):
            raise InputError(
                f"{argument!r} is no KEY=V1,V2. Give a key of the card and its values with no "
                f"space between them, {_EXAMPLE}."
            )
        # No value is an alias in YAML's sense, so a * at the start belongs to a pattern.
        typed = re.sub(
            r"""("[^"]*"|'[^']*')|(?<![^\s,\[{])(\*[^\s,\]}:]*)""",
            lambda found: found[1] or f"'{found[2]}'",
            typed,
        )
        values, _ = parse_yaml(f"[{typed}\n]", argument)
        keys.setdefault(key.strip(), []).extend(values)
    return keys


def changes_of(keys: Mapping[str, Any]) -> list[Change]:
    """Return one change for each value of each key."""
    if not (isinstance(keys, Mapping) and all(isinstance(key, str) for key in keys)):
        raise InputError("Give the keys of a scan as a mapping, such as {'cuts.q2_min': [6, 12]}.")
    changes = []
    for key, given in keys.items():
        if not (values := [None] if given is None else listed(given)):
            raise InputError(f"{key} has no values. Give one or more, {_EXAMPLE}.")
        changes += [Change(key, value) for value in values]
    limits.check(len(changes), limits.VARIANTS, "variants", "The scan")
    labels = [change.label for change in changes]
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise InputError(f"{twice} is given twice. Keep one.")
    return changes


def variant_of(source: CardSource, change: Change, release: str) -> Variant:
    """Load the card that extends `source` by one change, as that release of pdffit would."""
    try:
        return _variant_of(source, change, release)
    except InputError as error:
        if not (isinstance(change.value, str) and "," in change.value):
            raise
        raise InputError(
            f"{error} '{change.value}' counts as one value. For several, give a list, as in "
            f"{{'{change.key}': [{change.value}]}}."
        ) from None


def _variant_of(source: CardSource, change: Change, release: str) -> Variant:
    head, _, rest = change.key.partition(".")
    name = f"The variant {change.label}"
    if head in _NOT_VARIED:
        raise InputError(f"{name}: `{head}` cannot be scanned. {_NOT_VARIED[head]}")
    if head in _ITEMS and rest:
        card = load_as_released(source, release)
        items = _changed_items(card, head, rest, change.value, name)
        return Variant(change, with_keys(card, name, **{head: items}))
    # The names under `weights` are the user's, and may have dots of their own.
    place = [head, rest] if head == "weights" and rest else change.key.split(".")
    keys = _with_value({}, place, change.value)
    return Variant(change, load_as_released(Extending(source, keys, name), release))


def _changed_items(card: RunCard, head: str, rest: str, value: Any, name: str) -> list[Schema]:
    """Change the key of datasets.NAME.KEY or positivity.NUMBER.KEY, in each item that matches."""
    schema, items, parts = _ITEMS[head], getattr(card, head), rest.split(".")
    names = [getattr(item, "name", str(number)) for number, item in enumerate(items, 1)]
    # A name may have dots, so the key starts at the first part that the schema knows.
    start = next((i for i in range(1, len(parts)) if parts[i] in schema.model_fields), -1)
    pattern, place = ".".join(parts[:start]), parts[start:]
    if not pattern:
        example = f"{head}.{names[0] if names else 1}.{rest}"
        raise InputError(f"{name}: say which item of `{head}` changes, as in {example}.")
    if not (chosen := matching(pattern, names)):
        remedy = choices(pattern, names) if names else "The card has none."
        raise InputError(f"{name}: no item of `{head}` matches '{pattern}'. {remedy}")
    return [
        validate(_with_value(item.model_dump(exclude_unset=True), place, value), schema, name)
        if own in chosen
        else item
        for own, item in zip(names, items, strict=True)
    ]


def _with_value(keys: Any, place: Sequence[str], value: Any) -> Any:
    if not place:
        return value
    keys = keys if isinstance(keys, Mapping) else {}
    return {**keys, place[0]: _with_value(keys.get(place[0]), place[1:], value)}


def _text_of(value: Any) -> str:
    """Spell a value as the command takes it, so that Python and the command name it alike."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_text_of(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text_of, value))}]"
    if isinstance(value, str | int | float | Path):
        return str(value)
    return str(getattr(value, "name", type(value).__name__))

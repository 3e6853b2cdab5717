"""YAML cards, checked against a pydantic schema, with errors that name the line.

Every scalar is read as text and converted by the schema. So `1e-3` is a number where a number
belongs, and `no` or `010` stay as typed where a name belongs.
"""

import functools
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

import pydantic
import yaml

from pdffit import limits
from pdffit.errors import InputError, as_spelt, choices
from pdffit.files.numbers import parse_number
from pdffit.files.text import read_text

Place = tuple[str | int, ...]
_NULLS = ("", "~", "null", "Null", "NULL")


class Schema(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    KEYS_READ_BEFORE: ClassVar[tuple[str, ...]] = ()
    """A card may have these keys too, but they are dealt with before it meets the schema."""
    ELSEWHERE: ClassVar[Mapping[str, str]] = {}
    """For a key that users may well try here, where it belongs."""

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any, info: pydantic.ValidationInfo) -> Any:
        """A choice among fixed words may be typed in any letter case."""
        words = _choices_of(cls, str(info.field_name))
        if words and isinstance(value, Mapping):
            return {key: as_spelt(each, words) for key, each in value.items()}
        return as_spelt(value, words) if words else value


@functools.cache
def _choices_of(schema: type[Schema], key: str) -> list[str]:
    def within(annotation: Any) -> list[str]:
        if typing.get_origin(annotation) is typing.Literal:
            return list(typing.get_args(annotation))
        return [word for argument in typing.get_args(annotation) for word in within(argument)]

    return within(schema.model_fields[key].annotation) if key in schema.model_fields else []


def _number(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    number = parse_number(value)
    if number is None:
        remedy = "Write it with a decimal point" if "," in value else "Write one such as 1e-3"
        raise ValueError(f"{value[:40]!r} is not a finite number. {remedy}")
    return int(value) if value.isdecimal() else number


Real = Annotated[float, pydantic.BeforeValidator(_number)]
Whole = Annotated[int, pydantic.BeforeValidator(_number)]
Positive = Annotated[Real, pydantic.Field(gt=0)]
Count = Annotated[Whole, pydantic.Field(ge=1)]

S = TypeVar("S", bound=Schema)


def read_card(path: Path, schema: type[S]) -> S:
    content, lines = parse_yaml(read_text(path, limits.CARD_BYTES), path)
    return validate(content, schema, path, path.parent, lines)


def dump_card(card: Schema) -> str:
    return dump_keys(card.model_dump(mode="json"))


def dump_keys(keys: Mapping[str, Any]) -> str:
    return yaml.safe_dump(keys, sort_keys=False, allow_unicode=True)


def validate(
    content: Any,
    schema: type[S],
    source: object,
    folder: Path | None = Path(),
    lines: Mapping[Place, int] | None = None,
) -> S:
    """Check a card's content. Paths in it are seen from `folder`, or left as they are if None."""
    if not isinstance(content, Mapping):
        raise InputError(f"{source}: a card is a list of `key: value` lines. Check the file.")
    try:
        return schema.model_validate(content, context={"folder": folder})
    except pydantic.ValidationError as error:
        # A misspelt key is also reported as a missing one, which says less.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        place = _typed_part(content, fault["loc"])
        line = f", line {lines[place]}" if lines and place in lines else ""
        key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in place)
        where = f"{source}{line}: {key + ': ' if key else ''}"
        raise InputError(where + _explain(fault, schema)) from None


def _typed_part(content: Any, location: Place) -> Place:
    """The steps of pydantic's `location` that are keys and items of the card itself."""
    place: list[Any] = []
    for step in location:
        keys = range(len(content)) if isinstance(content, list) else content
        if isinstance(content, Mapping | list) and step in keys:
            place.append(step)
            content = content[place[-1]]
    return tuple(place)


def _explain(fault: Any, schema: type[Schema]) -> str:
    match fault["type"]:
        case "extra_forbidden":
            inside = fault["loc"][:-1]
            if hint := _schema_at(schema, inside).ELSEWHERE.get(str(fault["loc"][-1]).lower()):
                return f"unknown key. {hint}"
            known = [*keys_at(schema, inside), *(() if inside else schema.KEYS_READ_BEFORE)]
            return f"unknown key. {choices(str(fault['loc'][-1]), known)}"
        case "missing" if isinstance(fault["loc"][-1], str):
            return f"the key '{fault['loc'][-1]}' is missing. Add it."
        case "value_error":
            return f"{str(fault['ctx']['error']).rstrip('.')}.".replace("?.", "?")
        case "model_type":
            return "expected indented `key: value` lines here. Put a space after each colon."
    if fault["input"] is None:
        return "the value is missing. Give one, or remove the key."
    return f"{fault['msg']}, not {str(fault['input'])[:40]!r}. Correct it."


def keys_at(schema: Any, location: Place) -> list[str]:
    return list(_schema_at(schema, location).model_fields)


def _schema_at(schema: Any, location: Place) -> Any:
    for step in location:
        if step in schema.model_fields:
            schema = _schema_within(schema.model_fields[step].annotation) or schema
    return schema


def _schema_within(annotation: Any) -> Any:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, Schema) else None
    return next(filter(None, map(_schema_within, typing.get_args(annotation))), None)


def parse_yaml(
    text: str, source: object, most: int = limits.YAML_VALUES
) -> tuple[Any, dict[Place, int]]:
    """Return the content, with scalars as text, and the line of each key and item."""
    documents = [each for each in parse_documents(text, source, most) if each[0] is not None]
    if len(documents) > 1:
        raise InputError(
            f"{source}, line {documents[1][1][()]}: a second document begins after `---`. Keep "
            "one document in the file."
        )
    return documents[0] if documents else (None, {})


def blank_keys(text: str) -> set[Place]:
    """Return the places of the keys with nothing after them, in a text that has been parsed."""

    def within(node: Any, place: Place) -> Iterator[Place]:
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(value, yaml.ScalarNode) and not (value.value or value.style):
                yield *place, key.value
            yield from within(value, (*place, key.value))

    return {place for root in yaml.compose_all(text, yaml.BaseLoader) for place in within(root, ())}


def parse_documents(text: str, source: object, most: int) -> list[tuple[Any, dict[Place, int]]]:
    """Do as `parse_yaml` for each document. Together they have at `most` keys and items."""
    # The loader in C is ten times as fast, but says less about a fault.
    loader = getattr(yaml, "CBaseLoader" if len(text) > limits.CARD_BYTES else "", yaml.BaseLoader)
    try:
        _check_size(text, source, loader, most)
        roots = list(yaml.compose_all(text, loader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = (
            "Use spaces, not tabs."
            if "'\\t'" in str(error.problem)
            else "Check the indentation, brackets and quotes."
        )
        raise InputError(f"{source}, line {line}: {error.problem}. {remedy}") from None
    except yaml.YAMLError as error:
        problem = str(error).splitlines()[0]
        raise InputError(f"{source}: {problem}. Save it as plain text.") from None
    documents, count = [], 0
    for root in roots:
        lines: dict[Place, int] = {}
        documents.append((_convert(root, (), lines, source, most), lines))
        limits.check(
            count := count + len(lines), most, "values, with the aliases written out,", source
        )
    return documents


def _check_size(text: str, source: object, loader: Any, most: int) -> None:
    """Runs on the event stream, before anything recursive sees the document."""
    depth = aliases = 0
    for values, event in enumerate(yaml.parse(text, loader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        limits.check(depth, limits.YAML_DEPTH, "levels of nesting", source)
        limits.check(aliases, limits.YAML_ALIASES, "aliases", source)
        limits.check(values, most, "values", source)


def _convert(node: Any, place: Place, lines: dict[Place, int], source: object, most: int) -> Any:
    limits.check(len(place), limits.YAML_DEPTH, "levels of nesting", source)
    limits.check(len(lines), most, "values, with the aliases written out,", source)
    lines.setdefault(place, node.start_mark.line + 1)
    if isinstance(node, yaml.ScalarNode):
        return None if not node.style and node.value in _NULLS else node.value
    if isinstance(node, yaml.SequenceNode):
        return [
            _convert(item, (*place, i), lines, source, most) for i, item in enumerate(node.value)
        ]
    mapping: dict[str, Any] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{source}, line {line}: a key must be a plain name. Correct it.")
        if key.value in mapping:
            raise InputError(
                f"{source}, line {line}: duplicate key '{key.value}', already given on line "
                f"{lines[*place, key.value]}. Keep one of them."
            )
        lines[*place, key.value] = line
        mapping[key.value] = _convert(value, (*place, key.value), lines, source, most)
    if isinstance(mapping.get("<<"), dict):
        return mapping.pop("<<") | mapping
    return mapping

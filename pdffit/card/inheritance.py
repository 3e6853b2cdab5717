"""What a card takes over from the card that it extends, and what it does not."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from pdffit.card.paths import with_resolved_names
from pdffit.card.resolve import why_no_tension
from pdffit.card.run import DatasetCard, PositivityCard, RunCard, experiments_of
from pdffit.card.selection import selected
from pdffit.card.settings import Exponents, Flavour, MinimiserCard, ModelCard, listed, matching
from pdffit.card.shapes import USUAL_RANGES
from pdffit.errors import as_spelt
from pdffit.files.cards import Place, Schema, keys_at
from pdffit.files.numbers import parse_number

_DISPLACED = {
    "pseudodata.level": ["resample"],
    "pseudodata.truth": ["pseudodata.member", "closure.truth", "closure.member", "t0"],
    "closure.truth": ["closure.member"],
    "model.shapes": ["model.exponents"],
    "minimiser.prior": ["minimiser.regularisation", "minimiser.training_fraction"],
    "minimiser.regularisation": ["minimiser.prior"],
}
"""A card that gives one of these keys does not inherit those that would override or distort it."""


def extended(
    base: RunCard, datasets: list[DatasetCard], changes: Mapping[str, Any], lost: Iterable[str]
) -> dict[str, Any]:
    """Return the keys of the base card with these datasets and changes, less the `lost` keys."""
    if isinstance(shapes := _at(changes, "model", "shapes"), Mapping):
        spelt = {as_spelt(name, USUAL_RANGES): own for name, own in shapes.items()}
        changes = {**changes, "model": {**changes["model"], "shapes": spelt}}
    inherited, names = _given_keys(base), [entry.name for entry in datasets]
    # Whatever the base card says of a dataset goes with that dataset.
    if hold_out := base.closure.hold_out:
        kept = (entry.name for entry in datasets if entry in base.datasets)
        held = [name for name in kept if name in hold_out]
        inherited["closure"]["hold_out"] = held if len(held) < len(names) else []
    for own in inherited.get("theory", {}).get("parameters", {}).values():
        own["factors"] = {key: k for key, k in own["factors"].items() if matching(key, names)}
    if base.weights or _has(changes, "weights"):
        inherited["weights"] = _inherited_weights(base, datasets, changes.get("weights"))
    for key in lost:
        inherited = _without(inherited, *key.split("."))
    keys = _merged(inherited, changes) | {"datasets": datasets}
    for name in base.closure.parameters:
        if not (
            _has(keys, "theory", "parameters", name) or _has(changes, "closure", "parameters", name)
        ):
            keys = _without(keys, "closure", "parameters", name)
    return keys


def _inherited_weights(base: RunCard, datasets: list[DatasetCard], own: Any) -> dict[str, float]:
    """A kept dataset keeps its weight, unless one of the card's `own` weights matches it."""
    weights, experiments = base.weights_for(datasets), experiments_of(datasets)
    matches = {k: selected(str(k), experiments) for k in own} if isinstance(own, Mapping) else {}
    taken = {name for names in matches.values() for name in names}
    # The merge replaces each of the card's own entries, or removes it if it is null.
    replaced = {key: 1.0 for key, names in matches.items() if names}
    return {name: weight for name, weight in weights.items() if name not in taken} | replaced


def displaced(base: RunCard, changes: Mapping[str, Any]) -> Iterator[str]:
    for key, others in _DISPLACED.items():
        yield from others if _has(changes, *key.split(".")) else ()
    if _has(changes, "pseudodata") and base.pseudodata is None:  # Their level is 0 by default.
        yield "resample"
    if (parse_number(str(_at(changes, "minimiser", "training_fraction"))) or 1) < 1:
        yield "minimiser.prior"
    if fitted := [str(name).lower() for name in listed(_at(changes, "model", "flavours"))]:
        yield from (f"model.exponents.{n}" for n in base.model.exponents if n.lower() not in fitted)
        yield from () if "t15" in fitted else ["model.shapes.c+"]


def leaves_shapes(base: RunCard, changes: Mapping[str, Any]) -> bool:
    """Tell whether a card speaks of the evolution basis, and so does not inherit `shapes`."""
    own = changes.get("model")
    if base.model.shapes is None or not isinstance(own, Mapping) or own.get("shapes") is not None:
        return False
    return any(own.get(key, {}) != {} for key in ("flavours", "exponents", "shapes"))


class EvolutionBasis(Schema):
    """The exponents and the positivity tables that suit a shipped card in the evolution basis."""

    exponents: dict[Flavour, Exponents]
    positivity: list[PositivityCard]


def with_exponents(base: RunCard, shipped: RunCard, basis: EvolutionBasis) -> RunCard:
    """Put a card that extends `shipped` into the evolution basis. Its own positivity stays."""
    model = base.model.model_copy(update={"shapes": None, "exponents": basis.exponents})
    bounds = basis if base.positivity == shipped.positivity else base
    return base.model_copy(update={"model": model, "positivity": bounds.positivity})


def without_blanks(changes: Mapping[str, Any], blanks: Collection[Place]) -> Any:
    """A key with nothing after it changes nothing. An unknown one stays, to be named."""
    for *section, key in blanks:
        if key in keys_at(RunCard, tuple(section)) or section[-1:] in (
            ["exponents"],
            ["shapes"],
            ["parameters"],
            ["factors"],
            ["weights"],
        ):
            changes = _without(changes, *section, key)
    return changes


def without_idle_keys(card: RunCard, own: Mapping[str, Any]) -> RunCard:
    """Restore the default of each key that the fit cannot obey, if the card only inherits it.

    `own` has the keys that the card gives itself. Those get a warning instead.
    """
    idle = {k: getattr(ModelCard(), k) for k in card.model.idle_keys if not _has(own, "model", k)}
    keys: dict[str, Any] = {"model": _with_values(card.model, idle)}
    minimiser, usual = card.minimiser, MinimiserCard()
    is_idle = {"patience": minimiser.training_fraction == 1, "centre": not minimiser.regularisation}
    idle = {k: getattr(usual, k) for k in is_idle if is_idle[k] and not _has(own, "minimiser", k)}
    keys["minimiser"] = _with_values(minimiser, idle)
    if card.tolerance == "measured" and not _has(own, "tolerance") and why_no_tension(card):
        keys["tolerance"] = 1.0
    return card.model_copy(update=keys)


def _with_values(section: Schema, values: Mapping[str, Any]) -> Schema:
    """A key that has its value already does not count as given."""
    return section.model_copy(update={k: v for k, v in values.items() if getattr(section, k) != v})


def _at(content: Any, *place: str) -> Any:
    for key in place:
        content = content.get(key) if isinstance(content, Mapping) else None
    return content


def _has(content: Any, *place: str) -> bool:
    return _at(content, *place) is not None


def _without(content: Any, key: Any, *deeper: Any) -> Any:
    if not (isinstance(content, Mapping) and key in content):
        return content
    if deeper:
        return {**content, key: _without(content[key], *deeper)}
    return {name: value for name, value in content.items() if name != key}


def _given_keys(section: Any) -> Any:
    """Return the keys that a card gave as nested mappings. Items of lists stay as they are."""
    if isinstance(section, Schema):
        section = with_resolved_names({k: v for k, v in section if k in section.model_fields_set})
    if not isinstance(section, dict):
        return section
    return {key: _given_keys(value) for key, value in section.items()}


def _merged(
    base: Mapping[str, Any], changes: Mapping[str, Any], place: Place = ()
) -> dict[str, Any]:
    """Mappings merge at every depth, other values are replaced, and None restores the default."""
    merged, known = dict(base), keys_at(RunCard, place)
    for key, value in changes.items():
        if value is None and (key in merged or key in known):
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            inner = merged.get(key)
            merged[key] = _merged(inner if isinstance(inner, Mapping) else {}, value, (*place, key))
        else:  # An unknown key stays, even with no value, so that it is named.
            merged[key] = value
    return merged

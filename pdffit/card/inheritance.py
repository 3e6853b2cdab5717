"""What a card takes over from the card that it extends, and what it does not."""

from collections.abc import Mapping
from typing import Any

from pdffit.card.paths import with_resolved_names
from pdffit.card.resolve import why_no_tension
from pdffit.card.run import DatasetCard, RunCard
from pdffit.card.settings import ModelCard, matching
from pdffit.files.cards import Place, Schema, keys_at


def extended(
    base: RunCard, datasets: list[DatasetCard], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the keys of the base card with these datasets and these changes."""
    inherited, names = _given_keys(base), [entry.name for entry in datasets]
    # Whatever the base card says of a dataset goes with that dataset.
    if hold_out := base.closure.hold_out:
        kept = (entry.name for entry in datasets if entry in base.datasets)
        inherited["closure"]["hold_out"] = [name for name in kept if name in hold_out]
    for own in inherited.get("theory", {}).get("parameters", {}).values():
        own["factors"] = {key: k for key, k in own["factors"].items() if matching(key, names)}
    keys = _merged(inherited, changes) | {"datasets": datasets}
    for name in base.closure.parameters:
        if not (
            _has(keys, "theory", "parameters", name) or _has(changes, "closure", "parameters", name)
        ):
            keys = _without(keys, "closure", "parameters", name)
    return keys


def without_idle_keys(card: RunCard, own: Mapping[str, Any]) -> RunCard:
    """Restore the default of each key that the fit cannot obey, if the card only inherits it.

    `own` has the keys that the card gives itself. Those get a warning instead.
    """
    idle = {k: getattr(ModelCard(), k) for k in card.model.idle_keys if not _has(own, "model", k)}
    keys: dict[str, Any] = {"model": card.model.model_copy(update=idle)}
    if card.tolerance == "measured" and not _has(own, "tolerance") and why_no_tension(card):
        keys["tolerance"] = 1.0
    return card.model_copy(update=keys)


def _has(content: Any, *place: str) -> bool:
    for key in place:
        content = content.get(key) if isinstance(content, Mapping) else None
    return content is not None


def _without(content: Any, *place: str) -> Any:
    if not _has(content, *place):
        return content
    (key, *deeper), rest = place, {k: v for k, v in content.items() if k != place[0]}
    return rest | {key: _without(content[key], *deeper)} if deeper else rest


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

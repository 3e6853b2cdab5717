"""What makes two fits the same: the card's settings and the content of its inputs.

The number of replicas and the places of the files are no part of it.
"""

import hashlib
import json
from collections.abc import Container, Iterator
from typing import Any

from pdffit.card.resolve import PRIOR_TOLERANCE, stable_keys
from pdffit.fitting.records import Definition


def fingerprint(definition: Definition) -> str:
    """Return the stamp on each replica, which keeps those of other fits out of the averages."""
    digests = {role: digest for role, (_, digest) in definition.hashes.items()}
    return hashlib.sha256(json.dumps([_settings(definition), digests]).encode()).hexdigest()


def differences(stored: Definition, new: Definition) -> list[str]:
    """Describe each key and each input in which the two definitions differ."""
    # What the card came to mean can be compared only if the folder recorded it.
    was, now = (_settings(each, bool(stored.resolved)) for each in (stored, new))
    for settings in (was, now):  # A `theory` that has only defaults is left out whole.
        settings.setdefault("theory.missing_orders", False)
    found = [
        f"{key} was {was.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in was | now
        if was.get(key) != now.get(key)
    ]
    for role, (name, digest) in (stored.hashes | new.hashes).items():
        if any(each.hashes.get(role, ("", ""))[1] != digest for each in (stored, new)):
            found.append(f"{name} ({role}) has changed")
    return found


def same_datasets(first: Definition, second: Definition, rebuilt: Container[str] = ()) -> set[str]:
    """Name the datasets that both have with the same keys and files, wherever those files are.

    The tables and C-factors of the `rebuilt` datasets follow the theory, and so may differ.
    """

    def identities(definition: Definition) -> Iterator[tuple[str, Any]]:
        for entry in definition.card.datasets:
            role = f"dataset '{entry.name}', "
            ignored = ["factors for", *(("table", "C-factor") if entry.name in rebuilt else ())]
            digests = {
                key: digest
                for key, (_, digest) in definition.hashes.items()
                if key.startswith(role) and not key.removeprefix(role).startswith(tuple(ignored))
            }
            tables = [[(t.factor, t.times_widths) for t in each] for each in entry.fk or []]
            keys = entry.model_dump(exclude={"fk", "data", "covariance"})
            yield entry.name, (keys, tables, digests)

    known = dict(identities(first))
    return {name for name, identity in identities(second) if identity == known.get(name)}


def _settings(definition: Definition, with_resolved: bool = True) -> dict[str, Any]:
    by_content = {
        "replicas": True,
        "closure": {"truth", "member", "fits", "replicas"} if definition.is_closure else True,
        "theory_folder": True,
        "t0": "t0" in definition.hashes,
        "pseudodata": {"truth"},
        "positivity": {"__all__": {"fk"}},
        "datasets": {"__all__": {"fk", "data", "covariance"}},
    }
    card = stable_keys(definition.card, {key: what for key, what in by_content.items() if what})
    if definition.card.minimiser.prior and definition.card.minimiser.tolerance == PRIOR_TOLERANCE:
        card["minimiser"]["tolerance"] = 0.0  # Fingerprints have always spelt the default so.
    for entry, dataset in zip(card["datasets"], definition.card.datasets, strict=True):
        entry["factors"] = [
            [table.factor or 1.0 for table in tables] for tables in dataset.fk or []
        ]
        widths = [table.times_widths for tables in dataset.fk or [] for table in tables]
        entry["times_widths"] = widths if any(widths) else None
    for parameter in card.get("theory", {}).get("parameters", {}).values():
        files = [key for key, own in parameter["factors"].items() if not isinstance(own, float)]
        parameter["factors"] |= dict.fromkeys(files, "a file")
    for name, facts in definition.resolved.get("datasets", {}).items() if with_resolved else ():
        card[f"dataset '{name}'"] = {key: facts[key] for key in ("cuts", "operation", "factors")}
    command = "pdffit closure" if definition.is_closure else "pdffit fit"
    return {"the command": command, **dict(_flattened(card))}


def _flattened(content: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(content, list) and content and isinstance(content[0], dict):
        content = dict(enumerate(content, 1))
    if isinstance(content, dict):
        for name, value in content.items():
            yield from _flattened(value, f"{key}.{name}" if key else name)
    elif content is not None:
        yield key, content

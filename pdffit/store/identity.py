"""What makes two fits the same: the card's settings and the content of its inputs.

The number of replicas and the places of the files are no part of it.
"""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from pdffit.card.resolve import PRIOR_TOLERANCE
from pdffit.card.run import RunCard
from pdffit.store.records import Setup

_ADDED_KEYS: dict[str, Any] = {
    "symmetric_strange": True,
    "projected": False,
    "error_scale": 1.0,
    "uncertainty": None,
    "process": None,
    "alphas": None,
    "theory": {"alphas": None, "missing_orders": False},
}
"""These keys, with their defaults, came after format version 2 had fixed the fingerprints."""


def fingerprint(setup: Setup) -> str:
    """Return the stamp on each replica, which keeps those of other fits out of the averages."""
    digests = {role: digest for role, (_, digest) in setup.hashes.items()}
    return hashlib.sha256(json.dumps([_settings(setup), digests]).encode()).hexdigest()


def differences(stored: Setup, new: Setup) -> list[str]:
    """Describe each key and each input in which the two setups differ."""
    # What the card came to mean can be compared only if the folder recorded it.
    was, now = (_settings(setup, bool(stored.resolved)) for setup in (stored, new))
    found = [
        f"{key} was {was.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in was | now
        if was.get(key) != now.get(key)
    ]
    for role, (name, digest) in (stored.hashes | new.hashes).items():
        if any(setup.hashes.get(role, ("", ""))[1] != digest for setup in (stored, new)):
            found.append(f"{name} ({role}) has changed")
    return found


def stable_keys(card: RunCard, exclude: Any = None) -> dict[str, Any]:
    """Return the card's keys in a form that does not change when a release adds keys."""
    keys = card.model_dump(mode="json", exclude=exclude)
    for section in (keys["model"], keys.get("closure", {}), *keys["datasets"], keys):
        for key in section.keys() & _ADDED_KEYS:
            if section[key] == _ADDED_KEYS[key]:
                del section[key]
    keys["minimiser"]["tolerance"] = card.minimiser.tolerance or 0.0
    return keys


def _settings(setup: Setup, with_resolved: bool = True) -> dict[str, Any]:
    by_content = {
        "replicas": True,
        "closure": {"truth", "member", "fits", "replicas"} if setup.is_closure else True,
        "theory_folder": True,
        "t0": "t0" in setup.hashes,
        "pseudodata": {"truth"},
        "positivity": {"__all__": {"fk"}},
        "datasets": {"__all__": {"fk", "data", "covariance"}},
    }
    card = stable_keys(setup.card, {key: what for key, what in by_content.items() if what})
    if setup.card.minimiser.prior and setup.card.minimiser.tolerance == PRIOR_TOLERANCE:
        card["minimiser"]["tolerance"] = 0.0  # Fingerprints have always spelt the default so.
    for entry, dataset in zip(card["datasets"], setup.card.datasets, strict=True):
        entry["factors"] = [
            [table.factor or 1.0 for table in tables] for tables in dataset.fk or []
        ]
    for name, facts in setup.resolved.get("datasets", {}).items() if with_resolved else ():
        card[f"dataset '{name}'"] = {key: facts[key] for key in ("cuts", "operation", "factors")}
    command = "pdffit closure" if setup.is_closure else "pdffit fit"
    return {"the command": command, **dict(_flattened(card))}


def _flattened(content: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(content, list) and content and isinstance(content[0], dict):
        content = dict(enumerate(content, 1))
    if isinstance(content, dict):
        for name, value in content.items():
            yield from _flattened(value, f"{key}.{name}" if key else name)
    elif content is not None:
        yield key, content

"""What makes two fits the same: the card's settings and the content of its inputs.

The number of replicas and the places of the files are no part of it.
"""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from pdffit.card.first_release import keys_as_first_released
from pdffit.store.records import Setup


def fingerprint(setup: Setup) -> str:
    """Stamped on each replica, so that one from another fit is never averaged in."""
    digests = {role: digest for role, (_, digest) in setup.hashes.items()}
    return hashlib.sha256(json.dumps([_settings(setup), digests]).encode()).hexdigest()


def differences(stored: Setup, new: Setup) -> list[str]:
    was, now = _settings(stored), _settings(new)
    found = [
        f"{key} was {was.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in was | now
        if was.get(key) != now.get(key)
    ]
    for role, (name, digest) in (stored.hashes | new.hashes).items():
        if any(setup.hashes.get(role, ("", ""))[1] != digest for setup in (stored, new)):
            found.append(f"{name} ({role}) has changed")
    return found


def _settings(setup: Setup) -> dict[str, Any]:
    by_content = {
        "replicas": True,
        "closure": {"truth", "member", "fits", "replicas"} if setup.is_closure else True,
        "theory_folder": True,
        "t0": "t0" in setup.hashes,
        "pseudodata": {"truth"},
        "positivity": {"__all__": {"fk"}},
        "datasets": {"__all__": {"fk", "data", "covariance"}},
    }
    exclude: Any = {key: what for key, what in by_content.items() if what}
    card = setup.card.model_dump(mode="json", exclude=exclude)
    for entry, dataset in zip(card["datasets"], setup.card.datasets, strict=True):
        entry["factors"] = [
            [table.factor or 1.0 for table in tables] for tables in dataset.fk or []
        ]
    if setup.card.conventions == 1:
        card = keys_as_first_released(card)
    else:
        for name, facts in setup.resolved.get("datasets", {}).items():
            card[f"dataset '{name}'"] = {
                key: facts[key] for key in ("cuts", "operation", "factors")
            }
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

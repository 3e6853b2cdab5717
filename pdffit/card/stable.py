"""A card's keys in the form that fingerprints and the names of default folders are made of."""

from typing import Any

from pdffit.card.run import RunCard

_ADDED_KEYS: dict[str, Any] = {
    "symmetric_strange": True,
    "projected": False,
    "error_scale": 1.0,
    "uncertainty": None,
    "process": None,
    "alphas": None,
    "theory": {"alphas": None, "missing_orders": False},
}
"""Keys that are left out where they have these defaults, so that adding one changes no name."""


def stable_keys(card: RunCard, exclude: Any = None) -> dict[str, Any]:
    """Return the card's keys in a form that does not change when a release adds keys."""
    keys = card.model_dump(mode="json", exclude=exclude)
    for section in (keys["model"], keys.get("closure", {}), *keys["datasets"], keys):
        for key in section.keys() & _ADDED_KEYS:
            if section[key] == _ADDED_KEYS[key]:
                del section[key]
    keys["minimiser"]["tolerance"] = card.minimiser.tolerance or 0.0
    return keys

"""A card's keys in the form that fingerprints and the names of default folders are made of."""

from typing import Any

from pdffit.card.run import RunCard
from pdffit.card.settings import listed

_ADDED_KEYS: dict[str, dict[str, Any]] = {
    "model": {"symmetric_strange": True, "form": "network", "terms": 12},
    "datasets": {
        "projected": False,
        "error_scale": 1.0,
        "uncertainty": None,
        "process": None,
        "experiment": None,
    },
    "closure": {"alphas": None, "parameters": {}},
    "theory": {"parameters": {}},
    "": {"theory": {"alphas": None, "missing_orders": False}, "tolerance": 1.0},
}
"""By section, the keys that are left out at these defaults, so that adding one changes no name."""


def stable_keys(card: RunCard, exclude: Any = None) -> dict[str, Any]:
    """Return the card's keys in a form that does not change when a release adds keys."""
    keys = card.model_dump(mode="json", exclude=exclude)
    for name, defaults in _ADDED_KEYS.items():
        for section in listed(keys.get(name) if name else keys):
            for key in [key for key in defaults if section[key] == defaults[key]]:
                del section[key]
    keys["minimiser"]["tolerance"] = card.minimiser.tolerance or 0.0
    return keys

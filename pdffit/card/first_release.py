"""Cards as the first release had them, for finding and resuming its folders."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdffit import locations
from pdffit.card.run import CardSource

_LATER_KEYS = {"conventions", "prior", "columns", "quantity"}
_DEFAULTS = {"cfactors": [], "factor": 1.0, "regularisation": 0.0, "correlated": True}


def as_first_released(source: CardSource) -> CardSource:
    """The shipped card of that name as the first release had it, or else `source` itself."""
    if isinstance(source, Mapping) or Path(source).is_file():
        return source
    return locations.shipped_cards(locations.DATA / "conventions_1").get(str(source), source)


def keys_as_first_released(content: Any) -> Any:
    """A card's keys as that release wrote them. It named some folders after these."""
    if isinstance(content, list):
        return [*map(keys_as_first_released, content)]
    if not isinstance(content, dict):
        return content
    keys = {
        key: keys_as_first_released(_DEFAULTS.get(key) if value is None else value)
        for key, value in content.items()
        if key not in _LATER_KEYS or value not in (None, 2, {}, [])
    }
    is_plain_table = "table" in keys and (keys.get("cfactors"), keys.get("factor")) == ([], 1.0)
    return keys["table"] if is_plain_table else keys

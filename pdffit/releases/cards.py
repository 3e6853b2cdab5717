"""Load a card as the release did that began a folder, so that the same command resumes it.

data/releases/N holds each shipped card that changed after release N, as that release had it.
"""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdffit import locations
from pdffit.card.inheritance import extended
from pdffit.card.loading import CardText, Loader
from pdffit.card.resolve import stable_keys
from pdffit.card.run import CardSource, DatasetCard, RunCard
from pdffit.errors import InputError, warn
from pdffit.fitting.records import Definition
from pdffit.version import __version__

_ARCHIVE = locations.DATA / "releases"
_LATER_KEYS = {"conventions", "prior", "columns", "quantity"}
_DEFAULTS = {"cfactors": [], "factor": 1.0, "regularisation": 0.0, "correlated": True}


def _number(release: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", release)[:2]))


def _archives() -> list[Path]:
    """List the folders of earlier cards, the latest first."""
    return sorted(_ARCHIVE.glob("[0-9]*"), key=lambda path: _number(path.name), reverse=True)


@dataclass(frozen=True)
class _ReleaseLoader(Loader):
    """Has the shipped cards of one release."""

    release: tuple[int, ...]

    def read(self, source: CardSource) -> CardText:
        text = super().read(source)
        since = [path for path in _archives() if _number(path.name) >= self.release]
        if text.path and text.path.parent == locations.DATA:
            return super().read(locations.shipped_cards(*since).get(text.path.stem, text.path))
        return text


class _InheritingLoader(_ReleaseLoader):
    """Before release 0.4, a card inherited every key, and a bare key counted as null."""

    def merged(self, base: RunCard, datasets: list[DatasetCard], text: CardText) -> dict[str, Any]:
        return extended(base, datasets, text.changes, lost=())

    def pruned(self, card: RunCard, text: CardText) -> RunCard:
        return card


def load_as_released(source: CardSource, release: str) -> RunCard:
    number = _number(release)
    return (_InheritingLoader if number < (0, 4) else _ReleaseLoader)(number).load(source)


def card_to_resume(source: CardSource, stored: Definition, folder: Path) -> RunCard:
    """Load the card with the meaning that it had when the folder with `stored` was begun."""
    card = load_as_released(source, release := stored.versions["pdffit"])
    begun = f"{folder} was begun by pdffit {release}"
    remedy = "For today's, fit into a new folder with -o."
    if stored.card.conventions == 1 and "conventions" not in card.model_fields_set:
        warn(f"{begun}, and goes on with its own settings, cuts and factors. {remedy}")
        return card.model_copy(update={"conventions": 1})
    if release != __version__ and card != _loaded_or_none(source, __version__):
        warn(
            f"{begun}. The shipped card has changed since, or the way in which a card extends "
            f"another. The folder goes on with the card as it was. {remedy}"
        )
    return card


def earlier_keys(source: CardSource) -> Iterator[dict[str, Any]]:
    """Yield the keys that earlier releases made of a card, and named its default folder after."""
    for archive in _archives():
        if card := _loaded_or_none(source, archive.name):
            keys = stable_keys(card)
            yield _as_first_released(keys) if archive.name == "0.1" else keys


def _loaded_or_none(source: CardSource, release: str) -> RunCard | None:
    with contextlib.suppress(InputError):
        return load_as_released(source, release)
    return None


def _as_first_released(content: Any) -> Any:
    """Return a card's keys as release 0.1 wrote them."""
    if isinstance(content, list):
        return [*map(_as_first_released, content)]
    if not isinstance(content, dict):
        return content
    keys = {
        key: _as_first_released(_DEFAULTS.get(key) if value is None else value)
        for key, value in content.items()
        if key not in _LATER_KEYS or value not in (None, 2, {}, [])
    }
    is_plain_table = "table" in keys and (keys.get("cfactors"), keys.get("factor")) == ([], 1.0)
    return keys["table"] if is_plain_table else keys

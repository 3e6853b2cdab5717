"""Load a card as the release did that began a folder, so that the same command resumes it.

data/releases/N holds each shipped card that changed after release N, as that release had it.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdffit import locations
from pdffit.card.loading import TODAY, Dialect, load_card
from pdffit.card.run import CardSource, RunCard
from pdffit.card.stable import stable_keys
from pdffit.errors import InputError, warn
from pdffit.fitting.records import Definition
from pdffit.releases.conventions import keys_as_first_released

_ARCHIVE = locations.DATA / "releases"


def _number(release: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", release)[:2]))


def _archives() -> list[Path]:
    """List the folders of earlier cards, the latest first."""
    return sorted(_ARCHIVE.glob("[0-9]*"), key=lambda path: _number(path.name), reverse=True)


def _dialect(release: str) -> Dialect:
    since = [path for path in _archives() if _number(path.name) >= _number(release)]
    return Dialect(locations.shipped_cards(*since), inherits_all=_number(release) < (0, 4))


def dialect_of(stored: Definition | None) -> Dialect:
    """Return how cards were read when this fit was begun. A new fit has today's way."""
    return TODAY if stored is None else _dialect(stored.versions["pdffit"])


def card_to_resume(source: CardSource, stored: Definition | None, folder: Path) -> RunCard:
    """Load the card with the meaning that it had when the folder with `stored` was begun."""
    card = load_card(source, dialect_of(stored))
    if stored is None:
        return card
    begun = f"{folder} was begun by pdffit {stored.versions['pdffit']}"
    remedy = "For today's, fit into a new folder with -o."
    if stored.card.conventions == 1 and "conventions" not in card.model_fields_set:
        warn(f"{begun}, and goes on with its own settings, cuts and factors. {remedy}")
        return card.model_copy(update={"conventions": 1})
    if dialect_of(stored) != TODAY and card != _loaded_or_none(source, TODAY):
        warn(
            f"{begun}. The shipped card has changed since, or the way in which a card extends "
            f"another. The folder goes on with the card as it was. {remedy}"
        )
    return card


def earlier_keys(source: CardSource) -> Iterator[dict[str, Any]]:
    """Yield the keys that earlier releases made of a card, and named its default folder after."""
    for archive in _archives():
        if card := _loaded_or_none(source, _dialect(archive.name)):
            keys = stable_keys(card)
            yield keys_as_first_released(keys) if archive.name == "0.1" else keys


def _loaded_or_none(source: CardSource, dialect: Dialect) -> RunCard | None:
    with contextlib.suppress(InputError):
        return load_card(source, dialect)
    return None

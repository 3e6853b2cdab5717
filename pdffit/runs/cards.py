"""The card, the replicas and the folder that a command's arguments name."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pdffit import limits, locations
from pdffit.card.loading import base_of, load_card
from pdffit.card.paths import with_resolved_names
from pdffit.card.resolve import stable_keys
from pdffit.card.run import CardSource, RunCard, with_keys
from pdffit.errors import InputError
from pdffit.files.cards import Schema, dump_keys
from pdffit.files.output import file_stem
from pdffit.fitting.records import Definition, Task
from pdffit.releases.cards import card_to_resume, earlier_keys
from pdffit.results.partons import FitMember


def card_for(source: CardSource, begun: Definition | None, folder: Path) -> RunCard:
    """Load the card. If a fit has `begun` in the folder, it has the meaning that it had then."""
    return load_card(source) if begun is None else card_to_resume(source, begun, folder)


def inputs_of(source: CardSource, card: RunCard | None = None) -> list[Path]:
    """List the card's file, the cards that it extends, and the files and folders that they name."""
    found = [*_named_paths(card or load_card(source))]
    extended: CardSource | None = source
    while extended is not None:
        if not isinstance(extended, Mapping):
            found.append(locations.find_card(extended, locations.DATA))
        extended = base_of(extended)
    return found


def _named_paths(value: object) -> Iterator[Path]:
    """A loaded card names a user's files by their whole paths, and a fit perhaps by its object."""
    if isinstance(value, str) and Path(value).is_absolute():
        is_member = Path(value).name.isdecimal() and not Path(value).exists()
        yield Path(value).parent if is_member else Path(value)
    elif isinstance(value, FitMember):
        yield from filter(None, [value.partons.folder])
    elif isinstance(value, Schema | Mapping | list | tuple):
        for each in value if isinstance(value, list | tuple) else dict(value).values():
            yield from _named_paths(each)


def replica_numbers(card: RunCard, wanted: int | str | range | None) -> tuple[RunCard, range]:
    """Return the card with the ensemble's size, and the replicas that a count or "41-60" names."""
    if isinstance(wanted, range):
        numbers, size = wanted, card.replicas
    elif match := re.fullmatch(r"\s*(\d{1,9})\s*[-–]\s*(\d{1,9})\s*", str(wanted)):
        numbers, size = range(int(match[1]), int(match[2]) + 1), card.replicas
    elif wanted is None or re.fullmatch(r"\s*\d{1,9}\s*", str(wanted)):
        size = card.replicas if wanted is None else int(wanted)
        numbers = range(1, size + 1)
    else:
        numbers = range(0)
    if not numbers or numbers.step < 0 or numbers[0] < 1:
        raise InputError(
            f"Cannot fit the replicas {wanted!r}. Give a count, such as 100, or a range from 1 on, "
            "such as 41-60."
        )
    limits.check(numbers[-1], limits.REPLICAS, "replicas", "The fit")
    return card.model_copy(update={"replicas": max(size, numbers[-1])}), numbers


def closure_card(card: RunCard, **overrides: Any) -> tuple[RunCard, list[Task]]:
    """Return the card whose data are the truth's predictions, and the replicas of all its fits."""
    given = {key: value for key, value in overrides.items() if value is not None}
    keys = with_resolved_names(card.closure) | ({"member": 0} if "truth" in given else {}) | given
    pseudodata = with_resolved_names(card.pseudodata or {}) | {"level": 0, "from_data": False}
    if keys["truth"] is not None:
        pseudodata |= {"truth": keys["truth"], "member": keys["member"]}
    elif card.pseudodata is None:
        raise InputError(
            "A closure test needs a truth. Give --truth SET, or `closure: {truth: SET}`."
        )
    card = with_keys(card, "The closure test", closure=keys, pseudodata=pseudodata, resample=True)
    fits, replicas = card.closure.fits, card.closure.replicas
    limits.check(fits * replicas, limits.REPLICAS, "replicas", "The closure test")
    return card, [Task(r, u) for u in range(1, fits + 1) for r in range(1, replicas + 1)]


def default_folder(source: CardSource, suffix: str = "", root: str = "fits") -> Path:
    """Return fits/NAME. A card with no file is named after its content."""
    if not isinstance(source, Mapping):
        return Path(root, file_stem(Path(source).stem) + suffix)

    def named_after(keys: Mapping[str, Any]) -> Path:
        digest = hashlib.sha256(dump_keys({**keys, "replicas": 1}).encode()).hexdigest()
        return Path(root, f"fit-{digest[:8]}{suffix}")

    earlier = earlier_keys(source) if any(Path(root).glob("fit-*")) else ()
    begun = next(filter(Path.exists, map(named_after, earlier)), None)
    return begun or named_after(stable_keys(load_card(source)))

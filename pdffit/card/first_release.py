"""All that is particular to release 0.1. Its cards are translated into today's explicit keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdffit import locations
from pdffit.card.loading import load_card
from pdffit.card.run import CardSource, DatasetCard, RunCard, TableCard
from pdffit.errors import warn
from pdffit.experiment.cuts import Cuts
from pdffit.experiment.nnpdf_cuts import has_rules, is_deep_inelastic

_LATER_KEYS = {"conventions", "prior", "columns", "quantity"}
_DEFAULTS = {"cfactors": [], "factor": 1.0, "regularisation": 0.0, "correlated": True}


def translated(card: RunCard) -> RunCard:
    """Spell out what a card with `conventions: 1` means. Any other card is returned as it is."""
    if card.conventions > 1:
        return card
    minimiser = card.minimiser
    if minimiser.prior is None and minimiser.regularisation is None:
        minimiser = minimiser.model_copy(update={"regularisation": 0.0})
    model = card.model.model_copy(update={"symmetric_strange": False})
    datasets = [_dataset(entry, card.cuts) for entry in card.datasets]
    return card.model_copy(update={"datasets": datasets, "model": model, "minimiser": minimiser})


def _dataset(entry: DatasetCard, common_cuts: Cuts) -> DatasetCard:
    """That release took neither cuts nor factors from NNPDF, and correlated every systematic."""
    keys: dict[str, Any] = {"cfactors": entry.cfactors or []}
    keys["fk"] = entry.fk and [[_table(table) for table in operand] for operand in entry.fk]
    keys["systematics"] = {
        name: how.model_copy(update={"correlated": how.correlated is not False})
        for name, how in entry.systematics.items()
    }
    if entry.nnpdf and entry.cuts is None and has_rules(entry.nnpdf):
        keys["cuts"] = common_cuts if is_deep_inelastic(entry.nnpdf) else Cuts()
    return entry.model_copy(update=keys)


def _table(card: TableCard) -> TableCard:
    factor = 1.0 if card.factor is None else card.factor
    return card.model_copy(update={"cfactors": card.cfactors or [], "factor": factor})


def stored_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Mark a stored card as that release's if it lacks the key, as format version 1 does."""
    return {"conventions": 1, **keys}


def card_to_resume(source: CardSource, stored: RunCard | None, folder: Path) -> RunCard:
    """Load the card with the meaning that it had when the folder with `stored` was begun."""
    if stored is None or stored.conventions > 1:
        return load_card(source)
    card = load_card(as_first_released(source))
    if "conventions" in card.model_fields_set:
        return card
    warn(
        f"{folder} was begun by pdffit 0.1, and goes on with its own settings, cuts and "
        "factors. For today's, fit into a new folder with -o."
    )
    return card.model_copy(update={"conventions": 1})


def as_first_released(source: CardSource) -> CardSource:
    """Return the shipped card of that name as that release had it, or else `source` itself."""
    if isinstance(source, Mapping) or Path(source).is_file():
        return source
    return locations.shipped_cards(locations.DATA / "conventions_1").get(str(source), source)


def keys_as_first_released(content: Any) -> Any:
    """Return a card's keys as that release wrote them. It named some folders after these."""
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

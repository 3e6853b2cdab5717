"""Translate a card of release 0.1, which has `conventions: 1`, into today's explicit keys."""

from typing import Any

from pdffit.card.run import DatasetCard, RunCard, TableCard
from pdffit.experiment.cuts import Cuts
from pdffit.experiment.nnpdf.cuts import has_rules, is_deep_inelastic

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

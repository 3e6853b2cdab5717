"""Spell out what a card leaves to defaults, as it is stored and as its fingerprint has it."""

from collections.abc import Iterator
from typing import Any

from pdffit.card.run import DatasetCard, PseudodataCard, RunCard
from pdffit.card.settings import MinimiserCard, ModelCard, listed
from pdffit.card.tables import TableCard
from pdffit.card.theory import REBUILDING_KEYS
from pdffit.experiment.cuts import Cuts
from pdffit.experiment.nnpdf.cuts import has_rules, is_deep_inelastic

PRIOR_TOLERANCE = 0.1
_FEWEST_EXPERIMENTS = 3


def resolved(card: RunCard) -> RunCard:
    """Return the card with a `prior` or else a `regularisation`, and with its `tolerance`."""
    own, is_noisy = card.minimiser, card.pseudodata is not None and card.pseudodata.level == 1
    keys: dict[str, Any]
    if own.excludes_prior or not (own.prior or card.resample or is_noisy):
        keys = {"prior": None, "regularisation": own.regularisation or 0.0}
        keys["tolerance"] = own.tolerance or 0.0
    else:
        keys = {"prior": own.prior or "evidence", "tolerance": own.tolerance or PRIOR_TOLERANCE}
    return card.model_copy(update={"minimiser": own.model_copy(update=keys)})


def why_no_tension(card: RunCard) -> str:
    """Say what keeps a fit of the card from measuring its tension. Usually nothing does."""
    if resolved(card).minimiser.prior is None:
        return "the fit has no prior"
    if len(card.experiments) < _FEWEST_EXPERIMENTS:
        return "the card has fewer than three experiments"
    return ""


def overridden_keys(card: RunCard, is_closure: bool) -> Iterator[str]:
    """Name each key that the card sets and the fit will not obey, with the reason."""
    own, used, usual = card.minimiser, resolved(card).minimiser, MinimiserCard()
    if own.prior and not used.prior:
        other = "regularisation" if own.regularisation is not None else "training_fraction"
        yield f"minimiser.prior is not used, because `{other}` replaces the prior. Remove one."
    if used.prior and own.tolerance == 0:
        yield (
            f"minimiser.tolerance cannot be 0 under a prior, so {used.tolerance:g} is used. "
            "Remove the key, or give a positive number."
        )
    if own.patience != usual.patience and own.training_fraction == 1:
        yield "minimiser.patience is not used without a `training_fraction` below 1. Remove it."
    if own.centre != usual.centre and not own.regularisation:
        yield "minimiser.centre is not used without a `regularisation`. Remove it."
    for key in card.model.idle_keys:
        if getattr(card.model, key) != getattr(ModelCard(), key):
            yield f"model.{key} is not used by the form `{card.model.form}`. Remove it."
    if card.tolerance == "measured" and not is_closure and (reason := why_no_tension(card)):
        yield f"The tolerance cannot be measured, because {reason}, so it is 1. Give a number."
    if card.pseudodata is None or is_closure:
        return
    if card.t0 not in ("iterate", "none") and card.draws_data:
        yield "t0 is not used, because the uncertainties of pseudodata follow the truth. Remove it."
    is_usual = card.pseudodata.uncertainty == PseudodataCard.model_fields["uncertainty"].default
    if not is_usual and all(entry.data or entry.nnpdf for entry in card.datasets):
        yield (
            "pseudodata.uncertainty is not used, because every dataset has the uncertainties of "
            "its own data. Remove the key, or remove `data`."
        )


def translated(card: RunCard) -> RunCard:
    """Spell out what the key `conventions: 1` means. Any other card is returned as it is."""
    if card.conventions > 1:
        return card
    minimiser = card.minimiser
    if minimiser.prior is None and minimiser.regularisation is None:
        minimiser = minimiser.model_copy(update={"regularisation": 0.0})
    model = card.model.model_copy(update={"symmetric_strange": False})
    datasets = [_dataset(entry, card.cuts) for entry in card.datasets]
    return card.model_copy(update={"datasets": datasets, "model": model, "minimiser": minimiser})


def _dataset(entry: DatasetCard, common_cuts: Cuts) -> DatasetCard:
    """Those conventions take no cuts or factors from NNPDF, and correlate every systematic."""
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


_ADDED_KEYS: dict[str, dict[str, Any]] = {
    "model": {
        "symmetric_strange": True,
        "form": "network",
        "terms": 12,
        "shapes": None,
        "kind": "unpolarised",
    },
    "datasets": {
        "projected": False,
        "error_scale": 1.0,
        "uncertainty": None,
        "process": None,
        "experiment": None,
    },
    "pseudodata": {"from_data": False},
    "closure": {"alphas": None, "parameters": {}},
    "theory": {"parameters": {}, **dict.fromkeys(REBUILDING_KEYS)},
    "": {"theory": {"alphas": None, "missing_orders": False}, "tolerance": 1.0, "weights": {}},
}
"""By section, the keys that are left out at these defaults, so that adding one changes no name."""


def stable_keys(card: RunCard, exclude: Any = None) -> dict[str, Any]:
    """Return the card's keys in a form that does not change when a release adds keys."""
    keys = card.model_dump(mode="json", exclude=exclude) | {"weights": card.dataset_weights}
    for name, defaults in _ADDED_KEYS.items():
        for section in listed(keys.get(name) if name else keys):
            for key in [key for key in defaults if section[key] == defaults[key]]:
                del section[key]
    keys["minimiser"]["tolerance"] = card.minimiser.tolerance or 0.0
    return keys

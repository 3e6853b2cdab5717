"""Settle the keys whose defaults depend on other keys, so that a stored card says what was used."""

from collections.abc import Iterator
from typing import Any

from pdffit.card.run import PseudodataCard, RunCard
from pdffit.card.settings import MinimiserCard, ModelCard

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
    if card.t0 not in ("iterate", "none"):
        yield "t0 is not used, because the uncertainties of pseudodata follow the truth. Remove it."
    is_usual = card.pseudodata.uncertainty == PseudodataCard.model_fields["uncertainty"].default
    if not is_usual and all(entry.data or entry.nnpdf for entry in card.datasets):
        yield (
            "pseudodata.uncertainty is not used, because every dataset has the uncertainties of "
            "its own data. Remove the key, or remove `data`."
        )

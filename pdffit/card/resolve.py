"""Settle the keys whose defaults depend on other keys, so that a stored card says what was used."""

from typing import Any

from pdffit.card.first_release import translated
from pdffit.card.run import RunCard

PRIOR_TOLERANCE = 0.1


def resolved(card: RunCard) -> RunCard:
    """Return the card with a `prior` or else a `regularisation`, and with its `tolerance`."""
    card = translated(card)
    own, is_noisy = card.minimiser, card.pseudodata is not None and card.pseudodata.level == 1
    keys: dict[str, Any]
    if own.excludes_prior or not (own.prior or card.resample or is_noisy):
        keys = {"prior": None, "regularisation": own.regularisation or 0.0}
        keys["tolerance"] = own.tolerance or 0.0
    else:
        keys = {"prior": own.prior or "evidence", "tolerance": own.tolerance or PRIOR_TOLERANCE}
    return card.model_copy(update={"minimiser": own.model_copy(update=keys)})

"""Whether a card should narrow the errors of its base card, or widen them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pdffit.card.run import RunCard
from pdffit.fitting.identity import same_datasets
from pdffit.fitting.records import Definition
from pdffit.numerics import Array
from pdffit.results.fit import Fit

_NARROWER, _WIDER = -1, 1


def expected_sign(baseline: Fit, fit: Fit) -> int:
    """Return the sign with which every error would change in a linear fit, or 0 if there is none.

    More or better data can only narrow an error, and fewer or worse can only widen it. Nothing
    follows if the card does both, or if it changes more than the data.
    """
    if _settings(baseline) != _settings(fit):
        return 0
    return sum(set(_signs(baseline.ensemble.definition, fit.ensemble.definition)))


def _settings(fit: Fit) -> list[Any]:
    """Return what sets the errors, apart from the data."""
    definition = fit.ensemble.definition
    card, hashes = definition.card, definition.hashes
    return [
        card.model,
        card.minimiser.model_dump(exclude={"prior"}),
        card.pseudodata and card.pseudodata.level,
        card.theory.model_dump(exclude={"parameters": {"__all__": {"factors"}}}),
        [each.weight for each in card.positivity],
        [digest for role, (_, digest) in hashes.items() if role.startswith("positivity")],
        fit.summary["prior_scale"],
        fit.summary["tolerance"]["value"],
    ]


def _signs(old: Definition, new: Definition) -> Iterator[int]:
    """Yield a sign for each change of the data. Other data under an old name give both signs."""
    before, after = (
        {dataset.name: set(dataset.points.tolist()) for dataset in each.datasets}
        for each in (old, new)
    )
    scales = [_error_scales(each.card) for each in (old, new)]
    comparable = same_datasets(_whole(old), _whole(new))
    for name in before | after:
        was, now = before.get(name, set()), after.get(name, set())
        if name in comparable:
            was, now = was - now, now - was
            changes = np.sign(np.subtract(scales[1][name], scales[0][name]))
            yield from (int(sign) for sign in changes if sign)
        if now:
            yield _NARROWER
        if was:
            yield _WIDER


def _error_scales(card: RunCard) -> dict[str, Array]:
    """Return the factors that the fit has on each dataset's uncorrelated and correlated errors."""
    weights = card.dataset_weights
    return {e.name: np.divide(e.error_scales, weights.get(e.name, 1) ** 0.5) for e in card.datasets}


def _whole(definition: Definition) -> Definition:
    """Return the definition with a card that neither cuts its datasets nor scales their errors."""
    keys: dict[str, Any] = {"cuts": None, "exclude": [], "error_scale": 1.0}
    entries = [entry.model_copy(update=keys) for entry in definition.card.datasets]
    return replace(definition, card=definition.card.model_copy(update={"datasets": entries}))

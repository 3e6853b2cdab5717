"""How a fit to pseudodata compares with its truth, where there are data."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pdffit.card.run import RunCard
from pdffit.pdf.kinds import Kind
from pdffit.results.ensemble import Ensemble, spread
from pdffit.results.fractions import measured_fractions

_USUAL_RANGE = (1e-4, 0.8)
"""If no dataset states its x, the data count as covering this range."""


def truth_summary(ensemble: Ensemble) -> dict[str, Any] | None:
    """A pull is (mean − truth)/std, at each x of functions.csv within the range of the data."""
    if (truth := ensemble.truth) is None:
        return None
    definition, card = ensemble.definition, ensemble.definition.card
    stated = np.concatenate([measured_fractions(each, definition) for each in definition.datasets])
    measured = stated if stated.size else np.array(_USUAL_RANGE)
    low, high = max(float(measured.min()), card.kind.lowest_shown), float(measured.max())
    inside = (definition.x >= low * (1 - 1e-9)) & (definition.x <= high) & (definition.x < 1)
    values = ensemble.xf(definition.x[inside])
    with np.errstate(all="ignore"):
        pulls = (values.mean(axis=0) - truth.xf[:, inside]) / spread(values)
    return {
        "name": truth.name,
        "x_min": low,
        "x_max": high,
        "band": meaning_of_band(card),
        **_scores(pulls.ravel()),
        "flavours": {k: _scores(own) for k, own in zip(card.model.flavours, pulls, strict=True)},
    }


def _scores(pulls: Any) -> dict[str, float]:
    if not pulls.size or np.isnan(pulls).any():
        return dict.fromkeys(("rms_pull", "largest_pull", "within_one_sigma"), np.nan)
    return {
        "rms_pull": float(np.sqrt(np.mean(pulls**2))),
        "largest_pull": float(pulls[abs(pulls).argmax()]),
        "within_one_sigma": float(np.mean(abs(pulls) < 1)),
    }


def meaning_of_band(card: RunCard) -> str:
    level = card.pseudodata.level if card.pseudodata else None
    uncertainty = f"{card.kind.noun} uncertainty"
    if card.resample and level == 0:
        return f"The band is the {uncertainty}. The data have no noise, so a pull is a bias."
    if card.resample:
        covers = ", and should cover the truth about 68% of the time" if level else ""
        return f"The band is the {uncertainty}{covers}."
    data = {None: "data", 0: "pseudodata without noise (level 0)", 1: "noisy pseudodata (level 1)"}
    return (
        f"The band is no {uncertainty}. All replicas fit the same {data[level]}, so it "
        "shows only how much the result depends on the random start of each."
    )


def describe_truth(found: Mapping[str, Any] | None, kind: Kind) -> Iterator[str]:
    if found is None:
        return
    if found["rms_pull"] > 0:
        shares = (f"{k} {own['within_one_sigma']:.0%}" for k, own in found["flavours"].items())
        yield (
            f"For {found['x_min']:.2g} ≤ {kind.variable} ≤ {found['x_max']:.2g}, where there are "
            f"data, the pulls from {found['name']} have a root mean square of "
            f"{found['rms_pull']:.2f}, and "
            f"{found['within_one_sigma']:.0%} of them are within 1σ ({', '.join(shares)})."
        )
    yield found["band"]

"""What a card changes against its base card: the numbers of an impact study.

Both fits have the same seed, so replica r of one is replica r of the other, but for the change.
Only the replicas that both fits kept are compared.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.analysis.comparison import Comparison, compare_sources, usual_scales
from pdffit.analysis.impact_datasets import DatasetChange, Side, chi2_changes, dataset_changes
from pdffit.analysis.impact_direction import expected_sign
from pdffit.analysis.impact_theory import theory_changes
from pdffit.analysis.largest_changes import largest_changes
from pdffit.card.run import RunCard
from pdffit.errors import InputError
from pdffit.inputs.loading import Inputs
from pdffit.likelihood.goodness import Goodness
from pdffit.results.ensemble import spread
from pdffit.results.fit import Fit
from pdffit.results.moments import Moments, reported_moments
from pdffit.results.summary import alphas_summary, parameter_summaries
from pdffit.sources.opening import FitSource

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 4


@dataclass(frozen=True)
class Impact:
    summary: dict[str, Any]
    """The content of impact.json."""
    datasets: list[DatasetChange]
    comparison: Comparison
    """Its sources are "before" and "after"."""
    moments: dict[str, Moments]
    """They are "before" and "after"."""

    def frame(self) -> "pd.DataFrame":
        """Return the content of impact.csv."""
        import pandas as pd

        frames = [
            pd.DataFrame(
                {"parton": np.repeat(each.names, each.along.size), "q": q}
                | {"x": np.tile(each.along, len(each.names))}
                | {"error_ratio": each.error_ratio("after").values.ravel()}
                | {"shift": each.shift("after").values.ravel()}
            )
            for q, each in self.comparison.partons.items()
        ]
        return pd.concat(frames, ignore_index=True)


def analyse(
    old: tuple[Fit, Inputs, RunCard], new: tuple[Fit, Inputs, RunCard], workers: int | None
) -> Impact:
    """Compare the baseline with the new fit. Each comes with its inputs and its settled card."""
    baseline, fit = old[0], new[0]
    numbers = set(baseline.ensemble.numbers) & set(fit.ensemble.numbers)
    if len(numbers) < 2:
        raise InputError(
            f"{baseline.folder} and {fit.folder} have kept fewer than two replicas in common. "
            "Run the same command with more --replicas."
        )
    before, after = (FitSource(each, workers, numbers) for each in (baseline, fit))
    datasets = dataset_changes(Side(before, *old[1:]), Side(after, *new[1:]), workers)
    sources, card = {"before": before, "after": after}, baseline.ensemble.definition.card
    scales, names = usual_scales(sources, card.kind), card.kind.shown_partons(card.model.flavours)
    comparison = compare_sources(sources, scales, card.kind, partons=names, paired=True)
    moments = {
        "before": reported_moments(before.replicas),
        "after": reported_moments(after.replicas),
    }
    definitions = baseline.ensemble.definition, fit.ensemble.definition
    summary = {
        "format_version": FORMAT_VERSION,
        "baseline": str(baseline.folder),
        "fit": str(fit.folder),
        "replicas": len(numbers),
        "theory": theory_changes(*definitions),
        "total": {"before": _total(before), "after": _total(after)},
        "alphas": {
            "before": alphas_summary(before.ensemble),
            "after": alphas_summary(after.ensemble),
        },
        "parameters": _parameter_changes(before, after),
        "kind": fit.ensemble.definition.card.kind.name,
        "moments": _moment_changes(**moments),
        **chi2_changes(datasets),
        "missing_orders": {
            "before": bool(definitions[0].missing_orders),
            "after": bool(definitions[1].missing_orders),
        },
        "has_positivity": bool(definitions[1].card.positivity),
        **largest_changes(comparison.partons, card.kind, expected_sign(baseline, fit)),
    }
    return Impact(summary, datasets, comparison, moments)


def _total(source: FitSource) -> dict[str, Any]:
    """Return χ²/N of all the fit's own data, for the mean of the replicas that are compared."""
    definition = source.ensemble.definition
    differences = source.ensemble.predictions.mean(axis=0) - definition.data
    chi2 = Goodness(definition.datasets)(differences)
    return {"n_data": differences.size, "chi2_per_point": chi2.total}


def _moment_changes(before: Moments, after: Moments) -> list[dict[str, Any]]:
    if before.q != after.q:
        return []
    columns = before.places()
    for side, own in (("before", before), ("after", after)):
        columns[f"mean_{side}"] = own.values.mean(axis=0).ravel()
        columns[f"error_{side}"] = spread(own.values).ravel()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) | {"n": before.n} for row in rows]


def _parameter_changes(before: FitSource, after: FitSource) -> dict[str, Any]:
    """A fit without a parameter has the `value` of the other card for it, and no error."""
    old, new = (source.ensemble for source in (before, after))
    cards = old.definition.card.theory.parameters | new.definition.card.theory.parameters
    return {
        name: {
            side: parameter_summaries(ensemble).get(name, {"value": card.value, "error": None})
            for side, ensemble in (("before", old), ("after", new))
        }
        for name, card in cards.items()
    }

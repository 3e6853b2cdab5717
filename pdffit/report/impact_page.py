"""The page of an impact study."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdffit.analysis.impact import Impact
from pdffit.analysis.impact_datasets import DatasetChange
from pdffit.analysis.impact_text import (
    as_fitted,
    chi2_change_text,
    covariance_text,
    describe_impact,
    kept_datasets_text,
)
from pdffit.files.cards import dump_card
from pdffit.likelihood.nuisances import nuisances_of
from pdffit.numerics import correlations
from pdffit.pdf.kinds import Kind
from pdffit.report.agreement_sections import data_chart
from pdffit.report.canvas import Chart, bar_panel
from pdffit.report.comparison_sections import luminosity_sections, parton_sections
from pdffit.report.data_plots import PredictionBand
from pdffit.report.function_plots import correlation_figure, function_titles
from pdffit.report.moments_section import moments_section
from pdffit.report.page import Section, write_page
from pdffit.results.fit import Fit
from pdffit.results.summary import with_error

_MOST_CORRELATED_POINTS = 60
_TENSION = {
    "smaller": " A large rise shows a tension with the new data.",
    "larger": " A large fall shows a tension with the data that were taken away.",
}
"""How to read a change of χ², by the errors that the change of the data should give."""


def write_impact_page(impact: Impact, fit: Fit, path: Path, workers: int | None) -> None:
    summary, changed = impact.summary, [each for each in impact.datasets if each.status != "kept"]
    compared = (
        f"The fit {summary['fit']} is compared with the baseline {summary['baseline']}, by the "
        f"{summary['replicas']} replicas that both kept."
    )
    kind = fit.ensemble.definition.card.kind
    sections = [
        Section("Result", [*describe_impact(summary), compared]),
        *_parameters(summary["parameters"]),
        *(
            []
            if kind.has_sum_rules
            else [moments_section(impact.moments, kind, fit.ensemble.hadron)]
        ),
        *_changed_data(impact, changed),
        *parton_sections(impact.comparison),
        *(luminosity_sections(impact.comparison) if impact.comparison.luminosities else []),
        *_correlations(impact, changed, kind),
        *_other_data(impact),
        Section("Card", listing=dump_card(fit.ensemble.definition.card)),
    ]
    write_page(path, f"Impact: {path.parent.absolute().name}", sections, workers)


def _parameters(found: Mapping[str, Any]) -> Iterator[Section]:
    rows = [
        (name, with_error(**own["before"]), with_error(**own["after"]))
        for name, own in found.items()
    ]
    if rows:
        yield Section("Theory parameters", table=[("Parameter", "Before", "After"), *rows])


def _changed_data(impact: Impact, changed: list[DatasetChange]) -> Iterator[Section]:
    if not changed:
        return
    with_errors = f"Before, with {impact.comparison.kind.noun} errors"
    table: list[tuple[str, ...]] = [
        ("Dataset", "Change", "Points", "χ²/N before", with_errors, "After")
    ]
    charts = []
    for number, (dataset, status, before, after, n_data_before, theory) in enumerate(changed, 1):
        own = as_fitted(impact.summary)["datasets"][dataset.name]
        chi2 = (f"{own[key]:.3f}" for key in ("before", "before_with_pdf_errors", "after"))
        what = f"replaces {n_data_before} points" if status == "new" and n_data_before else status
        what += "" if theory is None else "; χ² with missing orders"
        table.append((dataset.name, what, str(len(dataset)), *chi2))
        fitted = before if status == "removed" else after
        (shifted,) = nuisances_of([dataset], fitted.mean(axis=0)).shifted()
        theories = [
            PredictionBand.of_replicas("before", before),
            PredictionBand.of_replicas("after", after),
        ]
        charts.append(data_chart(number, dataset, shifted, theories))
    yield Section("The data that were added or removed", table=table, charts=charts)


def _correlations(impact: Impact, changed: list[DatasetChange], kind: Kind) -> Iterator[Section]:
    if not changed:
        return
    points = np.hstack([each.before for each in changed])
    points = points[:, :: -(-points.shape[1] // _MOST_CORRELATED_POINTS)]
    q, partons = list(impact.comparison.partons.items())[-1]
    lines = correlations(points, partons.replicas["before"]).swapaxes(0, 1)
    titles = function_titles(partons.names, q, kind, impact.comparison.hadron)
    noise = len(points) ** -0.5
    draw = partial(correlation_figure, partons.along, lines, titles, noise, x_label=kind.variable)
    caption = (
        "Each line is a point of a dataset that was added, replaced or removed: the correlation of "
        "its prediction with the parton, over the baseline's replicas. Where that is near ±1, the "
        "point constrains the parton. The grey band is the Monte Carlo noise."
    )
    yield Section("Which partons the points see", charts=[Chart("correlations", caption, draw)])


def _other_data(impact: Impact) -> Iterator[Section]:
    names = [each.dataset.name for each in impact.datasets if each.status == "kept"]
    found = [as_fitted(impact.summary)["datasets"][name] for name in names]
    rises, errors = ([own[key] for own in found] for key in ("chi2_change", "chi2_change_error"))
    rows = [
        (name, own["n_data"], f"{own['before']:.3f}", f"{own['after']:.3f}", chi2_change_text(own))
        for name, own in zip(names, found, strict=True)
    ]
    if rows:
        covariance, which = covariance_text(impact.summary), kept_datasets_text(impact.summary)
        caption = f"The change of each dataset's χ², with its Monte Carlo noise.{covariance}"
        caption += _TENSION.get(impact.summary["expected_errors"], "")
        chart = Chart("chi2_changes", caption, partial(chi2_change_figure, names, rises, errors))
        header = ("Dataset", "Points", "χ²/N before", "After", "Change of χ²")
        yield Section(f"The {which}", charts=[chart])
        yield Section(
            f"χ² of the {which}",
            [covariance.strip()] if covariance else [],
            table=[header, *rows],
        )


def chi2_change_figure(
    names: Sequence[str], rises: Sequence[float], errors: Sequence[float]
) -> Figure:
    figure, axes = bar_panel(names, 1)
    axes.barh(range(len(names)), rises, xerr=errors, color=np.where(np.less(rises, 0), "C0", "C3"))
    reach = max(1.1 * (np.abs(rises) + errors).max(), 1.0)
    axes.axvline(0, color="k", linewidth=0.8)
    axes.set(xlabel="χ² after − χ² before", xlim=(-reach, reach))
    return figure

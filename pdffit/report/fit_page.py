"""The page of a fit: the result, the theory and the PDFs first, and the long tables last."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.files.cards import dump_card
from pdffit.files.output import file_stem
from pdffit.fitting.records import Definition
from pdffit.likelihood.nuisances import nuisances_of
from pdffit.numerics import Array, one_thread
from pdffit.report import fit_plots
from pdffit.report.canvas import Chart
from pdffit.report.data_plots import PredictionBand, data_figure, data_plot
from pdffit.report.nuisance_section import nuisance_section
from pdffit.report.page import Link, Section, charts_of, drawing_pool, finish_page
from pdffit.report.parameter_section import parameter_section
from pdffit.report.pdf_sections import (
    Functions,
    evolved_partons,
    fitted_flavours,
    partons_at_q0,
    pdf_sections,
)
from pdffit.report.replica_sections import momentum_section, replicas_section, sum_rules_section
from pdffit.report.series import plane_points
from pdffit.report.tension_section import tension_section
from pdffit.report.theory_sections import alphas_section, missing_orders_section, settings_section
from pdffit.results.fit import Fit
from pdffit.results.fractions import measured_fractions
from pdffit.results.summary import describe, fit_warnings

_GENERAL = 8
"""A page has about this many charts besides one for each dataset."""


class _Entry(NamedTuple):
    """One dataset on the page."""

    dataset: Dataset
    summary: Mapping[str, Any]
    penalty: float
    """The part of χ²/N that the shifts of the correlated systematics cost."""
    residuals: Array
    chart: Chart


ByProcess = dict[str, list[_Entry]]


def write_fit_page(fit: Fit, workers: int | None) -> None:
    """The workers draw the data while HOPPET evolves the replicas."""
    path, n_charts = fit.folder / "report.html", len(fit.ensemble.definition.datasets) + _GENERAL
    with one_thread(), drawing_pool(path, n_charts, workers) as pool:
        listed = []
        for entry in _entries(fit):
            pool.add([entry.chart])
            listed.append(entry)
        early = {entry.chart.stem for entry in listed}
        sections = list(_sections(fit, listed, evolved_partons(fit, workers)))
        pool.add(chart for chart in charts_of(sections) if chart.stem not in early)
        finish_page(path, f"Fit: {fit.name}", sections, pool)


def _sections(fit: Fit, listed: Sequence[_Entry], evolved: Functions | None) -> Iterator[Section]:
    ensemble, by_process = fit.ensemble, defaultdict(list)
    for entry in listed:
        by_process[entry.dataset.captions.process or "Data"].append(entry)
    entries = [entry for own in by_process.values() for entry in own]
    fitted = fitted_flavours(fit)
    known = (each for each in (fitted, evolved) if each and "g" in each.names)
    gluons = {each.q: each.values[:, each.names.index("g")] for each in known}

    yield Section("Result", [*describe(fit.summary), *fit_warnings(fit.summary, fit.ensemble)])
    yield settings_section(ensemble)
    yield from alphas_section(ensemble, gluons)
    yield from parameter_section(ensemble, partons_at_q0(fit, fitted))
    yield from pdf_sections(fit, fitted, evolved)
    yield from momentum_section(fit)
    yield from tension_section(ensemble, fit.summary)
    yield from _chi2(by_process, entries)
    yield from nuisance_section({fit.name: fit.fitted_shifts})
    yield from missing_orders_section(ensemble.definition)
    yield from _plane(by_process, ensemble.definition)
    for process, own in by_process.items():
        title = process if process == "Data" else f"Data: {process}"
        yield Section(title, charts=[entry.chart for entry in own])
    yield _chi2_by_dataset(entries)
    yield from sum_rules_section(ensemble)
    yield replicas_section(ensemble, fit.summary["chi2_per_point"])
    yield Section("Card", listing=dump_card(ensemble.definition.card))


def _entries(fit: Fit) -> Iterator[_Entry]:
    datasets, predictions = fit.ensemble.definition.datasets, fit.ensemble.predictions
    parts = split_by_dataset(datasets, predictions)
    # The captions give the experimental χ², so the plots leave out the shifts of the theory.
    has_theory, mean = bool(fit.ensemble.definition.missing_orders), predictions.mean(axis=0)
    shifted = (nuisances_of(datasets, mean) if has_theory else fit.fitted_shifts).shifted()
    for number, (dataset, values, data) in enumerate(zip(datasets, parts, shifted, strict=True), 1):
        summary, theory = (
            fit.summary["datasets"][dataset.name],
            PredictionBand.of_replicas("fit", values),
        )
        # The dataset's own χ² does not know of the others, so neither does its penalty.
        penalty = nuisances_of([dataset], theory.mean).penalty / len(dataset)
        caption = f"{len(dataset)} points" if len(dataset) > 1 else "One point"
        caption += f", χ²/N = {summary['chi2_per_point']:.3g}"
        if data.is_shifted:
            caption += f", of which {penalty:.2f} is the penalty for shifting the systematics"
        if dataset.captions.reference:
            caption += f". From {dataset.captions.reference}"
        draw = partial(data_figure, data_plot(dataset, data, [theory]))
        stem = f"data_{number:02d}_{file_stem(dataset.name)}"
        chart = Chart(stem, f"{caption}. {data.caption}", draw, dataset.name)
        yield _Entry(dataset, summary, penalty, theory.mean - dataset.values, chart)


def _chi2(by_process: ByProcess, entries: Sequence[_Entry]) -> Iterator[Section]:
    if len(entries) < 2:
        return
    rows: list[Sequence[object]] = [("Process", "Datasets", "Points", "χ²/N")]
    for process, own in by_process.items() if len(by_process) > 1 else ():
        residuals = np.concatenate([entry.residuals for entry in own])
        chi2 = covariance_of([entry.dataset for entry in own]).chi2(residuals) / residuals.size
        rows.append((Link(process, own[0].chart.stem), len(own), residuals.size, f"{chi2:.3f}"))
    names, counts = [e.dataset.name for e in entries], [len(e.dataset) for e in entries]
    values = {"fit": [entry.summary["chi2_per_point"] for entry in entries]}
    if "chi2_per_point_with_theory" in entries[0].summary:
        with_theory = [entry.summary["chi2_per_point_with_theory"] for entry in entries]
        values = {"experimental errors alone": values["fit"], "with missing orders": with_theory}
    chart = Chart(
        "chi2_datasets",
        fit_plots.CHI2_CAPTION,
        partial(fit_plots.chi2_figure, names, counts, values),
    )
    text = "Each χ² is that of the mean prediction, with the experimental covariance matrix."
    yield Section("χ²", text, rows if len(rows) > 1 else [], [chart])


def _chi2_by_dataset(entries: Sequence[_Entry]) -> Section:
    header = ["Dataset", "Process", "Points", "χ²/N", "Part from the systematic shifts"]
    rows: list[list[object]] = [
        [
            Link(dataset.name, chart.stem),
            dataset.captions.process,
            len(dataset),
            f"{summary['chi2_per_point']:.4g}",
            f"{penalty:.2f}",
        ]
        for dataset, summary, penalty, _, chart in entries
    ]
    if "chi2_per_point_with_theory" in entries[0].summary:
        header.append("χ²/N with missing orders")
        for row, entry in zip(rows, entries, strict=True):
            row.append(f"{entry.summary['chi2_per_point_with_theory']:.4g}")
    if any(entry.dataset.captions.reference for entry in entries):
        header.append("Reference")
        for row, entry in zip(rows, entries, strict=True):
            row.append(entry.dataset.captions.reference)
    return Section("χ² by dataset", "Each name leads to its plot.", [header, *rows])


def _plane(by_process: ByProcess, definition: Definition) -> Iterator[Section]:
    points, kind = {}, definition.card.kind
    for process, own in by_process.items():
        datasets = (entry.dataset for entry in own)
        x, q2 = np.hstack([plane_points(d, measured_fractions(d, definition)) for d in datasets])
        if (known := (x > 0) & (q2 > 0)).any():
            points[process] = tuple(np.unique([x[known], q2[known]], axis=1)[:, :10_000])
    if points:
        caption = "The fitted points."
        if kind.particle:
            caption += " A collider point is drawn twice, at the x of each parton."
        chart = Chart("kinematics", caption, partial(fit_plots.plane_figure, points, kind.variable))
        yield Section(f"The ({kind.variable}, Q²) plane", charts=[chart])

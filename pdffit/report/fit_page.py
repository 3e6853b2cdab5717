"""The report of a fit."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pdffit.analysis.export import partons_at
from pdffit.experiment.dataset import split_by_dataset
from pdffit.files.cards import dump_card
from pdffit.files.output import file_stem
from pdffit.pdf.bands import Band, band
from pdffit.pdf.flavours import TO_PIDS, embedding
from pdffit.report import fit_plots
from pdffit.report.canvas import Chart
from pdffit.report.function_plots import FLAVOUR_BASIS, FROM_PARTONS, functions_figure
from pdffit.report.page import Section, write_page
from pdffit.store.ensemble import KEPT, Ensemble, spread, sum_rules
from pdffit.store.results import Fit, describe


def write_fit_page(fit: Fit, workers: int | None) -> None:
    ensemble = fit.ensemble
    sections = [
        _overview(fit.summary),
        Section("Fitted functions", charts=list(_function_charts(ensemble))),
        *_sum_rules(ensemble),
        Section("Data and theory", charts=list(_data_charts(ensemble))),
        _replicas(ensemble),
        Section("Card", listing=dump_card(ensemble.setup.card)),
    ]
    write_page(fit.folder / "report.html", f"Fit: {fit.folder.absolute().name}", sections, workers)


def _overview(summary: Mapping[str, Any]) -> Section:
    datasets = summary["datasets"]
    rows = [(name, d["n_data"], f"{d['chi2_per_point']:.4g}") for name, d in datasets.items()]
    chi2 = {name: entry["chi2_per_point"] for name, entry in datasets.items()}
    caption = "χ²/N of the mean prediction against the central data, for each dataset."
    charts = [Chart("chi2_datasets", caption, partial(fit_plots.chi2_figure, chi2))]
    table = [("Dataset", "Points", "χ²/N"), *rows]
    return Section("Summary", " ".join(describe(summary)), table, charts if len(rows) > 1 else [])


def _function_charts(ensemble: Ensemble) -> Iterator[Chart]:
    setup, flavours = ensemble.setup, ensemble.setup.card.model.flavours
    bases = [("functions", "evolution", flavours, ensemble.xf(setup.x), setup.truth)]
    if {"Sigma", "g", "T3", "T8"} <= set(flavours):
        partons = FROM_PARTONS @ partons_at(ensemble, setup.x, setup.q0, None)
        rotation = FROM_PARTONS @ TO_PIDS @ embedding(flavours)
        truth = None if setup.truth is None else rotation @ setup.truth
        bases.append(("functions_flavour", "flavour", list(FLAVOUR_BASIS), partons, truth))
    for stem, basis, names, values, truth in bases:
        bands = {"fit": band(values.mean(axis=0), values, "replicas")}
        if truth is not None:
            bands["truth"] = Band(truth, truth, truth)
        reference = list(bands)[-1]
        caption = (
            f"The {basis} basis at Q0: the replicas' mean and standard deviation, "
            f"and below their ratio to the {reference}."
        )
        yield Chart(
            stem, caption, partial(functions_figure, setup.x, names, bands, setup.q0, reference)
        )


def _sum_rules(ensemble: Ensemble) -> Iterator[Section]:
    rows = [
        (name, f"{goal:g}", f"{sums.mean():.5f}", f"{abs(sums - goal).max():.1e}")
        for name, (sums, goal) in sum_rules(ensemble.setup, ensemble.functions).items()
    ]
    if ensemble.setup.card.model.sum_rules or len(rows) > 1:
        imposed = "imposes" if ensemble.setup.card.model.sum_rules else "does not impose"
        text = f"Integrals from x = 1e-9 to 1 at Q0. The card {imposed} them."
        yield Section("Sum rules", text, [("Rule", "Expected", "Mean", "Largest deviation"), *rows])


def _data_charts(ensemble: Ensemble) -> Iterator[Chart]:
    datasets = ensemble.setup.datasets
    parts = split_by_dataset(datasets, ensemble.predictions)
    for number, (dataset, values) in enumerate(zip(datasets, parts, strict=True), 1):
        x, q2 = (dataset.kinematics.get(key, np.full(len(dataset), np.nan)) for key in ("x", "q2"))
        columns = (dataset.values, dataset.sigma, values.mean(axis=0), spread(values))
        points = fit_plots.Points(dataset.points.astype(float), x, q2, *columns).thinned()
        kinds = [("pulls", "the data and the fit, with each point's pull", fit_plots.pulls_figure)]
        if points.by_scale():
            kinds[:0] = [
                ("data", "the data", fit_plots.data_figure),
                (
                    "ratio",
                    "prediction over data, with the data's error bars",
                    fit_plots.ratio_figure,
                ),
            ]
        for kind, what, draw in kinds:
            stem = f"{kind}_{number:02d}_{file_stem(dataset.name)}"
            yield Chart(stem, f"{dataset.name}: {what}.", partial(draw, dataset.name, points))


def _replicas(ensemble: Ensemble) -> Section:
    flagged = [
        (r.replica, f"{r.chi2_per_point:.4g}", r.status) for r in ensemble.rows if r.status != KEPT
    ]
    caption = f"χ²/N against iteration, for {len(ensemble.histories)} replicas on their own data."
    charts = [Chart("history", caption, partial(fit_plots.history_figure, ensemble.histories))]
    table = [("Left out", "χ²/N", "Reason"), *flagged] if flagged else []
    return Section("Replicas", table=table, charts=charts if ensemble.histories else [])

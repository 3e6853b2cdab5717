"""The report of a fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from pdffit.analysis.shifts import shifted_data
from pdffit.errors import PdffitError
from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.experiment.plane import plane_points
from pdffit.files.cards import dump_card
from pdffit.files.output import file_stem
from pdffit.numerics import Array
from pdffit.pdf.bands import Band, band_of_replicas
from pdffit.pdf.flavours import FLAVOUR_BASIS, FROM_PARTONS
from pdffit.qcd import tabulate
from pdffit.report import fit_plots
from pdffit.report.canvas import Chart
from pdffit.report.data_plots import Theory, data_figure, data_plot
from pdffit.report.function_plots import Curves, bands_figure, function_titles
from pdffit.report.page import Link, Section, write_page
from pdffit.store.ensemble import KEPT, Ensemble, spread, sum_rules
from pdffit.store.results import Fit, describe, replica_warnings

_HIGH_SCALE = 100.0


class _Entry(NamedTuple):
    """One dataset on the page."""

    dataset: Dataset
    chi2: float
    residuals: Array
    chart: Chart


def write_fit_page(fit: Fit, workers: int | None) -> None:
    ensemble, by_process = fit.ensemble, defaultdict(list)
    for entry in _entries(fit):
        by_process[entry.dataset.captions.process or "Data"].append(entry)
    sections = [
        Section(
            "Summary",
            " ".join([*describe(fit.summary), *replica_warnings(fit.summary["replicas"])]),
        ),
        *_chi2_by_process(by_process),
        _chi2_by_dataset(by_process),
        *_plane(by_process),
        Section("PDFs at Q0", charts=list(_charts_at_q0(fit))),
        *_evolved(fit, workers),
        *_sum_rules(ensemble),
        *(
            Section(
                process if process == "Data" else f"Data: {process}", charts=[e.chart for e in own]
            )
            for process, own in by_process.items()
        ),
        _replicas(ensemble),
        Section("Card", listing=dump_card(ensemble.setup.card)),
    ]
    write_page(fit.folder / "report.html", f"Fit: {fit.name}", sections, workers)


def _entries(fit: Fit) -> Iterator[_Entry]:
    datasets, predictions = fit.ensemble.setup.datasets, fit.ensemble.predictions
    means, stds = (
        split_by_dataset(datasets, v) for v in (predictions.mean(0), spread(predictions))
    )
    shifted = shifted_data(datasets, predictions.mean(axis=0))
    for index, dataset in enumerate(datasets):
        chi2 = fit.summary["datasets"][dataset.name]["chi2_per_point"]
        caption = f"{len(dataset)} point{'s' * (len(dataset) > 1)}, χ²/N = {chi2:.3g}. " + (
            "The data are shifted by the fitted correlated systematics, and show the other errors."
            if shifted[index].is_shifted
            else "The data show their total errors."
        )
        draw = partial(
            data_figure,
            data_plot(
                dataset, shifted[index], [Theory("fit", means[index], np.nan_to_num(stds[index]))]
            ),
        )
        chart = Chart(
            f"data_{index + 1:02d}_{file_stem(dataset.name)}", caption, draw, dataset.name
        )
        yield _Entry(dataset, chi2, means[index] - dataset.values, chart)


def _chi2_by_process(by_process: dict[str, list[_Entry]]) -> Iterator[Section]:
    rows: list[Sequence[object]] = [("Process", "Datasets", "Points", "χ²/N")]
    for process, own in by_process.items() if len(by_process) > 1 else ():
        residuals = np.concatenate([entry.residuals for entry in own])
        chi2 = Covariance([entry.dataset for entry in own]).chi2(residuals) / residuals.size
        rows.append((Link(process, own[0].chart.stem), len(own), residuals.size, f"{chi2:.3f}"))
    if len(rows) > 1:
        yield Section("χ² by process", "With the correlations within each process.", rows)


def _chi2_by_dataset(by_process: dict[str, list[_Entry]]) -> Section:
    entries = [entry for own in by_process.values() for entry in own]
    rows = [
        (
            Link(e.dataset.name, e.chart.stem),
            e.dataset.captions.process,
            len(e.dataset),
            f"{e.chi2:.4g}",
        )
        for e in entries
    ]
    names, chi2 = [entry.dataset.name for entry in entries], [entry.chi2 for entry in entries]
    draw = partial(fit_plots.chi2_figure, names, [len(e.dataset) for e in entries], {"fit": chi2})
    charts = [Chart("chi2_datasets", "χ²/N for each dataset.", draw)] if len(rows) > 1 else []
    text = "Of the mean prediction against the central data. Each name leads to its plot."
    return Section("χ² by dataset", text, [("Dataset", "Process", "Points", "χ²/N"), *rows], charts)


def _plane(by_process: dict[str, list[_Entry]]) -> Iterator[Section]:
    points = {}
    for process, own in by_process.items():
        x, q2 = np.hstack([plane_points(entry.dataset) for entry in own])
        if (known := (x > 0) & (q2 > 0)).any():
            points[process] = tuple(np.unique([x[known], q2[known]], axis=1)[:, :10_000])
    if points:
        caption = "The fitted points. A collider point is drawn twice, at the x of each parton."
        chart = Chart("kinematics", caption, partial(fit_plots.plane_figure, points))
        yield Section("The (x, Q²) plane", charts=[chart])


def _functions_chart(
    fit: Fit, stem: str, names: Sequence[str], q: float, values: Array, truth: Array | None
) -> Chart:
    setup, bands = fit.ensemble.setup, {"fit": band_of_replicas(values)}
    if truth is not None:
        bands[f"truth: {setup.hashes['pseudodata.truth'][0]}"] = Band(truth, truth, truth)
    curves = Curves(setup.x, function_titles(names, q), bands, reference=list(bands)[-1])
    caption = (
        "The replicas' mean and standard deviation. Below, their ratio to the "
        f"{'mean' if truth is None else 'truth'} where that is clear of zero, or else the "
        f"difference."
    )
    return Chart(stem, caption, partial(bands_figure, curves))


def _tells_quarks_apart(fit: Fit) -> bool:
    return {"Sigma", "g", "T3", "T8"} <= set(fit.ensemble.setup.card.model.flavours)


def fitted_flavours_chart(fit: Fit) -> Chart:
    setup = fit.ensemble.setup
    values = fit.ensemble.xf(setup.x)
    return _functions_chart(
        fit, "functions", setup.card.model.flavours, fit.q0, values, setup.truth
    )


def _charts_at_q0(fit: Fit) -> Iterator[Chart]:
    if _tells_quarks_apart(fit):
        setup, rotation = fit.ensemble.setup, FROM_PARTONS @ fit.partons.rotation
        values = rotation @ fit.ensemble.xf(setup.x)
        truth = None if setup.truth is None else rotation @ setup.truth
        yield _functions_chart(fit, "functions_flavour", FLAVOUR_BASIS, fit.q0, values, truth)
    yield fitted_flavours_chart(fit)


def _evolved(fit: Fit, workers: int | None) -> list[Section]:
    """Nothing, where the evolution is unknown or HOPPET does not work: a fit needs neither."""
    setup, partons = fit.ensemble.setup, fit.partons
    if setup.evolution is None or not partons.can_evolve:
        return []
    inputs, q = partons.inputs(), np.full(setup.x.size, _HIGH_SCALE)
    if setup.truth is not None:
        inputs.append(partial(_interpolated, setup.x, partons.rotation[1:] @ setup.truth))
    try:
        values = tabulate.evolve_at(setup.evolution, inputs, setup.x, q, workers).swapaxes(1, 2)
    except (PdffitError, ImportError):
        return []
    names = FLAVOUR_BASIS if _tells_quarks_apart(fit) else ("Sigma", "g")
    values = FROM_PARTONS[[FLAVOUR_BASIS.index(name) for name in names], 1:] @ values
    count = len(fit.ensemble.functions)
    truth = None if setup.truth is None else values[count]
    chart = _functions_chart(fit, "functions_100GeV", names, _HIGH_SCALE, values[:count], truth)
    return [Section(f"PDFs at {_HIGH_SCALE:g} GeV", charts=[chart])]


def _interpolated(known: Array, values: Array, x: Array) -> Array:
    """The evolution at one x needs only those above, so the stored range will do."""
    return CubicSpline(np.log(known), values, axis=1)(np.log(x).clip(min=np.log(known[0]) - 1))[
        None
    ]


def _sum_rules(ensemble: Ensemble) -> Iterator[Section]:
    rows = [
        (name, f"{goal:g}", f"{sums.mean():.5f}", f"{abs(sums - goal).max():.1e}")
        for name, (sums, goal) in sum_rules(ensemble.setup, ensemble.functions).items()
    ]
    if ensemble.setup.card.model.sum_rules or len(rows) > 1:
        imposed = "imposes" if ensemble.setup.card.model.sum_rules else "does not impose"
        text = f"Integrals from x = 1e-9 to 1 at Q0. The card {imposed} them."
        yield Section("Sum rules", text, [("Rule", "Expected", "Mean", "Largest deviation"), *rows])


def _replicas(ensemble: Ensemble) -> Section:
    flagged = [
        (r.replica, f"{r.chi2_per_point:.4g}", r.status) for r in ensemble.rows if r.status != KEPT
    ]
    caption = f"χ²/N against iteration, for {len(ensemble.histories)} replicas on their own data."
    charts = [Chart("history", caption, partial(fit_plots.history_figure, ensemble.histories))]
    table = [("Left out", "χ²/N", "Reason"), *flagged] if flagged else []
    return Section("Replicas", table=table, charts=charts if ensemble.histories else [])

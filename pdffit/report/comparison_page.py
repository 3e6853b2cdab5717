"""The page and the tables of a comparison."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pdffit.analysis.agreement import Agreement
from pdffit.analysis.comparison import NO_LUMINOSITIES, Bands, Comparison, X, distance, error_ratio
from pdffit.analysis.luminosity import CHANNELS
from pdffit.files.output import starts_with, write_csv
from pdffit.numerics import Array
from pdffit.report import function_plots
from pdffit.report.canvas import Chart
from pdffit.report.fit_plots import CHI2_CAPTION, chi2_figure
from pdffit.report.function_plots import Curves, Ratio, function_titles, symbol
from pdffit.report.page import Section, write_page
from pdffit.results.written import plots_of

PAGE = "comparison.html"
_HEADERS = {"comparison.csv": "source,flavour,x,", "luminosities.csv": "source,channel,mass,"}


def comparison_files(folder: Path) -> list[Path]:
    """List the page of the comparison in a folder, the plots that it shows, and its tables."""
    page = folder / PAGE
    tables = [folder / name for name, text in _HEADERS.items() if starts_with(folder / name, text)]
    if not (page.is_file() and b"Written by pdffit" in page.read_bytes()):
        return tables
    plots = [*plots_of(page)]
    # `pdffit chi2` writes the same table, so only the page tells whose it is.
    tables += [folder / "chi2.csv"] * any(plot.stem == "chi2" for plot in plots)
    return [path for path in (page, *tables, *plots) if path.is_file()]


def write_comparison(
    found: Comparison, agreement: Agreement | None, folder: Path, workers: int | None
) -> pd.DataFrame:
    """Returns the bands of the functions."""
    sections, frames, kind = [], [], found.kind
    for index, (q, bands) in enumerate(found.functions.items()):
        frames.append(_frame(found, bands, "flavour", kind.partons, "x", X).assign(q=q))
        titles = function_titles(kind.partons, q, kind)
        curves = Curves(X, titles, bands, next(iter(bands)), ratios=kind.is_density)
        stem = f"comparison_{index + 1}" if index else "comparison"
        sections.append(Section(f"Q = {q:g} GeV", charts=list(_charts(found, stem, curves))))
    frame = pd.concat(frames, ignore_index=True)
    write_csv(folder / "comparison.csv", frame)
    sections.append(_luminosities(found, folder))
    if agreement is not None:
        write_csv(folder / "chi2.csv", agreement.table)
        sections.append(_chi2(agreement.table))
    write_page(folder / PAGE, f"Comparison: {', '.join(bands)}", sections, workers)
    return frame


def _frame(
    found: Comparison, bands: Bands, kind: str, names: Sequence[str], axis: str, along: Array
) -> pd.DataFrame:
    places, first = {kind: np.repeat(names, along.size), axis: np.tile(along, len(names))}, None
    frames = []
    for name, band in bands.items():
        first = first or band
        sides = band._asdict() | {"distance": distance(band, first)}
        sides["error_ratio"] = error_ratio(band, first)
        sides["error_ratio_noise"] = np.full(band.low.shape, found.noise_of_ratio(name))
        frames.append(
            pd.DataFrame({"source": name, **places, **{k: v.ravel() for k, v in sides.items()}})
        )
    return pd.concat(frames, ignore_index=True)


def _charts(found: Comparison, stem: str, curves: Curves) -> Iterator[Chart]:
    below = function_plots.lower_caption(curves, curves.reference)
    caption = f"Central values with 68% bands. {below}"
    yield Chart(stem, caption, partial(function_plots.bands_figure, curves))
    has_errors = any((band.high > band.low).any() for band in curves.bands.values())
    if len(curves.bands) > 1 and has_errors:
        caption = f"The difference from {curves.reference}, over both errors added in quadrature."
        yield Chart(f"{stem}_sigmas", caption, partial(function_plots.distances_figure, curves))
    reference = curves.bands[curves.reference]
    ratios = {
        name: Ratio(error_ratio(band, reference), found.noise_of_ratio(name))
        for name, band in curves.bands.items()
        if name != curves.reference
    }
    if ratios := {name: each for name, each in ratios.items() if np.isfinite(each.values).any()}:
        caption = (
            f"The ratio of each source's errors to those of {curves.reference}. The grey band is "
            f"the Monte Carlo noise of independent replicas, ± "
            f"{max(each.noise for each in ratios.values()):.0%}. Two fits with one seed have less."
        )
        yield Chart(
            f"{stem}_errors", caption, partial(function_plots.errors_figure, curves, ratios)
        )


def _luminosities(found: Comparison, folder: Path) -> Section:
    bands, title = found.luminosities, f"Luminosities at {found.sqrts / 1000:g} TeV"
    if not found.kind.is_density:
        return Section("Luminosities", NO_LUMINOSITIES)
    if not bands:
        return Section(title, "None: they need every source at scales well above 10 GeV.")
    write_csv(
        folder / "luminosities.csv", _frame(found, bands, "channel", CHANNELS, "mass", found.masses)
    )
    titles = [f"{symbol(channel)} luminosity" for channel in CHANNELS]
    curves = Curves(found.masses, titles, bands, next(iter(bands)), "M [GeV]", "L [GeV⁻²]")
    return Section(title, charts=list(_charts(found, "luminosities", curves)))


def _chi2(table: pd.DataFrame) -> Section:
    groups = dict(list(table.groupby("source", sort=False)))
    first = next(iter(groups.values()))
    chi2 = {name: rows["chi2_per_point"].tolist() for name, rows in groups.items()}
    columns = ([f"{value:.3f}" for value in values] for values in chi2.values())
    *rows, total = zip(first["dataset"], first["n_data"], *columns, strict=True)
    draw = partial(chi2_figure, first["dataset"].tolist(), first["n_data"].tolist(), chi2)
    charts = [Chart("chi2", f"With the experimental covariance. {CHI2_CAPTION}", draw)]
    return Section(
        "χ²/N by dataset", table=[("Dataset", "Points", *chi2), total, *rows], charts=charts
    )

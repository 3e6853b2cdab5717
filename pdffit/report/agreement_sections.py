"""The sections that set sources beside data, on any page: their χ², and each dataset's figure."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pdffit.analysis.agreement import Agreement
from pdffit.errors import first_few
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.files.output import file_stem
from pdffit.likelihood.nuisances import Shifted
from pdffit.report.canvas import Chart
from pdffit.report.data_plots import PredictionBand, data_figure, data_plot
from pdffit.report.fit_plots import CHI2_CAPTION, chi2_figure
from pdffit.report.page import Section

_COLUMNS = {
    "chi2_per_point": ("χ²/N", ".3f"),
    "p_value": ("p", ".2g"),
    "chi2_per_point_with_theory": ("With missing orders", ".3f"),
    "chi2_per_point_with_pdf_errors": ("With {} errors", ".3f"),
    "p_value_with_pdf_errors": ("p", ".2g"),
}
"""The heading and the format of each column of χ² that a page shows."""


def chi2_section(found: Agreement) -> Section:
    """Give each dataset's χ² for each source, with the totals first."""
    groups = dict(list(found.statistics.groupby("source", sort=False)))
    first, keys = next(iter(groups.values())), [key for key in _COLUMNS if key in found.statistics]
    names, counts = first["dataset"].tolist(), first["n_data"].tolist()
    noun = next(iter(found.details.values())).noun
    rows = [("Dataset", "Points", "Source", *(_COLUMNS[key][0].format(noun) for key in keys))]
    for k in (-1, *range(len(names) - 1)):
        for number, (source, own) in enumerate(groups.items()):
            place = ("", "") if number else (names[k], counts[k])
            rows.append((*place, source, *(_cell(own[key].iloc[k], key) for key in keys)))
    chi2 = {name: own["chi2_per_point"].tolist() for name, own in groups.items()}
    caption = f"With the experimental covariance. {CHI2_CAPTION}"
    chart = Chart("chi2", caption, partial(chi2_figure, names, counts, chi2))
    return Section("χ²/N by dataset", _chi2_notes(found), rows, [chart])


def _cell(value: float, key: str) -> str:
    if pd.isna(value):
        return ""
    return (
        "< 1e-300" if key.startswith("p_") and value < 1e-300 else format(value, _COLUMNS[key][1])
    )


def _chi2_notes(found: Agreement) -> list[str]:
    notes = ["p is the probability of a χ² at least as large, with one degree of freedom a point."]
    for name, own in found.details.items():
        if np.isnan(own.error).all():
            notes.append(f"{name} has no error members, so its {own.noun} errors are left empty.")
        elif own.fitted:
            notes.append(
                f"{name} was fitted to {first_few(own.fitted)}. Those data's errors count twice in "
                f"its χ² with {own.noun} errors, which is a test only for data that were not "
                "fitted."
            )
    return notes


def data_section(found: Agreement, shifted: Sequence[Shifted] | None = None) -> Section:
    """Draw each dataset against all sources.

    The shifts of the data depend on the source. So several sources are drawn against the data as
    they were measured, unless `shifted` data are given.
    """
    first, *others = (own.nuisances for own in found.details.values())
    datasets = first.datasets
    if shifted is None:
        as_measured = [Shifted(dataset.values, dataset.sigma, False) for dataset in datasets]
        shifted = as_measured if others else first.shifted()
    bands = []
    for name, own in found.details.items():
        scales = np.full((1, own.best.size), np.nan) if own.scales is None else own.scales
        varied = own.best + (scales - scales[0])
        values = np.array([own.best, np.nan_to_num(own.error), varied.min(0), varied.max(0)])
        bands.append(
            [
                PredictionBand(name, best, error, None if np.isnan(low).all() else (low, high))
                for best, error, low, high in split_by_dataset(datasets, values)
            ]
        )
    parts = zip(datasets, shifted, *bands, strict=True)
    charts = [
        data_chart(number, dataset, data, theories)
        for number, (dataset, data, *theories) in enumerate(parts, 1)
    ]
    return Section("The data", charts=charts)


def data_chart(
    number: int, dataset: Dataset, data: Shifted, theories: Sequence[PredictionBand]
) -> Chart:
    caption = f"The predictions, with their errors at 68%. {data.caption}"
    if any(theory.scales is not None for theory in theories):
        caption += " The scale band is the envelope of the 7-point variation of μR and μF."
    draw = partial(data_figure, data_plot(dataset, data, theories))
    return Chart(f"data_{number:02d}_{file_stem(dataset.name)}", caption, draw, dataset.name)

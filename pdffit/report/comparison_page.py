"""The page and the tables of a comparison."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pdffit.analysis.agreement import Agreement
from pdffit.analysis.comparison import Comparison, Quantities
from pdffit.files.output import starts_with, write_csv
from pdffit.report.canvas import Chart
from pdffit.report.comparison_sections import luminosity_section, parton_sections
from pdffit.report.fit_plots import CHI2_CAPTION, chi2_figure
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
    """Write the page and its tables, and return the bands of the partons."""
    frames = [_frame(own, "flavour", "x").assign(q=q) for q, own in found.partons.items()]
    write_csv(folder / "comparison.csv", frame := pd.concat(frames, ignore_index=True))
    if found.luminosities is not None:
        write_csv(folder / "luminosities.csv", _frame(found.luminosities, "channel", "mass"))
    sections = [*parton_sections(found), luminosity_section(found)]
    if agreement is not None:
        write_csv(folder / "chi2.csv", agreement.table)
        sections.append(_chi2(agreement.table))
    title = f"Comparison: {', '.join(frame['source'].unique())}"
    write_page(folder / PAGE, title, sections, workers)
    return frame


def _frame(found: Quantities, quantity: str, axis: str) -> pd.DataFrame:
    names, along, frames = found.names, found.along, []
    places = {quantity: np.repeat(names, along.size), axis: np.tile(along, len(names))}
    for name, band in found.bands.items():
        sides = band._asdict() | {"distance": found.distance(name)}
        sides["error_ratio"], sides["error_ratio_noise"] = found.error_ratio(name)
        frames.append(
            pd.DataFrame({"source": name, **places, **{k: v.ravel() for k, v in sides.items()}})
        )
    return pd.concat(frames, ignore_index=True)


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

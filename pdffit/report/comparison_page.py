"""The page and the tables of a comparison."""

from pathlib import Path

import numpy as np
import pandas as pd

from pdffit.analysis.agreement import Agreement
from pdffit.analysis.comparison import Comparison, Quantities
from pdffit.files.output import starts_with, write_csv
from pdffit.report.agreement_sections import chi2_section, data_section
from pdffit.report.comparison_sections import luminosity_sections, parton_sections
from pdffit.report.nuisance_section import nuisance_section
from pdffit.report.page import write_page
from pdffit.results.written import plots_of

PAGE = "comparison.html"
_HEADERS = {"comparison.csv": "source,flavour,x,", "luminosities.csv": "source,channel,mass,"}
_HEADERS_WITH_DATA = {
    "chi2.csv": "source,dataset,n_data,",
    "points.csv": "source,dataset,point,",
    "nuisances.csv": "source,name,kind,",
}


def comparison_files(folder: Path) -> list[Path]:
    """List the page of the comparison in a folder, the plots that it shows, and its tables."""
    page = folder / PAGE
    is_ours = page.is_file() and b"Written by pdffit" in page.read_bytes()
    shown = [page, *plots_of(page)] if is_ours else []
    # `pdffit.chi2` gives the same tables of the data, so only the page tells whose they are.
    headers = _HEADERS | (_HEADERS_WITH_DATA if any(p.stem == "chi2" for p in shown) else {})
    tables = [folder / name for name, text in headers.items() if starts_with(folder / name, text)]
    return [path for path in (*shown, *tables) if path.is_file()]


def write_comparison(
    found: Comparison, agreement: Agreement | None, folder: Path, workers: int | None
) -> pd.DataFrame:
    """Write the page and its tables, and return the bands of the partons."""
    frames = [_frame(own, "flavour", "x").assign(q=q) for q, own in found.partons.items()]
    write_csv(folder / "comparison.csv", frame := pd.concat(frames, ignore_index=True))
    if found.luminosities is not None:
        write_csv(folder / "luminosities.csv", _frame(found.luminosities, "channel", "mass"))
    sections = [*parton_sections(found), *luminosity_sections(found)]
    if agreement is not None:
        write_csv(folder / "chi2.csv", agreement.statistics)
        write_csv(folder / "points.csv", agreement.points)
        write_csv(folder / "nuisances.csv", agreement.nuisances)
        shifts = nuisance_section({name: own.nuisances for name, own in agreement.details.items()})
        sections = [chi2_section(agreement), data_section(agreement), *shifts, *sections]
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

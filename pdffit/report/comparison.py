"""Fits and LHAPDF sets side by side, at one scale."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pdffit.analysis.export import partons_at
from pdffit.errors import InputError
from pdffit.files.output import write_csv
from pdffit.pdf.bands import Band, band, band_of_set
from pdffit.pdf.sets import PDF
from pdffit.qcd.build import MAX_Q2
from pdffit.report.canvas import Chart
from pdffit.report.function_plots import FLAVOUR_BASIS, FROM_PARTONS, functions_figure
from pdffit.report.page import Section, write_page
from pdffit.store.results import Fit

PAGE = "comparison.html"
X = np.concatenate([np.logspace(-4, -1, 75, endpoint=False), np.arange(10, 100, 2) / 100])

Source = Fit | Path
"""A fit, or the .info file of a set."""


def write_comparison(
    sources: Sequence[Source], folder: Path, q: float | None, workers: int | None
) -> pd.DataFrame:
    """With no `q`, at the lowest scale that all sources have."""
    lowest = max(
        source.q0 if isinstance(source, Fit) else PDF(source, 0).q_min for source in sources
    )
    q = lowest if q is None else q
    if not lowest * (1 - 1e-6) <= q <= MAX_Q2**0.5:
        raise InputError(f"Cannot compare at Q = {q:g} GeV. Use {lowest:g} to {MAX_Q2**0.5:g} GeV.")
    bands: dict[str, Band] = {}
    for number, source in enumerate(sources, 1):
        if isinstance(source, Fit):
            values = FROM_PARTONS @ partons_at(source.ensemble, X, q, workers)
            name, found = source.folder.absolute().name, band(values.mean(0), values, "replicas")
        else:
            name, found = source.stem, band_of_set(source, FROM_PARTONS, X, q)
        bands[f"{name} ({number})" if name in bands else name] = found

    places = {"flavour": np.repeat(FLAVOUR_BASIS, X.size), "x": np.tile(X, len(FLAVOUR_BASIS))}
    frames = [
        pd.DataFrame(
            {"source": name, **places, **{k: v.ravel() for k, v in found._asdict().items()}}
        )
        for name, found in bands.items()
    ]
    frame, first = pd.concat(frames, ignore_index=True), next(iter(bands))
    write_csv(folder / "comparison.csv", frame)
    caption = f"Central values with 68% bands, and below their ratio to {first}."
    chart = Chart(
        "comparison", caption, partial(functions_figure, X, FLAVOUR_BASIS, bands, q, first)
    )
    section = Section(f"Q = {q:g} GeV", charts=[chart])
    write_page(folder / PAGE, f"Comparison: {', '.join(bands)}", [section], workers)
    return frame

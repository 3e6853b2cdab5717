"""The truncated moments against their lower limit, on the pages of a fit and of an impact study."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pdffit.pdf.bands import band_of_replicas
from pdffit.pdf.kinds import Kind
from pdffit.report.canvas import Chart
from pdffit.report.function_plots import Curves, bands_figure, function_symbol
from pdffit.report.page import Section
from pdffit.results.ensemble import spread
from pdffit.results.moments import PARTONS, Moments
from pdffit.results.summary import with_error

_LISTED = (1e-3, 0.01, 0.05)


def moments_section(found: Mapping[str, Moments], kind: Kind, hadron: str | None) -> Section:
    first, x = next(iter(found.values())), kind.variable
    q, limits, weight = first.q, first.limits, f"{x}·" * (first.n - 1)
    names = [f"∫{weight}{function_symbol(name, kind, hadron)} d{x}" for name in PARTONS]
    rows: list[tuple[str, ...]] = [("Moment", f"From {x}", *(name.capitalize() for name in found))]
    for index, name in enumerate(names):
        for limit in sorted({max(each, limits[0]) for each in _LISTED}):
            columns = (own.values[:, index, limits.index(limit)] for own in found.values())
            texts = (with_error(float(own.mean()), float(spread(own))) for own in columns)
            rows.append((name, f"{limit:g}", *texts))
    bands = {name: band_of_replicas(own.values) for name, own in found.items()}
    titles = [f"{name} at Q² = {q**2:.3g} GeV²" for name in names]
    curves = Curves(
        np.array(limits), titles, bands, next(iter(bands)), f"lower limit of {x}", ratios=False
    )
    caption = "Each moment against its lower limit. Below, the difference from the first mean."
    text = (
        f"Integrals up to {x} = 1 at Q² = {q**2:.3g} GeV². Below the data, they follow the card's "
        "range of α, so the full moments are not given."
    )
    chart = Chart("moments", caption, partial(bands_figure, curves))
    return Section("Truncated moments", text, rows, [chart])

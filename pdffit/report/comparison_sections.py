"""The sections that set sources' partons and luminosities side by side, on any page."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from pdffit.analysis.comparison import Comparison, Measured, Quantities
from pdffit.report.canvas import Chart
from pdffit.report.function_plots import (
    Curves,
    Lines,
    bands_figure,
    function_titles,
    lines_figure,
    lower_caption,
    symbol,
)
from pdffit.report.page import Section


def parton_sections(found: Comparison) -> Iterator[Section]:
    """Yield a section for each scale, with the bands and how they differ from the reference's."""
    kind = found.kind
    for number, (q, partons) in enumerate(found.partons.items(), 1):
        titles = function_titles(partons.names, q, kind, found.hadron)
        curves = Curves(
            partons.along,
            titles,
            partons.bands,
            partons.reference,
            kind.variable,
            ratios=kind.is_positive,
        )
        if partons.is_paired:
            changes = _changes(f"partons_{number}", partons, curves)
            charts = [changes, _bands(f"functions_{number}", curves)]
        else:
            stem = f"comparison_{number}" if number > 1 else "comparison"
            charts = [*_independent(stem, partons, curves)]
        yield Section(f"Partons at {q:.4g} GeV", charts=charts)


def luminosity_sections(found: Comparison) -> list[Section]:
    """Return the section on luminosities, if the kind has them."""
    return [_luminosities(found)] if found.kind.has_luminosities else []


def _luminosities(found: Comparison) -> Section:
    own, title = found.luminosities, f"Luminosities at {found.sqrts / 1000:g} TeV"
    if own is None:
        return Section(title, "None: they need every source at scales well above 10 GeV.")
    titles = [f"{symbol(channel)} luminosity" for channel in own.names]
    curves = Curves(own.along, titles, own.bands, own.reference, "M [GeV]", "L [GeV⁻²]")
    if own.is_paired:
        return Section(title, charts=[_changes("luminosities", own, curves)])
    return Section(title, charts=[*_independent("luminosities", own, curves)])


def _bands(stem: str, curves: Curves) -> Chart:
    caption = f"Central values with 68% bands. {lower_caption(curves, f'“{curves.reference}”')}"
    return Chart(stem, caption, partial(bands_figure, curves))


def _changes(stem: str, found: Quantities, curves: Curves) -> Chart:
    ratios = {name: found.error_ratio(name) for name in found.others}
    return changes_chart(stem, curves, ratios, {name: found.shift(name) for name in found.others})


def changes_chart(
    stem: str,
    curves: Curves,
    ratios: Mapping[str, Measured],
    shifts: Mapping[str, Measured],
    reach: float = np.inf,
) -> Chart:
    """Paired sources share their noise, so small changes of an error or a mean can be seen.

    The axis of the ratios extends at most `reach` above 1.
    """
    rows = (
        _paired_lines("ratio of errors", 1.0, (0.07, reach), ratios),
        _paired_lines("shift / σ", 0.0, (0.5, np.inf), shifts),
    )
    caption = (
        f"Above: the error, over that of “{curves.reference}”. Below: the shift of the central "
        f"value, in units of the error of “{curves.reference}”."
    )
    if any(np.nan_to_num(own.noise).any() for own in shifts.values()):
        caption += " The bands are the Monte Carlo noise."
    return Chart(stem, caption, partial(lines_figure, curves, *rows))


def _paired_lines(
    label: str, centre: float, reach: tuple[float, float], found: Mapping[str, Measured]
) -> Lines:
    values = {name: own.values for name, own in found.items()}
    return Lines(label, centre, reach, values, {n: own.noise for n, own in found.items()})


def _independent(stem: str, found: Quantities, curves: Curves) -> Iterator[Chart]:
    yield _bands(stem, curves)
    if found.others and any((band.high > band.low).any() for band in found.bands.values()):
        distances = {name: found.distance(name) for name in found.others}
        row = Lines("difference / σ", 0.0, (2.5, 10.0), distances, {}, grey=1.0)
        caption = f"The difference from “{found.reference}”, over both errors added in quadrature."
        yield Chart(f"{stem}_sigmas", caption, partial(lines_figure, curves, row))
    ratios = {name: found.error_ratio(name) for name in found.others}
    if known := {name: own.values for name, own in ratios.items() if np.isfinite(own.values).any()}:
        noise = max(ratios[name].noise.max() for name in known)
        row = Lines("ratio of errors", 1.0, (0.3, 3.0), known, {}, grey=noise)
        caption = f"The ratio of each source's errors to those of “{found.reference}”."
        if noise:
            caption += (
                f" The grey band is the Monte Carlo noise of independent replicas, ± {noise:.0%}. "
                "Two fits with one seed have less."
            )
        yield Chart(f"{stem}_errors", caption, partial(lines_figure, curves, row))

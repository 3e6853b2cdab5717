"""The section of a fit's page on the user's own theory parameters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from pdffit.analysis.parameter_errors import errors_with_pdfs_fixed, prior_notes
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.numerics import Array, correlations
from pdffit.report.canvas import Chart, Margins, cells, plain
from pdffit.report.function_plots import correlation_figure, function_titles
from pdffit.report.lettering import MIDDLE, Label, Placing, write_labels
from pdffit.report.page import Section
from pdffit.report.pdf_sections import Functions
from pdffit.report.ticks import name_ticks
from pdffit.results.ensemble import Ensemble
from pdffit.results.summary import parameter_summaries, with_error

MOST_PARAMETERS = 24
"""The plots show no more than the first so many. The tables have them all."""
_PARTONS = ("g", "Sigma", "u", "d", "ubar", "dbar", "s")


def parameter_section(ensemble: Ensemble, partons: Functions) -> Iterator[Section]:
    cards = ensemble.definition.card.theory.parameters
    if not cards:
        return
    fixed, rows = errors_with_pdfs_fixed(ensemble), []
    for name, own in parameter_summaries(ensemble).items():
        prior = with_error(cards[name].value, cards[name].error)
        rows.append((name, with_error(**own), f"{fixed[name]:.2g}", prior))
    text = [
        "Each replica has its own values. The predictions are linear in each parameter. An error "
        "may seem below that with the PDFs held fixed, by the noise of the replicas.",
        *prior_notes(ensemble),
    ]
    header = ("Parameter", "Fitted", "Error with the PDFs held fixed", "Prior")
    charts = list(_charts(ensemble, partons, fixed)) if len(ensemble.functions) > 2 else []
    yield Section("Theory parameters", text, [header, *rows], charts)


def _charts(ensemble: Ensemble, partons: Functions, fixed: Mapping[str, float]) -> Iterator[Chart]:
    values = dict(islice(ensemble.parameters.items(), MOST_PARAMETERS))
    labels = ["αs(MZ)" if name == ALPHAS_NAME else plain(name, 24) for name in values]
    table = np.column_stack([*values.values()])
    caption = "The replicas' values. The curve has the error with the PDFs held fixed."
    widths = [fixed[name] for name in values]
    yield Chart("parameters", caption, partial(_histograms, labels, table, widths))
    if len(labels) > 1:
        draw = partial(_matrix_figure, labels, correlations(table, table))
        yield Chart("parameter_correlations", "The parameters' correlations, in per cent.", draw)
    names = [name for name in _PARTONS if name in partons.names] or partons.names
    shown = partons.values[:, [*map(list(partons.names).index, names)]]
    lines = correlations(table, shown).swapaxes(0, 1)
    caption = "The correlation of each parameter with the partons. The grey band is its noise."
    kind, noise = ensemble.definition.card.kind, len(table) ** -0.5
    titles = function_titles(names, partons.q, kind, ensemble.hadron)
    draw = partial(
        correlation_figure, ensemble.definition.x, lines, titles, noise, labels, kind.variable
    )
    yield Chart("parameter_partons", caption, draw)


def _histograms(labels: Sequence[str], table: Array, fixed: Sequence[float]) -> Figure:
    figure, panels = cells(len(labels), (3.9, 2.3), margins=Margins(top=0.15))
    for (axes,), label, values, width in zip(panels, labels, table.T, fixed, strict=True):
        counts, edges = np.histogram(values, bins=math.ceil(len(values) ** 0.5))
        axes.stairs(counts, edges, fill=True, alpha=0.5)
        pulls, area = np.linspace(-3.5, 3.5, 70), len(values) * (edges[1] - edges[0])
        density = area * np.exp(-(pulls**2) / 2) / (width * np.sqrt(2 * np.pi))
        axes.plot(values.mean() + width * pulls, density, "k")
        axes.set(
            xlabel=label,
            ylabel="replicas",
            ylim=(0, min(max(density.max(), counts.max()), 3 * counts.max()) * 1.1),
        )
        axes.locator_params(nbins=4)
    return figure


def _matrix_figure(labels: Sequence[str], matrix: Array) -> Figure:
    count, margins = len(labels), Margins(2.2, 0.2, 0.15, 0.4)
    figure, ((axes,),) = cells(1, (2.4 + 0.4 * count, 0.55 + 0.34 * count), margins=margins)
    edges = np.arange(count + 1) - 0.5
    axes.pcolormesh(edges, edges, matrix, cmap="RdBu_r", vmin=-1.6, vmax=1.6)
    name_ticks(axes.xaxis, range(count), [str(number + 1) for number in range(count)])
    name_ticks(axes.yaxis, range(count), [f"{label} ({k + 1})" for k, label in enumerate(labels)])
    axes.invert_yaxis()
    numbers = (Label(j, i, f"{100 * c:.0f}") for (i, j), c in np.ndenumerate(matrix))
    write_labels(axes, numbers, axes.transData, Placing(MIDDLE), size=9)
    return figure

"""The sections of a fit's page that show its PDFs, at Q0 and at a high scale."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdffit.analysis.comparison import HIGH_SCALE
from pdffit.errors import PdffitError
from pdffit.fitting.records import Definition
from pdffit.numerics import Array
from pdffit.pdf.bands import Band, band_of_replicas
from pdffit.pdf.flavours import FLAVOUR_BASIS, FROM_PARTONS, shown_partons
from pdffit.qcd import tabulate
from pdffit.report.canvas import Chart
from pdffit.report.function_plots import Curves, bands_figure, function_titles, linear_figure
from pdffit.report.page import Section
from pdffit.results.ensemble import Ensemble
from pdffit.results.fit import Fit

_FEW_REPLICAS = 300
"""With one αs, a single worker evolves this many in the time that another would take to start."""


class Functions(NamedTuple):
    """Some of a fit's functions at one scale, on the definition's x."""

    names: Sequence[str]
    q: float
    values: Array
    """x·f, with the shape (replicas, names, x)."""
    truth: Array | None

    def curves(self, ensemble: Ensemble) -> Curves:
        bands = {"fit": band_of_replicas(self.values)}
        if (truth := self.truth) is not None and ensemble.truth is not None:
            bands[f"truth: {ensemble.truth.name}"] = Band(truth, truth, truth)
        return Curves(
            ensemble.definition.x, function_titles(self.names, self.q), bands, list(bands)[-1]
        )

    def chart(self, ensemble: Ensemble, stem: str) -> Chart:
        reference = "mean" if self.truth is None else "truth"
        caption = (
            f"The replicas' mean and standard deviation. Below, their ratio to the {reference} "
            "where that is clear of zero, or else the difference."
        )
        return Chart(stem, caption, partial(bands_figure, self.curves(ensemble)))


def fitted_flavours(fit: Fit) -> Functions:
    definition = fit.ensemble.definition
    truth = fit.ensemble.truth.xf if fit.ensemble.truth else None
    return Functions(definition.card.model.flavours, fit.q0, fit.ensemble.xf(definition.x), truth)


def partons_at_q0(fit: Fit, fitted: Functions) -> Functions:
    """Return the partons, or the fitted flavours themselves if they do not tell those apart."""
    if shown_partons(fitted.names) != FLAVOUR_BASIS:
        return fitted
    rotation = FROM_PARTONS @ fit.partons.rotation
    truth = None if fitted.truth is None else rotation @ fitted.truth
    return Functions(FLAVOUR_BASIS, fit.q0, rotation @ fitted.values, truth)


def evolved_partons(fit: Fit, workers: int | None) -> Functions | None:
    """Return None if the evolution is unknown or HOPPET does not work: a fit needs neither."""
    definition, partons = fit.ensemble.definition, fit.partons
    if definition.evolution is None or not partons.can_evolve:
        return None
    inputs, q = partons.inputs(), np.full(definition.x.size, HIGH_SCALE)
    if truth := partons.truth_input():
        inputs.append(truth)
    if fit.ensemble.alphas is None and len(fit.ensemble.functions) <= _FEW_REPLICAS:
        workers = 1
    try:
        values = tabulate.evolve_at(
            definition.evolution, inputs, definition.x, q, workers
        ).swapaxes(1, 2)
    except (PdffitError, ImportError):
        return None
    names, count = shown_partons(definition.card.model.flavours), len(fit.ensemble.functions)
    values = FROM_PARTONS[[FLAVOUR_BASIS.index(name) for name in names], 1:] @ values
    return Functions(names, HIGH_SCALE, values[:count], None if truth is None else values[count])


def pdf_sections(fit: Fit, fitted: Functions, evolved: Functions | None) -> Iterator[Section]:
    definition, shown = fit.ensemble.definition, partons_at_q0(fit, fitted)
    charts = [] if shown is fitted else [shown.chart(fit.ensemble, "functions_flavour")]
    caption = "The same on a linear axis, which shows large x."
    linear = Chart("functions_linear", caption, partial(linear_figure, shown.curves(fit.ensemble)))
    own = fitted.chart(fit.ensemble, "functions")
    yield Section(
        "PDFs at Q0",
        _meaning_of_band(definition),
        charts=[*charts, linear, own] if charts else [own, linear],
    )
    if evolved is not None:
        yield Section(
            f"PDFs at {evolved.q:g} GeV", charts=[evolved.chart(fit.ensemble, "functions_100GeV")]
        )


def _meaning_of_band(definition: Definition) -> str:
    if definition.card.resample:
        return ""
    pseudodata = definition.card.pseudodata
    data = "pseudodata without noise (level 0)" if pseudodata and pseudodata.level == 0 else "data"
    return (
        f"The band is no PDF uncertainty. All replicas fit the same {data}, so it shows only how "
        "much the result depends on the random start of each."
    )

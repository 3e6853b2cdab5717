"""The sections of a fit's page that show its PDFs, at Q0 and at a high scale."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdffit.errors import PdffitError
from pdffit.numerics import Array
from pdffit.pdf.bands import Band, band_of_replicas
from pdffit.pdf.flavours import weights_of
from pdffit.qcd import tabulate
from pdffit.report.canvas import Chart
from pdffit.report.function_plots import (
    Curves,
    bands_figure,
    function_titles,
    linear_figure,
    lower_caption,
)
from pdffit.report.page import Section
from pdffit.results.ensemble import Ensemble
from pdffit.results.fit import Fit
from pdffit.results.truth import meaning_of_band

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
        kind = ensemble.definition.card.kind
        titles = function_titles(self.names, self.q, kind, ensemble.hadron)
        x, reference = ensemble.definition.x, list(bands)[-1]
        return Curves(x, titles, bands, reference, kind.variable, ratios=kind.is_positive)

    def chart(self, ensemble: Ensemble, stem: str) -> Chart:
        curves = self.curves(ensemble)
        below = lower_caption(curves, "the mean" if self.truth is None else "the truth")
        caption = f"The replicas' mean and standard deviation. {below}"
        return Chart(stem, caption, partial(bands_figure, curves))


def fitted_flavours(fit: Fit) -> Functions:
    definition = fit.ensemble.definition
    truth = fit.ensemble.truth.xf if fit.ensemble.truth else None
    return Functions(definition.card.model.flavours, fit.q0, fit.ensemble.xf(definition.x), truth)


def partons_at_q0(fit: Fit, fitted: Functions) -> Functions:
    """Return the partons, or the fitted flavours themselves if they do not tell those apart."""
    kind = fit.ensemble.definition.card.kind
    if kind.shown_partons(fitted.names) != kind.partons:
        return fitted
    rotation = weights_of(kind.partons) @ fit.partons.rotation
    truth = None if fitted.truth is None else rotation @ fitted.truth
    return Functions(kind.partons, fit.q0, rotation @ fitted.values, truth)


def evolved_partons(fit: Fit, workers: int | None) -> Functions | None:
    """Return None if the evolution is unknown or HOPPET does not work: a fit needs neither."""
    definition, partons = fit.ensemble.definition, fit.partons
    kind = definition.card.kind
    if definition.evolution is None or not partons.can_evolve or kind.shown_scale <= fit.q0:
        return None
    inputs, q = partons.inputs(), np.full(definition.x.size, kind.shown_scale)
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
    names, count = kind.shown_partons(definition.card.model.flavours), len(fit.ensemble.functions)
    values = weights_of(names)[:, 1:] @ values
    return Functions(
        names, kind.shown_scale, values[:count], None if truth is None else values[count]
    )


def pdf_sections(fit: Fit, fitted: Functions, evolved: Functions | None) -> Iterator[Section]:
    definition, shown = fit.ensemble.definition, partons_at_q0(fit, fitted)
    charts = [] if shown is fitted else [shown.chart(fit.ensemble, "functions_flavour")]
    kind = definition.card.kind
    caption = f"The same on a linear axis, which shows large {kind.variable}."
    linear = Chart("functions_linear", caption, partial(linear_figure, shown.curves(fit.ensemble)))
    own = fitted.chart(fit.ensemble, "functions")
    yield Section(
        f"{kind.title} at Q0",
        "" if definition.card.resample else meaning_of_band(definition.card),
        charts=[*charts, linear, own] if charts else [own, linear],
    )
    if evolved is not None:
        chart = evolved.chart(fit.ensemble, f"functions_{evolved.q:.0f}GeV")
        yield Section(f"{kind.title} at {evolved.q:.4g} GeV", charts=[chart])

"""The sections of a fit's page on integrals of the PDFs, and on the replicas themselves."""

from collections.abc import Iterator
from functools import partial

from pdffit.model.sum_rules import quadrature
from pdffit.pdf.flavours import parton_weights
from pdffit.report import fit_plots
from pdffit.report.canvas import Chart
from pdffit.report.function_plots import symbol
from pdffit.report.moments_section import moments_section
from pdffit.report.page import Section
from pdffit.results.ensemble import KEPT, Ensemble, spread
from pdffit.results.fit import Fit
from pdffit.results.judging import sum_rules
from pdffit.results.moments import reported_moments
from pdffit.results.summary import with_error


def momentum_section(fit: Fit) -> Iterator[Section]:
    if not (kind := fit.ensemble.definition.card.kind).has_sum_rules:
        yield moments_section({"fit": reported_moments(fit.partons)}, kind, fit.ensemble.hadron)
        return
    x, dx = quadrature(refinement=2)
    flavours = fit.ensemble.definition.card.model.flavours
    momenta = fit.partons.rotation @ (fit.ensemble.xf(x) @ dx).T
    groups = {"g": ["g"]} if "g" in flavours else {}
    if kind.shown_partons(flavours) == kind.partons:
        groups |= {f"{q} + {symbol(q + 'bar')}": [q, f"{q}bar"] for q in "udsc"}
    groups |= {"All quarks": ["Sigma"]} if "Sigma" in flavours else {}
    rows = []
    for label, names in groups.items():
        shares = 100 * sum(map(parton_weights, names)) @ momenta
        if abs(shares).max() > 1e-9:
            rows.append((label, with_error(float(shares.mean()), float(spread(shares)))))
    if rows:
        text = f"The share of the proton's momentum at Q0 = {fit.q0:g} GeV, from x = 1e-9 to 1."
        yield Section("Momentum fractions", text, [("Partons", "Per cent"), *rows])


def sum_rules_section(ensemble: Ensemble) -> Iterator[Section]:
    rows = [
        (name, f"{goal:g}", f"{sums.mean():.5f}", f"{abs(sums - goal).max():.1e}")
        for name, (sums, goal) in sum_rules(ensemble.definition, ensemble.functions).items()
    ]
    if ensemble.definition.card.model.sum_rules or len(rows) > 1:
        imposed = "imposes" if ensemble.definition.card.model.sum_rules else "does not impose"
        text = f"Integrals from x = 1e-9 to 1 at Q0. The card {imposed} them."
        yield Section("Sum rules", text, [("Rule", "Expected", "Mean", "Largest deviation"), *rows])


def replicas_section(ensemble: Ensemble, of_mean: float) -> Section:
    flagged = [
        (r.replica, f"{r.chi2_per_point:.4g}", r.status) for r in ensemble.rows if r.status != KEPT
    ]
    caption = f"χ²/N against iteration, for {len(ensemble.histories)} replicas on their own data."
    draw = partial(fit_plots.history_figure, ensemble.histories)
    charts = [Chart("history", caption, draw)] if ensemble.histories else []
    if len(kept := [row.chi2_per_point for row in ensemble.rows if row.status == KEPT]) > 1:
        caption = (
            "χ²/N of each kept replica against the central data, with the published errors. The "
            "line is that of the mean prediction."
        )
        charts.insert(
            0, Chart("chi2_replicas", caption, partial(fit_plots.chi2_histogram, kept, of_mean))
        )
    table = [("Left out", "χ²/N", "Reason"), *flagged] if flagged else []
    return Section("Replicas", table=table, charts=charts)

"""The sections of a fit's page on its theory: the settings, αs, and the missing higher orders."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pdffit.card.settings import FORM_KEYS, ModelCard
from pdffit.experiment.dataset import split_by_dataset
from pdffit.fitting.records import Definition
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.numerics import Array, correlations
from pdffit.pdf.hadrons import HADRONS
from pdffit.qcd.theory import Evolution
from pdffit.report.canvas import (
    Chart,
    Margins,
    bar_panel,
    cells,
    legend_above,
    logarithmic,
    value_panel,
    write_beside,
)
from pdffit.report.page import Section
from pdffit.report.tension_section import shift_figure
from pdffit.results.ensemble import Ensemble
from pdffit.results.summary import alphas_summary, alphas_text

_UNSTATED = "not stated by the tables"
_N3LO = (
    "The order is approximate N³LO: the evolution, αs and the massless coefficient functions of "
    "inclusive deep-inelastic scattering have it. The heavy quarks' mass terms, the coefficient "
    "functions of charm and bottom production, and the collider grids with their C-factors stay "
    "at NNLO."
)


class Value(NamedTuple):
    name: str
    alphas: float
    down: float
    up: float


PUBLISHED = (
    Value("NNPDF4.0, aN³LO with QED (arXiv:2506.13871)", 0.1194, 0.0014, 0.0007),
    Value("MSHT20 (arXiv:2106.10289)", 0.1174, 0.0013, 0.0013),
    Value("ABMP16", 0.1147, 0.0008, 0.0008),
    Value("Particle Data Group, 2023", 0.1180, 0.0009, 0.0009),
)


def settings_section(ensemble: Ensemble) -> Section:
    definition, alphas = ensemble.definition, alphas_summary(ensemble)
    evolution, coupling, masses = definition.evolution, _UNSTATED, _UNSTATED
    if alphas["value"] is not None:
        coupling = f"{alphas_text(**alphas)}, {'fixed' if alphas['error'] is None else 'fitted'}"
    if evolution is not None:
        named = zip(("mc", "mb", "mt"), evolution.thresholds, strict=False)
        masses = ", ".join(f"{name} = {mass:g} GeV" for name, mass in named)
    rows = [
        *([("Hadron", HADRONS[ensemble.hadron].symbol)] if ensemble.hadron else []),
        *_order_rows(evolution),
        _heavy_quark_row(definition),
        ("αs(MZ)", coupling),
        ("Pole masses", masses),
        ("Q0", f"{definition.q0:g} GeV"),
        ("Form", _form(definition.card.model)),
        ("Tolerance", f"T = {ensemble.central.errors.tolerance:.3g}"),
        ("Cuts", _cuts(definition)),
        (
            "Missing higher orders",
            "7-point covariance" if definition.missing_orders else "not included",
        ),
    ]
    if changes := definition.card.theory.changes:
        rows.append(("Set by the run card", ", ".join(f"{k}: {v}" for k, v in changes.items())))
    text = _N3LO if evolution and evolution.order == "N3LO" else ""
    return Section("Theory", text, table=[("Setting", "Value"), *rows])


def _heavy_quark_row(definition: Definition) -> tuple[str, str]:
    if count := definition.card.kind.fixed_flavours:
        return "Heavy quarks", f"massless, with {count} flavours at every scale"
    schemes = definition.resolved.get("schemes", [])
    return "Heavy quarks in DIS", ", ".join(schemes) or "not recorded"


def _order_rows(evolution: Evolution | None) -> list[tuple[str, str]]:
    if evolution and evolution.approximation:
        return [("Order", "approximate N³LO"), ("N³LO approximation", evolution.approximation)]
    return [("Order", evolution.order if evolution else _UNSTATED)]


def _form(model: ModelCard) -> str:
    keys = (f"{key}: {getattr(model, key)}" for key in FORM_KEYS[model.form])
    basis = f"the shapes {', '.join(model.shapes)}" if model.shapes else "the evolution basis"
    return f"{model.form} ({', '.join(keys)}), for {basis}"


def _cuts(definition: Definition) -> str:
    symbols, common = {"q2": "Q²", "w2": "W²"}, []
    for key, bound in definition.card.cuts.bounds.items():
        name, _, side = key.rpartition("_")
        unit = " GeV²" if name in symbols else ""
        common.append(f"{symbols.get(name, name)} {'>' if side == 'min' else '<'} {bound:g}{unit}")
    scope = " for DIS" if definition.card.kind.particle else ""
    texts = [", ".join(common) + scope] if common else []
    facts = definition.resolved.get("datasets", {}).values()
    if len({tuple(own["cuts"]) for own in facts} - {()}) > len(texts):
        texts.append("some datasets have their own, which summary.json lists")
    return "; ".join(texts) or "none"


def alphas_section(ensemble: Ensemble, gluons: Mapping[float, Array]) -> Iterator[Section]:
    """`gluons` has the replicas' x·g on the definition's x, at each scale."""
    if (alphas := ensemble.alphas) is None or not alphas_summary(ensemble)["error"] > 0:
        return
    error = float(alphas.std(ddof=1))
    own = Value("this fit", float(alphas.mean()), error, error)
    lines = {f"Q = {q:g} GeV": correlations(alphas[:, None], xg)[0] for q, xg in gluons.items()}
    draw_gluon = partial(_gluon_figure, ensemble.definition.x, lines, alphas.size**-0.5)
    charts = [
        Chart(
            "alphas",
            "αs(MZ) beside published values.",
            partial(_values_figure, [own, *PUBLISHED], own),
        ),
        Chart(
            "alphas_gluon",
            "The correlation of αs with the gluon, and its noise in grey.",
            draw_gluon,
        ),
    ]
    if (tension := ensemble.central.tension) is not None:
        column = tension.parameter_shifts[:, list(ensemble.parameters).index(ALPHAS_NAME)]
        draw = partial(shift_figure, tension.experiments, column, (own.alphas, error), "αs(MZ)")
        caption = "αs when each experiment is left out, and its shift. The band is the whole fit."
        charts.append(Chart("alphas_experiments", caption, draw))
    tolerance = ensemble.central.errors.tolerance
    text = (
        f"Each replica has its own αs. The error has the tolerance T = {tolerance:.3g}, and the "
        "quark masses are fixed."
    )
    yield Section("αs", text, charts=charts)


def _values_figure(values: Sequence[Value], fitted: Value) -> Figure:
    names, alphas, down, up = zip(*values, strict=True)
    figure, axes = value_panel(names)
    axes.axvspan(fitted.alphas - fitted.down, fitted.alphas + fitted.up, alpha=0.2, linewidth=0)
    axes.errorbar(alphas, range(len(values)), xerr=[down, up], fmt="ko", capsize=3)
    axes.set_xlabel("αs(MZ)")
    axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    errors = (f"± {v.up:.4f}" if v.up == v.down else f"+{v.up:.4f} −{v.down:.4f}" for v in values)
    write_beside(
        axes, [f"{value:.4f} {error}" for value, error in zip(alphas, errors, strict=True)]
    )
    return figure


def _gluon_figure(x: Array, lines: Mapping[str, Array], noise: float) -> Figure:
    figure, ((axes,),) = cells(1, (8.0, 3.0), margins=Margins(top=0.1), legend_rows=1)
    axes.axhspan(-noise, noise, color="0.88")
    for label, values in lines.items():
        axes.plot(x, values, label=label)
    axes.set(xlabel="x", ylabel="correlation of αs with x·g", xlim=(x[0], 1), ylim=(-1, 1))
    logarithmic(axes)
    legend_above(figure, axes)
    return figure


def missing_orders_section(definition: Definition) -> Iterator[Section]:
    if not definition.missing_orders:
        return
    theory = split_by_dataset(
        definition.datasets, np.sqrt((definition.missing_orders.shifts**2).sum(axis=0))
    )
    with np.errstate(all="ignore"):
        pairs = zip(definition.datasets, theory, strict=True)
        sizes = [
            100 * np.median(np.array([d.sigma, own]) / abs(d.values), axis=1) for d, own in pairs
        ]
    draw = partial(
        _errors_figure, [dataset.name for dataset in definition.datasets], np.transpose(sizes)
    )
    caption = (
        "The median error of a point in each dataset, from the experiment and from the theory."
    )
    text = (
        f"The scale variations enter the fit as {len(definition.missing_orders)} correlated "
        "sources. Being correlated, they cost less χ² than their size suggests."
    )
    yield Section("Missing higher orders", text, charts=[Chart("theory_errors", caption, draw)])


def _errors_figure(names: Sequence[str], sizes: Array) -> Figure:
    figure, axes = bar_panel(names, 2)
    for values, label, shift in zip(
        sizes, ("experiment", "missing orders"), (-0.2, 0.2), strict=True
    ):
        axes.barh(np.arange(len(names)) + shift, values, 0.4, label=label)
    axes.set_xlabel("error, in per cent of the value")
    legend_above(figure, axes, 2)
    return figure

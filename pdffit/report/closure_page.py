"""The report of a closure test."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdffit.analysis.closure import Closure, describe, parton_range
from pdffit.analysis.estimators import FitScore
from pdffit.files.cards import dump_card
from pdffit.fitting.records import Definition
from pdffit.pdf.kinds import Kind
from pdffit.report.canvas import Chart, Margins, cells, legend_above, logarithmic, plain
from pdffit.report.function_plots import function_symbol
from pdffit.report.page import Section, write_page
from pdffit.report.parameter_section import MOST_PARAMETERS
from pdffit.results.ensemble import hadron_of

_ESTIMATORS = ("bias", "variance", "bias_variance_ratio", "coverage")


def write_closure_page(closure: Closure, folder: Path, workers: int | None) -> None:
    summary, kind = closure.summary, closure.definition.card.kind
    low, high = parton_range(kind)
    groups = {"fitted": summary, "held out": summary["held_out"]}
    table = [
        ("Data", "Points", "Bias per point", "Variance per point", "Ratio", "Coverage"),
        *(
            (name, found["n_data"], *(_with_error(found, key) for key in _ESTIMATORS))
            for name, found in groups.items()
            if found
        ),
    ]
    pulls = Chart(
        "pulls",
        "(mean − truth)/σ along each eigendirection of the covariance matrix, over all fits.",
        partial(_pulls_figure, closure.scores),
    )
    sections = [
        Section("Data space", describe(summary), table, [pulls]),
        *_parameters(summary),
        _coverage(
            f"Partons at Q0, for {low:g} < {kind.variable} < {high:g}".replace("e-0", "e-"),
            "coverage_partons",
            summary["parton_space"],
            closure.definition,
        ),
        _coverage("Fitted flavours at Q0", "coverage", summary["pdf_space"], closure.definition),
        Section("Card", listing=dump_card(closure.definition.card)),
    ]
    write_page(folder / "report.html", f"Closure test: {folder.absolute().name}", sections, workers)


def _parameters(summary: Mapping[str, Any]) -> Iterator[Section]:
    caption = "The value of each fit, with the spread of its replicas. The line is the truth."
    if (alphas := summary["alphas"]) and alphas["truth"]:
        draw = partial(_values_figure, {"αs(MZ)": alphas})
        yield Section("αs", charts=[Chart("alphas", caption, draw)])
    if own := dict(islice(summary["parameters"].items(), MOST_PARAMETERS)):
        draw = partial(_values_figure, own)
        yield Section("Theory parameters", charts=[Chart("parameters", caption, draw)])


def _values_figure(parameters: Mapping[str, Any]) -> Figure:
    size = (8.0, 3.0) if len(parameters) == 1 else (5.2, 2.6)
    figure, panels = cells(len(parameters), size, columns=2, margins=Margins(left=0.95))
    for (axes,), (name, found) in zip(panels, parameters.items(), strict=True):
        axes.errorbar(
            np.arange(len(found["values"])) + 1, found["values"], found["errors"], fmt="o"
        )
        axes.axhline(found["truth"], color="k", linestyle="--")
        axes.set(xlabel="level-1 dataset", ylabel=plain(name, 24))
        axes.locator_params("x", integer=True)
    return figure


def _coverage(
    title: str, stem: str, flavours: Mapping[str, Any], definition: Definition
) -> Section:
    kind = definition.card.kind
    rows = [(name, _with_error(found, "coverage")) for name, found in flavours.items()]
    caption = "The share of fits whose band covers the truth. The dashed line is 0.683."
    draw = partial(_coverage_figure, flavours, kind, hadron_of(definition))
    charts = [Chart(stem, caption, draw)] if flavours else []
    return Section(
        title, table=[("Flavour", f"Coverage over {kind.variable}"), *rows], charts=charts
    )


def _with_error(found: Mapping[str, Any], key: str) -> str:
    return f"{found[key]:.3g} ± {found[f'{key}_error']:.2g}"


def _pulls_figure(scores: Mapping[str, list[FitScore]]) -> Figure:
    figure, panels = cells(len(scores), (5.0, 3.6), legend_rows=1)
    edges, smooth = np.linspace(-4, 4, 41), np.linspace(-4, 4, 200)
    for (axes,), (name, fits) in zip(panels, scores.items(), strict=True):
        pulls = np.concatenate([fit.pulls for fit in fits])
        density = np.histogram(pulls[np.isfinite(pulls)], edges)[0] / pulls.size / np.diff(edges)
        axes.stairs(density, edges, fill=True, alpha=0.5, label="pulls")
        axes.plot(smooth, np.exp(-(smooth**2) / 2) / np.sqrt(2 * np.pi), "k", label="unit Gaussian")
        axes.set(title=f"Data that were {name}", xlabel="pull", ylabel="density")
    legend_above(figure, panels[0][0])
    return figure


def _coverage_figure(flavours: Mapping[str, Any], kind: Kind, hadron: str | None) -> Figure:
    figure, panels = cells(len(flavours), (3.9, 2.6))
    for (axes,), (name, found) in zip(panels, flavours.items(), strict=True):
        x, share, error = (
            np.array(found[k]) for k in ("x", "coverage_by_x", "coverage_by_x_error")
        )
        axes.fill_between(x, share - error, share + error, alpha=0.3, linewidth=0)
        axes.plot(x, share)
        axes.axhline(0.683, color="k", linestyle="--")
        axes.set(title=function_symbol(name, kind, hadron), xlabel=kind.variable, ylabel="coverage")
        axes.set(xlim=(x[0], 1), ylim=(0, 1.05))
        logarithmic(axes)
    return figure

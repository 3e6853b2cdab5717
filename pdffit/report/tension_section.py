"""The section of a fit's page on which experiments disagree, and on what each one fixes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdffit.fitting.records import Tension
from pdffit.numerics import Array, Mask
from pdffit.pdf.kinds import Kind
from pdffit.report.canvas import (
    Chart,
    grid_of,
    legend_above,
    logarithmic,
    plain,
    plot_lines,
    value_panel,
    write_beside,
)
from pdffit.report.function_plots import function_titles
from pdffit.report.page import Section
from pdffit.results.ensemble import Ensemble
from pdffit.results.summary import describe_tolerance

_MOST_ROWS = 30
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")
_PARTONS = ("g", "u", "d", "ubar", "dbar", "s", "c", "uV", "dV")
_HIGHEST_X = 0.8


def tension_section(ensemble: Ensemble, summary: Mapping[str, Any]) -> Iterator[Section]:
    if (tension := ensemble.central.tension) is None or np.isnan(tension.value):
        return
    x, q0 = np.asarray(ensemble.definition.nodes), ensemble.definition.q0
    shown = (x >= ensemble.definition.x[0]) & (x <= _HIGHEST_X)
    kind = ensemble.definition.card.kind
    text = [
        "Each experiment is predicted from all the others. Its tension is the root mean square of "
        f"the pulls that test the {kind.noun}s, with the published errors. It is 1 if all agree.",
        *describe_tolerance(**summary["tolerance"]),
    ]
    charts = [
        Chart(
            "tension",
            "Which experiments disagree with the rest. The band is the tension of all together. "
            f"χ²/N is that of the others' prediction, with the errors of their {kind.noun}s.",
            partial(_tension_figure, tension),
        )
    ]
    if shown.sum() > 1:
        caption = (
            "What happens without each experiment. Above, the error grows where that experiment "
            "fixes the parton. Below, the mean shifts where it pulls. These are linear estimates "
            f"without positivity, which narrows the replicas' band at large {kind.variable}."
        )
        charts.append(
            Chart(
                "sensitivity",
                caption,
                partial(_sensitivity_figure, tension, x, shown, q0, kind, ensemble.hadron),
            )
        )
    yield Section("Tension between experiments", text, charts=charts)


def _tension_figure(tension: Tension) -> Figure:
    rows = tension.order[:_MOST_ROWS]
    figure, axes = value_panel([tension.experiments[row] for row in rows])
    values, errors = tension.by_experiment[rows].T
    axes.axvspan(
        tension.value - tension.error, tension.value + tension.error, alpha=0.2, linewidth=0
    )
    axes.axvline(1, color="k", linewidth=0.8)
    axes.errorbar(values, range(rows.size), xerr=errors, fmt="ko", capsize=3)
    axes.set(xlabel="tension", xlim=(0, None))
    chi2, counts = tension.chi2_left_out, tension.n_data
    write_beside(axes, [f"χ²/N = {chi2[row]:.2f}, N = {counts[row]}" for row in rows])
    return figure


def _sensitivity_figure(
    tension: Tension, x: Array, shown: Mask, q0: float, kind: Kind, hadron: str | None
) -> Figure:
    """The experiments that change most have a colour each, and all others are grey."""
    names = [name for name in _PARTONS if name in tension.partons]
    names = names if len(names) > 1 else tension.partons
    partons = [*map(tension.partons.index, names)]
    ratios, shifts = (
        each[:, partons][..., shown] for each in (tension.error_ratios, tension.shifts)
    )
    effects = np.nan_to_num(np.maximum(abs(shifts), 3 * np.log(ratios))).max(axis=(1, 2))
    coloured, grey = np.split(np.argsort(-effects, kind="stable"), [len(_COLOURS)])
    figure, panels = grid_of(len(names), 3.2, (1.0, 1.0), legend_rows=2)
    for index, (title, (top, bottom)) in enumerate(
        zip(function_titles(names, q0, kind, hadron), panels, strict=True)
    ):
        for axes, values in (top, ratios[:, index]), (bottom, shifts[:, index]):
            if grey.size:
                plot_lines(
                    axes, x[shown], values[grey], color="0.75", linewidth=0.7, label="others"
                )
            for row, colour in zip(coloured, _COLOURS, strict=False):
                axes.plot(
                    x[shown], values[row], color=colour, label=plain(tension.experiments[row], 22)
                )
            axes.locator_params("y", nbins=4)
        top.set(title=title, ylabel="error ratio", xlim=x[shown][[0, -1]])
        bottom.set(xlabel=kind.variable, ylabel="shift / σ")
        logarithmic(bottom)
    legend_above(figure, panels[0][0], 5)
    return figure


def shift_figure(
    names: Sequence[str], shifts: Array, fitted: tuple[float, float], label: str
) -> Figure:
    """Draw a parameter's value without each experiment, over the band of the whole fit."""
    rows, (value, error) = np.argsort(-abs(shifts), kind="stable")[:_MOST_ROWS], fitted
    figure, axes = value_panel([f"without {names[row]}" for row in rows])
    axes.axvspan(value - error, value + error, alpha=0.2, linewidth=0)
    axes.axvline(value, linewidth=0.8)
    axes.plot(value + shifts[rows], range(rows.size), "ko")
    axes.set_xlabel(label)
    axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    write_beside(axes, [f"{shifts[row]:+z.4f}".replace("-", "−") for row in rows])
    return figure

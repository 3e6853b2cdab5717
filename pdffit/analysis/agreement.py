"""How well fits and sets describe a card's data, with no fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from pdffit.analysis.measurements import Measurements
from pdffit.card.theory import TheoryCard
from pdffit.errors import first_few, inform, warn
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.low_rank import rows_of
from pdffit.files.output import html_table
from pdffit.inputs.loading import Inputs
from pdffit.likelihood.goodness import Chi2, Goodness
from pdffit.likelihood.missing_orders import Sources
from pdffit.likelihood.nuisances import Nuisances
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.numerics import Array
from pdffit.pdf.kinds import KINDS, UNPOLARISED
from pdffit.qcd.coupling import SAME_ALPHAS
from pdffit.results.columns import as_frame, data_columns
from pdffit.sources.opening import Source, parameters_of

if TYPE_CHECKING:
    import pandas as pd

TOTAL = "total"
_ROWS_SHOWN = 16


class Detail(NamedTuple):
    """What the figures of the data need from one source."""

    members: Array
    """The predictions, with the shape (members, points)."""
    best: Array
    error: Array
    nuisances: Nuisances
    scales: Array | None
    """The predictions for 7 pairs of scales, if they were asked for and a grid has them."""
    fitted: list[str]
    """The datasets that the source was fitted to, if PDF errors were asked for."""
    noun: str = UNPOLARISED.noun
    """What a page calls the source's functions."""


@dataclass(frozen=True)
class Agreement:
    """What `pdffit.chi2` returns."""

    table: "pd.DataFrame"
    """A frame with the columns source, dataset, n_data and chi2_per_point, and any χ² with further
    errors. Each source ends with the dataset "total"."""
    points: "pd.DataFrame"
    """A frame with the columns source, dataset, point, the kinematics, value, sigma, prediction,
    its PDF error, the pull (prediction − value)/sigma, shifted_value and shifted_sigma."""
    nuisances: "pd.DataFrame" = field(default_factory=lambda: as_frame({}))
    """A frame with the columns source, name, kind, shift, error and dataset. It has a row for each
    correlated uncertainty of the data or the theory, with the PDFs held at their central values."""
    statistics: "pd.DataFrame" = field(default_factory=lambda: as_frame({}))
    """The frame `table` with columns for the p_value of each χ², and for the two parts of χ²,
    chi2_residuals and chi2_shifts."""
    details: Mapping[str, Detail] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        """Show each source's total, after as many of the datasets with the largest χ²/N as fit."""
        rows, count = [[*self.table]], max(_ROWS_SHOWN // self.table["source"].nunique() - 1, 0)
        for _, own in self.table.groupby("source", sort=False):
            worst = own.index.isin(own[:-1].nlargest(count, "chi2_per_point").index)
            for row in own[worst | (own.index == own.index[-1])].itertuples(index=False):
                rows.append(
                    [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row]
                )
        is_whole = len(rows) > len(self.table)
        return html_table(
            "χ²" if is_whole else "χ² of the worst datasets. `table` has them all", rows
        )


def agreement(
    measured: Measurements,
    sources: Mapping[str, Source],
    pdf_errors: bool = False,
    with_scales: bool = False,
    warns: bool = True,
    predictions: Mapping[str, Array] | None = None,
) -> Agreement:
    """Compare each source with the data.

    Args:
        warns: warn where χ² with PDF errors means little. A page says so itself.
        predictions: the members' predictions of those sources for which they are known already.
    """
    known = predictions or {}
    datasets, goodness = measured.datasets, Goodness(measured.datasets)
    data, details = as_frame(data_columns(datasets)), {}
    theory = Sources([*measured.theory_names], measured.theory_errors)
    tables, points, nuisances = {}, {}, {}
    for name, source in sources.items():
        members = known[name] if name in known else measured.predictions(source)
        _inform_of_own_alphas(name, source, measured.theory)
        best, error = source.best(members), source.errors.error(members)
        difference = best - data["value"].to_numpy()
        chi2 = {"": goodness(difference)}
        if measured.theory.missing_orders:
            chi2["_with_theory"] = goodness(difference, theory.shifts)
        seen = _fitted_datasets(source, datasets, measured.inputs) if pdf_errors else []
        if pdf_errors and warns:
            source.warn_without_errors()
            _warn_of_fitted_datasets(source, seen, len(datasets))
        if pdf_errors:
            shifts = rows_of(source.errors.shifts(members), theory.shifts)
            chi2["_with_pdf_errors"] = goodness(difference, shifts)
        fitted = goodness.nuisances(best, theory)
        tables[name] = _table(datasets, chi2, [*goodness.own_nuisances(best, theory), fitted])
        pull = difference / data["sigma"]
        points[name] = data.assign(
            prediction=best, error=error, pull=pull, **fitted.point_columns()
        )
        nuisances[name] = as_frame(fitted.columns())
        scales = measured.scale_predictions(source) if with_scales else None
        kind = KINDS[source.central.stated_theory.kind or UNPOLARISED.name]
        details[name] = Detail(members, best, error, fitted, scales, seen, kind.noun)
    statistics = _joined(tables)
    table = statistics.filter(regex="^(source|dataset|n_data|chi2_per_point)").copy()
    return Agreement(table, _joined(points), _joined(nuisances), statistics, details)


def p_value(chi2: ArrayLike, n_data: ArrayLike) -> Array:
    """Return the probability of a larger χ², with one degree of freedom for each point."""
    return chdtrc(n_data, chi2)


def _table(
    datasets: Sequence[Dataset], chi2: Mapping[str, Chi2], fitted: Sequence[Nuisances]
) -> "pd.DataFrame":
    """Each key of `chi2` ends the names of two columns."""
    counts = np.array([*map(len, datasets), sum(map(len, datasets))])
    per_point = {ending: np.array([*own.by_dataset, own.total]) for ending, own in chi2.items()}
    parts = [own.chi2_parts() for own in fitted]
    return as_frame(
        {"dataset": [*(dataset.name for dataset in datasets), TOTAL], "n_data": counts}
        | {f"chi2_per_point{ending}": own for ending, own in per_point.items()}
        | {f"p_value{ending}": p_value(own * counts, counts) for ending, own in per_point.items()}
        | {name: [own[name] for own in parts] for name in parts[0]}
    )


def _joined(frames: Mapping[str, "pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    for name, frame in frames.items():
        frame.insert(0, "source", name)
    return pd.concat(frames.values(), ignore_index=True)


def _inform_of_own_alphas(name: str, source: Source, theory: TheoryCard) -> None:
    own = parameters_of(source.central).get(ALPHAS_NAME)
    if isinstance(theory.alphas, float) and own and abs(own - theory.alphas) > SAME_ALPHAS:
        inform(f"{name} is used with its own αs(MZ) = {own:.4f}, and not with the card's.")


def _fitted_datasets(source: Source, datasets: Sequence[Dataset], inputs: Inputs) -> list[str]:
    names = (dataset.name for dataset in datasets)
    return [name for name in names if source.history.has_dataset(name, inputs.data_digest(name))]


def _warn_of_fitted_datasets(source: Source, fitted: Sequence[str], n_datasets: int) -> None:
    if fitted:
        which = "all of these datasets" if len(fitted) == n_datasets > 3 else first_few(fitted, 100)
        warn(
            f"{source.name} was fitted to {which}. Their errors are in its PDF errors too, and so "
            "count twice. χ² with PDF errors is a test only for data that were not fitted."
        )

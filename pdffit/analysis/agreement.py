"""How well fits and sets describe a card's data, with no fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from scipy import sparse

from pdffit.card.theory import TheoryCard
from pdffit.errors import first_few, inform, warn
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.low_rank import rows_of
from pdffit.files.output import html_table
from pdffit.inputs.loading import Inputs
from pdffit.likelihood.goodness import Goodness
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.likelihood.predictions import Predictor
from pdffit.qcd.coupling import SAME_ALPHAS
from pdffit.results.columns import as_frame, data_columns
from pdffit.results.fit import Fit
from pdffit.sources.opening import Source, parameters_of
from pdffit.sources.predictions import member_predictions

if TYPE_CHECKING:
    import pandas as pd

TOTAL = "total"
_ROWS_SHOWN = 16


@dataclass(frozen=True)
class Agreement:
    """What `pdffit.chi2` returns."""

    table: "pd.DataFrame"
    """A frame with the columns source, dataset, n_data and chi2_per_point, and any χ² with further
    errors. Each source ends with the dataset "total"."""
    points: "pd.DataFrame"
    """A frame with the columns source, dataset, point, the kinematics, value, sigma, prediction,
    its PDF error, and the pull (prediction − value)/sigma."""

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


class Measurements(NamedTuple):
    datasets: list[Dataset]
    inputs: Inputs
    predictor: Predictor
    theory: TheoryCard
    theory_errors: sparse.csr_array
    """The sources of the covariance of missing orders, if the card asks for it."""


def agreement(
    measured: Measurements, sources: Mapping[str, Source], pdf_errors: bool = False
) -> Agreement:
    import pandas as pd

    datasets, inputs, predictor, theory, theory_errors = measured
    fixed = theory.alphas if isinstance(theory.alphas, float) else None
    data, goodness, tables, points = as_frame(data_columns(datasets)), Goodness(datasets), [], []
    for name, source in sources.items():
        values = member_predictions(source, inputs.observables, predictor, fixed)
        own = parameters_of(source.central).get(ALPHAS_NAME)
        if fixed and own and abs(own - fixed) > SAME_ALPHAS:
            inform(f"{name} is used with its own αs(MZ) = {own:.4f}, and not with the card's.")
        difference = (best := source.best(values)) - data["value"].to_numpy()
        chi2 = {"chi2_per_point": goodness(difference)}
        if theory.missing_orders:
            chi2["chi2_per_point_with_theory"] = goodness(difference, theory_errors)
        if pdf_errors:
            source.warn_without_errors()
            _warn_of_fitted_datasets(source, datasets, inputs)
            shifts = rows_of(source.errors.shifts(values), theory_errors)
            chi2["chi2_per_point_with_pdf_errors"] = goodness(difference, shifts)
        columns = {
            "source": name,
            "dataset": [*(dataset.name for dataset in datasets), TOTAL],
            "n_data": [*map(len, datasets), len(data)],
        }
        tables.append(
            pd.DataFrame(columns | {k: [*v.by_dataset, v.total] for k, v in chi2.items()})
        )
        found = {"prediction": best, "error": source.errors.error(values)}
        points.append(data.assign(**found, pull=difference / data["sigma"]))
        points[-1].insert(0, "source", name)
    return Agreement(pd.concat(tables, ignore_index=True), pd.concat(points, ignore_index=True))


def _warn_of_fitted_datasets(source: Source, datasets: Sequence[Dataset], inputs: Inputs) -> None:
    """A dataset is known by its name, or by the content of its data."""
    if not isinstance(source.central, Fit):
        return
    definition = source.central.ensemble.definition
    names = {dataset.name for dataset in definition.datasets}
    digests = {digest for _, digest in definition.hashes.values()}
    fitted = [
        dataset.name
        for dataset in datasets
        if dataset.name in names or inputs.data_digest(dataset.name) in digests
    ]
    if fitted:
        which = (
            "all of these datasets" if len(fitted) == len(datasets) > 3 else first_few(fitted, 100)
        )
        warn(
            f"{source.name} was fitted to {which}. Their errors are in its PDF errors too, and so "
            "count twice. χ² with PDF errors is a test only for data that were not fitted."
        )

"""A stored fit as users see it: a summary and its tables."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pdffit.errors import InputError, choices, explains_system_errors, inform, readable
from pdffit.files.output import html_table, write_csv, write_json
from pdffit.likelihood.goodness import Goodness
from pdffit.locations import PathLike, expand
from pdffit.numerics import Array, one_thread
from pdffit.pdf.finding import find_set, warn_if_set_is_hidden
from pdffit.pdf.flavours import named_rows, parton_weights
from pdffit.pdf.foreign import is_set
from pdffit.pdf.sets import PDF
from pdffit.results.columns import (
    as_frame,
    function_columns,
    moment_columns,
    prediction_columns,
    replica_columns,
    sensitivity_columns,
    shifted_columns,
    tension_columns,
)
from pdffit.results.judging import judge_replicas
from pdffit.results.moments import lower_limit, reported_moments, truncated_moments
from pdffit.results.partons import FitMember, FittedPartons
from pdffit.results.store import Store
from pdffit.results.summary import key_facts, summarise

if TYPE_CHECKING:
    import pandas as pd

LEFT_OUT = "It is left out: run the fit again to refit it."


class Fit(FitMember):
    """A fit, as `pdffit.fit` and `pdffit.load_fit` return it.

    A fit is also a PDF: `xfxQ`, `xfxQ2` and `alphasQ` give the mean of its replicas. Averages hold
    only the replicas with the status ok. Each frame holds what the CSV file of its name does.

    Attributes:
        folder: where the fit is stored.
        card: its run card, as a dictionary.
        q0: the scale in GeV at which the functions are fitted.
        summary: what summary.json holds, such as "chi2_per_point", as a dictionary.
        replicas: a frame with the status and the χ² of each replica.
        functions: a frame with the mean and the standard deviation of each x·f at Q0.
        predictions: a frame with each point's data and prediction.
        nuisances: a frame with the shift of each correlated uncertainty.
        shifted_data: a frame with the data after those shifts.
        tension: a frame with the tension between experiments, or None if it was not measured.
        sensitivity: a frame with how the partons move without each experiment, or None likewise.
    """

    def __init__(self, store: Store) -> None:
        self.folder: Path = store.folder
        record = store.load_record()
        definition = record.definition
        if definition.is_closure:
            raise InputError(f"{self.folder} holds a closure test. Read its closure.json instead.")
        with one_thread():
            goodness, replicas = Goodness(definition.datasets), store.replicas(LEFT_OUT)
            self.ensemble = judge_replicas(record, replicas, goodness.covariance, self.folder)
            mean = self.ensemble.predictions.mean(axis=0)
            self.fitted_shifts = goodness.nuisances(mean, definition.missing_orders)
            self.summary: dict[str, Any] = summarise(self.ensemble, goodness, self.fitted_shifts)
        self.card: dict[str, Any] = definition.card.model_dump(mode="json")
        self.q0: float = definition.q0
        self.partons = FittedPartons(self.ensemble, readable(self.folder.absolute().name))
        self.partons.folder = self.folder.absolute()
        super().__init__(self.partons, 0)

    def __repr__(self) -> str:
        kept, chi2 = self.summary["replicas"]["kept"], self.summary["chi2_per_point"]
        return f"<Fit {readable(str(self.folder))}: {kept} replicas, χ²/N = {chi2:.4g}>"

    def _repr_html_(self) -> str:
        return html_table(readable(f"Fit {self.folder}"), key_facts(self.summary))

    def xf(self, flavour: str, x: ArrayLike, q: ArrayLike | None = None) -> Array:
        """Return x·f at Q0, or at `q` GeV, with the kept replicas on the first axis.

        `flavour` is a parton, such as "ubar" or "uv", or a member of the evolution basis.
        Each call above Q0 evolves all replicas, so give x and q as arrays, which broadcast.
        """
        xs, qs = self.points(x, self.q0 if q is None else q)
        fitted = self.ensemble.definition.card.model.flavours
        if flavour not in (known := named_rows(self.ensemble.definition.card.basis)):
            raise InputError(f"The fit has no flavour {flavour!r}. {choices(str(flavour), known)}")
        if flavour in fitted and self.partons.is_at_q0(qs.ravel()):
            values = self.ensemble.xf(xs.ravel())[:, fitted.index(flavour)]
        else:
            values = parton_weights(flavour) @ self.partons.at(xs.ravel(), qs.ravel())
        return values.reshape(len(values), *xs.shape)

    def moment(
        self, parton: str, q: float | None = None, x_min: float | None = None, n: float = 1
    ) -> Array:
        """Return ∫ x^(n−1) f dx from `x_min` to 1, at `q` GeV, for each kept replica.

        By default Q² is 10 GeV², or Q0² if that is higher. The integral starts at x = 1e-3, or at
        z = 0.02 for fragmentation functions.
        """
        scale = max(10**0.5, self.q0) if q is None else float(self.scales(q))
        limit = lower_limit(self.ensemble.definition.card.kind, x_min)
        return truncated_moments(self.partons, [parton], scale, [limit], n)[:, 0, 0]

    @cached_property
    def replicas(self) -> "pd.DataFrame":
        return as_frame(replica_columns(self.ensemble))

    @cached_property
    def functions(self) -> "pd.DataFrame":
        return as_frame(function_columns(self.ensemble))

    @cached_property
    def predictions(self) -> "pd.DataFrame":
        return as_frame(prediction_columns(self.ensemble))

    @cached_property
    def nuisances(self) -> "pd.DataFrame":
        return as_frame(self.fitted_shifts.columns())

    @cached_property
    def shifted_data(self) -> "pd.DataFrame":
        return as_frame(shifted_columns(self.fitted_shifts))

    @cached_property
    def tension(self) -> "pd.DataFrame | None":
        columns = tension_columns(self.ensemble.central)
        return as_frame(columns) if columns else None

    @cached_property
    def sensitivity(self) -> "pd.DataFrame | None":
        columns = sensitivity_columns(self.ensemble)
        return as_frame(columns) if columns else None


@explains_system_errors
def load_fit(folder: PathLike) -> Fit:
    """Open a stored fit, with whatever replicas it has by now. Nothing is written.

    Args:
        folder: the folder that `fit` wrote.

    Returns:
        A `Fit`.
    """
    return Fit(Store(expand(folder)))


def fit_or_set(source: Fit | PathLike | int) -> tuple[Fit | Path, int | None]:
    """Open the fit in that folder, or else find the .info file of the set of that name or ID.

    The second item is the member that an ID, or a name such as SET/3, stands for.
    """
    if isinstance(source, Fit):
        return source, None
    source = source if isinstance(source, str | os.PathLike) else str(source)
    try:
        is_fit, is_there = Store(expand(source)).has_record(), expand(source).exists()
    except OSError as error:
        raise InputError(
            f"{source}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from error
    if is_fit:
        if isinstance(source, str):
            warn_if_set_is_hidden(source, expand(source))
        fit = load_fit(source)
        if missing := fit.summary["replicas"]["missing"]:
            inform(
                f"{fit.folder} is an unfinished fit. Missing replicas: {missing}. Only those that "
                "are there are used. Let its jobs end, or run the same fit again to resume it."
            )
        return fit, None
    whole, _, last = os.fspath(source).rpartition("/")
    if whole and last.isdecimal() and not is_there:
        found, named = fit_or_set(whole)
        if named not in (None, int(last)):
            raise InputError(f"{source} names the members {named} and {last}. Give only one.")
        return found, int(last)
    return find_set(source)


def chosen_member(source: object, named: int | None, member: int | None) -> int | None:
    """A `member` other than the default, 0, wins over the one that a name such as SET/3 has."""
    if named is None:
        return member
    if member and member != named:
        inform(f"{source} names member {named}, but member {member} was asked for, and is used.")
    return member or named


def member_of(found: Fit | Path, member: int) -> PDF | FitMember:
    return FitMember(found.partons, member) if isinstance(found, Fit) else PDF(found, member)


@explains_system_errors
def load_pdf(name: PathLike | int | Fit, member: int = 0) -> PDF | FitMember:
    """Load one member of an LHAPDF 6 set or of a fit.

    Args:
        name: the set's name, ID or folder, or a fit or its folder. SET/3 names a member too.
        member: the member's number. Member 0 is the central one, and of a fit the mean.

    Returns:
        An object with `xfxQ`, `xfxQ2` and `alphasQ`, as the class `PDF` describes them.
    """
    found, named = fit_or_set(getattr(name, "name", "") if is_set(name) else name)
    return member_of(found, chosen_member(name, named, member) or 0)


def write_tables(fit: Fit) -> None:
    """The summary comes last, so that it is current only if all the tables are."""
    tables = {
        "replicas": replica_columns(fit.ensemble),
        "functions": function_columns(fit.ensemble),
        "predictions": prediction_columns(fit.ensemble),
        "nuisances": fit.fitted_shifts.columns(),
        "shifted_data": shifted_columns(fit.fitted_shifts),
        "moments": moment_columns(reported_moments(fit.partons)),
        "tension": tension_columns(fit.ensemble.central),
        "sensitivity": sensitivity_columns(fit.ensemble),
    }
    for name, columns in tables.items():
        if columns is not None:
            write_csv(fit.folder / f"{name}.csv", columns)
    write_json(fit.folder / "summary.json", fit.summary)


def has_current_tables(folder: Path) -> bool:
    """Tell whether the summary and the tables were written after the last replica."""
    tables = [
        folder / n for n in ("summary.json", "replicas.csv", "functions.csv", "predictions.csv")
    ]
    return are_current(tables, folder)


def are_current(paths: list[Path], folder: Path) -> bool:
    """Tell whether these files exist, and were written after the folder's last replica."""
    last = max((path.stat().st_mtime_ns for path in folder.glob("replicas/*.npz")), default=0)
    return all(path.exists() and path.stat().st_mtime_ns > last for path in paths)

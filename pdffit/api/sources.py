"""Use fits and LHAPDF sets: predict, test against data, compare, export."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.analysis.agreement import Agreement, agreement
from pdffit.analysis.comparison import check_scales, compare_sources, with_labels
from pdffit.api.reading import files_read
from pdffit.card.loading import load_card
from pdffit.card.run import CardSource
from pdffit.errors import InputError, explains_system_errors
from pdffit.files.output import check_not_input, replace_folder
from pdffit.fk.observables import combine
from pdffit.fk.table import FKTable
from pdffit.inputs.operands import table_or_grid
from pdffit.locations import PathLike, expand, find_input
from pdffit.numerics import one_thread
from pdffit.pdf.kinds import common_kind
from pdffit.qcd.theory import evolution_part, load_theory
from pdffit.results.partons import FittedPartons
from pdffit.runs.baseline import Search
from pdffit.runs.cards import default_folder
from pdffit.runs.measurements import measurements_of
from pdffit.sources.export import export_fit, export_source, new_set_folder
from pdffit.sources.opening import FitSource, SourceLike, open_source, open_sources
from pdffit.sources.predictions import member_predictions

if TYPE_CHECKING:
    import pandas as pd


@explains_system_errors
def predict(
    table: FKTable | PathLike, source: SourceLike, *, member: int = 0, errors: bool = False
) -> "pd.DataFrame":
    """Compute what a table predicts for a fit, a set or a PDF object.

    A PineAPPL grid is convolved with each member's own values and αs.

    Args:
        table: an `FKTable`, or the file of a table or of a PineAPPL grid.
        source: a fit, an LHAPDF set by name, ID or folder, or an object with `xfxQ`.
        member: the member of the source to use. It cannot be combined with `errors`.
        errors: also give the PDF error, by the source's own error type. The value for a fit or a
            replica set is then the mean over its members.

    Returns:
        A frame with the columns bin and value, and with `errors` also error.
    """
    import pandas as pd

    if errors and member:
        raise InputError("Errors come from all members. Drop --member, or --errors.")
    opened = open_source(source, member=None if errors else member)
    read = table if isinstance(table, FKTable) else table_or_grid(find_input(table))
    columns: dict[str, Any] = {"bin": np.arange(read.n_bins)}
    observables = [combine("join", [read])]
    if errors:
        opened.warn_without_errors()
    values = member_predictions(opened, observables)
    if not errors:
        return pd.DataFrame(columns | {"value": values[0]})
    return pd.DataFrame(
        columns | {"value": opened.best(values), "error": opened.errors.error(values)}
    )


@explains_system_errors
def chi2(
    card: CardSource,
    sources: SourceLike | Sequence[SourceLike],
    *,
    pdf_errors: bool = False,
    baseline: PathLike | None = None,
    workers: int | None = None,
) -> Agreement:
    """Compute χ² of fits and LHAPDF sets against a card's data, with the experimental covariance.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.
        sources: one or more fits, LHAPDF sets or objects with `xfxQ`.
        pdf_errors: also give χ² with each source's own covariance of the predictions added.
        baseline: the fit that gives projected datasets their values, by default fits/BASE.
        workers: processes on this machine, by default one per CPU that the job was given.

    Returns:
        An `Agreement`. Its `table` has χ² by dataset, and its `points` have the predictions, errors
        and pulls.
    """
    run_card = load_card(card)
    opened, given = open_sources(sources, workers), None if baseline is None else expand(baseline)
    search = Search(given, default_folder(card), workers)
    with one_thread():
        return agreement(measurements_of(card, run_card, search), opened, pdf_errors)


@explains_system_errors
def compare(
    sources: SourceLike | Sequence[SourceLike],
    output: PathLike = "comparison",
    *,
    q: float | Sequence[float] | None = None,
    card: CardSource | None = None,
    labels: str | Sequence[str] | None = None,
    sqrts: float = 13600.0,
    overwrite: bool = False,
    workers: int | None = None,
) -> "pd.DataFrame":
    """Overlay fits and LHAPDF sets, and measure them against the first.

    Args:
        sources: one or more fits, LHAPDF sets or objects with `xfxQ`.
        output: the folder for comparison.html, its plots and its tables.
        q: one or more scales in GeV, by default the lowest that all sources have.
        card: a run card, whose datasets are drawn against the sources, with χ² and pulls.
        labels: one for each source, which names it in the figures and the tables, as plain text.
        sqrts: the collider's energy in GeV, for the parton luminosities.
        overwrite: replace the output if it exists.
        workers: processes on this machine, by default one per CPU that the job was given.

    Returns:
        comparison.csv as a frame. It has the band of each source, for each flavour, x and scale.
    """
    from pdffit.report.comparison_page import comparison_files, write_comparison

    inputs = files_read(card, sources)
    with replace_folder(expand(output), comparison_files, overwrite, inputs) as draft:
        opened, found = with_labels(open_sources(sources, workers), labels), None
        kind = common_kind([each.central for each in opened.values()])
        scales = check_scales(opened, [] if q is None else np.ravel(q).tolist())
        with one_thread():
            if card is not None:
                search = Search(None, default_folder(card), workers)
                measured = measurements_of(card, load_card(card), search)
                found = agreement(measured, opened, pdf_errors=True, with_scales=True, warns=False)
            comparison = compare_sources(opened, scales, kind, sqrts=sqrts)
            return write_comparison(comparison, found, draft, workers)


@explains_system_errors
def export(
    fit: SourceLike,
    output: PathLike,
    *,
    theory: PathLike | Mapping[str, Any] | None = None,
    hessian: int | None = None,
    positive: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
) -> Path:
    """Write a fit, or any other source, as an LHAPDF 6 set. A fit is evolved first.

    Args:
        fit: a fit or its folder, or any other source.
        output: a new folder, whose name becomes that of the set.
        theory: a theory card. It is needed only if the fit's tables do not carry theirs, or the
            source states none.
        hessian: write a symmetric Hessian set with this many members besides the mean.
        positive: set negative values to zero, for event generators.
        overwrite: replace the output if it exists.
        workers: processes on this machine, by default one per CPU that the job was given.

    Returns:
        The set's folder.
    """
    evolution = None if theory is None else evolution_part(load_theory(theory))
    check_not_input(folder := expand(output), files_read(None, fit))
    with new_set_folder(folder, overwrite) as draft:
        source = open_source(fit, workers)
        if isinstance(source, FitSource):
            partons = FittedPartons(source.ensemble, source.name, evolution)
            export_fit(partons, draft, hessian, positive, workers)
        else:
            export_source(source, draft, evolution, hessian, positive, workers)
    return folder

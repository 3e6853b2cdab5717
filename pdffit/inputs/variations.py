"""The variations of all the bins that a card's observables use."""

from collections.abc import Sequence

import numpy as np

from pdffit import locations
from pdffit.errors import InputError, first_few, inform, warn
from pdffit.fk.formats import stored_variations
from pdffit.fk.grid import Grid
from pdffit.fk.observables import AnyTable, Observable, evolving_tables
from pdffit.fk.table import FKTable, kind_of
from pdffit.fk.variations import ALPHAS, ALPHAS_RANGE, Variations
from pdffit.inputs.rebuilding import has_recipe
from pdffit.inputs.table_cache import cached_variations, digest_of
from pdffit.numerics import Array
from pdffit.pdf.partons import AnyPDF, name_of
from pdffit.qcd.coupling import SAME_ALPHAS
from pdffit.qcd.grids.other_theory import variations_on_demand
from pdffit.qcd.provenance import compare_with_source, stated_alphas, stated_theory
from pdffit.qcd.theory import NNLO_LOOPS
from pdffit.qcd.variations.ratios import CUBIC_TERMS, SCALES, Ratios, ratios_of


class VariedBins:
    """`ratios` runs over the bins in the order of a `Predictor`. A table with none has ratios 1."""

    def __init__(self, observables: Sequence[Observable], workers: int | None = 1) -> None:
        used = [each for observable in observables for each in observable.used_bins()]
        stored = variations_of([each.table for each in used], workers)
        pairs = list(zip(used, stored, strict=True))
        self.varied = [each.table for each, own in pairs if own]
        self.unvaried = [
            each.table for each, own in pairs if not (own or isinstance(each.table, Grid))
        ]
        parts = []
        for (table, qcd_factors, bins), own in pairs:
            whole = ratios_of(own, qcd_factors) if own else _constant(table.n_bins)
            parts.append([values[..., bins] for values in whole])
        self.ratios = Ratios(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))

    def require_all(self, purpose: str) -> Ratios:
        if self.unvaried:
            raise no_variations(self.unvaried, purpose)
        return self.ratios


def no_variations(tables: Sequence[AnyTable], purpose: str) -> InputError:
    folder = tables[0].origin.parent if tables[0].origin else None
    remedy = "Build or evolve it again, with --variations."
    if folder == locations.GRIDS:
        remedy = (
            "Use the tables of `dis_full`, or make your own by `pdffit grid build --variations`."
        )
    for name in locations.collections():
        if folder == locations.theory_folder(name):
            remedy = f"Run `pdffit grid fetch {name}` again, which adds them."
    if not _can_vary(tables[0]):
        remedy = "They exist only for unpolarised tables up to NNLO."
    names = first_few(list(dict.fromkeys(table.name for table in tables)))
    return InputError(f"{names}: the table has no variations, which {purpose} needs. {remedy}")


def variations_of(tables: Sequence[AnyTable], workers: int | None) -> list[Variations | None]:
    """Return None for a table that has none, and for a grid that is not evolved."""
    distinct = {id(table): table for table in tables}  # Many datasets may share one table.
    varied = {k: table for k, table in distinct.items() if _can_vary(table)}
    evolved = {k: table for k, table in varied.items() if table.is_of_grid}
    built = {
        k: table
        for k, table in varied.items()
        if isinstance(table, FKTable)
        and digest_of(table)
        and has_recipe(table)
        and k not in evolved
    }
    found: dict[int, Variations | None] = dict.fromkeys(distinct)
    found |= zip(built, cached_variations([*built.values()], workers), strict=True)
    found |= zip(evolved, variations_on_demand([*evolved.values()], workers), strict=True)
    found |= {k: stored_variations(table) for k, table in varied.items() if found[k] is None}
    return [found[id(table)] for table in tables]


def _can_vary(table: AnyTable) -> bool:
    """Variations stop at NNLO, and some kinds of distribution have none."""
    if isinstance(table, Grid) or not kind_of(table).has_variations:
        return False
    return (stated_theory(table).order or 0) < NNLO_LOOPS


def _constant(n_bins: int) -> Ratios:
    cubic = np.eye(CUBIC_TERMS, 1) * np.ones(n_bins)
    return Ratios(
        np.ones(n_bins), np.ones((len(SCALES), n_bins)), np.ones((len(ALPHAS), n_bins)), cubic
    )


def ratios_for_source(
    pdf: AnyPDF, alphas: Array | None, observables: Sequence[Observable]
) -> Ratios | None:
    """Compare a source's theory with the tables', and return ratios if its αs calls for them.

    `pdf` is the central member, and `alphas` has the αs(MZ) of all members.
    """
    tables = evolving_tables(observables)
    own = sorted({stated_alphas(stated_theory(table)) or 0.0 for table in tables} - {0.0})
    differs = alphas is not None and any(abs(alphas - value).max() > SAME_ALPHAS for value in own)
    if alphas is None or not differs:
        compare_with_source(pdf, tables)
        return None

    bins, spread = VariedBins(observables), np.ptp(alphas) > 0
    compare_with_source(pdf, bins.unvaried, bins.varied)
    if bins.unvaried and spread:
        warn(
            f"The members of {name_of(pdf)} have their own αs(MZ), from {alphas.min():.4f} to "
            f"{alphas.max():.4f}, but {first_few(sorted({t.name for t in bins.unvaried}))} cannot "
            "follow it. The errors then lack its effect. Make the tables with --variations."
        )
    if not bins.varied:
        return None
    which = "each member's own αs" if spread else "that αs"
    inform(
        f"{name_of(pdf)} has αs(MZ) = {alphas[0]:.4f}, and the tables {own[0]:.4f}. Their "
        f"variations bring them to {which}."
    )
    warn_outside_range(f"The αs(MZ) of {name_of(pdf)}", float(alphas[0]))
    return bins.ratios


def warn_outside_range(what: str, alphas: float) -> None:
    low, high = ALPHAS_RANGE
    if not low - SAME_ALPHAS <= alphas <= high + SAME_ALPHAS:
        warn(
            f"{what} is {alphas:.4f}, outside the range from {low} to {high} that the tables' "
            "variations cover. The predictions there are extrapolated."
        )

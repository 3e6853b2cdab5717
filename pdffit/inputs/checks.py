"""Check a card's inputs against each other."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from pdffit.card.run import DatasetCard, RunCard
from pdffit.errors import InputError, choices, first_few, inform, warn
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.readers import units
from pdffit.fk.assumptions import check_assumptions
from pdffit.fk.cfactors import is_qcd
from pdffit.fk.observables import AnyTable, Combination, Operation
from pdffit.fk.table import kind_of
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.kinds import UNPOLARISED, Kind
from pdffit.qcd.grids.orders import highest_order
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import NNLO_LOOPS, ORDERS, Evolution

_FAR_OFF = {True: 5.0, False: 50.0}
"""The units are in doubt if the data differ from a plausible proton by more than this factor. The
first is for a dataset of `nnpdf-data`, and the second for one that we know nothing about."""
_MANY_SHARE, _MANY_POINTS = 0.25, 5
"""The quantity is in doubt if this share and this number of the points are that far off."""


def compare_units(entry: DatasetCard, dataset: Dataset, table: Combination) -> None:
    """Warn if a cross section and its table differ in unit, unless the card converts it."""
    cards = [card for cards in entry.fk or [] for card in cards]
    converts = (
        card.factor is not None or not all(map(is_qcd, map(Path, card.cfactors or [])))
        for card in cards
    )
    if (
        not entry.data
        or entry.nnpdf
        or any(converts)
        or entry.operation not in (None, "join", "sum")
    ):
        return
    stated, ours = (
        table.tables[0].metadata.get("y_unit", ""),
        units.unit_of(dataset.captions.value, entry.origin),
    )
    theirs, own = (
        units.cross_section(units.unit_of(f"[{stated}]", table.name)),
        units.cross_section(ours),
    )
    if theirs is None or own is None:
        return
    if any(card.times_widths for card in cards):
        theirs, stated = (
            theirs._replace(per_energy=0, energy=1.0),
            f"{stated} times the bins' widths",
        )
    written = units.written(dataset.captions.value)
    differs = f"{entry.origin} is in {written}, but {table.name} in {stated}."
    if theirs.per_energy > own.per_energy:
        warn(
            f"{differs} The table is divided by its bins' widths. Give it `times_widths: true` in "
            "the card."
        )
    elif theirs.per_energy < own.per_energy:
        warn(
            f"{differs} The data are divided by their bins' widths. Multiply them by those, or "
            "correct the unit."
        )
    elif not math.isclose(factor := theirs.size / own.size, 1):
        warn(
            f"{differs} Give the table `factor: {factor:g}` in the card, or `factor: 1` if it is "
            "right."
        )


def compare_sizes(
    entry: DatasetCard, dataset: Dataset, predictions: Array, kind: Kind = UNPOLARISED
) -> None:
    """`predictions` are those of any plausible hadron. An asymmetry has no size to compare."""
    if entry.projected or not kind.is_positive:  # Of a projection, only relative errors are used.
        return
    typical = "a typical proton" if kind.particle else "a typical hadron"
    if not (dataset.values > 0).mean() > 0.9 or not (predictions > 0).mean() > 0.9:
        return
    theory, data = np.median(predictions), np.median(dataset.values)
    if max(theory / data, data / theory) > _FAR_OFF[entry.nnpdf is not None]:
        warn(
            f"The dataset '{entry.name}' has values around {data:.3g}, but its tables give about "
            f"{theory:.3g} for {typical}. Check the units, and the card's `factor` and "
            "`cfactors`."
        )
        return
    # Another quantity may have a like median, and yet another shape.
    factor, values = _FAR_OFF[False], dataset.values
    is_far = (values > factor * predictions) | (predictions > factor * values)
    count = int((is_far & (values > 2 * dataset.sigma) & (predictions > 0)).sum())
    if count >= max(_MANY_SHARE * len(dataset), _MANY_POINTS):
        warn(
            f"{count} of the {len(dataset)} points of the dataset '{entry.name}' differ by more "
            f"than a factor {factor:g} from what its tables give for {typical}. Check that "
            "the tables predict the measured quantity, such as a reduced cross section."
        )


def check_rounding(dataset: Dataset, operation: Operation) -> None:
    """A typed matrix that is singular but for its last digit makes χ² measure that digit."""
    if dataset.matrix is None or len(dataset) < 2:
        return
    total = dataset.matrix + np.diag(dataset.sigma**2 - np.diag(dataset.matrix))
    lowest = np.linalg.eigvalsh(total / np.outer(dataset.sigma, dataset.sigma))[0]
    if abs(lowest) > max(10.0 ** (1 - _digits(dataset.matrix)), 1e-12):
        return
    message = (
        f"The covariance matrix of the dataset '{dataset.name}' is singular but for rounding: its "
        f"correlations have the eigenvalue {lowest:.1g}. One bin of a normalised distribution "
        f"follows from the others: add `exclude: {dataset.points[-1]}`, or give more digits."
    )
    if operation == "normalised" or lowest <= 0:
        raise InputError(message)
    warn(message)


def _digits(matrix: Array) -> int:
    """Count the significant digits that were typed. Fewer than three are taken as round numbers."""
    sample = np.unique(abs(matrix))[-50:].tolist()
    return next(n for n in range(3, 18) if all(float(f"{v:.{n}g}") == v for v in sample))


def check_orders(parts: Iterable[tuple[AnyTable, Sequence[Path]]]) -> None:
    """Warn of tables that, with their C-factors, stop below or above the order of the evolution."""
    short, at_nnlo = defaultdict(list), []
    for table, cfactors in parts:
        if (highest := highest_order(table)) is None:
            continue
        # At N³LO, grids and C-factors may stay at NNLO, as the fit's page says.
        order = own_theory(table).loops - 1
        wanted = ORDERS[min(order, max(NNLO_LOOPS - 1, highest))]
        qcd = [path.name for path in cfactors if is_qcd(path)]
        if highest < NNLO_LOOPS <= order:
            at_nnlo.append(table.name)
        if highest + bool(qcd) < ORDERS.index(wanted):
            short[ORDERS[highest], wanted].append(table.name)
        elif qcd and highest >= ORDERS.index(wanted):
            warn(
                f"{table.name} is {ORDERS[highest]} already, as its evolution is, so the QCD "
                f"C-factor {qcd[0]} counts an order twice or goes beyond the fit's. Remove it from "
                "`cfactors`."
            )
    if at_nnlo:
        inform(
            "The evolution is N3LO, but the grids and C-factors of "
            f"{first_few(list(dict.fromkeys(at_nnlo)), 2)} go no further than NNLO."
        )
    for (last, wanted), names in short.items():
        warn(
            f"{first_few(list(dict.fromkeys(names)))}: the grid stops at {last}, and no QCD "
            f"C-factor brings it to the {wanted} of the evolution. Add one under `cfactors`: the "
            "kind QCD, or a file with QCD in its name, such as CF_QCD_TABLE.dat."
        )


def check_repeated_points(entries: Sequence[DatasetCard], datasets: Sequence[Dataset]) -> None:
    """Warn of two datasets with the same points, which a fit would count twice."""
    measured = []
    for entry, dataset in zip(entries, datasets, strict=True):
        if not entry.projected and (origin := entry.nnpdf or entry.data):
            columns = (dataset.kinematics[name] for name in sorted(dataset.kinematics))
            rows = {row.tobytes() for row in np.column_stack([dataset.values, *columns])}
            measured.append((entry.name, origin, rows))
    for (first, origin, rows), (second, other_origin, other_rows) in combinations(measured, 2):
        # A few points of two different files may agree by chance.
        enough = 1 if origin == other_origin else max(min(len(rows), len(other_rows)) / 2, 2)
        if (count := len(rows & other_rows)) >= enough:
            warn(
                f"The datasets '{first}' and '{second}' have {count} points in common, which are "
                "counted twice. Remove one entry, or part them with `cuts` or `exclude`."
            )


def check_shared_names(entries: Sequence[DatasetCard], datasets: Sequence[Dataset]) -> None:
    uses = Counter(source.shared_as for dataset in datasets for source in dataset.sources)
    for entry in entries:
        for name in (each.shared_as for each in entry.systematics.values() if each.shared_as):
            if uses[name] == 1:
                others = [other for other in uses if other and other != name]
                warn(
                    f"`shared_as: {name}` is used by the dataset '{entry.name}' alone, so it links "
                    f"nothing. {choices(name, others) if others else 'Remove it, or use it twice.'}"
                )


def check_kind_of_model(card: RunCard, table: AnyTable) -> None:
    if (kind := kind_of(table)) != card.kind:
        raise InputError(
            f"{table.name} is of the kind {kind.name}, and the card's model of the kind "
            f"{card.kind.name}. Set `model: {{kind: {kind.name}}}`, or use other tables."
        )


def check_flavours(card: RunCard, tables: Sequence[AnyTable], evolution: Evolution | None) -> None:
    """Warn where the card's flavours do not give the proton that its author may expect."""
    flavours = card.model.flavours
    if card.model.sum_rules and ("V" in flavours) != ("V3" in flavours):
        lacking, numbers = ("V3", "3/2 and 3/2") if "V" in flavours else ("V", "1/2 and −1/2")
        warn(
            f"Without the flavour {lacking}, the valence numbers of u and d are {numbers}, not the "
            f"proton's 2 and 1. Add {lacking} to model.flavours."
        )

    check_assumptions(tables, card.basis, "the card's model.flavours")
    seen = card.basis[[EVOLUTION.index(name) for table in tables for name in table.flavours]]
    unseen = [name for name, column in zip(flavours, seen.T, strict=True) if not column.any()]
    if unseen and seen.any():
        reason = ""
        if evolution and evolution.q0 <= evolution.mc and {"T15", "V15"} & set(unseen):
            reason = f" Q0 is not above mc = {evolution.mc:g} GeV, so charm is not fitted."
        warn(
            f"No table depends on {', '.join(unseen)}, so the data say nothing about it.{reason} "
            "Remove it from model.flavours, or add data that depend on it."
        )

    # Without T8 the model does not tell the quarks apart, and so says nothing of charm.
    if evolution and evolution.q0 > evolution.mc and "T8" in flavours and "T15" not in flavours:
        warn(
            f"Without the flavour T15, charm is zero at Q0 = {evolution.q0:g} GeV, above its mass "
            f"of {evolution.mc:g} GeV. That is neither fitted nor perturbative charm. Add T15 to "
            "model.flavours, or use tables whose Q0 is not above the mass."
        )

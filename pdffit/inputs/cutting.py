"""Apply a card's cuts and exclusions to a dataset."""

import numpy as np

from pdffit.card.run import DatasetCard, RunCard
from pdffit.errors import InputError
from pdffit.experiment.cuts import Cuts, column
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.nnpdf.cuts import Rule, rules_for
from pdffit.fk.observables import Observable
from pdffit.numerics import first_true


def rules_of(
    entry: DatasetCard, card: RunCard, dataset: Dataset, observable: Observable
) -> list[Rule]:
    """A dataset's own cuts replace all others. The card's common ones are for inclusive DIS.

    So they leave alone the data of two hadrons, and data with no x that they cannot be applied to,
    such as jets in DIS. In annihilation, datasets differ in how low they may go in z. So one
    with bounds of its own still follows the card's z_max, unless it gives that too.
    """
    cuts = own_cuts(entry, card, common_cuts(card, dataset, observable))
    rules = [Rule(", ".join(f"{k}: {v:g}" for k, v in cuts.bounds.items()), cuts.passed)]
    if entry.nnpdf and entry.cuts is None:
        rules += rules_for(entry.nnpdf, "T15" in card.model.flavours, bool(entry.exclude))
    return rules


def common_cuts(card: RunCard, dataset: Dataset, observable: Observable) -> Cuts:
    """Return the card's cuts if they are meant for such data, and otherwise none."""
    is_inclusive = "x" in dataset.kinematics or card.cuts.can_apply_to(dataset)
    return card.cuts if observable.numerator.hadrons == 1 and is_inclusive else Cuts()


def own_cuts(entry: DatasetCard, card: RunCard, common: Cuts) -> Cuts:
    """Return the bounds that hold for a dataset, given the `common` ones that are meant for it."""
    if entry.cuts is None:
        return common
    if card.kind.process == "annihilation" and entry.cuts.bounds and "z_max" in common.bounds:
        return Cuts.model_validate({"z_max": common.bounds["z_max"]} | entry.cuts.model_dump())
    return entry.cuts


def after_cuts(
    entry: DatasetCard, card: RunCard, dataset: Dataset, observable: Observable
) -> Dataset:
    rules = rules_of(entry, card, dataset, observable)
    passed = np.all([rule.passed(dataset) for rule in rules], axis=0)
    if max(entry.exclude, default=0) >= (count := observable.numerator.n_bins):
        raise InputError(
            f"The dataset '{entry.name}' has no point {max(entry.exclude)} to exclude. "
            f"Its points count from 0 to {count - 1}."
        )
    passed &= ~np.isin(dataset.points, entry.exclude)
    if not passed.any():
        raise InputError(
            f"The cuts leave none of the {len(dataset)} points of the dataset '{entry.name}'. "
            f"{_reach(dataset)}Loosen them, or remove the dataset."
        )
    for part in observable.parts:
        if (row := first_true(part.is_empty[dataset.points] & passed)) is not None:
            raise InputError(
                f"{part.name}: the bin of point {dataset.points[row]} of the dataset "
                f"'{entry.name}' is empty, as for a point below Q0 or with a C-factor of 0. Drop "
                "the point with `cuts` or `exclude`."
            )
    return dataset.select(np.flatnonzero(passed))


def _reach(dataset: Dataset) -> str:
    """Say how far deep-inelastic data go in the two variables that are usually cut."""
    if not {"x", "q2"} <= dataset.kinematics.keys():
        return ""
    q2, w2 = (column(dataset, name).max() for name in ("q2", "w2"))
    return f"Its points reach Q² = {q2:.3g} GeV² and W² = {w2:.3g} GeV². "

"""The variants of a scan that names no keys. They show how much of a result is the fit's choice."""

from collections.abc import Iterator

from pdffit.card.run import RunCard
from pdffit.experiment.cuts import Cuts, column
from pdffit.inputs.loading import Inputs
from pdffit.runs.variants import Change


def standard_checks(card: RunCard, inputs: Inputs, prior_scale: float | None) -> Iterator[Change]:
    """Yield the checks that apply to a settled card, whose fit has that scale of the prior."""
    if prior_scale is not None:
        if card.resample and card.pseudodata and card.pseudodata.level == 2:
            yield Change("pseudodata.level", 1, "no_noise")
        elif card.resample:
            yield Change("resample", False, "no_noise")
        yield Change("minimiser.prior", prior_scale / 2, "narrow_prior")
        yield Change("minimiser.prior", prior_scale * 2, "wide_prior")
    yield Change("model.form", "chebyshev" if card.model.form == "network" else "network", "form")
    if (cut := _higher_cut(card, inputs)) is not None:
        yield Change("cuts.q2_min", cut, "cut")


def _higher_cut(card: RunCard, inputs: Inputs) -> float | None:
    """Return a round Q² near three times the lowest, or near twice if a dataset would be lost."""
    scales = [
        column(dataset, "q2")
        for entry, dataset, own in zip(
            card.datasets, inputs.datasets, inputs.observables, strict=True
        )
        if entry.cuts is None and own.numerator.hadrons == 1
        if Cuts(q2_min=0).can_apply_to(dataset)
    ]
    for factor in (3, 2) if scales else ():
        cut = float(f"{factor * min(q2.min() for q2 in scales):.0e}")
        if cut < min(q2.max() for q2 in scales):
            return int(cut) if cut.is_integer() else cut
    return None

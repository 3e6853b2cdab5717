"""Which of a card's data constrain a source, and with what values."""

from pdffit.analysis.measurements import Measurements
from pdffit.card.loading import base_of
from pdffit.card.run import CardSource, RunCard
from pdffit.card.settings import matching
from pdffit.card.theory import TheoryCard
from pdffit.errors import first_few
from pdffit.experiment.dataset import split_by_dataset
from pdffit.inputs.projections import projected
from pdffit.numerics import Array
from pdffit.pdf.kinds import Kind
from pdffit.sources.opening import FitSource, Source


def with_new_datasets(given: CardSource, card: RunCard, source: Source) -> tuple[RunCard, str]:
    """Leave out the datasets that a source has already, so that the card of an impact study serves.

    As in such a study, a dataset is known by its name. A card with nothing new stays whole.
    The note for the user, if any, holds only once the source has proved to suit the card's tables.
    """
    fitted, note = source.history.datasets, ""
    old = [entry.name for entry in card.datasets if entry.name in fitted]
    if not (old or isinstance(source, FitSource)) and base_of(given) is not None:
        note = (
            f"All {len(card.datasets)} datasets constrain {source.name}, with those of the "
            "card that is extended. Any that it was fitted to count twice."
        )
    if len(old) in (0, len(card.datasets)):
        return card, note
    note = (
        f"{source.name} was fitted to {first_few(old)}, so only the card's other datasets "
        "constrain it. To use such a dataset all the same, give it another name."
    )
    new = [entry for entry in card.datasets if entry.name not in fitted]
    pseudodata = None if all(entry.projected for entry in new) else card.pseudodata
    theory = _theory_for([entry.name for entry in new], card.theory)
    keys = {"datasets": new, "weights": card.weights_for(new), "pseudodata": pseudodata}
    return card.model_copy(update=keys | {"theory": theory}), note


def _theory_for(names: list[str], theory: TheoryCard) -> TheoryCard:
    """Keep the factors that act on these datasets, and the parameters that have any."""
    parameters = {}
    for name, own in theory.parameters.items():
        if factors := {key: each for key, each in own.factors.items() if matching(key, names)}:
            parameters[name] = own.model_copy(update={"factors": factors})
    return theory.model_copy(update={"parameters": parameters})


def projected_on(prediction: Array, measured: Measurements, kind: Kind) -> Measurements:
    """Give each projected dataset the source's own prediction, so that it moves nothing."""
    values = split_by_dataset(measured.datasets, prediction)
    datasets = [
        projected(entry, dataset, own, kind) if entry.projected else dataset
        for entry, dataset, own in zip(measured.entries, measured.datasets, values, strict=True)
    ]
    return measured._replace(datasets=datasets)

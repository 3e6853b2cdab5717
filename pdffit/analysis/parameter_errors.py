"""What sets the error of a theory parameter: the data, the PDFs or its prior."""

import numpy as np

from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import weighted
from pdffit.experiment.low_rank import rows_of
from pdffit.results.ensemble import Ensemble
from pdffit.results.summary import parameter_summaries


def errors_with_pdfs_fixed(ensemble: Ensemble) -> dict[str, float]:
    """The errors have the fit's covariance and priors, and the other parameters are still free."""
    definition, errors = ensemble.definition, ensemble.central.errors
    widths = np.array([each.width for each in errors.parameters])
    slopes = widths[:, None] * [each.slope for each in errors.parameters] / errors.tolerance
    datasets = errors.centred_on_t0(definition.datasets)
    covariance = covariance_of(weighted(datasets, definition.card.dataset_weights))
    shares = covariance.plus(rows_of(slopes, definition.missing_orders.shifts).T).nuisance_errors
    return dict(zip(ensemble.parameters, widths * shares[: widths.size], strict=True))


def prior_notes(ensemble: Ensemble) -> list[str]:
    """Name each parameter whose prior supplies more than half of its precision."""
    cards = ensemble.definition.card.theory.parameters
    if ensemble.parameters and not ensemble.definition.card.resample:
        return ["Theory parameters get no error, because the replicas are not resampled."]
    lowest = errors_with_pdfs_fixed(ensemble) if cards else {}  # These have no Monte Carlo noise.
    return [
        f"The prior, and not the data, sets the error of {name}. The prior's own width is "
        f"{cards[name].error:g}."
        for name, own in parameter_summaries(ensemble).items()
        if np.fmax(own["error"], lowest[name]) ** 2 > cards[name].error ** 2 / 2
    ]

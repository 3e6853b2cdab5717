"""What the error of a theory parameter would be if the PDFs were known."""

import numpy as np

from pdffit.experiment.covariance import covariance_of
from pdffit.results.ensemble import Ensemble


def errors_with_pdfs_fixed(ensemble: Ensemble) -> dict[str, float]:
    """The errors have the fit's covariance and priors, and the other parameters are still free."""
    definition, errors = ensemble.definition, ensemble.central.errors
    widths = np.array([each.width for each in errors.parameters])
    slopes = widths[:, None] * [each.slope for each in errors.parameters] / errors.tolerance
    covariance = covariance_of(errors.centred_on_t0(definition.datasets))
    shares = covariance.plus(np.vstack([slopes, definition.theory_errors]).T).nuisance_errors
    return dict(zip(ensemble.parameters, widths * shares[: widths.size], strict=True))

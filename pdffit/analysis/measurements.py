"""A card's data, with all that is needed to predict them from any source."""

from typing import NamedTuple

from scipy import sparse

from pdffit.card.theory import TheoryCard
from pdffit.experiment.dataset import Dataset
from pdffit.inputs.loading import Inputs
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.sources.opening import Source
from pdffit.sources.predictions import member_predictions


class Measurements(NamedTuple):
    datasets: list[Dataset]
    inputs: Inputs
    predictor: Predictor
    theory: TheoryCard
    theory_errors: sparse.csr_array
    """The sources of the covariance of missing orders, if the card asks for it."""

    def predictions(self, source: Source) -> Array:
        """Return each member's predictions, with the shape (members, points)."""
        fixed = self.theory.alphas if isinstance(self.theory.alphas, float) else None
        return member_predictions(source, self.inputs.observables, self.predictor, fixed)

    def scale_predictions(self, source: Source) -> Array | None:
        """Return the central member's predictions for 7 pairs of scales, as (7, points)."""
        return None
